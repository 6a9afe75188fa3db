"""An X Series board's watchdog, and a stand-in for the nidaqmx task that works it."""

import math
from collections.abc import Callable
from typing import Any

from hardware.drivers.ni.daqmx import DaqError, constants


class WatchdogTimer:
    """It is in the board, so it outlives the program that armed it."""

    fitted = True
    #: No source says whether it goes on counting when that program is killed.
    outlives_owner = True

    def __init__(self, clock: Callable[[], float], set_line: Callable[[str, bool], None]) -> None:
        self.clock, self._set_line = clock, set_line
        self.expired = False  # until this is cleared, the board ignores digital writes
        self.deadline_s = math.inf
        self.levels: dict[str, bool] = {}
        self.owner: object = None

    def lose_owner(self) -> None:
        self.owner = None
        if not self.outlives_owner:
            self.deadline_s = math.inf

    def run(self) -> None:
        if self.clock() >= self.deadline_s:
            self.expired, self.deadline_s = True, math.inf
            for line, level in self.levels.items():
                self._set_line(line, level)


class WatchdogTask:
    def __init__(
        self, _timer: WatchdogTimer, _reach: Callable[[], None], timeout: float = 10
    ) -> None:
        self._timer, self._reach, self._timeout_s = _timer, _reach, timeout
        self._levels: dict[str, bool] = {}
        _reach()
        if not _timer.fitted:
            raise DaqError("The device does not have a watchdog timer.", -200662)

    @property
    def expired(self) -> bool:
        self._reach()
        return self._timer.expired

    def cfg_watchdog_do_expir_states(self, expiration_states: list[Any]) -> None:
        high = constants.Level.HIGH
        self._levels = {s.physical_channel: s.expiration_state == high for s in expiration_states}

    def start(self) -> None:
        self._reach()
        timer = self._timer
        if timer.owner not in (None, self):
            raise DaqError("The specified resource is reserved.", -50103)
        timer.owner, timer.levels = self, self._levels
        timer.deadline_s = timer.clock() + self._timeout_s

    def reset_timer(self) -> None:
        if self.expired:
            raise DaqError("An expired watchdog cannot be reset.", -200644)
        if self._timer.owner is self:
            self._timer.deadline_s = self._timer.clock() + self._timeout_s

    def clear_expiration(self) -> None:
        self._reach()
        self._timer.expired = False

    def stop(self) -> None:
        self._reach()
        if self._timer.owner is self:
            self._timer.owner, self._timer.deadline_s = None, math.inf

    def close(self) -> None:
        self.stop()
