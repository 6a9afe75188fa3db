"""A node's side of the pipes to its supervisor. When they close, the node winds up."""

import gc
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import msgspec

from acq.errors import BAD_INPUT, RunError, describe
from acq.events import Halt
from acq.nodes.heartbeat import HEARTBEAT_S, START_S
from acq.nodes.jobs import Alive, Failed, Guarded, NoRecorder, Order, Report, TakeOver
from hardware.platforms import take_standard_input

Job = TypeVar("Job")

_GUARD_TIMEOUT_S = 2.0


class Parent:
    def __init__(self) -> None:
        self.gone = threading.Event()  # it has closed the pipe, or died
        self.terminated = False  # this process was sent SIGTERM
        self.has_recorder = True
        self.takeover: TakeOver | None = None
        self.ordered = threading.Event()  # to take over
        self.guard: Guarded | None = None
        self._last_heartbeat_at = -math.inf
        self._turns, self._timeout_s = 0, START_S
        self._progress = 0, 0.0  # and when it was made
        self._halt: Halt | None = None
        self._beat_now = threading.Event()
        self._writing = threading.Lock()
        self._orders = os.fdopen(take_standard_input(), "rb")
        self._reports = os.fdopen(os.dup(1), "wb", buffering=0)
        # What a driver prints goes through the supervisor, since a stopped terminal would block it.
        self._terminal = os.dup(2)
        os.dup2(1, 2)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, self._terminate)

    @property
    def guarding(self) -> bool:
        """Whether the outputs would be made safe at once, were this process to die."""
        return self.guard is not None and self.guard.ready and self.silence_s < _GUARD_TIMEOUT_S

    @property
    def silence_s(self) -> float:
        return time.monotonic() - self._last_heartbeat_at

    def job(self) -> bytes:
        """Wait for it, and keep in touch from then on. It is empty if there is none."""
        line = self._orders.readline()
        for task in self._listen, self._send_heartbeats:
            threading.Thread(target=task, daemon=True).start()
        return line

    def alive(self, timeout_s: float, progress: int = 0, halt: Halt | None = None) -> None:
        """The node's loop has come round, and promises to do so again within `timeout_s`."""
        self._turns += 1
        if progress != self._progress[0]:
            self._progress = progress, time.monotonic()
        if timeout_s != self._timeout_s or halt != self._halt:
            self._timeout_s, self._halt = timeout_s, halt
            self._beat_now.set()

    def report(self, report: Report) -> None:
        line = b"\n" + msgspec.json.encode(report) + b"\n"  # a driver may have left a line open
        try:
            with self._writing:
                while line:
                    line = line[self._reports.write(line) :]
        except OSError:
            self._orphan()

    def print_if_orphaned(self, text: str) -> None:
        """Say these on the terminal, if there may be no supervisor left to pass them on."""
        if not self.gone.is_set():
            return
        with suppress(OSError):
            os.write(self._terminal, f"flocculus: {text}\n".encode(errors="replace"))

    def _listen(self) -> None:
        for line in self._orders:
            with suppress(msgspec.DecodeError):  # the supervisor died as it wrote
                match msgspec.json.decode(line, type=Order):
                    case Guarded() as guard:
                        self.guard, self._last_heartbeat_at = guard, time.monotonic()
                    case NoRecorder():
                        self.has_recorder = False
                    case TakeOver() as order:
                        self.takeover = order
                        self.ordered.set()
        self._orphan()

    def _send_heartbeats(self) -> None:
        """On a thread, so that a supervisor that has stopped reading holds up nothing."""
        while True:
            self._beat_now.clear()
            self.report(Alive(self._turns, self._timeout_s, *self._progress, self._halt))
            self._beat_now.wait(HEARTBEAT_S)

    def _orphan(self) -> None:
        for stream in 1, 2:  # printing to a broken pipe would raise, perhaps in a driver's `close`
            os.dup2(self._terminal, stream)
        self.gone.set()

    def _terminate(self, *_: object) -> None:
        self.terminated = True


def run_node(kind: type[Job], work: Callable[[Job, Parent], None]) -> None:
    """Wait for a job, and do it."""
    gc.freeze()  # a full collection of all that has been imported would stall the node
    gc.enable()
    parent = Parent()
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(line_buffering=True)
    if not (job := parent.job()):
        return
    try:
        work(msgspec.json.decode(job, type=kind), parent)
    except (*BAD_INPUT, RunError, OSError) as error:
        parent.report(Failed(describe(error)))
