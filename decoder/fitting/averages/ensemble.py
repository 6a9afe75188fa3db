"""One condition's running averages: the decoder's, the monitor's and the report's."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from decoder.fitting.averages.lag_scan import Average
from decoder.fitting.trial_blocks import TrialBlocks
from decoder.settings import Analysis
from decoder.signal import filters, masks, regressors
from decoder.signal.masks import MaskedTrial

RASTER_TRIALS = 40

_FEWEST_SHARE = 0.25  # a moment that has less of the trials is too noisy to stand beside the rest


class Ensemble:
    """Each moment is averaged over the trials that are valid at it.

    Arrays start at `start_ms`, a row a millisecond. Position counts from each trial's start.
    """

    def __init__(self, trial: MaskedTrial) -> None:
        sweep = trial.sweep
        self.condition, self.window, self.start_ms = trial.condition, sweep.window, sweep.start_ms
        self.names = list(trial.signals)
        self.sums = TrialBlocks()
        self.version = 0  # rises with every change
        self.lacking: set[int] = set()  # the units that miss some of what the others have
        self._raster: deque[tuple[int, np.ndarray]] = deque(maxlen=RASTER_TRIALS)

    @property
    def trials(self) -> int:
        return int(self.sums.trials.sum())

    def add(self, trial: MaskedTrial) -> None:
        valid = trial.valid
        counts = trial.sweep.counts * valid[:, None]
        parts = {
            "valid": valid.astype(float),
            "signals": np.stack(list(trial.signals.values()), axis=1) * valid[:, None, None],
            "counts": counts,
            "origin": np.append(trial.origin, trial.origin @ trial.origin),
        }
        for unit, missing in trial.missing.items():
            counts[missing, unit] = 0
            parts[f"missing {unit}"] = (missing & valid).astype(float)
            self.lacking.add(unit)
        self.sums.add(trial.span_us, parts)
        self._raster.append((trial.span_us[0], np.packbits(trial.sweep.counts > 0, axis=0)))
        self._changed()

    def leave_out(self, first_us: float, last_us: float, unit: int | None) -> int:
        """Take out each block that a span touches. Gives how many trials that is."""
        sums = self.sums
        rows = sums.overlapping(first_us, last_us)
        trials = int(sums.trials[rows].sum())
        if rows and unit is None:
            sums.remove(rows)
            kept = [each for each in self._raster if not first_us <= each[0] < last_us]
            self._raster = deque(kept, RASTER_TRIALS)
        elif rows and unit is not None:
            sums.replace("counts", (rows, slice(None), unit), 0)
            sums.replace(f"missing {unit}", rows, sums["valid"][rows])
            self.lacking.add(unit)
        self._changed()
        return trials

    @cached_property
    def signals(self) -> dict[str, np.ndarray]:
        return self.signals_of(self.sums.totals["signals"], self.counted())

    @property
    def origin(self) -> np.ndarray:
        return self.sums.totals["origin"][:2] / self.trials

    def counted(self, unit: int | None = None) -> np.ndarray:
        """How many trials each moment has."""
        totals = self.sums.totals
        return totals["valid"] - totals.get(f"missing {unit}", 0)

    def counted_by_block(
        self, units: np.ndarray, rows: slice | np.ndarray = slice(None)
    ) -> np.ndarray:
        """As (block, time, unit), with one entry for all the units unless they differ."""
        counted = self.sums["valid"][:, rows, None]
        if places := self._lacking_among(units):
            counted = counted.repeat(len(units), axis=2)
        for place in places:
            counted[..., place] -= self.sums[f"missing {units[place]}"][:, rows]
        return counted

    def signals_of(self, sums: np.ndarray, counted: np.ndarray) -> dict[str, np.ndarray]:
        mean = filters.bridged(sums / np.maximum(counted, 1)[:, None, None], counted > 0)
        return {name: mean[:, i] for i, name in enumerate(self.names)}

    def rate(self, units: Sequence[int] | np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """The unfiltered firing, as (time, unit)."""
        units = np.asarray(units, int)
        counts = self.sums.totals["counts"][rows].take(units, axis=1)
        return self._rate(counts, units, lambda name: self.sums.totals[name][rows])

    def rate_over(self, blocks: list[int], units: np.ndarray) -> np.ndarray:
        """As `rate`, from only some of the blocks."""
        sums = self.sums
        enough = np.min_scalar_type(int(sums.totals["counts"].max(initial=0)))  # bytes add fastest
        counts = np.zeros_like(sums["counts"][0], np.promote_types(sums["counts"].dtype, enough))
        for block in blocks:
            counts += sums["counts"][block]
        own = counts.take(units, axis=1)
        return self._rate(own, units, lambda name: sums[name][blocks].sum(axis=0))

    def mean_rate(self, first_ms: int, last_ms: int) -> np.ndarray:
        """Each unit's firing rate between two times. It is NaN for a unit that has no trials."""
        rows = slice(first_ms - self.start_ms, last_ms + 1 - self.start_ms)
        counts = self.sums.totals["counts"][rows].sum(axis=0)
        counted = np.full(len(counts), self.counted()[rows].sum())
        for unit in self.lacking:
            counted[unit] = self.counted(unit)[rows].sum()
        return 1000 * counts / np.where(counted > 0, counted, np.nan)

    def raster(self, unit: int) -> list[np.ndarray]:
        """The time in ms of each spike, in each of the latest trials."""
        trials = (np.unpackbits(bits[:, unit]) for _, bits in self._raster)
        return [np.flatnonzero(trial) + self.start_ms for trial in trials]

    def displacement(self) -> np.ndarray:
        """How far the eye goes in the window, horizontally and vertically."""
        position = self.window.firing(self.signals["eye_pos"], self.start_ms)
        return position[-1] - position[0]

    def covered(self, unit: int | None = None) -> np.ndarray:
        """The moments that have trials enough."""
        counted = self.counted(unit)
        return counted >= max(1, _FEWEST_SHARE * counted.max())

    def along(
        self, axis: np.ndarray, units: np.ndarray, analysis: Analysis, from_start: bool = False
    ) -> Average:
        """What a fit needs, with movement projected on a unit vector.

        A unit that is `lacking` must come alone. Position is absolute unless `from_start`.
        """
        window, start = self.window.under(analysis), self.start_ms
        unit = int(units[0]) if len(units) == 1 else None
        signals = regressors.along(self.signals, axis, analysis)
        signals["eye_pos"] += 0 if from_start else self.origin @ axis
        near = window.around(start, analysis)
        raw, counted = self.rate(units, near), window.firing(self.counted(unit), start)
        rate = regressors.firing(raw, analysis)
        own = window.firing(self.covered(unit), start)
        return Average(
            self.condition.name,
            int(counted.max()),
            window.kinematics(regressors.kinematics(signals, analysis, -start), start),
            window.firing(rate, start + near.start),
            float(window.firing(signals["eye_pos"], start).std()),
            masks.usable(self.covered(), window, start) & own,
            window.firing(regressors.unfiltered(raw, analysis), start + near.start),
            window.slide(rate, start + near.start, analysis),
        )

    def _rate(
        self, counts: np.ndarray, units: np.ndarray, summed: Callable[[str], np.ndarray]
    ) -> np.ndarray:
        """`summed` gives a part of the sums, over the same trials and times as `counts`."""
        valid = summed("valid")
        rate = _mean_rate(counts, valid)
        for place in self._lacking_among(units):
            own = valid - summed(f"missing {units[place]}")
            rate[:, [place]] = _mean_rate(counts[:, [place]], own)
        return rate

    def _lacking_among(self, units: np.ndarray) -> list[int]:
        """Their places. One among thousands must not cost the others their shared work."""
        return np.flatnonzero(np.isin(units, list(self.lacking))).tolist() if self.lacking else []

    def _changed(self) -> None:
        self.version += 1
        self.__dict__.pop("signals", None)


def _mean_rate(counts: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """From spikes, as (time, unit), and the number of trials that each moment has."""
    return filters.bridged(counts * (1000 / np.maximum(counted, 1))[:, None], counted > 0)
