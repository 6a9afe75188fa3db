"""The supervisor's and the nodes' parts, one at a time."""

import errno
import logging
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from acq.bus import codec
from acq.bus.messages import Hello
from acq.bus.outlet import Outlet
from acq.bus.sockets import Bus
from acq.config.rig import changed
from acq.diagnostics.simulation import configure
from acq.errors import InputError, RunError
from acq.events import End
from acq.nodes import rescue
from acq.nodes.backlog import DiskWatch
from acq.nodes.heartbeat import FROZEN_S, START_S, CrashCount, Heartbeat
from acq.nodes.jobs import Alive, RecorderJob, RigLink
from acq.nodes.recorder import Recorder
from acq.nodes.resuming import copy_to_resume, resumed_config
from acq.nodes.roles import Nodes
from acq.nodes.runlog import RunLog, without_secrets
from acq.recording import log
from acq.recording.reader import Recording
from acq.recording.store import Store
from hardware.events import Samples
from tests.acq.nodes.support import start
from tests.support import save


def seconds_until_hung(beat, step_s=0.05, timeout_factor=1.0, limit_s=1000):
    now = 0.0
    heartbeat = Heartbeat(timeout_factor, lambda: now)
    while now < limit_s:
        heartbeat.latest = beat(now) or heartbeat.latest
        if heartbeat.hung():
            return now
        now += step_s
    return None


@pytest.mark.parametrize(
    ("beat", "expected_s"),
    [
        (lambda now: None, START_S),
        (lambda now: Alive(0, 0.5), START_S),  # it is stuck in opening its device
        (lambda now: Alive(1, 0.5), 0.5),
        (lambda now: Alive(1, 30), 30),
        (lambda now: None if now else Alive(1, 30), FROZEN_S),
    ],
)
def test_a_node_is_hung_once_it_has_broken_its_promise(beat, expected_s):
    assert seconds_until_hung(beat) == pytest.approx(expected_s, abs=0.11)


def test_a_busy_node_is_not_hung_nor_is_any_after_the_computer_has_slept():
    assert seconds_until_hung(lambda now: Alive(1 + int(now / 25), 30)) is None
    assert seconds_until_hung(lambda now: Alive(1, 0.5), step_s=300) is None


def test_only_deaths_without_progress_add_up_and_each_buys_more_time():
    crashes = CrashCount()
    for progress in range(1, 20):
        crashes.add(Alive(1, 1, progress))
    assert (crashes.too_many, crashes.timeout_factor) == (False, 1)
    for _ in range(6):
        crashes.add(Alive(1, 1, 19))
    assert (crashes.too_many, crashes.timeout_factor) == (False, 64)
    crashes.add(None)
    assert crashes.too_many


def test_what_a_failed_sync_dropped_is_written_again_before_it_is_acknowledged(
    simulated, tmp_path, monkeypatch
):
    """As on Linux, the data is lost, and the next sync would succeed without it."""
    path, durable, failures, troubles = tmp_path / "a.floc", 0, [True, True, False, True], set()
    events = [simulated[0], *simulated[1][:60]]

    def fsync(_):
        nonlocal durable
        size = path.stat().st_size
        if failures and failures.pop(0):
            with path.open("r+b") as file:
                file.seek(durable)
                file.write(bytes(size - durable))
            raise OSError(errno.EIO, "Input/output error")
        durable = size

    monkeypatch.setattr(os, "fsync", fsync)
    with Bus() as bus, closing(Store(path)) as store, ThreadPoolExecutor(1) as pool:
        rig = Outlet(bus)
        recorder = Recorder(bus, RecorderJob(RigLink(rig.server.address, ""), ""), store, pool)
        while rig.oldest < len(events):
            if rig.next < len(events):
                rig.publish(events[rig.next])
            recorder.step()
            for hello in rig.serve():
                if isinstance(hello, Hello):
                    rig.release(hello.stored)
                    troubles.add(hello.trouble)
    assert troubles == {"", "input/output error"}
    frames = [codec.encode(pair) for pair in enumerate(events)]
    assert path.read_bytes() == log.opening(frames[0]) + b"".join(map(log.record, frames[1:]))


def test_a_rescue_tries_each_folder_and_leaves_no_half_file(simulated, tmp_path, monkeypatch):
    def no_temporary_folder():
        raise FileNotFoundError(errno.ENOENT, "No usable temporary directory found")

    def fsync(descriptor):
        if full.pop(0):
            raise OSError(errno.ENOSPC, "No space left on device")

    full = [True, True, True, False]
    (home := tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "_gettempdir", no_temporary_folder)
    monkeypatch.setattr(os, "fsync", fsync)
    frames = [codec.encode((0, simulated[0])), codec.encode((1, End("stopped")))]
    assert rescue.rescue(frames[0], frames[1:]) is None
    saved = rescue.rescue(frames[0], frames[1:])
    assert list(tmp_path.rglob("*.floc")) == [saved]
    assert list(Recording(saved).events()) == [End("stopped")]


def test_a_rig_waits_for_room_without_its_supervisor_until_it_is_terminated(monkeypatch):
    def no_room(*_):
        tries.append(None)
        parent.terminated = len(tries) == 3

    tries, parent = [], Mock(terminated=True, has_recorder=False)
    monkeypatch.setattr(rescue, "rescue", no_room)
    monkeypatch.setattr(rescue, "_RETRY_S", 0)
    ending = rescue.Ending(Mock(held_bytes=4096, oldest=0), DiskWatch(), parent, Mock())
    assert ending.save(b"") == "the last 4 kB could not be saved anywhere"
    assert len(tries) == 3
    assert str(os.getpid()) in parent.print_if_orphaned.call_args.args[0]
    nodes = Nodes()
    nodes |= {role: Mock(exited=False) for role in ("rig", "recorder", "decoder 1")}
    nodes["rig"].reports.return_value = [parent.report.call_args.args[0]]
    nodes.close()
    assert [role for role, node in nodes.items() if node.join.called] == ["decoder 1"]


def test_a_run_whose_rig_is_not_ready_in_time_ends_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("acq.nodes.heartbeat.START_S", 0)
    with pytest.raises(RunError, match="rig process hung before"), start(tmp_path / "a.floc"):
        pass
    assert not list(tmp_path.iterdir())


def test_a_log_keeps_no_secret_and_no_name_of_a_subject(tmp_path):
    device = {"driver": "x", "api_key": "k1", "hosts": [{"Password": "k2"}], "lowpass": 3}
    run_log, logger = RunLog(tmp_path / "a.floc"), logging.getLogger("acq.nodes")
    logger.info("%s", without_secrets({"device": device, "subject": {"id": "k3"}}))
    logger.info("http://h/?token=k4-x tcp://me:k5@h %s", "ab" * 32)
    assert not list(tmp_path.iterdir())
    run_log.begin()
    run_log.close()
    text = Path(tmp_path, "a.floc.log").read_text()
    assert "'driver': 'x'" in text
    assert "'lowpass': 3" in text
    assert np.__version__ in text
    assert not [secret for secret in ("'k1", "'k2", "'k3", "k4-", ":k5", "abab") if secret in text]


def test_what_cannot_be_resumed_is_refused(simulated, recording, tmp_path):
    with pytest.raises(InputError, match="already has 40 trials; to add more, raise `trials`"):
        copy_to_resume(recording, tmp_path / "new.floc", {"protocol": {"trials": 40}})
    assert list(tmp_path.iterdir()) == [recording]
    imported = type(simulated[0])(simulated[0].layout, simulated[0].calibration, {}, "", "")
    path = save(tmp_path / "imported.floc", imported, [Samples(0, np.zeros((1, 6), np.int16))])
    with pytest.raises(InputError, match="not recorded by `flocculus run`"):
        resumed_config(configure(), Recording(path))


def test_a_resumed_run_takes_its_device_and_its_length_but_no_looser_cap_from_the_config(recording):
    config = changed(configure(seed=1), protocol={"trials": 90}, device={"seed": 7})
    assert resumed_config(config, Recording(recording)) == (config, [])
    other = changed(config, reward={"duration_ms": 90})
    assert resumed_config(other, Recording(recording)) == (config, ["reward"])
