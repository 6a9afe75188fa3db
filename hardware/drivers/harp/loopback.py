"""Wiring a Harp board's outputs back to its inputs."""

from collections.abc import Iterator

from hardware.commands import Reward
from hardware.drivers.harp.driver import Harp
from hardware.drivers.harp.link import SerialLink
from hardware.drivers.harp.options import HarpOptions
from hardware.drivers.switches import REWARD, SHUTTER, TRIGGER
from hardware.loopback import PULSES, LoopbackPlan, Wire

_WIRES = Wire(SHUTTER, "DO1", "AI0"), Wire(REWARD, "DO0", "AI1"), Wire(TRIGGER, "DO3", "AI2")
_FIRMWARE = "install the current firmware from harp-tech/device.analoginput"
_REMEDIES = {
    "wires": f"if they are right, {_FIRMWARE}",
    "delay": (
        "set the serial port's latency timer to 1 ms (on Windows, in Device Manager under Port "
        "Settings, Advanced)"
    ),
    "delay-tail": (
        "give the board a USB port of its own, choose the computer's high-performance power plan, "
        "and close other programs"
    ),
    "short-pulses": "take any filter or isolator out of the way to DI0, and lengthen the pulses",
    "kill": f"a crash would leave the valve open; {_FIRMWARE}, or give it a driver that times out",
}


class HarpListener(Harp):
    """Reads a board that another program has left sampling, and tells it nothing until `close`."""

    def _set_up(self, link: SerialLink) -> Iterator[None]:
        return iter(())

    def _start(self, link: SerialLink) -> Iterator[None]:
        self._timeline.expect()
        return iter(())


def plan(options: HarpOptions) -> LoopbackPlan:
    channels = [{"name": wire.use, "input": wire.input} for wire in _WIRES]
    table = {"port": options.port, "channels": channels, "lines": {PULSES: "DI0"}}
    own = HarpOptions.model_validate(table)
    return LoopbackPlan(
        Harp,
        own,
        (HarpListener, own),
        _WIRES,
        "Join the ground of the outputs to that of the inputs.",
        tuple(wire.use for wire in _WIRES),
        Wire(REWARD, "DO0", "DI0"),
        (Reward(1),),  # the board ends this pulse itself
        (REWARD,),  # the others keep their level until the board is opened again
        0.0,
        _REMEDIES,
    )
