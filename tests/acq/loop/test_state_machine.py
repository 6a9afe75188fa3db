from collections import Counter
from itertools import pairwise

import pytest

from acq.analysis.session import Session
from acq.config.presets import find
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import analyse, configure, open_mock, simulate
from acq.events import Issued, Trial
from acq.files.toml import read_toml
from hardware.commands import Blank, Ramp, Reward, Show, Target
from tests.support import global_fit

RESTLESS = {"behaviour": {"intrusions_per_s": 1.5}}


def protocol(name, **changes):
    return read_toml(find("protocols", name)) | changes


def issued(events, kind):
    return [e for e in events if isinstance(e, Issued) and isinstance(e.command, kind)]


def trials(events):
    return [event for event in events if isinstance(event, Trial)]


def run_until(acquisition, done):
    events = []
    while not done(events):
        events += acquisition.step()
    return events


def test_five_speeds_come_in_shuffled_blocks_after_centring_saccades():
    calm = {"behaviour": {"intrusions_per_s": 0, "blinks_per_s": 0}}
    acquisition = open_mock(configure(device=calm, protocol={"trials": 20}))
    events = list(acquisition.run())
    speeds = [trial.condition.speed_deg_s for trial in trials(events)]
    assert all(sorted(speeds[i : i + 5]) == [10, 20, 40, 80, 160] for i in range(0, 20, 5))
    assert speeds[:5] != speeds[5:10]
    true_ends_ms = [end for _, end, _ in acquisition.device.eye.saccades]
    for ramp in issued(events, Ramp):
        assert 50 <= 2 * (ramp.sample - ramp.cause) <= 300
        assert min(abs(2 * ramp.cause - end) for end in true_ends_ms) <= 10


def test_the_ramp_starts_on_its_scheduled_sample_and_is_measured_there():
    _, events = simulate(configure(protocol={"trials": 30, "delay_ms": (50, 50)}))
    for ramp, trial in zip(issued(events, Ramp), trials(events), strict=True):
        assert ramp.sample == ramp.cause + 25
        assert trial.onset_us == pytest.approx(2000 * ramp.sample, abs=500)


def test_a_late_mirror_moves_the_trial_and_a_dead_one_raises_an_alarm():
    acquisition = open_mock(configure(protocol={"trials": 4}))
    device, held = acquisition.device, []
    send, read = device.send, device.read

    def late_read(until):
        if not held:
            return read(until)
        events = read(acquisition.sample + 10)
        if len(ramps) < 3:
            send(held[0])
        ramps.append(held.pop())
        return events

    ramps = []
    device.send = lambda command: (held.append if isinstance(command, Ramp) else send)(command)
    device.read = late_read
    events = list(acquisition.run())
    pairs = zip(issued(events, Ramp), trials(events), strict=True)
    assert [round(t.onset_us / 2000) - ramp.sample for ramp, t in pairs] == [10, 10, 10, 0]
    assert sum("did not show a ramp" in getattr(event, "text", "") for event in events) == 1


def test_spoiled_trials_are_repeated():
    run = simulate(configure(device=RESTLESS, protocol={"trials": 120}))
    result = analyse(*run, AnalysisRequest("gomi1994")).result()
    kept = [fit.trials for fit in result.fits if fit.scope == "local"]
    assert result.trials.rejected["saccade"] > 20
    assert max(kept) - min(kept) <= 2


def test_the_shutter_closes_after_each_of_the_six_times():
    _, events = simulate(configure(protocol=protocol("shutter", trials=12)))
    commands = issued(events, Ramp | Blank)
    shown = {
        2 * (b.sample - a.sample) for a, b in pairwise(commands) if isinstance(a.command, Ramp)
    }
    assert shown == {10, 20, 40, 60, 80, 160}


def test_the_optokinetic_sequence_alternates_without_a_break():
    start, events = simulate(configure("simulated-optokinetic", protocol={"trials": 60}))
    ramps = issued(events, Ramp)
    assert [ramp.command.direction_deg for ramp in ramps] == [90, 270] * 30
    assert {b.sample - a.sample for a, b in pairwise(ramps)} == {500}
    session = analyse(start, events, AnalysisRequest("gomi1994"))
    assert session.result().trials.rejected["saccade"] > 5  # quick phases
    up, down = (session.sites[0].leading.estimator.ensembles[name] for name in ("5@90", "5@270"))
    assert up.displacement()[1] > -1.5 * down.displacement()[1] > 0
    simple, complex_ = up.mean_rate(10, 998) - down.mean_rate(10, 998)
    assert simple < 0 < complex_


def test_pursuit_starts_from_fixation_and_the_cell_is_recovered():
    start, events = simulate(configure("simulated-pursuit", protocol={"trials": 48}))
    assert not issued(events, Show)
    assert len(issued(events, Target)) == 48
    assert len({(r.command.speed_deg_s, r.command.rise_s) for r in issued(events, Ramp)}) == 12
    b = global_fit(analyse(start, events).result()).coefficients["velocity"]
    assert 1.2 < b.low < 1.5 < b.high < 1.8


def test_a_new_cell_is_surveyed_and_then_run_along_its_preferred_direction_until_done():
    acquisition = open_mock(configure("simulated-day"))
    session, events = Session(acquisition.start, AnalysisRequest()), []

    def feed(new):
        events.extend(new)
        for cut in (cut for event in new for cut in session.feed(event)):
            session.estimates(cut)
            acquisition.director.advice = session.advice()

    for _ in range(2):
        while acquisition.state != "paused":
            feed(acquisition.step())
        conditions = [trial.condition for trial in trials(events)]
        survey = [each for each in conditions if each.survey]
        assert conditions[: len(survey)] == survey
        assert Counter(each.direction_deg for each in survey).keys() == set(range(0, 360, 45))
        assert len(survey) < 48
        assert {each.direction_deg for each in conditions[len(survey) :]} == {180}
        events.clear()
        feed(acquisition.control("new_cell"))
    progress = session.result().progress
    assert [(each.cell, each.trials_remaining) for each in progress] == [("pc", 0), ("pc#2", 0)]


def test_the_adaptive_schedule_favours_what_teaches_most_but_keeps_its_floor():
    _, events = simulate(configure(protocol={"trials": 100, "schedule": "adaptive", "floor": 0.5}))
    counts = Counter(trial.condition.speed_deg_s for trial in trials(events))
    assert counts.most_common(1)[0][0] == 160
    assert counts[160] > 35
    assert min(counts.values()) >= 8


def test_without_a_decoder_the_adaptive_schedule_shuffles_blocks():
    blocks, adaptive = (
        trials(open_mock(configure(protocol={"trials": 25, "schedule": schedule})).run())
        for schedule in ("blocks", "adaptive")
    )
    assert adaptive == blocks


@pytest.mark.parametrize(("precision", "min_trials"), [(0.15, 10), (5, 30)])
def test_a_run_stops_when_both_precision_and_count_are_met(precision, min_trials):
    goal = {"precision": precision, "min_trials": min_trials, "then": "stop"}
    start, events = simulate(configure(goal=goal))
    session = Session(start, AnalysisRequest())
    *earlier, last = (session.estimates(cut) for event in events for cut in session.feed(event))
    assert last.progress[0].precision <= precision
    assert last.trials.accepted >= min_trials
    assert earlier
    assert all(each.progress[0].trials_remaining != 0 for each in earlier)


def test_pause_ends_the_trial_at_once_and_resume_carries_on():
    acquisition = open_mock(configure())
    run_until(acquisition, lambda events: issued(events, Ramp))
    assert issued(acquisition.control("pause"), Blank)
    end = acquisition.sample + 5000
    events = run_until(acquisition, lambda _: acquisition.sample > end)
    assert not issued(events, Blank | Show | Ramp)
    assert acquisition.state == "paused"
    acquisition.control("resume")
    assert issued(run_until(acquisition, trials), Ramp)


def test_reward_comes_now_and_then():
    _, events = simulate(configure(protocol={"trials": 80}))
    assert 8 < sum(each.command.duration_ms == 50 for each in issued(events, Reward)) < 32


def test_a_ramp_that_carries_on_the_last_one_is_timed_by_its_command():
    changes = {"trials": 30, "schedule": "blocks"}
    _, events = simulate(configure("simulated-optokinetic", protocol=changes))
    for ramp, trial in zip(issued(events, Ramp), trials(events), strict=True):
        assert trial.onset_us == pytest.approx(2000 * ramp.sample, abs=1000)


def test_a_fixed_axis_does_not_replace_the_survey_s_direction():
    changes = {"protocol": {"trials": 45}, "analysis": {"axis_deg": 90}}
    _, events = simulate(configure("simulated-day", **changes))
    assert trials(events)[-1].condition.direction_deg == 180
