"""Each cell's RLS fit: which sums and which lags it comes from, and what is said of it."""

from collections.abc import Iterator, Sequence

import numpy as np

from decoder.fitting import messages
from decoder.fitting.averages.scan_fits import blank_fit
from decoder.fitting.single_trials.accumulator import TrialAccumulator
from decoder.fitting.single_trials.design import Predictor
from decoder.fitting.single_trials.estimation import estimate
from decoder.fitting.single_trials.geometry import Geometry
from decoder.fitting.single_trials.reporting import RlsFit, rls_fits_of
from decoder.fitting.single_trials.rls import Rls
from decoder.fitting.single_trials.unknowns import Unknowns
from decoder.notices import Notice, add_notices
from decoder.settings import Analysis
from decoder.thresholds import MIN_BLOCKS, MOST_PRECISION_LOST

_BATCH = 512  # cells that are estimated together, which bounds the memory


def predictor_of(fits: Sequence[RlsFit], width: int) -> Predictor:
    weights = [np.full(width, np.nan) if each.weights is None else each.weights for each in fits]
    lags_ms = np.array([round(each.lag_ms) for each in fits], int)
    return Predictor(np.array(weights).reshape(len(fits), width), lags_ms)


class RlsFits:
    """`shown_deg` has each cell's direction among those shown, if any were.

    The cells that `thorough` marks get a richer model even if they pass its test. With a
    `paradigm`, only its rows are fitted, and along the directions given.
    """

    def __init__(
        self,
        source: TrialAccumulator,
        analysis: Analysis,
        names: Sequence[str],
        shown_deg: np.ndarray | None,
        sine: bool,
        thorough: np.ndarray,
        paradigm: str | None = None,
    ) -> None:
        self._source, self._names, self._shown_deg = source, names, shown_deg
        self._sine, self._thorough, self._analysis = sine, thorough, analysis
        self._paradigm = paradigm

    def all(self) -> list[RlsFit]:
        source, alone = self._source, np.zeros(1, np.int64)
        sharing = np.setdiff1d(np.arange(len(self._names)), list(source.own)).astype(np.int64)
        with np.errstate(all="ignore"):  # whatever cannot be had comes out as NaN, and then None
            found = self._fits(source.shared, sharing, sharing)
            for cell, rls in source.own.items():
                found |= self._fits(rls, alone + cell, alone)
            for cell, rls in source.above_floor.items():
                above = self._fits(rls, alone + cell, alone)[cell]
                above.reaches_floor = found[cell].reaches_floor = True
                if above.weights is not None and not _is_worse(above, found[cell]):
                    found[cell], above.floored = above, True
        return [found[cell] for cell in range(len(self._names))]

    def _fits(self, rls: Rls, cells: np.ndarray, places: np.ndarray) -> dict[int, RlsFit]:
        """`places` are those of the cells in these sums."""
        source = self._source
        sums = rls.by_paradigm.get(self._paradigm) if self._paradigm else rls.sums
        if not (len(cells) and sums and sums.order):
            return self._blank(cells, messages.too_few(self._analysis))
        geometry = Geometry(self._analysis, source.columns, sums, source.noise)
        if not geometry.terms:
            return self._blank(cells, messages.ALL_NOISE)
        found: dict[int, RlsFit] = {}
        for unknowns, members, axis_deg in self._lines(geometry, cells):
            for first in range(0, len(members), _BATCH):
                batch = members[first : first + _BATCH]
                axes = None if axis_deg is None else axis_deg[batch]
                found |= self._over_lags(unknowns, cells[batch], places[batch], axes)
        return found

    def _lines(
        self, geometry: Geometry, cells: np.ndarray
    ) -> Iterator[tuple[Unknowns, np.ndarray, np.ndarray | None]]:
        """Each set of unknowns, which of the cells have it, and all their axes if given."""
        analysis, everyone = self._analysis, np.arange(len(cells))
        free = analysis.estimate_axis and analysis.axis_deg is None and not self._paradigm
        if geometry.planar and free:
            yield Unknowns(geometry, None), everyone, None
        elif self._shown_deg is None:
            yield Unknowns(geometry, geometry.line_deg), everyone, None
        else:
            shown_deg = self._shown_deg[cells]
            for line_deg in np.unique(shown_deg % 180).tolist():
                yield Unknowns(geometry, line_deg), everyone[shown_deg % 180 == line_deg], shown_deg

    def _over_lags(
        self, unknowns: Unknowns, cells: np.ndarray, places: np.ndarray, axis_deg: np.ndarray | None
    ) -> dict[int, RlsFit]:
        """All the lags are searched. Some cells are then held to the usual ones."""

        def fitted(lags_ms: range, chosen: np.ndarray) -> dict[int, RlsFit]:
            own, axes = cells[chosen], None if axis_deg is None else axis_deg[chosen]
            found: dict[int, RlsFit] = {}
            for each, rows in estimate(
                unknowns, lags_ms, places[chosen], axes, self._thorough[own]
            ):
                owners = own[np.searchsorted(places[chosen], each.cells[rows])].tolist()
                names = [self._names[cell] for cell in owners]
                fits = rls_fits_of(each, rows, names, self._instrument(), self._sine)
                found |= dict(zip(owners, fits, strict=True))
            return found

        searched, (first, last) = self._source.columns.lags_ms, self._analysis.lags_ms
        usual, everyone = range(first, last + 1, searched.step), np.arange(len(cells))
        if len(unknowns.geometry.sums.order) < MIN_BLOCKS or usual == searched:
            return fitted(usual, everyone)
        found = fitted(searched, everyone)
        held = np.array([self._is_held(found[cell]) for cell in cells.tolist()])
        for cell, each in (fitted(usual, everyone[held]) if held.any() else {}).items():
            wide, found[cell] = found[cell], each
            if each.weights is not None and wide.weights is not None:
                self._compare_searches(each, wide)
        return found

    def _is_held(self, wide: RlsFit) -> bool:
        """A paper keeps its own lags. So does a sine that cannot rule out any of the usual ones."""
        (first, last), (low, high) = self._analysis.lags_ms, wide.fitting_lags_ms
        return self._analysis.keep_lags or (self._sine and low <= first and last <= high)

    def _compare_searches(self, held: RlsFit, wide: RlsFit) -> None:
        fit, (first, last), (low, high) = held.fit, self._analysis.lags_ms, wide.fitting_lags_ms
        if not self._analysis.keep_lags:
            fit.lag_low_ms, fit.lag_high_ms = wide.fit.lag_low_ms, wide.fit.lag_high_ms
            fit.effective_lag_ms = fit.effective_lag_low_ms = fit.effective_lag_high_ms = None
            add_notices(fit, [messages.usual_lags_assumed(self._analysis)])
        elif first < last and not held.beyond and (high < first or last < low):
            held.beyond = messages.lesser_peak(wide.lag_ms)
            fit.undetermined = [*fit.coefficients, "lag_ms"]
            add_notices(fit, [held.beyond], first=True)
        if held.beyond and wide.fit.lag_low_ms is not None:
            fit.lag_low_ms, fit.lag_high_ms = min(low, held.lag_ms), max(high, held.lag_ms)

    def _instrument(self) -> str | None:
        """What was recorded that could confirm M and the lag, whether or not it was used."""
        if self._analysis.repeats:
            return "repeats"
        forecast = self._source.forecast
        return " and ".join(forecast.sources) or None if forecast else None

    def _blank(self, cells: np.ndarray, why: Notice) -> dict[int, RlsFit]:
        found = {}
        for cell in cells.tolist():
            axis_deg = None if self._shown_deg is None else float(self._shown_deg[cell])
            fit = blank_fit(self._names[cell], "rls", self._analysis, axis_deg, why)
            found[cell] = RlsFit(fit, self._analysis)
        return found


def _is_worse(guarded: RlsFit, plain: RlsFit) -> bool:
    """Whether leaving out the floor is not worth the rows that it costs.

    It is not if the model fails on the other rows too, or if it loses much precision and shows no
    bias in the plain fit.
    """
    main = guarded.analysis.main_term
    if (failed := guarded.widened.get(main)) and failed.clear and failed.half_width == np.inf:
        return True
    own, other = guarded.fit.coefficients[main], plain.fit.coefficients[main]
    if other.value is None or other.low is None or other.high is None:
        return False
    if own.low is None or own.high is None:
        return True
    wider = own.high - own.low > MOST_PRECISION_LOST * (other.high - other.low)
    pairs = (
        (each, plain.fit.coefficients[term].value)
        for term, each in guarded.fit.coefficients.items()
    )
    return wider and all(
        each.low is None or each.high is None or value is None or each.low <= value <= each.high
        for each, value in pairs
    )
