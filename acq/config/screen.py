"""A screen as a config gives it."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hardware.options import Options


class ScreenTable(Options):
    """What `flocculus screen` draws on. The rig shows nothing until that is running."""

    distance_cm: float = Field(ge=1, le=1000)
    """From the eye to the middle of the picture, which is straight ahead."""
    width_cm: float = Field(ge=1, le=1000)
    """The width of the picture, without its frame."""
    height_cm: float = Field(ge=1, le=1000)
    """The height of the picture, without its frame."""
    spot_deg: float = Field(0.5, ge=0.05, le=20)
    """The spot's diameter."""
    dot_deg: float = Field(1.0, ge=0.1, le=10)
    """The diameter of each dot of the pattern."""
    dot_cover: float = Field(0.25, gt=0, le=0.9)
    """The share of the screen that the dots cover."""
    dot_level: float = Field(0.5, gt=0, le=1)
    """Their grey level, where the spot's is 1 and the background's 0."""
    photodiode: str | None = Field(None, min_length=1)
    """The name of the device's digital line that a photodiode drives high. A patch then flashes as
    each motion starts, and the trials are timed by that."""
    patch: Literal["top left", "top right", "bottom left", "bottom right"] = "top left"
    """The corner that the photodiode is in."""
    patch_cm: float = Field(2.0, gt=0)
    """The side of the patch."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.photodiode and self.patch_cm > min(self.width_cm, self.height_cm) / 3:
            raise ValueError("patch_cm should be at most a third of the screen's shorter side")
        return self

    def holds(self, positions_deg: np.ndarray) -> bool:
        """Whether all of these, as (n, 2), are on the screen."""
        angle = np.radians(np.hypot(*positions_deg.T)).clip(1e-9, np.pi / 2)
        cm = np.radians(positions_deg) * (self.distance_cm * np.tan(angle) / angle)[:, None]
        return bool((np.abs(cm) <= [self.width_cm / 2, self.height_cm / 2]).all())
