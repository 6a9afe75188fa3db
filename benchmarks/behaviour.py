"""The eye's gain, phase and latency against a known truth: `python -m benchmarks.behaviour`."""

import argparse
from collections.abc import Callable, Iterable
from functools import partial
from itertools import product

import numpy as np

import flocculus
from acq.analysis.epoching import Epoching
from acq.config.request import AnalysisRequest
from acq.events import End
from decoder.behaviour_results import EyeBehaviour
from flocculus._arrays import conversion
from tests import eyes

_GAIN, _LEAD_DEG = 0.7, -12.0


def behaviour_of(data: flocculus.Arrays) -> EyeBehaviour:
    """What `flocculus.fit` gives, without the work that is done for cells."""
    converted = conversion(data)
    epoching = Epoching(converted.start, AnalysisRequest().resolve(), converted.start.calibration)
    eye = epoching.follow_eye(converted.start)
    for event in [*converted.events(), End("")]:
        list(epoching.feed(event))
    return eye.behaviour([])


def sine_errors(
    rate_hz: float,
    seeds: Iterable[int],
    seconds: int = 60,
    eye: Callable = eyes.in_sine,
    noise_deg: float = 0.05,
) -> tuple:
    """For each seed: the gain's relative error and the phase's, and whether each is covered."""
    errors, covered = [], []
    for seed in seeds:
        time, signals = eye(rate_hz, seed, _GAIN, _LEAD_DEG, seconds=seconds, noise_deg=noise_deg)
        (sine,) = behaviour_of(flocculus.Arrays(time=time, signals=signals)).sines
        gain, phase = sine.gain, sine.phase_deg
        errors.append((gain.value / _GAIN - 1, phase.value - _LEAD_DEG))
        covered.append((gain.low <= _GAIN <= gain.high, phase.low <= _LEAD_DEG <= phase.high))
    return np.array(errors), np.array(covered)


def ramp_errors(rate_hz: float, seeds: Iterable[int]) -> tuple:
    """The same for the steady gain, the latency in ms, and the initial acceleration."""
    errors, covered = [], []
    for seed in seeds:
        time, signals, onsets = eyes.in_ramps(rate_hz, seed)
        data = flocculus.Arrays(
            time=time, signals=signals, trials={"time": onsets, "duration": 0.8}
        )
        (ramp,) = behaviour_of(data).ramps
        pairs = (ramp.gain, 0.9), (ramp.latency_ms, 100), (ramp.acceleration_deg_s2, 100)
        errors.append([each.value - truth for each, truth in pairs])
        covered.append([each.low <= truth <= each.high for each, truth in pairs])
    return np.array(errors), np.array(covered)


#: For each case: what is measured, by what, and the step between its seeds.
_CASES: dict[str, tuple[tuple[str, ...], Callable, int]] = {
    "vor": (("gain", "phase"), sine_errors, 1),
    "pursuit": (("gain", "phase"), partial(sine_errors, eye=eyes.in_pursuit), 1),
    "noisy": (("gain", "phase"), partial(sine_errors, eye=eyes.in_pursuit, noise_deg=0.25), 8),
    "ramps": (("gain", "latency", "acceleration"), ramp_errors, 2),
}


def show(title: str, names: Iterable[str], errors: np.ndarray, covered: np.ndarray) -> None:
    for name, error, inside in zip(names, errors.T, covered.T, strict=True):
        print(
            f"{title}, {name}: bias {error.mean():+.4f}, SD {error.std():.4f}, "
            f"worst {np.abs(error).max():.4f}, "
            f"coverage {inside.mean():.1%} of {len(inside)}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--rates", type=int, nargs="+", default=[60, 120, 500], metavar="HZ")
    parser.add_argument("--cases", nargs="+", choices=_CASES, default=list(_CASES))
    options = parser.parse_args()
    for case, rate in product(options.cases, options.rates):
        names, errors_of, every = _CASES[case]
        show(f"{rate} Hz, {case}", names, *errors_of(rate, range(1000, 1000 + options.runs, every)))
