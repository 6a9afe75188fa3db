"""A lab's session over real LSL: check, run and publish. It is run in a network namespace.

It works in the current folder, and leaves what it saw in session.json.
"""

import faulthandler
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import tomli_w

from acq.bus.follower import Follower
from acq.bus.messages import Request
from acq.bus.sockets import Bus
from acq.diagnostics.simulation import configure, simulate
from acq.events import Trial
from hardware.conformance import check_conformance
from hardware.drivers.lsl.driver import Lsl
from hardware.drivers.lsl.library import load_pylsl
from hardware.drivers.lsl.options import LslNetwork, LslOptions
from tests.benches import only
from tests.support import COMMAND, cli, save

RIG = "tcp://127.0.0.1:5600"
OFFSET_S = 54321
PLAYER = "tests.hardware.drivers.lsl.player"


def run_isolated(folder, seed, trials):
    """Run this module where LSL can reach no network. Gives None if that cannot be arranged."""
    command = [sys.executable, "-m", __name__, str(seed), str(trials)]
    if sys.platform == "linux" and shutil.which("unshare") and shutil.which("ip"):
        namespace = ["unshare", "--map-root-user", "--net", "sh", "-c"]
        command = [*namespace, 'ip link set lo up && exec "$@"', "sh", *command]
    elif not os.environ.get("FLOCCULUS_OWN_NETWORK"):  # as under .ci/wine
        return None
    root = str(Path(__file__).parents[4])
    subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": root}, check=True)
    return json.loads((folder / "session.json").read_text(encoding="utf-8"))


class Subscriber:
    """Another program, which takes one stream until it goes away."""

    def __init__(self, pylsl, name):
        (info,) = pylsl.resolve_byprop("name", name, 1, 90)
        self._inlet, self._samples = pylsl.StreamInlet(info, recover=False), []
        self.labels = self._inlet.info(30).get_channel_labels() if info.channel_count() > 1 else []
        self.offset_s = self._inlet.time_correction(30)
        self._inlet.open_stream(30)
        self._thread = threading.Thread(target=self._pull, daemon=True)
        self._thread.start()

    def _pull(self):
        with suppress(RuntimeError):
            while True:
                if (sample := self._inlet.pull_sample(0.1))[1]:
                    self._samples.append(sample)

    def received(self):
        """The samples, and their times."""
        self._thread.join(10)
        return list(zip(*self._samples, strict=True))


def _listen_table(trials):
    conditions = {trial.condition.name: trial.condition for trial in trials}
    return {
        "events": [
            {"line": f"marker1:{name}", "condition": name, "speed_deg_s": each.speed_deg_s}
            | {"direction_deg": each.direction_deg, "duration_ms": round(each.duration_s * 1000)}
            for name, each in conditions.items()
        ]
    }


def _session(stack, seed, trials):
    def start(command):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        process = stack.enter_context(subprocess.Popen(command, **pipes))
        stack.callback(process.kill)
        return process

    def wait_until(condition):
        deadline = time.monotonic() + 90
        while not (rig.status and rig.status.health and condition(rig.status.health)):
            assert time.monotonic() < deadline, rig.status
            rig.receive(0.05)

    config = configure(seed=seed, protocol={"trials": trials})
    header, events = simulate(config)
    save(Path("played.floc"), header, events)
    # A time namespace gives the player a monotonic clock of its own, as another computer has.
    other_clock = ["unshare", "--time", f"--monotonic={OFFSET_S}"] * (sys.platform == "linux")
    player = start([*other_clock, sys.executable, "-m", PLAYER, "played.floc", str(seed)])
    pylsl = load_pylsl(LslNetwork())
    assert pylsl.resolve_byprop("name", "Task", 1, 90)

    Path("empty.toml").write_text('device = { driver = "lsl" }', encoding="utf-8")
    with ThreadPoolExecutor() as pool:
        table = {"channels": [{"name": "eye_h", "stream": "eye"}]}  # by its source_id
        conforms = pool.submit(check_conformance, Lsl(LslOptions.model_validate(table)), 1)
        findings = json.loads(cli("check", "empty.toml", "--json").stdout)["findings"]
        conforms.result()
    (suggested,) = [each["text"] for each in findings if each["subject"] == "suggested config"]
    lines = [line for line in suggested.splitlines() if not line.startswith("analog_filter")]
    lines.append("late_ms = 800")  # the tests' machine may be busy
    tables = {"listen": _listen_table(only(Trial, events)), "network": {"port": 5600}}
    tables["analysis"] = config.analysis.model_dump(mode="json", exclude_none=True)
    Path("rig.toml").write_text("\n".join([*lines, tomli_w.dumps(tables)]), encoding="utf-8")

    publisher = start([*COMMAND, "publish", RIG])
    run = start([*COMMAND, "run", "rig.toml", "--out", "run.floc", "--no-monitor", "--json"])
    published = {name: Subscriber(pylsl, f"flocculus {name}") for name in ("trials", "estimates")}
    published["task"] = Subscriber(pylsl, "Task")
    rig = Follower(stack.enter_context(Bus()), RIG, listen=False)
    wait_until(lambda health: health.sample > 500)
    print("play", file=player.stdin)
    assert player.stdout.readline() == "played\n"
    print("go away and come back", file=player.stdin)
    wait_until(lambda health: health.gaps)
    back = rig.status.health.sample
    wait_until(lambda health: health.sample > back + 1500)
    rig.call(Request("stop"))
    result = json.loads(run.stdout.read())
    assert (run.wait(), publisher.wait()) == (0, 0)
    seen = {name: subscriber.received() for name, subscriber in published.items()}
    seen |= {"findings": findings, "result": result, "labels": published["estimates"].labels}
    return seen | {"offset_s": published["task"].offset_s}


if __name__ == "__main__":
    faulthandler.dump_traceback_later(200, exit=True)
    with ExitStack() as everything:
        report = _session(everything, int(sys.argv[1]), int(sys.argv[2]))
    Path("session.json").write_text(json.dumps(report), encoding="utf-8")
