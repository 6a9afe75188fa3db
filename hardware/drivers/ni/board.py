"""Asking a board what it is and which pins it has, before any of them is driven."""

import re
from typing import Any

from hardware.drivers.ni.options import NiOptions


def wiring_fault(options: NiOptions, board: Any) -> str | None:
    """Why the config does not fit this board, if it does not. `board` is nidaqmx's `Device`."""
    outputs = _short_names(board.do_lines.channel_names)
    terminals = [name for name in _short_names(board.terminals) if name.startswith("PFI")]
    analog_inputs = _short_names(board.ai_physical_chans.channel_names)
    analog_outputs = _short_names(board.ao_physical_chans.channel_names)
    for kind, used, present in (
        ("analog input", [signal.input for signal in options.channels], analog_inputs),
        ("analog output", [axis.output for axis in options.analog()], analog_outputs),
        ("digital output", list(options.switched().values()), outputs),
        ("terminal", options.counted(), terminals),
    ):
        if missing := [pin for pin in used if pin not in present]:
            has = f"it has {present[0]} to {present[-1]}" if present else "it has none"
            return f"a {board.product_type} has no {kind} {missing[0]}; {has}"
    counters = len(board.ci_physical_chans.channel_names)
    if len(options.counted()) > counters:
        return f"spikes and lines take a counter each, and a {board.product_type} has {counters}"
    is_miodaq = board.product_category.name == "MIODAQ"
    shared = {line: _terminal_of(line, outputs, is_miodaq) for line in outputs}
    for use, line in options.switched().items():
        if shared[line] in options.counted():
            taken = options.switched().values()
            free = [e for e in outputs if e not in taken and shared[e] not in options.counted()]
            return (
                f"on a {board.product_type}, {line} and {shared[line]} are one pin, so "
                f"outputs.{use} would drive an input; move it to another line"
                + (f", such as {free[0]}" if free else "")
            )
    return None


def _terminal_of(line: str, outputs: list[str], is_miodaq: bool) -> str | None:
    """The PFI terminal that is the same pin as a digital output. NI-DAQmx cannot be asked this."""
    port, number = map(int, re.findall(r"\d+", line))
    if is_miodaq:
        return f"PFI{number}"
    if "port0/line0" not in outputs:  # bus-powered M Series: four inputs, four outputs, and so on
        return f"PFI{4 + number + 4 * (number // 4)}"
    return f"PFI{8 * (port - 1) + number}" if port else None


def _short_names(names: list[str]) -> list[str]:
    """Without the board's own name."""
    return [name.lstrip("/").partition("/")[2] for name in names]
