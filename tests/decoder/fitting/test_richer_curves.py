"""The richer model's curves, against what the synthetic cells really do."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from scipy import special, stats

from acq.diagnostics.simulation import analyse
from tests import synthetic
from tests.synthetic import TRUTH


def linear(velocity, _):
    return velocity


@cache
def richer_models(cell, repeated=False):
    result = analyse(*synthetic.record(0, 12, 240, repeated, cell=cell)).result()
    return [fit.richer_model for fit in result.fits if fit.estimator == "rls"]


def true_step_response(cell, time_ms):
    """The generator's own arithmetic, on a step that is smoothed with an SD of 20 ms."""
    grid = np.arange(-500, 1000)
    velocity = special.ndtr(grid / 20)
    felt = cell(velocity, None)
    rate = TRUTH["acceleration"] * np.gradient(felt, 0.001) + TRUTH["velocity"] * felt
    rate += TRUTH["position"] * np.cumsum(velocity) / 1000
    return np.interp(np.array(time_ms) + TRUTH["lag_ms"], grid, rate)


class Errors(NamedTuple):
    """The first three are root mean squares, of the mean curve over the cells."""

    model: float
    richer: float
    chance: float  # the standard error of the richer model's mean curve
    held: float  # how often its interval holds the truth


def errors(curves, truth):
    model, richer, half = (
        np.array([getattr(each, name) for each in curves])
        for name in ("model", "richer", "half_width")
    )
    parts = model.mean(axis=0) - truth, richer.mean(axis=0) - truth, stats.sem(richer)
    held = np.mean(np.abs(richer - truth) <= half + 0.01)
    return Errors(*(np.sqrt(np.mean(each**2)) for each in parts), held)


@pytest.mark.parametrize("repeated", [False, True])
def test_a_cell_that_obeys_the_model_has_the_true_curves_within_their_intervals(repeated):
    steps = [each.step_response for each in richer_models(linear, repeated)]
    found = errors(steps, true_step_response(linear, steps[0].x))
    assert found.model < 0.02 * TRUTH["velocity"]
    assert found.richer < 3 * found.chance
    assert found.held > 0.88
    bends = [each.nonlinearity for each in richer_models(linear, repeated)]
    assert errors(bends, TRUTH["velocity"] * np.array(bends[0].x)).held > 0.8


def test_the_step_response_of_an_adapting_cell_is_nearer_the_truth_than_the_models():
    steps = [each.step_response for each in richer_models(synthetic.adapting)]
    found = errors(steps, true_step_response(synthetic.adapting, steps[0].x))
    assert found.richer < 2 / 3 * found.model


@pytest.mark.parametrize("cell", [synthetic.saturating, synthetic.asymmetric])
def test_the_nonlinearity_bends_as_the_cell_does(cell):
    bends = [each.nonlinearity for each in richer_models(cell)]
    found = errors(bends, TRUTH["velocity"] * cell(np.array(bends[0].x), None))
    assert found.richer < found.model / 2
