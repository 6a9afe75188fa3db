"""The self-test, against emulators that behave and emulators that do not."""

import json
import threading
import time
from contextlib import closing, contextmanager
from itertools import count
from operator import attrgetter

import pytest
import tomli_w
from typer.testing import CliRunner

from acq.cli import app
from acq.diagnostics.loopback import procedure
from acq.diagnostics.loopback.boards import plan_for, switch_all_on
from acq.diagnostics.loopback.probe import Probe
from acq.diagnostics.loopback.procedure import LoopbackRepeats, SelfTest
from acq.errors import InputError
from hardware.mock.emulators.loopback import EmulatedBoard
from tests.benches import shipped

FEW = LoopbackRepeats(delays=8, waveforms=1, pulses=6)
LATE_SOMETIMES = (*[0.0005] * 5, 0.04)

#: The board, what is set on its emulation and to what, and the measurements that must fail.
MISBEHAVIOURS = [
    ("ni", "emulator.watchdog.outlives_owner", False, {"kill"}),
    ("ni", "emulator.watchdog.fitted", False, {"kill"}),
    ("ni", "emulator.converters.discards_unplayed", False, {"old-samples", "lost-samples"}),
    ("ni", "emulator.converters.speed", 1.03, {"waveform-length"}),
    ("ni", "emulator.commit_s", 0.07, {"waveform-restart"}),
    ("ni", "emulator.start_s", 0.06, {"waveform-onset", "waveform-restart"}),
    ("ni", "bench.faults.analog_gain", 0.95, {"waveform-size"}),
    ("ni", "bench.faults.shortest_pulse_s", 0.0001, {"short-pulses"}),
    ("ni", "bench.faults.line_delays_s", (0.012,), {"delay"}),
    ("ni", "bench.faults.sources", {"waveform": None}, {"wires"}),
    ("ni", "bench.faults.sources", {"reward": "shutter", "shutter": "reward"}, {"wires"}),
    ("harp", "emulator.board.switches_outputs", False, {"wires"}),
    ("harp", "emulator.board.ends_pulses", False, {"kill"}),
    ("harp", "delivery_s", 0.016, {"delay"}),
    ("harp", "bench.faults.line_delays_s", LATE_SOMETIMES, {"delay-tail"}),
    ("harp", "bench.faults.shortest_pulse_s", 0.003, {"short-pulses"}),
    ("harp", "bench.faults.sources", {"trigger": None}, {"wires"}),
]


def emulated(table):
    plan = plan_for(table, "rig.toml")
    return closing(EmulatedBoard(plan, lambda device: switch_all_on(Probe(device), plan)))


def self_test(table, setting=None, value=None):
    with emulated(table) as board:
        if setting:
            owner, _, name = setting.rpartition(".")
            owner = attrgetter(owner)(board) if owner else board
            assert hasattr(owner, name)
            setattr(owner, name, value)
        (test := SelfTest(board, lambda _: None)).run(FEW)
    return test, {each.code: each for each in test.measured}


@pytest.mark.parametrize(("rig", "measurements"), [("ni", 12), ("harp", 7)])
def test_a_sound_board_passes_and_its_delay_is_measured_truly(rig, measurements):
    test, measured = self_test(shipped(rig), "bench.faults.line_delays_s", (0.0013,))
    assert [finding for finding in test.findings() if finding.remedy] == []
    assert len(measured) == measurements
    # A mean ends 1 ms after its time, and the bench delivers 2 ms later. Harp waits for one more.
    waited_ms = {"ni": 3, "harp": 4}[rig]
    assert measured["delay"].values["delay_ms"] == pytest.approx([waited_ms + 1.3] * 8, abs=0.4)


@pytest.mark.parametrize(("rig", "setting", "value", "failing"), MISBEHAVIOURS)
def test_each_misbehaviour_fails_its_own_measurement_with_a_cure(rig, setting, value, failing):
    test, measured = self_test(shipped(rig), setting, value)
    assert {code for code, each in measured.items() if not each.passed} == failing
    cured = {finding.subject for finding in test.findings() if finding.remedy}
    assert cured >= {measured[code].subject for code in failing}


def drop_bytes(board):
    board.bench.advance(5)
    board.emulator.board.ring.clear()


def stall_the_host(board):
    for _ in range(150):
        board.bench.advance(50)


def pull_the_cable(board):
    board.emulator.unplug()
    board.bench.advance(50)
    board.emulator.plug()


@pytest.mark.parametrize(
    ("rig", "mishap"),
    [
        ("harp", drop_bytes),
        ("harp", lambda board: board.emulator.power_cycle()),
        ("harp", pull_the_cable),
        ("ni", pull_the_cable),
        ("ni", stall_the_host),
    ],
)
def test_a_loss_between_two_measurements_is_a_fault(rig, mishap):
    with emulated(shipped(rig)) as board:
        (test := SelfTest(board, lambda step: "pulses" in step and mishap(board))).run(FEW)
    assert "lost samples" in {finding.subject for finding in test.findings() if finding.remedy}


def test_outputs_that_stay_on_when_the_board_is_opened_again_are_a_fault(monkeypatch):
    with emulated(shipped("harp")) as board:
        kill, kills = board.kill_with_outputs_on, count(1)

        def kill_and_jam():
            kill()
            board.emulator.board.switches_outputs = next(kills) < 2

        monkeypatch.setattr(board, "kill_with_outputs_on", kill_and_jam)
        (test := SelfTest(board, lambda _: None)).run(FEW)
    assert [each.code for each in test.measured if not each.passed] == ["reopening"]


def test_a_turntables_output_is_tested_with_a_small_ramp_and_a_pair_by_its_first_device():
    first = shipped(
        "ni", mirrors=[], outputs={}, turntable={"output": "ao2", "volts_per_deg": -0.1}
    )
    test, measured = self_test({"driver": "pair", "first": first})
    assert "kill" not in measured
    assert measured["waveform-size"].values["size"] == pytest.approx([1], abs=0.005)
    assert not any(finding.remedy for finding in test.findings())


@pytest.mark.parametrize(
    ("table", "cause"),
    [(shipped("open_ephys"), "harp and ni"), (shipped("ni", mirrors=[], outputs={}), "has none")],
)
def test_a_device_without_outputs_is_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        plan_for(table, "rig.toml")


@contextmanager
def in_real_time(board):
    stop, began = threading.Event(), time.monotonic()

    def run():
        while not stop.wait(0.001):
            if (steps := int((time.monotonic() - began - board.clock()) * 500)) > 0:
                board.bench.advance(min(steps, 10))
            board.emulator.serve()

    (thread := threading.Thread(target=run)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_the_command_asks_first_and_then_kills_a_real_process(tmp_path, monkeypatch):
    monkeypatch.setattr(procedure, "LoopbackRepeats", lambda: FEW)
    config = tmp_path / "rig.toml"
    words = ["check", str(config), "--loopback", "--folder", str(tmp_path), "--json"]
    with emulated(shipped("harp")) as board, in_real_time(board):
        config.write_text(tomli_w.dumps({"device": shipped("harp", **board.emulator.address)}))
        for answer in "", "y\n":
            refused = CliRunner().invoke(app, words, input=answer)
            assert "was not begun" in str(refused.exception)
            assert "DO0 (reward) to AI1" in refused.stderr
        assert not board.emulator.in_use
        printed = json.loads(CliRunner().invoke(app, words, input="Yes\n").stdout)
        assert not board.bench.high
    (path,) = tmp_path.glob("flocculus-loopback-*.json")
    saved = json.loads(path.read_text(encoding="utf-8"))
    assert (printed["file"], printed["findings"]) == (str(path), saved["findings"])
    passed = {each["code"]: each["passed"] for each in saved["measurements"]}
    assert passed["wires"] and passed["kill"] and passed["reopening"]  # the others are timed
