"""The papers' fits of a set of cells: global, over named groups, and local."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from decoder.fitting import messages
from decoder.fitting.averages import groups, resampling
from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.averages.lag_scan import Average, LagScan
from decoder.fitting.averages.resampling import Resampled
from decoder.fitting.averages.scan_fits import blank_fit, fits_of
from decoder.fitting.cache import Cache
from decoder.fitting.single_trials.design import Design, Predictor, near_floor, unit_vectors
from decoder.notices import add_notices
from decoder.results import Fit
from decoder.settings import Analysis

_BATCH = 32  # cells that are resampled together, which bounds the memory
_STARTS_SCORE, _STARTS_DEG = 4.0, 0.05  # conditions start apart if both are passed
_BLOCKED_SHARE = 0.3  # of the run, between the mean times of two conditions' trials


@dataclass(frozen=True, eq=False)
class View:
    """How a cell's averages are fitted. Cells that have the same view share most of the work."""

    analysis: Analysis
    axis_deg: float
    apart: bool = False  # each condition has a baseline of its own, and position from its start
    floor: Predictor | None = None  # the rows in which this nears zero are left out

    @cached_property
    def key(self) -> tuple[object, ...]:
        floor = self.floor and (self.floor.weights.tobytes(), self.floor.lag_ms.tobytes())
        return self.analysis.lags_ms, self.axis_deg, self.apart, floor

    def average(self, ensemble: Ensemble, units: np.ndarray) -> Average:
        average = ensemble.along(unit_vectors(self.axis_deg), units, self.analysis, self.apart)
        if self.floor is None:
            return average
        design, start = Design(self.analysis), ensemble.start_ms
        columns = design.columns(ensemble.signals, ensemble.origin, start)
        low = near_floor(design, self.floor, columns, ensemble.window, start)[:, 0]
        return replace(average, usable=average.usable & ~low)


def stand_apart(ensembles: Sequence[Ensemble]) -> bool:
    """Whether conditions start from different places, or were shown at different times.

    A cell's static sensitivity or a drift would then pass for a part of its response.
    """
    trials = np.array([each.trials for each in ensembles])
    if len(ensembles) < 2 or trials.min() < 5:
        return False
    origins = np.array([each.origin for each in ensembles])
    squares = sum(each.sums.totals["origin"][2] for each in ensembles)
    variance = (squares - trials @ (origins**2).sum(axis=1)) / (trials.sum() - len(trials))
    away = np.hypot(*(origins - trials @ origins / trials.sum()).T)
    if (away > np.maximum(_STARTS_SCORE * np.sqrt(max(variance, 0) / trials), _STARTS_DEG)).any():
        return True
    spans = [each.sums.spans_us[each.sums.order] for each in ensembles]
    times = [each.mean() for each in spans]
    return bool(np.ptp(times) > _BLOCKED_SHARE * np.ptp(np.concatenate(spans)))


class EnsembleFits:
    def __init__(self, names: Sequence[str], units: np.ndarray) -> None:
        self._names, self._units = names, units
        self._averages: Cache[Average] = Cache()
        self._resampled: Cache[Resampled | None] = Cache()

    def all(
        self,
        ensembles: dict[str, Ensemble],
        pooled: list[Ensemble],
        views: Sequence[View],
        thorough: np.ndarray,
        only: str | None,
    ) -> list[tuple[Sequence[Fit], LagScan | None, int]]:
        """Each cell's fits, the scan of its global one, and its place in that.

        The `thorough` cells get intervals and residual checks. With `only`, there are no groups and
        just that condition's local fit.
        """
        lacking = set().union(*(each.lacking for each in ensembles.values()))
        alike: dict[object, list[int]] = defaultdict(list)
        for cell, (view, unit) in enumerate(zip(views, self._units.tolist(), strict=True)):
            alone = unit in lacking or view.floor or view.analysis.slide is not None
            alike[cell if alone else view.key].append(cell)
        found: dict[int, tuple[Sequence[Fit], LagScan | None, int]] = {}
        shareable = [
            cell for key, cells in alike.items() if isinstance(key, tuple) for cell in cells
        ]
        for members in alike.values():
            # A view that most cells have is worked out for all. Otherwise each cell that came or
            # went would spoil what is remembered of the other conditions.
            cells = (
                sorted(shareable)
                if 2 * len(members) > len(shareable) > len(members) > 1
                else members
            )
            chosen = np.flatnonzero(np.isin(cells, np.intersect1d(members, thorough)))
            table, scan = self._fit(ensembles, pooled, views[members[0]], cells, chosen, only)
            of_cells = list(zip(*table, strict=True))
            for i in np.flatnonzero(np.isin(cells, members)).tolist():
                found[cells[i]] = of_cells[i], scan, i
        self._averages.prune()
        self._resampled.prune()
        return [found[cell] for cell in range(len(views))]

    def _fit(
        self,
        ensembles: dict[str, Ensemble],
        pooled: list[Ensemble],
        view: View,
        cells: list[int],
        chosen: np.ndarray,
        only: str | None,
    ) -> tuple[list[list[Fit]], LagScan | None]:
        analysis, units, names = view.analysis, self._units[cells], [self._names[c] for c in cells]
        kinds = groups.kinds_of(pooled, view.axis_deg)
        sets: list[tuple[str | None, list[str], bool]] = [(None, list(kinds), False)]
        if only is None:
            sets += [(name, used, False) for name, used in groups.to_fit(kinds, analysis).items()]
        sets += [(name, [name], True) for name in ensembles if only in (None, name)]

        def key(name: str, units: np.ndarray) -> tuple[object, ...]:
            return name, ensembles[name].version, view.key, units.tobytes()

        averages = {
            name: self._averages.get(
                key(name, units), partial(view.average, ensembles[name], units)
            )
            for name in dict.fromkeys(name for _, used, _ in sets for name in used)
        }
        averages = {name: each for name, each in averages.items() if each.enough}
        sets = [(label, [n for n in used if n in averages], local) for label, used, local in sets]
        scans = [
            LagScan([averages[n] for n in used], view.apart) if used else None
            for _, used, _ in sets
        ]
        table = []
        for scan, (label, _, local) in zip(scans, sets, strict=True):
            if scan:
                fits = fits_of(scan, names, analysis, view.axis_deg, chosen)
            else:
                why = messages.TOO_LITTLE_AVERAGE
                fits = [blank_fit(name, "ensemble", analysis, view.axis_deg, why) for name in names]
            for fit in fits:
                fit.condition, fit.scope = label, "local" if local else "global"
            if label is None and only is None and (missing := groups.unmatched(kinds, analysis)):
                for fit in fits:
                    add_notices(fit, missing)
            table.append(fits)
        for first in range(0, len(chosen), _BATCH):
            batch, parts = chosen[first : first + _BATCH], {}
            for number, (name, ensemble) in enumerate(ensembles.items()):
                if name in averages:
                    usable = averages[name].usable
                    work = partial(_resample, ensemble, number, view, units[batch], usable)
                    memo = None if only is None else self._resampled
                    parts[name] = memo.get(key(name, units[batch]), work) if memo else work()
            for fits, (_, used, _) in zip(table, sets, strict=True):
                conditions = [parts[name] for name in used]
                resampling.calibrate([fits[i] for i in batch], conditions, analysis, view.apart)
        return table, scans[0]


def _resample(
    ensemble: Ensemble, number: int, view: View, units: np.ndarray, usable: np.ndarray
) -> Resampled | None:
    axis = unit_vectors(view.axis_deg)
    return resampling.resample(ensemble, number, axis, units, view.analysis, usable, view.apart)
