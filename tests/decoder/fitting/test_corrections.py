"""Each of these fails if one small correction of the intervals is taken out."""

import numpy as np

from acq.diagnostics.simulation import analyse
from benchmarks.blind.first_ten import fellow_eye
from decoder.fitting.single_trials.forecast import EyeForecast
from tests import cases, synthetic
from tests.days import events_of
from tests.neurons import rls_fits


def fits_of(rate_of, cells=4, regularity=100, repeated=False, error_of=None, seconds=100):
    """`rate_of(velocity, rng)` is each cell's rate, and `error_of(trials)` the tracker's error."""
    rng = np.random.default_rng(0)
    _, velocity, position, _, trials = synthetic.movement(rng, seconds, repeated)
    eye = position + 0.003 * rng.normal(size=len(position)) + (error_of(trials) if error_of else 0)
    spikes = [synthetic.spikes_from(rate_of(velocity, rng), rng, regularity) for _ in range(cells)]
    signals = {"time": np.arange(len(eye))[::2] / 1000, "eye_h": eye[::2]}
    return rls_fits(analyse(*synthetic.as_events(signals, spikes, trials)).result())


def plain(velocity, _=None):
    return 150 + 2 * velocity + 0.05 * np.gradient(velocity, 0.001)


def test_b_holds_both_directions_of_a_slightly_asymmetric_cell():
    for fit in fits_of(lambda velocity, _: plain(velocity) + 0.12 * np.abs(velocity)):
        b = fit.coefficients["velocity"]
        assert b.low < 1.9 < 2.1 < b.high


def test_the_lags_interval_holds_a_lag_that_changes():
    def rate_of(velocity, _):
        rate = plain(velocity)
        return np.append(rate[:50_000], np.roll(rate, -10)[50_000:])

    for fit in fits_of(rate_of):
        assert fit.lag_low_ms < 1 < 9 < fit.lag_high_ms


def test_an_error_of_the_tracker_that_repeats_with_the_trials_widens_the_intervals():
    def rattle(trials):
        error = np.zeros(100_000)
        for onset_ms in (each.onset_us // 1000 for each in trials):
            error[onset_ms : onset_ms + 700] = 0.008 * np.sin(2 * np.pi * np.arange(700) / 50)
        return error

    for fit in fits_of(plain, repeated=True, error_of=rattle):
        m = fit.coefficients["acceleration"]
        assert m.value < 0.04 < 0.045 < m.high


def test_the_bias_allows_for_a_baseline_that_wanders():
    def rate_of(velocity, rng):
        slow = synthetic.leaky_mean(rng.normal(size=2 * len(velocity)), 4000)[len(velocity) :]
        return plain(velocity) + 5 * np.sqrt(8000) * slow

    fits = fits_of(rate_of, cells=150, regularity=3, seconds=64)
    held = [fit.coefficients["bias"].low < 150 < fit.coefficients["bias"].high for fit in fits]
    assert np.mean(held) > 0.85


def test_a_stimulus_that_has_only_just_begun_to_move_forecasts_nothing_wild():
    forecast, valid, rows = EyeForecast(["stim_vel"]), np.ones(500, bool), np.arange(500)
    eye = np.random.default_rng(0).normal(size=(500, 1))
    for speed in 1e-6, 20:
        delayed = forecast.delayed({"stim_vel": np.full((500, 2), speed)}, valid, rows)
        expected = forecast.forecast_and_learn(delayed, eye, valid)
    assert np.abs(expected).max() < 1


def test_the_floor_is_left_out_even_where_only_m_shows_the_plain_fits_bias():
    session = analyse(*cases.record(cases.CASES["floor"], 24, 100))
    ms = [fit.coefficients["acceleration"].value for fit in rls_fits(session.result())]
    assert min(ms) > 0.65 * session.layout.truth["c0"]["acceleration"]


def test_a_column_that_only_resembles_the_fault_leaves_no_wrong_k_vouched_for():
    made = fellow_eye(0, 4)
    result = analyse(*events_of(made)).result()
    for fit, progress in zip(rls_fits(result), result.progress, strict=True):
        k = fit.coefficients["position"]
        assert k.low < made.truth["position"] < k.high or "position" not in progress.reliable
