"""Sending commands at chosen samples, and keeping what the board records of them."""

import time
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from hardware.commands import Blank, Command, Play, Reward, Show, Target
from hardware.device import Device, DeviceError
from hardware.drivers.switches import REWARD, SHUTTER, SPOT, TRIGGER
from hardware.events import Alarm, Edge, Samples
from hardware.motion import Segment

HIGH_VOLTS = 1.5
_LONG_S = 60
_SILENCE_S = 10.0

#: What switches each digital output on, in an order in which none switches another off.
SWITCH_ON: dict[str, Command] = {
    TRIGGER: Play((Segment(_LONG_S),)),
    SHUTTER: Show(),
    SPOT: Target(0, 0),
    REWARD: Reward(_LONG_S * 1000),
}
SWITCH_OFF: tuple[Command, ...] = Blank(), Reward(0)


class Probe:
    """Opens the device. Time is its own sample number, so the computer's clock plays no part."""

    def __init__(self, device: Device) -> None:
        self.device, self.layout = device, device.open()
        self.now = 0  # the number of the next sample
        self.edges: list[Edge] = []
        self.alarms: list[Alarm] = []
        self._blocks: list[Samples] = []
        self._recorded = 0

    def close(self) -> None:
        self.device.close()

    def wait(self, seconds: float) -> None:
        self.wait_for(self.now + self.layout.samples(seconds))

    def wait_for(self, sample: int) -> None:
        """Return as soon as that sample has come, by the same calls as the fast loop makes."""
        while self.now <= sample:
            self._read()

    def send(self, commands: Iterable[Command]) -> None:
        for command in commands:
            self.device.send(command)

    def trace(self, channel: str, first: int, stop: int) -> np.ndarray:
        """Volts, or degrees for the waveform. A sample that was lost is NaN."""
        while self._recorded < stop:
            self._read()
        column = [each.name for each in self.layout.channels].index(channel)
        counts = np.full(stop - first, np.nan)
        for block in reversed(self._blocks):
            if block.stop <= first:
                break
            if (low := max(first, block.first)) < (high := min(stop, block.stop)):
                part = block.counts[low - block.first : high - block.first, column]
                counts[low - first : high - first] = part
        return self.layout.channels[column].gain * (counts - self.layout.channels[column].zero)

    def level(self, channel: str) -> float:
        """Over the last 20 ms."""
        first = max(0, self.now - self.layout.samples(0.02))
        return float(np.median(self.trace(channel, first, self.now)))

    def high(self, lines: Iterable[str]) -> list[str]:
        """A line that could not be read counts as high."""
        return [line for line in lines if not self.level(line) < HIGH_VOLTS]

    def gap_lengths(self) -> list[int]:
        """How many samples were lost, each time that any were."""
        steps = (after.first - before.stop for before, after in pairwise(self._blocks))
        return [count for count in steps if count]

    def _read(self) -> None:
        deadline = time.monotonic() + _SILENCE_S
        while (newest := self.device.read_newest()) is None:
            events = self.device.read()
            self.edges += [event for event in events if isinstance(event, Edge)]
            self.alarms += [event for event in events if isinstance(event, Alarm)]
            if blocks := [event for event in events if isinstance(event, Samples)]:
                self._blocks += blocks
                self._recorded = blocks[-1].stop
                self.now = max(self.now, self._recorded)
                return
            if time.monotonic() > deadline:
                raise DeviceError("the board sends no samples; check its cables")
        self.now = max(self.now, newest[0] + len(newest[1]))
