"""What the estimates say about the trials still to come."""

import numpy as np
import scipy  # whose submodules load when first used

from decoder.cells import waveform_design
from decoder.fitting import lagged
from decoder.fitting.averages import directions
from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.estimator import Estimator
from decoder.fitting.single_trials.design import floor_reach, is_near_floor
from decoder.fitting.single_trials.reporting import RlsFit

_AHEAD = 10  # trials, over which a condition is judged
#: What they count as, if it is new. Otherwise the noise in the estimates would bring one waveform
#: after another, and leave none with an average that is worth looking at.
_AHEAD_IF_NEW = 9
_MAIN_WEIGHT = 0.75  # of the term whose precision is the goal; the others share the rest
_FEWEST_TRIALS = 3  # for a fit to say where the cell is silent
_LEAST_RATE = 5.0  # spikes/s: even where none is expected, a row is not free of noise


def preferred_direction(estimator: Estimator, cell: int) -> float:
    """As the trials show it, even where the analysis fixes another axis."""
    preferred = directions.preferred_directions(list(estimator.ensembles.values()))
    return float(preferred[estimator.units[cell]])


def gains(estimator: Estimator, rls: RlsFit, designed: bool) -> dict[str, float]:
    """For each condition, the share that some more trials of it would take off a cell's variances.

    The conditions are those that have been shown, or else the `designed` waveforms. With S the sum
    of X'X over the trials, and N that of X' diag(rate) X, the variances are the diagonal of

        S⁻¹ N S⁻¹

    The share is one less a weighted geometric mean, over the terms, of their ratios to today's.
    """
    design, shown = estimator.single_trials.design, estimator.series()
    if not shown or rls.fit.axis_deg is None:
        return {}
    names = [each.condition.name for each in shown]
    columns = [design.columns(each.signals, each.origin, each.start_ms) for each in shown]
    of_each = [
        _information(estimator, rls, x[None], e) for x, e in zip(columns, shown, strict=True)
    ]
    of_one_trial = np.concatenate(of_each, axis=1)  # (S or N, condition, column, column)
    now = np.tensordot([each.trials for each in shown], of_one_trial, (0, 1))[:, None]
    if designed:
        names, movements = waveform_design.candidates(estimator, shown, rls.fit.axis_deg)
        if not names:
            return {}
        of_one_trial = _information(estimator, rls, movements, shown[0])
    ahead = np.array([_AHEAD if name in estimator.ensembles else _AHEAD_IF_NEW for name in names])
    then = now + ahead[:, None, None] * of_one_trial
    terms = design.analysis.driven
    others = (1 - _MAIN_WEIGHT) / max(len(terms) - 1, 1)
    weights = [_MAIN_WEIGHT if term == design.main else others for term in terms]
    with np.errstate(all="ignore"):
        left = (_variances(*then) / _variances(*now))[:, : len(terms)]
        shares = 1 - np.exp(np.average(np.log(left), axis=1, weights=weights))
    return {
        name: share
        for name, share in zip(names, shares.tolist(), strict=True)
        if np.isfinite(share)
    }


def _information(
    estimator: Estimator, rls: RlsFit, columns: np.ndarray, like: Ensemble
) -> np.ndarray:
    """What one trial with each of these regressors adds to `X'X`, and to the variance of `X'y`.

    X has the terms along the cell's axis, the bias and, since the lag is estimated too, the slope
    of the rate. Spike noise goes with the rate, and rows in which that nears zero teach nothing.
    """
    design = estimator.single_trials.design
    terms = design.analysis.driven
    columns = columns[:, np.array(like.window.firing_ms) - like.start_ms + round(rls.lag_ms)]
    x = columns @ design.projection(rls.fit.axis_deg or 0, terms)
    rate = np.ones(x.shape[:2])
    if rls.weights is not None and rls.count >= _FEWEST_TRIALS:
        resting, moving = (columns @ (rls.weights * part) for part in (design.slow, ~design.slow))
        low = is_near_floor(resting, moving, design.analysis)
        low = scipy.ndimage.maximum_filter1d(low, 2 * floor_reach(design.analysis) + 1)
        x = np.dstack([x, np.gradient(resting + moving, axis=1)]) * ~low[..., None]
        rate = (resting + moving).clip(_LEAST_RATE)
    return np.array([x.mT @ x, (x * rate[..., None]).mT @ x])


def _variances(signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
    bread = lagged.inverses(np.ascontiguousarray(signal))
    return np.diagonal(bread @ noise @ bread, axis1=1, axis2=2)
