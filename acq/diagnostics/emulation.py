"""Running the emulators of a config in real time, for another process to record from."""

import copy
import socket
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import tomli_w

from acq.bus.sockets import LOOPBACK, Bus
from acq.bus.stimulus_client import CommandFeed
from acq.config.rig import Config
from acq.diagnostics.simulation import configure
from acq.errors import InputError
from acq.loop.acquisition import Acquisition
from acq.recording.reader import Recording
from hardware.device import Device
from hardware.drivers.wiring import Wiring
from hardware.events import Event
from hardware.layout import SIGNALS, Layout, Lowpass, Unit
from hardware.mock.animal import Animal, AnimalOptions
from hardware.mock.cells import Cell
from hardware.mock.coil import CoilOptions
from hardware.mock.emulators.bench import Bench
from hardware.mock.emulators.rigs import halves, plug_in, wiring
from hardware.mock.replay import Replay

_EMULATED = ("harp", "open_ephys")
_RIG_GONE_S = 2.0


class Emulation:
    """`table` is the config that records from it. Without a recording, the animal is simulated."""

    def __init__(self, config: Config, source: object, recording: Path | None = None) -> None:
        for half in halves(config.device):
            if half["driver"] not in _EMULATED:
                known = " and ".join(_EMULATED)
                raise InputError(f"{source}: {half['driver']} cannot be emulated; {known} can")
        wirings = [wiring(half) for half in halves(config.device)]
        self._waits_for_drivers = recording is not None
        self.bench = Bench(
            _replay_device(recording, wirings) if recording else _animal(config, wirings)
        )
        self.table = copy.deepcopy(config.model_dump(mode="json", exclude_none=True))
        del self.table["calibration"]  # the emulated coils need none
        if recording:  # it cannot answer commands, so the rig has to find its trials
            self.table.pop("protocol", None)
            self.table.pop("task", None)
        port = self.table["network"]["port"] = config.network.port or _free_port()
        self._rig = f"tcp://{LOOPBACK}:{port}"
        try:
            plug_in(config.device, self.bench)
        except BaseException:
            self.close()
            raise
        for half, emulator in zip(halves(self.table["device"]), self.bench.emulators, strict=True):
            half |= emulator.address
            half.pop("eye_delay_ms", None)  # what counts is the delay of the eye that is played
            has_eye = any(each["name"] in SIGNALS[:4] for each in half.get("channels", ()))
            if has_eye and (delay_ms := self.bench.layout.eye_delay_ms):
                half["eye_delay_ms"] = delay_ms

    def toml(self) -> str:
        return tomli_w.dumps(self.table)

    def run(self, stopped: Callable[[], bool]) -> None:
        """Serve one run after another, until told to stop or the recording is over."""
        emulators = self.bench.emulators
        while (
            self._waits_for_drivers and not stopped() and not all(each.in_use for each in emulators)
        ):
            for emulator in emulators:
                emulator.idle()
            time.sleep(0.001)
        with Bus() as bus:
            try:
                while not stopped():
                    with closing(CommandFeed(bus, self._rig)) as feed:
                        while not stopped() and feed.silence_s < _RIG_GONE_S:
                            self._step(feed)
            except EOFError:
                return

    def close(self) -> None:
        self.bench.close()

    def _step(self, feed: CommandFeed) -> None:
        bench = self.bench
        bench.advance(bench.layout.samples(0.1))
        for command in feed.receive():
            bench.tell(command)
        for emulator in bench.emulators:
            emulator.serve()


class _OtherRig(Device):
    """An animal whose trials are run by someone else, for a config that only listens."""

    def __init__(self, animal: Animal) -> None:
        self._loop = Acquisition(animal, configure(protocol={"trials": None}))

    def open(self) -> Layout:
        return self._loop.layout

    def read(self, until: int | None = None) -> list[Event]:
        return self._loop.step()


def _animal(config: Config, wirings: list[Wiring]) -> Device:
    trains = [train for each in wirings for train in each.spikes]
    complex_ = {train.cell for train in trains if train.kind == "complex"}
    names = dict.fromkeys(train.cell for train in trains) or ["pc1"]
    cells = tuple(Cell(name=name, complex_rate=float(name in complex_)) for name in names)
    coil = CoilOptions(analog_filter=wirings[0].analog_filter or Lowpass())
    animal = Animal(AnimalOptions(cells=cells, coil=coil))
    return animal if config.protocol or config.task else _OtherRig(animal)


def _replay_device(path: Path, wirings: list[Wiring]) -> Device:
    recording = Recording(path)
    layout = recording.start.layout
    for train in (train for each in wirings for train in each.spikes):
        if train.kind == "simple" and Unit(train.cell) not in layout.units:
            cells = ", ".join(dict.fromkeys(unit.cell for unit in layout.units))
            raise InputError(
                f"{path}: has no cell {train.cell}, as the config does; it has {cells}"
            )
    return Replay(layout, recording.events(), speed=1.0, block=layout.samples(0.1))


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]
