"""Setting up the emulators that a `[device]` table calls for, and running a driver against them."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from hardware.commands import Command, Play
from hardware.device import Device, DeviceError, Finding
from hardware.drivers.pair.driver import Pair
from hardware.events import Event, Samples
from hardware.layout import Layout
from hardware.limits import Limits
from hardware.mock.emulators.bench import Bench, DeviceClock, Emulator
from hardware.registry import load_driver

_DEVICE_CLOCKS = (
    DeviceClock(0.0, 1000.0),
    DeviceClock(40.0, 31.4159265),
)  # of the first device and the second
_LONGEST_STEP_S = 0.1
_TIMEOUT_S = 10.0


def halves(table: dict[str, Any]) -> list[dict[str, Any]]:
    """The table of each device."""
    return [table["first"], table["second"]] if table["driver"] == "pair" else [table]


def wiring(half: dict[str, Any]) -> Any:
    """The checked options of one device."""
    rest = {key: value for key, value in half.items() if key != "driver"}
    return load_driver(half["driver"]).options.model_validate(rest)


def plug_in(table: dict[str, Any], bench: Bench) -> None:
    """Add an emulator for each device, wired as the table says."""
    for half, crystal in zip(halves(table), _DEVICE_CLOCKS, strict=False):
        bench.emulators.append(make_emulator(half["driver"], wiring(half), bench, crystal))


def make_emulator(name: str, options: Any, bench: Bench, crystal: DeviceClock) -> Emulator:
    drives = not bench.emulators
    if name == "harp":
        from hardware.mock.emulators.harp import HarpEmulator

        return HarpEmulator(options, bench, crystal, drives)
    if name == "open_ephys":
        from hardware.mock.emulators.open_ephys import OpenEphysEmulator

        return OpenEphysEmulator(options, bench, crystal)
    if name == "ni":
        from hardware.mock.emulators.ni import NiEmulator

        return NiEmulator(options, bench, crystal, drives)
    raise DeviceError(f"the driver {name} has no emulator")


class Lockstep(Device):
    """Real drivers and their emulators, taking turns. So the result is the same at any speed.

    The bench draws whatever has no wires, so only a turntable can be lacking.
    """

    can_wait = has_outputs = stabilises = True

    def __init__(self, table: dict[str, Any], source: Device) -> None:
        self._table, self.bench = table, Bench(source)
        self.stop = 0  # the number of the next sample
        self._caught_up = False  # the driver has been read since the bench's time last moved
        self._device: Device | None = None
        first = halves(table)[0]
        self._unopened = load_driver(first["driver"])(wiring(first))
        self.plays = (self._unopened.plays or frozenset()) | {"pattern", "spot"}
        self.has_valve = self._unopened.has_valve
        self.lines = frozenset(line for half in halves(table) for line in wiring(half).lines)
        self._limits = Limits()

    @property
    def homing(self) -> bool:
        return bool(self._device and self._device.homing)

    def set_limits(self, limits: Limits) -> None:
        self._limits = limits
        self._unopened.set_limits(limits)

    def refusal(self, play: Play) -> str | None:
        return self._unopened.refusal(play)

    def open(self) -> Layout:
        plug_in(self._table, self.bench)
        first, *second = (
            SynchronousDriver(emulator, emulator.driver()) for emulator in self.bench.emulators
        )
        self._device = Pair((first, second[0])) if second else first
        self._device.set_limits(self._limits)
        return self._device.open()

    def read(self, until: int | None = None) -> Sequence[Event]:
        assert self._device
        if self._caught_up:
            step_s = min(_LONGEST_STEP_S, self.bench.until_host_acts_s())
            most = max(1, self.bench.layout.samples(step_s))
            self.bench.advance(most if until is None else min(most, max(1, until - self.stop)))
        events, self._caught_up = self._device.read(), True  # the first read starts it
        self.stop = max([self.stop, *(e.stop for e in events if isinstance(e, Samples))])
        return events

    def send(self, command: Command) -> None:
        assert self._device
        self.bench.tell(command)
        before_s = self.bench.clock()
        self._device.send(command)
        self.bench.begin(command)
        self._caught_up &= self.bench.clock() == before_s

    def inspect(self) -> list[Finding]:
        return self._device.inspect() if self._device else []

    def close(self) -> None:
        device, self._device = self._device, None
        if device:
            device.close()
        self.bench.close()


class SynchronousDriver(Device):
    """Wraps a driver, so that each call returns only when no message is left in transit."""

    can_wait = True

    def __init__(self, emulator: Emulator, driver: Device) -> None:
        self._emulator, self._driver = emulator, driver
        self._events: list[Event] = []

    @property
    def homing(self) -> bool:
        return self._driver.homing

    def set_limits(self, limits: Limits) -> None:
        self._driver.set_limits(limits)

    def open(self) -> Layout:
        with _served(self._emulator):
            return self._driver.open()

    def read(self, until: int | None = None) -> list[Event]:
        self._settle()
        events, self._events = self._events, []
        return events

    def send(self, command: Command) -> None:
        self._driver.send(command)
        if not self._emulator.is_idle_with(self._driver):
            self._settle()

    def inspect(self) -> list[Finding]:
        return self._driver.inspect()

    def close(self) -> None:
        with _served(self._emulator):
            self._driver.close()

    def _settle(self) -> None:
        deadline = time.monotonic() + _TIMEOUT_S
        while time.monotonic() < deadline:
            self._emulator.serve()
            self._events += self._driver.read()
            if self._emulator.is_idle_with(self._driver):
                return
            time.sleep(0)
        raise DeviceError("the emulator and its driver have lost touch")


@contextmanager
def _served(emulator: Emulator) -> Iterator[None]:
    """For calls in which the driver waits for an answer."""
    done = threading.Event()

    def serve() -> None:
        while not done.wait(0.0005):
            emulator.idle()

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
