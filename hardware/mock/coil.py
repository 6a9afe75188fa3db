"""The simulated search-coil system: analog filter, noise, hum and a converter at 500 Hz."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.linalg import block_diag

from hardware.layout import Channel, Lowpass
from hardware.mock.analog import AnalogStage
from hardware.mock.faults import InjectedFault
from hardware.mock.tracker import Tracker, TrackerOptions

_RATE_HZ = 500.0
_POSITION_RANGE_DEG, _STIMULUS_RANGE_DEG_S = 51.2, 204.8


class CoilOptions(TrackerOptions):
    """A search coil: an analog filter, white noise and a converter at 500 Hz."""

    velocity_channels: bool = True
    """Whether eye velocity is recorded too."""
    velocity_noise_deg_s: float = Field(2.0, ge=0)
    """The SD of its noise."""
    velocity_range_deg_s: float = Field(204.8, gt=0)
    """Faster than this is off its scale. A saccade of 20° reaches 625 deg/s."""
    bits: Literal[12, 16] = 12
    """The resolution of the converter. The range of position is ±51°, so 12 bits add 0.007° of
    noise."""
    hum_deg: float = Field(0.0, ge=0)
    """The amplitude on both axes, as recorded. Velocity gets its derivative."""
    hum_hz: float = Field(60.0, gt=0)
    """The frequency of the mains."""
    mixing: tuple[tuple[float, float], tuple[float, float]] = ((1, 0), (0, 1))
    """A coil that needs calibrating reads `mixing @ eye + offset_deg`."""
    offset_deg: tuple[float, float] = (0, 0)
    """As (horizontal, vertical)."""
    analog_filter: Lowpass = Lowpass()
    """The filter before the converter."""


class Coil(Tracker):
    def __init__(
        self,
        options: CoilOptions,
        rng: np.random.Generator,
        stimuli: Sequence[str] = ("stim",),
        faults: Sequence[InjectedFault] = (),
    ) -> None:
        velocity_noise = options.velocity_noise_deg_s if options.velocity_channels else None
        super().__init__(options, rng, stimuli, faults, _RATE_HZ, velocity_noise)
        self._options = options
        self.analog_filter = options.analog_filter
        ranges = _POSITION_RANGE_DEG, options.velocity_range_deg_s, _STIMULUS_RANGE_DEG_S
        self._gains = np.repeat(ranges, (2, 2, 4))[self._columns] / 2 ** (options.bits - 1)
        self._limits = -(2 ** (options.bits - 1)), 2 ** (options.bits - 1) - 1
        self.channels = tuple(
            Channel(channel.name, float(gain), limits=self._limits)
            for channel, gain in zip(self.channels, self._gains, strict=True)
        )
        width = len(self._noise)
        self._mixing = block_diag(options.mixing, options.mixing, np.eye(width - 4))
        self._offset = np.pad(options.offset_deg, (0, width - 2))
        self._filter = AnalogStage(options.analog_filter, width)
        self._hum_phase = 2 * np.pi * rng.random() if options.hum_deg else 0.0

    def digitise(self, signals: np.ndarray) -> np.ndarray:
        values = self._filter.run(signals)[:: self.step_ms] @ self._mixing.T + self._offset
        if size := self._options.hum_deg:
            omega = 2 * np.pi * self._options.hum_hz
            phase = omega / 1000 * self._times_ms(len(values))[:, None] + self._hum_phase
            values[:, :2] += size * np.sin(phase)
            values[:, 2:4] += size * omega * np.cos(phase)
        counts = np.rint(self._measure(values).take(self._columns, axis=1) / self._gains)
        return np.minimum(np.maximum(counts, self._limits[0]), self._limits[1]).astype(np.int16)
