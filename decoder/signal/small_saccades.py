"""Saccades that are too small to tell from following until the eye has moved on.

A saccade of 0.15° is slower than the onset of following, but it is briefer. So a sliding window of
position is explained in two ways: as smooth movement and noise, and as those plus a step of 22 ms.
Smooth movement is a Gaussian process with little power above 10 Hz, and each explanation takes the
vigour of it that fits best. The livelier the eye, the larger a step must therefore be. The evidence
is twice the log of the ratio of their likelihoods. Steady drift and mains hum are left out of both.
"""

from functools import cache

import numpy as np
from numba import njit

LOWEST_RATE_HZ = 200  # below this, a small saccade falls between the samples

_RATE_HZ = 500  # faster signals are averaged down to about this
_REACH_S = 0.05  # of the window, on each side
_STEP_S = 0.022
_HALF_SPAN_S = 0.014  # of what is reported: the step, and the doubt in its timing
_PATIENCE_S = 0.01  # how long a step must remain the best
_SMOOTH_HZ = 10
_SHAPES, _FIRST_NOISY = 12, 4  # they reach to about 90 Hz, and from about 40 Hz are all noise
_MAINS_HZ = 50, 60
_VIGOURS = 0, *4.0 ** np.arange(14)  # the smoothest shape's variance, over that of the noise
_MEMORY_S = 1.0
_LEAST_NOISE_DEG = 0.006  # on a cleaner signal, the corners of following would count as evidence
_SMALLEST_DEG = 0.08
_EVIDENCE = 19.0
_WARINESS = 1.5  # times a tracker's usual wobble is the unit of evidence, if that is over 1
_LASTING = 0.75  # the share of a step that a fit with a plain line must find; a wobble comes back

# The state: samples in the bin, bins in the window and in the averages, the best step so far,
# and three pairs of (horizontal, vertical).
_FILLED, _CLEAN, _LEARNT, _BEST, _BEST_AGE = range(5)
_SUM, _VARIANCE, _WOBBLE = 5, 7, 9


@cache
def _model(rate_hz: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Shapes in which smooth movement is uncorrelated, a row each, from the slowest.

    With them come the step in those shapes, and their weights at each vigour.
    """
    reach = round(_REACH_S * rate_hz)
    time = np.arange(-reach, reach + 1) / rate_hz
    hum = [wave(2 * np.pi * hertz * time) for hertz in _MAINS_HZ for wave in (np.sin, np.cos)]
    ignored = np.array([np.ones_like(time), time, *hum])
    rest = np.linalg.svd(ignored)[2][len(ignored) :]
    hertz = np.arange(1, rate_hz / 2, 0.5)
    waves = rest @ np.exp(2j * np.pi * np.outer(time, hertz))
    power = 1 / hertz**2 / (1 + (hertz / _SMOOTH_HZ) ** 8)
    variances, mixtures = np.linalg.eigh(((waves * power) @ waves.conj().T).real)
    variances, shapes = variances[::-1][:_SHAPES], mixtures.T[::-1][:_SHAPES] @ rest
    phase = 2 * np.pi * (time / _STEP_S + 0.5).clip(0, 1)
    step = shapes @ (phase - np.sin(phase)) / (2 * np.pi)
    weights = 1 / (1 + np.outer(_VIGOURS, variances / variances[0]))
    return shapes, step, weights


@njit(inline="always")
def _weigh(
    parts: np.ndarray, step: np.ndarray, weights: np.ndarray, penalties: np.ndarray
) -> tuple[float, float, float, float]:
    """The evidence for a step, its size, the wobble, and its size if all else were a line.

    The wobble is the evidence at the vigour that suits no step. In white noise it is under 1.
    """
    without = with_step = np.inf
    size = plain_size = wobble = 0.0
    for vigour in range(len(weights)):
        misfit, match, norm = penalties[vigour], 0.0, 0.0
        for k in range(_SHAPES):
            misfit += weights[vigour, k] * parts[k] ** 2
            match += weights[vigour, k] * parts[k] * step[k]
            norm += weights[vigour, k] * step[k] ** 2
        fitted = match / norm
        if vigour == 0:
            plain_size = fitted
        if misfit < without:
            without, wobble = misfit, fitted * match
        if misfit - fitted * match < with_step:
            with_step, size = misfit - fitted * match, fitted
    return without - with_step, size, wobble, plain_size


@njit(inline="always")
def _evidence(
    window: np.ndarray,
    parts: np.ndarray,
    state: np.ndarray,
    rate: float,
    shapes: np.ndarray,
    step: np.ndarray,
    weights: np.ndarray,
    penalties: np.ndarray,
) -> float:
    """For a lasting step in the middle of the window. Learns the noise and the wobble as well."""
    state[_LEARNT] += 1
    learning = max(1 / state[_LEARNT], 1 / (_MEMORY_S * rate))
    total = squared = lasting = 0.0
    for axis in range(2):
        for k in range(_SHAPES):
            part = 0.0
            for n in range(shapes.shape[1]):
                part += shapes[k, n] * window[axis, n]
            parts[k] = part
        noise = 0.0
        for k in range(_FIRST_NOISY, _SHAPES):
            noise += parts[k] ** 2 / (_SHAPES - _FIRST_NOISY)
        # Each average takes in no more than a few times itself, so that saccades hardly move it.
        variance, least = state[_VARIANCE + axis], _LEAST_NOISE_DEG**2
        noise = min(noise, 2.5 * max(variance, least)) if learning < 1 else noise
        state[_VARIANCE + axis] += learning * (noise - variance)
        scale = np.sqrt(state[_VARIANCE + axis] + least)
        for k in range(_SHAPES):
            parts[k] /= scale
        evidence, size, wobble, plain_size = _weigh(parts, step, weights, penalties)
        usual = state[_WOBBLE + axis]
        state[_WOBBLE + axis] += learning * (min(wobble, 6 * max(usual, 0.3)) - usual)
        total += evidence / max(1.0, _WARINESS * state[_WOBBLE + axis])
        squared += (scale * size) ** 2
        lasting += scale**2 * size * plain_size
    return total if squared > _SMALLEST_DEG**2 and lasting > _LASTING * squared else 0.0


@njit(
    "b1[::1](f8[:, :], b1[::1], b1[::1], i8, f8[:, ::1], f8[::1],"
    " f8, f8[:, ::1], f8[::1], f8[:, ::1], f8[::1])",
    cache=True,
    fastmath={"reassoc", "contract", "arcp"},
    error_model="numpy",
)
def _search(
    eye: np.ndarray,
    in_saccade: np.ndarray,
    landed: np.ndarray,
    bin_size: int,
    window: np.ndarray,
    state: np.ndarray,
    rate: float,
    shapes: np.ndarray,
    step: np.ndarray,
    weights: np.ndarray,
    penalties: np.ndarray,
) -> np.ndarray:
    found, parts = np.zeros(len(eye), np.bool_), np.empty(_SHAPES)
    length, patience = window.shape[1], round(_PATIENCE_S * rate)
    for t in range(len(eye)):
        if landed[t] or not (np.isfinite(eye[t, 0]) and np.isfinite(eye[t, 1])):
            state[_FILLED] = state[_CLEAN] = state[_BEST] = 0
            continue
        for axis in range(2):
            so_far = state[_SUM + axis] if state[_FILLED] else 0.0
            state[_SUM + axis] = so_far + eye[t, axis]
        state[_FILLED] = (state[_FILLED] + 1) % bin_size
        if state[_FILLED]:
            continue
        for axis in range(2):
            for n in range(length - 1):
                window[axis, n] = window[axis, n + 1]
            window[axis, length - 1] = state[_SUM + axis] / bin_size
        state[_CLEAN] += 1
        if in_saccade[t] or state[_CLEAN] < length:
            state[_BEST] = 0
            continue
        evidence = _evidence(window, parts, state, rate, shapes, step, weights, penalties)
        state[_BEST_AGE] += 1
        if evidence > max(state[_BEST], _EVIDENCE):
            state[_BEST], state[_BEST_AGE] = evidence, 0
        elif state[_BEST] and state[_BEST_AGE] == patience:
            found[t], state[_BEST] = True, 0
            state[_CLEAN] = length // 2 + patience - round(_HALF_SPAN_S * rate)  # since its end
    return found


class SmallSaccadeDetector:
    """Feed it blocks of any size: the result is the same."""

    def __init__(self, rate_hz: float) -> None:
        self._bin = size = max(1, round(rate_hz / _RATE_HZ))
        rate_hz /= size
        shapes, step, weights = _model(rate_hz)
        length = shapes.shape[1]
        self._model = rate_hz, shapes, step, weights, -np.log(weights).sum(axis=1)
        self._window, self._state = np.zeros((2, length)), np.zeros(_WOBBLE + 2)
        age = size * (length // 2 + round(_PATIENCE_S * rate_hz)) + size // 2
        half = size * round(_HALF_SPAN_S * rate_hz)
        #: How many samples before it is found a saccade starts, and ends.
        self.start_age, self.end_age = age + half, age - half

    def restart(self) -> None:
        """What comes next does not follow on from what came before."""
        self._state[[_FILLED, _CLEAN, _BEST]] = 0

    def push(self, eye: np.ndarray, in_saccade: np.ndarray, landed: np.ndarray) -> np.ndarray:
        """Whether a saccade is found at each sample. Those that have `landed` are not its own."""
        return _search(eye, in_saccade, landed, self._bin, self._window, self._state, *self._model)
