"""The saccade detector against the simulated animal's truth: `python -m benchmarks.saccades`."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from acq.analysis.saccades import find_saccades, measure_saccades
from acq.config.rig import Config
from acq.diagnostics.simulation import configure, open_mock
from acq.events import Trial
from acq.recording.signals import Converter
from decoder.signal.saccades import LATENCY_MS, SaccadeDetector
from hardware.events import Samples

SACCADE, NOT_FALSE = 2, (2, 3, 5, 6)  # saccade, its oscillation, blink, other

_COIL = {"velocity_channels": False, "bits": 16}
TRACKERS = {
    "coil": {"coil": _COIL},
    "hum": {"coil": _COIL | {"hum_deg": 0.05}},
    "250 Hz": {"video": {"rate_hz": 250}},
    "1,000 Hz": {"video": {"rate_hz": 1000}},
}
TASKS = {
    "following": {"kind": "ramps", "speeds_deg_s": [10, 20, 40, 80, 160]},
    "pursuit": {"kind": "ramps", "moves": "target", "speeds_deg_s": [10, 30], "duration_ms": 700},
    "sine": {"kind": "sine", "speeds_deg_s": [30]},
    "noise": {"kind": "noise", "frequency_hz": 10},
}


def offline(path: Path) -> list[tuple[float, float]]:
    table = measure_saccades(path)
    return list(zip(table["start_s"], table["end_s"], strict=True))


def f1_score(paths: Iterable[Path], detector: Callable = find_saccades) -> float:
    """A labelled saccade is hit by any detection of up to 200 ms that overlaps it."""
    hits = errors = 0
    for path in paths:
        table = np.genfromtxt(path, delimiter=",", names=True)
        time, labels = table["time"], table["label"]
        found = detector(path)
        edges = np.flatnonzero(np.diff(labels == SACCADE, prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2):
            hit = any(a <= time[stop - 1] and time[first] <= b <= a + 0.2 for a, b in found)
            hits, errors = hits + hit, errors + (not hit)
        for start, end in found:
            errors += not np.isin(labels[(start <= time) & (time <= end)], NOT_FALSE).any()
    return 2 * hits / (2 * hits + errors)


def _record(config: Config) -> tuple:
    """The events, the rate, the eye, and each true saccade's start and end in ms and its size."""
    acquisition, events, truth = open_mock(config), [], set()
    for event in acquisition.run():
        events.append(event)
        truth.update(acquisition.device.eye.saccades[-10:])
    layout = acquisition.layout
    counts = Samples.join([event for event in events if isinstance(event, Samples)]).counts
    eye = Converter(layout, acquisition.start.calibration).signals(counts)[:, :2]
    return events, layout.rate_hz, eye, sorted(truth)


def _watch(trials: int, speeds: list[int], intrusions_per_s: float) -> tuple:
    behaviour = {"intrusions_per_s": intrusions_per_s, "blinks_per_s": 0}
    protocol = {"trials": trials, "speeds_deg_s": speeds}
    events, _, eye, truth = _record(configure(device={"behaviour": behaviour}, protocol=protocol))
    true = [(a, b) for a, b, size in truth if size > 0.5 and b < 2 * len(eye) - 20]
    return events, true, *SaccadeDetector(500, small_saccades=False).push(0, eye)


def masking(task: str, tracker: str, duration_s: float) -> tuple[float, float, float]:
    """What the decoder masks: the share of intrusions, that of larger saccades, and false ones.

    The intrusions are 15 times the tracker's noise. False ones are counted a minute.
    """
    size = 0.15 if "coil" in TRACKERS[tracker] else 0.75
    behaviour = {"intrusions_per_s": 1, "intrusion_deg": [size, size], "blinks_per_s": 0}
    device = {"duration_s": duration_s, "behaviour": behaviour | {"catch_up_deg": 0.8}}
    device |= {"stimulus": TASKS[task], **TRACKERS[tracker]}
    _, rate_hz, eye, truth = _record(configure("simulated-marked", device=device))
    flags, found = SaccadeDetector(rate_hz).push(0, eye)
    flagged = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    spans_ms = 1000 / rate_hz * np.array([*flagged, *((s.start, s.end) for s in found)])
    start, end, sizes = np.array(truth).T
    late_ms = 4 + LATENCY_MS  # the tracker's delay, and the flag's
    overlaps = (spans_ms[:, :1] < end + late_ms) & (spans_ms[:, 1:] > start)
    whole = end < 1000 * duration_s - 100
    hit, sizes = overlaps.any(axis=0)[whole], sizes[whole]
    false = np.sort(spans_ms[~overlaps.any(axis=1), 0])
    count = (np.diff(false, prepend=-np.inf) > 50).sum()  # a flag and its saccade are one
    return hit[np.isclose(sizes, size)].mean(), hit[sizes > 1].mean(), 60 * count / duration_s


def on_the_animal(trials: int) -> tuple[float, np.ndarray]:
    """The share of saccades over 0.5° found, and how many ms after each one's end it was known."""
    _, true, _, found = _watch(trials, [10, 20, 40, 80, 160], 2.0)
    start, end, known = 2 * np.array([(s.start, s.end, s.known_at) for s in found]).T
    overlaps = [known[(start < b) & (end > a)] - b for a, b in true]
    delays = np.array([each[-1] for each in overlaps if len(each)])
    return len(delays) / len(true), delays


def following_taken_for_saccades(trials: int) -> float:
    events, _, flags, _ = _watch(trials, [160], 0.0)
    onsets = [round(event.onset_us / 2000) for event in events if isinstance(event, Trial)]
    return float(np.mean([flags[onset : onset + 145].any() for onset in onsets]))


if __name__ == "__main__":
    share, delays = on_the_animal(1000)
    print(f"Simulated saccades over 0.5° found: {share:.2%} of {round(len(delays) / share)}")
    print(f"End known after: median {np.median(delays):.0f} ms, longest {delays.max()} ms")
    print(f"End known within 10 ms: {np.mean(delays <= 10):.2%}")
    print(f"Responses to 160 deg/s taken for saccades: {following_taken_for_saccades(1000):.2%}")
    print("Found, of small saccades and of those over 1°; and false ones a minute:")
    for task in TASKS:
        cells = ("{:.0%}, {:.1%}; {:.1f}".format(*masking(task, each, 600)) for each in TRACKERS)
        print(
            f"{task:>10}", *(f"{a}: {b}" for a, b in zip(TRACKERS, cells, strict=True)), sep=" | "
        )
