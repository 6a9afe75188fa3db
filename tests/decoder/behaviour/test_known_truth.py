"""The eye alone, against a truth that shares no code with the analysis."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import signal, stats

import flocculus
from acq.analysis.session_with_eye import SessionWithEye
from acq.config.request import AnalysisRequest
from acq.events import End
from benchmarks.behaviour import sine_errors
from decoder.behaviour.saccade_search import search
from flocculus._arrays import conversion
from hardware.events import Samples, joined
from tests import eyes


def fitted(time, signals, **more):
    settings = more.pop("settings", {})
    data = flocculus.Arrays(time=time, signals=signals, **{"analog_filter": "none"} | more)
    return flocculus.fit(data, **settings)


def codes(result):
    return {each.code for each in result.notices}


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


@pytest.mark.parametrize("rate_hz", [60, 120, 500])
def test_gain_and_phase(rate_hz):
    errors, covered = sine_errors(rate_hz, range(8), seconds=30)
    assert abs(errors[:, 0].mean()) < 0.01
    assert np.abs(errors[:, 1]).max() < 1
    assert covered.mean() > 0.8


@pytest.mark.parametrize(("rate_hz", "hertz"), [(30, 2), (5000, 5)])
def test_a_fast_sine_and_a_delay_are_corrected_for(rate_hz, hertz):
    time, signals = eyes.in_sine(rate_hz, 0, 0.7, -360 * hertz * 0.012, hertz, seconds=20)
    result = fitted(time, signals, eye_delay_ms=12)
    (sine,) = result.behaviour.sines
    assert (sine.gain.value, sine.reference) == (pytest.approx(0.7, rel=0.02), "head")
    assert abs(sine.phase_deg.value) < 0.2 or holds(sine.phase_deg, 0)
    assert not holds(sine.phase_deg, -360 * hertz * 0.012)
    assert [(each.gain, each.phase_deg) for each in result.cycles] == [(sine.gain, sine.phase_deg)]
    assert ("tracker-slow" in codes(result)) == (rate_hz < 200)
    assert (result.behaviour.saccades.exponent.value is None) == (rate_hz < 100)


@pytest.mark.parametrize(("rate_hz", "marked"), [(500, True), (120, False), (30, False)])
def test_ramps(rate_hz, marked):
    time, signals, onsets = eyes.in_ramps(rate_hz, 1, trials=24, noise_deg=0.02)
    trials = {"time": onsets, "speed": 15, "direction": 0, "duration": 0.8} if marked else {}
    signals = {"eye_h": signals["eye_h"]} if marked else signals
    (ramp,) = fitted(time, signals, trials=trials).behaviour.ramps
    assert (ramp.count, ramp.gain.value) == (24, pytest.approx(0.9, rel=0.01))
    assert ramp.latency_ms.value == pytest.approx(100, abs=3 + 300 / rate_hz)
    assert ramp.acceleration_deg_s2.value == pytest.approx(100, rel=0.1 + 4 / rate_hz)


def test_steady_drift_with_and_without_its_stimulus():
    rng, fine = np.random.default_rng(0), np.full(30 * eyes.FINE_HZ, -4.0)
    time, eye, truth = eyes.tracked(fine, 100, rng, sizes_deg=(3, 5), saccades_per_s=1.2)
    (drum,) = fitted(time, {"eye_v": eye, "stim_v": -5 * time}).behaviour.steady
    assert (drum.condition, drum.direction_deg) == ("stimulus at 5°/s towards 270°", 270)
    assert drum.gain.value == pytest.approx(0.8, rel=0.01)
    assert drum.quick_phases == (truth[:, 1] > 0).sum()
    result = fitted(time, {"eye_v": eye})
    (alone,) = result.behaviour.steady
    assert alone.slow_phase_deg_s.value == pytest.approx(4, rel=0.03)
    assert (alone.gain.value, "stimulus-unknown" in codes(result)) == (None, True)


def test_saccades_noise_and_lost_time():
    time, eye, truth = eyes.tracked(
        np.zeros(30 * eyes.FINE_HZ), 1000, np.random.default_rng(2), 0.01
    )
    blink = (time > truth[5, 0] + 0.08) & (time < truth[5, 0] + 0.2)
    result = fitted(time + 50, {"eye_h": np.where(blink, np.nan, eye)})
    table, behaviour = result.table("saccades"), result.behaviour
    np.testing.assert_allclose(table["start_s"], truth[:, 0] + 50, atol=0.005)
    np.testing.assert_allclose(table["size_deg"], np.abs(truth[:, 1]), rtol=0.04)
    np.testing.assert_allclose(table["peak_deg_s"], truth[:, 2], rtol=0.08)
    np.testing.assert_array_equal(table["direction_deg"], np.where(truth[:, 1] > 0, 0, 180))
    slope = np.polyfit(np.log(np.abs(truth[:, 1])), np.log(truth[:, 2]), 1)[0]
    assert behaviour.saccades.exponent.value == pytest.approx(slope, abs=0.04)
    assert behaviour.noise_deg == pytest.approx(0.01, rel=0.05)
    assert behaviour.lost_share == pytest.approx(blink.mean(), abs=1e-5)


def test_time_that_is_lost_at_either_end_counts_and_a_dropped_frame_hides_no_saccade():
    rng = np.random.default_rng(0)
    time, eye, truth = eyes.tracked(np.zeros(40 * eyes.FINE_HZ), 60, rng, 0.02)
    eye[(time < 5) | (time >= 30)], eye[::7] = np.nan, np.nan
    behaviour = fitted(time, {"eye_h": eye}).behaviour
    assert behaviour.lost_share == pytest.approx(np.isnan(eye).mean(), abs=1e-3)
    assert behaviour.saccades.count == ((truth[:, 0] > 5.05) & (truth[:, 0] < 29.9)).sum()


def test_no_saccade_does_not_prove_a_rate_of_zero():
    eye = np.random.default_rng(0).normal(0, 0.02, 1000)
    rate = fitted(np.arange(1000) / 100, {"eye_h": eye}).behaviour.saccades.rate_per_s
    assert (rate.value, rate.high) == (0, pytest.approx(stats.chi2.ppf(0.975, 2) / 20, rel=0.01))


def test_each_sine_of_a_series_has_its_own_frequency_and_gain():
    parts = [eyes.in_sine(60, 0, gain, 0, hertz, 12)[1] for hertz, gain in ((0.5, 0.5), (2, 0.9))]
    signals = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
    result = fitted(np.arange(1440) / 60, signals)
    assert result.table("eye")["condition"] == ["0.5 Hz at 20°/s", "2 Hz at 20°/s"]
    assert None not in result.behaviour.sines[1].eye_deg_s
    gain, _ = result.plot("eye-bode", axes=Figure().subplots(1, 2))
    np.testing.assert_allclose(gain.lines[0].get_xydata(), [[0.5, 0.5], [2, 0.9]], rtol=0.05)


def test_a_mark_for_each_cycle_makes_no_ramp_even_of_the_first():
    time, signals = eyes.in_sine(120, 0, seconds=20)
    behaviour = fitted(time, signals, trials={"time": np.arange(0.55, 19)}).behaviour
    assert (len(behaviour.sines), behaviour.ramps) == (1, [])


def test_a_code_in_the_heads_channel_is_a_gap():
    time, signals = eyes.in_sine(120, 0, seconds=20)
    signals["head_h_vel"][1000:1020] = -999
    behaviour = fitted(time, signals).behaviour
    assert holds(behaviour.sines[0].gain, 0.7)
    assert behaviour.lost_share == pytest.approx(20 / 2400, rel=0.01)


def test_an_artefact_that_comes_straight_back_is_masked_and_is_no_saccade():
    eye = np.random.default_rng(0).normal(0, 0.02, (400, 2))
    eye[200, 0] += 3
    found = search(eye, 100)
    assert (len(found.spans), found.artefacts[200]) == (0, True)


@pytest.mark.parametrize(("rate_hz", "noise_deg"), [(100, 0.25), (30, 0.02)])
def test_the_quick_phases_of_a_slow_camera_are_found_and_no_others(rate_hz, noise_deg):
    velocity = 14 * np.sin(2 * np.pi * np.arange(30 * eyes.FINE_HZ) / eyes.FINE_HZ)
    rng = np.random.default_rng(0)
    time, eye, truth = eyes.tracked(velocity, rate_hz, rng, noise_deg, sizes_deg=(4, 12))
    starts = fitted(time, {"eye_h": eye}).table("saccades")["start_s"]
    np.testing.assert_allclose(starts, truth[:, 0], atol=0.04)


@pytest.mark.parametrize("noise_deg", [0.03, 0.3])
def test_the_gain_of_pursuit_is_right_or_is_said_to_be_too_high(noise_deg):
    result = fitted(*eyes.in_pursuit(60, 0, noise_deg=noise_deg))
    warned = [each.code for each in result.notices if each.severity == "warning"]
    assert warned == ["saccades-hidden"] * (noise_deg > 0.1)
    assert warned or result.behaviour.sines[0].gain.value == pytest.approx(0.7, rel=0.02)


def test_a_blink_that_the_tracker_has_not_marked_is_no_saccade():
    eye = np.random.default_rng(0).normal(0, 0.02, (2000, 2))
    eye[:, 1] += np.interp(np.arange(2000), [1000, 1025, 1050, 1075, 1110], [0, 20, 8, 22, 0])
    found = search(eye, 500)
    assert (len(found.spans), found.artefacts[1000:1110].all()) == (0, True)


def test_a_mark_in_each_cycle_starts_no_ramp():
    time, signals = eyes.in_sine(250, 0, seconds=20)
    behaviour = fitted(time, signals, trials=np.arange(2.0, 18)).behaviour
    assert (len(behaviour.sines), behaviour.ramps) == (1, [])


def test_one_swing_of_the_eye_is_no_sine():
    time = np.arange(0, 1.2, 0.002)
    assert fitted(time, {"eye_h": 3 * np.sin(2 * np.pi * time)}).behaviour.sines == []


def test_noise_that_the_rig_has_filtered_is_measured_at_its_true_size():
    white = np.random.default_rng(0).normal(0, 0.1, 10_000)
    eye = signal.lfilter(*signal.butter(4, 100, fs=1000), white)
    behaviour = fitted(np.arange(10_000) / 1000, {"eye_h": eye}).behaviour
    assert behaviour.noise_deg == pytest.approx(eye.std(), rel=0.15)


def test_the_excerpt_shows_the_first_saccade_as_masked():
    time = np.arange(0, 60, 0.002)
    eye = np.interp(time, [31, 31.04], [0, 5]) + np.random.default_rng(0).normal(0, 0.01, len(time))
    excerpt = fitted(time + 100, {"eye_h": eye}).behaviour.excerpt
    assert (excerpt["time_s"][0], round(excerpt["time_s"][-1])) == (128, 144)
    masked = np.array(excerpt["time_s"])[np.array(excerpt["masked"]) == 1]
    assert 130.9 < masked.min() < 131 < 131.04 < masked.max() < 131.15


@pytest.mark.parametrize("how", ["as it was", "hum", "filtered", "interpolated", "held"])
def test_a_trace_that_was_smoothed_is_noticed(how):
    time, signals = eyes.in_sine(1000, 3, seconds=15)
    eye = signals["eye_h"]
    signals["eye_h"] = {
        "as it was": eye,
        "hum": eye + 0.2 * np.sin(2 * np.pi * 50 * time),
        "filtered": signal.filtfilt(*signal.butter(2, 25, fs=1000), eye),
        "interpolated": np.interp(time, time[::16], eye[::16]),
        "held": np.repeat(eye[::10], 10),
    }[how].round(4)
    assert ("trace-smoothed" in codes(fitted(time, signals))) == (how not in ("as it was", "hum"))


def test_learning_shows_over_time_and_a_span_can_be_left_out():
    parts = [eyes.in_sine(120, 4, gain, seconds=30)[1] for gain in (0.5, 1.0)]
    signals = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
    time = np.arange(len(signals["eye_h"])) / 120
    course = fitted(time, signals).behaviour.sines[0].course
    assert [course[0].gain.value, course[-1].gain.value] == pytest.approx([0.5, 1], rel=0.08)
    early = fitted(time, signals, settings={"exclude": "29-60s"}).behaviour
    assert holds(early.sines[0].gain, 0.5)
    assert max(early.saccades.table["start_s"]) < early.seconds == 29


def test_the_size_of_the_blocks_changes_nothing():
    time, signals, onsets = eyes.in_ramps(250, 5, trials=6)
    signals["eye_h"][1500:1530] = np.nan
    data = flocculus.Arrays(time=time, signals=signals, trials={"time": onsets, "duration": 0.8})
    found = []
    for size in 7, 10_000:
        converted = conversion(data)
        session = SessionWithEye(converted.start, AnalysisRequest())
        for event in [*joined(converted.events(), size), End("")]:
            for each in event.split(size, 250) if isinstance(event, Samples) else [event]:
                list(session.feed(each))
        found.append(session.result().behaviour)
    assert found[0] == found[1]
    assert found[0].ramps[0].count == 6
