"""Measuring a tracker's noise and mains hum, and what they leave in the regressors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from decoder.settings import Analysis
from decoder.signal import filters, regressors
from decoder.signal.runs import true_runs
from decoder.signal.sweep import Sweep

MAINS_HZ = 50, 60

_SPAN_MS = 200  # whose spectrum has a line at each frequency of the mains
_STEP_HZ = 1000 // _SPAN_MS
_BAND_HZ = 40, 80  # above what the eye does, and below where trackers' filters bite
_TAPER = np.hanning(_SPAN_MS + 1)[:-1]


@dataclass(frozen=True)
class Noise:
    """The noise is taken to be at least as strong at the eye's frequencies as just above them."""

    #: For each of the tracker's signals that is used: the horizontal and vertical variance of
    #: white noise on the 1 ms grid that would be as strong.
    variance: dict[str, np.ndarray] = field(default_factory=dict)
    hum_hz: float = 0
    rate_hz: float = 1000

    def sd(self, name: str) -> float:
        """In each of the tracker's own samples, on the noisier axis."""
        return float(np.sqrt(self.variance[name].max() * self.rate_hz / 1000))

    def covariance(self, analysis: Analysis, smoothing: np.ndarray) -> np.ndarray:
        """Among the terms' horizontal and vertical columns, after this further smoothing."""
        size = 2 * (sum(regressors.reach_ms(analysis)) + len(smoothing)) + 1
        total = np.zeros((2 * len(analysis.terms),) * 2)
        for variance, signals in regressors.impulse_responses(self.variance, analysis, size):
            response = regressors.kinematics(signals, analysis, 0).reshape(size, -1)
            response = filters.centred(response, smoothing)
            total += variance * response.T @ response
        return total


def measure(sweeps: Sequence[Sweep], rate_hz: float, both_eyes: bool = False) -> Noise:
    """From the median spectrum of short clean stretches, which the odd brisk movement leaves be."""
    tracked = ["eye_pos", "eye_vel", *["eye_other_pos"] * both_eyes]
    names = [name for name in tracked if sweeps and name in sweeps[0].signals]
    pieces = [
        np.hstack([sweep.signals[name][rows] for name in names])
        for sweep in sweeps
        for rows in _clean_stretches(sweep)
    ]
    if not pieces:
        return Noise(rate_hz=rate_hz)
    # Differences keep the eye's slow movement from leaking into the other frequencies.
    stack = np.diff(pieces, 2, axis=1) * _TAPER[:, None]
    gain = (2 * np.sin(np.pi * np.arange(_SPAN_MS // 2 + 1).clip(1) / _SPAN_MS)) ** 4
    power = np.abs(np.fft.rfft(stack, axis=1)) ** 2 / (_TAPER @ _TAPER) / gain[:, None]
    top = min(_BAND_HZ[1], 0.35 * rate_hz)
    band = np.arange(max(1, round(top / 2 / _STEP_HZ)), max(1, round(top / _STEP_HZ)) + 1)

    def level(lines: np.ndarray) -> np.ndarray:
        """The power at a frequency is exponential, so its median is ln 2 of its mean."""
        return np.median(power[:, lines], axis=(0, 1)) / np.log(2)

    def apart_from(hz: float) -> np.ndarray:
        return band[np.abs(band - hz / _STEP_HZ) > 1]

    def prominence(hz: int) -> float:
        line = hz // _STEP_HZ
        beside = np.sqrt(level(np.array([line - 2])) * level(np.array([line + 2])))
        floor = np.maximum(level(apart_from(hz)), beside)
        return float((level(np.array([line])) / (floor + 1e-18)).max())

    measured_noise = {hz: prominence(hz) for hz in MAINS_HZ if hz < 0.45 * rate_hz}
    hum_hz = max(measured_noise, key=measured_noise.__getitem__, default=0)
    if measured_noise.get(hum_hz, 0) < 1.3 * np.exp(7 / np.sqrt(len(pieces))):
        hum_hz = 0
    variance = level(apart_from(hum_hz) if hum_hz else band).reshape(-1, 2)
    return Noise(dict(zip(names, variance, strict=True)), hum_hz, rate_hz)


def _clean_stretches(sweep: Sweep) -> Iterator[slice]:
    for first, stop in true_runs(sweep.clean).tolist():
        for start in range(first, stop - _SPAN_MS - 1, _SPAN_MS // 2):
            yield slice(start, start + _SPAN_MS + 2)
