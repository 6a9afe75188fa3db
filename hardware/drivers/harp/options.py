"""The `[device]` table for `driver = "harp"`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from hardware.drivers.switches import REWARD, SHUTTER, TRIGGER
from hardware.drivers.wiring import SYNC, Signal, Train, Wiring, require_unique

Analog = Literal["AI0", "AI1", "AI2", "AI3"]
#: Pulses on an analog input are timed to 1 ms, and must last longer than that.
Digital = Literal["DI0", "AI0", "AI1", "AI2", "AI3"]

#: DO0 to DO3. Only DO0 can end a pulse by itself, and DO2 switches at will after power-up.
OUTPUTS = {REWARD: 1, SHUTTER: 2, SYNC: 4, TRIGGER: 8}


class HarpSignal(Signal):
    input: Analog
    """Its pin."""


class HarpTrain(Train):
    input: Digital = "DI0"
    """Its pin. On an analog one, pulses must pass 1.5 V for 1.5 ms."""


class HarpOptions(Wiring):
    port: str = Field(min_length=1)
    """The serial port."""
    range_volts: Literal[5, 10] = 10
    """The converter's range, each way. A trial in which the eye reaches it is rejected."""
    channels: tuple[HarpSignal, ...] = ()
    spikes: tuple[HarpTrain, ...] = ()
    lines: dict[str, Digital] = Field(default_factory=dict)
    """The pin of each TTL input, by name. They are recorded as `edge` events."""
    send_sync: bool = False
    """Give pulses on DO2, for a second device."""

    @model_validator(mode="after")
    def _inputs_differ(self) -> Self:
        inputs: list[str] = [signal.input for signal in self.channels]
        require_unique(
            "the input", [*inputs, *(train.input for train in self.spikes), *self.lines.values()]
        )
        if self.send_sync and SYNC in self.lines:
            raise ValueError("a board either sends sync pulses or has a sync line, but not both")
        return self
