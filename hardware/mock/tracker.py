"""What the simulated eye trackers share: a rate, a choice of channels, noise and faults."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from hardware.layout import SIGNALS, Channel, Lowpass
from hardware.mock.faults import InjectedFault, distort
from hardware.options import Options


class TrackerOptions(Options):
    """The noise is white, and is measured at the converter."""

    position_noise_deg: float = Field(0.01, ge=0)
    """The SD of the noise on eye position."""
    stimulus_noise_deg_s: float = Field(0.2, ge=0)
    """The SD of the noise on the stimulus's velocity."""
    axes: Literal["both", "horizontal", "vertical"] = "both"
    """With only one, the other axis's eye channels read zero."""


class Tracker(ABC):
    """`stimuli` names each pair of channels after the eye's: "stim", "head", both or neither."""

    analog_filter: Lowpass
    eye_delay_ms = 0.0  # as it is stated

    def __init__(
        self,
        options: TrackerOptions,
        rng: np.random.Generator,
        stimuli: Sequence[str],
        faults: Sequence[InjectedFault],
        rate_hz: float,
        velocity_noise_deg_s: float | None,
    ) -> None:
        self.rate_hz, self.step_ms = float(rate_hz), round(1000 / rate_hz)
        self._rng, self._faults, self._taken = rng, faults, 0
        eye_noise = [options.position_noise_deg, velocity_noise_deg_s or 0]
        self._noise = np.repeat(eye_noise + [options.stimulus_noise_deg_s] * (len(stimuli) or 1), 2)
        present = np.repeat([True, velocity_noise_deg_s is not None, *map(bool, stimuli)], 2)
        self._columns = np.flatnonzero(present)
        names = [*SIGNALS[:4], *(f"{name}_{axis}_vel" for name in stimuli for axis in "hv")]
        self.channels = tuple(Channel(names[column]) for column in self._columns)
        self._unwired = {"horizontal": [1, 3], "vertical": [0, 2]}.get(options.axes)

    @abstractmethod
    def digitise(self, signals: np.ndarray) -> np.ndarray:
        """Counts from true signals, a row a millisecond. The first row is sampled."""

    def blank_during_blinks(self, position: np.ndarray, blink: np.ndarray) -> None:  # noqa: B027
        """Blank out the positions that cannot be seen."""

    def _times_ms(self, count: int) -> np.ndarray:
        return (self._taken + np.arange(count)) * self.step_ms

    def _measure(self, values: np.ndarray) -> np.ndarray:
        values = values + self._noise * self._rng.standard_normal(values.shape)
        if self._faults:
            distort(self._faults, self._times_ms(len(values)), values)
        if self._unwired:
            values[:, self._unwired] = 0
        self._taken += len(values)
        return values
