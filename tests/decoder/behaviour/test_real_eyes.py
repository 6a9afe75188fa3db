"""Public recordings with no spikes, against calculations that are written out here."""

import csv
import json

import numpy as np
import pytest
import scipy.io
from scipy import ndimage

import flocculus
from acq.analysis.saccades import measure_saccades
from benchmarks.saccades import f1_score, offline
from tests.acq.formats.ramps import advised, imported, invoke


def desaccaded(position, rate_hz, threshold_deg_s, span_s=0.02):
    """Velocity, with NaN within 40 ms of where it strays from its running median."""
    half = max(1, round(span_s * rate_hz / 2))
    smooth = ndimage.uniform_filter1d(position, 2 * half + 1)
    velocity = (np.roll(smooth, -half) - np.roll(smooth, half)) * rate_hz / (2 * half)
    fast = ~(
        np.abs(velocity - ndimage.median_filter(velocity, round(0.3 * rate_hz))) < threshold_deg_s
    )
    return np.where(ndimage.maximum_filter1d(fast, round(0.08 * rate_hz)), np.nan, velocity)


def phasor(time, values, hertz):
    known, angle = np.isfinite(values), 2 * np.pi * hertz * time
    basis = np.column_stack([np.cos(angle), -np.sin(angle), np.ones(len(time))])
    return complex(*np.linalg.lstsq(basis[known], values[known])[0][:2])


def test_microsaccades_are_found_with_no_loss_on_large_ones(public_data):
    assert f1_score([public_data / "trackers" / "microsaccades.csv"], offline) > 0.8
    assert f1_score(sorted((public_data / "gaze").glob("*.csv")), offline) >= 0.969


def test_saccade_measures_agree_with_the_human_coders_marks(public_data):
    ratios = []
    for path in sorted((public_data / "gaze").glob("*img*.csv"))[:2]:
        time, h, v, label = np.genfromtxt(path, delimiter=",", skip_header=1).T
        ours = {name: np.array(each) for name, each in measure_saccades(path).items()}
        for first, stop in np.flatnonzero(np.diff(label == 2, prepend=0, append=0)).reshape(-1, 2):
            near, eye = (
                np.abs(ours["start_s"] - time[first]).argmin(),
                (h + 1j * v)[first - 1 : stop + 1],
            )
            if abs(ours["start_s"][near] - time[first]) < 0.02:
                peak = np.abs(eye[2:] - eye[:-2]).max() * 250
                theirs = abs(eye[-1] - eye[0]), 2 * (stop - first), peak
                own = (ours[name][near] for name in ("size_deg", "duration_ms", "peak_deg_s"))
                ratios.append(np.divide(list(own), theirs))
    assert len(ratios) > 30
    np.testing.assert_allclose(np.median(ratios, axis=0), 1, atol=0.1)


def test_the_vor_of_a_mouse_from_spike2(public_data, tmp_path):
    path = next((public_data / "spike2").glob("*.smr"))
    words = "--map=eye_h=hepos1", "--unit=eye_h=10deg/V", "--map=head_h_vel=HHVEL"
    _, data = imported(tmp_path / "a.floc", path, *words)
    (cycle,) = json.loads(invoke("fit", tmp_path / "a.floc", "--json"))["cycles"]
    eye, head = desaccaded(data.signals["eye_h"], 1000, 15), data.signals["head_h_vel"]
    ratios = [
        -phasor(data.time[rows], eye[rows], 1) / phasor(data.time[rows], head[rows], 1)
        for rows in np.arange(18_000, 278_000).reshape(-1, 5000)
    ]
    assert cycle["gain"]["value"] == pytest.approx(abs(np.mean(ratios)), rel=0.03)
    assert (
        abs((cycle["phase_deg"]["value"] - np.angle(np.mean(ratios), deg=True) + 180) % 360 - 180)
        < 2
    )


@pytest.mark.parametrize("name", ["trained", "naive"])
def test_pursuit_of_a_sine(public_data, name):
    file = scipy.io.loadmat(public_data / "sine-pursuit" / f"{name}.mat")
    time, eye = file["time"].ravel(), file["data"].ravel()
    theirs = abs(phasor(time, desaccaded(eye, 1002, 25), 0.5))
    alone = flocculus.fit(flocculus.Arrays(time=time, signals={"eye_h": eye})).behaviour.sines[0]
    assert alone.frequency_hz == pytest.approx(0.5, rel=0.03)
    assert alone.amplitude_deg_s.low < theirs < alone.amplitude_deg_s.high
    signals = {"eye_h": eye, "stim_h": 10 * np.sin(np.pi * time)}
    (sine,) = flocculus.fit(flocculus.Arrays(time=time, signals=signals)).behaviour.sines
    cycles = (time > 1.5) & (time < 9.5)  # from the first time that the velocity rises through 0
    theirs = abs(phasor(time[cycles], desaccaded(eye, 1002, 25)[cycles], 0.5))
    assert sine.gain.value == pytest.approx(theirs / (10 * np.pi), rel=0.03)


def test_the_nystagmus_of_a_mouse_goes_from_import_to_a_report(public_data, tmp_path):
    _, data = advised(tmp_path / "a.floc", public_data / "trackers" / "mouse-okr.csv", match="time")
    invoke("report", tmp_path / "a.floc", "--out", tmp_path / "report", "--figures=0")
    page = (tmp_path / "report" / "index.html").read_text(encoding="utf-8")
    assert "nystagmus, slow phases left" in page
    assert "Across cells" not in page
    table = (tmp_path / "report" / "tables" / "eye-conditions.csv").read_text("utf-8-sig")
    ours = float(next(csv.DictReader(table.splitlines()))["slow_phase_deg_s"])
    eye = np.interp(
        data.time,
        *(each[np.isfinite(data.signals["eye_h"])] for each in (data.time, data.signals["eye_h"])),
    )
    moving = (data.time % 60 > 4) & (data.time % 60 < 32)  # the drum turns for half of each minute
    assert ours == pytest.approx(-np.nanmean(desaccaded(eye, 100, 40)[moving]), rel=0.1)
    steps = np.abs(np.diff(ndimage.median_filter(eye, 9)[::10]))  # in each 0.1 s
    large = np.array(flocculus.fit(data).table("saccades")["size_deg"]) > 4
    assert large.sum() == pytest.approx(ndimage.label(steps > 3)[1], rel=0.1)
