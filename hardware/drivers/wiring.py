"""What is plugged in where: the part of a `[device]` table that all real devices share."""

import difflib
from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from hardware.layout import SIGNALS, Channel, Layout, Lowpass, Unit
from hardware.options import Options

#: The digital line by which two devices align their clocks.
SYNC = "sync"


def _not_zero(scale: float) -> float:
    if not scale:
        raise ValueError("should be above or below zero")
    return scale


Scale = Annotated[float, AfterValidator(_not_zero)]


class NamedInput(Options):
    name: str = Field(min_length=1)
    """Analysis uses `eye_h` and `eye_v` (deg), and `eye_`, `stim_` and `head_` with `h_vel` or
    `v_vel` (deg/s). Others are recorded, and can be named as terms."""
    unit: str = ""
    """The unit of a channel that has another name, such as `mm`. It labels that term's
    coefficient."""

    @field_validator("name")
    @classmethod
    def _not_a_near_miss(cls, name: str) -> str:
        """Analysis leaves an unknown name alone, so a slip would go unnoticed."""
        close = difflib.get_close_matches(name.strip().lower(), SIGNALS, n=1, cutoff=0.9)
        if close and name not in SIGNALS:
            raise ValueError(f"should be {close[0]}, or a name that is less like it")
        return name


class Signal(NamedInput):
    """An analog input. Its value is `per_volt * (volts - zero_volts)`."""

    per_volt: Scale = 1.0
    """The calibration, in degrees or degrees a second for each volt."""
    zero_volts: float = 0.0
    """The voltage that means zero."""


class Train(Options):
    """A source of spikes."""

    cell: str = Field(min_length=1)
    """The cell's name."""
    kind: Literal["simple", "complex"] = "simple"
    """Which of its spikes these are."""


class Inputs(Options):
    channels: tuple[NamedInput, ...] = ()
    """The analog inputs."""
    spikes: tuple[Train, ...] = ()
    """The spike trains."""
    analog_filter: Lowpass | None = None
    """The filter before the converter. Without it, the analysis preset's is assumed."""
    eye_delay_ms: float = Field(0.0, ge=0, le=200)
    """The tracker's fixed delay, in addition to that of the analog filter. It is subtracted from
    the lag."""

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        require_unique("the channel", (signal.name for signal in self.channels))
        require_unique("the cell", (f"{train.cell} ({train.kind})" for train in self.spikes))
        return self

    def layout_of(self, rate_hz: float, channels: tuple[Channel, ...]) -> Layout:
        units = tuple(Unit(train.cell, train.kind) for train in self.spikes)
        return Layout(rate_hz, channels, units, self.analog_filter, eye_delay_ms=self.eye_delay_ms)


class Wiring(Inputs):
    channels: tuple[Signal, ...] = ()

    def layout(
        self, rate_hz: float, volts_per_count: float, limits: tuple[float, float] | None
    ) -> Layout:
        channels = tuple(
            Channel(
                s.name, s.per_volt * volts_per_count, s.zero_volts / volts_per_count, limits, s.unit
            )
            for s in self.channels
        )
        return self.layout_of(rate_hz, channels)


def volt_limits(range_volts: float) -> tuple[float, float]:
    """Where a converter that reports volts is taken to clip: its last count is no round number."""
    top = float(np.float32(0.98 * range_volts))
    return -top, top


def require_unique(what: str, used: Iterable[object]) -> None:
    for name, count in Counter(used).items():
        if count > 1:
            raise ValueError(f"{what} {name} is used twice")
