"""Public recordings with no spikes, against plain calculations."""

import numpy as np
import pytest
import scipy.io

import flocculus
from benchmarks import real_eyes
from benchmarks.saccades import f1_score, offline
from tests.acq.formats.ramps import invoke


def test_microsaccades_are_found_with_no_loss_on_large_ones(public_data):
    assert f1_score([public_data / "trackers" / "microsaccades.csv"], offline) > 0.8
    assert f1_score(sorted((public_data / "gaze").glob("*.csv")), offline) >= 0.969


def test_saccade_measures_agree_with_the_human_coders_marks(public_data):
    ratios = real_eyes.over_coders_marks(sorted((public_data / "gaze").glob("*img*.csv"))[:2])
    assert len(ratios) > 30
    np.testing.assert_allclose(np.nanmedian(ratios, axis=0), 1, atol=0.1)


def test_the_vor_of_a_mouse_from_spike2(public_data, tmp_path):
    pairs = real_eyes.mouse_vor(public_data, tmp_path / "a.floc")
    np.testing.assert_allclose(*pairs["gain"], rtol=0.03)
    np.testing.assert_allclose(*pairs["phase"], atol=2)


@pytest.mark.parametrize("name", ["trained", "naive"])
def test_pursuit_of_a_sine(public_data, name):
    np.testing.assert_allclose(*real_eyes.sine_pursuit(public_data, name)["gain"], rtol=0.03)
    file = scipy.io.loadmat(public_data / "sine-pursuit" / f"{name}.mat")
    time, eye = file["time"].ravel(), file["data"].ravel()
    theirs = abs(real_eyes.phasor(time, real_eyes.desaccaded(eye, 1002, 25), 0.5))
    alone = flocculus.fit(flocculus.Arrays(time=time, signals={"eye_h": eye})).behaviour.sines[0]
    assert alone.frequency_hz == pytest.approx(0.5, rel=0.03)
    assert alone.amplitude_deg_s.low < theirs < alone.amplitude_deg_s.high


def test_the_nystagmus_of_a_mouse_goes_from_import_to_a_report(public_data, tmp_path):
    for ours, theirs in real_eyes.mouse_okr(public_data, tmp_path / "a.floc").values():
        assert ours == pytest.approx(theirs, rel=0.1)
    invoke("report", tmp_path / "a.floc", "--out", tmp_path / "report", "--figures=0")
    page = (tmp_path / "report" / "index.html").read_text(encoding="utf-8")
    assert "nystagmus, slow phases left" in page
    assert "Across cells" not in page
