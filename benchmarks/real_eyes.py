"""Public recordings with no spikes, against plain calculations that are written out here.

Give it the folder of public data: `python -m benchmarks.real_eyes FOLDER`.
"""

import sys
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import scipy.io
from scipy import ndimage

import flocculus
from acq.analysis.saccades import measure_saccades
from benchmarks.saccades import SACCADE, f1_score, offline
from tests.acq.formats.ramps import imported

#: For each measure, ours and the plain calculation's.
Pairs = dict[str, tuple[float, float]]


def desaccaded(position: np.ndarray, rate_hz: float, threshold_deg_s: float) -> np.ndarray:
    """Velocity over 20 ms, with NaN within 40 ms of where it strays from its running median."""
    half = max(1, round(0.01 * rate_hz))
    smooth = ndimage.uniform_filter1d(position, 2 * half + 1)
    velocity = (np.roll(smooth, -half) - np.roll(smooth, half)) * rate_hz / (2 * half)
    strays = np.abs(velocity - ndimage.median_filter(velocity, round(0.3 * rate_hz)))
    fast = ndimage.maximum_filter1d(~(strays < threshold_deg_s), round(0.08 * rate_hz))
    return np.where(fast, np.nan, velocity)


def phasor(time: np.ndarray, values: np.ndarray, hertz: float) -> complex:
    known, angle = np.isfinite(values), 2 * np.pi * hertz * time
    basis = np.column_stack([np.cos(angle), -np.sin(angle), np.ones(len(time))])
    return complex(*np.linalg.lstsq(basis[known], values[known])[0][:2])


def over_coders_marks(paths: Iterable[Path]) -> np.ndarray:
    """Each saccade's size, duration and peak speed, over those between a human coder's marks."""
    ratios = []
    for path in paths:
        time, h, v, label = np.genfromtxt(path, delimiter=",", skip_header=1).T
        ours = {name: np.array(each) for name, each in measure_saccades(path).items()}
        edges = np.flatnonzero(np.diff(label == SACCADE, prepend=0, append=0))
        for first, stop in edges.reshape(-1, 2):
            near = np.abs(ours["start_s"] - time[first]).argmin()
            if first and abs(ours["start_s"][near] - time[first]) < 0.02:
                eye = (h + 1j * v)[first - 1 : stop + 1]
                peak = np.abs(eye[2:] - eye[:-2]).max() * 250  # they are all at 500 Hz
                theirs = abs(eye[-1] - eye[0]), 2 * (stop - first), peak
                own = [ours[name][near] for name in ("size_deg", "duration_ms", "peak_deg_s")]
                ratios.append(np.array(own, float) / theirs)
    return np.array(ratios)


def mouse_vor(folder: Path, out: Path) -> Pairs:
    """The file has no calibration, so a volt is taken for 10°."""
    words = "--map=eye_h=hepos1", "--unit=eye_h=10deg/V", "--map=head_h_vel=HHVEL"
    _, data = imported(out, next((folder / "spike2").glob("*.smr")), *words)
    (sine,) = flocculus.fit(out).behaviour.sines
    eye, head = desaccaded(data.signals["eye_h"], 1000, 15), data.signals["head_h_vel"]
    ratios = [
        -phasor(data.time[rows], eye[rows], 1) / phasor(data.time[rows], head[rows], 1)
        for rows in np.arange(18_000, 278_000).reshape(-1, 5000)
    ]
    return {
        "gain": (sine.gain.value, abs(np.mean(ratios))),
        "phase": (sine.phase_deg.value, np.angle(np.mean(ratios), deg=True)),
    }


def sine_pursuit(folder: Path, name: str) -> Pairs:
    """The file has no target, so it is taken to be a sine that starts with the file."""
    file = scipy.io.loadmat(folder / "sine-pursuit" / f"{name}.mat")
    time, eye = file["time"].ravel(), file["data"].ravel()
    signals = {"eye_h": eye, "stim_h": 10 * np.sin(np.pi * time)}
    (sine,) = flocculus.fit(flocculus.Arrays(time=time, signals=signals)).behaviour.sines
    cycles = (time > 1.5) & (time < 9.5)  # from the first time that the velocity rises through 0
    theirs = phasor(time[cycles], desaccaded(eye, 1002, 25)[cycles], 0.5) / (10 * np.pi)
    return {
        "gain": (sine.gain.value, abs(theirs)),
        "phase": (sine.phase_deg.value, np.angle(theirs, deg=True)),
    }


def mouse_okr(folder: Path, out: Path) -> Pairs:
    words = "--rate=100", "--map=eye_h=epxWave", "--map=eye_v=epyWave"
    _, data = imported(out, folder / "trackers" / "mouse-okr.csv", *words)
    result, known = flocculus.fit(out), np.isfinite(data.signals["eye_h"])
    eye = np.interp(data.time, data.time[known], data.signals["eye_h"][known])
    moving = (data.time % 60 > 4) & (data.time % 60 < 32)  # the drum turns for half of each minute
    steps = np.abs(np.diff(ndimage.median_filter(eye, 9)[::10]))  # in each 0.1 s
    return {
        "slow phase": (
            result.behaviour.steady[0].slow_phase_deg_s.value,
            -np.nanmean(desaccaded(eye, 100, 40)[moving]),
        ),
        "large quick phases": (
            np.sum(np.array(result.table("saccades")["size_deg"]) > 4),
            ndimage.label(steps > 3)[1],
        ),
    }


if __name__ == "__main__":
    data = Path(sys.argv[1])
    for files in sorted((data / "gaze").glob("*.csv")), [data / "trackers" / "microsaccades.csv"]:
        ratios = over_coders_marks(files)
        print(
            f"{files[0].parent.name}: F1 live {f1_score(files):.3f}, "
            f"offline {f1_score(files, offline):.3f}; size, duration and peak speed of "
            f"{len(ratios)} saccades over the coder's: {np.nanmedian(ratios, axis=0).round(2)}"
        )
    with TemporaryDirectory() as scratch:
        cases = {
            "VOR": mouse_vor(data, Path(scratch, "vor.floc")),
            "OKR": mouse_okr(data, Path(scratch, "okr.floc")),
            **{f"{name} pursuit": sine_pursuit(data, name) for name in ("naive", "trained")},
        }
    for case, pairs in cases.items():
        for measure, (ours, theirs) in pairs.items():
            print(f"{case}, {measure}: ours {ours:.3f}, plain {theirs:.3f}")
