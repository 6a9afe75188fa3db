"""Timing a commanded trial by a photodiode, or by the stimulus-velocity channel."""

from collections.abc import Callable

import numpy as np

from acq.events import Trial
from acq.loop.photodiode import Photodiode
from acq.loop.signals import Signals
from acq.recording.signals import rig_filter
from decoder.condition import Condition
from decoder.signal import filters
from hardware.commands import Play
from hardware.events import Alarm, Edge, Event
from hardware.layout import Layout

_LATEST_S = 0.1  # a stimulus that has not started this long after its command is not going to


def filter_delay_us(layout: Layout) -> float:
    """How much later than the stimulus its channel moves."""
    known = rig_filter(layout)
    return 1000 * filters.delay_ms(known) if known else 0.0


def half_way(velocity: np.ndarray, before: np.ndarray, after: np.ndarray) -> float | None:
    """The row, to a fraction, at which `velocity` is first half way from `before` to `after`."""
    step = after - before
    progress = ((velocity - before) * step).sum(axis=1) / max(step @ step, 1e-12)
    row = int((progress >= 0.5).argmax())
    if not progress[row] >= 0.5:
        return None
    if row == 0 or np.isnan(progress[row - 1]):
        return row
    return row - (progress[row] - 0.5) / (progress[row] - progress[row - 1])


def _is_step(before: np.ndarray, after: np.ndarray) -> bool:
    speed = np.hypot(*after)
    return bool(speed and np.hypot(*(after - before)) > speed / 4)


class OnsetMeter:
    """Marks each trial at its measured onset or, where no channel shows it, at its command.

    A trial with no clear step in velocity is also marked at its command: noise hides its onset.
    """

    def __init__(
        self, layout: Layout, emit: Callable[[Event], None], photodiode_line: str | None
    ) -> None:
        self._layout, self._emit = layout, emit
        self._delay_us = filter_delay_us(layout)
        self._last: np.ndarray | None = None  # the channel's latest sample
        self._expected: tuple[int, Condition, np.ndarray, np.ndarray] | None = None
        self._warned = False
        self._photodiode = Photodiode(layout, emit, photodiode_line) if photodiode_line else None
        self._timing: Photodiode | None = self._photodiode  # if it times the latest motion

    @property
    def late_us(self) -> int:
        """How long after its commands the screen shows them, where that is measured."""
        return self._timing.delay_us if self._timing else 0

    def begin(self, sample: int, play: Play) -> None:
        """A motion's command has just gone out. A turntable does not wait for the screen."""
        self._timing = self._photodiode if self._photodiode and "head" not in play.uses else None
        if self._timing:
            self._timing.begin(self._layout.time_us(sample))

    def expect(self, onset_us: int, condition: Condition, after: np.ndarray | None) -> None:
        """`after` is the velocity that the stimulus has from `onset_us` on."""
        self._give_up_on_channel()
        if self._timing:
            self._timing.expect(onset_us, condition)
            return
        before = self._last
        if before is None or after is None or not _is_step(before, after):
            self._emit(Trial(onset_us, condition))
        else:
            self._expected = onset_us, condition, before, after

    def edge(self, edge: Edge) -> None:
        if self._photodiode:
            self._photodiode.edge(edge)

    def watch(self, signals: Signals) -> None:
        if self._photodiode:
            self._photodiode.wait_until(self._layout.time_us(signals.first))
        if signals.stimulus is None:
            return
        previous, self._last = self._last, signals.stimulus[-1]
        if self._expected is None or previous is None:
            return
        onset_us, condition, before, after = self._expected
        deadline = self._layout.samples(onset_us / 1e6 + _LATEST_S)
        rows = np.vstack([previous, signals.stimulus[: max(0, deadline - signals.first)]])
        if (row := half_way(rows, before, after)) is not None:
            crossing_us = (signals.first - 1 + row) * 1e6 / self._layout.rate_hz
            self._emit(Trial(round(crossing_us - self._delay_us), condition))
            self._expected = None
        elif signals.first + len(signals.eye) >= deadline:
            self._give_up_on_channel()
            if not self._warned:
                text = "the stimulus channel did not show a ramp; it is timed by its command"
                self._emit(Alarm(deadline, text, "onset-not-seen", "warning"))
            self._warned = True

    def flush(self) -> None:
        """Mark any trial whose onset is still awaited."""
        self._give_up_on_channel()
        if self._photodiode:
            self._photodiode.flush()

    def _give_up_on_channel(self) -> None:
        if self._expected:
            onset_us, condition, *_ = self._expected
            self._emit(Trial(onset_us, condition))
        self._expected = None
