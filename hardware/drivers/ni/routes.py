"""Where each thing is to be at each time. Vectors are complex: horizontal + 1j * vertical."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from hardware.commands import Play
from hardware.limits import trajectory_of
from hardware.motion import Motion, Mover, Segment, Sine, as_complex

_SHUTTER_S, _RETURN_S = 0.02, 0.05  # the way back starts once the shutter has had time to close
STILL = Play(())


class Leg(NamedTuple):
    start_s: float
    origin: complex
    play: Play


class Route:
    """One thing's plays, each of which holds until the next. Times are the outputs' own."""

    def __init__(self, mover: Mover, position: complex = 0j) -> None:
        self._mover = mover
        self._legs = [Leg(-math.inf, position, STILL)]

    @property
    def ends_s(self) -> float:
        """The time at which its last play ends."""
        return self._legs[-1].start_s + self._legs[-1].play.duration_s

    @property
    def origin(self) -> complex:
        """Where its last play sets out from."""
        return self._legs[-1].origin

    @property
    def path(self) -> np.ndarray:
        """Its positions in that play, at each tick."""
        return self.origin + trajectory_of(self._legs[-1].play, self._mover).positions

    def positions(self, time_s: np.ndarray) -> np.ndarray:
        out = np.zeros(len(time_s), complex)
        only_in_last_leg = time_s[0] >= self._legs[-1].start_s
        for start_s, origin, play in self._legs[-1:] if only_in_last_leg else self._legs:
            later = time_s >= start_s
            out[later] = origin
            if play.segments:
                out[later] += as_complex(play.position(self._mover, time_s[later] - start_s))
        return out.round(9)  # so that the centre is exactly the centre

    def velocity(self, time_s: float) -> complex:
        start_s, _, play = self._leg_at(time_s)
        return complex(as_complex(play.velocity(self._mover, np.array([time_s - start_s]))[0]))

    def follow(self, start_s: float, origin: complex, play: Play) -> None:
        """This replaces all from `start_s` on. What came before the last change is forgotten."""
        self._legs = [self._leg_at(start_s), Leg(start_s, origin, play)]

    def _leg_at(self, time_s: float) -> Leg:
        return self._legs[-1] if self._legs[-1].start_s <= time_s else self._legs[0]


def return_to_centre(mover: Mover, position: complex) -> Play:
    """A mirror's return to the centre. Its velocity is half a cycle of a sine."""
    if not position:
        return STILL
    swing = Sine(math.pi * abs(position) / (2 * _RETURN_S), 1 / (2 * _RETURN_S))
    motion = Motion(mover, math.degrees(cmath.phase(-position)), sines=(swing,))
    return Play((Segment(_SHUTTER_S), Segment(_RETURN_S, motions=(motion,))))
