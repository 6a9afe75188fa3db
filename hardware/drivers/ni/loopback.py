"""Wiring an NI board's outputs back to its inputs."""

from hardware.commands import Blank, Command, Play, Reward, Show, Target
from hardware.drivers.ni.driver import Ni
from hardware.drivers.ni.options import TOP_VOLTS, MirrorOptions, NiOptions, NiSignal, OutputPins
from hardware.drivers.switches import REWARD, SHUTTER, SPOT, TRIGGER
from hardware.loopback import PULSES, WAVEFORM, LoopbackPlan, Wire
from hardware.motion import Segment

_PULSES: dict[str, tuple[Command, ...]] = {
    REWARD: (Reward(100), Reward(0)),
    SHUTTER: (Show(), Blank()),
    TRIGGER: (Play((Segment(0.1),)), Blank()),
    SPOT: (Target(0, 0), Blank()),
}
_QUICKER = (
    "give a USB board a port of its own without a hub, or use a PCIe board; choose the computer's "
    "high-performance power plan, and close other programs"
)
_REMEDIES = {
    "delay": _QUICKER,
    "delay-tail": _QUICKER,
    "waveform-onset": f"trials that start this late are rejected; {_QUICKER}",
    "waveform-restart": (
        f"this affects trials that turn the head, or that follow a stabilised one; {_QUICKER}"
    ),
    "waveform-length": "the outputs' clock is wrong; run the board's self-test in NI MAX",
    "waveform-size": (
        "take any other load off the output, check `terminals`, and self-calibrate the board in "
        "NI MAX"
    ),
    "old-samples": "do not drive mirrors or a turntable with this board, and send us the file",
    "short-pulses": (
        "switch off the terminal's digital filter by resetting the board in NI MAX, and lengthen "
        "the discriminator's pulses"
    ),
    "kill": (
        "a crash would leave the valve open; set `watchdog = true`, and if it is so already, give "
        "the valve a driver that times out"
    ),
}


def plan(options: NiOptions) -> LoopbackPlan:
    """The config's own outputs are tested, except that a turntable is never driven as one."""
    pins = {use: pin for use, pin in options.switched().items() if use in _PULSES}
    outputs = dict(pins)
    channels = [NiSignal(name=use, input=f"ai{i}") for i, use in enumerate(pins)]
    mirrors: list[MirrorOptions] = []
    if analog := next(iter(options.analog()), None):
        scale, zero = analog.volts_per_deg, analog.zero_volts
        reach_deg = min(TOP_VOLTS - abs(zero), 2.0) / abs(scale)
        limit_deg = analog.limit_deg if isinstance(analog, MirrorOptions) else reach_deg
        own = analog.model_dump(include={"output", "volts_per_deg", "zero_volts"})
        mirrors.append(MirrorOptions(axis="h", limit_deg=limit_deg, **own))
        pin, outputs[WAVEFORM] = f"ai{len(pins)}", analog.output
        channels.append(NiSignal(name=WAVEFORM, input=pin, per_volt=1 / scale, zero_volts=zero))
    pulsed = next((use for use in _PULSES if use in pins), None)
    terminal = next(iter(options.counted()), None)
    pulse_wire = Wire(pulsed, pins[pulsed], terminal) if pulsed and terminal else None
    inputs = {"range_volts": 10, "channels": tuple(channels), "spikes": (), "turntable": None}
    listening = options.model_copy(
        update=inputs | {"lines": {}, "mirrors": (), "outputs": OutputPins()}
    )
    lines = {PULSES: terminal} if pulse_wire else {}
    driving = {"lines": lines, "mirrors": tuple(mirrors), "outputs": OutputPins(**pins)}
    return LoopbackPlan(
        Ni,
        listening.model_copy(update=driving),
        (Ni, listening),
        tuple(Wire(each.name, outputs[each.name], each.input) for each in channels),
        "Wire each input's negative pin to AI GND." if options.terminals != "rse" else "",
        tuple(pins),
        pulse_wire,
        _PULSES[pulsed] if pulsed else (),
        tuple(pins),
        mirrors[0].limit_deg / 2 if mirrors else 0.0,
        _REMEDIES,
    )
