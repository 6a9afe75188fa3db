"""Each cell's RLS fit: its axis, its range of lags, and what its data cannot determine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from decoder.fitting import warnings
from decoder.fitting.averages.lag_scan import SILENT
from decoder.fitting.averages.scan_fits import blank_fit, by_cell, plain
from decoder.fitting.single_trials.accumulator import Search, TrialAccumulator
from decoder.fitting.single_trials.design import Predictor, unit_vectors
from decoder.fitting.single_trials.geometry import Geometry
from decoder.fitting.single_trials.intervals import MIN_BLOCKS, Intervals, intervals
from decoder.fitting.single_trials.rls import Rls
from decoder.fitting.single_trials.solution import Solution, at_lag
from decoder.results import Coefficient, Estimate, Fit, finite
from decoder.settings import Analysis
from decoder.terms import TERMS

STATIC_SD_DEG = 0.15  # the starting position must vary this much to have a sensitivity

_LAG_BOUND_SHARE = 0.25  # a coefficient that moves by this share with an unknown lag is not known
_CLEARLY_BETTER = 1.5  # times the fall at the end of a 95% interval: by chance, under 1%
_WOBBLY = 3.0  # noise that may be so many times what was measured can pass for acceleration
_WIDEST_LAG_MS = 20  # a wider interval was closed by chance, and holds the truth too seldom
_TREND_P, _TREND_SHARE, _TREND_TRIALS = 0.001, 0.15, 64


@dataclass
class RlsFit:
    """A fit, with what the rest of the decoder needs to know of it."""

    fit: Fit
    analysis: Analysis  # with the lags that were searched
    count: int = 0  # of the trials that it has learned from
    weights: np.ndarray | None = None  # of the regressors
    lag_ms: float = 0  # at which those hold, even if the lag is not known
    turned: bool = False  # its axis was estimated with the coefficients
    at_edge: bool = False  # the best lag is the first or the last
    beyond: bool = False  # and it is clear that the true one lies further out
    changing: bool = False  # the main coefficient is not what it was at the start


def predictor_of(fits: Sequence[RlsFit], width: int) -> Predictor:
    weights = [np.full(width, np.nan) if each.weights is None else each.weights for each in fits]
    lags_ms = np.array([round(each.lag_ms) for each in fits], int)
    return Predictor(np.array(weights).reshape(len(fits), width), lags_ms)


class RlsFits:
    """`shown_deg` has each cell's direction among those shown, if any were."""

    def __init__(
        self,
        source: TrialAccumulator,
        names: Sequence[str],
        shown_deg: np.ndarray | None,
        sine: bool,
    ) -> None:
        self._source, self._names, self._shown_deg, self._sine = source, names, shown_deg, sine
        self._analysis = source.analysis

    def all(self) -> list[RlsFit]:
        usual = self._source.searches[0]
        found = self._fits(usual, np.arange(len(self._names)))
        for wide in self._source.searches[1:]:
            for cell, wider in self._fits(wide, self._outside(wide, found)).items():
                if not self._analysis.keep_lags and _is_better(wider, found[cell]):
                    found[cell] = wider
                elif found[cell].beyond and found[cell].fit.lag_low_ms is not None:
                    _without_intervals(found[cell], warnings.lesser_peak(wider.lag_ms))
        return [found[cell] for cell in range(len(self._names))]

    def _geometry(self, rls: Rls) -> Geometry:
        return Geometry(self._source.design, rls.sums, self._source.noise_doubt)

    def _cohorts(
        self, search: Search, cells: np.ndarray
    ) -> Iterator[tuple[Rls, np.ndarray, np.ndarray]]:
        """Sums, the cells that have them, and those cells' places in them."""
        own = np.isin(cells, list(search.own))
        if not own.all():
            yield search.shared, cells[~own], cells[~own]
        for cell in cells[own].tolist():
            yield search.own[cell], np.array([cell]), np.zeros(1, int)

    def _outside(self, wide: Search, found: dict[int, RlsFit]) -> np.ndarray:
        """The cells whose lag may lie outside the usual range. It marks those whose lag must."""
        first, last = self._analysis.lags_ms
        lags_ms, chosen = np.array(wide.lags_ms), []
        usual = np.flatnonzero((lags_ms >= first) & (lags_ms <= last))
        fitted = np.array(
            [cell for cell, each in found.items() if each.fit.lag_ms is not None], int
        )
        for rls, cells, places in self._cohorts(wide, fitted):
            if len(rls.sums.order) < MIN_BLOCKS:
                continue
            geometry = self._geometry(rls)
            axis_deg = np.array([found[cell].fit.axis_deg for cell in cells.tolist()])
            solution = geometry.solve(places, axis_deg[:1] if np.ptp(axis_deg) == 0 else axis_deg)
            best = solution.lag.round().astype(int)
            out = solution.solved & ~np.isin(best, usual)
            if out.any():
                rivals = geometry.solve(places[out], axis_deg[out])
                with np.errstate(all="ignore"):
                    needed = _CLEARLY_BETTER * intervals(rivals, rivals.lag).fall
                better = rivals.heights.max(axis=1) - rivals.heights[:, usual].max(axis=1)
                for cell in cells[out][better > needed].tolist():
                    found[cell].beyond = True
            chosen += [
                cell
                for cell in cells.tolist()
                if found[cell].beyond or found[cell].fit.lag_low_ms is None
            ]
        return np.array(chosen, int)

    def _fits(self, search: Search, wanted: np.ndarray) -> dict[int, RlsFit]:
        analysis = self._analysis
        found: dict[int, RlsFit] = {}
        for rls, cells, places in self._cohorts(search, wanted):
            geometry = self._geometry(rls) if rls.sums.order else None
            shown_deg = None if self._shown_deg is None else self._shown_deg[cells]
            if geometry is None or not geometry.terms:
                why = warnings.too_few(analysis) if geometry is None else warnings.ALL_NOISE
                found |= {cell: self._blank(cell, search, why) for cell in cells.tolist()}
            elif geometry.planar and analysis.estimate_axis and analysis.axis_deg is None:
                found |= self._read(search, geometry, cells, *geometry.preferred(places), True)
            else:
                for axis_deg, these in geometry.along_shown(places, shown_deg):
                    solution = geometry.solve(places[these], axis_deg)
                    found |= self._read(search, geometry, cells[these], axis_deg, solution, False)
        return found

    def _blank(self, cell: int, search: Search, why: str | None) -> RlsFit:
        axis_deg = None if self._shown_deg is None else float(self._shown_deg[cell])
        fit = blank_fit(self._names[cell], "rls", search.analysis, axis_deg, why)
        return RlsFit(fit, search.analysis)

    def _read(
        self,
        search: Search,
        geometry: Geometry,
        cells: np.ndarray,
        axis_deg: np.ndarray,
        solution: Solution,
        turned: bool,
    ) -> dict[int, RlsFit]:
        sums, terms, lag = geometry.sums, geometry.terms, solution.lag
        doubt, widest = self._source.noise_doubt, _WIDEST_LAG_MS / search.lags_ms.step
        main = terms.index(self._source.design.main) if self._source.design.main in terms else 0
        known: Intervals | None = None
        with np.errstate(all="ignore"):  # whatever cannot be had comes out as NaN, and then None
            if len(sums.order) >= MIN_BLOCKS:
                known = intervals(solution, lag, doubt, widest, main)
                if self._sine and known.open.any():
                    # The best lag is then a matter of chance.
                    lag = np.where(known.open, (known.lag_low + known.lag_high) / 2, lag)
                    known = intervals(solution, lag, doubt, widest, main)
            values = at_lag(solution.by_lag, lag[:, None])[:, 0]
            halves = known.half_widths.copy() if known else np.full(values.shape, np.nan)
            origin_sd = np.broadcast_to(geometry.origin_sd(axis_deg), len(cells))
            static = np.zeros(len(cells), bool)
            if (origin := geometry.mean_origin(axis_deg)) is not None:
                # The bias is that at the mean start, unless the trials start on both sides of zero.
                static, mean = origin_sd > STATIC_SD_DEG, unit_vectors(axis_deg) @ origin
                back = np.where(static & (np.abs(mean) < origin_sd), mean, 0)
                values[:, -1] -= back * values[:, len(terms)]
                halves[:, -1] = np.hypot(halves[:, -1], back * halves[:, len(terms)])
            p = known.p(values, halves) if known else halves
            total = sums.totals["zy"][0, -1, solution.cells]
            cds = plain(_single_trial_cd(solution, total, search.analysis.baseline_trials > 0))
        weights = solution.weights(lag)
        if turned:
            axis_deg = (axis_deg + np.degrees(np.arctan(values[:, -2]))) % 360
        axes_deg = np.broadcast_to(axis_deg, len(cells)).astype(float).tolist()
        coefficients = _coefficients(self._analysis, terms, values, halves, p)
        starts = _estimates(values[:, len(terms)], halves[:, len(terms)])
        lags_ms = (search.lags_ms.start + search.lags_ms.step * lag).tolist()
        at_edge = ((solution.last > 0) & np.isin(lag, (0, solution.last))).tolist()
        seconds, count = float(geometry.rows * self._analysis.bin_ms / 1000), int(sums.trials.sum())
        found = {}
        fitted = (solution.solved & (total != 0)).tolist()
        for i, cell in enumerate(cells.tolist()):
            if not fitted[i]:
                found[cell] = self._blank(cell, search, warnings.SINGULAR if total[i] else SILENT)
                found[cell].count, found[cell].fit.seconds = count, seconds
                continue
            name, analysis = self._names[cell], search.analysis
            fit = blank_fit(name, "rls", analysis, axes_deg[i], None, coefficients[i])
            fit.seconds, fit.cd, fit.lag_ms = seconds, cds[i], lags_ms[i]
            fit.static_position = starts[i] if static[i] else None
            each = RlsFit(fit, analysis, count, weights[i], lags_ms[i], turned, at_edge[i])
            found[cell] = each
            if turned and np.isfinite(half_deg := float(np.degrees(np.arctan(halves[i, -2])))):
                fit.axis_low_deg, fit.axis_high_deg = axes_deg[i] - half_deg, axes_deg[i] + half_deg
            self._qualify(each, search, geometry, known, i)
        return found

    def _qualify(
        self, each: RlsFit, search: Search, geometry: Geometry, known: Intervals | None, i: int
    ) -> None:
        """Give the lag its interval, and take back whatever the data cannot support."""
        fit, lags_ms = each.fit, search.lags_ms
        if lost := geometry.collinear + geometry.noisy:
            fit.warnings += warnings.inseparable(geometry.collinear, geometry.noisy, self._sine)
        if "acceleration" in lost and len(lags_ms) > 1:
            lost.append("lag_ms")  # a lead of M/B looks just like M
        elif known and known.beyond[i] and not self._sine:
            each.beyond = True
            _without_intervals(each, warnings.at_edge(fit))
        elif self._source.noise_doubt > _WOBBLY and not self._analysis.repeats:
            doubtful = [term for term in geometry.terms if (TERMS[term].order or 0) > 1]
            fit.undetermined += [*doubtful, "lag_ms"]
            fit.warnings.append(warnings.wobbly(doubtful))
            each.at_edge = False
        elif known and known.open[i]:
            reach = dict(zip(geometry.terms, known.lag_reach[i].tolist(), strict=False))
            bound = [
                term
                for term, moves in reach.items()
                if moves > _LAG_BOUND_SHARE * abs(fit.coefficients[term].value or 0)
            ]
            fit.undetermined += [*bound, "lag_ms"]
            fit.warnings.append(warnings.open_lag(fit, bound, each.at_edge, self._sine))
            lost += fit.undetermined if self._sine else []
        elif known and len(lags_ms) > 1:
            fit.lag_low_ms = finite(lags_ms.start + lags_ms.step * float(known.lag_low[i]))
            fit.lag_high_ms = finite(lags_ms.start + lags_ms.step * float(known.lag_high[i]))
        elif each.at_edge:
            fit.warnings.append(warnings.at_edge(fit))
        for name in lost:
            if name == "lag_ms":
                fit.lag_ms, each.at_edge = None, False
            else:
                fit.coefficients[name] = Coefficient()
        if lost:
            fit.undetermined = list(dict.fromkeys(fit.undetermined + lost))
        main = self._source.design.main
        steady = self._analysis.forgetting == 1 and each.count >= _TREND_TRIALS
        if known and steady and known.trend_p[i] < _TREND_P:
            value = fit.coefficients[main].value
            if value and abs(share := float(known.trend[i] / value)) > _TREND_SHARE:
                each.changing = True
                fit.warnings.insert(0, warnings.changing(main, share))


def _coefficients(
    analysis: Analysis, solved: list[str], values: np.ndarray, halves: np.ndarray, p: np.ndarray
) -> list[dict[str, Coefficient]]:
    """The arrays have a column for each of the `solved` terms, and last one for the bias."""
    names = *analysis.terms, "bias"
    table = np.full((4, len(values), len(names)), np.nan)
    known = np.array([values, values - halves, values + halves, p])
    table[..., [*map(names.index, solved), -1]] = known[..., [*range(len(solved)), -1]]
    flat = [
        Coefficient(value=value, low=low, high=high, p_calibrated=chance)
        for value, low, high, chance in zip(*map(plain, table), strict=True)
    ]
    return by_cell(names, flat)


def _estimates(values: np.ndarray, halves: np.ndarray) -> list[Estimate]:
    columns = map(plain, (values, values - halves, values + halves))
    return [
        Estimate(value=value, low=low, high=high) for value, low, high in zip(*columns, strict=True)
    ]


def _is_better(wider: RlsFit, usual: RlsFit) -> bool:
    """A wide search has a second peak, about 2M/B from the true one, so it must earn its place.

    It does if the lag is clearly outside the usual range, or if it only completes an interval that
    the edge of that range had cut short.
    """
    low, high = wider.fit.lag_low_ms, wider.fit.lag_high_ms
    if usual.beyond and wider.weights is not None:
        return True
    first, last = usual.analysis.lags_ms
    return low is not None and high is not None and low < last and high > first


def _without_intervals(each: RlsFit, why: str) -> None:
    fit = each.fit
    fit.coefficients = {name: Coefficient(value=c.value) for name, c in fit.coefficients.items()}
    fit.static_position = fit.axis_low_deg = fit.axis_high_deg = None
    fit.lag_low_ms = fit.lag_high_ms = None
    fit.undetermined = [*fit.coefficients, "lag_ms"]
    fit.warnings.insert(0, why)


def _single_trial_cd(solution: Solution, total: np.ndarray, centred: bool) -> np.ndarray:
    """The share of the smoothed firing's variance that the fit explains."""
    sums, each = solution.sums.totals, np.arange(len(total))
    best = solution.lag.round().astype(int)
    of_mean = total**2 / sums["zx"][0, -1, -1]
    of_bias = solution.weights(best)[:, -1] * total if centred else of_mean
    variation = sums["yy"][solution.cells] - (0 if centred else of_mean)
    return (solution.explained[each, best] - of_bias) / variation
