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
from hardware.drivers.ni.daqmx import DAQMX, UNDERRUN_CODES, DaqError, Daqmx, Error, explain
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
_OFF_CENTRE_DEG = 0.1  # more than the error in measuring it
_TIMED_OUT = -200284
_NO_WATCHDOG_ADVICE = (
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
        self._reconnect_at = math.inf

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
            self._close_mover_tasks()
            _try_each(self._lines.switch_off_steps())
            self._close_tasks()
            raise DeviceError(f"{self._name}: {'; '.join(explain(error))}") from None
        if refusal := self._lines.watchdog_error:
            text = f"its watchdog cannot be set: {explain(refusal)[0]}; {_NO_WATCHDOG_ADVICE}"
            self._timeline.alarm(text, "no-watchdog")
        return self._options.layout(self._timeline.rate_hz, 1.0, self._range)

    def read(self, until: int | None = None) -> list[Event]:
        try:
            if self._inputs is None and self._clock() >= self._reconnect_at:
                self._build()
            if self._inputs is None:
                self._keep_braking()
            if not (self._inputs and self._service_board(self._inputs)):
                time.sleep(self._wait_s)
        except Error as error:
            self._fail(error)
        return self._timeline.drain()

    def send(self, command: Command) -> None:
        if (inputs := self._inputs) is None:
            return
        try:
            wait_s = self._starter.start(self._movers, command, inputs) if self._movers else 0.0
            self._update_lines(command if wait_s < math.inf else Blank(), wait_s)
            if self._movers and isinstance(command, Blank):
                inputs.hold_back_s = 0
                self._movers.centre()
        except Error as error:
            self._fail(error)

    def inspect(self) -> list[Finding]:
        moved = ", ".join(f"{a.output} {a.moves} {a.axis}" for a in self._options.analog())
        identity = Finding("device", f"{self._name}: {self._identity}")
        return [identity, Finding("analog outputs", moved)] if moved else [identity]

    def close(self) -> None:
        _try_each(self._lines.switch_off_steps())
        if self._movers:
            _try_each([partial(self._movers.finish, self._pause)])
        self._close_tasks()
        self._close_mover_tasks()
        self._reconnect_at = math.inf

    def _build(self) -> NiInputs:
        self._queue_homing()
        if fault := wiring_fault(self._options, self._daqmx.Device(self._options.name)):
            raise DeviceError(f"{self._name}: {fault}")
        new_task = partial(self._new_task, self._tasks)
        self._lines.open(new_task)
        if self._axes.movers and self._movers is None:
            movers_task = partial(self._new_task, self._movers_tasks)
            self._movers = Movers(self._axes, self._limits.head, movers_task, self._clock)
            if (off_deg := self._movers.off_centre_deg) > _OFF_CENTRE_DEG:
                text = f"the turntable was left {off_deg:.1f} deg off the centre"
                self._timeline.alarm(text, "turntable-off-centre", "warning")
        self._inputs = NiInputs(
            self._options, self._daqmx, new_task, self._timeline, self._queue_homing
        )
        return self._inputs

    def _new_task(self, tasks: list[Any]) -> Any:
        self._queue_homing()
        tasks.append(self._daqmx.Task())
        return tasks[-1]

    def _service_board(self, inputs: NiInputs) -> bool:
        if not inputs.started:
            inputs.start()
        # In this order, wherever the host stalls, the samples of the stall are not taken for
        # silence, and do not go out before it is known whether the stimulus was cut.
        silent = self._timeline.silence_s > _SILENCE_S
        count = inputs.waiting()
        self._update_lines()
        underrun = bool(self._movers and not self._movers.feed())
        if underrun:
            self._timeline.spoil("the computer stalled, and the outputs ran out of samples")
        if count:
            inputs.forward_samples(count)
        elif silent:
            raise DaqError("no samples", _TIMED_OUT)
        if underrun and self._movers and self._movers.turning:
            # Start again, so that the position at which the head stopped is measured.
            raise DaqError("no samples", UNDERRUN_CODES[0])
        if underrun:
            self.send(Blank())
        return bool(count)

    def _update_lines(self, command: Command | None = None, wait_s: float = 0.0) -> None:
        if self._lines.watchdog_switched_off():
            self._switches.reset()
            stall = f"the computer stalled for over {TIMEOUT_S:g} s"
            self._timeline.spoil(f"{stall}, and the watchdog switched the outputs off")
        if command:
            self._switches.obey(command, wait_s)
        self._lines.write(self._switches.high())

    def _fail(self, error: Exception) -> None:
        cause, remedy = explain(error)
        was_running = self._inputs is not None and self._inputs.started
        _try_each(self._lines.switch_off_steps())
        self._keep_braking()
        self._close_tasks()
        self._timeline.restart(cause)
        self._timeline.down(cause, f"{remedy}, and recording will resume by itself")
        self._reconnect_at = self._clock() + (0 if was_running else _RECONNECT_S)

    def _keep_braking(self) -> None:
        """The rest of the board has failed. The analog outputs go on for as long as they can."""
        with contextlib.suppress(Error):
            if self._movers and self._movers.feed():
                self._movers.centre()
                return
        self._close_mover_tasks()

    def _queue_homing(self) -> None:
        """Building or closing a task blocks this thread, and the output buffer must not empty."""
        if self._movers:
            with contextlib.suppress(Error):  # the next `feed` meets it too
                self._movers.queue_homing()

    def _close_tasks(self) -> None:
        """Let go of the lines, which have been switched off, and of the inputs."""
        for close in self._lines.close_watchdog, *(task.close for task in reversed(self._tasks)):
            self._queue_homing()
            _try_each([close])
        self._switches.reset()
        self._tasks, self._lines = [], OutputLines(self._options, self._daqmx, self._clock)
        self._inputs = None

    def _close_mover_tasks(self) -> None:
        _try_each(task.close for task in reversed(self._movers_tasks))
        self._movers_tasks, self._movers = [], None


def _try_each(steps: Iterable[Callable[[], object]]) -> None:
    for step in steps:
        with contextlib.suppress(Error), warnings.catch_warnings(action="ignore"):
            step()
