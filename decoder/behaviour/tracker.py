"""What the trace shows of its tracker: the noise, and whether it has been smoothed already."""

import numpy as np

from decoder.behaviour.saccade_list import SLOWEST_FOR_SHAPE_HZ
from decoder.behaviour_results import EyeBehaviour
from decoder.notices import Notice, note, warning
from decoder.signal.runs import true_runs
from decoder.signal.small_saccades import LOWEST_RATE_HZ

_SEGMENT_S, _FEWEST_SAMPLES = 0.25, 32
_FEWEST_SEGMENTS = 6
_LOWEST_CUTOFF_HZ = 12
#: Filtered noise has a plateau and then a steep drop. These are ratios of power over an octave.
_MAX_PLATEAU_RATIO, _MIN_DROP_RATIO = 20.0, 60.0
_LEAST_NOISE_DEG = 1e-4  # anything less is the rounding of numbers
_HARMLESS_CUTOFF_HZ = 60
_NOISE_APART_S = 0.006  # neighbouring samples share their noise, if the rig has filtered them
_HARMLESS_SACCADE_DEG = 0.75  # to miss smaller ones adds under about 1% to the gain of pursuit


def noise_deg(slow: np.ndarray, rate_hz: float) -> float:
    """The SD of the noise on the noisier axis, or NaN if there are too few samples.

    Smooth movement hardly affects third differences, and for white noise their variance is
    1² + 3² + 3² + 1² = 20 times that of the noise.
    """
    third_differences, apart = slow, max(1, round(_NOISE_APART_S * rate_hz))
    for _ in range(3):
        third_differences = third_differences[apart:] - third_differences[:-apart]
    third_differences = third_differences[np.isfinite(third_differences).all(axis=1)]
    return (
        float(np.sqrt(np.square(third_differences).mean(axis=0).max() / 20))
        if len(third_differences) > 10
        else np.nan
    )


class NoiseSpectrum:
    """The geometric mean of the spectra of short pieces of smooth movement."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._size = rate_hz, max(round(_SEGMENT_S * rate_hz), _FEWEST_SAMPLES)
        self._log_power, self._count = np.zeros(self._size // 2 + 1), 0
        self._hold_lengths: list[
            float
        ] = []  # for each piece that repeats its samples, how many times
        self._trend = np.linalg.qr(np.vander(np.linspace(-1, 1, self._size), 3))[0]

    def add(self, slow: np.ndarray) -> None:
        known, size = np.isfinite(slow).all(axis=1), self._size
        runs = true_runs(known)
        starts = [at for first, stop in runs for at in range(first, stop - size + 1, size)]
        if starts:
            pieces = np.array([slow[at : at + size].T for at in starts])
            hold_lengths = list(filter(None, map(_hold_length, pieces)))
            self._hold_lengths += hold_lengths[: 1000 - len(self._hold_lengths)]
            pieces -= pieces @ self._trend @ self._trend.T
            power = np.square(np.abs(np.fft.rfft(pieces * np.hanning(size)))).sum(axis=1) / size
            self._log_power += np.log(power + 1e-30).sum(axis=0)
            self._count += len(starts)

    def cutoff_hz(self) -> float | None:
        """Where the noise falls away, as it does after a low-pass filter or after upsampling."""
        if self._count < _FEWEST_SEGMENTS:
            return None
        if len(self._hold_lengths) > min(self._count, 1000) / 2:
            return float(f"{self._rate_hz / np.median(self._hold_lengths) / 2:.2g}")
        power, step_hz = np.exp(self._log_power / self._count), self._rate_hz / self._size
        for index in range(max(3, round(_LOWEST_CUTOFF_HZ / step_hz)), (len(power) + 1) // 2):
            plateau = power[round(0.75 * index) : index + 1].min()  # to ignore a peak of hum
            flat = power[max(2, index // 2)] < _MAX_PLATEAU_RATIO * plateau
            if flat and plateau > max(_MIN_DROP_RATIO * power[2 * index], _LEAST_NOISE_DEG**2):
                return float(f"{index * step_hz:.2g}")
        return None


def _hold_length(piece: np.ndarray) -> float:
    """For how many rows each value is held, if a slower tracker's samples were repeated; or 0."""
    lengths = np.diff(np.flatnonzero(np.diff(piece).any(axis=0)))
    regular = len(lengths) > 4 and np.ptp(lengths) <= 1 and lengths.mean() > 1.5
    return float(lengths.mean()) if regular else 0.0


def tracker_notices(
    behaviour: EyeBehaviour, declared_hz: float | None, has_cells: bool
) -> list[Notice]:
    """`declared_hz` is the cutoff of the analog filter that the recording names."""
    notices, rate_hz, cutoff_hz = [], behaviour.rate_hz, behaviour.smoothed_above_hz
    if (smallest_deg := behaviour.smallest_saccade_deg or 0) > _HARMLESS_SACCADE_DEG:
        text = f"saccades under about {smallest_deg:.2g}° do not stand out from this trace"
        if follows := any(each.reference == "stimulus" for each in behaviour.responses()):
            text += (
                ", so any catch-up saccades of that size make the gain too high and shift the phase"
            )
        notices.append((warning if follows and not has_cells else note)("saccades-hidden", text))
    if rate_hz < 0.99 * LOWEST_RATE_HZ:
        unknown = "microsaccades"
        if rate_hz < SLOWEST_FOR_SHAPE_HZ:
            unknown += ", or any saccade's duration and peak speed"
        text = (
            f"a tracker at {rate_hz:.3g} Hz cannot determine {unknown}; it smooths peak speeds, "
            f"latency and initial acceleration over about {2000 / rate_hz:.0f} ms"
        )
        if has_cells:
            text += ", and for the same reason a cell's M and lag are not to be trusted"
        notices.append((warning if has_cells else note)("tracker-slow", text))
    if cutoff_hz and not (declared_hz and cutoff_hz > declared_hz / 2):
        text = (
            f"the trace has been filtered or upsampled already, and holds little above about "
            f"{cutoff_hz:g} Hz; its noise, peak speeds, and a cell's M and lag may mislead, so "
            "import the tracker's own samples if you have them"
        )
        notices.append(
            (warning if cutoff_hz < _HARMLESS_CUTOFF_HZ else note)("trace-smoothed", text)
        )
    return notices
