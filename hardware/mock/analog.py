"""The analog filter, as a circuit would run it. It shares no code with the decoder's."""

import numpy as np
from numba import njit
from numpy.polynomial import Polynomial
from scipy.linalg import expm

from hardware.layout import Lowpass


@njit("f8[:, ::1](f8[:, ::1], f8[:, ::1], f8[:, ::1])", cache=True)
def _run(signals: np.ndarray, step: np.ndarray, states: np.ndarray) -> np.ndarray:
    order = len(step)
    out, following = np.empty_like(signals), np.empty(order)
    for channel, state in enumerate(states):  # the circuit's state, then its input and the slope
        for t in range(len(signals)):
            state[order + 1] = signals[t, channel] - state[order]
            for i in range(order):
                following[i] = 0.0
                for j in range(order + 2):
                    following[i] += step[i, j] * state[j]
            for i in range(order):
                state[i] = following[i]
            state[order] = signals[t, channel]
            out[t, channel] = state[0]
    return out


class AnalogStage:
    """Takes a row for each millisecond. It is exact if the signal is linear between the rows."""

    def __init__(self, options: Lowpass, channels: int) -> None:
        self._bypass, n = options.kind == "none", options.poles
        denominator = _denominator(options)
        grid = np.linspace(0, 6, 6001)
        half_power = np.interp(np.sqrt(2), np.abs(denominator(1j * grid) / denominator(0)), grid)
        system = np.eye(n + 2, k=1)
        system[n - 1, : n + 1] = *-denominator.coef[:n], denominator.coef[0]
        system[:n] *= 2 * np.pi * options.cutoff_hz / 1000 / half_power
        self._step = expm(system)[:n].copy()
        self._states = np.zeros((channels, n + 2))

    def run(self, signals: np.ndarray) -> np.ndarray:
        return signals if self._bypass else _run(signals, self._step, self._states)


def _denominator(options: Lowpass) -> Polynomial:
    n, s = options.poles, Polynomial([0, 1])
    if options.kind == "butterworth":
        angles = np.pi * (np.arange(n) + 0.5) / n
        return Polynomial(Polynomial.fromroots(1j * np.exp(1j * angles)).coef.real)
    earlier, bessel = s**0, s + 1
    for order in range(2, n + 1):
        earlier, bessel = bessel, (2 * order - 1) * bessel + s**2 * earlier
    return bessel
