"""Trials of segments, in the loop."""

import numpy as np
import pytest

from acq.config.protocol import Protocol
from acq.config.rig import changed
from acq.diagnostics.simulation import analyse, configure, simulate
from acq.errors import InputError
from acq.events import Abort, Issued, Trial
from acq.loop.acquisition import Acquisition
from acq.loop.capabilities import check_capabilities
from acq.loop.schedule import Schedule
from hardware.commands import Blank, Play, Reward, Target
from tests.acq.loop.test_safety import StillDevice

HOLD = {"duration_ms": [200, 400], "lit": ["spot"]}
RAMP = {"duration_ms": 300, "lit": ["spot"], "motions": [{"moves": "spot", "kind": "velocity"}]}


def with_segments(*segments, **keys):
    trial = [{"name": "a", "segments": list(segments)}]
    keys = {"start": "fixation", "speeds_deg_s": [10], "reward_chance": 1, "trials": 6} | keys
    return configure(protocol={"trial": trial, "blank_ms": [100, 100]} | keys)


def commands(events, kind):
    return [each for each in events if isinstance(each, Issued) and isinstance(each.command, kind)]


def test_a_trial_is_timed_by_its_motion_after_a_drawn_wait():
    _, events = simulate(with_segments(HOLD, RAMP))
    plays, trials = commands(events, Play), [each for each in events if isinstance(each, Trial)]
    waits_s = np.array([each.command.segments[0].duration_s for each in plays])
    assert len(set(waits_s)) == 6
    assert 0.2 <= waits_s.min() < waits_s.max() <= 0.4
    began_s = np.array([each.sample / 500 for each in plays]) + waits_s
    assert [each.onset_us / 1e6 for each in trials] == pytest.approx(began_s, abs=0.001)


def test_broken_fixation_stops_the_trial_and_earns_nothing():
    lost = RAMP | {"window_deg": 0.3}  # pursuit starts 100 ms late, when the spot has gone 1°
    start, events = simulate(with_segments(lost, trials=4))
    aborts = [each.time_us // 2000 for each in events if isinstance(each, Abort)]
    blanks, plays = commands(events, Blank), commands(events, Play)
    assert len(aborts) >= 4
    assert set(aborts) <= {each.sample for each in blanks}
    assert all(0 < stop - play.sample < 50 for stop, play in zip(aborts, plays, strict=True))
    assert not any(each.command.duration_ms for each in commands(events, Reward))
    assert analyse(start, events).result().trials.rejected == {"fixation": 4}


def test_a_released_driver_refuses_segments_and_is_never_sent_them():
    config, device = with_segments(RAMP), StillDevice()
    device.has_outputs = True
    with pytest.raises(InputError, match="cannot play the spot of trial 'a'"):
        check_capabilities(device, config, "rig.toml")
    check_capabilities(device, changed(config, network={"port": 5000}), "rig.toml")
    events = list(Acquisition(device, config, clock=lambda: device.now).run())
    assert len(commands(events, Play)) == 6
    assert {type(command) for command in device.sent} == {Target, Blank, Reward}


def test_no_other_program_may_turn_the_head():
    turn = {"duration_ms": 2000, "motions": [{"moves": "head", "kind": "sine", "frequency_hz": 1}]}
    config = changed(with_segments(turn), network={"port": 5000})
    with pytest.raises(InputError, match="no turntable"):
        check_capabilities(StillDevice(), config, "rig.toml")


def test_a_resumed_list_of_sines_counts_showings_and_not_cycles():
    swing = {"moves": "spot", "kind": "sine", "frequency_hz": 10}
    trials = [{"name": name, "segments": [RAMP | {"motions": [swing]}]} for name in "abc"]
    protocol = Protocol(trial=trials, speeds_deg_s=[5], schedule="listed")
    schedule = Schedule(protocol, np.random.default_rng(0))
    schedule.restore([protocol.kinds()[0].condition] * 3)
    assert [schedule.take(None).name for _ in range(3)] == ["b", "c", "a"]
