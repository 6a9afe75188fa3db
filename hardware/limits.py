"""How far, how fast and how abruptly each thing may be moved. Vectors are complex: h + 1j * v."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pydantic import Field

from hardware.commands import Play
from hardware.motion import Mover, as_complex
from hardware.options import Options

#: A play is checked at this interval. So a step, or a jump in velocity, counts as taking this long.
TICK_S = 0.001

_ROUNDING_MARGIN = 1.001  # a motion that is written to reach a limit must not fail on rounding


class Trajectory(NamedTuple):
    """One mover's positions, peak speed and peak acceleration in a play, from rest to rest."""

    positions: np.ndarray  # from where it started, at each tick up to the end and beyond
    speed_deg_s: float
    acceleration_deg_s2: float

    @property
    def end(self) -> complex:
        return complex(self.positions[-1])


@lru_cache(maxsize=128)
def trajectory_of(play: Play, mover: Mover) -> Trajectory:
    time_s = TICK_S * np.arange(math.ceil(play.duration_s / TICK_S) + 2)
    positions = as_complex(play.position(mover, time_s))
    velocities = np.diff(positions, prepend=[0, 0]) / TICK_S
    accelerations = np.diff(velocities) / TICK_S
    return Trajectory(
        positions, float(np.abs(velocities).max()), float(np.abs(accelerations).max())
    )


class Limit(Options):
    """In any direction. A step counts as made in 1 ms, and so does a jump in velocity, such as the
    one at the end of a ramp. A key that is left out sets no limit."""

    position_deg: float | None = Field(None, gt=0)
    """The greatest distance from the centre."""
    speed_deg_s: float | None = Field(None, gt=0)
    """The greatest speed."""
    acceleration_deg_s2: float | None = Field(None, gt=0)
    """The greatest acceleration."""

    @property
    def is_set(self) -> bool:
        return bool(self.position_deg or self.speed_deg_s or self.acceleration_deg_s2)


class HeadLimit(Limit):
    """The turntable's, which always hold. It must start from rest, and end at rest."""

    position_deg: float = Field(30.0, gt=0)
    """The greatest distance from the centre."""
    speed_deg_s: float = Field(60.0, gt=0)
    """The greatest speed."""
    acceleration_deg_s2: float = Field(200.0, gt=0)
    """The greatest acceleration. When a trial is stopped, the turntable brakes at this rate."""


class ShiftLimit(Options):
    """On what retinal stabilisation adds to the motion of the pattern or the spot."""

    position_deg: float = Field(20.0, gt=0)
    """A trial in which the eye would take the stimulus further is stopped."""
    speed_deg_s: float = Field(100.0, gt=0)
    """The stimulus never follows the eye faster."""


class Limits(Options):
    """Every kind of trial is checked against these before the run, and every command during it."""

    pattern: Limit = Limit()
    """The limits of the pattern. By default it has none."""
    spot: Limit = Limit()
    """The limits of the spot. By default it has none."""
    head: HeadLimit = HeadLimit()
    """The defaults are cautious. Set them for your animal and your turntable."""
    shift: ShiftLimit = ShiftLimit()
    """The limits of retinal stabilisation."""

    def of(self, mover: Mover) -> Limit:
        return self.head if mover == "head" else self.spot if mover == "spot" else self.pattern

    def breach(self, play: Play, mover: Mover, origin: complex = 0j) -> str | None:
        """The first limit that this thing would pass, if it set out from `origin`."""
        limit = self.of(mover)
        if not limit.is_set or mover not in play.uses:
            return None
        trajectory = trajectory_of(play, mover)
        if limit.acceleration_deg_s2 and any(
            s.stabilised and mover in s.lit for s in play.segments
        ):
            return f"a stabilised {mover} cannot keep to limits.{mover}.acceleration_deg_s2"
        farthest_deg = float(np.abs(origin + trajectory.positions).max())
        return self.excess(
            mover, farthest_deg, trajectory.speed_deg_s, trajectory.acceleration_deg_s2
        )

    def excess(
        self,
        mover: Mover,
        position_deg: float,
        speed_deg_s: float = 0.0,
        acceleration_deg_s2: float = 0.0,
    ) -> str | None:
        """A message about the first of these values that is over its limit, if any is."""
        limit = self.of(mover)
        step = " (a step counts as made in 1 ms)"
        jump = " (a jump in velocity counts as made in 1 ms; it must start and end at rest)"
        for key, value, unit, hint in (
            ("position_deg", position_deg, "deg", ""),
            ("speed_deg_s", speed_deg_s, "deg/s", step),
            ("acceleration_deg_s2", acceleration_deg_s2, "deg/s²", jump),
        ):
            maximum = getattr(limit, key)
            if maximum and not value <= _ROUNDING_MARGIN * maximum:  # written so that NaN fails too
                message = f"the {mover} would reach {round(value, 1):g} {unit}"
                hint = hint if value > 5 * maximum else ""
                return f"{message}, and limits.{mover}.{key} is {maximum:g}{hint}"
        return None
