"""A cheap real-time device whose output stays as it was left, and can be seen from outside.

Like a real one it cannot wait, and counts its samples from when it is opened. Files in its folder
stand for the world: `output` logs each switch, `commands` logs all that it is told, and while
`unplugged` exists it is gone.
"""

import os
import time
from pathlib import Path

import msgspec
import numpy as np

from hardware.commands import Blank, Command, Ramp, Reward, Show, Target
from hardware.device import DeviceError, Driver
from hardware.events import Gap, Samples, Spikes
from hardware.layout import Channel, Layout, Unit
from hardware.options import Options

RATE_HZ = 500
CLOCK = 2  # the channel that has the monotonic time of each sample, in seconds

CONFIG = """
[device]
driver = "latch"
folder = '{folder}'
[protocol]
start = "fixation"
directions_deg = [0, 180]
speeds_deg_s = [10]
delay_ms = [100, 200]
blank_ms = [100, 150]
reward_chance = 1
trials = {trials}
[reward]
most_per_minute = 120
most_per_run = 25
"""


class LatchOptions(Options):
    folder: Path


class Latch(Driver):
    options = LatchOptions
    has_outputs = True

    def __init__(self, options):
        self._folder = options.folder
        self._rng = np.random.default_rng(0)
        self._origin_s, self._next, self._lost = None, 0, False
        self._ramp_s, self._sign = -np.inf, 0

    def open(self):
        if self._unplugged():
            raise DeviceError("the latch is unplugged")
        self.close()
        channels = Channel("eye_h"), Channel("eye_v"), Channel("clock")
        return Layout(RATE_HZ, channels, (Unit("pc1"),))

    def read(self, until=None):
        time.sleep(0.02)
        if (bug := self._folder / "bug").exists():
            bug.unlink()
            raise ZeroDivisionError("a bug in the driver")
        self._origin_s = self._origin_s or time.monotonic()
        stop = int((time.monotonic() - self._origin_s) * RATE_HZ)
        if self._unplugged():
            self._lost = True
            return []
        first, self._next = self._next, stop
        if self._lost:
            self._lost = False
            return [Gap(first, stop - first, "unplugged")]
        return [self._block(first, stop)] if stop > first else []

    def send(self, command):
        with (self._folder / "commands").open("ab") as log:
            log.write(msgspec.json.encode((time.monotonic(), command)) + b"\n")
        if isinstance(command, Ramp):
            self._ramp_s, self._sign = time.monotonic(), np.cos(np.radians(command.direction_deg))
        if isinstance(command, Show | Target | Blank) and not self._unplugged():
            switch(self._folder, on=not isinstance(command, Blank))

    def close(self):
        self.send(Blank())
        self.send(Reward(0))

    def _unplugged(self):
        return (self._folder / "unplugged").exists()

    def _block(self, first, stop):
        numbers = np.arange(first, stop)
        counts = self._rng.normal(0, 0.001, (len(numbers), 3))
        counts[:, CLOCK] = self._origin_s + numbers / RATE_HZ
        phase = np.clip((counts[:, CLOCK] - self._ramp_s - 0.05) / 0.3, 0, 1)
        counts[:, 0] += self._sign * 0.3 * np.sin(np.pi * phase) ** 2
        rate_hz = 80 + self._sign * 40 * np.sin(2 * np.pi * phase)
        fired = numbers[self._rng.random(len(numbers)) < rate_hz / RATE_HZ]
        return Samples(first, counts, Spikes(fired * 2000, np.zeros(len(fired), np.int32)))


def switch(folder, on):
    with (folder / "output").open("a") as log:
        log.write(f"{time.monotonic()} {int(on)}\n")


def lit_spans(folder):
    """Each time that the output was on: from when and until when, by the monotonic clock."""
    spans, since = [], None
    for line in (folder / "output").read_text().splitlines():
        at, on = map(float, line.split())
        if on and since is None:
            since = at
        elif not on and since is not None:
            spans.append((since, at))
            since = None
    return spans if since is None else [*spans, (since, np.inf)]


def commands(folder):
    """All that it was told, each with its time by the monotonic clock."""
    return msgspec.json.Decoder(tuple[float, Command]).decode_lines(
        (folder / "commands").read_bytes()
    )


def is_lit(folder):
    return (folder / "output").read_text().endswith("1\n")


def install(folder, trials):
    """Write `rig.toml` there. Return the PYTHONPATH under which nodes find the driver."""
    (folder / "rig.toml").write_text(CONFIG.format(folder=folder, trials=trials))
    package = folder / "latch-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: latch\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[flocculus.drivers]\nlatch = tests.latch:Latch\n")
    return os.pathsep.join([str(folder), str(Path(__file__).parents[1])])
