"""Running the rig before other programs, for as long as it leaves them time to run."""

import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Self

from hardware.priority import Priority, PriorityControl

_CHECK_S = 0.25
_RUNAWAY_SHARE, _IDLE_SHARE = 0.8, 0.5  # of one core
_IDLE_CHECKS = 20


class RunawayGuard:
    """Takes the priority from a process that never rests, and returns it once that is over."""

    def __init__(
        self,
        control: PriorityControl,
        clock: Callable[[], float] = time.monotonic,
        processor_clock: Callable[[], float] = time.process_time,
    ) -> None:
        self._control, self._clock, self._processor_clock = control, clock, processor_clock
        self._last_check = clock(), processor_clock()
        self._checks_to_wait = 0
        self.has_stepped_in = False

    def check(self) -> None:
        then_s, processor_then_s = self._last_check
        now_s, processor_now_s = self._last_check = self._clock(), self._processor_clock()
        share = (processor_now_s - processor_then_s) / (now_s - then_s)
        if not self._checks_to_wait:
            if share > _RUNAWAY_SHARE:
                self._control.give_back()
                self._checks_to_wait, self.has_stepped_in = _IDLE_CHECKS, True
            return
        self._checks_to_wait = self._checks_to_wait - 1 if share < _IDLE_SHARE else _IDLE_CHECKS
        if not self._checks_to_wait:
            self._control.take()


class Precedence:
    """Within this context, the process has all the priority that it can get, under a guard."""

    granted: Priority

    def __init__(self) -> None:
        self._control = PriorityControl()
        self.guard = RunawayGuard(self._control)
        self._over = threading.Event()

    def __enter__(self) -> Self:
        answer: SimpleQueue[Priority] = SimpleQueue()
        self._thread = threading.Thread(target=self._hold, args=[answer], daemon=True)
        self._thread.start()
        self.granted = answer.get()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._thread.join()

    def _hold(self, answer: SimpleQueue[Priority]) -> None:
        """The guard's thread is the one that asks, so that it comes before any runaway."""
        answer.put(granted := self._control.take())
        try:
            while granted.level != "ordinary" and not self._over.wait(_CHECK_S):
                self.guard.check()
        finally:
            self._control.give_back()
