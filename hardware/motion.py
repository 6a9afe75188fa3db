"""How a stimulus moves, as a function of time. Vectors are (horizontal, vertical)."""

from typing import Literal

import numpy as np
from msgspec import Struct

Light = Literal["pattern", "spot"]
Mover = Literal["pattern", "spot", "head"]

MOVERS: tuple[Mover, ...] = "pattern", "spot", "head"


def as_complex(vectors: np.ndarray) -> np.ndarray:
    """From (…, 2) to horizontal + 1j * vertical."""
    return vectors[..., 0] + 1j * vectors[..., 1]


class Sine(Struct, frozen=True, array_like=True):
    """A velocity of `peak_deg_s * sin(360 * frequency_hz * time + phase_deg)`."""

    peak_deg_s: float
    frequency_hz: float
    phase_deg: float = 0.0


class Motion(Struct, frozen=True, omit_defaults=True):
    """Movement along one line: a step as its segment starts, and then a velocity.

    The velocity is the sum of the `sines` and of a line through the `knots`, each of which is
    (seconds, deg/s). The first knot is at 0, two at one time make a jump, and the last one holds.
    """

    moves: Mover
    direction_deg: float = 0.0
    step_deg: float = 0.0
    knots: tuple[tuple[float, float], ...] = ()
    sines: tuple[Sine, ...] = ()

    def velocity(self, time_s: np.ndarray) -> np.ndarray:
        since_s, speed, slope, _ = self._latest_knot(time_s)
        peak, omega, phase = self._sine_parameters()
        return self._as_vectors(
            speed + slope * since_s + np.sin(np.outer(time_s, omega) + phase) @ peak
        )

    def position(self, time_s: np.ndarray) -> np.ndarray:
        since_s, speed, slope, reached = self._latest_knot(time_s)
        peak, omega, phase = self._sine_parameters()
        from_sines = (np.cos(phase) - np.cos(np.outer(time_s, omega) + phase)) @ (peak / omega)
        return self._as_vectors(
            self.step_deg + reached + (speed + slope * since_s / 2) * since_s + from_sines
        )

    def _latest_knot(self, time_s: np.ndarray) -> tuple[np.ndarray, ...]:
        """The time since the latest knot, and that knot's speed, slope and position."""
        times_s, speeds = np.array(self.knots or [(0.0, 0.0)], float).T
        spans_s = np.diff(times_s)
        slopes = np.divide(np.diff(speeds), spans_s, out=np.zeros(len(spans_s)), where=spans_s > 0)
        reached = np.append(0, np.cumsum(spans_s * (speeds[:-1] + speeds[1:]) / 2))
        knot = (np.searchsorted(times_s, time_s, side="right") - 1).clip(0)
        return time_s - times_s[knot], speeds[knot], np.append(slopes, 0)[knot], reached[knot]

    def _sine_parameters(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows = [(each.peak_deg_s, each.frequency_hz, each.phase_deg) for each in self.sines]
        peak, frequency_hz, phase_deg = np.array(rows, float).reshape(-1, 3).T
        return peak, 2 * np.pi * frequency_hz, np.radians(phase_deg)

    def _as_vectors(self, values: np.ndarray) -> np.ndarray:
        angle = np.radians(self.direction_deg)
        return np.outer(values, [np.cos(angle), np.sin(angle)])


class Segment(Struct, frozen=True, omit_defaults=True):
    """A stretch of a trial. Motions of the same thing add up, and all stop when it ends."""

    duration_s: float
    lit: tuple[Light, ...] = ()
    motions: tuple[Motion, ...] = ()
    stabilised: bool = False  # `Shift` commands will come during it

    def velocity(self, mover: Mover, time_s: np.ndarray) -> np.ndarray:
        parts = (each.velocity(time_s) for each in self.motions if each.moves == mover)
        return sum(parts, np.zeros((len(time_s), 2)))

    def position(self, mover: Mover, time_s: np.ndarray) -> np.ndarray:
        parts = (each.position(time_s) for each in self.motions if each.moves == mover)
        return sum(parts, np.zeros((len(time_s), 2)))
