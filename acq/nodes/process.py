"""The supervisor's side of a node: a fresh interpreter, as on every system, and a pipe each way."""

import logging
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import msgspec

from acq.nodes.heartbeat import Heartbeat
from acq.nodes.jobs import Alive, Report
from hardware.platforms import away_from_terminal

# The matrices are small, and a pool of spinning threads in each node would starve the others.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# Collecting garbage while importing would add a fifth to the start. `run_node` turns it back on.
_LAUNCH = "import gc, runpy, sys; gc.disable(); runpy.run_module(sys.argv[1], run_name='__main__')"

_STILL_BEATING_S = 0.25  # a node that was heard from so lately had a stuck loop, and was not frozen

_log = logging.getLogger(__name__)
_terminal = ThreadPoolExecutor(1)  # which Ctrl-S may block


class Process:
    """Starts at once, so that nodes import their libraries side by side, and waits for its job.

    Only `join` ever waits for it.
    """

    def __init__(self, module: str, timeout_factor: float = 1.0) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _LAUNCH, module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=ONE_THREAD | os.environ,
            # Ctrl-C is for the supervisor alone, which stops the nodes in the right order.
            **away_from_terminal(),
        )
        self.pid = self._process.pid
        self.heartbeat = Heartbeat(timeout_factor)
        self.hung = False
        self._orders: queue.SimpleQueue[msgspec.Struct | None] = queue.SimpleQueue()
        self._reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        threading.Thread(target=self._write, daemon=True).start()
        _log.info("process %d runs %s", self.pid, module)

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    @property
    def exited(self) -> bool:
        """True once the node is gone and all its reports have been taken."""
        if self.running:
            return False
        self._reader.join(0.1)  # and no longer, since a child of its driver may hold the pipe
        return self._reports.empty()

    @property
    def how_it_ended(self) -> str:
        return "hung" if self.hung else "died"

    @property
    def own_fault(self) -> str | None:
        """How it ended, unless it was killed or frozen from outside."""
        if self.hung:
            return "it hung" if self.heartbeat.silent_s < _STILL_BEATING_S else None
        status = self._process.returncode or 0
        if status >= 0:
            return f"it exited with status {status}"
        name = next((each.name for each in signal.Signals if each == -status), str(-status))
        return None if name == "SIGKILL" else f"it crashed with the signal {name}"

    def give(self, order: msgspec.Struct) -> None:
        self._orders.put(order)

    def reports(self, timeout_s: float = 0.0) -> Iterator[Report]:
        with suppress(queue.Empty):
            yield self._reports.get(timeout=timeout_s)
            while True:
                yield self._reports.get_nowait()

    def kill_if_hung(self) -> None:
        """Call this often. It gives the system a moment to take the node's devices back."""
        if not self.hung and self.heartbeat.hung():
            self.hung = True
            self._process.kill()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(0.05)

    def dismiss(self) -> None:
        self._orders.put(None)

    def join(self, timeout_s: float = 15.0) -> None:
        self.dismiss()
        try:
            self._process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._reader.join(0.1)
        _log.info("process %d ended with status %d", self.pid, self._process.returncode)

    def _write(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:  # it has died, as `exited` will show
            for order in iter(self._orders.get, None):
                pipe.write(msgspec.json.encode(order) + b"\n")
                pipe.flush()

    def _read(self) -> None:
        assert self._process.stdout
        decode = msgspec.json.Decoder(Report).decode
        with self._process.stdout as lines:
            for line in filter(bytes.strip, lines):
                try:
                    report = decode(line)
                except (msgspec.DecodeError, UnicodeError):
                    text = line.decode(errors="replace").rstrip()
                    _log.info("process %d printed: %s", self.pid, text)
                    with suppress(RuntimeError):  # this interpreter is exiting
                        _terminal.submit(os.write, 2, line)
                    continue
                if isinstance(report, Alive):
                    self.heartbeat.latest = report
                else:
                    self._reports.put(report)
