"""Signs that the electrode is losing a cell, or has gained another."""

import math
from collections import deque
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from decoder.notices import Notice, warning
from decoder.thresholds import (
    APPEARED_FACTOR,
    BACK_SHARE,
    BACK_TRIALS,
    LOST_SCORE,
    LOST_SHARE,
    LOW_BASELINE_SHARE,
    RISEN_FACTOR,
    SHORT_INTERVAL_SHARE,
)

_HISTORY = 128  # trials
_SPANS = 1, 2, 4, 8, 16, 32  # of the latest trials, over which a change is looked for
_MOST_CONDITIONS = 256  # and places
_SHORT_TRIALS, _SHORT_OF_CHANCE = 20, 1 / 3
_BIN_MS, _BURST_SPIKES = 50, 10  # faster firing may have short intervals by right
_STARTS, _ASTRAY_DEG, _ASTRAY_SCATTERS = 16, 1.0, 4
_PLACE_DEG = 4

Place = tuple[int, int]


def place_of(position: np.ndarray) -> Place:
    """The square of a grid in which the eye is, on average over (time, 2)."""
    across, up = np.rint(np.nan_to_num(position.mean(axis=0)) / _PLACE_DEG).astype(int).tolist()
    return across, up


class StartingPositions:
    """A cell that codes position may fall silent just because the eye is somewhere else."""

    def __init__(self) -> None:
        self._latest: deque[list[float]] = deque(maxlen=_STARTS)

    def is_astray(self, position: np.ndarray) -> bool:
        """From the eye's position before the response, as (time, 2)."""
        if not len(position := position[np.isfinite(position).all(axis=1)]):
            return False
        self._latest.append(position.mean(axis=0).tolist())
        usual = [median(axis) for axis in zip(*self._latest, strict=True)]
        scatter = median(math.dist(start, usual) for start in self._latest)
        limit = max(_ASTRAY_DEG, _ASTRAY_SCATTERS * scatter)
        return bool(np.hypot(*(position - usual).T).max() > limit)


@dataclass
class IsolationChanges:
    """Each entry is a cell's index. A time is the onset of a trial, in µs."""

    lost: dict[int, tuple[int, float]] = field(default_factory=dict)  # since, and the share left
    back: list[int] = field(default_factory=list)
    appeared: dict[int, int] = field(default_factory=dict)  # it was all but absent until then


class _UsualCount:
    """The mean of each cell's counts, over the trials in which it was held."""

    def __init__(self, cells: int) -> None:
        self._sums, self._trials = np.zeros(cells), np.zeros(cells)

    @property
    def mean(self) -> np.ndarray:
        """NaN until there are a few."""
        return self._sums / np.where(self._trials >= 3, self._trials, np.nan)

    def add(self, counts: np.ndarray, held: np.ndarray, share: float = 1.0) -> None:
        """The counts are those of this `share` of a trial."""
        self._sums += counts * held
        self._trials += share * held

    def forget(self, cell: int) -> None:
        self._sums[cell] = self._trials[cell] = 0


class Isolation:
    """Compares each cell's latest counts of spikes with its own earlier ones.

    A response can weaken for good reasons, so a cell is lost only if its baseline has fallen too.
    Real cells also wander by themselves. Losing a cell only lowers its count, so how far the count
    has risen at other times shows how large a fall means nothing.
    """

    def __init__(self, cells: int, lost_below: float = LOST_SHARE) -> None:
        self._lost_below = lost_below
        self.lost = np.zeros(cells, bool)
        self.unwatched = np.zeros(cells, bool)  # their counts say nothing of the electrode
        self.warnings: list[dict[str, Notice]] = [{} for _ in range(cells)]  # by code; they stay
        self._baseline = _UsualCount(cells)
        self._usual: dict[str | Place, _UsualCount] = {}  # of windows, and of baselines
        # Newest first: (trial, in all or in the baseline, seen or expected, cell)
        self._counts = np.zeros((0, 2, 2, cells))
        self._onsets_us: list[int] = []
        # Sums of squared differences, and of the counts that they are relative to.
        self._scatter = np.array([np.full(cells, 30.0), np.full(cells, 20.0)])  # a first guess
        self._rises = np.zeros((2, len(_SPANS), cells))
        self._since = np.zeros(cells, int)  # trials since each was lost or came back
        self._intervals = np.zeros((0, 3, cells))

    def add_trial(
        self,
        onset_us: int,
        condition: str,
        baseline: np.ndarray,
        window: np.ndarray,
        share: float,
        place: Place = (0, 0),
    ) -> IsolationChanges:
        """`window` has the spikes of this `share` of the window.

        The baseline is compared with those at the same `place` of the eye. A cell that is lost may
        never be seen at a known place again, so it can come back at any.
        """
        usual, here = self._usual_in(condition), self._usual_in(place)
        anywhere = np.where(self.lost, self._baseline.mean, np.nan)
        before = _paired(baseline, np.where(np.isfinite(here.mean), here.mean, anywhere))
        during = _paired(window, share * usual.mean)
        changes = self._judge(onset_us, np.array([before + during, before]))
        self._baseline.add(baseline, ~self.lost)
        here.add(baseline, ~self.lost)
        usual.add(window, ~self.lost, share)
        return changes

    def add_second(
        self, onset_us: int, seen: np.ndarray, share: float, predicted: np.ndarray
    ) -> IsolationChanges:
        """For a recording without trials. `seen` has the spikes of this `share` of a second.

        The fit's prediction can only excuse a change, as when the eye has moved to where the cell
        fires less. It is never the evidence for one.
        """
        usual = share * self._baseline.mean
        least, most = np.minimum(usual, predicted), np.maximum(usual, predicted)
        changes = self._judge(onset_us, np.array([_paired(seen, least), _paired(seen, most)]))
        self._baseline.add(seen, ~self.lost, share)
        return changes

    def add_intervals(self, counts: np.ndarray) -> None:
        """From spike counts, as (millisecond, cell)."""
        whole = len(counts) // _BIN_MS
        bins = counts[: whole * _BIN_MS].reshape(whole, _BIN_MS, counts.shape[1])
        spikes, busy = bins.sum(axis=1, dtype=np.int32), bins > 0
        # Spikes in the same millisecond, or in neighbouring ones, are under 2 ms apart.
        short = spikes - busy.sum(axis=1) + (busy[:, 1:] & busy[:, :-1]).sum(axis=1)
        by_chance = 1.5 * spikes * (spikes - 1) / _BIN_MS  # with no refractory period
        calm = spikes <= _BURST_SPIKES
        latest = [[(each * calm).sum(axis=0) for each in (spikes, short, by_chance)]]
        self._intervals = np.concatenate([latest, self._intervals[: _SHORT_TRIALS - 1]])
        spikes, short, by_chance = self._intervals.sum(axis=0)
        limit = np.maximum(SHORT_INTERVAL_SHARE * spikes, _SHORT_OF_CHANCE * by_chance)
        for cell in np.flatnonzero(short > limit + 3 * np.sqrt(limit) + 2).tolist():
            text = (
                f"{short[cell] / spikes[cell]:.0%} of intervals between spikes were under 2 ms: "
                "the cell may be injured, or another may be in the window; check the isolation"
            )
            self._warn(cell, warning("short-intervals", text))

    def _usual_in(self, key: str | Place) -> _UsualCount:
        usual = self._usual.get(key) or _UsualCount(len(self.lost))
        if len(self._usual) < _MOST_CONDITIONS:
            self._usual[key] = usual
        return usual

    def _warn(self, cell: int, notice: Notice) -> None:
        self.warnings[cell].setdefault(notice.code, notice)

    def _judge(self, onset_us: int, trial: np.ndarray) -> IsolationChanges:
        trial = trial * ~self.unwatched
        self._note_scatter(trial)
        self._counts = np.concatenate([trial[None], self._counts[: _HISTORY - 1]])
        self._onsets_us = [onset_us, *self._onsets_us[: _HISTORY - 1]]
        self._since += 1
        totals, spans = self._counts[: _SPANS[-1]].cumsum(axis=0), np.array(_SPANS)
        spans = spans[spans <= len(totals)]
        seen, expected = totals[spans - 1].transpose(2, 1, 0, 3)  # (in all or not, span, cell)
        share = (seen + 1) / (expected + 1)
        # The variance of a count, over the count. The usual count is itself only an estimate.
        squares, sizes = self._rises[:, : len(spans)]
        fano = self._scatter[0] / self._scatter[1]
        scale = (np.maximum(seen, expected) + 1) * (1 + spans[:, None] / len(self._counts))
        fall_score = (expected - seen)[0] / np.sqrt(
            scale[0] * np.maximum(fano, squares / (sizes + 1))
        )
        rise_score = (seen - expected)[1] / np.sqrt(scale[1] * fano)
        risen = (seen[0] > expected[0]) & ~self.lost
        squares += risen * (seen[0] - expected[0]) ** 2
        sizes += risen * expected[0]
        fresh = (spans[:, None] <= self._since) & ~self.lost
        falls = (
            fresh
            & (share[0] < self._lost_below)
            & (share[1] < LOW_BASELINE_SHARE)
            & (fall_score > LOST_SCORE)
        )
        rises = (
            fresh & (share[1] > RISEN_FACTOR) & (rise_score > LOST_SCORE) & (spans[:, None] >= 8)
        )
        changes = IsolationChanges()
        recent = totals[min(BACK_TRIALS, len(totals)) - 1, 0]
        back = self.lost & (self._since >= BACK_TRIALS) & (recent[0] > BACK_SHARE * recent[1])
        changes.back = np.flatnonzero(back).tolist()
        for cell in np.flatnonzero(falls.any(axis=0)).tolist():
            seen_each, expected_each = self._counts[: self._since[cell], 0, :, cell].T
            first = int((BACK_SHARE * expected_each - seen_each).cumsum().argmax())
            changes.lost[cell] = self._onsets_us[first], float(share[0, falls[:, cell], cell].min())
        for cell in np.flatnonzero(rises.any(axis=0)).tolist():
            self._risen(cell, float(share[1, rises[:, cell], cell].max()), changes)
        turned = [*changes.back, *changes.lost]
        self.lost[turned], self._since[turned] = ~self.lost[turned], 0
        return changes

    def _risen(self, cell: int, factor: float, changes: IsolationChanges) -> None:
        if factor < APPEARED_FACTOR:
            text = (
                f"the baseline rate rose {factor:.1f}-fold: another cell may be in the window, or "
                "this one was not held at first; leave out the doubtful time"
            )
            self._warn(cell, warning("rate-risen", text))
            return
        seen, expected = self._counts[:, 1, :, cell].T
        first = int((seen - (1 + factor) / 2 * (expected + 0.1)).cumsum().argmax())
        changes.appeared[cell] = self._onsets_us[max(first - 1, 0)]
        self._since[cell] = self._rises[..., cell] = 0
        for usual in self._baseline, *self._usual.values():
            usual.forget(cell)

    def _note_scatter(self, trial: np.ndarray) -> None:
        """How much counts vary for their size, from one trial to the next, which omits drift."""
        if len(self._counts):
            (seen, expected), (seen_before, expected_before) = trial[0], self._counts[0, 0]
            size = (expected + expected_before) * ~self.lost
            step = (seen - expected - seen_before + expected_before) ** 2
            self._scatter += [
                np.minimum(step, 6 * size * self._scatter[0] / self._scatter[1]),
                size,
            ]


def _paired(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Both, or neither where nothing is expected yet."""
    return np.where(np.isfinite(expected), [seen, expected], 0)
