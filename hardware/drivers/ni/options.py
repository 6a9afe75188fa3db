"""The `[device]` table for `driver = "ni"`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hardware.drivers.wiring import SYNC, Signal, Train, Wiring, require_unique
from hardware.motion import Light, Mover
from hardware.options import Options

COUNTERS = 4
TOP_VOLTS = 10.0

Terminal = Annotated[str, Field(pattern=r"^PFI\d+$")]
Line = Annotated[str, Field(pattern=r"^port\d+/line\d+$")]


class NiSignal(Signal):
    input: str = Field(pattern=r"^ai\d+$")
    """Its pin, such as "ai0"."""


class NiTrain(Train):
    input: Terminal
    """Its terminal, such as "PFI0". It takes one of the four counters."""


class AnalogOutput(Options):
    axis: Literal["h", "v"]
    """Horizontal or vertical."""
    output: str = Field(pattern=r"^ao\d+$")
    """Its pin, such as "ao0"."""
    volts_per_deg: float
    """Its scale, with the sign that makes right or up positive."""
    zero_volts: float = Field(0.0, ge=-TOP_VOLTS, le=TOP_VOLTS)
    """The voltage that centres it."""

    @model_validator(mode="after")
    def _has_a_scale(self) -> Self:
        if not self.volts_per_deg:
            raise ValueError("volts_per_deg should be above or below zero")
        return self

    @property
    def direction(self) -> complex:
        return 1 if self.axis == "h" else 1j


class TurntableOptions(AnalogOutput):
    """A drive whose input sets its position. One that takes a velocity must not be connected: after
    a crash it would turn for ever. Its limits are `[limits.head]`."""

    axis: Literal["h", "v"] = "h"
    """Horizontal or vertical."""

    @property
    def moves(self) -> Mover:
        return "head"


class MirrorOptions(AnalogOutput):
    """A galvanometer. Degrees are those of the stimulus, as the animal sees it."""

    moves: Light = "pattern"
    """What it moves."""
    limit_deg: float = Field(gt=0)
    """It is never sent further than this, either way."""

    @model_validator(mode="after")
    def _within_range(self) -> Self:
        if (volts := abs(self.zero_volts) + abs(self.volts_per_deg) * self.limit_deg) > TOP_VOLTS:
            raise ValueError(f"limit_deg takes {volts:g} V, and the output ends at 10 V")
        return self


class OutputPins(Options):
    shutter: Line | None = None
    """A line such as "port0/line0". High is open."""
    spot: Line | None = None
    """High lights the spot."""
    trigger: Line | None = None
    """High for as long as a ramp, or a trial of segments, lasts."""
    reward: Line | None = None
    """High opens the valve."""
    sync: Line | None = None
    """Gives pulses for a second device."""


class NiOptions(Wiring):
    name: str = Field("Dev1", min_length=1)
    """The board's name in NI-DAQmx."""
    range_volts: Literal[1, 2, 5, 10] = 10
    """The converter's range, each way. A trial in which the eye reaches it is rejected."""
    terminals: Literal["diff", "rse", "nrse"] = "diff"
    """Differential, referenced single-ended or non-referenced single-ended."""
    channels: tuple[NiSignal, ...] = Field(min_length=1)
    """The analog inputs. The counters run on their clock, so there must be one."""
    spikes: tuple[NiTrain, ...] = ()
    lines: dict[str, Terminal] = Field(default_factory=dict)
    """The terminal of each TTL input, by name. Each takes a counter."""
    mirrors: tuple[MirrorOptions, ...] = ()
    """The galvanometers that move the pattern and the spot."""
    turntable: TurntableOptions | None = None
    """What turns the head."""
    outputs: OutputPins = OutputPins()
    """The digital outputs."""
    watchdog: bool = True
    """Have the board set its outputs low if the driver falls silent. False for a board that
    cannot."""

    @model_validator(mode="after")
    def _fits_the_board(self) -> Self:
        require_unique("the input", [*(signal.input for signal in self.channels), *self.counted()])
        require_unique(
            "the output", [*(m.output for m in self.analog()), *self.switched().values()]
        )
        require_unique(
            "the axis", (f"{mirror.axis} of the {mirror.moves}" for mirror in self.mirrors)
        )
        if any(mirror.moves == "spot" for mirror in self.mirrors) and not self.outputs.spot:
            raise ValueError("a mirror that moves the spot needs outputs.spot, to light it")
        if len(self.counted()) > COUNTERS:
            raise ValueError(f"spikes and lines take a counter each, and there are {COUNTERS}")
        if self.outputs.sync and SYNC not in self.lines:
            raise ValueError("outputs.sync must be wired back to an input, named in lines.sync")
        return self

    def analog(self) -> list[MirrorOptions | TurntableOptions]:
        return [*self.mirrors, *filter(None, [self.turntable])]

    def counted(self) -> list[str]:
        """The terminal of each counter in turn."""
        return [*(train.input for train in self.spikes), *self.lines.values()]

    def switched(self) -> dict[str, str]:
        return self.outputs.model_dump(exclude_none=True)
