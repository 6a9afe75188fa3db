"""Timing trials by the flash with which a screen starts each motion."""

from collections.abc import Callable

from acq.events import Trial
from decoder.condition import Condition
from hardware.events import Alarm, Edge, Event
from hardware.layout import Layout

_LATEST_US = 200_000  # a screen drops a command that is much later than this
_TIMEOUT_US = 300_000  # an edge may be reported after the samples of its time


class Photodiode:
    """A motion's trials have the delay of its flash. With no flash, the last delay is used."""

    def __init__(self, layout: Layout, emit: Callable[[Event], None], line: str) -> None:
        self._layout, self._emit, self._line = layout, emit, line
        self.delay_us = 0
        self._command_us: int | None = None  # of the motion whose flash is awaited
        self._waiting: list[tuple[int, Condition]] = []
        self._warned = False

    def begin(self, command_us: int) -> None:
        if self._command_us is not None:  # the last motion's flash is still awaited
            self._give_up(command_us)
        self._command_us = command_us

    def expect(self, onset_us: int, condition: Condition) -> None:
        """`onset_us` is when it would begin on a screen that had no delay."""
        self._waiting.append((onset_us, condition))
        if self._command_us is None:
            self.flush()

    def edge(self, edge: Edge) -> None:
        """Only the first counts: a backlight that flickers gives many in one flash."""
        if self._command_us is None or edge.line != self._line or not edge.value:
            return
        if 0 <= (delay_us := edge.time_us - self._command_us) <= _LATEST_US:
            self.delay_us, self._warned = delay_us, False
            self.flush()

    def wait_until(self, now_us: int) -> None:
        if self._command_us is not None and now_us > self._command_us + _TIMEOUT_US:
            self._give_up(now_us)

    def flush(self) -> None:
        for onset_us, condition in self._waiting:
            self._emit(Trial(onset_us + self.delay_us, condition))
        self._command_us, self._waiting = None, []

    def _give_up(self, now_us: int) -> None:
        self.flush()
        if not self._warned:
            text = (
                f"no flash came on the photodiode's line {self._line!r}; until one does, trials "
                f"are timed {self.delay_us / 1000:.0f} ms after their commands"
            )
            self._emit(Alarm(self._layout.samples(now_us / 1e6), text, "no-flash"))
        self._warned = True
