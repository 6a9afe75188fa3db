"""For `faults`: someone at the monitor, who pauses, resumes and rewards while the faults come."""

import threading
import time

import numpy as np

from acq.bus.controls import send_control
from acq.bus.messages import Request
from acq.bus.sockets import Bus
from acq.events import Action

_MEAN_INTERVAL_S = 4.0


class Experimenter(threading.Thread):
    def __init__(self, address: str, stream: str, rng: np.random.Generator) -> None:
        super().__init__(daemon=True)
        self._address, self._stream, self._rng = address, stream, rng
        self.dismissed = threading.Event()
        self.pauses: list[tuple[float, float]] = []  # from the rig's answer, until "resume"

    def run(self) -> None:
        with Bus() as bus:
            while not self.dismissed.wait(self._rng.exponential(_MEAN_INTERVAL_S)):
                if self._rng.random() < 0.5:
                    self._press(bus, "reward")
                elif self._press(bus, "pause"):
                    began_s = time.monotonic()
                    self.dismissed.wait(self._rng.uniform(0.5, 4))
                    self.pauses.append((began_s, time.monotonic()))
                self._press(bus, "resume")  # each time, since the last may have died with a rig

    def _press(self, bus: Bus, action: Action) -> bool:
        return send_control(bus, self._address, self._stream, Request(action))
