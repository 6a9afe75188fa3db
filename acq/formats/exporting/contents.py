"""A recording as exports and arrays need it: calibrated, on its own clock, and counted."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from acq.errors import InputError
from acq.events import Abort, Control, Exclusion, Issued, StateChange, Trial, Withheld
from acq.formats import details
from acq.formats.aligned import LONGEST_S
from acq.formats.clock import pieces
from acq.formats.progress import Progress, silent
from acq.formats.spool import Spool
from acq.formats.tables.trials import COLUMNS
from acq.formats.trains import Trains
from acq.recording.reader import Recording
from acq.recording.rewards import RewardLedger
from acq.recording.shown import ShownTrials
from decoder.condition import Condition
from hardware.commands import Reward
from hardware.events import Alarm, Edge, Event, Gap, Samples, joined_counting

_BLOCK, _MOST_JOINED = 1 << 14, 512
_RECORD_BYTES = 70  # of a record, apart from its samples and spikes; only for progress

_Listed = Control | Alarm | Edge | Withheld | StateChange


class Contents:
    """Iterate over all of `scan` first. It keeps all but the samples, which `blocks` rereads."""

    def __init__(self, path: Path, scratch: Path | None = None, progress: Progress = silent):
        self.path, self.scratch, self.progress = path, scratch, progress
        self._recording = Recording(path)
        self.start = self._recording.start
        self.layout, self.origin_s = self.start.layout, details.origin_s(self.start)
        self.names = details.column_names(self.layout)
        self.count = 0  # of samples, lost ones included
        self.spike_time, self.spike_unit = Spool(scratch), Spool(scratch, np.int32)
        self._shown = ShownTrials(self.layout.rate_hz)
        self.trials = self._shown.trials
        self.ledger = RewardLedger(self.layout.rate_hz)
        self.marks: list[details.Mark] = []
        self.warnings: list[str] = []

    def scan(self) -> Iterator[Event]:
        size, read, until_us = self.path.stat().st_size, 0, None
        conditions: dict[Condition, Condition] = {}  # so that trials share them
        for event, records in joined_counting(self._recording.events(), _BLOCK, _MOST_JOINED):
            if isinstance(event, Samples):
                self.count, until_us = event.stop, event.spikes_until_us
                read += event.counts.nbytes + records * _RECORD_BYTES
                if event.spikes is not None:
                    self.spike_time.append(self.seconds(event.spikes.time_us))
                    self.spike_unit.append(event.spikes.unit)
                    read += 12 * len(event.spikes.unit)
                self.progress(f"Reading {self.path.name}", read / size)
            elif isinstance(event, Trial):
                shared = conditions.setdefault(event.condition, event.condition)
                self._shown.add(Trial(event.onset_us, shared))
            elif isinstance(event, details.Mark):
                self._take_mark(event)
            yield event
        if self.count / self.layout.rate_hz > LONGEST_S:
            raise InputError(f"{self.path}: longer than the limit of {LONGEST_S // 86_400} days")
        if until_us is not None and (first := self.layout.samples(until_us / 1e6)) < self.count:
            self.marks.append(Gap(first, self.count - first, "the last spikes had not arrived"))
        self.warnings += self._recording.warnings()

    def _take_mark(self, mark: details.Mark) -> None:
        if isinstance(mark, Issued) and not isinstance(mark.command, Reward):
            self._shown.command(mark)
            return
        self.marks.append(mark)
        self.ledger.add(mark)
        if isinstance(mark, Abort):
            self._shown.abort(mark)

    def blocks(self, task: str) -> Iterator[tuple[int, np.ndarray]]:
        """Each stretch's first sample, and its calibrated values with a column for each name."""
        channels = self.layout.channels
        gain, zero = np.array([(channel.gain, channel.zero) for channel in channels]).T
        samples = (event for event in self._recording.events() if isinstance(event, Samples))
        for block, _ in joined_counting(samples, _BLOCK, _MOST_JOINED):
            assert isinstance(block, Samples)
            if block.first >= self.count:  # the recording is still growing
                return
            values = gain * (block.counts[: self.count - block.first] - zero)
            details.calibrate(values, self.names, self.start.calibration)
            yield block.first, values
            self.progress(task, block.stop / self.count)

    def seconds(self, time_us: Any) -> np.ndarray:
        return self.origin_s + np.asarray(time_us) / 1e6

    def sample_times(self, first: int, stop: int) -> np.ndarray:
        return self.origin_s + np.arange(first, stop) / self.layout.rate_hz

    def details(self) -> details.Details:
        return details.Details(self.start, self.marks)

    def trains(self) -> Trains:
        return Trains(self.details())

    def spikes(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Pieces of times, and of indices into the units of `trains`."""
        trains = self.trains()
        for times, codes in zip(pieces(self.spike_time), pieces(self.spike_unit), strict=True):
            yield times, trains.split(np.rint((times - self.origin_s) * 1e6), codes)

    def trial_columns(self) -> dict[str, np.ndarray]:
        """The trials table. What a condition leaves unsaid is NaN."""
        conditions = [trial.condition for trial in self.trials]
        columns = {
            "time": self.seconds([trial.onset_us for trial in self.trials]),
            "condition": np.array([condition.name for condition in conditions], object),
        }
        for name, field in COLUMNS.items():
            kind = bool if field.type is bool else object if field.type is str else float
            columns[name] = np.array([getattr(each, field.name) for each in conditions], kind)
        columns["planned_duration"] = columns["duration"]
        columns["duration"] = np.array(self._shown.durations_s, float)
        columns["aborted"] = np.array(self._shown.aborted, object)
        columns["worst_delay_ms"] = self._shown.worst_delays_ms()
        return columns

    def reward_columns(self) -> dict[str, np.ndarray]:
        """A row for each pulse, with running totals. Without a calibration, volumes are NaN."""
        pulses = self.ledger.pulses
        open_ms = np.array([pulse.open_ms for pulse in pulses], float)
        volume_ml = np.array([pulse.volume_ml for pulse in pulses], float)
        return {
            "time": self.seconds([self.layout.time_us(pulse.sample) for pulse in pulses]),
            "open_ms": open_ms,
            "volume_ml": volume_ml.round(9),
            "total_open_ms": open_ms.cumsum().round(6),
            "total_ml": volume_ml.cumsum().round(9),
        }

    def gap_columns(self) -> dict[str, np.ndarray]:
        gaps = [mark for mark in self.marks if isinstance(mark, Gap)]
        first = np.array([gap.first for gap in gaps])
        stop = first + [max(gap.count, 1) for gap in gaps]
        return {
            "start": self.origin_s + first / self.layout.rate_hz,
            "stop": self.origin_s + stop / self.layout.rate_hz,
            "reason": np.array([gap.reason for gap in gaps], object),
        }

    def exclusion_columns(self) -> dict[str, np.ndarray]:
        """What the fits leave out. No cell means every cell."""
        found = [mark for mark in self.marks if isinstance(mark, Exclusion)]
        end_us = self.layout.time_us(self.count)
        return {
            "start": self.seconds([each.start_us for each in found]),
            "stop": self.seconds([end_us if e.stop_us is None else e.stop_us for e in found]),
            "cell": np.array([each.cell for each in found], object),
            "reason": np.array([each.reason for each in found], object),
        }

    def event_columns(self) -> dict[str, np.ndarray]:
        """Controls, rewards, alarms, a task's states and digital inputs, in the order of time."""
        rows = [
            (details.time_us(mark, self.layout), *_describe(mark))
            for mark in self.marks
            if isinstance(mark, _Listed)
        ]
        rows += [
            (self.layout.time_us(pulse.sample), "reward", "", pulse.open_ms)
            for pulse in self.ledger.pulses
        ]
        rows.sort(key=lambda row: row[0])
        return {
            "time": self.seconds([row[0] for row in rows]),
            "kind": np.array([row[1] for row in rows], object),
            "text": np.array([row[2] for row in rows], object),
            "value": np.array([row[3] for row in rows], float),
        }


def _describe(mark: _Listed) -> tuple[str, str, float | None]:
    """Only a pulse that was sent is called a reward, so a press of that key is a request."""
    match mark:
        case Edge(_, line, value):
            return "edge", line, value
        case Withheld(_, reason):
            return "withheld", reason, None
        case StateChange(_, state):
            return "state", state, None
        case Control(_, action, text):
            return "request" if action == "reward" else action, text, None
    return "alarm", mark.text, None
