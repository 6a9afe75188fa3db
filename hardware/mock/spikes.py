"""Spikes from firing rates."""

from collections.abc import Sequence

import numpy as np
from numba import njit

_TOP_RATE = 450.0


@njit("u8(u8[::1], i8)", cache=True)
def _random_bits(states: np.ndarray, unit: int) -> int:
    """SplitMix64. Each unit has its own stream, so block sizes and other units do not matter."""
    states[unit] += np.uint64(0x9E3779B97F4A7C15)
    z = states[unit]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@njit("f8(u8[::1], i8)", cache=True)
def _uniform(states: np.ndarray, unit: int) -> float:
    return ((_random_bits(states, unit) >> np.uint64(11)) + 0.5) / 2.0**53


@njit("b1[:, ::1](f8[:, ::1], i8[::1], f8[:, ::1], u8[::1])", cache=True)
def _fire(rates: np.ndarray, orders: np.ndarray, memory: np.ndarray, rng: np.ndarray) -> np.ndarray:
    spikes = np.zeros(rates.shape, np.bool_)
    for t in range(rates.shape[0]):
        for unit in range(rates.shape[1]):
            probability = min(max(rates[t, unit], 0.0), _TOP_RATE) / 1000
            wait, last_probability, just_fired = memory[unit, 0], memory[unit, 1], memory[unit, 2]
            if orders[unit] == 1:
                # The hazard makes up for the time lost to the refractory period, exactly.
                fires = not just_fired and _uniform(rng, unit) < probability / (
                    1 - last_probability
                )
            else:
                # Gamma intervals in time rescaled by the rate.
                wait -= probability
                fires = not just_fired and wait <= 0
                if fires:
                    for _ in range(orders[unit]):
                        wait -= np.log(_uniform(rng, unit)) / orders[unit]
            spikes[t, unit] = fires
            memory[unit, 0], memory[unit, 1], memory[unit, 2] = wait, probability, fires
    return spikes


class SpikeGenerator:
    """Spikes at least 2 ms apart, whose average follows the rate from 0 to 450 spikes/s."""

    def __init__(self, regularities: Sequence[int], rng: np.random.Generator) -> None:
        self._orders = np.array(regularities, np.int64)
        draws = rng.integers(2**63, size=(len(regularities), 2), dtype=np.uint64)
        self._rng = draws[:, 0].copy()
        self._memory = np.zeros((len(regularities), 3))
        self._memory[:, 0] = draws[:, 1] / 2**63

    def fire(self, rates: np.ndarray) -> np.ndarray:
        """Whether each unit (column) fires in each millisecond (row)."""
        return _fire(rates, self._orders, self._memory, self._rng)
