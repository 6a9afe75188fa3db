"""The schedule that makes its own waveforms."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from acq.analysis.session import Session
from acq.bus.messages import Advice
from acq.config.protocol import Protocol
from acq.config.request import AnalysisRequest
from acq.config.rig import changed
from acq.diagnostics.simulation import analyse, configure, open_mock, simulate, steer
from acq.errors import InputError
from acq.loop.capabilities import check_capabilities
from acq.loop.designed import NO_ADVICE
from acq.loop.schedule import Schedule
from decoder.cells import steering, tuning
from decoder.condition import Condition
from decoder.fitting.averages import groups
from decoder.fitting.averages.step_response import forecast
from hardware.commands import Play, Ramp, Reward
from hardware.events import Alarm
from hardware.limits import trajectory_of
from tests.acq.loop.test_safety import StillDevice
from tests.acq.loop.test_state_machine import issued, trials
from tests.support import global_fit

PULSE = "160@270 on 0-120 ms"
CALM = {"intrusions_per_s": 0, "blinks_per_s": 0}
BRIEF = {"blank_ms": (100, 100)}


def designed(seed=1, device=None, **protocol):
    return configure(seed=seed, device=device or {}, protocol={"schedule": "designed", **protocol})


def advising(name):
    return Advice(0, 10**6, False, None, {name: 1.0})


def told_to_show(name, config):
    acquisition = open_mock(config)
    acquisition.director.advice = advising(name)
    return acquisition.start, list(acquisition.run())


def half_width(result):
    b = global_fit(result).coefficients["velocity"]
    return (b.high - b.low) / 2


@pytest.fixture(scope="module")
def run():
    acquisition = open_mock(designed(trials=40))
    session = Session(acquisition.start, AnalysisRequest())
    return session, acquisition.start, [event for event, _ in steer(acquisition, session)]


def test_it_knows_b_better_than_blocks_do_and_keeps_its_share_of_ramps(run, simulated):
    session, _, events = run
    result = session.result()
    assert half_width(result) < 0.7 * half_width(analyse(*simulated).result())
    b = global_fit(result).coefficients["velocity"]
    assert b.low < 2.76 < b.high
    assert sum(not trial.condition.pulses for trial in trials(events)) == 6
    assert not result.progress[0].warnings
    assert not result.faults


def test_rare_conditions_do_not_swamp_the_fit_of_the_averages(run):
    result = run[0].result()
    assert global_fit(result, "ensemble").cd > 0.7
    assert global_fit(result).cd > 0.7


def test_its_recording_gives_the_same_result_offline(run):
    session, start, events = run
    assert analyse(start, events).result() == session.result()


def test_a_pulse_is_not_taken_for_a_ramp(run):
    kinds = groups.kinds_of(run[0].sites[0].leading.estimator.series(), 270)
    assert set(kinds.values()) == {"designed", "preferred"}
    assert all(kind == ("designed" if " on " in n else "preferred") for n, kind in kinds.items())
    ramp = Condition("160@270", 270, 160)
    assert tuning.speed_curve({ramp: 90, ramp.switched(((0, 60, 1),)): 10}, 270) == {160: 90}


def test_a_waveform_is_worth_less_to_a_cell_that_it_would_silence(run):
    """After 120 ms the eye has gone so far that K alone takes off more than 30 spikes/s."""
    session = run[0]
    session.result()
    estimator, rls = (
        session.sites[0].leading.estimator,
        session.latest[session.sites[0]].cells[0].rls,
    )

    def worth_of_a_long_pulse(bias):
        gains = steering.gains(
            estimator, replace(rls, weights=np.append(rls.weights[:-1], bias)), designed=True
        )
        return gains[PULSE] / gains["160@270 on 0-60 ms"]

    assert worth_of_a_long_pulse(100) > 1
    assert worth_of_a_long_pulse(25) < 0.8 * worth_of_a_long_pulse(100)


def test_a_reversal_is_forecast_from_the_ramps_and_its_first_trial_teaches():
    name = "160@270 on 0-100, back 120-250 ms"
    steady = {"behaviour": CALM | {"gain_sd": 0, "latency_sd_ms": 0, "upward_gain": 0.5}}
    config = designed(device=steady, directions_deg=(270, 90), trials=8, ramp_share=0.01)
    session = analyse(*told_to_show(name, config))
    ensembles = dict(session.sites[0].leading.estimator.ensembles)
    shown = ensembles.pop(name)
    assert set(ensembles) == {"160@270", "160@90"}
    expected, seen = (
        shown.window.firing(each.signals["eye_vel"], shown.start_ms)[:, 1]
        for each in (forecast(shown.condition, ensembles), shown)
    )
    assert seen.min() < -25 < 10 < seen.max()
    assert np.std(expected - seen) < 0.15 * np.std(seen)
    session.result()
    assert session.latest[session.sites[0]].cells[0].rls.count == shown.trials == 6


@pytest.mark.parametrize("rise_ms", [0, 15, 50])
def test_no_waveform_asks_more_of_the_rig_than_the_fastest_ramp(rise_ms):
    protocol = designed(directions_deg=(30, 210), rise_ms=(rise_ms, 80)).protocol
    ramps = protocol.kinds()
    fastest = trajectory_of(Ramp(30, 160, 0.25, rise_s=rise_ms / 1000).play(), "pattern")
    conditions = protocol.designed_conditions(ramps)
    assert len({each.name for each in conditions}) == len(conditions) > 40
    for condition in conditions:
        play = protocol.designed_kind(condition).script(min).play
        own = trajectory_of(play, "pattern")
        assert play.duration_s == 0.25
        assert own.speed_deg_s <= 160.001
        assert own.acceleration_deg_s2 <= 1.001 * max(fastest.acceleration_deg_s2, 160_000)
        assert np.abs(own.positions).max() < abs(fastest.end)
        along = np.exp(1j * np.radians(condition.direction_deg))
        moved_ms = sum(
            sign * (stop - start - rise_ms / 2 * (stop == 250))
            for start, stop, sign in condition.pulses
        )
        assert own.end == pytest.approx(along * 0.16 * moved_ms)


def test_it_goes_back_only_where_the_protocol_does():
    protocol = designed().protocol
    conditions = protocol.designed_conditions(protocol.kinds())
    assert {sign for each in conditions for *_, sign in each.pulses} == {1}


def test_without_a_decoder_it_shows_blocks_and_says_so_once():
    events = list(open_mock(designed(device={"behaviour": CALM}, trials=15, **BRIEF)).run())
    speeds = Counter(ramp.command.speed_deg_s for ramp in issued(events, Ramp))
    assert speeds == dict.fromkeys((10, 20, 40, 80, 160), 3)
    assert [event.text for event in events if isinstance(event, Alarm)] == [NO_ADVICE]


def test_a_saccade_spoils_a_designed_trial():
    restless = {"behaviour": {"intrusions_per_s": 2}}
    _, events = told_to_show(PULSE, designed(device=restless, trials=20, reward_chance=1))
    assert len(issued(events, Play)) == 17
    assert 3 < sum(each.command.duration_ms > 0 for each in issued(events, Reward)) < 15


def test_a_released_driver_is_refused_unless_the_waveforms_are_short_ramps():
    device, config = StillDevice(), designed(device={"behaviour": CALM}, trials=4)
    device.has_outputs = True
    with pytest.raises(InputError, match=r"cannot play the pattern of .* on .*only_short_ramps"):
        check_capabilities(device, config, "rig.toml")
    config = changed(config, protocol={"only_short_ramps": True})
    check_capabilities(device, config, "rig.toml")
    start, events = told_to_show(PULSE, config)
    assert [each.command.duration_s for each in issued(events, Ramp)] == [0.25, 0.12, 0.12, 0.12]
    assert (
        analyse(start, events).sites[0].leading.estimator.ensembles[PULSE].window.firing_ms[-1]
        == 248
    )


def test_after_a_survey_the_waveforms_follow_the_cell():
    changes = {"schedule": "designed", "trials": 14, "survey": {"directions": 4, "repeats": 2}}
    _, events = simulate(configure("simulated-day", device={"behaviour": CALM}, protocol=changes))
    series = [trial.condition for trial in trials(events)][8:]
    assert {each.direction_deg for each in series} == {180}
    assert [bool(each.pulses) for each in series] == [False] + [True] * 5


def test_a_resumed_run_keeps_the_share_of_ramps():
    protocol = designed(survey={}, directions_deg=(0,), ramp_share=0.25).protocol
    before = Schedule(protocol, np.random.default_rng(0))
    before.restore([protocol.kinds(270)[-1].condition])
    shown = [before.take(advising(PULSE)).condition for _ in range(21)]
    after = Schedule(protocol, np.random.default_rng(0))
    after.restore([protocol.kinds(270)[-1].condition, *shown[:9]])
    again = [after.take(advising(PULSE)).condition for _ in range(12)]
    assert [each.name == PULSE for each in again] == [each.name == PULSE for each in shown[9:]]
    assert sum(each.name == PULSE for each in again) == 9


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"shutter_ms": (50,)}, "needs plain ramps"),
        ({"start": "continuous"}, "needs plain ramps"),
        ({"rise_ms": (200,)}, "no time to stop"),
    ],
)
def test_a_protocol_that_has_nothing_to_design_with_is_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        Protocol(schedule="designed", directions_deg=(0,), speeds_deg_s=(10,), **keys)
