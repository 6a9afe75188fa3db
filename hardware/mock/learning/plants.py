"""The three plants, which turn a Purkinje cell's command into eye velocity."""

from typing import Literal

import numpy as np

Plant = Literal["1", "1/s", "K"]
PLANTS: tuple[Plant, ...] = ("1", "1/s", "K")

_ZERO_MS, _POLES_MS = 83.0, np.array([16.0, 179.0])  # K = (83s + 1) / (16s + 1)(179s + 1)


def modes(plant: Plant) -> tuple[float, np.ndarray, np.ndarray]:
    """The plant in state-space form: `feedthrough`, and each mode's `decay` and `input_gain`.

        eye[t] = feedthrough * command[t] + state[t].sum()
        state[t + 1] = decay * state[t] + input_gain * command[t]

    This is exact for a command that is constant during each step of 1 ms.
    """
    if plant == "1":
        return 1.0, np.zeros(1), np.zeros(1)
    if plant == "1/s":
        return 0.0, np.ones(1), np.ones(1)
    decay = np.exp(-1 / _POLES_MS)
    residues = (_POLES_MS - _ZERO_MS) / (_POLES_MS - _POLES_MS[::-1])
    return 0.0, decay, residues * (1 - decay)


def inverse(plant: Plant, eye: np.ndarray) -> np.ndarray:
    """The command that gives this eye velocity, which starts at rest and is held at the end."""
    feedthrough, decay, input_gain = modes(plant)
    if feedthrough:
        return eye / feedthrough
    command, state = np.empty(len(eye)), np.zeros(len(decay))
    for t, wanted in enumerate(np.append(eye[1:], eye[-1])):
        command[t] = (wanted - decay @ state) / input_gain.sum()
        state = decay * state + input_gain * command[t]
    return command
