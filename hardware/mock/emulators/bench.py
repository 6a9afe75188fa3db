"""What emulated devices are plugged into: an animal or a recording, and the wires between them."""

import math
from abc import ABC, abstractmethod
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from hardware.commands import Blank, Command, Play, Ramp, Shift, Show, Target
from hardware.device import Device, Driver
from hardware.drivers.switches import LIGHT_LINES, SHUTTER, TRIGGER
from hardware.drivers.wiring import SYNC, Signal, Train
from hardware.events import Edge, Samples
from hardware.layout import Unit
from hardware.motion import Mover

_LIGHTS = set(LIGHT_LINES.values())
_OPEN_CIRCUIT_VOLTS = 100.0


class WireActivity(NamedTuple):
    """What has happened on the wires. Signals run straight from each of `times_s` to the next."""

    times_s: np.ndarray
    values: dict[str, np.ndarray]
    spikes: list[tuple[float, Unit]]
    edges: list[tuple[float, str, int]]

    def volts(self, signal: Signal, times_s: np.ndarray) -> np.ndarray:
        """An input that has no such signal is earthed."""
        if signal.name not in self.values:
            return np.zeros(len(times_s))
        values = np.interp(times_s, self.times_s, self.values[signal.name])
        volts = values / signal.per_volt + signal.zero_volts
        return np.where(np.isnan(volts), _OPEN_CIRCUIT_VOLTS, volts)

    def spikes_s(self, train: Train) -> list[float]:
        unit = Unit(train.cell, train.kind)
        return [time_s for time_s, each in self.spikes if each == unit]


class DeviceClock(NamedTuple):
    """A device's own clock."""

    drift_ppm: float = 0.0
    start_s: float = 0.0

    def reads(self, time_s: Any) -> Any:
        return self.start_s + time_s * (1 + self.drift_ppm / 1e6)

    def ticks(self, activity: WireActivity, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
        """The numbers and the true times of the samples that fall within a stretch."""
        first, stop = (math.ceil(self.reads(t) * rate_hz - 1e-4) for t in activity.times_s[[0, -1]])
        numbers = np.arange(first, stop)
        return numbers, (numbers / rate_hz - self.start_s) / (1 + self.drift_ppm / 1e6)


class Emulator(ABC):
    """One device on a bench."""

    #: The keys of a `[device]` table that lead a driver to it.
    address: dict[str, Any]

    @property
    @abstractmethod
    def in_use(self) -> bool:
        """Whether a driver has begun to take samples."""

    @abstractmethod
    def take(self, activity: WireActivity) -> None:
        """Sample the wires."""

    @abstractmethod
    def serve(self) -> None:
        """Send and answer what can be, without waiting."""

    @abstractmethod
    def driver(self) -> Driver:
        """The real driver, on the bench's clock."""

    @abstractmethod
    def is_idle_with(self, driver: Any) -> bool:
        """Whether nothing is on its way to that driver, or from it."""

    @abstractmethod
    def unplug(self) -> None: ...

    @abstractmethod
    def plug(self) -> None: ...

    def begin(self, command: Command) -> None:  # noqa: B027
        """Its driver has just dealt with a command."""

    def show(self) -> None:  # noqa: B027
        """Time is about to pass, so let the animal have what the outputs now say."""

    def idle(self) -> None:
        """Serve a driver that is opening, while the bench's time stands still."""
        self.serve()

    def close(self) -> None:
        self.unplug()


class Bench:
    """Connects a source of signals to emulated devices, and stands in for the stimulus generator.

    The generator gets each command as it would over the network. A function that has a wire, in
    `wired` or `moved`, is controlled by that wire alone. For example, a ramp waits for its trigger.
    """

    def __init__(self, source: Device) -> None:
        self.source, self.layout = source, source.open()
        self.emulators: list[Emulator] = []
        self.wired: set[str] = set()
        self.high: set[str] = set()
        self.moved: set[Mover] = set()
        self.playing: Play | None = None  # until another command takes its place
        self._play_began_s = 0.0
        self._now_s = 0.0
        self._samples_read = 0
        self._armed: Ramp | Play | None = None
        self._awaiting_spikes: deque[Samples] = deque()  # waiting for spikes that trail them
        self._last: Samples | None = None
        self._spikes: list[tuple[float, Unit]] = []
        self._edges: list[tuple[float, str, int]] = []

    def clock(self) -> float:
        return self._now_s

    @property
    def played_s(self) -> float:
        return self._now_s - self._play_began_s

    def until_host_acts_s(self) -> float:
        """A driver switches its lines at each segment, and steers a stabilised play throughout."""
        end_s = 0.0
        for segment in self.playing.segments if self.playing else ():
            if (end_s := end_s + segment.duration_s) > self.played_s + 1e-6:
                steered = self.playing and any(each.stabilised for each in self.playing.segments)
                return 0.0 if steered and self.moved else end_s - self.played_s
        return math.inf

    def begin(self, command: Command) -> None:
        """The driver has dealt with what the bench was last told."""
        if isinstance(command, Play):
            self._play_began_s = self._now_s
        for emulator in self.emulators:
            emulator.begin(command)

    def advance(self, most: int) -> None:
        """Let up to `most` of the source's samples go by, at its own pace."""
        for emulator in self.emulators:
            emulator.show()
        for event in self.source.read(self._samples_read + most):
            if isinstance(event, Edge) and event.line != SYNC:
                self._edges.append((event.time_us / 1e6, event.line, int(bool(event.value))))
            elif isinstance(event, Samples) and len(event.counts):
                self._take(event)

    def tell(self, command: Command) -> None:
        if isinstance(command, Blank | Ramp | Play):
            self.playing = command if isinstance(command, Play) else None
        match command:
            case Show() if SHUTTER in self.wired:
                pass
            case Blank() if _LIGHTS & self.high:
                self._armed = None
            case Target() if "spot" in self.moved:
                pass
            case Ramp() if command.play().uses & self.moved:
                pass
            case Play() | Shift() if self.playing and self.playing.uses & self.moved:
                pass
            case Ramp() | Play() if TRIGGER in self.wired - self.high:
                self._armed = command
            case _:
                self.source.send(command)

    def switch(self, line: str, level: bool) -> None:
        if level == (line in self.high):
            return
        self.high ^= {line}
        self._edges.append((self._now_s, line, int(level)))
        if line == TRIGGER and level and self._armed:
            self.source.send(self._armed)
            self._armed = None
        elif self.playing:  # a dark segment does not end the trial
            pass
        elif line == SHUTTER and level:
            self.source.send(Show())
        elif line in _LIGHTS and not _LIGHTS & self.high:
            self.source.send(Blank())

    def close(self) -> None:
        for emulator in self.emulators:
            emulator.close()

    def _take(self, block: Samples) -> None:
        layout, self._samples_read = self.layout, block.stop
        if spikes := block.spikes:
            units = [layout.units[unit] for unit in spikes.unit.tolist()]
            self._spikes += zip((spikes.time_us / 1e6).tolist(), units, strict=True)
        self._awaiting_spikes.append(block)
        until_us = math.inf if block.spikes_until_us is None else block.spikes_until_us
        while self._awaiting_spikes and layout.time_us(self._awaiting_spikes[0].stop) <= until_us:
            self._play(self._awaiting_spikes.popleft())

    def _play(self, block: Samples) -> None:
        counts, last, self._last = block.counts, self._last, block
        if last and last.stop == block.first:
            counts = np.concatenate([last.counts[-1:], counts])
        times_s = np.arange(block.stop - len(counts), block.stop) / self.layout.rate_hz
        channels = zip(self.layout.channels, counts.T.astype(float), strict=True)
        values = {each.name: each.gain * (column - each.zero) for each, column in channels}
        self._now_s = now = float(times_s[-1])
        if SYNC not in self.wired:  # then a pulse generator stands in
            for second in range(math.ceil(times_s[0]), math.ceil(now)):
                self._edges += [(second, SYNC, 1), (second + 0.05, SYNC, 0)]
        spikes = [spike for spike in self._spikes if spike[0] < now]
        edges = sorted((edge for edge in self._edges if edge[0] < now), key=lambda edge: edge[0])
        self._spikes = [spike for spike in self._spikes if spike[0] >= now]
        self._edges = [edge for edge in self._edges if edge[0] >= now]
        for emulator in self.emulators:
            emulator.take(WireActivity(times_s, values, spikes, edges))
