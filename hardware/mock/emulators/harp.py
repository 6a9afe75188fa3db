"""An emulated Harp board, wired to a bench and reached through a pseudo-terminal."""

import contextlib
import os
import select
import tempfile
from pathlib import Path

import numpy as np

from hardware.drivers.harp.driver import Harp
from hardware.drivers.harp.frames import Register
from hardware.drivers.harp.options import OUTPUTS, HarpOptions
from hardware.drivers.wiring import SYNC
from hardware.mock.emulators.bench import Bench, DeviceClock, Emulator, WireActivity
from hardware.mock.emulators.harp_board import Firmware
from hardware.platforms import open_pseudo_terminal

_TTL_VOLTS = 5.0
_STRETCHED_S = 0.0015  # a spike's pulse, for an analog input


class HarpEmulator(Emulator):
    """The port is a link to the terminal, so it keeps its name when it is plugged in again."""

    pulse_s = 0.0002  # the discriminator's, on DI0

    def __init__(
        self, options: HarpOptions, bench: Bench, crystal: DeviceClock, drives: bool
    ) -> None:
        self._options, self._bench, self.crystal = options, bench, crystal
        self._outputs = set(OUTPUTS) - (set() if options.send_sync else {SYNC}) if drives else set()
        bench.wired |= self._outputs
        self._folder = tempfile.TemporaryDirectory(prefix="flocculus-")
        self._port = Path(self._folder.name, "harp")
        self.address = {"port": str(self._port)}
        self._ends: tuple[int, int] | None = None  # the board's, and the host's
        self._steps: dict[str, list[tuple[float, int]]] = {}  # of pulses on analog inputs
        self.board = Firmware(self._drive)
        self.plug()

    @property
    def in_use(self) -> bool:
        return bool(self.board.registers[Register.SAMPLING])

    def take(self, activity: WireActivity) -> None:
        options, board = self._options, self.board
        numbers, times_s = self.crystal.ticks(activity, board.rate_hz)
        volts = np.zeros((len(numbers), 4))
        for signal in options.channels:
            volts[:, int(signal.input[-1])] = activity.volts(signal, times_s)
        for input_, steps in self._pulses(activity).items():
            if input_ == "DI0":
                for time_s, level in steps:
                    board.edge(self._board_us(time_s), level)
            else:
                volts[:, int(input_[-1])] = _TTL_VOLTS * self._levels(input_, steps, times_s)
        board.convert((numbers * round(1e6 / board.rate_hz)).tolist(), volts)
        board.run_until(self._board_us(activity.times_s[-1]))

    def serve(self) -> None:
        board, count = self.board, 0
        if self._ends:
            with contextlib.suppress(BlockingIOError):
                board.receive(os.read(self._ends[0], 4096))
            if board.requests:
                board.run_until(self._board_us(self._bench.clock()))
                board.answer()
            with contextlib.suppress(BlockingIOError):
                count = os.write(self._ends[0], board.ring) if board.ring else 0
        board.sent(count)

    def driver(self, kind: type[Harp] = Harp, options: HarpOptions | None = None) -> Harp:
        own = (options or self._options).model_copy(update=self.address)
        return kind(own, self._bench.clock, wait_s=0)

    def is_idle_with(self, driver: Harp) -> bool:
        if self._ends is None or not driver.connected:
            return True
        waiting = select.select(self._ends, [], [], 0)[0]
        return not (waiting or self.board.ring or self.board.requests)

    def unplug(self) -> None:
        """Pull the USB cable. The board has its own power, so its outputs stay as they are."""
        self._port.unlink(missing_ok=True)
        for end in self._ends or ():
            os.close(end)
        self._ends = None

    def plug(self) -> None:
        board, host, name = open_pseudo_terminal()
        self._ends = board, host
        self._port.symlink_to(name)

    def power_cycle(self) -> None:
        self.board = Firmware(self._drive)
        self.crystal = DeviceClock(self.crystal.drift_ppm, -self._bench.clock() + 1)
        self._drive(0)

    def close(self) -> None:
        self.unplug()
        self._folder.cleanup()

    def _drive(self, outputs: int) -> None:
        for line in sorted(self._outputs):
            self._bench.switch(line, bool(outputs & OUTPUTS[line]))

    def _board_us(self, time_s: float) -> int:
        return round(self.crystal.reads(time_s) * 1e6)

    def _pulses(self, activity: WireActivity) -> dict[str, list[tuple[float, int]]]:
        """For each input that carries pulses, its changes of level."""
        pulses: dict[str, list[tuple[float, int]]] = {
            input_: [(time_s, level) for time_s, each, level in activity.edges if each == line]
            for line, input_ in self._options.lines.items()
        }
        for train in self._options.spikes:
            width_s = self.pulse_s if train.input == "DI0" else _STRETCHED_S
            spikes = activity.spikes_s(train)
            pulses[train.input] = [step for t in spikes for step in ((t, 1), (t + width_s, 0))]
        return pulses

    def _levels(self, input_: str, new: list[tuple[float, int]], times_s: np.ndarray) -> np.ndarray:
        steps = sorted(self._steps.get(input_, [(-1.0, 0)]) + new)
        at, levels = np.array(steps).T
        latest = np.searchsorted(at, times_s, "right") - 1
        self._steps[input_] = steps[latest[-1] :] if len(latest) else steps
        return levels[latest]
