"""The simulated video tracker: position alone, noisy, late, and blind while the lid is down."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from hardware.layout import Lowpass
from hardware.mock.faults import InjectedFault
from hardware.mock.tracker import Tracker, TrackerOptions


class VideoOptions(TrackerOptions):
    """A video tracker: position alone, unfiltered, and no number in a blink."""

    rate_hz: Literal[250, 500, 1000] = 500
    """Frames a second."""
    position_noise_deg: float = Field(0.05, ge=0)
    delay_ms: int = Field(4, ge=0, le=100)
    """The eye's channels are this late."""
    states_delay: bool = True
    """Whether the layout's `eye_delay_ms` says so, or is 0."""


class Video(Tracker):
    """Its counts are degrees, and a lost sample is not a number."""

    def __init__(
        self,
        options: VideoOptions,
        rng: np.random.Generator,
        stimuli: Sequence[str] = ("stim",),
        faults: Sequence[InjectedFault] = (),
    ) -> None:
        super().__init__(options, rng, stimuli, faults, options.rate_hz, velocity_noise_deg_s=None)
        self.analog_filter = Lowpass("none")
        self.eye_delay_ms = float(options.delay_ms * options.states_delay)
        self._pending = np.zeros((options.delay_ms, 2))

    def blank_during_blinks(self, position: np.ndarray, blink: np.ndarray) -> None:
        position[np.abs(blink) > 1] = complex(np.nan, np.nan)

    def digitise(self, signals: np.ndarray) -> np.ndarray:
        eye = np.concatenate([self._pending, signals[:, :2]])
        self._pending = eye[len(signals) :]
        late = np.column_stack([eye[: len(signals)], signals[:, 2:]])
        return self._measure(late[:: self.step_ms]).take(self._columns, axis=1).astype(np.float32)
