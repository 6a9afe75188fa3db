"""The richer model as two curves, each beside the model's own.

In the terms of `richer_model`, the richer model is Xθ + (W - XF)c: the model, and what it lacks of
each added column. The step response adds the free filter's columns to the model, and the
nonlinearity adds those of saturation and asymmetry. So each curve shows one kind of departure.
"""

import numpy as np
from scipy import special

from decoder.fitting import jackknife
from decoder.fitting.single_trials.estimation import Estimation
from decoder.fitting.single_trials.richer_model import RicherFit
from decoder.results import Fit, RicherCurve
from decoder.terms import HALVES, TERMS
from decoder.thresholds import FREE_FILTER_MS

#: No eye makes a sharp step, so no recording can say how a cell would follow one.
STEP_SD_MS = 20
_TIMES_MS = np.arange(-100.0, 401, 20)
_BEYOND_A_STEP = {"slide", *HALVES, "other_eye_velocity", "other_eye_position"}
_VELOCITIES = 13
_DECIMALS = 4
#: Movement in one direction is not drawn if its range is less than this share of the other's.
_LEAST_SIDE = 0.2


class RicherCurves:
    """Of one row of an estimation. `lag_ms` is that at which the fit's coefficients hold."""

    def __init__(
        self, fit: Fit, lag_ms: float, estimation: Estimation, richer: RicherFit, row: int
    ) -> None:
        self._geometry = geometry = estimation.unknowns.geometry
        to_terms = estimation.readout[row, : len(geometry.terms)].T
        self._own = estimation.profile.values[row, : len(geometry.terms)]
        self._own_lag_ms, self._tested_lag_ms = lag_ms, float(richer.lag_ms[row])
        self._tested = richer.solved[row] @ to_terms  # (replicate, term)
        self._changes = richer.joint_changes[row] @ to_terms  # (column, replicate, term)
        self._weights = richer.weights[row]
        self._range_deg_s = geometry.velocity_range(fit.axis_deg or 0)
        # A short trial cannot show what the firing does long after a step.
        trial_ms = geometry.rows * estimation.lags_ms.step / geometry.sums.trials.sum()
        self._times_ms = _TIMES_MS[trial_ms >= _TIMES_MS]

    def step_response(self) -> RicherCurve | None:
        """None if velocity is lost in the noise, or if a term follows it in some other way."""
        terms, parts = self._geometry.terms, slice(len(FREE_FILTER_MS))
        if "velocity" in self._geometry.noisy or not _BEYOND_A_STEP.isdisjoint(terms):
            return None
        time_ms = self._times_ms + self._tested_lag_ms
        richer = (self._tested + self._changes[parts].sum(axis=0)) @ _in_a_step(terms, time_ms)
        richer += self._weights[parts].T @ [_leaky_mean(time_ms, ms) for ms in FREE_FILTER_MS]
        model = self._own @ _in_a_step(terms, self._times_ms + self._own_lag_ms)
        return _curve(self._times_ms, model, richer)

    def nonlinearity(self) -> RicherCurve | None:
        if "velocity" not in self._geometry.terms:
            return None
        b, ways = self._geometry.terms.index("velocity"), self._geometry.columns.departures
        ends = np.array(self._range_deg_s)
        if ends[0] < 0 < ends[1]:
            ends[np.abs(ends) < _LEAST_SIDE * np.abs(ends).max()] = 0
        velocity = np.linspace(ends[0], ends[1], _VELOCITIES)
        parts = [ways.index("saturation"), ways.index("asymmetry")]
        slopes = self._own[b] + self._changes[parts, :, b].sum(axis=0)
        richer = np.outer(slopes, velocity)
        richer += self._weights[parts].T @ [velocity * np.abs(velocity), np.abs(velocity)]
        return _curve(velocity, self._own[b] * velocity, richer)


def _in_a_step(terms: list[str], time_ms: np.ndarray) -> np.ndarray:
    """Each term's regressor as velocity steps from 0 to 1, as (term, time)."""
    sd_s, z = STEP_SD_MS / 1000, time_ms / STEP_SD_MS
    velocity, bell = special.ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    by_order = sd_s * (z * velocity + bell), velocity, bell / sd_s, -z * bell / sd_s**2
    orders = (TERMS[term].order for term in terms)
    return np.array([0 * z if order is None else by_order[order] for order in orders])


def _leaky_mean(time_ms: np.ndarray, constant_ms: float) -> np.ndarray:
    """Of that velocity: over the past, or over the future if the time constant is negative."""
    if constant_ms < 0:
        return 1 - _leaky_mean(-time_ms, -constant_ms)
    z, ratio = time_ms / STEP_SD_MS, STEP_SD_MS / constant_ms
    return special.ndtr(z) - np.exp(ratio**2 / 2 - z * ratio) * special.ndtr(z - ratio)


def _curve(x: np.ndarray, model: np.ndarray, replicates: np.ndarray) -> RicherCurve | None:
    rows = np.array([x, model, replicates[0], jackknife.half_width(replicates)]).round(_DECIMALS)
    if not np.isfinite(rows).all():
        return None
    own_x, own, richer, half_width = rows.tolist()
    return RicherCurve(x=own_x, model=own, richer=richer, half_width=half_width)
