"""How a board is wired back to itself, for `flocculus check --loopback`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from hardware.commands import Command
from hardware.device import Driver

#: The channel that records the analog output. A digital output's channel has that output's name.
WAVEFORM = "waveform"
#: The line that counts pulses.
PULSES = "pulses"


class Wire(NamedTuple):
    use: str  # the output's name, or WAVEFORM
    output: str
    input: str


@dataclass(frozen=True)
class LoopbackPlan:
    """The real driver, with options under which it records its own outputs."""

    driver: type[Driver]
    options: Any
    #: A driver and its options that record the same channels, and leave the outputs as they are.
    listener: tuple[type[Driver], Any]
    wires: tuple[Wire, ...]
    hint: str  # what else there is to know when wiring
    lines: tuple[str, ...]  # the digital outputs, by name
    pulse_wire: Wire | None
    pulse: tuple[Command, ...]  # these make the shortest pulse that the board can
    fall_after_kill: tuple[str, ...]  # the lines that the board itself must switch off
    amplitude_deg: float  # of a waveform that is safe even if the mirror is still connected
    #: What to do about each measurement that fails, by its code.
    remedies: dict[str, str]
