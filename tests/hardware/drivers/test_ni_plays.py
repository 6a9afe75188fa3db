"""The voltages are judged as an oscilloscope on the emulated board would see them."""

from contextlib import closing

import numpy as np
import pytest
from nidaqmx.error_codes import DAQmxErrors

from acq.config.presets import SHIPPED
from acq.config.rig import changed, load_config
from acq.diagnostics.simulation import open_mock
from acq.errors import InputError
from acq.events import Abort, Trial
from acq.loop.capabilities import check_capabilities
from acq.nodes.sources import make_device
from hardware.commands import Blank, Play, Ramp, Shift, Target
from hardware.conformance import check_conformance
from hardware.events import Alarm, Gap, Samples
from hardware.limits import Limits
from hardware.mock.emulators.rigs import Lockstep
from hardware.motion import Motion, Segment, Sine
from tests.benches import Sawtooth, only, rows, run_for, shipped
from tests.hardware.drivers.test_safety import freeze, kill

MIRROR = {"volts_per_deg": 0.1, "limit_deg": 40}
WIRED = {
    "mirrors": [
        MIRROR | {"axis": "h", "output": "ao0"},
        MIRROR | {"axis": "h", "output": "ao1", "moves": "spot"},
        MIRROR | {"axis": "v", "output": "ao2", "moves": "spot"},
    ],
    "turntable": {"output": "ao3", "volts_per_deg": -0.2, "zero_volts": 0},
    "outputs": {"shutter": "port0/line0", "spot": "port0/line1", "trigger": "port0/line2"},
}
ACCELERATION_DEG_S2 = 80


def turn(seconds=4.0):
    return Play((Segment(seconds, ("pattern",), (Motion("head", sines=(Sine(20, 0.5),)),)),))


@pytest.fixture
def table():
    with closing(Lockstep(shipped("ni", **WIRED), Sawtooth())) as device:
        device.set_limits(Limits(head={"acceleration_deg_s2": ACCELERATION_DEG_S2}))
        device.open()
        device.bench.emulators[0].converters.trace = []
        run_for(device, 0.1)
        yield device


def degrees(device):
    """Of the pattern, the spot's two axes and the head, at 5 kHz."""
    return np.hstack(device.bench.emulators[0].converters.trace) / [[0.1], [0.1], [0.1], [-0.2]]


def peak_acceleration(head):
    return np.abs(np.diff(head, 2)).max() * 5000**2


def test_a_play_comes_out_as_it_was_written_and_the_lines_follow_its_segments(table):
    swing = Motion("pattern", sines=(Sine(10, 1), Sine(5, 3)))
    step_ramp = Motion("spot", 90, -2, ((0, 0), (0.1, 10)))
    head = Motion("head", knots=((0, 0), (0.2, 10), (0.4, 0)))
    segments = Segment(1, ("pattern",), (swing,)), Segment(0.4, (), (head,))
    table.send(Play((*segments, Segment(0.3, ("spot",), (step_ramp,)))))
    start_s, high = table.bench.clock(), []
    for moment_s in 0.99, 1.01, 1.39, 1.41, 1.69, 1.8:
        run_for(table, start_s + moment_s - table.bench.clock(), 0.01)
        high.append(" ".join(sorted(table.bench.high)))
    assert high == ["shutter trigger", "trigger", "trigger", "spot trigger", "spot trigger", "spot"]
    pattern, spot_h, spot_v, turned = degrees(table)[:, round(5000 * start_s) - 1 :]
    time_s = np.arange(5000) / 5000
    swung = sum(
        v * (1 - np.cos(2 * np.pi * f * time_s)) / (2 * np.pi * f) for v, f in [(10, 1), (5, 3)]
    )
    assert pattern[:5000] == pytest.approx(swung, abs=1e-6)
    assert turned[[5000, 6000, 7000, -1]] == pytest.approx([0, 1, 2, 2])
    assert spot_v[[6999, 7000, 7500, -1]] == pytest.approx([0, -2, -1.5, 0.5])
    assert not spot_h.any()


def test_a_target_is_lit_where_it_was_asked_for(table):
    table.send(Target(3, -4))
    assert table.bench.high == {"spot"}
    seen = table.bench.source.commands[-1]
    assert (seen.h_deg, seen.v_deg) == pytest.approx((3, -4))
    table.send(Blank())
    run_for(table, 0.2)
    assert not (table.bench.high or degrees(table)[:, -1].any())


def overflow(device):
    device.bench.emulators[0].tasks[-1].timing._size = 0


STOPS = {
    "blank": lambda device: device.send(Blank()),
    "blank, and a target": lambda device: [
        device.send(c) for c in (Blank(), Target(5, 5), Blank())
    ],
    "an early play": lambda device: device.send(turn()),
    "a failure of the inputs": overflow,
    "close": lambda device: device._device.close(),
}


@pytest.mark.parametrize("after_s", [0.3, 3.8])
@pytest.mark.parametrize("stop", STOPS)
def test_every_stop_brings_the_turntable_home_within_its_limit(table, stop, after_s):
    table.send(turn())
    run_for(table, after_s)
    STOPS[stop](table)
    events = run_for(table, 2.2)
    head = degrees(table)[3]
    assert head.max() > 5
    assert peak_acceleration(head) <= ACCELERATION_DEG_S2 * 1.01
    assert not (table.homing or table.bench.high or degrees(table)[:, -1].any())
    assert bool(only(Gap, events)) == (stop in ("an early play", "a failure of the inputs"))


def test_the_turntable_is_found_where_a_killed_program_left_it(table):
    table.send(turn())
    run_for(table, 0.8)
    emulator = kill(table)
    freeze(table, 0.3)
    emulator.converters.trace = []
    with closing(emulator.driver()) as successor:
        successor.open()
        freeze(table, 1)
        assert np.ptp(degrees(table)[3]) == 0
        assert "left 11.5 deg off the centre" in only(Alarm, successor.read())[0].text
        while successor.homing:
            table.bench.advance(25)
            successor.read()
    head = degrees(table)[3]
    assert (head[0], head[-1]) == pytest.approx((11.5, 0), abs=0.05)
    assert peak_acceleration(head) <= Limits().head.acceleration_deg_s2


def test_a_stall_that_starves_the_outputs_is_a_gap_and_the_head_does_not_jump(table):
    table.send(turn())
    run_for(table, 0.2)
    freeze(table, 0.7)
    assert only(Gap, run_for(table, 1.5))
    head = degrees(table)[3]
    assert np.abs(np.diff(head)).max() * 5000 <= 30.01
    assert head[-1] == 0


def on_turntable(protocol, driver="ni-emulated", **changes):
    config = load_config(SHIPPED / "rigs" / "simulated-turntable.toml", protocol)
    steady = {"gain_sd": 0, "intrusions_per_s": 0, "blinks_per_s": 0}
    device = {"driver": driver, "behaviour": steady}
    return changed(config, device=device, protocol={"seed": 0, "trials": 1} | changes)


def head_through(config):
    run = open_mock(config)
    with closing(run.device):
        trace = run.device.bench.emulators[0].converters.trace = []
        return list(run.run()), np.hstack(trace)[3] / 0.1


def test_one_turn_follows_another_without_a_jolt_or_a_growing_delay():
    sine = {"moves": "head", "kind": "sine", "frequency_hz": 2, "speed_deg_s": 10}
    trial = {"name": "turn", "segments": [{"duration_ms": 500, "motions": [sine]}]}
    events, head = head_through(on_turntable("vor-dark", trial=[trial], trials=12))
    assert not only(Gap | Alarm, events)
    assert peak_acceleration(head) <= 200
    assert np.ptp(np.flatnonzero(head)) / 5000 == pytest.approx(6, abs=0.05)


def test_the_turntable_does_not_wander_over_aborted_trials():
    sine = {"moves": "head", "kind": "sine", "frequency_hz": 0.5}
    segment = {"duration_ms": 4000, "lit": ["spot"], "motions": [sine], "window_deg": 0.3}
    config = on_turntable(
        "vor-cancellation", trial=[{"name": "a", "segments": [segment]}], trials=4
    )
    events, head = head_through(changed(config, protocol={"blank_ms": [100, 100]}))
    assert len(only(Abort, events)) == 4
    assert not only(Gap | Alarm, events)
    assert peak_acceleration(head) <= 200 * 1.01
    assert [head[trial.onset_us // 200] for trial in only(Trial, events)] == [0] * 4


def first_trial(config):
    """The velocity channels, averaged over each tenth of its fitted part or of its first second."""
    check_capabilities(make_device(config, ""), config, "")
    run, events = open_mock(config), []
    with closing(run.device):
        while not (trials := only(Trial, events)) or run.sample < trials[0].onset_us / 2000 + 520:
            if run.ended:
                break
            events += run.step()
    assert not only(Gap | Alarm, events)
    first, count = trials[0].onset_us // 2000, round(50 * min(1, trials[0].condition.duration_s))
    values = rows(events)[1] * [channel.gain for channel in run.layout.channels]
    return trials[0].condition, values[first : first + 10 * count, 2:].reshape(10, count, 6)


@pytest.mark.parametrize("path", sorted(SHIPPED.glob("protocols/*.toml")), ids=lambda p: p.stem)
def test_each_shipped_protocol_is_the_same_through_the_board_as_on_the_bare_animal(path):
    quick = {"schedule": "listed", "blank_ms": [100, 100]}
    condition, through = first_trial(on_turntable(path.stem, **quick))
    expected, bare = first_trial(on_turntable(path.stem, "animal", **quick))
    assert condition == expected
    # A start that the board is programmed for is 16 ms late: 1 deg/s, at the steepest of a sine.
    tolerance = 1.5 + 0.05 * (condition.speed_deg_s or 0)
    assert np.median(through, axis=1)[:, 2:] == pytest.approx(
        np.median(bare, axis=1)[:, 2:], abs=tolerance
    )
    eye_error = np.abs(np.median(through, axis=1) - np.median(bare, axis=1))[:, :2].max(axis=1)
    assert np.median(eye_error) < tolerance


STABILISED = {"duration_ms": 500, "lit": ["spot"], "stabilised": True}
SINE = {"kind": "sine", "frequency_hz": 1, "speed_deg_s": 10}


@pytest.mark.parametrize(
    ("wiring", "segment", "message"),
    [
        ({"turntable": None}, {"motions": [SINE | {"moves": "head"}]}, "it has no turntable"),
        ({}, {"motions": [SINE | {"moves": "head", "direction_deg": 90}]}, "on the other axis"),
        ({}, {"motions": [SINE | {"moves": "pattern", "direction_deg": 45}]}, "needs a mirror"),
        ({}, {"motions": [SINE | {"moves": "spot", "speed_deg_s": 200}]}, "cut short by limit_deg"),
        ({"outputs": {"spot": "port0/line1"}}, {}, "no outputs.shutter"),
        (
            {"turntable": {"output": "ao3", "volts_per_deg": 0.5}},
            {"motions": [SINE | {"moves": "head"}]},
            "takes 15 V",
        ),
        ({}, STABILISED | {"motions": [SINE | {"moves": "spot"}]}, "in which all is still"),
        ({}, STABILISED | {"duration_ms": 1000, "motions": [SINE | {"moves": "head"}]}, "the head"),
    ],
)
def test_what_the_board_cannot_play_is_refused_before_the_run(wiring, segment, message):
    trial = {"name": "mine", "segments": [{"duration_ms": 1000} | segment]}
    config = on_turntable("sine-pursuit", trial=[trial])
    first = shipped("ni", **WIRED | wiring)
    for device in first, {"driver": "pair", "first": first, "second": shipped("open_ephys")}:
        config = config.model_copy(update={"device": device})
        with pytest.raises(InputError, match=f"cannot play trial 'mine': .*{message}"):
            check_capabilities(make_device(config, ""), config, "")


def test_a_harp_boards_lines_follow_the_segments(rig):
    device, _ = rig("harp")
    run_for(device, 0.1)
    device.send(
        Play((Segment(0.1, ("pattern",)), Segment(0.1, ("spot",)), Segment(0.1, ("pattern",))))
    )
    high = []
    for _ in range(4):
        run_for(device, 0.05, 0.01)
        high.append(" ".join(sorted(device.bench.high)))
        run_for(device, 0.05, 0.01)
    assert high == ["shutter trigger", "trigger", "shutter trigger", "shutter"]


def test_a_fully_wired_board_passes_the_conformance_test():
    device = Lockstep(shipped("ni", **WIRED), Sawtooth())
    events = check_conformance(device, 0.3, outputs_on=lambda: device.bench.high)[1]
    assert not only(Gap | Alarm, events)
    assert sum(isinstance(command, Play) for command in device.bench.source.commands) == 4


def test_a_shift_that_the_mirrors_cannot_obey_is_an_alarm(table):
    table.send(Play((Segment(1, ("spot",)),)))
    table.send(Shift(0.1, 0))
    assert "stabilised segment" in only(Alarm, run_for(table, 0.1))[0].text


@pytest.mark.parametrize("seed", range(3))
def test_no_order_of_commands_jolts_the_turntable(table, seed):
    there = Motion("head", knots=((0, 0), (0.15, 10), (0.3, 0)))
    held = Play((Segment(0.05, ("spot",)), Segment(0.05, ("spot",), (), stabilised=True)))
    commands = (
        Blank(),
        Target(3, 1),
        Ramp(0, 10, 0.2),
        turn(2),
        Play((Segment(0.3, (), (there,)),)),
        held,
    )
    rng = np.random.default_rng(seed)
    for _ in range(20):
        table.send(commands[rng.integers(len(commands))])
        run_for(table, rng.choice([0.002, 0.02, 0.28, 0.3, 0.7]))
    table._device.close()
    head = degrees(table)[3]
    assert head.max() > 1
    assert peak_acceleration(head) <= ACCELERATION_DEG_S2 * 1.01
    assert not degrees(table)[:, -1].any()


@pytest.mark.parametrize("commit_s", [0.07, 0.3, 1.2])
@pytest.mark.parametrize("stop", ["a failure of the inputs", "close"])
def test_slow_work_on_the_other_tasks_never_starves_the_turntable(table, stop, commit_s):
    table.send(turn())
    run_for(table, 0.2)
    table.bench.emulators[0].commit_s = commit_s
    STOPS[stop](table)
    events = run_for(table, 2.5) + run_for(table, 0.3)
    head = degrees(table)[3]
    assert (head.max() > 5, head[-1]) == (True, 0)
    assert peak_acceleration(head) <= ACCELERATION_DEG_S2 * 1.01
    assert bool(only(Samples, events)) == (stop != "close")


@pytest.mark.parametrize(
    "name",
    [
        "GEN_STOPPED_TO_PREVENT_INTERMEDIATE_BUFFER_REGEN_OF_OLD_SAMPLES",
        "OUTPUT_BUFFER_UNDERWRITE",
        "OUTPUT_FIFO_UNDERFLOW_2",
    ],
)
def test_a_turn_ends_quietly_whichever_error_says_that_its_samples_are_over(table, name):
    table.bench.emulators[0].underflow_code = DAQmxErrors[name].value
    table.send(turn(2))
    events = run_for(table, 1.9)
    freeze(table, 0.2)  # the last sample goes out between two reads
    assert not only(Gap | Alarm, events + run_for(table, 0.3))
