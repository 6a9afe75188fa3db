"""What a device's columns and units mean."""

from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Struct
from pydantic import Field

from hardware.options import Options

#: The channels that analysis understands, in degrees and degrees a second; right and up are
#: positive. A device needs one of the first two. Others are recorded, and can be terms.
SIGNALS = (
    "eye_h",
    "eye_v",
    "eye_h_vel",
    "eye_v_vel",
    "stim_h_vel",
    "stim_v_vel",
    "head_h_vel",
    "head_v_vel",
    "other_eye_h",
    "other_eye_v",
)


class Channel(Struct, frozen=True, omit_defaults=True):
    """One column of counts. Its value is `gain * (count - zero)`."""

    name: str
    gain: float = 1.0
    zero: float = 0.0
    limits: tuple[float, float] | None = None  # the counts at which the converter clips
    unit: str = ""  # of its value, unless it is one of `SIGNALS`


class Unit(Struct, frozen=True, omit_defaults=True):
    """One train of spikes."""

    cell: str
    kind: Literal["simple", "complex"] = "simple"


@dataclass(frozen=True)
class Lowpass:
    """The analog filter that the signals passed through before the converter."""

    # A dataclass, because it is both a table of a config and part of a message.
    __pydantic_config__ = Options.model_config

    kind: Literal["bessel", "butterworth", "none"] = "bessel"
    """The family of the filter."""
    poles: Annotated[int, Field(ge=1, le=10)] = 6
    """Its order."""
    cutoff_hz: Annotated[float, Field(ge=5, le=20_000)] = 100.0
    """Where it is 3 dB down."""


class Layout(Struct, frozen=True, omit_defaults=True):
    """All that is needed to read a device's samples and spikes."""

    rate_hz: float
    channels: tuple[Channel, ...]
    units: tuple[Unit, ...]
    analog_filter: Lowpass | None = None  # None: not known
    truth: dict[str, dict[str, float]] = {}  # of simulated cells, by name
    eye_delay_ms: float = 0.0  # the tracker's fixed delay, beyond that of the analog filter

    def time_us(self, sample: int) -> int:
        return round(sample * 1e6 / self.rate_hz)

    def samples(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)
