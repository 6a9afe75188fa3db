"""Detecting a node that hangs, and one that keeps crashing without making progress."""

import time
from collections.abc import Callable

from acq.nodes.jobs import Alive

HEARTBEAT_S = 0.1
START_S = 120.0  # for imports, which compile the kernels the first time, and for opening a device
FROZEN_S = 5.0  # however busy its loop is, a node's heartbeat goes on
MAX_CRASHES = 8  # in a row, with no progress between them


class Heartbeat:
    """Counts only time that it has watched, so a computer that stalls or sleeps kills no node."""

    def __init__(
        self, timeout_factor: float = 1.0, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.latest: Alive | None = None
        self.silent_s = 0.0
        self._timeout_factor, self._clock = timeout_factor, clock
        self._seen: Alive | None = None
        self._checked_at = clock()
        self._stuck_s = 0.0

    def hung(self) -> bool:
        now, latest, seen = self._clock(), self.latest, self._seen
        watched_s = min(now - self._checked_at, HEARTBEAT_S)
        self._checked_at, self._seen = now, latest
        turned = latest is not None and (seen is None or latest.turns > seen.turns)
        self.silent_s = self.silent_s + watched_s if latest is seen else 0.0
        self._stuck_s = 0.0 if turned else self._stuck_s + watched_s
        if latest is None or not latest.turns:  # loading a library may stop the heartbeat too
            return self._stuck_s > START_S
        frozen = self.silent_s > FROZEN_S * self._timeout_factor
        return frozen or self._stuck_s > latest.timeout_s * self._timeout_factor


class CrashCount:
    """The crashes of one role's processes since one of them last made new progress."""

    def __init__(self) -> None:
        self.count = 0
        self.furthest = Alive(0, 0.0)

    def add(self, last: Alive | None) -> None:
        if last and last.progress > self.furthest.progress:
            self.count, self.furthest = 0, last
        self.count += 1

    @property
    def too_many(self) -> bool:
        return self.count >= MAX_CRASHES

    @property
    def timeout_factor(self) -> float:
        """A node that is only slow gets twice as long each time that it fails at the same place."""
        return 2.0 ** max(0, self.count - 1)
