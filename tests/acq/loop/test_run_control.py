"""What holds for protocols, tasks and calibration alike: pauses, advice, and no silent wait."""

import pytest

from acq.bus.messages import Advice
from acq.diagnostics.simulation import configure, open_mock
from acq.errors import InputError
from acq.events import Abort, Control, End, Trial
from acq.loop.acquisition import Acquisition
from acq.loop.capabilities import check_capabilities
from acq.nodes.sources import make_device
from hardware.commands import Target
from hardware.events import Alarm, Samples
from tests.acq.loop.test_safety import SAFE, StillDevice, mid_trial
from tests.acq.loop.test_tasks import RAMPS, begin, of, steps


def test_a_task_is_not_given_stale_estimates():
    _, acquisition = begin(RAMPS.replace("rig.reward()", "rig.note(len(rig.estimates))"))
    acquisition.director.advice = Advice(0, 0, False, None, {}, estimates={"pc1": None})
    assert "".join(note.text for note in of(Control, steps(acquisition, 5))) == "11111000"


def test_a_pause_holds_a_calibration_too():
    acquisition = Acquisition(device := StillDevice(), configure(), "calibrate", clock=float)
    steps(acquisition, 0.1)
    acquisition.control("pause")
    steps(acquisition, 5)
    assert (acquisition.state, device.sent[1:]) == ("paused", SAFE)
    acquisition.control("resume")
    steps(acquisition, 0.1)
    assert isinstance(device.sent[-1], Target)


def test_a_stop_records_the_braking_and_is_not_held_by_a_head_that_never_rests(monkeypatch):
    device, acquisition = mid_trial()
    monkeypatch.setattr(StillDevice, "homing", True)
    events = acquisition.control("stop") + acquisition.control("stop") + steps(acquisition, 1)
    assert (acquisition.state, device.sent) == ("braking", SAFE)
    assert (len(of(Control, events)), len(of(Samples, events))) == (1, 50)
    assert "ending" in acquisition.control("reward")[-1].text
    assert steps(acquisition, 60)[-1] == End("stopped")


def test_a_stop_does_not_wait_for_the_head_of_a_device_that_is_silent(monkeypatch):
    device, acquisition = mid_trial()
    monkeypatch.setattr(StillDevice, "homing", True)
    device.queue = [[]] * 100
    acquisition.control("stop")
    assert steps(acquisition, 0.4)[-1] == End("stopped")


@pytest.mark.parametrize(
    ("body", "is_cut"),
    [
        ("rig.send(Blank())", True),
        ("rig.send(Ramp(0, 5, 1))", True),
        ("rig.send(Target(0, 0))", True),
        ("rig.send(Show())", False),  # the pattern is lit beside the spot, which moves on
        ("rig.reward()", False),
    ],
)
def test_whatever_takes_the_place_of_a_trials_motion_aborts_the_trial(body, is_cut):
    source = RAMPS.replace("0.3, rest", "0.1, early").replace("10, 0.3", "10, 0.3, True")
    _, acquisition = begin(source + f"def early(rig):\n    {body}\n    rig.after(9, start)\n")
    assert of(Abort, steps(acquisition, 1)) == [Abort(320_000, "cut short")] * is_cut


def test_a_motion_that_is_blanked_by_its_own_state_is_no_trial():
    _, acquisition = begin(RAMPS.replace("    rig.mark(", "    rig.send(Blank())\n    rig.mark("))
    assert of(Abort, steps(acquisition, 0.4)) == [Abort(220_000, "cut short")]


def test_a_task_that_waits_on_a_missing_line_is_told_the_lines_that_there_are():
    device, acquisition = begin("def start(rig):\n    rig.on_edge('levr', start)\n")
    device.lines = frozenset(["lever", "lick"])
    reason = steps(acquisition, 1)[-1].reason
    assert reason.startswith(
        "mine.py, line 3: the device has no line 'levr'; its lines are 'lever', 'lick'"
    )


def test_a_config_that_names_a_missing_line_is_refused():
    screen = configure("simulated-screen").screen.model_dump() | {"photodiode": "diod"}
    with pytest.raises(InputError, match=r"screen\.photodiode: the device has no line 'diod'"):
        open_mock(configure("simulated-screen", screen=screen))
    events = [{"line": "strobe", "condition": "a"}]
    with pytest.raises(InputError, match=r"listen\.events: the device has no line 'strobe'; its"):
        open_mock(configure("simulated-marked", listen={"events": events}))


def test_a_wait_of_a_minute_raises_one_alarm_unless_the_run_is_paused():
    _, acquisition = begin("def start(rig):\n    rig.on_edge('lever', start)\n")
    acquisition.control("pause")
    assert not of(Alarm, steps(acquisition, 61))
    acquisition.control("resume")
    assert not of(Alarm, steps(acquisition, 59))
    (alarm,) = of(Alarm, steps(acquisition, 65))
    assert (alarm.code, "task: start" in alarm.text) == ("no-trials", True)


@pytest.mark.parametrize(("shown_s", "alarms"), [(0.1, ["no-trials"]), (0.3, [])])
def test_trials_that_are_all_cut_short_are_a_stall_too(shown_s, alarms):
    source = RAMPS.replace("0.3, rest", f"{shown_s}, rest").replace("rig.reward()", "")
    assert [each.code for each in of(Alarm, steps(begin(source)[1], 70))] == alarms


def test_one_long_motion_is_no_stall():
    _, acquisition = begin("def start(rig):\n rig.send(Ramp(0, 0.1, 65))\n rig.after(70, start)")
    assert not of(Alarm, steps(acquisition, 75))


def test_a_hold_from_the_very_start_is_not_silent():
    _, acquisition = begin(RAMPS)
    assert acquisition.hold("until it is guarded") == []
    (alarm,) = of(Alarm, steps(acquisition, 61))
    assert "(now: held until it is guarded)" in alarm.text


def test_a_device_that_never_begins_to_send_is_an_alarm():
    device, acquisition = begin(RAMPS)
    device.queue = [[]] * 2000
    assert [each.code for each in steps(acquisition, 30)] == ["device-silent"]


def test_a_marker_that_never_comes_is_an_alarm_where_the_lines_are_not_known():
    config = configure("simulated-marked")
    (alarm,) = of(Alarm, steps(Acquisition(StillDevice(), config, clock=float), 70))
    assert (alarm.code, "none in 60 s" in alarm.text) == ("markers-unmatched", True)


def test_a_play_that_comes_while_the_head_turns_is_refused_before_any_slow_check():
    play = "Play([Segment(2, [], [Motion('head', sines=[Sine(10, 0.5)])])])"
    device, acquisition = begin(f"def start(rig):\n rig.send({play})\n rig.after(0.5, start)")
    device.plays, checked = frozenset(["head"]), []
    device.refusal = checked.append
    assert ("still turning" in steps(acquisition, 1)[-1].reason, len(checked)) == (True, 1)


def test_a_protocol_whose_every_trial_is_refused_stops():
    config = configure(protocol={"start": "fixation"}, limits={"spot": {"speed_deg_s": 1}})
    events = steps(Acquisition(StillDevice(), config, clock=float), 60)
    assert (len(of(Alarm, events)), of(Trial, events), events[-1].failed) == (10, [], True)


@pytest.mark.parametrize(
    ("lit", "is_seen"),
    [("..", False), ("p.", False), ("s.", False), ("sp", False), (".s", True), ("s.s", True)],
)
def test_a_protocol_that_moves_what_it_never_shows_is_refused(lit, is_seen):
    lights = {".": [], "s": ["spot"], "p": ["pattern"]}
    segments = [{"duration_ms": 100, "lit": lights[each]} for each in lit]
    segments[1]["motions"] = [{"moves": "spot", "kind": "velocity", "speed_deg_s": 5}]
    config = configure(protocol={"trial": [{"name": "a", "segments": segments}]})
    if is_seen:
        check_capabilities(make_device(config, ""), config, "")
    else:
        with pytest.raises(InputError, match="in trial 'a', the spot moves, and is never lit"):
            check_capabilities(make_device(config, ""), config, "")


@pytest.mark.parametrize("mark", ["rig.mark('a')", "pass"])
def test_a_tasks_unlit_motion_is_an_error_in_a_trial_and_a_warning_outside_one(mark):
    play = "Play([Segment(0.1, [], [Motion('spot', 0, 1)])])"
    device, acquisition = begin(
        f"def start(rig):\n rig.send({play})\n {mark}\n rig.after(0.2, start)"
    )
    device.plays = frozenset(["spot"])
    events = steps(acquisition, 1)
    assert acquisition.ended == (mark != "pass")
    (text,) = [each.reason for each in of(End, events)] + [each.text for each in of(Alarm, events)]
    assert text.startswith("mine.py, line 3: in this Play, the spot moves")


def test_the_time_for_a_task_to_answer_is_shared_by_all_its_states():
    _, acquisition = begin("def start(rig):\n    time.sleep(0.02)\n    rig.go(start)\n")
    assert "has not come back" in steps(acquisition, 1)[-1].reason
