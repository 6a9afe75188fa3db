"""An emulated board whose outputs are wired to its inputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import numpy as np

from hardware.device import Device
from hardware.drivers.ni.stream import RATE_HZ
from hardware.events import Event
from hardware.layout import Layout
from hardware.loopback import PULSES, WAVEFORM, LoopbackPlan
from hardware.mock.emulators.bench import Bench, DeviceClock, WireActivity
from hardware.mock.emulators.rigs import SynchronousDriver, make_emulator

_TTL_VOLTS, _NOISE_VOLTS = 5.0, 0.001
_STEP_S = 0.002


class _NoAnimal(Device):
    def open(self) -> Layout:
        return Layout(1 / _STEP_S, (), ())

    def read(self, until: int | None = None) -> Sequence[Event]:
        return []


@dataclass
class WireFaults:
    """What is wrong between the outputs and the inputs."""

    #: The output that each input is really wired to, by name. None is a loose wire.
    sources: dict[str, str | None] = field(default_factory=dict)
    analog_gain: float = 1.0
    shortest_pulse_s: float = 0.0  # that the digital input lets through
    line_delays_s: Sequence[float] = (0.0005,)  # of one rising edge after another, repeated


class LoopbackBench(Bench):
    def __init__(self, plan: LoopbackPlan) -> None:
        super().__init__(_NoAnimal())
        self.faults, self._plan = WireFaults(), plan
        self.converters: Any = None
        self._steps: dict[str, list[tuple[float, int]]] = {line: [(-1, 0)] for line in plan.lines}
        self._delays_s: Any = None
        self._filtered_level = 0
        self._random = np.random.default_rng(0)

    def switch(self, line: str, level: bool) -> None:
        if line not in self._steps or level == (line in self.high):
            return
        self.high ^= {line}
        self._delays_s = self._delays_s or cycle(self.faults.line_delays_s)
        steps = self._steps[line]
        time_s = self._now_s + (next(self._delays_s) if level else 0.0005)
        steps.append((max(time_s, steps[-1][0] + 2e-5), int(level)))

    def advance(self, most: int) -> None:
        ticks = round(most * _STEP_S * RATE_HZ)
        times_s = self._now_s + np.arange(ticks + 1) / RATE_HZ
        values = {}
        for signal in self._plan.options.channels:
            volts = self._volts(self.faults.sources.get(signal.name, signal.name), times_s)
            volts += self._random.normal(0, _NOISE_VOLTS, len(times_s))
            values[signal.name] = signal.per_volt * (volts - signal.zero_volts)
        self._now_s = round(float(times_s[-1]), 9)
        for emulator in self.emulators:
            emulator.take(WireActivity(times_s, values, [], self._pulse_edges(times_s)))

    def _volts(self, source: str | None, times_s: np.ndarray) -> np.ndarray:
        if source is None:
            return np.zeros(len(times_s))
        if source == WAVEFORM:
            pin = int(self._plan.options.mirrors[0].output.removeprefix("ao"))
            return self.faults.analog_gain * self.converters.ahead(len(times_s) - 1)[pin]
        at_s, levels = np.array(self._steps[source][-8:]).T
        return _TTL_VOLTS * levels[np.searchsorted(at_s, times_s, "right") - 1]

    def _pulse_edges(self, times_s: np.ndarray) -> list[tuple[float, str, int]]:
        """They come late by the input's filter, which drops any pulse that is over by then."""
        wire, filter_s = self._plan.pulse_wire, self.faults.shortest_pulse_s
        steps = self._steps[wire.use][-8:] if wire else []
        ends_s = [*(time_s for time_s, _ in steps[1:]), np.inf]
        edges = []
        for (time_s, level), end_s in zip(steps, ends_s, strict=False):
            is_due = times_s[0] <= time_s + filter_s < self._now_s
            if is_due and end_s - time_s >= filter_s and level != self._filtered_level:
                self._filtered_level = level
                edges.append((time_s + filter_s, PULSES, level))
        return edges


class _SteppedDriver(SynchronousDriver):
    """Each read lets the bench's time go on, by as long as the board takes to deliver."""

    def __init__(self, board: "EmulatedBoard", driver: Any) -> None:
        super().__init__(board.emulator, driver)
        self._board = board

    def read(self, until: int | None = None) -> list[Event]:
        if events := super().read():
            return events
        self._board.bench.advance(round(self._board.delivery_s / _STEP_S))
        return super().read()


class EmulatedBoard:
    """`switch_on` is given an unopened device, and opens it and switches its outputs on."""

    def __init__(self, plan: LoopbackPlan, switch_on: Callable[[Device], None]) -> None:
        self.plan, self._switch_on = plan, switch_on
        self.bench, self.delivery_s = LoopbackBench(plan), _STEP_S
        self.is_harp = hasattr(plan.options, "port")
        self.emulator: Any = make_emulator(
            "harp" if self.is_harp else "ni", plan.options, self.bench, DeviceClock(0.0, 1000.0)
        )
        self.bench.emulators.append(self.emulator)
        self.bench.converters = getattr(self.emulator, "converters", None)

    def clock(self) -> float:
        return self.bench.clock()

    def device(self, only_listens: bool = False) -> Device:
        plan = self.plan
        kind, options = plan.listener if only_listens else (plan.driver, plan.options)
        self._driver = self.emulator.driver(kind, options)
        return _SteppedDriver(self, self._driver)

    def kill_with_outputs_on(self) -> None:
        self._switch_on(self.device())
        if self.is_harp:
            self._driver._close_link()  # the system closes its port
        else:
            self.emulator.forget_host()

    def close(self) -> None:
        self.bench.close()
