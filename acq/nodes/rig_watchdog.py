"""The spare's own watch over the rig, for when the supervisor is frozen or dead."""

import time
from collections.abc import Callable

from acq.bus.follower import Follower
from acq.nodes.heartbeat import HEARTBEAT_S

_SILENCE_S = 0.5
_OUTPUTS_OFF = "starting", "listening", "eye lost", "ended"


class RigWatchdog:
    """Like `Heartbeat`, it counts only time that it has watched."""

    def __init__(self, rig: Follower, clock: Callable[[], float] = time.monotonic) -> None:
        self._rig, self._clock = rig, clock
        self._checked_at, self._silent_s = clock(), 0.0
        self._first_sample: int | None = None
        self.watching = False  # it has seen the rig take samples
        self.at_risk = False  # and an output may have been on when it was last heard

    def rig_is_lost(self) -> bool:
        before = self._rig.status
        self._rig.receive()
        now, status = self._clock(), self._rig.status
        self._silent_s += min(now - self._checked_at, HEARTBEAT_S)
        self._checked_at = now
        if status is not before and status and (health := status.health):
            if self._first_sample is None:
                self._first_sample = health.sample
            self.watching = health.sample > self._first_sample
            self.at_risk = self.watching and health.state not in _OUTPUTS_OFF
            self._silent_s = 0.0
        return self.at_risk and self._silent_s > _SILENCE_S
