"""How a turntable comes to rest, and back to the centre. Vectors are complex: h + 1j * v."""

import cmath
import math

from hardware.commands import Play
from hardware.limits import HeadLimit
from hardware.motion import Motion, Segment

_RETURN_FRACTION = 0.5  # of the limits of speed and acceleration
_NEGLIGIBLE = 1e-6


def homing(position: complex, velocity: complex, limit: HeadLimit) -> Play:
    """It brakes at the limit, so it stops no further out than the motion that was cut short could.

    Then it goes back more gently. There are no segments if it is at rest at the centre.
    """
    segments = []
    if abs(velocity) > _NEGLIGIBLE:
        braking_s = abs(velocity) / limit.acceleration_deg_s2
        segments.append(_turn(velocity, (0.0, abs(velocity)), (braking_s, 0.0)))
        position += velocity * braking_s / 2
    if (distance := abs(position)) > _NEGLIGIBLE:
        acceleration = _RETURN_FRACTION * limit.acceleration_deg_s2
        top_speed = min(_RETURN_FRACTION * limit.speed_deg_s, math.sqrt(distance * acceleration))
        rise_s = top_speed / acceleration
        fall_from_s = max(distance / top_speed, rise_s)
        knots = (
            (0.0, 0.0),
            (rise_s, top_speed),
            (fall_from_s, top_speed),
            (fall_from_s + rise_s, 0.0),
        )
        segments.append(_turn(-position, *knots))
    return Play(tuple(segments))


def _turn(towards: complex, *knots: tuple[float, float]) -> Segment:
    motion = Motion("head", math.degrees(cmath.phase(towards)), knots=knots)
    return Segment(knots[-1][0], motions=(motion,))
