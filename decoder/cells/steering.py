"""What the estimates say about the trials still to come."""

import numpy as np

from decoder.fitting import lagged
from decoder.fitting.averages import directions
from decoder.fitting.estimator import Estimator
from decoder.fitting.single_trials.design import unit_vectors
from decoder.signal import filters

_SMOOTHING = filters.boxcar(11)  # or the noise in a short average would pass for information


def preferred_direction(estimator: Estimator, cell: int) -> float:
    """As the trials show it, even where the analysis fixes another axis."""
    preferred = directions.preferred_directions(list(estimator.ensembles.values()))
    return float(preferred[estimator.units[cell]])


def gains(estimator: Estimator, cell: int, axis_deg: float) -> dict[str, float]:
    """For each condition, the share by which one more trial would shrink a cell's variances.

    The share is averaged over the model's terms. A trial brings its condition's mean kinematics,
    and spike noise in proportion to its mean rate.
    """
    analysis, ensembles = estimator.analysis, estimator.pooled()
    axis, units = unit_vectors(axis_deg), estimator.units[cell : cell + 1]
    signal, noise = [], []
    for ensemble in ensembles:
        average = ensemble.along(axis, units, analysis)
        driven = average.kinematics[:, list(map(analysis.terms.index, analysis.driven))]
        x = lagged.with_bias(filters.centred(driven, _SMOOTHING))
        signal.append(x.T @ x)
        noise.append(signal[-1] * max(average.rate.mean(), 1.0))
    if not ensembles:
        return {}
    counts = np.array([ensemble.trials for ensemble in ensembles], float)
    plans = np.vstack([counts, counts + np.eye(len(counts))])  # as now, then with one more of each
    bread = lagged.inverses(np.tensordot(plans, signal, 1))
    variances = np.diagonal(bread @ np.tensordot(plans, noise, 1) @ bread, axis1=1, axis2=2)
    shares = (1 - variances[1:, :-1] / variances[0, :-1]).mean(axis=1)
    if not np.isfinite(shares).all():
        return {}
    return {
        each.condition.name: share for each, share in zip(ensembles, shares.tolist(), strict=True)
    }
