"""What a preview shows of a recording, gathered without holding its samples."""

import math
from collections import Counter, deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acq.formats.clock import pieces
from acq.formats.exporting.contents import Contents
from acq.formats.progress import Progress
from acq.formats.units import EYE, IMPORTED

MOST_CELLS, MOST_CONDITIONS = 6, 6
_STRETCH_S, _BEFORE_S, _LONGEST_AFTER_S = 5.0, 0.1, 2.0
_BINS, _AVERAGE_BIN_S = 200, 0.01
_MOST_AVERAGED = 300  # trials of a condition, spread over the recording


@dataclass
class TrialAverage:
    """Of one condition. Lost samples count for nothing."""

    onsets: np.ndarray
    movement: np.ndarray  # summed: a row for each step of time, and a column for each axis
    counts: np.ndarray
    spikes: np.ndarray  # a row for each cell


class Overview:
    """Of the first few cells and the commonest conditions. Times are on the recording's clock."""

    def __init__(self, path: Path, progress: Progress) -> None:
        self.contents = contents = Contents(path, path.parent, progress)
        deque(contents.scan(), maxlen=0)
        units, self.trials = contents.layout.units, contents.trial_columns()
        self._units = [i for i, unit in enumerate(units) if unit.kind == "simple"][:MOST_CELLS]
        self.cells = [units[index].cell for index in self._units]
        self.axes: list[str] = [name for name in ("eye_h", "eye_v") if name in contents.names]
        #: The channels of the stimulus and the head that the recording has.
        self.references = [name for name in IMPORTED if name in contents.names and name not in EYE]
        first_s, last_s = contents.seconds([0, contents.layout.time_us(contents.count)])
        onsets = self.trials["time"]
        begin_s = onsets[len(onsets) // 2] - 0.5 if len(onsets) else first_s
        begin_s = max(first_s, min(begin_s, last_s - _STRETCH_S))
        self.stretch_s = begin_s, min(begin_s + _STRETCH_S, last_s)
        self.excerpt: list[np.ndarray] = []  # pieces, of time, each axis and each reference
        self.stretch_spikes: list[list[float]] = [[] for _ in self.cells]
        self.edges_s = np.linspace(first_s, last_s, min(_BINS, 2 + int(last_s - first_s)))
        self._spike_counts = np.zeros((len(self.cells), len(self.edges_s) - 1))
        self.sampled_s = np.zeros(len(self.edges_s) - 1)
        self._position_sums = np.zeros((len(self.axes), len(self.sampled_s)))
        after_s = min(_LONGEST_AFTER_S, self.trials["duration"].max(initial=0) + 0.1)
        self.steps_s = np.arange(-_BEFORE_S, after_s, _AVERAGE_BIN_S)
        common = Counter(self.trials["condition"]).most_common(MOST_CONDITIONS)
        self.averages = {
            name: self._empty(onsets[self.trials["condition"] == name]) for name, _ in common
        }
        self._runs_s: list[float] = []  # the start and the stop of each run of samples
        self._read_signals()
        self._read_spikes()

    def rates(self) -> np.ndarray:
        """Each cell's firing while there was a signal, between each two of `edges_s`."""
        enough = self.sampled_s > 0.1 * np.diff(self.edges_s)
        return self._spike_counts / np.where(enough, self.sampled_s, np.nan)

    def positions(self) -> np.ndarray:
        """The eye's mean position on each axis, between each two of `edges_s`."""
        return self._position_sums / np.where(self.sampled_s, self.sampled_s, np.nan)

    def velocity(self, name: str) -> np.ndarray:
        """A condition's mean between each two of `steps_s`, with a column for each axis."""
        average = self.averages[name]
        return average.movement / np.where(average.counts, average.counts, np.nan) / _AVERAGE_BIN_S

    def firing(self, name: str) -> np.ndarray:
        average = self.averages[name]
        return average.spikes / len(average.onsets) / _AVERAGE_BIN_S

    def _empty(self, onsets: np.ndarray) -> TrialAverage:
        steps = len(self.steps_s) - 1
        onsets = onsets[:: math.ceil(len(onsets) / _MOST_AVERAGED)]
        sums = np.zeros((steps, len(self.axes)))
        return TrialAverage(onsets, sums, np.zeros((steps, 1)), np.zeros((len(self.cells), steps)))

    def _read_signals(self) -> None:
        contents, before = self.contents, np.empty((0, 1 + len(self.axes)))
        columns, step_s = list(map(contents.names.index, self.axes)), 1 / contents.layout.rate_hz
        for first, values in contents.blocks("Drawing the preview"):
            time = contents.sample_times(first, first + len(values))
            rows = np.column_stack([time, values[:, columns]])
            self.sampled_s += np.histogram(time, self.edges_s)[0] * step_s
            for sums, eye in zip(self._position_sums, rows.T[1:], strict=True):
                sums += np.histogram(time, self.edges_s, weights=eye)[0] * step_s
            if (shown := (time >= self.stretch_s[0]) & (time <= self.stretch_s[1])).any():
                others = values[:, [contents.names.index(name) for name in self.references]]
                self.excerpt.append(np.column_stack([rows, others])[shown])
            if len(before) and time[0] - before[-1, 0] < 1.5 * step_s:
                rows = np.concatenate([before, rows])
                self._runs_s[-1] = time[-1] + step_s
            else:
                self._runs_s += time[0], time[-1] + step_s
            before = rows[-1:]
            for average in self.averages.values():
                self._add(average, rows)

    def _add(self, average: TrialAverage, rows: np.ndarray) -> None:
        time, (early, late) = rows[:, 0], self.steps_s[[0, -1]]
        for onset in average.onsets[
            (average.onsets + late > time[0]) & (average.onsets + early < time[-1])
        ]:
            places = [
                np.interp(onset + self.steps_s, time, eye, np.nan, np.nan) for eye in rows.T[1:]
            ]
            moves = np.diff(places).T
            average.movement += np.nan_to_num(moves)
            average.counts += np.isfinite(moves[:, :1])

    def _read_spikes(self) -> None:
        contents = self.contents
        for times, codes in zip(
            pieces(contents.spike_time), pieces(contents.spike_unit), strict=True
        ):
            for row, unit in enumerate(self._units):
                own = np.sort(times[codes == unit])
                sampled = np.searchsorted(self._runs_s, own, "right") % 2 == 1
                self._spike_counts[row] += np.histogram(own[sampled], self.edges_s)[0]
                self.stretch_spikes[row] += own[
                    slice(*np.searchsorted(own, self.stretch_s))
                ].tolist()
                for average in self.averages.values():
                    passed = np.searchsorted(own, np.add.outer(average.onsets, self.steps_s))
                    average.spikes[row] += np.diff(passed).sum(axis=0)
