"""Users' tasks, in one process. A still device lets a test say what the eye does."""

import threading
from itertools import pairwise

import numpy as np
import pytest

from acq.bus import codec
from acq.bus.messages import Advice
from acq.config.presets import SHIPPED
from acq.config.rig import changed, load_config
from acq.diagnostics.simulation import analyse, configure, simulate
from acq.errors import InputError
from acq.events import Abort, Control, End, Issued, Trial
from acq.loop.acquisition import Acquisition
from hardware.commands import Blank, Ramp, Reward, Show, Target
from hardware.events import Alarm, Edge, Samples
from tests.acq.loop.test_safety import SAFE, StillDevice
from tests.support import global_fit

IMPORTS = "from flocculus.tasks import *; import time, numpy\n"
RAMPS = """\
def start(rig):
    rig.send(Show())
    rig.after(0.2, move)
def move(rig):
    rig.send(Ramp(0, 10, 0.3))
    rig.mark("right")
    rig.after(0.3, rest)
def rest(rig):
    rig.send(Blank())
    rig.reward()
    rig.after(0.1, start)
"""


def begin(source, task=None, **tables):
    device = StillDevice()
    device.has_outputs = True
    task = {"file": "mine.py", "source": IMPORTS + source, **(task or {})}
    config = configure("simulated-task", task=task, **tables)
    return device, Acquisition(device, config, clock=lambda: device.now)


def steps(acquisition, seconds):
    events = []
    for _ in range(round(seconds / 0.02)):
        events += [] if acquisition.ended else acquisition.step()
    return events


def of(kind, events):
    return [each for each in events if isinstance(each, kind)]


def example(name, **task):
    config = load_config(SHIPPED / "rigs" / "simulated-task.toml", task=name)
    assert len(config.task.source.splitlines()) < 60
    return simulate(changed(config, task={"seed": 1, **task}))


def test_the_example_of_saccades_pursues_only_from_where_the_spot_jumped_to():
    start, events = example("saccade-then-pursuit", trials=8)
    counts = np.concatenate([block.counts for block in of(Samples, events)])
    eye_deg = start.layout.channels[0].gain * counts[:, 0]
    issued = [each for each in of(Issued, events) if not isinstance(each.command, Blank)]
    pairs = [(jump, ramp) for jump, ramp in pairwise(issued) if isinstance(ramp.command, Ramp)]
    assert len(pairs) == analyse(start, events).result().trials.presented == 8
    for jump, ramp in pairs:
        assert abs(jump.command.h_deg) == 8
        assert abs(eye_deg[jump.sample]) < 3
        assert eye_deg[ramp.sample] == pytest.approx(jump.command.h_deg, abs=3)
    rewards = [each for each in issued if each.command == Reward(50)]
    assert len(rewards) == 8 - len(of(Abort, events))


def test_the_example_of_estimates_finds_the_direction_and_stops_at_its_precision():
    start, events = example("until-precise", parameters={"precision": 0.25})
    result, trials = analyse(start, events).result(), of(Trial, events)
    assert events[-1] == End("finished")
    assert 16 < len(trials) < 200
    assert trials[-1].condition.direction_deg == 270
    assert result.progress[0].precision <= 0.25
    b = global_fit(result).coefficients["velocity"]
    assert b.low < 2.76 < b.high
    assert f"B is {b.value:.2f}" in of(Control, events)[-1].text


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def start(rig)\n", "mine.py, line 2: SyntaxError"),
        ("\nimport no_such_library\n", "mine.py, line 3: ModuleNotFoundError"),
        ("import json\njson.loads('{')\n", "mine.py, line 3: json.decoder.JSONDecodeError"),
        ("def begin(rig): pass\n", "mine.py: a task needs a first state"),
        ("raise SystemExit\n", "mine.py, line 2: SystemExit"),
    ],
)
def test_a_task_that_cannot_be_loaded_is_refused_with_its_line(source, message):
    with pytest.raises(InputError, match=message):
        begin(source)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("exit()", "SystemExit"),
        ("while True: pass", "has not come back"),
        ("time.sleep(2)", "has not come back"),
        ("rig.when(lambda: rig.eyes, start)", "no attribute 'eyes'"),
        ("rig.when(rig.eye[0] > 1, start)", "needs a function"),
        ("rig.after(1, start(rig))", "without calling it"),
        ("rig.after(numpy.nan, start)", "from 0 up"),
        ("rig.send(Target('left', 0))", "h_deg"),
        ("rig.send(Target(numpy.nan, 0))", "not finite"),
        ("rig.send(Ramp(0, 10, -1))", "duration_s"),
        ("rig.send(Show)", "takes Show()"),
        ("rig.mark('x')", "needs a duration_s"),
        ("rig.mark('right', 0.5)", "last 0.3 s"),
        ("rig.send(Target(0, 30))", "limits.spot.position_deg"),
        ("rig.send(Play([Segment(1, ['spot'])]))", "cannot play the spot"),
        ("rig.send(Play([Segment(1, [], [Motion('head')])]))", "no turntable"),
        ("rig.send(Shift(1, 0))", "cannot shift"),
        ("rig.send(Ramp(0, 1, 1, target=True))", "cannot light a target"),
    ],
)
def test_an_error_in_mid_run_ends_it_safely_with_the_line(line, cause, monkeypatch):
    monkeypatch.setattr("sys.stdin", None)  # which `exit` closes
    source = RAMPS.replace("0.3, rest", "0.1, fail") + f"def fail(rig):\n    {line}\n"
    device, acquisition = begin(source, limits={"spot": {"position_deg": 20}})
    device.shows_targets = "target=" not in line
    events = steps(acquisition, 2)
    assert events[-1].reason.startswith("mine.py, line 14: ")
    assert cause in events[-1].reason
    assert device.sent == [Show(), Ramp(0, 10, 0.3), *SAFE]
    assert sum(len(block.counts) for block in of(Samples, events)) == device.sample
    assert (len(of(Trial, events)), of(Alarm, events)) == (1, [])


def test_an_endless_loop_is_stopped():
    before = set(threading.enumerate())
    _, acquisition = begin("def start(rig):\n    while True: pass\n")
    [thread] = set(threading.enumerate()) - before
    steps(acquisition, 1)
    thread.join(60)
    assert not thread.is_alive()


@pytest.mark.parametrize(
    ("body", "cause"), [("rig.send(Show())", "no way out"), ("rig.go(start)", "no time passes")]
)
def test_a_state_that_leads_nowhere_is_an_error(body, cause):
    _, acquisition = begin(f"def start(rig):\n    {body}\n")
    reason = steps(acquisition, 1)[-1].reason
    assert reason.startswith("mine.py, line 2: the state start")
    assert cause in reason


def test_what_the_device_lacks_may_be_left_to_a_screen_that_it_fits_on():
    screen = {"distance_cm": 30, "width_cm": 48, "height_cm": 27}
    source = """\
def start(rig):
    rig.send(Target(0, numpy.float32(20)))
    rig.send(Play([Segment(1, ["spot"], [Motion("spot", 90, knots=numpy.array([[0, 3.0]]))])]))
    rig.after(1, higher)
def higher(rig):
    rig.send(Ramp(90, 2, 1, target=True))
"""
    _, acquisition = begin(source, screen=screen)
    events = steps(acquisition, 2)
    assert "line 7: this Ramp cannot be played: the spot goes 25.0 deg" in events[-1].reason
    issued = of(Issued, events)
    assert issued[0].command == Target(0, 20)
    assert [codec.decode_event(codec.encode((0, each)))[1] for each in issued] == issued


def test_a_pause_ends_the_trial_at_once_and_resume_starts_afresh():
    device, acquisition = begin(RAMPS)
    steps(acquisition, 0.3)
    assert acquisition.state == "task: move"
    events = acquisition.control("pause") + steps(acquisition, 5)
    assert device.sent == [Show(), Ramp(0, 10, 0.3), *SAFE]
    assert of(Abort, events) == [Abort(300_000, "pause")]
    assert acquisition.state == "paused"
    acquisition.control("resume")
    steps(acquisition, 0.5)
    assert device.sent[4:] == [Show(), Ramp(0, 10, 0.3)]


def test_a_lost_eye_holds_the_task_until_it_is_back():
    device, acquisition = begin(RAMPS)
    steps(acquisition, 0.3)
    device.queue = [[device.block(99)] for _ in range(100)]
    steps(acquisition, 2)
    assert device.sent[2:] == SAFE
    steps(acquisition, 0.1)
    assert device.sent[4:] == [Show()]


def test_rewards_keep_to_their_caps():
    greedy = "def start(rig):\n    rig.reward()\n    rig.after(0, start)\n"
    device, acquisition = begin(greedy, reward={"most_per_minute": 4})
    steps(acquisition, 3)
    assert device.sent == [Reward(50)] * 4


def test_a_task_that_never_returns_to_its_start_still_ends_with_its_trials_whole():
    source = RAMPS.replace("0.3, rest", "0.3, move")
    _, acquisition = begin(source, {"trials": 3})
    events = steps(acquisition, 5)
    assert [trial.onset_us for trial in of(Trial, events)] == [220_000, 520_000, 820_000]
    assert events[-1] == End("finished")
    assert acquisition.sample > 500 * (0.82 + 0.3 + 0.1)


def test_the_goal_pauses_a_task_until_there_is_a_new_cell():
    _, acquisition = begin(RAMPS, goal={"then": "pause"})
    steps(acquisition, 0.3)
    acquisition.director.advice = Advice(0, 1, True, None, {})
    assert not of(Trial, steps(acquisition, 3))
    acquisition.control("new_cell")
    assert of(Trial, steps(acquisition, 1))


def test_a_lever_aborts_a_trial():
    source = RAMPS.replace("rig.after(0.3, rest)", "rig.on_edge('lever', early)")
    device, acquisition = begin(source + "def early(rig): rig.abort('lever'); rig.finish()\n")
    steps(acquisition, 0.3)
    device.queue = [[Edge(0, "lever", 0), Edge(0, "lick", 1)], [device.block(0)]]
    device.queue.append([Edge(0, "lever", 1)])
    rejection, end_of_stimulus = Abort(340_000, "lever", True), Abort(340_000, "lever")
    assert of(Abort, steps(acquisition, 1)) == [rejection, end_of_stimulus]


def test_a_tasks_trials_are_timed_by_the_photodiode():
    screen = configure("simulated-screen")
    task = {"source": IMPORTS + RAMPS, "trials": 3}
    tables = {"device": screen.device, "screen": screen.screen.model_dump(), "task": task}
    _, events = simulate(configure("simulated-task", **tables))
    flashes_us = [edge.time_us for edge in of(Edge, events) if edge.value]
    assert [trial.onset_us for trial in of(Trial, events)] == flashes_us
    assert len(flashes_us) == 3
