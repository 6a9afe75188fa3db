"""Reaching a real board, and killing a process that has its outputs on.

Run as a module, this is that process.
"""

import time
from contextlib import closing
from typing import Any, Protocol

from msgspec import Struct

from acq.diagnostics.loopback.probe import SWITCH_ON, Probe
from acq.errors import InputError
from acq.files.toml import validate
from acq.nodes.child import Parent, run_node
from acq.nodes.jobs import Accepted, Failed
from acq.nodes.process import Process
from hardware.device import Device, DeviceError
from hardware.loopback import LoopbackPlan
from hardware.platforms import kill
from hardware.registry import load_driver

_TIMEOUT_S = 30.0


class LoopbackBoard(Protocol):
    """A real board, or an emulated one."""

    plan: LoopbackPlan

    def clock(self) -> float: ...

    def device(self, only_listens: bool = False) -> Device: ...

    def kill_with_outputs_on(self) -> None:
        """Have a driver switch every digital output on, and end it without any warning."""


class HoldJob(Struct, frozen=True):
    table: dict[str, Any]


class RealBoard:
    def __init__(self, table: dict[str, Any], source: object) -> None:
        self.table, self.plan = table, plan_for(table, source)

    def clock(self) -> float:
        return time.monotonic()

    def device(self, only_listens: bool = False) -> Device:
        driver, options = (
            self.plan.listener if only_listens else (self.plan.driver, self.plan.options)
        )
        return driver(options)

    def kill_with_outputs_on(self) -> None:
        process = Process("acq.diagnostics.loopback.boards")
        try:
            process.give(HoldJob(self.table))
            while not (report := next(process.reports(0.05), None)):
                process.kill_if_hung()
                if process.exited:
                    raise DeviceError(
                        f"the process that was to be killed {process.how_it_ended} too soon"
                    )
            if isinstance(report, Failed):
                raise DeviceError(report.message)
            kill(process.pid)
            while process.running:
                time.sleep(0.001)
        finally:
            process.join()


def plan_for(table: dict[str, Any], source: object) -> LoopbackPlan:
    """Of a pair, the first device has the outputs."""
    at = "device.first" if table.get("driver") == "pair" else "device"
    own = dict(table["first"] if at == "device.first" else table)
    name = own.pop("driver", None)
    if name not in ("harp", "ni"):
        raise InputError(
            f"{source}: --loopback is for the drivers harp and ni, whose outputs can be wired to "
            f"their inputs; {at}.driver is {name}"
        )
    options: Any = validate(load_driver(name).options, own, source, at)
    if name == "harp":
        from hardware.drivers.harp import loopback as harp

        return harp.plan(options)
    from hardware.drivers.ni import loopback as ni

    if not (plan := ni.plan(options)).wires:
        raise InputError(f"{source}: --loopback tests outputs, and {at} has none")
    return plan


def switch_all_on(probe: Probe, plan: LoopbackPlan) -> None:
    probe.wait(0.1)
    for line in (line for line in SWITCH_ON if line in plan.lines):
        probe.send([SWITCH_ON[line]])
        probe.wait(0.02)
    probe.wait(0.1)
    if len(probe.high(plan.lines)) < len(plan.lines):
        raise DeviceError("the outputs could not all be switched on together; check the wires")


def _hold_outputs_on(job: HoldJob, parent: Parent) -> None:
    board = RealBoard(job.table, "the config")
    with closing(Probe(board.device())) as probe:
        switch_all_on(probe, board.plan)
        parent.report(Accepted())
        while not parent.gone.is_set():
            parent.alive(_TIMEOUT_S)
            probe.wait(0.02)


if __name__ == "__main__":
    run_node(HoldJob, _hold_outputs_on)
