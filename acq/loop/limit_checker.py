"""Holding each command to the limits, from where the commands before it have left things."""

import math

import numpy as np

from hardware.commands import Blank, Play, Shift, Show, Target
from hardware.device import Device
from hardware.limits import TICK_S, Limits, trajectory_of
from hardware.motion import MOVERS, Mover

_CENTRE = np.zeros(1, complex)
_ROUNDING = 1e-6


def device_refusal(device: Device, play: Play) -> str | None:
    """No other program may turn the head: only the rig's own device stops when the rig does."""
    own = device.plays or frozenset()
    if "head" in play.uses and "head" not in own:
        return "it has no turntable"
    stabilised = {light for each in play.segments if each.stabilised for light in each.lit}
    if stabilised & own and not device.stabilises:
        return "it cannot stabilise a stimulus on the retina"
    return device.refusal(play)


class LimitChecker:
    """It follows only what has a limit, since it stands between a sample and its command."""

    def __init__(self, limits: Limits, rate_hz: float) -> None:
        self._limits, self._rate_hz = limits, rate_hz
        self._limited = [mover for mover in MOVERS if limits.of(mover).is_set]
        self._limits_lights = limits.pattern.is_set or limits.spot.is_set
        self._paths: dict[Mover, np.ndarray] = {}  # from the centre, at each tick since `_began`
        self._began = 0
        self._shift, self._shifted_at = 0j, 0

    def admit(self, command: Show | Blank | Target | Play | Shift, now: int) -> str | None:
        """Why this may not be sent at sample `now`. With None, it is assumed to have been sent."""
        match command:
            case Shift(h_deg, v_deg):
                return self._admit_shift(complex(h_deg, v_deg), now)
            case Play():
                return self._admit_play(command, now)
            case Target(h_deg, v_deg):
                return self._admit_target(complex(h_deg, v_deg))
            case Blank():
                self._paths, self._shift = {}, 0j
        return None

    def head_refusal(self, now: int) -> str | None:
        """No motion may begin while the head turns."""
        head_deg_s = self._speed("head", now)
        if head_deg_s > self._limits.head.acceleration_deg_s2 / self._rate_hz:  # within a sample
            return f"the head is still turning at {head_deg_s:.1f} deg/s"
        return None

    def _admit_play(self, play: Play, now: int) -> str | None:
        if not (play.segments and all(0 < each.duration_s < math.inf for each in play.segments)):
            return "it needs segments that each last some time"
        if not (self._limits_lights or self._paths or "head" in play.uses):
            self._shift, self._shifted_at = 0j, now
            return None
        if refusal := self.head_refusal(now):
            return refusal
        paths, uses = {}, play.uses
        for mover in self._limited:
            here = self._remaining_path(mover, now)[:1]
            if breach := self._limits.breach(play, mover, here[0]):
                return breach
            if mover in uses or here[0]:
                paths[mover] = (
                    here + trajectory_of(play, mover).positions if mover in uses else here
                )
        self._paths, self._began = paths, now
        self._shift, self._shifted_at = 0j, now
        return None

    def _admit_target(self, position: complex) -> str | None:
        if excess := self._limits.excess("spot", abs(position)):
            return excess
        if "spot" in self._limited:
            self._paths["spot"] = np.array([position])
        return None

    def _admit_shift(self, shift: complex, now: int) -> str | None:
        limit = self._limits.shift
        speed_deg_s = abs(shift - self._shift) * self._rate_hz / max(1, now - self._shifted_at)
        if not abs(shift) <= limit.position_deg + _ROUNDING:
            problem = f"it reaches {abs(shift):.1f} deg"
            return f"{problem}, and limits.shift.position_deg is {limit.position_deg:g}"
        if speed_deg_s > limit.speed_deg_s + _ROUNDING:
            problem = f"it moves at {speed_deg_s:.0f} deg/s"
            return f"{problem}, and limits.shift.speed_deg_s is {limit.speed_deg_s:g}"
        for mover in self._paths.keys() - {"head"}:
            if self._limits.of(mover).acceleration_deg_s2:
                return f"a shifted {mover} cannot keep to limits.{mover}.acceleration_deg_s2"
            # The shift is held for the rest of the play, so all that is to come must fit.
            farthest_deg = float(np.abs(self._remaining_path(mover, now) + shift).max())
            both_deg_s = speed_deg_s + self._speed(mover, now)
            if excess := self._limits.excess(mover, farthest_deg, both_deg_s):
                return excess
        self._shift, self._shifted_at = shift, now
        return None

    def _remaining_path(self, mover: Mover, now: int) -> np.ndarray:
        """Its positions from now on."""
        path = self._paths.get(mover, _CENTRE)
        return path[min(round((now - self._began) / self._rate_hz / TICK_S), len(path) - 1) :]

    def _speed(self, mover: Mover, now: int) -> float:
        ahead = self._remaining_path(mover, now)
        return abs(ahead[1] - ahead[0]) / TICK_S if len(ahead) > 1 else 0.0
