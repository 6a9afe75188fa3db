"""What a device reports. These cross the wire and go into recordings unchanged.

There is one clock. Sample `n` is taken `n / rate_hz` seconds after sample 0, and every time
that ends in `_us` counts microseconds from that same sample 0.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

import numpy as np
from msgspec import Struct


class Event(Struct, frozen=True, omit_defaults=True, tag_field="kind", tag=str.lower):
    """Anything that can be in the stream."""


class Spikes(Struct, frozen=True):
    """Spike times in rising order, each with its index into the layout's units."""

    time_us: np.ndarray
    unit: np.ndarray

    def __post_init__(self) -> None:
        if self.time_us.ndim != 1 or self.time_us.shape != self.unit.shape:
            raise ValueError("every spike needs one time and one unit")
        if self.time_us.dtype != np.int64 or self.unit.dtype != np.int32:
            raise ValueError("spike times are int64 and units are int32")


class Samples(Event, frozen=True):
    """Consecutive raw samples, a row each, with the spikes that came in meanwhile.

    A device whose spikes trail its samples sets `spikes_until_us`: no later event will hold a
    spike before that time. Otherwise the spikes are complete up to the end of the samples.
    """

    first: int
    counts: np.ndarray
    spikes: Spikes | None = None
    spikes_until_us: int | None = None

    def __post_init__(self) -> None:
        if self.counts.ndim != 2 or self.first < 0:
            raise ValueError("samples are a table of counts, numbered from 0")

    @property
    def stop(self) -> int:
        """The number of the sample that follows these."""
        return self.first + len(self.counts)

    def complete(self, rate_hz: float) -> int:
        """Once this block has arrived, so has every spike before the sample that this returns."""
        if self.spikes_until_us is None:
            return self.stop
        return max(0, min(self.stop, int(self.spikes_until_us * rate_hz / 1e6)))

    def split(self, size: int, rate_hz: float, aligned: bool = False) -> Iterator["Samples"]:
        """The same data in blocks of at most `size` samples; if `aligned`, cut at its multiples."""
        origin = self.first - self.first % size if aligned else self.first
        if self.stop - origin <= size:
            yield self
            return
        taken = 0
        for edge in range(origin, self.stop, size):
            first, stop = max(edge, self.first), min(edge + size, self.stop)
            until_us, spikes = self.spikes_until_us, None
            end_us = round(stop * 1e6 / rate_hz)
            if self.spikes is not None:
                times, units = self.spikes.time_us, self.spikes.unit
                upto = len(times) if stop == self.stop else int(np.searchsorted(times, end_us))
                spikes, taken = Spikes(times[taken:upto], units[taken:upto]), upto
            if until_us is not None and stop < self.stop:
                until_us = min(until_us, end_us)
            counts = self.counts[first - self.first : stop - self.first]
            yield Samples(first, counts, spikes, until_us)

    @staticmethod
    def join(blocks: Sequence["Samples"]) -> "Samples":
        """One block from consecutive ones."""
        if len(blocks) == 1:
            return blocks[0]
        parts = [block.spikes for block in blocks if block.spikes is not None]
        spikes = None
        if parts:
            times = np.concatenate([part.time_us for part in parts])
            order = np.argsort(times, kind="stable")
            spikes = Spikes(times[order], np.concatenate([part.unit for part in parts])[order])
        counts = np.concatenate([block.counts for block in blocks])
        return Samples(blocks[0].first, counts, spikes, blocks[-1].spikes_until_us)


class Gap(Event, frozen=True):
    """Samples, or the spikes beside them, were lost. Trials that touch the span are spoiled."""

    first: int
    count: int
    reason: str


class Edge(Event, frozen=True):
    """A digital input changed: `value` is a TTL line's new level, or an event code."""

    time_us: int
    line: str
    value: int


class Sync(Event, frozen=True):
    """How a second device's clock maps onto this one, as of a pulse that both have seen.

    Its time `t` is `time_us + (t - second_us) / (1 + drift_ppm / 1e6)` here. `error_us` is how
    far the pulse itself fell from that line.
    """

    time_us: int
    second_us: int
    drift_ppm: float
    error_us: int


class Alarm(Event, frozen=True):
    """Something that the experimenter must hear of at once.

    The `code` names the kind of alarm, and stays the same when the wording of `text` changes. It is
    empty in older recordings. A `severity` of "note" tells of something that has been put right.
    """

    sample: int
    text: str
    code: str = ""
    severity: Literal["note", "warning", "alarm"] = "alarm"


def joined(events: Iterable[Event], max_samples: int = 500) -> Iterator[Event]:
    """The same events, with runs of small blocks of samples made one: a block has a fixed cost."""
    return (event for event, _ in joined_counting(events, max_samples))


def joined_counting(
    events: Iterable[Event], max_samples: int, most_blocks: int | None = None
) -> Iterator[tuple[Event, int]]:
    """As `joined`, with how many events went into each."""
    run: list[Samples] = []
    for event in events:
        follows = isinstance(event, Samples) and run and event.first == run[-1].stop
        has_room = run and run[-1].stop - run[0].first < max_samples and len(run) != most_blocks
        if run and not (follows and has_room):
            yield Samples.join(run), len(run)
            run = []
        if isinstance(event, Samples):
            run.append(event)
        else:
            yield event, 1
    if run:
        yield Samples.join(run), len(run)
