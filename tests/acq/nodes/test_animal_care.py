"""Limits, subjects and rewards across a resume, a join and the death of a rig."""

import ast
import os
import re
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import flocculus
from acq.bus.messages import Request
from acq.config.request import AnalysisRequest
from acq.config.rig import Config, changed
from acq.diagnostics.simulation import configure, simulate
from acq.errors import InputError, RunError
from acq.events import Issued
from acq.formats.exporting.exporter import export
from acq.nodes.jobs import RigJob
from acq.nodes.resuming import copy_to_resume, resumed_config
from acq.nodes.rig_deaths import RigDeaths
from acq.nodes.supervisor import Run
from acq.recording.reader import Recording
from hardware.commands import Play
from tests.acq.nodes.support import poll_until
from tests.benches import FakeClock
from tests.support import save

ONE_TRIAL = configure(protocol={"trials": 1})


def record(path, **tables):
    return save(path, *simulate(changed(ONE_TRIAL, **tables)))


def test_of_each_limit_the_stricter_holds_and_is_recorded(tmp_path):
    earlier = {"head": {"speed_deg_s": 20}, "spot": {"position_deg": 9}}
    caps = {"duration_ms": 150, "most_per_run": 5, "flow_ml_s": 1}
    path = record(tmp_path / "a.floc", limits=earlier, reward=caps)
    today = configure(
        limits={"head": {"position_deg": 10}, "pattern": {"speed_deg_s": 200}},
        reward={"most_per_minute": 3, "flow_ml_s": 2, "most_ml_per_run": 4},
    )
    resumed = resumed_config(today, Recording(path))[0]
    limits, reward = resumed.limits, resumed.reward
    assert (limits.head.speed_deg_s, limits.head.position_deg) == (20, 10)
    assert (limits.spot.position_deg, limits.pattern.speed_deg_s) == (9, 200)
    assert (reward.duration_ms, reward.most_per_minute, reward.most_per_run) == (50, 3, 5)
    assert (reward.flow_ml_s, reward.most_ml_per_run) == (2, 4)
    copy_to_resume(path, tmp_path / "b.floc", resumed.model_dump(mode="json"))
    assert '"most_per_minute": 3' in flocculus.load(tmp_path / "b.floc").events["text"][-1]


def test_a_second_resume_keeps_the_limits_and_the_subject_of_the_first(tmp_path):
    def resume(old, name, **tables):
        config = resumed_config(configure(**tables), Recording(old))[0]
        copy_to_resume(old, tmp_path / name, config.model_dump(mode="json"))
        return config, tmp_path / name

    unnamed, b = record(tmp_path / "0.floc"), record(tmp_path / "b.floc", subject={"id": "B"})
    _, once = resume(unnamed, "1.floc", subject={"id": "A"}, reward={"most_per_run": 7})
    config, twice = resume(once, "2.floc", reward={"most_per_run": 99})
    assert (config.subject.id, config.reward.most_per_run) == ("A", 7)
    assert flocculus.load(twice).events["kind"].tolist().count("note") == 1
    with pytest.raises(InputError, match="is of the subject 'B', not 'A'"):
        resume(twice, "3.floc", subject={"id": "B"})
    for paths in (twice, b), (b, twice):
        with pytest.raises(InputError, match="cannot be joined"):
            list(Recording(*paths).events())


def test_an_export_under_another_animals_name_is_warned_of(tmp_path):
    (subject := tmp_path / "b.toml").write_text('id = "B"')
    done = export(record(tmp_path / "a.floc", subject={"id": "A"}), tmp_path / "out", subject)
    assert "is of the subject 'B', not 'A'" in done.warnings[0]


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals")
@pytest.mark.parametrize("action", ["pause", "stop"])
def test_a_pause_or_a_stop_outlives_a_rig_that_dies_before_it_is_recorded(tmp_path, action):
    turn = {"moves": "head", "kind": "sine", "frequency_hz": 0.5, "speed_deg_s": 20}
    trial = {"name": "VOR", "segments": [{"duration_ms": 60_000, "motions": [turn]}]}
    config = Config(
        device={"driver": "animal", "turntable": True},
        analysis=configure().analysis,
        protocol={"start": "continuous", "trial": [trial]},
    )
    with Run(RigJob(config.model_dump(mode="json")), tmp_path / "a.floc", AnalysisRequest()) as run:
        poll_until(run, lambda health: health.sample > 500)
        os.kill(run.nodes["recorder"].pid, signal.SIGSTOP)
        run._subscription.rig.call(Request(action))
        poll_until(run, lambda _: run.nodes["rig"].heartbeat.latest.halt)
        for role in "rig", "recorder":
            os.kill(run.nodes[role].pid, signal.SIGKILL)
        if action == "pause":
            poll_until(run, lambda health: health.gaps and health.state == "paused")
            run.stop()
        run.wait()
    events = list(Recording(tmp_path / "a.floc").events())
    assert sum(isinstance(each, Issued) and isinstance(each.command, Play) for each in events) == 1


def test_a_resumed_protocol_that_passes_todays_limits_is_refused(tmp_path):
    path = record(tmp_path / "a.floc")
    today = configure(protocol={"speeds_deg_s": [1]}, limits={"pattern": {"speed_deg_s": 5}})
    config = resumed_config(today, Recording(path))[0].model_dump(mode="json")
    with pytest.raises(InputError, match=r"limits\.pattern\.speed_deg_s is 5"):
        Run(RigJob(config, resume=str(path)), tmp_path / "b.floc", AnalysisRequest()).__enter__()
    assert not (tmp_path / "b.floc").exists()


def test_one_animal_is_never_resumed_or_joined_as_another(tmp_path):
    unnamed = record(tmp_path / "0.floc")
    a, b, a2 = (record(tmp_path / f"{i}.floc", subject={"id": n}) for i, n in enumerate("ABA", 1))
    with pytest.raises(InputError, match="is of the subject 'B', not 'A'"):
        resumed_config(configure(subject={"id": "B"}), Recording(a))
    assert resumed_config(configure(), Recording(a))[0].subject.id == "A"
    with pytest.raises(InputError, match=r"2\.floc: cannot be joined to .*1\.floc: it is of"):
        Recording(unnamed, a, b)
    assert list(Recording(a, unnamed, a2).events())
    (both := tmp_path / "both.floc").write_bytes(a.read_bytes() + b.read_bytes())
    assert "is of the subject 'B'" in " ".join(flocculus.load(both).warnings)


def test_only_deaths_that_come_close_together_stop_a_rig():
    deaths = RigDeaths({"device": {"driver": "box"}}, clock := FakeClock())
    crashed, killed = (SimpleNamespace(own_fault=how, hung=False) for how in ("it hung", None))
    for _ in range(5):
        clock.now += 301
        assert deaths.add(crashed) is None
    assert "The likely cause is the driver 'box'" in deaths.add(crashed)
    clock.now += 601
    assert [deaths.add(killed) is None for _ in range(40)] == [True] * 39 + [False]
    deaths = RigDeaths({"task": {"file": "mine.py"}}, clock)
    assert ["the task mine.py" in (deaths.add(killed) or "") for _ in range(6)].index(True) == 5


DIES_AS_THE_VALVE_OPENS = """\
import os
from hardware.mock.animal import Animal

def send(animal, command):
    if getattr(command, "duration_ms", 0):
        with open(PULSES, "a") as file:
            print(command.duration_ms, file=file)
        os._exit(3)

def start(rig):
    global PULSES
    PULSES, Animal.send = rig.parameters["pulses"], send
    rig.after(0.5, reward)

def reward(rig):
    rig.reward()
    rig.after(1, start)
"""


def test_a_task_that_keeps_killing_the_rig_is_stopped_and_no_pulse_is_forgotten(tmp_path):
    parameters = {"pulses": str(pulses := tmp_path / "pulses")}
    task = {"file": "mine.py", "source": DIES_AS_THE_VALVE_OPENS, "parameters": parameters}
    job = RigJob(configure("simulated-task", task=task).model_dump(mode="json"), speed=5)
    message = r"3 times .* exited with status 3\. The likely cause is the task mine\.py"
    with (
        Run(job, tmp_path / "a.floc", AnalysisRequest()) as run,
        pytest.raises(RunError, match=message),
    ):
        run.wait()
    data = flocculus.load(tmp_path / "a.floc")
    assert (
        data.rewards["open_ms"].tolist() == list(map(int, pulses.read_text().split())) == [50] * 3
    )
    assert data.warnings == []


def test_every_alarm_of_the_rig_has_a_code_that_the_manual_explains():
    root = Path(__file__).parents[3]
    manual = (root / "docs/reference/messages.md").read_text(encoding="utf-8")
    folders = "acq/loop", "acq/nodes", "acq/screen", "hardware/drivers/ni"
    codes = set()
    paths = {path for folder in folders for path in (root / folder).rglob("*.py")}
    for path in paths - {root / "hardware/drivers/ni/loopback.py"}:  # its codes are no alarms
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "Alarm":
                assert len(node.args) >= 3, f"{path}, line {node.lineno}"
            elif isinstance(node, ast.Constant) and re.fullmatch(
                r"[a-z]+(-[a-z]+)+", str(node.value)
            ):
                codes.add(node.value)
    assert len(codes) > 30
    assert {code for code in codes if f"| `{code}` |" not in manual} == set()
