"""An emulated X Series board. NI's own simulated devices need its driver, so this is in Python."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from hardware.commands import Command
from hardware.drivers.ni.daqmx import DaqError, Daqmx
from hardware.drivers.ni.driver import Ni
from hardware.drivers.ni.options import NiOptions
from hardware.mock.emulators.bench import Bench, DeviceClock, Emulator, WireActivity
from hardware.mock.emulators.ni_converters import Converters
from hardware.mock.emulators.ni_models import USB_6363
from hardware.mock.emulators.ni_optics import Optics
from hardware.mock.emulators.ni_tasks import AnalogMultiChannelReader, CounterReader, Device, Task
from hardware.mock.emulators.ni_watchdog import WatchdogTask, WatchdogTimer


class NiEmulator(Emulator):
    #: What it takes to program the board for a task, and then to start it. Both are assumed.
    commit_s, start_s = 0.016, 0.0
    #: Which error says that the outputs ran out of samples. It differs from board to board.
    underflow_code = -200290
    model = USB_6363

    def __init__(
        self, options: NiOptions, bench: Bench, crystal: DeviceClock, drives: bool
    ) -> None:
        self._options, self._bench, self.crystal = options, bench, crystal
        self.address = {}
        self.daqmx = Daqmx(
            self._new_task,
            AnalogMultiChannelReader,
            CounterReader,
            self._new_watchdog,
            self._device,
        )
        self.watchdog = WatchdogTimer(bench.clock, self._drive)
        self.tasks: list[Task] = []
        self.first_count = 0  # what each counter starts from
        self.converters = Converters(bench.clock)
        self._optics = Optics(options, self.converters, bench)
        self._plugged, self._drives = True, drives
        self._lines = {f"{options.name}/{line}": use for use, line in options.switched().items()}
        self._totals: dict[Task, int] = {}
        if drives:
            bench.wired |= set(self._lines.values())
            bench.moved |= self._optics.movers

    @property
    def in_use(self) -> bool:
        return any(task._running and task._kind == "ai" for task in self.tasks)

    def take(self, activity: WireActivity) -> None:
        self.watchdog.run()
        self.converters.run()
        options, running = self._options, [task for task in self.tasks if task._running]
        analog = next((task for task in running if task._kind == "ai"), None)
        if analog is None:
            return
        times_s = self.crystal.ticks(activity, analog.timing._rate)[1]
        signals = {f"{options.name}/{signal.input}": signal for signal in options.channels}
        inputs = analog._channels.items()
        volts = [activity.volts(signals[name], times_s).clip(*limits) for name, limits in inputs]
        analog.in_stream._put(np.array(volts))
        pulses = {train.input: activity.spikes_s(train) for train in options.spikes}
        for line, terminal in options.lines.items():
            pulses[terminal] = [t for t, each, level in activity.edges if each == line and level]
        for task in running:
            if task._kind == "ci" and task.timing._source == f"/{options.name}/ai/SampleClock":
                (channel,) = task._channels.values()
                edges_s = pulses[channel.ci_count_edges_term.removeprefix(f"/{options.name}/")]
                before = self._totals.get(task, self.first_count)
                totals = before + np.searchsorted(edges_s, times_s, "right")
                self._totals[task] = before + len(edges_s)
                task.in_stream._put((totals % 2**32)[None])

    def describe(self) -> Device:
        return Device(self._options.name, self.model)

    def require_reachable(self, task: Task) -> None:
        self._find(task._channels, held=task in self.tasks)

    def reserve(self, task: Task) -> None:
        """A board has one converter for its inputs, and one clock for its outputs."""
        self.require_reachable(task)
        for other in self.tasks:
            if other is task or other._closed or not (other._running or other._committed):
                continue
            one_only = other._kind == task._kind == "ai" or (other._streams and task._streams)
            if one_only or other._channels.keys() & task._channels.keys():
                raise DaqError("The specified resource is reserved.", -50103)

    def let_call_time_pass(self, committing: bool) -> None:
        """The animal, the inputs and the outputs go on while the driver waits for NI-DAQmx."""
        if self.in_use or (self.converters.running and self.converters.is_changing):
            self._pause(self.commit_s if committing else self.start_s)

    def outputs_changed(self) -> None:
        self._optics.changed = True

    def begin(self, command: Command) -> None:
        if self._drives:
            self._optics.begin(command)

    def show(self) -> None:
        if self._drives:
            self._optics.show()

    def set_line(self, line: str, level: bool) -> None:
        if not self.watchdog.expired:
            self._drive(line, level)

    def serve(self) -> None:
        self.tasks = [task for task in self.tasks if not task._closed]

    def driver(self, kind: type[Ni] = Ni, options: NiOptions | None = None) -> Ni:
        return kind(options or self._options, self._bench.clock, 0, self.daqmx, self._pause)

    def is_idle_with(self, driver: Ni) -> bool:
        return True

    def unplug(self) -> None:
        """Pull the USB cable. The board has its own power, so its watchdog goes on."""
        self._plugged = False
        self.forget_host()

    def forget_host(self) -> None:
        """What NI-DAQmx does when a program dies: free its tasks, and leave the outputs."""
        for task in self.tasks:
            task.stop()
        self.tasks = []
        self.watchdog.lose_owner()

    def plug(self) -> None:
        self._plugged = True

    def _pause(self, seconds: float) -> None:
        bench, end_s = self._bench, self._bench.clock() + seconds
        with suppress(EOFError):  # the next read will meet it too
            while (samples := bench.layout.samples(end_s - bench.clock())) > 0:
                bench.advance(samples)

    def _new_task(self) -> Task:
        self.tasks = [*self.tasks, Task(self)]
        return self.tasks[-1]

    def _device(self, name: str) -> Device:
        self._find([f"{name}/"])
        return self.describe()

    def _new_watchdog(
        self, device_name: str, task_name: str = "", timeout: float = 10
    ) -> WatchdogTask:
        return WatchdogTask(self.watchdog, lambda: self._find([f"{device_name}/"]), timeout)

    def _find(self, channels: Iterable[str], held: bool = True) -> None:
        if not (self._plugged and held):
            raise DaqError("Device cannot be accessed.", -201003)
        if any(not name.startswith(f"{self._options.name}/") for name in channels):
            raise DaqError("Device identifier is invalid.", -200220)

    def _drive(self, line: str, level: bool) -> None:
        if self._drives:
            self._bench.switch(self._lines[line], level)
            self.outputs_changed()
