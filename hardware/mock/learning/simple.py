"""The simple model: 35 cells that mix the target's velocity and acceleration, and no delays."""

from typing import ClassVar

import numpy as np
from numba import njit

from hardware.mock.learning.model import RISES_MS, Model, TargetRamp
from hardware.mock.learning.plants import PLANTS, Plant, modes

LEARNING_RATES: dict[Plant, float] = {"1": 3e-4, "1/s": 5e-7, "K": 1e-5}

_TOP_SPEED, _TOP_ACCELERATION = 30.0, 600.0
_MIXES = np.mgrid[0:6, 0:6].reshape(2, -1)[:, 1:] / 5  # each cell's share of the two


@njit(
    "f8[:, ::1](f8[::1], f8[:, ::1], f8[::1], f8, f8, f8[::1], f8[::1])", cache=True, fastmath=True
)
def _pursue(
    target: np.ndarray,
    firing: np.ndarray,
    weights: np.ndarray,
    rate: float,
    feedthrough: float,
    decay: np.ndarray,
    input_gain: np.ndarray,
) -> np.ndarray:
    out, state = np.empty((2, len(target))), np.zeros(len(decay))
    for t in range(len(target)):
        command = 0.0
        for i in range(len(weights)):
            command += weights[i] * firing[t, i]
        eye = feedthrough * command
        for mode in range(len(state)):
            eye += state[mode]
            state[mode] = decay[mode] * state[mode] + input_gain[mode] * command
        for i in range(len(weights)):
            weights[i] += rate * (target[t] - eye) * firing[t, i]
        out[0, t], out[1, t] = eye, command
    return out


class Simple(Model):
    name = "simple"
    trials = 5000
    visual_ms = motor_ms = 0
    speeds = (10, 20, 30)
    # The cells span only two signals. A penalty this slight picks the shortest of the best weights.
    penalties: ClassVar = dict.fromkeys(PLANTS, 1e-3)
    firing_unit = "normalised rate"

    def __init__(self, plant: Plant, rate_scale: float = 1.0) -> None:
        self.plant, self._modes = plant, modes(plant)
        self.weights = np.zeros(_MIXES.shape[1])
        self._rate = rate_scale * LEARNING_RATES[plant]

    def draw(self, rng: np.random.Generator) -> TargetRamp:
        return TargetRamp(rng.choice(self.speeds), rng.choice(RISES_MS))

    def pursue(self, motion: TargetRamp, learn: bool) -> tuple[np.ndarray, np.ndarray]:
        target = motion.velocity()
        firing = self.firing(target, target)
        eye, command = _pursue(target, firing, self.weights, self._rate * learn, *self._modes)
        return eye, command

    def firing(self, target: np.ndarray, eye: np.ndarray) -> np.ndarray:
        acceleration = 1000 * np.diff(target, append=target[-1])
        return np.column_stack([target / _TOP_SPEED, acceleration / _TOP_ACCELERATION]) @ _MIXES
