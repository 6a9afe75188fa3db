"""The checks that need not know the fault. `benchmarks.vouching` has their figures."""

from functools import cache

import numpy as np
import pytest

from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import analyse
from acq.events import Trial
from decoder.condition import Condition
from tests import synthetic
from tests.synthetic import TRUTH

EFFECTIVE_LAG_MS = 8 + 1000 * 0.05 / 2
CELLS = 24


def rls_fits(result):
    return [fit for fit in result.fits if fit.estimator == "rls" and fit.condition is None]


@cache
def fitted(cells=CELLS, seconds=150, **options):
    result = analyse(*synthetic.record(0, cells, seconds, **options)).result()
    return rls_fits(result), result.progress


def share_holding(fits, term, truth=None):
    truth = TRUTH[term] if truth is None else truth
    return np.mean([f.coefficients[term].low <= truth <= f.coefficients[term].high for f in fits])


def mean(fits, term):
    return np.mean([fit.coefficients[term].value for fit in fits])


def share_with(fits, code):
    return np.mean([any(each.code == code for each in fit.notices) for fit in fits])


def test_a_sound_cell_without_an_instrument_has_b_and_k_vouched_for_and_no_warning():
    fits, progress = fitted()
    assert np.mean([each.reliable == ["velocity", "position"] for each in progress]) > 0.9
    assert np.mean([bool(fit.warnings) for fit in fits]) < 0.1
    assert all(fit.unconfirmed == ["acceleration", "lag_ms"] for fit in fits)
    assert np.median([fit.smoothing_ms for fit in fits]) < 16


@pytest.mark.parametrize("tracker", synthetic.TRACKERS)
def test_b_k_and_the_effective_lag_survive_a_bad_tracker(tracker):
    fits, progress = fitted(tracker=tracker)
    assert not any({"acceleration", "lag"} & set(each.reliable) for each in progress)
    assert min(share_holding(fits, "velocity"), share_holding(fits, "position")) > 0.85
    ends = np.array([[fit.effective_lag_low_ms, fit.effective_lag_high_ms] for fit in fits])
    assert np.mean((ends[:, 0] < EFFECTIVE_LAG_MS) & (ends[:, 1] > EFFECTIVE_LAG_MS)) > 0.85


def test_a_tracker_that_goes_bad_late_is_smoothed_more_from_then_on():
    def late(position, rng):
        noise = 0.1 * rng.normal(size=len(position))
        return position + noise * (np.arange(len(position)) > 110_000)

    fits, _ = fitted(seconds=180, cells=8, tracker=late)
    assert np.median([fit.smoothing_ms for fit in fits]) > 16
    assert mean(fits, "velocity") == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(
    ("options", "instrument"),
    [
        ({"channels": ("stim_h_vel",)}, "stimulus"),
        ({"channels": ("other_eye_h",)}, "other eye"),
        ({"repeated": True, "seconds": 240}, "repeats"),
    ],
)
def test_any_instrument_that_was_recorded_mends_m(options, instrument):
    fits, _ = fitted(tracker=synthetic.chewing, **options)
    assert np.mean([fit.instrument == instrument and not fit.unconfirmed for fit in fits]) > 0.9
    assert share_holding(fits, "acceleration") > 0.85
    assert mean(fitted(tracker=synthetic.chewing)[0], "acceleration") < 0.04
    assert mean(fits, "acceleration") == pytest.approx(0.05, abs=0.01)


def test_a_stimulus_that_the_eye_ignores_confirms_nothing():
    start, events = synthetic.record(0, 2, 60, channels=("stim_h_vel",), attention=0)
    for fit in rls_fits(analyse(start, events).result()):
        assert (fit.instrument, fit.unconfirmed) == (None, ["acceleration", "lag_ms"])
        assert "too weakly" in next(n.text for n in fit.notices if n.code == "unconfirmed")


@pytest.mark.parametrize(
    ("cell", "departure"),
    [
        (synthetic.adapting, "filter"),
        (synthetic.saturating, "saturation"),
        (synthetic.asymmetric, "asymmetry"),
    ],
)
def test_a_cell_that_departs_from_the_model_is_told_how_and_b_is_not_vouched_for(cell, departure):
    fits, progress = fitted(cell=cell, seconds=240, cells=12)
    assert np.mean([fit.richer_model.departures[:1] == [departure] for fit in fits]) > 0.8
    assert np.median([fit.richer_model.gain for fit in fits]) > 0  # or it is negative
    assert np.mean(["velocity" in each.reliable for each in progress]) < 0.2


def test_a_cell_that_follows_another_channel_is_told_so():
    signals, spikes = synthetic.with_vergence(seed=0, cells=4)
    result = analyse(*synthetic.as_events(signals, spikes)).result()
    assert all(fit.richer_model.departures[0] == "other eye" for fit in rls_fits(result))
    assert not any("position" in each.reliable for each in result.progress)


def test_a_cell_that_changes_has_an_interval_that_spans_the_change():
    fits, progress = fitted(cell=synthetic.strengthening, cells=8)
    assert share_with(fits, "depends-on-time") == 1
    assert share_holding(fits, "velocity", 1.5) == share_holding(fits, "velocity", 2.5) == 1
    assert not any(each.verdict == "converged" for each in progress)


def test_the_answer_does_not_depend_on_how_far_the_lags_are_searched():
    run = synthetic.record(0, 2, 60)
    near, far = (
        rls_fits(analyse(*run, AnalysisRequest(changes={"lags_ms": lags_ms})).result())
        for lags_ms in ((-20, 20), (-20, 100))
    )
    for first, second in zip(near, far, strict=True):
        b = first.coefficients["velocity"]
        assert second.coefficients["velocity"].value == pytest.approx(
            b.value, abs=(b.high - b.low) / 4
        )
    assert far[0].seconds == pytest.approx(near[0].seconds, rel=0.02)


def test_a_fixed_lag_may_be_combined_with_a_wider_search():
    changes = {"lags_ms": (8, 8), "wider_lags_ms": 40}
    result = analyse(*synthetic.record(0, 1, 60, True), AnalysisRequest(changes=changes)).result()
    assert share_holding(result.fits[:2], "velocity") == 1


def test_spikes_that_ignore_an_eye_moving_in_a_plane_show_no_b_along_their_best_axis():
    rng = np.random.default_rng(0)
    horizontal, vertical = (synthetic.movement(rng, 60, False)[2][::2] for _ in range(2))
    signals = {"time": np.arange(30_000) / 500, "eye_h": horizontal, "eye_v": vertical}
    spikes = [synthetic.spikes_from(np.full(60_000, 40.0), rng) for _ in range(500)]
    fits = rls_fits(analyse(*synthetic.as_events(signals, spikes)).result())
    assert all(fit.axis_low_deg is not None for fit in fits)
    for term in "velocity", "position":
        assert np.mean([fit.coefficients[term].p_calibrated < 0.05 for fit in fits]) < 0.05


def test_in_a_fast_sine_b_is_no_better_known_than_the_sensitivity():
    """The cell is rectified, so its harmonics would choose a lag if they were allowed to."""
    rng, time = np.random.default_rng(0), np.arange(100_000) / 1000
    turns = 2 * np.pi * 8 * time
    position = np.sin(turns) + 0.03 * np.sin(2 * turns) + 0.003 * rng.normal(size=len(time))
    rate = (20 + 45 * np.cos(turns - 0.7)).clip(0)
    trials = [Trial(2_000_000 * n, Condition("sine", duration_s=2)) for n in range(1, 49)]
    signals, spikes = {"time": time, "eye_h": position}, [synthetic.spikes_from(rate, rng)]
    result = analyse(*synthetic.as_events(signals, spikes, trials)).result()
    (fit,), (cycle,) = rls_fits(result), result.cycles[0].cells
    b, sensitivity = fit.coefficients["velocity"], cycle.sensitivity
    assert b.value == pytest.approx(sensitivity.value * np.cos(0.7), rel=0.1)
    assert b.high - b.low > sensitivity.high - sensitivity.low
    assert fit.lag_ms is None
    assert fit.smoothing_ms < 40


def test_leaving_out_the_floor_never_makes_the_answer_much_worse():
    """The movement all but silences these cells, so few of their rows are above the floor."""

    def silenced(velocity, _):
        return -np.abs(velocity)

    truth = TRUTH | {"acceleration": 0, "position": 0, "bias": 12}
    start, events = synthetic.record(0, 8, 90, repeated=True, cell=silenced, truth=truth)
    events = [e for e in events if not isinstance(e, Trial) or e.condition.direction_deg == 0]
    widths = []
    for floor in True, False:
        fits = rls_fits(analyse(start, events, AnalysisRequest(changes={"floor": floor})).result())
        widths.append(
            [f.coefficients["velocity"].high - f.coefficients["velocity"].low for f in fits]
        )
    assert np.max(np.divide(*widths)) < 4


def test_firing_that_a_saccade_leaves_behind_is_noticed():
    rng = np.random.default_rng(0)
    _, slow, position, _, _ = synthetic.movement(rng, 150, repeated=False)
    rate = 110 + slow + 3 * position + 5 * (position - synthetic.leaky_mean(position, 150))
    eye = position + 0.01 * rng.normal(size=len(position))
    signals = {"time": np.arange(len(eye)) / 1000, "eye_h": eye}
    spikes = [synthetic.spikes_from(rate, rng, regularity=50) for _ in range(8)]
    result = analyse(*synthetic.as_events(signals, spikes)).result()
    assert np.mean(["saccades" in fit.richer_model.departures for fit in rls_fits(result)]) > 0.5


def test_a_tracker_that_is_not_linear_is_noticed_and_k_allows_for_it():
    rng, time = np.random.default_rng(1), np.arange(100_000) / 1000
    position = 9 * np.sin(2 * np.pi * 0.23 * time) + 4 * np.sin(2 * np.pi * 0.61 * time)
    eye = 18 * np.tanh(position / 18) + 0.01 * rng.normal(size=len(time))
    spikes = [synthetic.spikes_from(120 + 4 * position, rng, regularity=100) for _ in range(6)]
    result = analyse(*synthetic.as_events({"time": time, "eye_h": eye}, spikes)).result()
    for fit, progress in zip(rls_fits(result), result.progress, strict=True):
        k = fit.coefficients["position"]
        assert "position" in fit.richer_model.departures
        assert k.low < 4 < k.high or "position" not in progress.reliable
