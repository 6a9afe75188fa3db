import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acq.config.presets import SHIPPED
from acq.config.protocol import Rewards
from acq.config.rig import changed, load_config
from acq.diagnostics.simulation import configure
from acq.errors import InputError
from acq.events import Issued
from acq.loop.capabilities import check_capabilities
from acq.loop.command_timer import CommandTimer
from acq.loop.outputs import Outputs
from acq.loop.trial_marker import TrialMarker
from acq.nodes.sources import make_device
from hardware.commands import Blank, Play, Ramp, Reward, Shift, Target
from hardware.events import Alarm
from hardware.homing import homing
from hardware.limits import HeadLimit, Limits
from hardware.motion import MOVERS, Motion, Segment, Sine
from tests.acq.loop.test_safety import StillDevice
from tests.benches import only

SINE = {"moves": "head", "kind": "sine", "frequency_hz": 0.5, "speed_deg_s": 20}
SPOT = {"moves": "spot", "kind": "velocity", "speed_deg_s": 10}


def check(*segments, limits=None, start="fixation"):
    tables = [{"duration_ms": ms, "motions": [each], "lit": ["spot"]} for ms, each in segments]
    tables[0]["fitted"] = True
    protocol = {"trial": [{"name": "mine", "segments": tables}], "start": start}
    config = configure("simulated-turntable", protocol=protocol, limits=limits or {})
    check_capabilities(make_device(config, "rig.toml"), config, "rig.toml")


@pytest.mark.parametrize(
    ("segments", "limits", "message"),
    [
        (
            [(2000, SINE | {"speed_deg_s": 50})],
            {},
            "head would reach 31.8 deg, .*position_deg is 30",
        ),
        ([(2000, SINE)], {"head": {"speed_deg_s": 19}}, "reach 20 deg/s, "),
        ([(2000, SINE | {"frequency_hz": 2})], {}, "reach 251.3 deg/s²"),
        ([(2000, SINE | {"phase_deg": 90})], {}, "start and end at rest"),
        ([(1500, SINE)], {}, "start and end at rest"),
        ([([2000, 4000], SINE)], {}, "start and end at rest"),  # at rest at both extremes
        ([(100, {"moves": "head", "kind": "step", "size_deg": 1})], {}, "1000 deg/s.*a step"),
        ([([500, 1100], SPOT)], {"spot": {"position_deg": 10}}, "spot would reach 11 deg"),
        (
            [([100, 900], SPOT), ([100, 900], SPOT | {"direction_deg": 180}), (900, SPOT)],
            {"spot": {"position_deg": 15}},  # 9 deg at both extremes
            "spot would reach 1[5-7]",
        ),
    ],
)
def test_a_trial_that_passes_a_limit_is_refused_before_the_run(segments, limits, message):
    with pytest.raises(InputError, match=f"rig.toml: in trial 'mine', .*{message}"):
        check(*segments, limits=limits)


@pytest.mark.parametrize(("motion", "off_deg"), [(SINE, "12.73"), (SPOT, "10.00")])
def test_only_a_continuous_protocol_must_come_back_by_itself(motion, off_deg):
    check((1000, motion), limits={"spot": {"position_deg": 10, "speed_deg_s": 10}})
    with pytest.raises(InputError, match=f"ends {off_deg} deg from where it began"):
        check((1000, motion), start="continuous")


def test_a_continuous_pattern_may_come_back_in_a_later_trial():
    config = configure("simulated-optokinetic", limits={"pattern": {"position_deg": 5}})
    device = make_device(config, "")
    check_capabilities(device, config, "")
    with pytest.raises(InputError, match="in time it would pass"):
        check_capabilities(device, changed(config, protocol={"directions_deg": [90]}), "")


def test_calibration_keeps_to_the_limit_of_the_spot():
    config = configure(limits={"spot": {"position_deg": 12}})
    with pytest.raises(InputError, match=r"targets cannot be shown: .* 14\.1 deg"):
        check_capabilities(make_device(config, ""), config, "", calibrate=True)


@pytest.mark.parametrize(
    "path", sorted((SHIPPED / "protocols").glob("*.toml")), ids=lambda p: p.stem
)
def test_the_defaults_allow_every_shipped_protocol(path):
    config = load_config(SHIPPED / "rigs" / "simulated-turntable.toml", path.stem)
    assert check_capabilities(make_device(config, ""), config, "") is None


def turn(peak_deg_s=20.0, duration_s=2.0):
    return Play((Segment(duration_s, (), (Motion("head", sines=(Sine(peak_deg_s, 0.5),)),)),))


PURSUIT = Ramp(0, 8, 1, target=True)


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ([turn(70)], "a play was refused: the head would reach 44.6 deg"),
        ([turn(math.nan)], "the head would reach nan"),
        ([turn(), turn()], "still turning at 20.0 deg/s"),
        ([turn(), Ramp(0, 1, 1)], "still turning"),
        ([turn(30, 1), Target(0, 0), turn(30, 1)], "reach 38.2 deg"),
        ([Play(())], "needs segments"),
        ([Target(8, 8)], "a target was refused: the spot would reach 11.3 deg"),
        ([Target(5, 0), PURSUIT], "a ramp was refused: the spot would reach 13 deg"),
        ([PURSUIT, Shift(3, 0)], "the spot would reach 11 deg"),
        ([Ramp(0, 1, 1), Shift(0, 21)], "limits.shift.position_deg is 20"),
        ([Ramp(0, 1, 1), Shift(0, math.nan)], "limits.shift.position_deg"),
        ([Ramp(0, 1, 1), Shift(0, 15), Shift(0, -15)], "60 deg/s, and limits.shift.speed_deg_s"),
    ],
)
def test_a_command_that_passes_a_limit_is_an_alarm_and_makes_the_outputs_safe(commands, message):
    device, events = StillDevice(), []
    device.plays = frozenset(MOVERS)
    limits = Limits(spot={"position_deg": 10}, shift={"speed_deg_s": 50})
    layout = device.open()
    trials = TrialMarker(layout, events.append)
    outputs = Outputs(
        device, layout, Rewards(), limits, trials, events.append, CommandTimer(1, float)
    )
    went = []
    for command in commands:  # half a second apart
        went.append(outputs.send(command, 0))
        outputs.now += 250
    assert went == [True] * (len(commands) - 1) + [False]
    assert device.sent == [*commands[:-1], Blank(), Reward(0)]
    assert [each.command for each in only(Issued, events)] == device.sent
    (alarm,) = only(Alarm, events)
    assert message in alarm.text
    assert outputs.send(turn(), 0)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.complex_numbers(max_magnitude=30), st.complex_numbers(max_magnitude=60))
def test_homing_keeps_within_the_limits_and_ends_at_rest_at_the_centre(position, velocity):
    play = homing(position, velocity, HeadLimit())
    time_s = np.arange(0, play.duration_s + 0.01, 0.001)
    path = position + np.append(-velocity / 1000, play.position("head", time_s) @ [1, 1j])
    assert abs(path[-1]) < 1e-5
    assert np.abs(np.diff(path)).max() * 1e3 <= 60.01
    assert np.abs(np.diff(path, 2)).max() * 1e6 <= 200.2
