"""From an estimation to each cell's `Fit`, with what its data cannot determine or confirm."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from decoder.fitting import jackknife, messages
from decoder.fitting.averages.scan_fits import blank_fit, by_cell, plain
from decoder.fitting.single_trials.design import unit_vectors
from decoder.fitting.single_trials.estimation import Check, Estimation, first_stage_f
from decoder.fitting.single_trials.richer_curves import RicherCurves
from decoder.notices import Notice, add_notices
from decoder.results import Coefficient, Fit, RicherModel, estimate, finite
from decoder.settings import Analysis
from decoder.terms import depends_on_tracker
from decoder.thresholds import (
    CHANGE_SHARE,
    CHECK_LEVEL,
    FIRST_STAGE_F,
    LEAST_CHANGE,
    LEAST_GAIN,
    STATIC_SD_DEG,
    WIDEST_DETERMINED_LAG_MS,
)


@dataclass(frozen=True)
class Widening:
    """What a failed check added to one interval. More trials would not take it away."""

    check: Check
    half_width: float  # infinite if the quantity is refuted, and its interval was left as it is
    clear: bool = (
        True  # or the check, which is repeated after every trial, may have failed by chance
    )


@dataclass
class RlsFit:
    """A fit, with what the rest of the decoder needs to know of it."""

    fit: Fit
    analysis: Analysis  # with the lags that the ensemble fit needs to search
    count: int = 0  # of the trials that it has learned from
    weights: np.ndarray | None = None  # of the regressors
    lag_ms: float = 0  # at which those hold, even if the lag is not known
    fitting_lags_ms: tuple[float, float] = (np.nan, np.nan)  # the first and last that fit as well
    axis_estimated: bool = False
    reaches_floor: bool = False  # its rate is predicted to reach zero
    floored: bool = False  # and the rows in which it nears zero are left out
    beyond: Notice | None = None  # if it is clear that the true lag lies outside the search
    widened: dict[str, Widening] = field(default_factory=dict)  # by term, and "lag_ms"
    spreads: dict[str, float] = field(default_factory=dict)  # the SD of each term in its rows
    #: Where other data add to its own: how many times as many trials each term is worth.
    worth: dict[str, float] = field(default_factory=dict)
    counted_in: str = ""  # what `count` counts, unless those are the analysis's cuts


def rls_fits_of(
    estimation: Estimation,
    rows: np.ndarray,
    names: Sequence[str],
    instrument: str | None,
    sine: bool,
) -> list[RlsFit]:
    """One for each of these rows of the estimation. `instrument` is the one that was recorded."""
    unknowns, profile = estimation.unknowns, estimation.profile
    geometry, analysis = unknowns.geometry, unknowns.geometry.analysis
    values, halves = profile.values[rows], estimation.half_widths[rows]
    axis_deg, count = estimation.axis_deg[rows], int(geometry.sums.trials.sum())
    weights = unknowns.weights(estimation.axis_deg, profile.values, estimation.readout)
    cds = plain(_single_trial_cd(estimation, weights)[rows])
    coefficients = _coefficients(estimation, values, halves)
    fires = (estimation.at_lag.zy[0, rows, -1] != 0).tolist()
    solved = np.isfinite(weights[rows]).all(axis=1).tolist()
    static = (geometry.origin_sd(unit_vectors(axis_deg)) > STATIC_SD_DEG).tolist()
    confirmed = _is_confirmed(estimation)[rows].tolist()
    extra = np.stack([values[:, -4:], halves[:, -4:]], axis=2).tolist()
    lags = np.column_stack([profile.lag_ms, profile.low_ms, profile.high_ms])[rows].tolist()
    searched, widened = estimation.lags_ms, _widenings(estimation)
    smoothing_ms = geometry.columns.smoothing_ms(estimation.instrument)
    sds = np.sqrt(np.abs(np.diag(geometry.along_line(geometry.covariance)))).tolist()
    spreads = dict(zip(geometry.terms, sds, strict=True))
    seconds, found = float(geometry.rows * searched.step / 1000), []
    for i, (row, name) in enumerate(zip(rows.tolist(), names, strict=True)):
        obstacle = messages.SILENT if not fires[i] else None if solved[i] else messages.SINGULAR
        fit = blank_fit(name, "rls", analysis, float(axis_deg[i]), obstacle, coefficients[i])
        fit.seconds, fit.lags_ms = seconds, (searched[0], searched[-1])
        found.append(each := RlsFit(fit, analysis, count, spreads=spreads))
        if obstacle:
            continue
        (at_start, _, axis_error, effective_lag), (lag_ms, low_ms, high_ms) = extra[i], lags[i]
        each.weights, each.lag_ms, each.widened = weights[row], lag_ms, widened.get(row, {})
        each.fitting_lags_ms = low_ms, high_ms
        fit.cd, fit.lag_ms, fit.smoothing_ms = cds[i], lag_ms, smoothing_ms
        fit.static_position = estimate(*at_start) if static[i] and at_start[0] else None
        if len(searched) > 1:
            fit.lag_low_ms = finite(float(np.maximum(low_ms, searched[0])))
            fit.lag_high_ms = finite(float(np.minimum(high_ms, searched[-1])))
        if unknowns.line_deg is None:
            each.axis_estimated = True
            _set_axis(fit, *axis_error)
        _set_effective_lag(fit, *effective_lag)
        _mark_undetermined(each, estimation, bool(profile.beyond[row]), sine)
        _mark_unconfirmed(fit, instrument, confirmed[i])
        _describe_checks(each, estimation, row, sine)
    return found


def coefficients_of(
    names: Sequence[str], values: np.ndarray, halves: np.ndarray, blocks: int
) -> list[dict[str, Coefficient]]:
    """From (cell, name) arrays. The p value is two-sided, and 0.05 where the interval ends at 0."""
    dof = max(blocks - 1, 1)
    p = 2 * special.stdtr(dof, -np.abs(values) / halves * jackknife.critical_t(dof))
    table = map(plain, (values, values - halves, values + halves, p))
    flat = [
        Coefficient(value=value, low=low, high=high, p_calibrated=chance)
        for value, low, high, chance in zip(*table, strict=True)
    ]
    return by_cell(names, flat)


def _coefficients(
    estimation: Estimation, values: np.ndarray, halves: np.ndarray
) -> list[dict[str, Coefficient]]:
    geometry, quantities = estimation.unknowns.geometry, estimation.unknowns.quantities
    names, solved = (*geometry.analysis.terms, "bias"), (*geometry.terms, "bias")
    table = np.full((2, len(values), len(names)), np.nan)
    columns = list(map(quantities.index, solved))
    table[..., list(map(names.index, solved))] = values[:, columns], halves[:, columns]
    return coefficients_of(names, table[0], table[1], len(geometry.sums.order))


def _single_trial_cd(estimation: Estimation, weights: np.ndarray) -> np.ndarray:
    """The share of the smoothed firing's variance that the fit explains."""
    at_lag, columns = estimation.at_lag, estimation.unknowns.geometry.columns
    model = columns.partners(0)[columns.richer_width :]
    xx, xy = at_lag.zx[0][:, model, columns.richer_width :][at_lag.group], at_lag.zy[0][:, model]
    # The products are taken about the means. With a running baseline they already are.
    mean, rows, own = xy[:, -1] / xx[:, -1, -1], xx[:, -1, -1], weights[:, :-1]
    variation = at_lag.yy - (0 if columns.analysis.baseline_trials else rows * mean**2)
    xy = xy[:, :-1] - xx[:, :-1, -1] * mean[:, None]
    xx = xx[:, :-1, :-1] - xx[:, :-1, -1:] * xx[:, -1:, :-1] / rows[:, None, None]
    # The slide's row of Z is not the slide, which is uncorrelated with the rate that it is made of.
    counted = own.copy()
    if columns.analysis.slide is not None:
        counted[:, columns.design.pair("slide")] = 0
    return np.vecdot(counted, 2 * xy - (xx @ own[..., None])[..., 0]) / variation


def _is_confirmed(estimation: Estimation) -> np.ndarray:
    """Whether each cell's instrument avoided the tracker, and is strong."""
    columns = estimation.unknowns.geometry.columns
    if columns.analysis.repeats and len(estimation.at_lag.zy) > 1:
        return first_stage_f(estimation, 0) > FIRST_STAGE_F
    return np.full(len(estimation.cells), estimation.instrument == columns.forecast_set)


def _widenings(estimation: Estimation) -> dict[int, dict[str, Widening]]:
    """For each row that has any. The lag's is that of the effective lag."""
    found: dict[int, dict[str, Widening]] = {}
    names = dict(enumerate(estimation.unknowns.geometry.terms))
    names[len(estimation.unknowns.quantities)] = "lag_ms"

    def widen(check: Check, where: np.ndarray, added: np.ndarray) -> None:
        clear = estimation.clear.get(check, where)
        for row, column in np.argwhere(where).tolist():
            if column in names:
                widening = Widening(check, float(added[row, column]), bool(clear[row, column]))
                found.setdefault(row, {})[names[column]] = widening

    widest = estimation.half_widths
    for check, reach in estimation.reaches.items():
        added = reach - estimation.profile.half_widths
        widen(check, (added > 0) & (reach == widest), added)
    if estimation.refuted is not None:
        widen("model", estimation.refuted, np.full(widest.shape, np.inf))
    return found


def _set_axis(fit: Fit, tangent: float, half_width: float) -> None:
    """Where the firing does not follow the movement, the axis may be anywhere."""
    fit.axis_deg = axis_deg = float((fit.axis_deg or 0) + np.degrees(np.arctan(tangent))) % 360
    if np.isfinite(half_width):
        half_deg = float(np.degrees(np.arcsin(half_width))) if half_width < 1 else 180
        fit.axis_low_deg, fit.axis_high_deg = axis_deg - half_deg, axis_deg + half_deg


def _set_effective_lag(fit: Fit, value: float, half_width: float) -> None:
    """It divides by B, so it means nothing while B may be zero."""
    b = fit.coefficients.get("velocity")
    if b and b.low is not None and b.high is not None and b.low * b.high > 0:
        lag = estimate(value, half_width)
        fit.effective_lag_ms = lag.value
        fit.effective_lag_low_ms, fit.effective_lag_high_ms = lag.low, lag.high


def _mark_undetermined(each: RlsFit, estimation: Estimation, beyond: bool, sine: bool) -> None:
    fit, geometry, searched = each.fit, estimation.unknowns.geometry, estimation.lags_ms
    low, high, (first, last) = fit.lag_low_ms, fit.lag_high_ms, each.analysis.lags_ms
    lost = geometry.collinear + geometry.noisy  # these get no value
    add_notices(fit, messages.inseparable(geometry.collinear, geometry.noisy, sine))
    if beyond and not sine:
        each.beyond, fit.undetermined = messages.at_edge(fit), [*fit.coefficients, "lag_ms"]
        fit.lag_low_ms = fit.lag_high_ms = None  # the lags that fit were not searched
        add_notices(fit, [each.beyond], first=True)
    elif beyond:  # a sine's phase can then be had at no lag, so it points to none
        low, high = fit.lag_low_ms, fit.lag_high_ms = searched[0], searched[-1]
    if "acceleration" in lost and len(searched) > 1:
        # A lead of M/B looks just like M, so the best lag is the effective one.
        lost.append("lag_ms")
        if low is not None:
            fit.lag_low_ms, fit.lag_high_ms = searched[0], searched[-1]
    elif not each.beyond and low is not None and high is not None:
        at_an_end = low == searched[0] or high == searched[-1]
        if at_an_end or high - low > WIDEST_DETERMINED_LAG_MS:
            bound = [term for term in geometry.terms if depends_on_tracker(term)]
            fit.undetermined = [*bound, "lag_ms"]
            add_notices(fit, [messages.open_lag(bound, sine)])
            lost += fit.undetermined if sine else []
    if "slide" in lost:
        fit.undetermined += [*each.analysis.driven, "lag_ms"]
    for name in lost:
        if name == "lag_ms":
            fit.lag_ms = None
        else:
            fit.coefficients[name] = Coefficient()
    fit.undetermined = list(dict.fromkeys(fit.undetermined + lost))
    near = (low, high) if "lag_ms" not in fit.undetermined else (fit.lag_ms,)
    if any(lag_ms is not None and not first <= lag_ms <= last for lag_ms in near):
        each.analysis = each.analysis.widened()


def _mark_unconfirmed(fit: Fit, instrument: str | None, confirmed: bool) -> None:
    if confirmed:
        fit.instrument = instrument
        return
    if terms := [term for term in fit.coefficients if depends_on_tracker(term)]:
        shown = [term for term in terms if fit.coefficients[term].value is not None]
        fit.unconfirmed = shown + ["lag_ms"] * (fit.lag_ms is not None)
    if fit.unconfirmed and fit.coefficients["bias"].low is not None:
        add_notices(fit, [messages.unconfirmed(fit.unconfirmed, instrument)])


def _richer_model(each: RlsFit, estimation: Estimation, row: int, sine: bool) -> RicherModel | None:
    """A departure counts if it explains enough more, or moves a coefficient enough."""
    richer, geometry = estimation.richer, estimation.unknowns.geometry
    if richer is None or not np.isfinite(richer.gain[row]):
        return None
    p = richer.p[row]
    counted = richer.needed[row] | (p == p.min())
    by_column = np.nan_to_num(richer.changes[row, counted, 0] @ estimation.readout[row].T)
    change = np.take_along_axis(by_column, np.abs(by_column).argmax(axis=0)[None], axis=0)[0]
    changes = dict(zip(geometry.terms, change.tolist(), strict=False))
    moves = any(
        widening.check == "model"
        and widening.half_width > LEAST_CHANGE * abs(each.fit.coefficients[term].value or 0)
        for term, widening in each.widened.items()
        if term != "lag_ms"
    )
    ways = geometry.columns.departures
    departures = [ways[column] for column in p.argsort() if p[column] < CHECK_LEVEL]
    curves = RicherCurves(each.fit, each.lag_ms, estimation, richer, row)
    return RicherModel(
        gain=max(float(richer.gain[row]), -1.0),
        p=float(p.min()),
        departures=[*dict.fromkeys(departures)] if moves or richer.gain[row] > LEAST_GAIN else [],
        changes=changes,
        step_response=None if sine else curves.step_response(),  # a sine shows one frequency
        nonlinearity=curves.nonlinearity(),
    )


def _describe_checks(each: RlsFit, estimation: Estimation, row: int, sine: bool) -> None:
    fit = each.fit
    fit.richer_model = _richer_model(each, estimation, row, sine)
    if fit.richer_model and fit.richer_model.departures:
        add_notices(fit, [messages.departs(fit.richer_model)])
    _describe_widenings(each)


def restate_widenings(each: RlsFit) -> None:
    """Say again what the checks have widened, once intervals have been taken from another fit."""
    fit, codes = each.fit, ("depends-on-time", "depends-on-smoothing")
    kept = [notice for notice in fit.notices if notice.code not in codes]
    fit.notices, fit.warnings = [], []
    add_notices(fit, kept)
    _describe_widenings(each)


def _describe_widenings(each: RlsFit) -> None:
    fit, main = each.fit, each.analysis.main_term
    for check in "time", "smoothing":
        if names := [name for name, widening in each.widened.items() if widening.check == check]:
            limit = CHANGE_SHARE * abs(fit.coefficients[main].value or 0)
            grave = main in names and each.widened[main].half_width > limit
            add_notices(fit, [messages.depends_on(check, names, grave)])
