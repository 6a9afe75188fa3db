"""One estimate for each cell, and the checks that it does not depend on how it was made.

Every check has the same form. The cell is analysed in a second way that should give the same
answer, and the jackknife tests the difference. Where there is one, the confidence interval is
widened to hold both answers, or the quantity is not vouched for. No check needs to know what has
gone wrong.

    smoothing    the same fit with smoother instruments
    time         the consecutive parts of the recording
    model        a richer model

The search for the lag needs no check, since every interval holds for all the lags that fit.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from decoder.fitting import jackknife, lagged
from decoder.fitting.lag_profile import LagProfile
from decoder.fitting.single_trials.richer_model import RicherFit, richer_fit
from decoder.fitting.single_trials.solution import SolutionOverLags, SumsAtLag
from decoder.fitting.single_trials.unknowns import BIAS, Unknowns
from decoder.terms import depends_on_tracker
from decoder.thresholds import (
    BASELINE_LEVEL,
    CHECK_LEVEL,
    DEPARTURE_MARGIN,
    FINAL_LEVEL,
    FIRST_STAGE_F,
    MOST_MODEL_WIDENING,
    MOST_PRECISION_LOST,
    MOST_UNSEEN_BIAS,
)

Check = Literal["smoothing", "time", "model"]


@dataclass
class Estimation:
    """Some cells, as one set of instruments estimates them. Arrays have a row for each cell."""

    unknowns: Unknowns
    instrument: int
    lags_ms: range
    cells: np.ndarray  # in the sums
    axis_deg: np.ndarray
    readout: np.ndarray
    profile: LagProfile
    #: For each check that was failed, how far from each value its answers reach.
    reaches: dict[Check, np.ndarray] = field(default_factory=dict)
    richer: RicherFit | None = None
    refuted: np.ndarray | None = None  # the quantities that a richer model moves far
    #: For a check that has a level: whether each cell's quantities fail it at the final level too.
    clear: dict[Check, np.ndarray] = field(default_factory=dict)

    @cached_property
    def at_lag(self) -> SumsAtLag:
        return SumsAtLag(self.unknowns, self.cells, self.profile.lag_ms)

    def replicates(self, instrument: int) -> np.ndarray:
        """The quantities at each cell's lag, by any instrument: (replicate, cell, quantity)."""
        return (self.at_lag.solved(instrument).swapaxes(0, 1) @ self.readout.mT).swapaxes(0, 1)

    def with_instrument(self, instrument: int, chosen: np.ndarray) -> "Estimation":
        cells, readout = self.cells[chosen], self.readout[chosen]
        profile = SolutionOverLags(self.unknowns, instrument, self.lags_ms).profile(cells, readout)
        return Estimation(
            self.unknowns, instrument, self.lags_ms, cells, self.axis_deg[chosen], readout, profile
        )

    @property
    def half_widths(self) -> np.ndarray:
        return np.max([self.profile.half_widths, *self.reaches.values()], axis=0)


def estimate(
    unknowns: Unknowns,
    lags_ms: range,
    cells: np.ndarray,
    axis_deg: np.ndarray | None,
    thorough: np.ndarray,
) -> list[tuple[Estimation, np.ndarray]]:
    """Estimations of the cells, each with the rows of it that stand. Every cell has one such row.

    Without `axis_deg`, each cell's is estimated. The `thorough` cells always get a richer model.
    """
    solution = SolutionOverLags(unknowns, 0, lags_ms)
    rough = solution.at_best_step(cells)
    axis_deg = unknowns.axes(rough) if axis_deg is None else axis_deg
    readout = unknowns.readout(axis_deg, rough)
    first = Estimation(
        unknowns, 0, lags_ms, cells, axis_deg, readout, solution.profile(cells, readout)
    )
    if not solution.blocks:
        return [(first, np.arange(len(cells)))]
    instruments, found = _choose_instruments(first), []
    columns = unknowns.geometry.columns
    if columns.analysis.repeats:  # the first set is then free of noise, so it always stands
        if len(differ := np.flatnonzero(instruments)):
            _allow_for(first, first.with_instrument(1, differ).profile, differ)
        instruments[:] = 0
    for instrument in np.unique(instruments).tolist():
        chosen = np.flatnonzero(instruments == instrument)
        own = first.with_instrument(instrument, chosen) if instrument else first
        tested = own if columns.analysis.repeats else _check_smoothing_without_repeats(own)
        _allow_for_weak_slide(own, solution.blocks)
        _check_time(own)
        _check_model(own, tested, thorough[chosen] if instrument else thorough)
        _allow_for_estimated_axis(own, solution.blocks)
        found.append((own, np.arange(len(chosen)) if instrument else chosen))
    return found


def first_stage_f(estimation: Estimation, instrument: int) -> np.ndarray:
    """How well a set of instruments follows each cell's worst-followed term.

    It is the square of the jackknife's t for what the instrument shares with the term once the
    other terms are allowed for, and 0 where that is not positive.
    """
    unknowns, at_lag = estimation.unknowns, estimation.at_lag
    inverse = lagged.inverses(unknowns.to_z(instrument).T @ at_lag.zx @ unknowns.to_x)
    mains = [unknowns.places[term].start for term in unknowns.geometry.terms]
    shared = 1 / inverse[..., mains, mains]
    t = np.nan_to_num(shared[0] / jackknife.standard_error(shared))
    return (t.min(axis=1).clip(0) ** 2)[at_lag.group]


def _choose_instruments(first: Estimation) -> np.ndarray:
    """For each cell, the least smoothed set that agrees with all smoother ones (Hausman's test).

    The forecast from other channels comes first, unless it is weak, or is much less precise and
    only confirms the other.
    """
    geometry = first.unknowns.geometry
    sets, forecast = geometry.smoothed_sets, geometry.columns.forecast_set
    terms = [first.replicates(each)[..., : len(geometry.terms)] for each in sets]
    chosen = np.full(len(first.cells), sets[-1])
    for narrow in reversed(sets[:-1]):
        wider = sets[narrow + 1 :]
        p = [jackknife.p_value(_overidentifying(first, narrow, wide)) for wide in wider]
        chosen[~(np.min(p, axis=0) < CHECK_LEVEL / len(wider))] = narrow
    if forecast is None:
        return chosen
    own = np.array(terms)[chosen, :, np.arange(len(chosen))].swapaxes(0, 1)
    other = first.replicates(forecast)[..., : len(geometry.terms)]
    main = geometry.terms.index(geometry.leading) if geometry.leading in geometry.terms else 0
    own_error, other_error = (jackknife.standard_error(each[..., main]) for each in (own, other))
    precise = other_error < MOST_PRECISION_LOST * own_error
    differs = jackknife.p_value(other - own) < CHECK_LEVEL
    strong = first_stage_f(first, forecast) > FIRST_STAGE_F
    return np.where(strong & (precise | differs), forecast, chosen)


def _overidentifying(estimation: Estimation, fitted: int, other: int) -> np.ndarray:
    """The products of one set of instruments with the residual of another set's fit.

    They are all zero if the two sets agree about the terms and about the lag.
    """
    unknowns, at_lag = estimation.unknowns, estimation.at_lag
    of_terms = at_lag.scores(unknowns.to_z(other), fitted).swapaxes(0, 1) @ estimation.readout.mT
    parts = [of_terms[..., : len(unknowns.geometry.terms)].swapaxes(0, 1)]
    if len(estimation.lags_ms) > 1:
        parts.append(at_lag.scores(unknowns.to_derivatives(other)[1], fitted))
    return np.concatenate(parts, axis=2)


def _check_smoothing_without_repeats(estimation: Estimation) -> Estimation:
    """Widen what the tracker's noise may still have moved. Gives the fit that has least of it."""
    geometry, everyone = estimation.unknowns.geometry, np.arange(len(estimation.cells))
    sets = geometry.smoothed_sets
    if estimation.instrument not in sets or len(sets) == 1:
        return estimation
    if estimation.instrument == sets[-1]:  # no smoother fit vouches for it
        _allow_for(estimation, estimation.with_instrument(sets[-2], everyone).profile, everyone)
        return estimation
    # Noise may have shrunk M and passed the test all the same. B, K and the effective lag then move
    # a little, so their intervals always hold the smoothest fit's answer too.
    smoothest = estimation.with_instrument(sets[-1], everyone)
    own, other = estimation.profile, smoothest.profile
    reach = np.nan_to_num(jackknife.widened(other.half_widths, other.values - own.values))
    most = np.hypot(own.half_widths, MOST_UNSEEN_BIAS * own.values)
    reach[:, :-1] = np.minimum(reach, most)[:, :-1]
    vouched = [*(i for i, term in enumerate(geometry.terms) if not depends_on_tracker(term)), -1]
    own.half_widths[:, vouched] = np.maximum(own.half_widths, reach)[:, vouched]
    return smoothest


def _allow_for(estimation: Estimation, other: LagProfile, rows: np.ndarray) -> None:
    """Widen some cells' intervals to hold their answer at another smoothing."""
    own = estimation.profile
    estimation.reaches["smoothing"] = reach = np.zeros(own.values.shape)
    reach[rows] = np.nan_to_num(
        jackknife.widened(other.half_widths, other.values - own.values[rows])
    )
    own.low_ms[rows] = np.fmin(own.low_ms[rows], other.low_ms)
    own.high_ms[rows] = np.fmax(own.high_ms[rows], other.high_ms)


def _check_time(estimation: Estimation) -> None:
    """The parts are compared at one lag, so a change of the lag shows as one of M/B."""
    replicates, profile = estimation.replicates(estimation.instrument), estimation.profile
    quantities = _with_effective_lag(estimation, replicates)
    between = jackknife.half_width_between_parts(quantities)
    if between.any():
        estimation.clear["time"] = jackknife.half_width_between_parts(quantities, FINAL_LEVEL) > 0
    bias = estimation.unknowns.quantities.index(BIAS)
    between[:, bias] = jackknife.half_width_between_parts(replicates[..., bias], BASELINE_LEVEL)
    estimation.reaches["time"] = reach = np.nan_to_num(between)
    lag_reach = np.where(reach[:, -1] > profile.half_widths[:, -1], reach[:, -1], 0)
    profile.low_ms = np.minimum(profile.low_ms, profile.lag_ms - lag_reach)
    profile.high_ms = np.maximum(profile.high_ms, profile.lag_ms + lag_reach)


def _check_model(estimation: Estimation, tested: Estimation, thorough: np.ndarray) -> None:
    """`tested` has the same cells, with the instruments that the test is to use."""
    terms = estimation.unknowns.geometry.terms
    richer = richer_fit(tested.at_lag, tested.instrument, tested.axis_deg, thorough)
    estimation.richer = richer
    if not (departs := richer.needed).any():
        return
    plain = tested.replicates(tested.instrument)[:, :, None]
    changes = (richer.changes @ estimation.readout.mT[:, None]).transpose(2, 0, 1, 3)
    moved = plain + changes + (DEPARTURE_MARGIN - 1) * changes[0]
    plain, moved = _with_effective_lag(estimation, plain), _with_effective_lag(estimation, moved)
    moved += tested.profile.values[:, None] - plain[0]
    offsets = np.abs(moved[0] - estimation.profile.values[:, None])  # (cell, column, quantity)
    if "velocity" in terms:  # B is then one value in the on direction, and another in the off
        offsets[:, -1, terms.index("velocity")] += np.abs(richer.single_weights[:, -1])
    halves = np.fmax(estimation.profile.half_widths[:, None], jackknife.half_width(moved))
    reaches = np.nan_to_num(jackknife.widened(halves, offsets)) * departs[..., None]
    # Far from the model, an interval that held both answers would say nothing of either.
    reach, profile = reaches.max(axis=1), estimation.profile
    estimation.refuted = reach - profile.half_widths > MOST_MODEL_WIDENING * np.abs(profile.values)
    estimation.clear["model"] = np.broadcast_to(
        richer.p.min(axis=1)[:, None] < FINAL_LEVEL, reach.shape
    )
    estimation.reaches["model"] = np.where(estimation.refuted, 0, reach)


def _with_effective_lag(estimation: Estimation, quantities: np.ndarray) -> np.ndarray:
    """Append M/B in ms, which at a fixed lag is all of the effective lag that can vary."""
    terms, lead_ms = estimation.unknowns.geometry.terms, np.zeros(quantities.shape[:-1])
    if {"acceleration", "velocity"} <= set(terms):
        m, b = (quantities[..., terms.index(term)] for term in ("acceleration", "velocity"))
        lead_ms = 1000 * m / b
    return np.concatenate([quantities, lead_ms[..., None]], axis=-1)


def _allow_for_weak_slide(estimation: Estimation, blocks: int) -> None:
    """S is a ratio whose denominator is the first stage, and the other terms move with it.

    So each interval is widened to the far end of Fieller's, for the worst correlation of the two.
    """
    f = estimation.unknowns.geometry.slide_f
    estimation.profile.half_widths /= 1 - jackknife.critical_t(blocks - 1) / np.sqrt(f)


def _allow_for_estimated_axis(estimation: Estimation, blocks: int) -> None:
    """An axis that is fitted to noise makes the coefficients along it look larger than they are.

    So the critical value moves from Student's towards Scheffé's, which holds for all directions at
    once, as the axis becomes less certain.
    """
    if estimation.unknowns.line_deg is not None:
        return
    profile, terms = estimation.profile, len(estimation.unknowns.geometry.terms)
    scheffe_squared = 2 * special.fdtri(2, blocks - 2, 0.95) * (blocks - 1) / (blocks - 2)
    excess = scheffe_squared / jackknife.critical_t(blocks - 1) ** 2 - 1
    axis_error = profile.half_widths[:, estimation.unknowns.quantities.index("axis_error")]
    doubt = np.fmin(axis_error**2 * (1 + excess), 1)
    profile.half_widths[:, :terms] *= np.sqrt(1 + excess * doubt)[:, None]
