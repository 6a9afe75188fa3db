"""Filters and derivatives on the 1 ms grid. None shifts time by more than it says."""

from functools import cache
from math import factorial

import numpy as np
from numba import njit

from decoder.settings import Filter

_SLOPES = {3: np.array([-1, 0, 1]) / 2e-3, 5: np.array([1, -8, 0, 8, -1]) / 12e-3}

#: On both sides of the model alike, this leaves the model true. It takes out the high frequencies,
#: where the acceleration of a few trials is all noise. It reaches as far as a trial's margin.
SMOOTHING_SD_MS = 4.0
SMOOTHING = np.exp(-0.5 * (np.arange(-10, 11) / SMOOTHING_SD_MS) ** 2)
SMOOTHING /= SMOOTHING.sum()


@cache
def taps(lowpass: Filter) -> np.ndarray:
    """An analog filter's digital twin: its impulse response, shared between the nearest ticks.

    Unlike the bilinear transform, this keeps the analog filter's delay.
    """
    if lowpass.kind == "none":
        return np.ones(1)
    poles = _prototype(lowpass) * 2 * np.pi * lowpass.cutoff_hz / 1000
    residues = [np.prod(-poles) / np.prod(p - np.delete(poles, i)) for i, p in enumerate(poles)]
    # The response to a triangle is the second difference of the response to a ramp.
    time = np.arange(-1, 3 + 30 / -poles.real.max()).round().clip(0)[:, None]
    ramp = (residues * (np.exp(poles * time) - 1 - poles * time) / poles**2).sum(axis=1).real
    weights = np.diff(ramp, 2)
    tail = np.cumsum(np.abs(weights[::-1]))[::-1]
    weights = weights[tail > 1e-4]
    return weights / weights.sum()


def _prototype(lowpass: Filter) -> np.ndarray:
    """The poles for 3 dB down at 1 rad/s. scipy.signal has them, but takes a second to import."""
    n = lowpass.poles
    if lowpass.kind == "butterworth":
        return np.exp(1j * np.pi * (2 * np.arange(n) + n + 1) / (2 * n))
    poles = np.roots(
        [factorial(n + k) / factorial(n - k) / factorial(k) / 2**k for k in range(n + 1)]
    )
    power = np.poly(-(poles**2)).real  # 1 / |H|², as a polynomial in the frequency squared
    power[-1] *= -1
    return poles / np.sqrt(max(root.real for root in np.roots(power) if abs(root.imag) < 1e-9))


@cache
def delay_ms(lowpass: Filter) -> float:
    weights = taps(lowpass)
    return float(weights @ np.arange(len(weights)))


def causal(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Filter with `weights[k]` on the value `k` ms ago. The first value is taken to have held."""
    return _filtered(values, weights[::-1], len(weights) - 1)


def centred(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Filter with an odd number of weights, centred on each value."""
    return _filtered(values, weights, len(weights) // 2)


@cache
def boxcar(width: float) -> np.ndarray:
    """Centred weights that average over `width` steps; the two at the ends may count in part."""
    reach = int(np.ceil((width - 1) / 2))
    weights = (width / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1))).clip(0, 1)
    return weights / weights.sum()


@cache
def kernel(sd_ms: float, hum_hz: float) -> np.ndarray:
    """Centred weights: a raised cosine, averaged over one period of the mains.

    The cosine, unlike a Gaussian that is cut short, has no step for a derivative to turn into
    noise. The average takes out the hum and all its harmonics.
    """
    half_ms = sd_ms / np.sqrt(1 / 3 - 2 / np.pi**2)
    reach = int(half_ms)
    weights = 1 + np.cos(np.pi * np.arange(-reach, reach + 1) / max(half_ms, 1))
    return np.convolve(weights / weights.sum(), boxcar(1000 / hum_hz if hum_hz else 1))


def bridged(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """With straight lines across the rows that are not known, so that a filter can pass over."""
    if known.all():
        return values
    if not known.any():
        return np.zeros_like(values)
    rows, gaps = np.flatnonzero(known), np.flatnonzero(~known)
    place = np.interp(gaps, rows, np.arange(len(rows)))
    before, after = values[rows[place.astype(int)]], values[rows[np.ceil(place).astype(int)]]
    out = values.astype(float)
    out[gaps] = before + (after - before) * (place % 1).reshape(-1, *[1] * (values.ndim - 1))
    return out


@njit("b1[::1](b1[:], i8, i8)", cache=True)
def spread(marked: np.ndarray, before: int, after: int) -> np.ndarray:
    """Each marked row, with the `before` rows that precede it and the `after` rows that follow."""
    out, done = np.zeros(len(marked), np.bool_), 0
    for row in range(len(marked)):
        if marked[row]:
            first, done = max(row - before, done), row + after + 1
            out[first:done] = True
    return out


def differentiate(values: np.ndarray, points: int, step_ms: int) -> np.ndarray:
    """The rate of change a second, by central differences; narrower ones at the very ends."""
    weights = np.zeros((points - 1) * step_ms + 1)
    weights[::step_ms] = _SLOPES[points] / step_ms
    slope, ends = centred(values, weights), len(weights) // 2
    slope[0], slope[-1] = (values[1] - values[0]) / 1e-3, (values[-1] - values[-2]) / 1e-3
    slope[1:ends] = (values[2 : ends + 1] - values[: ends - 1]) / 2e-3
    slope[-ends:-1] = (values[len(values) - ends + 1 :] - values[-ends - 1 : -2]) / 2e-3
    return slope


def to_grid(values: np.ndarray, start_ms: float, rate_hz: float, grid_ms: np.ndarray) -> np.ndarray:
    """Columns of regular samples, the first at `start_ms`, read off a cubic spline at `grid_ms`."""
    if rate_hz > 1000:
        values = centred(values, boxcar(rate_hz / 1000))
    return _spline(np.ascontiguousarray(values, float), (grid_ms - start_ms) * rate_hz / 1000)


def _filtered(values: np.ndarray, weights: np.ndarray, back: int) -> np.ndarray:
    if len(weights) == 1:
        return values
    columns = np.ascontiguousarray(values, float).reshape(len(values), values[0].size)
    return _correlate(columns, np.ascontiguousarray(weights, float), back).reshape(values.shape)


# scipy.ndimage does what these two do, at several times the cost for arrays as small as a trial's.


@njit("f8[:, ::1](f8[:, ::1], f8[::1], i8)", cache=True)
def _correlate(values: np.ndarray, weights: np.ndarray, back: int) -> np.ndarray:
    """Row `t` is the sum of `weights[k]` times row `t + k - back`. The end rows hold."""
    rows, width = values.shape
    padded = np.empty((rows + len(weights) - 1, width))
    for t in range(len(padded)):
        source = min(max(t - back, 0), rows - 1)
        for column in range(width):
            padded[t, column] = values[source, column]
    flat, out = padded.ravel(), np.zeros(rows * width)
    for first in range(0, len(out), 1024):  # a piece that stays in the cache
        piece = out[first : first + 1024]
        for k in range(len(weights)):
            shifted, weight = flat[first + k * width :], weights[k]
            if weight:
                for i in range(len(piece)):
                    piece[i] += weight * shifted[i]
    return out.reshape(rows, width)


@njit("f8[:, ::1](f8[:, ::1], f8[::1])", cache=True)
def _spline(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Each column's interpolating cubic B-spline, at fractional rows. The end rows hold."""
    rows, pad, pole = len(values), 24, np.sqrt(3) - 2
    out, c = np.empty((len(where), values.shape[1])), np.empty(rows + 2 * pad)
    for column in range(values.shape[1]):
        state = values[0, column] / (1 - pole)
        for t in range(len(c)):
            c[t] = state = values[min(max(t - pad, 0), rows - 1), column] + pole * state
        state *= pole / (pole - 1)
        for t in range(len(c) - 1, -1, -1):
            c[t] = state = pole * (state - c[t])
        for i in range(len(where)):
            x = min(max(where[i] + pad, 1), len(c) - 3)
            t = int(x)
            u, v = x - t, 1 - (x - t)
            inner = c[t] * (4 - 3 * u * u * (1 + v)) + c[t + 1] * (4 - 3 * v * v * (1 + u))
            out[i, column] = c[t - 1] * v**3 + inner + c[t + 2] * u**3
    return out
