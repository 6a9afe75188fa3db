"""Runs that lose their rig process, or everything, and carry on."""

import json
import os
import signal
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest

import flocculus
from acq.config.request import AnalysisRequest
from acq.config.rig import load_config
from acq.diagnostics.simulation import simulate
from acq.errors import InputError, RunError
from acq.events import Control, Trial
from acq.nodes.jobs import RigJob
from acq.nodes.supervisor import Run
from acq.recording.reader import Recording
from acq.recording.verify import verify
from hardware.events import Samples
from tests import latch
from tests.acq.nodes.support import alarmed, poll_until, start, until
from tests.support import COMMAND, DATA, save

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals")


def test_a_real_rig_that_dies_hangs_or_throws_is_made_safe_and_carries_on(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", latch.install(tmp_path, trials=10_000))
    job = RigJob(load_config(tmp_path / "rig.toml").model_dump(mode="json"))
    harms = [
        lambda pid: os.kill(pid, signal.SIGKILL),
        lambda pid: os.kill(pid, signal.SIGSTOP),
        lambda pid: (tmp_path / "bug").touch(),
    ]
    with Run(job, tmp_path / "a.floc", AnalysisRequest()) as run:
        for harm in harms:
            poll_until(run, lambda _: latch.is_lit(tmp_path))
            rig, gaps = run.nodes["rig"], run.health.gaps
            harm(rig.pid)
            poll_until(run, lambda _, rig=rig: run.nodes["rig"] is not rig)
            # The new rig shows nothing until it has a spare, so this is not a later trial's end.
            os.kill((spare := run.standby.process).pid, signal.SIGSTOP)
            poll_until(run, lambda health, gaps=gaps: health.gaps > gaps and health.state == "dark")
            poll_until(run, lambda _: not latch.is_lit(tmp_path))
            os.kill(spare.pid, signal.SIGCONT)
        poll_until(run, lambda _: latch.is_lit(tmp_path))
        os.kill((rig := run.nodes["rig"]).pid, signal.SIGSTOP)
        until(lambda: rig.exited and not latch.is_lit(tmp_path))  # with no supervisor to see to it
        poll_until(run, lambda _: latch.is_lit(tmp_path))
        os.kill(run.standby.process.pid, signal.SIGKILL)
        poll_until(run, alarmed("the spare rig process died"))
        poll_until(run, lambda _: not latch.is_lit(tmp_path))
        run.stop()
        result = run.wait()
    verdict = verify(Recording(tmp_path / "a.floc"))
    reasons = [gap.reason for gap in verdict.gaps if gap.duration_s]
    assert {"the rig process died", "the rig process hung"} == set(reasons)
    assert len(reasons) >= 4  # more only if the computer is so busy that the rig is starved
    assert (verdict.closed, verdict.damaged_records) == (True, 0)
    assert result.trials.presented == verdict.trials
    assert "ZeroDivisionError: a bug in the driver" in (tmp_path / "a.floc.log").read_text()
    blocks = [e for e in Recording(tmp_path / "a.floc").events() if isinstance(e, Samples)]
    origins_s = [block.counts[0, latch.CLOCK] - block.first / latch.RATE_HZ for block in blocks]
    assert np.ptp(origins_s) < 0.5 * sum(gap.duration_s for gap in verdict.gaps) + 0.5


def test_with_the_recorder_behind_the_result_is_still_that_of_the_recording(tmp_path):
    """The decoder has then seen trials that were never recorded."""
    with start(tmp_path / "a.floc", protocol={"trials": 20}) as run:
        poll_until(run, lambda _: run.estimates)
        os.kill(run.nodes["recorder"].pid, signal.SIGSTOP)
        seen = run.estimates.trials.presented
        poll_until(run, lambda _: run.estimates.trials.presented > seen + 2)
        for role in "rig", "recorder":
            os.kill(run.nodes[role].pid, signal.SIGKILL)
        result = run.wait()
    assert result == flocculus.fit(tmp_path / "a.floc")
    assert result.trials.presented == 20
    assert [gap.reason for gap in verify(Recording(tmp_path / "a.floc")).gaps] == [
        "the rig process died"
    ]


def kill_eight_times(run, role):
    for _ in range(8):
        node = run.nodes[role]
        os.kill(node.pid, signal.SIGKILL)
        poll_until(run, lambda _, node=node: run.nodes.get(role) is not node)


def test_a_decoder_and_then_a_rig_that_die_eight_times_are_given_up(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", latch.install(tmp_path, trials=10_000))
    job = RigJob(load_config(tmp_path / "rig.toml").model_dump(mode="json"))
    with Run(job, tmp_path / "a.floc", AnalysisRequest()) as run:
        poll_until(run, lambda health: health.sample > 0)
        kill_eight_times(run, "decoder 1")
        assert "Alarm: the decoder 1 process keeps dying [process-given-up]" in run.new_alarms()
        reached = run.health.sample
        poll_until(run, lambda health: health.sample > reached + 100 and latch.is_lit(tmp_path))
        os.kill(run.standby.process.pid, signal.SIGSTOP)  # or it might get somewhere
        kill_eight_times(run, "rig")
        with pytest.raises(RunError, match=r"decoder 1 process keeps dying.*rig process keeps"):
            run.wait()
    assert not latch.is_lit(tmp_path)
    verdict = verify(Recording(tmp_path / "a.floc"))
    assert verdict.ended == "the rig process keeps dying"
    assert verdict.duration_s > reached / latch.RATE_HZ


def test_without_a_recorder_the_run_stops_and_the_rest_is_rescued(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    with start(tmp_path / "a.floc") as run:
        poll_until(run, lambda health: health.sample > 0)
        kill_eight_times(run, "recorder")
        with pytest.raises(RunError, match=r"recorder process keeps dying.*flocculus-rescued"):
            run.wait()
    whole = Recording(*tmp_path.glob("flocculus-rescued*"), tmp_path / "a.floc")
    assert (verify(whole).gaps, whole.closed, whole.damaged_records) == ([], True, 0)


RIG = """
[device]
driver = "animal"
[protocol]
directions_deg = [270]
speeds_deg_s = {speeds}
blank_ms = [100, 200]
schedule = "listed"
trials = {trials}
"""


def test_a_run_is_resumed_with_its_cell_its_trials_and_its_protocol(tmp_path):

    (tmp_path / "then.toml").write_text(RIG.format(speeds=[10, 20, 40], trials=8))
    (tmp_path / "now.toml").write_text(RIG.format(speeds=[80], trials=12))
    header, events = simulate(load_config(tmp_path / "then.toml"))
    trials = [i for i, event in enumerate(events) if isinstance(event, Trial)]
    events.insert(trials[3], Control(events[trials[3]].onset_us // 2000 - 5, "new_cell"))
    old = save(tmp_path / "old.floc", header, events)
    old.write_bytes(before := old.read_bytes()[:-40])  # a power cut
    words = "run", "now.toml", "--resume", old.name, "--out", "new.floc", "--speed", "max"
    done = subprocess.run(
        [*COMMAND, *words, "--json", "--no-monitor"], cwd=tmp_path, capture_output=True, check=True
    )
    assert b"old.floc has its own [protocol], and those are kept" in done.stderr
    result, new = json.loads(done.stdout), tmp_path / "new.floc"
    assert result["trials"]["presented"] == 12
    assert {fit["cell"] for fit in result["fits"]} == {"pc1", "pc1#2"}
    assert old.read_bytes() == before
    shown = [event for event in Recording(new).events() if isinstance(event, Trial)]
    assert [trial.condition.speed_deg_s for trial in shown] == 4 * [10, 20, 40]
    assert all(first.onset_us < second.onset_us for first, second in pairwise(shown))
    assert [gap.reason for gap in verify(Recording(new)).gaps] == ["the run was resumed"]
    assert verify(Recording(old, new)) == verify(Recording(new, old)) == verify(Recording(new))


def test_another_device_cannot_carry_a_run_on(tmp_path):
    run = start(
        tmp_path / "a.floc", resume=DATA / "version1.floc", device={"cells": [{"name": "x"}]}
    )
    with pytest.raises(InputError, match="its cells are x, not pc1"), run:
        pass
    assert not list(tmp_path.iterdir())
