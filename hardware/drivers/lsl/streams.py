"""One stream's samples, as the signals and the events that the config takes from it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hardware.device import DeviceError
from hardware.drivers.lsl.library import StreamDescription
from hardware.drivers.lsl.numbering import NumberedBlock, SampleNumbering
from hardware.drivers.lsl.options import LslEvents, LslOptions, StreamChannel

# An irregular stream has lost samples if it pauses for this many of its usual intervals.
_LONGEST_PAUSE = 4


class Chunk(NamedTuple):
    """Samples as they were pulled. Adding `correction_s` puts their timestamps on our clock."""

    stamps_s: np.ndarray
    values: np.ndarray
    correction_s: float = 0.0


class TimedEvent(NamedTuple):
    time_s: float
    unit_or_line: int | str  # a unit's index, or a line's name
    value: int


class LslStream:
    def __init__(self, name: str, description: StreamDescription, options: LslOptions) -> None:
        self.name, self.description = name, description
        self.rate_hz = options.rates_hz.get(name, 0 if description.is_text else description.rate_hz)
        self.numbering = SampleNumbering(self.rate_hz) if self.rate_hz else None
        self.interval_s = 1 / self.rate_hz if self.rate_hz else 0.0
        #: Which of the layout's channels it has.
        self.layout_columns = [i for i, each in enumerate(options.channels) if each.stream == name]
        signals = [options.channels[place] for place in self.layout_columns]
        self._missing = np.array([each.missing for each in signals], np.float32)
        events: list[tuple[int | str, LslEvents]] = [*enumerate(options.spikes)]
        events += options.lines.items()
        self._events = [
            (unit_or_line, each) for unit_or_line, each in events if each.stream == name
        ]
        self._columns = [self._column(each) for each in (*signals, *(e for _, e in self._events))]
        self._check()
        self._levels: dict[int | str, int] = {}
        self._first_correction_s: float | None = None
        self._last_s: float | None = None
        self._interrupted = False

    @property
    def has_events(self) -> bool:
        return bool(self._events)

    def measure_timing(self, stamps_s: np.ndarray) -> None:
        """Learn its jitter, or its usual interval, from a second of timestamps."""
        if (self.layout_columns or self.numbering) and len(np.unique(stamps_s)) < 3:
            raise DeviceError(f"the stream {self.name} sends no samples; start it in its program")
        if self.numbering:
            self.numbering.jitter.add(stamps_s)
        elif self.layout_columns:
            self.interval_s = usual_interval_s(stamps_s)

    def interrupt(self) -> None:
        """It has gone away. It may come back from a computer with another clock."""
        self._first_correction_s, self._levels, self._interrupted = None, {}, True
        if self.numbering:
            self.numbering.interrupt()

    def take(self, chunk: Chunk) -> tuple[list[NumberedBlock], list[TimedEvent]]:
        """Its signals and its events, with times on this computer's clock."""
        values = chunk.values[:, self._columns]
        if self.numbering:
            blocks = self._number_regular(self.numbering, chunk, values)
        else:
            blocks = [NumberedBlock(0, chunk.stamps_s + chunk.correction_s, values)]
        events = [event for block in blocks for event in self._events_in(block)]
        if not self.numbering:
            blocks = list(self._split_at_pauses(blocks[0])) if self.layout_columns else []
        return [block._replace(rows=self._signals(block.rows)) for block in blocks], events

    def _number_regular(
        self, numbering: SampleNumbering, chunk: Chunk, values: np.ndarray
    ) -> list[NumberedBlock]:
        """LSL renews its correction every 2 s, and that small step must not look like a loss."""
        if self._first_correction_s is None:
            self._first_correction_s = chunk.correction_s
        change_s = chunk.correction_s - self._first_correction_s
        return [
            NumberedBlock(
                first, times_s + change_s, rows, None if lost_s is None else lost_s + change_s
            )
            for first, times_s, rows, lost_s in numbering.push(
                chunk.stamps_s + self._first_correction_s, values
            )
        ]

    def _split_at_pauses(self, block: NumberedBlock) -> Iterator[NumberedBlock]:
        last_s = -np.inf if self._last_s is None else self._last_s
        before_s = np.maximum.accumulate(np.concatenate([[last_s], block.times_s]))[:-1]
        rising = block.times_s > before_s  # a sample that is out of order cannot be interpolated
        times_s, rows, before_s = block.times_s[rising], block.rows[rising], before_s[rising]
        if not len(times_s):
            return
        paused = times_s - before_s > _LONGEST_PAUSE * self.interval_s
        paused[0] = self._last_s is not None and (paused[0] or self._interrupted)
        self._last_s, self._interrupted = float(times_s[-1]), False
        starts = sorted({0, *np.flatnonzero(paused).tolist()})
        for start, stop in zip(starts, [*starts[1:], len(times_s)], strict=True):
            lost_s = float(before_s[start]) if paused[start] else None
            yield NumberedBlock(0, times_s[start:stop], rows[start:stop], lost_s)

    def _signals(self, values: np.ndarray) -> np.ndarray:
        signals = values[:, : len(self.layout_columns)].astype(np.float32)
        signals[signals == self._missing] = np.nan
        return signals

    def _events_in(self, block: NumberedBlock) -> Iterator[TimedEvent]:
        for (unit_or_line, source), column in zip(
            self._events, block.rows.T[len(self.layout_columns) :], strict=True
        ):
            if self.numbering or source.threshold is not None:
                yield from self._level_changes(unit_or_line, source, block, column)
                continue
            for time_s, sample in zip(block.times_s.tolist(), column.tolist(), strict=True):
                value = marker_value(sample)
                if source.value is not None:
                    if value == marker_value(source.value):
                        yield TimedEvent(time_s, unit_or_line, 1)
                elif isinstance(unit_or_line, int):
                    yield TimedEvent(time_s, unit_or_line, 1)
                elif isinstance(value, int):
                    yield TimedEvent(time_s, unit_or_line, value)
                else:
                    yield TimedEvent(time_s, f"{unit_or_line}:{value}", 1)

    def _level_changes(
        self, unit_or_line: int | str, source: LslEvents, block: NumberedBlock, column: np.ndarray
    ) -> Iterator[TimedEvent]:
        """A level changed at some time since the sample before, so the middle is taken."""
        if source.threshold is not None:
            levels = (column > source.threshold).astype(int)
        elif source.value is not None:
            levels = (column == marker_value(source.value)).astype(int)
        else:
            levels = np.rint(np.nan_to_num(column).clip(-(2**53), 2**53)).astype(int)
        before = levels[0] if block.lost_since_s else self._levels.get(unit_or_line, levels[0])
        self._levels[unit_or_line] = int(levels[-1])
        for i in np.flatnonzero(np.diff(levels, prepend=before)):
            if levels[i] or isinstance(unit_or_line, str):
                time_s = float(block.times_s[i]) - self.interval_s / 2
                yield TimedEvent(time_s, unit_or_line, int(levels[i]))

    def _column(self, source: StreamChannel) -> int:
        labels, channel = self.description.labels, source.channel
        if isinstance(channel, int) and 1 <= channel <= len(labels):
            return channel - 1
        if isinstance(channel, str) and channel and labels.count(channel) == 1:
            return labels.index(channel)
        named = ", ".join(label for label in labels[:16] if label and labels.count(label) == 1)
        raise DeviceError(
            f"the stream {self.name} has no single channel {channel!r}; give a number from 1 to "
            f"{len(labels)}" + (f", or one of {named}" if named else "")
        )

    def _check(self) -> None:
        thresholded = any(each.threshold is not None for _, each in self._events)
        if self.description.is_text and (self.layout_columns or thresholded or self.rate_hz):
            raise DeviceError(
                f"the stream {self.name} holds text; take only markers or spikes from it, "
                "without a threshold or a rate"
            )
        for unit_or_line, source in self._events:
            if self.rate_hz and isinstance(unit_or_line, int) and source.threshold is None:
                raise DeviceError(
                    f"the stream {self.name} has a regular rate, so its samples are not spikes; "
                    "give the spikes a threshold, or give the stream a rate of 0 in rates_hz"
                )


def usual_interval_s(stamps_s: np.ndarray) -> float:
    steps_s = np.diff(stamps_s)
    return float(np.median(steps_s[steps_s > 0]))


def marker_value(sample: bytes | str | float) -> int | str:
    """A whole number if it is one, whether it was sent as a number or as text."""
    text = (sample.decode(errors="replace") if isinstance(sample, bytes) else str(sample)).strip()
    with suppress(ValueError):
        if "_" not in text and (number := float(text)).is_integer() and abs(number) < 2**53:
            return int(number)
    return text
