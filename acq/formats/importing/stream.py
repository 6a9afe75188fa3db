"""Merging what was imported into one stream of events."""

import heapq
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acq.errors import InputError
from acq.events import Exclusion, Trial
from acq.formats import details
from acq.formats.importing.sorted_spikes import SortedSpikes
from acq.formats.tables import trials
from hardware.events import Event, Gap, Samples
from hardware.layout import Layout


class Stream:
    """Samples, spikes, trials and marks, in the order in which a rig would have sent them."""

    def __init__(
        self,
        layout: Layout,
        spikes: SortedSpikes,
        marks: list[details.Mark],
        onsets: trials.Onsets,
        origin_s: float,
    ) -> None:
        self._layout, self._spikes = layout, spikes
        self._exclusions = [each for each in marks if isinstance(each, Exclusion)]
        timed: list[tuple[int, Event]] = [
            (details.time_us(each, layout), each)
            for each in marks
            if not isinstance(each, Exclusion)
        ]
        timed.sort(key=lambda each: each[0])
        begun = (Trial(round((time - origin_s) * 1e6), condition) for time, condition in onsets)
        trial_times = ((trial.onset_us, trial) for trial in begun)
        self._due = deque(heapq.merge(timed, trial_times, key=lambda each: each[0]))
        self._covered = 0  # samples or gaps account for everything before this one
        self.gaps = 0

    def events(self, blocks: Iterator[Samples], count: int, path: Path) -> Iterator[Event]:
        """`count` is the number of samples that there would be if none were lost."""
        yield from self._exclusions
        sample = 0
        for block in blocks:
            yield from self._until(self._layout.time_us(block.first))
            if block.first > self._covered:
                self.gaps += 1
                yield Gap(sample, block.first - sample, "missing from the imported file")
            sample, end_us = block.stop, self._layout.time_us(block.stop)
            self._covered = max(self._covered, sample)
            yield from self._until(end_us)
            yield Samples(block.first, block.counts, self._spikes.until(end_us))
        if not sample:
            raise InputError(f"{path}: there is no time at which every signal has a value")
        yield from self._until(self._layout.time_us(sample + 1))
        if count > self._covered + 1:  # channels that are sampled in turn may differ by one
            self.gaps += 1
            yield Gap(sample, count - sample, "missing from the imported file")
        yield from self._until(np.inf)

    def _until(self, end_us: float) -> Iterator[Event]:
        while self._due and self._due[0][0] < end_us:
            event = self._due.popleft()[1]
            if isinstance(event, Gap):
                self.gaps += 1
                if event.first <= self._covered:
                    self._covered = max(self._covered, event.first + event.count)
            yield event
