"""Recorded channels, the halves of velocity and the slide, against linearmodels and statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS
from scipy.ndimage import gaussian_filter1d

from decoder.condition import Condition
from decoder.fitting.estimator import Estimator
from decoder.fitting.single_trials.columns import SumColumns
from decoder.fitting.single_trials.design import unit_vectors
from decoder.settings import Analysis
from decoder.signal import regressors
from decoder.signal.noise import Noise
from decoder.signal.regressors import Window
from tests import synthetic
from tests.decoder.fitting.plain_version import both_filters, derivative, raised_cosine, smoothed
from tests.decoder.support import flawless, trial_of

START_MS, LAST_MS, LAG_MS, KERNEL_MS, AXIS_DEG = -300, 1500, 8, 4, 120
ROWS = np.arange(0, LAST_MS + 1, 4) - START_MS


def trials(repeats, slide_ms=0):
    """The position along the axis, the pupil and the spike counts of each."""
    rng, size = np.random.default_rng(0), LAST_MS - 2 * START_MS

    def motion():
        return 90 * gaussian_filter1d(rng.normal(size=size), 18)

    usual = motion()
    for _ in range(30):
        velocity, pupil = usual + 0.3 * motion() if repeats else motion(), 4 + motion() / 20
        rate = 3 * velocity + 10 * pupil
        rate = 120 + (synthetic.leaky_mean(rate, slide_ms) if slide_ms else rate)
        times_s = synthetic.spikes_from(np.roll(rate, -LAG_MS), rng, regularity=30)
        counts = np.bincount((1000 * times_s).astype(int), minlength=size)
        yield np.cumsum(velocity) / 1000, pupil, counts


def decoded(made, terms, repeats):
    """Each estimator's coefficients, at the true lag and with a row every 4 ms."""
    keys = {"kernel_ms": KERNEL_MS, "lags_ms": (LAG_MS, LAG_MS), "axis_deg": AXIS_DEG}
    analysis = Analysis(terms=terms, repeats=repeats, masking=True, **keys)
    estimator = Estimator(analysis, {"cell": 0})
    for position, pupil, counts in made:
        signals = {"eye_pos": np.outer(position, unit_vectors(AXIS_DEG))}
        signals["channel pupil"] = np.outer(pupil, (1, 0))
        sweep = flawless(Window.of(0, LAST_MS, analysis), START_MS, signals, counts[:, None])
        estimator.add(trial_of(sweep, analysis, Condition("a", AXIS_DEG, 10, 1.5)))
    return [[c.value for c in fit.coefficients.values()] for fit in estimator.fits()[0].fits[:2]]


def stacked(traces, lag_ms=LAG_MS):
    return np.concatenate([both_filters(each, KERNEL_MS)[ROWS + lag_ms] for each in traces])


def test_channels_and_halves_at_one_lag_are_least_squares():
    made = list(trials(repeats=False))
    positions, pupils, counts = np.transpose(made, (1, 0, 2))
    velocities = [derivative(each, 2) for each in positions]
    on = [each * (both_filters(each, KERNEL_MS) > 0) for each in velocities]
    changes = [derivative(each, 2) for each in pupils]
    x = np.column_stack([*map(stacked, (on, np.subtract(velocities, on), pupils, changes))])
    expected = sm.OLS(stacked(1000 * counts, 0), sm.add_constant(x, prepend=False)).fit().params
    terms = "velocity_on", "velocity_off", "pupil", "pupil/s"
    assert decoded(made, terms, repeats=False)[1] == pytest.approx(expected, rel=1e-4)


def test_with_repeats_a_channel_is_its_own_instrument_and_the_ensemble_fits_its_mean():
    made = list(trials(repeats=True))
    positions, pupils, counts = np.transpose(made, (1, 0, 2))
    velocities = np.array([derivative(each, 2) for each in positions])
    earlier = [velocities[:count].mean(axis=0) for count in range(1, len(made))]
    own = sm.add_constant(stacked(pupils[1:]), prepend=False)
    fitted = IV2SLS(stacked(1000 * counts[1:], 0), own, stacked(velocities[1:]), stacked(earlier))
    ensemble, rls = decoded(made, ("velocity", "pupil"), repeats=True)
    assert rls == pytest.approx(np.roll(fitted.fit().params, 1), rel=1e-4)
    rows = np.arange(LAST_MS + 1) - START_MS
    y, *x = (
        smoothed(each.mean(axis=0), raised_cosine(KERNEL_MS))
        for each in (1000 * counts, velocities, pupils)
    )
    x = sm.add_constant(np.transpose(x)[rows + LAG_MS], prepend=False)
    assert ensemble == pytest.approx(sm.OLS(y[rows], x).fit().params, rel=1e-4)


def test_the_slide_is_two_stage_least_squares_on_the_past_of_velocity():
    made = list(trials(repeats=False, slide_ms=40))
    positions, pupils, counts = np.transpose(made, (1, 0, 2))
    velocities = [derivative(each, 2) for each in positions]
    weights = np.zeros(201)
    weights[::4] = np.exp(-np.arange(0, 201, 4) / 50)
    past = [np.convolve(each, weights)[: len(each)] for each in velocities]
    slides = stacked([-derivative(1000 * each, 2) for each in counts], 0)
    own = sm.add_constant(np.column_stack([stacked(velocities), stacked(pupils)]), prepend=False)
    b, c, bias, s = IV2SLS(stacked(1000 * counts, 0), own, slides, stacked(past)).fit().params
    _, rls = decoded(made, ("slide", "velocity", "pupil"), repeats=False)
    assert rls == pytest.approx([s, b, c, bias], rel=1e-4)
    assert s == pytest.approx(0.04, rel=0.1)


def test_the_noise_of_each_term_is_that_of_a_long_noisy_trace():
    terms = "velocity_on", "velocity_off", "other_eye_velocity", "vergence_velocity", "vergence"
    analysis, rng = Analysis(terms=terms, kernel_ms=4, axis_deg=0), np.random.default_rng(0)
    variance = {"eye_pos": np.array([1e-4, 4e-4]), "eye_other_pos": np.array([9e-4, 1e-4])}
    swing = np.outer(10 * np.sin(np.arange(100_000) / 200), (1, 0))

    def columns(noisy):
        signals = {
            name: swing + noisy * np.sqrt(each) * rng.normal(size=swing.shape)
            for name, each in variance.items()
        }
        derived = regressors.derived(signals, analysis, 0)
        return regressors.kinematics(derived, analysis, 0).reshape(len(swing), -1)

    seen, expected = (
        np.cov((columns(1) - columns(0)).T),
        Noise(variance).covariance(analysis, np.ones(1)),
    )
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected))) + 1e-12
    assert np.abs((seen - expected) / scale).max() < 0.07


def instruments(analysis, own_start, usual_start):
    """The first set's, for two eyes that make one ramp together from two places."""
    columns, rows = SumColumns(analysis), np.arange(100, 400, 4)
    ramp = np.outer(np.arange(500) / 100, (1, 0))

    def movement(start):
        signals = regressors.derived({"eye_pos": ramp, "eye_other_pos": ramp + start}, analysis, 0)
        return columns.movement(signals, np.array(start, float), 0, rows)

    z = columns.z(movement(own_start), movement(usual_start), None, np.ones(len(rows), bool))
    return np.split(z[:, columns.partners(0)], [columns.richer_width], axis=1)


def test_the_other_eyes_instrument_starts_where_this_trial_does():
    analysis = Analysis(terms=("position", "other_eye_position"), position="relative")
    _, model = instruments(analysis, (7, 2), (-3, 0))
    assert model[:, 2:4] == pytest.approx(model[:, :2] + (7, 2))


@pytest.mark.parametrize(("term", "speed"), [("velocity", 10), ("velocity_on", 0)])
def test_a_model_with_a_half_is_not_tested_for_the_asymmetry_that_it_has(term, speed):
    richer, _ = instruments(Analysis(terms=(term,), axis_deg=0), (0, 0), (0, 0))
    assert richer[:, -1] == pytest.approx(speed)
