"""What a rig's commands leave to be seen at any moment, in degrees."""

from dataclasses import dataclass

import numpy as np

from hardware.commands import Blank, Command, Play, Ramp, Shift, Show, Target, as_play
from hardware.motion import Light

_LIGHTS: tuple[Light, ...] = "pattern", "spot"
_FLASH_S = 0.025  # long enough for a slow panel to turn white


@dataclass(frozen=True)
class Picture:
    """One frame. What is not lit has no position."""

    pattern_deg: tuple[float, float] | None = None
    spot_deg: tuple[float, float] | None = None
    flash: bool = False


class Scenery:
    """Its times count from the first frame of the latest `Play` or `Ramp`."""

    def __init__(self) -> None:
        self.play: Play | None = None
        self._lit: set[Light] = set()
        self._origins = {light: np.zeros(2) for light in _LIGHTS}  # where a play found each
        self._shift = np.zeros(2)

    def obey(self, command: Command, time_s: float) -> None:
        match command:
            case Blank():
                self.play, self._lit, self._shift = None, set(), np.zeros(2)
                self._origins = {light: np.zeros(2) for light in _LIGHTS}
            case Show():
                self._halt(time_s)
                self._lit.add("pattern")
            case Target(h_deg, v_deg):
                self._halt(time_s)
                self._lit.add("spot")
                self._origins["spot"] = np.array([h_deg, v_deg], float)
            case Ramp() | Play():
                self._halt(time_s)
                self.play = as_play(command)
            case Shift(h_deg, v_deg) if self.play:
                self._shift = np.array([h_deg, v_deg], float)

    def picture(self, time_s: float, frame_s: float) -> Picture:
        """A frame stands still while it lasts, so it shows the moment at its middle."""
        middle_s = time_s + frame_s / 2
        positions = {
            light: tuple(self._position(light, middle_s)) for light in self._lit_at(middle_s)
        }
        flash = self.play is not None and time_s < _FLASH_S
        return Picture(positions.get("pattern"), positions.get("spot"), flash)

    def _halt(self, time_s: float) -> None:
        self._origins = {light: self._position(light, time_s) for light in _LIGHTS}
        self._lit = self._lit_at(time_s)
        self.play, self._shift = None, np.zeros(2)

    def _lit_at(self, time_s: float) -> set[Light]:
        if self.play is None:
            return self._lit
        return {light for light in _LIGHTS if self.play.lit(light, np.array([time_s]))[0]}

    def _position(self, light: Light, time_s: float) -> np.ndarray:
        if self.play is None:
            return self._origins[light]
        shift = self._shift if light in self._lit_at(time_s) else 0
        return self._origins[light] + self.play.position(light, np.array([time_s]))[0] + shift
