"""Which waveform would teach most of a cell, whether or not it has been shown."""

from collections.abc import Sequence

import numpy as np
import scipy  # whose submodules load when first used

from decoder.condition import Condition
from decoder.fitting import lagged
from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.averages.step_response import step_responses, superposed
from decoder.fitting.estimator import Estimator
from decoder.fitting.single_trials.design import floor_reach, is_near_floor, unit_vectors
from decoder.fitting.single_trials.reporting import RlsFit
from decoder.signal import waveforms

_AHEAD = 10  # trials, over which a waveform is judged
#: What they count as, if it is new. Otherwise the noise in the estimates would bring one waveform
#: after another, and leave none with an average that is worth looking at.
_AHEAD_IF_NEW = 9
_MAIN_WEIGHT = 0.75  # of the term whose precision is the goal; the others share the rest
_FEWEST_TRIALS = 3  # for a fit to say where the cell is silent
_LEAST_RATE = 5.0  # spikes/s: even where none is expected, a row is not free of noise


def gains(estimator: Estimator, rls: RlsFit) -> dict[str, float]:
    """For each waveform, the share that some more trials of it would take off the variances.

    The waveforms are those along the line of the fastest ramp that is nearest to the cell's axis.
    """
    shown = [each for each in estimator.ensembles.values() if not each.condition.survey]
    fastest = waveforms.fastest_ramps(each.condition for each in shown)
    if not fastest or rls.fit.axis_deg is None:
        return {}
    axis = unit_vectors(rls.fit.axis_deg)
    along = max(fastest, key=lambda ramp: axis @ unit_vectors(ramp.direction_deg or 0))
    names, movements = _predicted(estimator, waveforms.line_of(along, fastest))

    design = estimator.single_trials.design
    seen = np.array([design.columns(each.signals, each.origin, each.start_ms) for each in shown])
    trials = np.array([each.trials for each in shown])
    origin = np.average([each.origin for each in shown], axis=0, weights=trials)
    still = {name: np.zeros_like(values) for name, values in shown[0].signals.items()}
    columns = np.concatenate([seen, movements + design.columns(still, origin, shown[0].start_ms)])
    signal, noise = _information(estimator, rls, columns, shown[0])

    known = len(shown)
    ahead = np.array([_AHEAD if name in estimator.ensembles else _AHEAD_IF_NEW for name in names])
    now = [np.tensordot(trials, each[:known], 1)[None] for each in (signal, noise)]
    then = [
        sums + ahead[:, None, None] * each[known:]
        for sums, each in zip(now, (signal, noise), strict=True)
    ]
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


def _predicted(estimator: Estimator, line: Sequence[Condition]) -> tuple[list[str], np.ndarray]:
    """The waveforms' names, and what each would add to the regressors of an eye at rest."""
    design, ensembles = estimator.single_trials.design, estimator.ensembles
    start_ms = ensembles[line[0].name].start_ms
    steps = [
        design.columns(each, np.zeros(2), start_ms) for each in step_responses(line, ensembles)
    ]
    for step in steps:
        step[:, design.origin.start :] = 0
    movements = {
        each.name: superposed(each, steps[side], steps[side - 1])
        for side, ramp in enumerate(line)
        for each in waveforms.candidates(ramp, len(line) > 1)
    }
    return list(movements), np.reshape(list(movements.values()), (-1, *steps[0].shape))


def _information(
    estimator: Estimator, rls: RlsFit, columns: np.ndarray, like: Ensemble
) -> tuple[np.ndarray, np.ndarray]:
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
    return x.mT @ x, (x * rate[..., None]).mT @ x


def _variances(signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
    bread = lagged.inverses(np.ascontiguousarray(signal))
    return np.diagonal(bread @ noise @ bread, axis1=1, axis2=2)
