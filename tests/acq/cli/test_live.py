import json
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import msgspec
import pytest

import flocculus
from acq.config.request import AnalysisRequest
from acq.nodes.jobs import RigJob
from acq.nodes.supervisor import Run
from acq.recording import log
from acq.recording.reader import Recording
from tests.support import COMMAND, DATA, cli, cli_json, refusal


def test_live_replayed_and_offline_results_are_the_same(tmp_path):
    demo = "demo", "--trials", 20, "--cells", 2, "--seed", 5, "--no-monitor"
    with ThreadPoolExecutor() as pool:  # two runs at once do not collide
        paced = pool.submit(cli_json, *demo, "--speed", 15)
        live = cli_json(*demo, "--speed", "max", "--out", tmp_path / "a.floc")
    assert paced.result() == live
    assert cli_json("replay", tmp_path / "a.floc", "--speed", 40, "--no-monitor") == live
    assert cli_json("fit", tmp_path / "a.floc") | {"truth": live["truth"]} == live
    assert live["trials"]["presented"] == 20
    kinds = [(fit["cell"], fit["estimator"], fit["scope"]) for fit in live["fits"][:3]]
    assert kinds == [
        ("pc1", "ensemble", "global"),
        ("pc1", "rls", "global"),
        ("pc1", "ensemble", "local"),
    ]


def test_a_day_of_several_paradigms_is_the_same_live_replayed_and_offline(tmp_path):
    config, out = tmp_path / "day.toml", tmp_path / "day.floc"
    config.write_text(
        '[device]\ndriver = "animal"\nturntable = true\n'
        "coil = { bits = 16, velocity_range_deg_s = 1000 }\n"
        'cells = [{ kind = "burst" }, { kind = "gaze-velocity" }]\n'
        '[protocol]\npreset = "whole-day"\ntrials = 72\n'
    )
    live = cli_json("run", config, "--speed", "max", "--no-monitor", "--out", out)
    assert cli_json("replay", out, "--speed", "max", "--no-monitor") == live
    assert cli_json("fit", out) | {"truth": live["truth"]} == live
    assert {fit["paradigm"] for fit in live["paradigms"]} >= {"saccades", "fixation", "trials"}
    assert any("head_velocity" in fit["coefficients"] for fit in live["fits"])


@pytest.mark.parametrize("version", range(1, log.VERSION + 1))
def test_a_recording_of_each_format_version_replays_through_the_sockets(tmp_path, version):
    path = DATA / f"version{version}.floc"
    job = RigJob(source=str(path), speed=0, block=3)
    with Run(job, tmp_path / "copy.floc", AnalysisRequest()) as run:
        result = run.wait()
    assert result == flocculus.fit(path) == flocculus.fit(tmp_path / "copy.floc")
    expected = json.loads(path.with_suffix(".json").read_text())
    assert [fault.text for fault in result.faults] == expected.get("faults", [])
    assert expected["trials"].items() <= msgspec.to_builtins(result.trials).items()
    for fit, then in zip(result.fits, expected["fits"], strict=False):
        now = {term: each.value for term, each in fit.coefficients.items()}
        # The papers' fit never changes. RLS may be improved, and these recordings are very short.
        tolerance = 1e-6 if fit.estimator == "ensemble" else 0.1
        assert now | {"lag_ms": fit.lag_ms} == pytest.approx(then, rel=tolerance)


def test_the_demo_prints_the_truth_beside_the_estimates():
    lines = cli("demo", "--trials", 12, "--speed", "max", "--no-monitor").stdout.splitlines()
    rows = {line.split()[0]: line.split()[1:] for line in lines if line.strip()}
    assert rows["truth"] == ["0.069", "2.76", "-12.2", "60", "8"]
    assert rows["pc1"][:2] == ["at", "270°"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_closes_the_recording_and_prints_the_result(tmp_path, number):
    command = [*COMMAND, "run", "simulated", "--speed", "5", "--no-monitor", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        address = process.stderr.readline().split()[2].rstrip(",")
        estimates = flocculus.subscribe(address, timeout_s=60)
        next(estimates)
        estimates.close()
        process.send_signal(number)
        result = json.loads(process.communicate()[0])
    assert process.returncode == 0
    assert 1 <= result["trials"]["presented"] < 300
    recording = Recording(next(tmp_path.glob("*.floc")))
    assert list(recording.events())[-1].reason == "stopped"


def test_an_existing_recording_is_left_alone(recording):
    before = recording.read_bytes()
    assert "never overwritten" in refusal("demo", "--out", recording)
    assert recording.read_bytes() == before


def test_a_bad_device_key_is_named_and_no_file_is_left(tmp_path):
    (tmp_path / "rig.toml").write_text('[device]\ndriver = "animal"\nsede = 1')
    assert "rig.toml: unknown key device.sede" in refusal("run", "rig.toml", cwd=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["rig.toml"]


def test_a_replay_that_cannot_be_analysed_says_why(recording):
    message = refusal("replay", recording, "--terms", "velocity,head_velocity")
    assert "head_h_vel" in message
