"""The waveforms that could be shown next, and how the eye would move in each."""

from collections.abc import Sequence

import numpy as np

from decoder.condition import Condition
from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.averages.step_response import step_responses, superposed
from decoder.fitting.estimator import Estimator
from decoder.fitting.single_trials.design import unit_vectors
from decoder.signal import waveforms


def candidates(
    estimator: Estimator, shown: Sequence[Ensemble], axis_deg: float
) -> tuple[list[str], np.ndarray]:
    """Their names, and their regressors as (waveform, millisecond, regressor).

    They lie along the line of the fastest ramp that is nearest to the cell's axis.
    """
    if not (fastest := waveforms.fastest_ramps(each.condition for each in shown)):
        return [], np.empty(0)
    axis = unit_vectors(axis_deg)
    along = max(fastest, key=lambda ramp: axis @ unit_vectors(ramp.direction_deg or 0))
    names, movements = _predicted(estimator, waveforms.line_of(along, fastest))
    trials = [each.trials for each in shown]
    origin = np.average([each.origin for each in shown], axis=0, weights=trials)
    still = {name: np.zeros_like(values) for name, values in shown[0].signals.items()}
    at_rest = estimator.single_trials.design.columns(still, origin, shown[0].start_ms)
    return names, movements + at_rest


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
