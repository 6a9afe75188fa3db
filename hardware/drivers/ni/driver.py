"""The driver: building the tasks, working the outputs, and starting again after a failure."""

import contextlib
import math
import time
import warnings
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

from hardware.commands import Blank, Command, Play
from hardware.device import DeviceError, Driver, Finding
from hardware.drivers.ni.axes import Axes
from hardware.drivers.ni.board import wiring_fault
from hardware.drivers.ni.daqmx import DAQMX, RAN_DRY, DaqError, Daqmx, Error, explain
from hardware.drivers.ni.inputs import NATIVE_HZ, NiInputs
from hardware.drivers.ni.lines import OutputLines
from hardware.drivers.ni.movers import Movers
from hardware.drivers.ni.options import NiOptions
from hardware.drivers.ni.starter import Starter
from hardware.drivers.ni.watchdog import TIMEOUT_S
from hardware.drivers.switches import Switches
from hardware.drivers.timeline import Clock, Timeline
from hardware.drivers.wiring import volt_limits
from hardware.events import Event
from hardware.layout import Layout
from hardware.limits import Limits

_SILENCE_S, _RECONNECT_S = 0.5, 0.25
_ASTRAY_DEG = 0.1  # more than the error in measuring it
_TIMED_OUT = -200284
_UNGUARDED = (
    "a crash would leave the valve open, so give it a driver that times out, and then set "
    "`watchdog = false`"
)


class Ni(Driver):
    options = NiOptions
    has_outputs = stabilises = True

    def __init__(
        self,
        options: NiOptions,
        clock: Clock = time.perf_counter,
        wait_s: float = 0.001,
        daqmx: Daqmx = DAQMX,
        pause: Callable[[float], None] = time.sleep,
    ) -> None:
        self._options, self._clock, self._wait_s, self._daqmx = options, clock, wait_s, daqmx
        self._name, self._pause = f"NI {options.name}", pause
        self._axes, self._limits = Axes(options), Limits()
        self._refusal = lru_cache(self._axes.refusal)  # it is asked again before each play
        self.plays, self.shows_targets = self._axes.movers, "spot" in self._axes.movers
        self.has_valve, self.lines = bool(options.outputs.reward), frozenset(options.lines)
        self._range = volt_limits(options.range_volts)
        self._timeline = Timeline(self._name, NATIVE_HZ, self._range, clock)
        self._switches = Switches(clock, options.outputs.sync is not None)
        self._starter = Starter(self._axes, self._timeline, clock)
        self._tasks: list[Any] = []
        self._movers_tasks: list[Any] = []  # these outlast a failure of the others
        self._inputs: NiInputs | None = None
        self._movers: Movers | None = None
        self._lines = OutputLines(options, daqmx, clock)
        self._reconnect = math.inf

    @property
    def homing(self) -> bool:
        return bool(self._movers and self._movers.homing)

    def set_limits(self, limits: Limits) -> None:
        self._limits = limits

    def refusal(self, play: Play) -> str | None:
        return self._refusal(play, self._limits)

    def open(self) -> Layout:
        try:
            self._identity = self._build().identity()
        except Error as error:
            self._drop_movers()
            _attempt(self._lines.switching_off())
            self._drop()
            raise DeviceError(f"{self._name}: {'; '.join(explain(error))}") from None
        if refusal := self._lines.unguarded:
            text = f"its watchdog cannot be set: {explain(refusal)[0]}; {_UNGUARDED}"
            self._timeline.alarm(text, "no-watchdog")
        return self._options.layout(self._timeline.rate_hz, 1.0, self._range)

    def read(self, until: int | None = None) -> list[Event]:
        try:
            if self._inputs is None and self._clock() >= self._reconnect:
                self._build()
            if self._inputs is None:
                self._keep_braking()
            if not (self._inputs and self._work(self._inputs)):
                time.sleep(self._wait_s)
        except Error as error:
            self._fail(error)
        return self._timeline.drain()

    def send(self, command: Command) -> None:
        if (inputs := self._inputs) is None:
            return
        try:
            wait_s = self._starter.start(self._movers, command, inputs) if self._movers else 0.0
            self._switch(command if wait_s < math.inf else Blank(), wait_s)
            if self._movers and isinstance(command, Blank):
                inputs.held_s = 0
                self._movers.centre()
        except Error as error:
            self._fail(error)

    def inspect(self) -> list[Finding]:
        moved = ", ".join(f"{a.output} {a.moves} {a.axis}" for a in self._options.analog())
        identity = Finding("device", f"{self._name}: {self._identity}")
        return [identity, Finding("analog outputs", moved)] if moved else [identity]

    def close(self) -> None:
        _attempt(self._lines.switching_off())
        if self._movers:
            _attempt([partial(self._movers.finish, self._pause)])
        self._drop()
        self._drop_movers()
        self._reconnect = math.inf

    def _build(self) -> NiInputs:
        self._write_way_home()
        if fault := wiring_fault(self._options, self._daqmx.Device(self._options.name)):
            raise DeviceError(f"{self._name}: {fault}")
        new_task = partial(self._new_task, self._tasks)
        self._lines.open(new_task)
        if self._axes.movers and self._movers is None:
            movers_task = partial(self._new_task, self._movers_tasks)
            self._movers = Movers(self._axes, self._limits.head, movers_task, self._clock)
            if (off_deg := self._movers.astray_deg) > _ASTRAY_DEG:
                text = f"the turntable was left {off_deg:.1f} deg off the centre"
                self._timeline.alarm(text, "turntable-off-centre", "warning")
        self._inputs = NiInputs(
            self._options, self._daqmx, new_task, self._timeline, self._write_way_home
        )
        return self._inputs

    def _new_task(self, tasks: list[Any]) -> Any:
        self._write_way_home()
        tasks.append(self._daqmx.Task())
        return tasks[-1]

    def _work(self, inputs: NiInputs) -> bool:
        if not inputs.started:
            inputs.start()
        # In this order, wherever the host stalls, the samples of the stall are not taken for
        # silence, and do not go out before it is known whether the stimulus was cut.
        silent = self._timeline.silence_s > _SILENCE_S
        count = inputs.waiting()
        self._switch()
        starved = self._movers if self._movers and not self._movers.feed() else None
        if starved:
            self._timeline.spoil("the computer stalled, and the outputs ran out of samples")
        if count:
            inputs.pass_on(count)
        elif silent:
            raise DaqError("no samples", _TIMED_OUT)
        if starved and starved.turning:  # where the head has stopped must be measured
            raise DaqError("no samples", RAN_DRY[0])
        if starved:
            self.send(Blank())
        return bool(count)

    def _switch(self, command: Command | None = None, wait_s: float = 0.0) -> None:
        if self._lines.were_cut():
            self._switches.reset()
            stall = f"the computer stalled for over {TIMEOUT_S:g} s"
            self._timeline.spoil(f"{stall}, and the watchdog switched the outputs off")
        if command:
            self._switches.obey(command, wait_s)
        self._lines.write(self._switches.high())

    def _fail(self, error: Exception) -> None:
        cause, remedy = explain(error)
        was_running = self._inputs is not None and self._inputs.started
        _attempt(self._lines.switching_off())
        self._keep_braking()
        self._drop()
        self._timeline.restart(cause)
        self._timeline.down(cause, f"{remedy}, and recording will resume by itself")
        self._reconnect = self._clock() + (0 if was_running else _RECONNECT_S)

    def _keep_braking(self) -> None:
        """The rest of the board has failed. The analog outputs go on for as long as they can."""
        with contextlib.suppress(Error):
            if self._movers and self._movers.feed():
                self._movers.centre()
                return
        self._drop_movers()

    def _write_way_home(self) -> None:
        """Building or closing a task blocks this thread, and the turntable must not run dry."""
        if self._movers:
            with contextlib.suppress(Error):  # the next `feed` meets it too
                self._movers.write_way_home()

    def _drop(self) -> None:
        """Let go of the lines, which have been switched off, and of the inputs."""
        for close in self._lines.close_watchdog, *(task.close for task in reversed(self._tasks)):
            self._write_way_home()
            _attempt([close])
        self._switches.reset()
        self._tasks, self._lines = [], OutputLines(self._options, self._daqmx, self._clock)
        self._inputs = None

    def _drop_movers(self) -> None:
        _attempt(task.close for task in reversed(self._movers_tasks))
        self._movers_tasks, self._movers = [], None


def _attempt(steps: Iterable[Callable[[], object]]) -> None:
    for step in steps:
        with contextlib.suppress(Error), warnings.catch_warnings(action="ignore"):
            step()
