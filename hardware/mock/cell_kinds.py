"""The classic kinds of oculomotor cell, as values for the keys of a simulated one.

Directions are those of the eye. The values keep each rate below the simulator's top of 450 spikes/s
in a saccade of 20° from the centre.
"""

from typing import Literal

CellKind = Literal[
    "burst",
    "tonic",
    "burst-tonic",
    "vestibular-only",
    "position-vestibular-pause",
    "eye-velocity",
    "gaze-velocity",
]

_UNMODULATED: dict[str, float] = {
    "acceleration": 0,
    "velocity": 0,
    "position": 0,
    "preferred_deg": 0,
}

KINDS: dict[str, dict[str, float]] = {
    "burst": _UNMODULATED | {"bias": 0, "lag_ms": 12, "saccade_velocity": 0.5, "saccade_bias": 100},
    "tonic": _UNMODULATED | {"bias": 100, "position": 4},
    "burst-tonic": _UNMODULATED
    | {"bias": 100, "acceleration": 0.008, "velocity": 0.9, "position": 4, "saccade_velocity": 0.4},
    "vestibular-only": _UNMODULATED | {"bias": 70, "lag_ms": -3, "head_velocity": 1},
    # The VOR turns the eye against the head, so in it the two signals add up.
    "position-vestibular-pause": _UNMODULATED
    | {"bias": 90, "velocity": 0.4, "position": 1.5, "head_velocity": -0.9, "saccade_rate": 0},
    "eye-velocity": _UNMODULATED | {"bias": 80, "acceleration": 0.03, "velocity": 1.5},
    # Gaze is the eye in the head plus the head in the room, so it weighs the two alike.
    "gaze-velocity": _UNMODULATED
    | {"bias": 80, "acceleration": 0.03, "velocity": 1.2, "head_velocity": 1.2},
}
