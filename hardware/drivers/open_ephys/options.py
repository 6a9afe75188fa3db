"""The `[device]` table for `driver = "open_ephys"`."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from hardware.drivers.wiring import Signal, Train, Wiring, require_unique, volt_limits
from hardware.options import Options

_OLDER_BOARDS_TOP_VOLTS = 4.59  # before the third generation, ±5 V is -5.41 to 4.59


class OpenEphysSignal(Signal):
    channel: int = Field(ge=1)
    """Its place in the stream, counted from 1, as the GUI shows it."""


class OpenEphysTrain(Train):
    electrode: str = Field(min_length=1)
    """The Spike Detector's name for it."""
    sorted_id: int | None = Field(None, ge=0)
    """The sorter's number for the unit. Without it, all the electrode's spikes that are left."""


class TtlLine(Options):
    """Every processor in the signal chain has a line of each number."""

    line: int = Field(ge=1, le=256)
    """Its number, from 1."""
    source_node: int | None = Field(None, ge=1)
    """The processor that sends it. Without it, only one is expected to."""


class OpenEphysOptions(Wiring):
    host: str = Field("127.0.0.1", min_length=1)
    """Where the GUI runs."""
    port: int = Field(5556, ge=1, le=65534)
    """The ZMQ Interface's data port."""
    range_volts: float = Field(5.0, gt=0)
    """The converter's range, each way. A trial in which the eye reaches it is rejected."""
    top_volts: float | None = Field(None, gt=0)
    """Where the range ends, if not as on boards before the third generation."""
    channels: tuple[OpenEphysSignal, ...] = ()
    spikes: tuple[OpenEphysTrain, ...] = ()
    lines: dict[str, TtlLine] = Field(default_factory=dict)
    """Each TTL input, by name: its number, or a table."""

    @field_validator("lines", mode="before")
    @classmethod
    def _a_number_is_a_line(cls, lines: object) -> object:
        if not isinstance(lines, dict):
            return lines
        return {k: v if isinstance(v, dict | TtlLine) else {"line": v} for k, v in lines.items()}

    @model_validator(mode="after")
    def _inputs_differ(self) -> Self:
        require_unique("the channel number", (signal.channel for signal in self.channels))
        require_unique(
            "the unit", (f"{train.sorted_id} of {train.electrode}" for train in self.spikes)
        )
        lines = self.lines.values()
        without_processor = {each.line for each in lines if each.source_node is None}
        require_unique("the line", (each.line for each in lines if each.line in without_processor))
        require_unique(
            "the line", (f"{each.line} of processor {each.source_node}" for each in lines)
        )
        return self

    def limits(self) -> tuple[float, float]:
        """The stream does not say which board it is from, so these are safe for any."""
        usual = _OLDER_BOARDS_TOP_VOLTS if self.range_volts == 5 else self.range_volts
        return volt_limits(self.range_volts)[0], volt_limits(self.top_volts or usual)[1]
