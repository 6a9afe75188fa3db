import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import saccades as scores
from decoder.signal.saccades import SaccadeDetector
from tests.support import cli_json


def trace(rate_hz=500, noise=0.01, size=2.0):
    """Saccades at 0.5 s and 1 s, on top of steady following."""
    time = np.arange(round(1.5 * rate_hz)) / rate_hz
    steps = sum(1 - np.cos(np.pi * ((time - at) / 0.025).clip(0, 1)) for at in (0.5, 1.0))
    eye = np.column_stack([steps * size / 2, 15 * time])
    return eye + noise * np.random.default_rng(0).normal(size=eye.shape)


@given(st.lists(st.integers(1, 748), max_size=30, unique=True), st.sampled_from([500, 1500]))
def test_it_is_causal_and_blind_to_block_size(cuts, rate_hz):
    eye = trace(rate_hz) + np.roll(trace(rate_hz, 0, 0.2) * (1, 0), rate_hz // 4, axis=0)
    detector, cuts = SaccadeDetector(rate_hz), [epoch * rate_hz // 500 + 1 for epoch in cuts]
    firsts = [0, *sorted(cuts)]
    parts = [detector.push(*block) for block in zip(firsts, np.split(eye, firsts[1:]), strict=True)]
    flags, found = SaccadeDetector(rate_hz).push(0, eye)
    assert len(found) >= 4
    assert np.array_equal(np.concatenate([part[0] for part in parts]), flags)
    assert [saccade for part in parts for saccade in part[1]] == found


@given(st.sampled_from([200, 250, 500, 1000, 5000]), st.sampled_from([0, 0.01, 0.06]))
def test_it_finds_the_same_saccades_at_any_rate_and_adapts_to_noise(rate_hz, noise):
    found = SaccadeDetector(rate_hz).push(0, trace(rate_hz, noise))[1]
    times = np.array([(each.start, each.end) for each in found]) / rate_hz
    np.testing.assert_allclose(times, [[0.5, 0.525], [1.0, 1.025]], atol=0.011)


@pytest.mark.parametrize("rate_hz", [500, 600, 1000, 30_000])
@pytest.mark.parametrize(("hum_deg", "hum_hz"), [(0, 0), (0.05, 50), (0.05, 59.9)])
@pytest.mark.parametrize("other_axis", [0, 1])
def test_small_saccades_are_found_in_time_through_hum(rate_hz, hum_deg, hum_hz, other_axis):
    eye = trace(rate_hz, size=0.15)
    time = np.arange(len(eye)) / rate_hz
    eye[:, 0] += 20 * time + hum_deg * np.sin(2 * np.pi * hum_hz * time)
    flags, found = SaccadeDetector(rate_hz).push(0, eye * (1, other_axis))
    times = np.array([(each.start, each.end, each.known_at) for each in found]) / rate_hz
    np.testing.assert_allclose(times[:, :2], [[0.5, 0.525], [1.0, 1.025]], atol=0.006)
    assert (times[:, 2] - times[:, 0] <= 0.08).all()
    assert not flags.any()


def test_a_jump_across_lost_samples_is_no_saccade():
    eye = trace(size=0)
    eye[300:] += 0.2
    detector = SaccadeDetector(500)
    assert not detector.push(0, eye[:300])[1] + detector.push(310, eye[300:])[1]
    eye[299] = np.nan
    assert not SaccadeDetector(500).push(0, eye)[1]


@pytest.mark.parametrize("task", ["following", "pursuit"])
@pytest.mark.parametrize("tracker", ["coil", "hum", "1,000 Hz"])
def test_small_saccades_are_masked_and_smooth_movement_is_not(task, tracker):
    small, large, false_a_minute = scores.masking(task, tracker, 90)
    assert small > 0.85
    assert large > 0.99
    assert false_a_minute < 1


def test_real_pursuit_is_smooth_once_its_catch_up_saccades_are_taken_out(public_data):
    position = scipy.io.loadmat(public_data / "sine-pursuit" / "trained.mat")["data"]
    found = SaccadeDetector(1000).push(0, position * (1, 0))[1]
    smooth = np.ones(len(position), bool)
    for each in found:
        smooth[each.start - 20 : each.end + 20] = False
    speed = np.abs(position[20:, 0] - position[:-20, 0]) / 0.02
    assert speed[smooth[10:-10]].max() < 60 < speed.max() / 2  # the target peaks at 31 deg/s
    assert smooth.mean() > 0.85


def test_a_signal_that_starts_in_a_saccade_does_not_leave_it_stuck():
    flags, found = SaccadeDetector(500).push(0, trace()[254:])
    assert flags.mean() < 0.1
    assert abs(found[-1].start - 246) < 4


def test_it_agrees_with_a_human_coder(public_data):
    assert scores.f1_score((public_data / "gaze").glob("*.csv")) >= 0.969


def test_on_the_simulated_animal():
    share, delays_ms = scores.on_the_animal(150)
    assert share >= 0.99
    assert np.mean(delays_ms <= 10) >= 0.99
    assert scores.following_taken_for_saccades(200) < 0.01


def test_the_command_gives_times_on_the_table_s_clock(tmp_path):
    rows = np.column_stack([7 + np.arange(750) / 500, trace()])
    np.savetxt(tmp_path / "a.csv", rows, "%.4f", ",", header="time,eye_h,eye_v", comments="")
    found = cli_json("saccades", tmp_path / "a.csv")["saccades"]
    assert [round(each["start"], 1) for each in found] == [7.5, 8.0]
