"""Real processes, killed, stopped and starved."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import msgpack
import pytest
import zmq

import flocculus
from acq.bus import codec
from acq.bus.follower import Follower
from acq.bus.messages import Hello
from acq.bus.sockets import Bus
from acq.diagnostics.simulation import analyse, configure, simulate
from acq.errors import RunError
from acq.events import Issued
from acq.recording.reader import Recording
from acq.recording.verify import verify
from hardware.commands import Blank, Reward
from hardware.events import Alarm
from tests.acq.nodes.support import alarmed, assert_whole, poll_until, start
from tests.support import COMMAND, save

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")


def test_killed_or_hung_nodes_come_back_and_the_result_is_that_of_an_undisturbed_run(tmp_path):
    tables = {"protocol": {"trials": 45, "schedule": "adaptive"}, "network": {"decoders": 2}}
    tables["device"] = {"cells": [{"name": "a"}, {"name": "b"}]}
    tables["goal"] = {"cells": ["b"]}
    with start(tmp_path / "a.floc", **tables) as run:
        for sample, role, harm in [
            (3000, "recorder", signal.SIGKILL),
            (9000, "decoder 2", signal.SIGKILL),
            (15_000, "decoder 1", signal.SIGSTOP),
            (15_000, "recorder", signal.SIGSTOP),
        ]:
            poll_until(run, lambda health, sample=sample: health.sample > sample)
            os.kill(run.nodes[role].pid, harm)
        result = run.wait()
    assert_whole(tmp_path / "a.floc")
    undisturbed = analyse(*simulate(configure(**tables))).result()
    assert result.trials == undisturbed.trials
    for ours, theirs in zip(result.fits, undisturbed.fits, strict=True):
        assert (ours.cell, ours.trials) == (theirs.cell, theirs.trials)
        assert ours.cd == pytest.approx(theirs.cd, rel=1e-9)
        assert ours.lag_ms == pytest.approx(theirs.lag_ms, rel=1e-9)


def test_killing_everything_loses_no_more_than_the_last_250_ms(tmp_path):
    with start(tmp_path / "a.floc", 1) as run:
        poll_until(run, lambda health: health.sample > 1000)
        reached_s = run.health.sample / 500
        for node in run.nodes.values():
            os.kill(node.pid, signal.SIGKILL)
    verdict = verify(Recording(tmp_path / "a.floc"))
    assert (verdict.gaps, verdict.closed) == ([], False)
    assert verdict.duration_s >= reached_s - 0.25


def test_killing_only_the_supervisor_leaves_no_orphans_and_a_closed_recording(tmp_path):
    command = [*COMMAND, "run", "simulated", "--speed", "5", "--json", "--out", tmp_path / "a.floc"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as supervisor:
        address = supervisor.stderr.readline().split()[2].rstrip(",")
        estimates = flocculus.subscribe(address, timeout_s=60)
        next(estimates)
        estimates.close()
        supervisor.kill()
        supervisor.stderr.read()  # every node holds this pipe, so it ends when the last has gone
    assert_whole(tmp_path / "a.floc")
    events = Recording(tmp_path / "a.floc").events()
    assert [e.command for e in events if isinstance(e, Issued)][-2:] == [Blank(), Reward(0)]


def limit_file_size(run, size, role="recorder"):
    import resource

    limits = size, resource.RLIM_INFINITY
    resource.prlimit(run.nodes[role].pid, resource.RLIMIT_FSIZE, limits)


def test_a_disk_that_stalls_or_fills_for_a_while_raises_alarms_and_loses_nothing(tmp_path):
    with start(tmp_path / "a.floc", 2) as run:
        poll_until(run, lambda health: health.sample > 100)
        os.kill(run.nodes["recorder"].pid, signal.SIGSTOP)
        poll_until(run, alarmed("stalled"))
        os.kill(run.nodes["recorder"].pid, signal.SIGCONT)
        poll_until(run, lambda health: "again" in health.alarms[-1])
        limit_file_size(run, (tmp_path / "a.floc").stat().st_size + 1001)
        poll_until(run, alarmed("too large"))
        limit_file_size(run, -1)
        poll_until(run, lambda health: "again" in health.alarms[-1])
        run.stop()
        run.wait()
    assert_whole(tmp_path / "a.floc")


def test_full_disks_stop_the_run_and_the_rest_is_rescued_once_one_has_room(tmp_path, monkeypatch):
    for name in "HOME", "TMPDIR":
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "a.floc"
    with start(path, network={"buffer_mb": 0.3}) as run:
        poll_until(run, lambda health: health.sample > 100)
        limit_file_size(run, path.stat().st_size + 1001)
        limit_file_size(run, 0, "rig")
        poll_until(run, alarmed("no disk has room"))
        limit_file_size(run, -1, "rig")
        with pytest.raises(RunError, match=r"buffer full.*too large.*flocculus-rescued"):
            run.wait()
    path.write_bytes(path.read_bytes() + next(tmp_path.glob("flocculus-rescued*")).read_bytes())
    assert_whole(path)
    events = Recording(path).events()
    assert [e.command for e in events if isinstance(e, Issued)][-2:] == [Blank(), Reward(0)]


def test_slow_malformed_and_lying_peers_disturb_nothing(tmp_path):
    nonsense = [b"", b"\xc1", bytes(1 << 20), msgpack.packb({"kind": "request", "action": "?"})]
    lies = [Hello(role="recorder", address="nowhere", stored=2**60), Hello(role="decoder 1")]
    with Bus() as bus, start(tmp_path / "a.floc", 0, protocol={"trials": 40}) as run:
        asleep = Follower(bus, run.ready.address)
        while asleep.status is None:
            asleep.receive(0.01)
        peers = {}
        while (result := run.poll()) is None:
            for address in {run.ready.address, *asleep.status.nodes.values()}:
                for frame in nonsense + list(map(codec.encode, lies)):
                    peer = peers.get(key := (address, frame)) or bus.connect(zmq.DEALER, address)
                    if peers.setdefault(key, peer).poll(0, zmq.POLLOUT):
                        peer.send(frame)
    assert_whole(tmp_path / "a.floc")
    undisturbed = save(tmp_path / "b.floc", *simulate(configure(protocol={"trials": 40})))
    assert result == flocculus.fit(undisturbed)


def test_a_recording_that_cannot_be_made_is_refused_before_any_sample():
    with pytest.raises(flocculus.InputError, match="/proc/a"), start(Path("/proc/a.floc")) as run:
        run.wait()


def test_a_recording_that_is_deleted_or_whose_folder_is_renamed_is_still_whole(tmp_path):
    (tmp_path / "day").mkdir()
    path = tmp_path / "day" / "a.floc"
    with start(path) as run:
        poll_until(run, lambda health: health.sample > 1000)
        path.unlink()
        poll_until(run, lambda _: path.exists())
        reached = run.health.sample
        poll_until(run, lambda health: health.sample > reached + 3000)
        path.parent.rename(tmp_path / "monday")
        run.stop()
        run.wait()
    assert_whole(tmp_path / "monday" / "a.floc")


def test_what_the_decoder_notices_is_an_alarm_in_the_recording_once(tmp_path):
    faults = [{"kind": "dead_velocity", "start_s": 8}]
    with start(tmp_path / "a.floc", device={"faults": faults}) as run:
        poll_until(run, alarmed("velocity"))
        os.kill(run.nodes["decoder 1"].pid, signal.SIGKILL)
        seen = run.health.sample
        poll_until(run, lambda health: health.sample > seen + 25_000)
        run.stop()
        (fault,) = run.wait().faults
    texts = [e.text for e in Recording(tmp_path / "a.floc").events() if isinstance(e, Alarm)]
    assert texts.count(fault.text) == 1
    assert fault.start_s == pytest.approx(8, abs=1)
