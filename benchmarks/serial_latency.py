"""From a sample on the serial line to a stimulus command on it, beside a bare echo. Not on Windows.

This process plays a Harp board on a pseudo-terminal, a frame every millisecond. At the other end is
the rig's own loop, with the real driver, saccade detector, trial state machine and publisher. It is
made to open the shutter whenever the eye is right of the centre, and the eye changes sides at every
sample. A time runs from the writing of a sample's frame to the command that it calls for; no other
command will do. The echo reads such a frame from a second terminal, and answers at once.

The rig asks for priority as it does in a run. So does the board, since a real one is never kept
waiting. The echo is an ordinary program, until the last comparison gives it that priority too.
"""

import multiprocessing
import os
import select
import struct
import threading
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from itertools import cycle
from types import SimpleNamespace

from acq.bus.outlet import Outlet
from acq.bus.sockets import Bus
from acq.config.presets import find
from acq.config.rig import changed, load_config
from acq.loop.acquisition import Acquisition
from acq.loop.signals import Signals
from acq.nodes.precedence import Precedence
from acq.nodes.rig import Rig
from acq.nodes.sources import make_device
from benchmarks.turns import Probe, compare
from hardware.commands import Blank, Show
from hardware.drivers.harp.frames import EVENT, S16, Frame, Register, write
from hardware.drivers.harp.options import OUTPUTS
from hardware.drivers.switches import SHUTTER
from hardware.mock.emulators.harp_board import Firmware

_OPEN, _SHUT = (write(each, OUTPUTS[SHUTTER]).encode() for each in (Register.SET, Register.CLEAR))
_FRAME_S = 0.001
_IN_STEP = 20  # right answers in a row, after which the rig has started up
_MOST_ATTEMPTS, _MOST_UPSETS = 20_000, 10


def rig(port: str) -> None:
    config = changed(load_config(find("rigs", "harp")), device={"port": port})
    acquisition = Acquisition(make_device(config, "the config"), config)
    watch, outputs = acquisition.director.watch, acquisition._outputs
    show, blank = Show(), Blank()

    def watch_and_switch(signals: Signals) -> None:
        watch(signals)
        outputs.send(show if signals.gaze[0] > 0 else blank, outputs.now - 1)

    parent = SimpleNamespace(
        alive=lambda *_: None,
        report=lambda _: None,
        guarding=True,
        terminated=False,
        gone=threading.Event(),
    )
    with Bus() as bus, Precedence():
        outlet = Outlet(bus)
        node = Rig(acquisition, outlet, config.network, parent)
        while True:
            node._step()
            waiting = acquisition.state == "waiting"  # for a saccade, with no commands of its own
            acquisition.director.watch = watch_and_switch if waiting else watch
            outlet.release(outlet.next)


def echo(port: str) -> None:
    terminal = os.open(port, os.O_RDWR)
    while data := os.read(terminal, 4096):
        os.write(terminal, data[:7])


def raised_echo(port: str) -> None:
    with Precedence():
        echo(port)


@contextmanager
def terminal(peer: Callable[[str], None]) -> Iterator[int]:
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    process = multiprocessing.get_context("spawn").Process(target=peer, args=[os.ttyname(theirs)])
    process.start()
    try:
        yield ours
    finally:
        process.kill()
        process.join()
        os.close(ours)
        os.close(theirs)


def frame(number: int, eye_h: int) -> bytes:
    counts = struct.pack("<4h", eye_h, 0, 0, 0)
    return Frame(EVENT, Register.ANALOG, S16, counts, 1000 * number).encode()


def timed(line: int, data: bytes, timeout_s: float) -> tuple[float, bytes]:
    sent = time.perf_counter()
    os.write(line, data)
    answered = select.select([line], [], [], timeout_s)[0]
    return time.perf_counter() - sent, os.read(line, 4096) if answered else b""


class BoardProbe:
    """The board has two frames for each eye sample, and the one at its centre is timed."""

    def __init__(self, line: int) -> None:
        self._line, self._board = line, Firmware()
        self._frames = self._upsets = 0
        self._reply, self._answers = b"", cycle([(1, _OPEN), (-1, _SHUT)])
        while not self._board.registers[Register.SAMPLING]:
            os.write(line, self._answer(os.read(line, 4096)))
        self._get_in_step()

    def between(self) -> None:
        """The board's reply to the last command, and the frame between two eye samples."""
        self._frames += 1
        os.write(self._line, self._reply + frame(self._frames, 0))
        self._reply = b""

    def __call__(self) -> float:
        began = time.perf_counter()
        seconds, right = self._sample(timeout_s=1)
        if right:
            return seconds
        # After a long stall of the computer, the rig rightly makes its outputs safe instead.
        self._upsets += 1
        if self._upsets > _MOST_UPSETS:
            raise RuntimeError("the rig's commands do not answer the newest sample")
        self._get_in_step()
        return time.perf_counter() - began

    def _get_in_step(self) -> None:
        right = 0
        for attempt in range(1, _MOST_ATTEMPTS):
            self.between()
            if not right and attempt % _IN_STEP == 0:  # the driver may centre on the other frames
                self.between()
            while select.select([self._line], [], [], _FRAME_S)[0]:  # late, or the rig's own
                os.write(self._line, self._answer(os.read(self._line, 4096)))
            right = right + 1 if self._sample(0.1 if right else _FRAME_S)[1] else 0
            if right == _IN_STEP:
                return
        raise RuntimeError("the rig's commands do not follow the eye")

    def _sample(self, timeout_s: float) -> tuple[float, bool]:
        eye_h, wanted = next(self._answers)
        self._frames += 1
        seconds, request = timed(self._line, frame(self._frames, eye_h), timeout_s)
        self._reply = self._answer(request)
        return seconds, request == wanted

    def _answer(self, request: bytes) -> bytes:
        board = self._board
        board.receive(request)
        while board.requests:
            board.run_until(1000 * self._frames)
            board.answer()
        reply = bytes(board.ring)
        board.sent(len(reply))
        return reply


@contextmanager
def apart() -> Iterator[None]:
    """A board has a processor of its own, and never waits for the one that answers it."""
    cores = sorted(os.sched_getaffinity(0))
    for peer in multiprocessing.active_children():
        os.sched_setaffinity(peer.pid, cores[1:] or cores)
    os.sched_setaffinity(0, cores[:1])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


@contextmanager
def probes(
    placed: Callable[[], AbstractContextManager[None]], rival: Callable[[str], None]
) -> Iterator[dict[str, Probe]]:
    with terminal(rival) as bare, terminal(rig) as ours:
        data, board = frame(0, 0), BoardProbe(ours)

        def echo_probe() -> float:
            seconds, _ = timed(bare, data, timeout_s=5)
            board.between()
            return seconds

        with placed(), Precedence() as precedence:
            print(f"priority: {precedence.granted.level}; load average {os.getloadavg()[0]:.1f}")
            yield {"bare echo": echo_probe, "flocculus": board}


if __name__ == "__main__":
    for title, placed, rival in (
        ("Wherever the system puts them", nullcontext, echo),
        ("On two cores", apart, echo),
        ("Wherever the system puts them, and the echo has priority too", nullcontext, raised_echo),
    ):
        print(f"{title}:")
        compare(partial(probes, placed, rival), period_s=2 * _FRAME_S)
