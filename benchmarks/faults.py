"""Random faults thrown at `flocculus run`, on a real-time device whose output latches. Linux only.

python -m benchmarks.faults [FAULTS [SEED [AT_ONCE]]]

The seed fixes which faults come in what order. Where they strike depends on the scheduler too.
"""

import os
import re
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from acq.bus.sockets import Bus
from benchmarks.common import machine
from benchmarks.faults_audit import Audit, Disruption, Witness, audit
from benchmarks.faults_experimenter import Experimenter
from tests import latch

TRIALS = 60
MEAN_INTERVAL_S = 1.2
LONGEST_RUN_S = 900
WEIGHTS = {
    ("kill", "rig"): 3,
    ("freeze", "rig"): 3,
    ("kill", "spare"): 1,
    ("freeze", "spare"): 1,
    ("kill", "recorder"): 3,
    ("freeze", "recorder"): 3,
    ("kill", "decoder 1"): 1,
    ("freeze", "decoder 1"): 2,
    ("kill", "monitor"): 1,
    ("freeze", "monitor"): 1,
    ("freeze", "command"): 1,
    ("fill", "disk"): 4,
    ("unplug", "device"): 2,
}


class Victim:
    """One run, and the means to harm it. Only its own processes are ever signalled."""

    def __init__(self, folder: Path, monitored: bool) -> None:
        self.folder = folder
        own = dict.fromkeys(["HOME", "TMPDIR"], str(folder))
        environment = os.environ | own | {"PYTHONPATH": latch.install(folder, TRIALS)}
        words = ["run", "rig.toml", "--out", "a.floc", "--json"]
        with (folder / "result.json").open("w") as out, (folder / "said").open("w") as err:
            self.command = subprocess.Popen(
                [
                    sys.executable,
                    "-m",
                    "flocculus",
                    *words,
                    *([] if monitored else ["--no-monitor"]),
                ],
                cwd=folder,
                env=environment,
                stdout=out,
                stderr=err,
            )
        self.handles: dict[int, int] = {}  # unlike a pid, these never come to mean another process
        self.roles: dict[str, int] = {}
        self._cures: dict[str, tuple[float, Callable[[], object]]] = {}
        self._room: int | None = None

    def address(self) -> str | None:
        found = re.search(r"Rig at (\S+),", (self.folder / "said").read_text())
        return found[1] if found and (self.folder / "a.floc.log").exists() else None

    def strike(self, kind: str, target: str, lasts_s: float) -> bool:
        """False if there is nothing there to strike."""
        self._find_processes()
        if kind == "fill":
            self._room = (self.folder / "a.floc").stat().st_size + 777
            self._cures[target] = time.monotonic() + lasts_s, self._free_disk
        elif kind == "unplug":
            (plug := self.folder / "unplugged").touch()
            latch.switch(self.folder, on=False)  # it is powered by its cable
            self._cures[target] = time.monotonic() + lasts_s, plug.unlink
        elif not self._signal(pid := self.roles.get(target), _SIGNALS[kind]):
            return False
        elif kind == "freeze":
            thaw_at = time.monotonic() + lasts_s
            self._cures[str(pid)] = thaw_at, lambda: self._signal(pid, signal.SIGCONT)
        return True

    def attend(self) -> None:
        for name, (due, cure) in list(self._cures.items()):
            if time.monotonic() > due:
                del self._cures[name]
                cure()
        if self._room is not None:  # again and again, for the recorder may be a new one
            self._find_processes()
            self._limit_recorder(self._room)

    def survivors(self) -> int:
        """How many processes outlive the command. They are ended."""
        self._find_processes()
        alive = sum(self._signal(pid, signal.SIGKILL) for pid in self.handles)
        for handle in self.handles.values():
            os.close(handle)
        return alive

    def _free_disk(self) -> None:
        self._room = None
        self._find_processes()
        self._limit_recorder(resource.RLIM_INFINITY)

    def _limit_recorder(self, size: int) -> None:
        if self._signal(pid := self.roles.get("recorder", 0), 0):
            with suppress(ProcessLookupError):
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def _find_processes(self) -> None:
        log = (self.folder / "a.floc.log").read_text()
        named = re.findall(r"the (rig|spare|recorder|monitor|decoder 1) is process (\d+)\n", log)
        self.roles = {role: int(pid) for role, pid in named} | {"command": self.command.pid}
        if self.roles.get("spare") == self.roles.get("rig"):
            self.roles.pop("spare", None)
        for pid in set(self.roles.values()) - set(self.handles):
            with suppress(OSError):
                handle = os.pidfd_open(pid)
                if Path(f"/proc/{pid}/cwd").resolve() == self.folder.resolve():
                    self.handles[pid] = handle
                else:
                    os.close(handle)

    def _signal(self, pid: int | None, number: int) -> bool:
        if pid not in self.handles:
            return False
        try:
            signal.pidfd_send_signal(self.handles[pid], number)
        except ProcessLookupError:
            return False
        return True


_SIGNALS = {"kill": signal.SIGKILL, "freeze": signal.SIGSTOP}


def draw(rng: np.random.Generator) -> tuple[float, str, str, float]:
    """How long to wait, what to do to what, and for how long."""
    weights = np.array(list(WEIGHTS.values()))
    kind, target = list(WEIGHTS)[rng.choice(len(weights), p=weights / weights.sum())]
    lasts_s = float(np.exp(rng.uniform(np.log(0.1), np.log(5))))
    if kind == "freeze" and target != "command" and rng.random() < 0.3:
        lasts_s = np.inf
    return rng.exponential(MEAN_INTERVAL_S), kind, target, lasts_s


def torment(folder: Path, seed: tuple[int, int]) -> Audit:
    rng, faults = np.random.default_rng(seed), []
    victim, deadline = Victim(folder, monitored=seed[1] % 3 == 0), time.monotonic() + LONGEST_RUN_S
    while (address := victim.address()) is None:
        assert victim.command.poll() is None, (folder / "said").read_text()
        time.sleep(0.1)
    with Bus() as bus:
        witness = Witness(bus, address)
        while not witness.stream:
            assert victim.command.poll() is None, (folder / "said").read_text()
            time.sleep(0.03)
            witness.look()
        experimenter = Experimenter(address, witness.stream, rng.spawn(1)[0])
        experimenter.start()
        since = time.monotonic()
        wait_s, kind, target, lasts_s = draw(rng)
        while victim.command.poll() is None and (now := time.monotonic()) < deadline:
            time.sleep(0.03)
            witness.look()
            victim.attend()
            # The rig is struck with its output on, if that comes within a few seconds.
            aiming = target == "rig" and not latch.is_lit(folder) and now < since + wait_s + 4
            if now > since + wait_s and not aiming:
                struck_at = time.monotonic()
                if victim.strike(kind, target, lasts_s):
                    faults.append(
                        Disruption(struck_at, kind, target, lasts_s, victim.roles.get(target))
                    )
                since, (wait_s, kind, target, lasts_s) = now, draw(rng)
    status, survivors = victim.command.poll(), victim.survivors()
    victim.command.wait()
    experimenter.dismissed.set()
    experimenter.join()
    return audit(folder, TRIALS, faults, experimenter.pauses, witness, status, survivors)


def main(wanted: int = 1000, seed: int = 0, at_once: int = 2) -> None:
    audits: list[Audit] = []
    numbers, began = count(), time.monotonic()

    def work() -> None:
        while sum(len(each.faults) for each in audits) < wanted:
            number = next(numbers)
            with tempfile.TemporaryDirectory(prefix="faults-") as scratch:
                (folder := Path(scratch, "run")).mkdir()
                audits.append(found := torment(folder, (seed, number)))
                print(
                    f"Run {number}: {len(found.faults)} faults, status {found.status}", flush=True
                )
                if found.status:
                    print(" ", (folder / "said").read_text().splitlines()[-1], flush=True)
                if found.failures:
                    (folder / "faults").write_text("\n".join(map(str, found.faults)))
                    kept = folder.rename(f"{scratch}-failed")
                    print(f"  FAILED, and kept in {kept}: {found.failures}", flush=True)

    with ThreadPoolExecutor(at_once) as pool:
        for worker in [pool.submit(work) for _ in range(at_once)]:
            worker.result()
    print(f"{machine()}; {time.monotonic() - began:.0f} s")
    summarise(audits)


def summarise(audits: list[Audit]) -> None:
    kinds = Counter(f"{fault.kind} {fault.target}" for each in audits for fault in each.faults)
    print(f"{kinds.total()} faults in {len(audits)} runs: {dict(sorted(kinds.items()))}")
    print(f"Exit statuses: {dict(Counter(each.status for each in audits))}")
    print(f"Acknowledged records compared: {sum(each.acknowledged for each in audits)}")
    print(f"Pulses compared with the ledger: {sum(each.pulses for each in audits)}")
    print(f"Pauses in which no stimulus may be sent: {sum(each.pauses for each in audits)}")
    print(f"Recorded gaps: {sum(each.gaps for each in audits)}")
    print(f"The clock was out by at most {max(each.clock_error_s for each in audits):.3f} s")
    for name, times in {
        "a fault of the rig": [time_s for each in audits for time_s in each.lit_s],
        "faults of the rig and its spare at once": [t for each in audits for t in each.unguarded_s],
    }.items():
        if times:
            print(
                f"The output stayed on after {name}, {len(times)} times: median "
                f"{np.median(times):.2f} s, longest {max(times):.2f} s, "
                f"{sum(time_s > 1 for time_s in times)} over 1 s"
            )
    print(f"Runs that broke a promise: {sum(bool(each.failures) for each in audits)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
