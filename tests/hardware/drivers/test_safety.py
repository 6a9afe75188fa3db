"""No output stays on when the program that switched it is killed or frozen."""

from contextlib import closing

import numpy as np
import pytest

from hardware.commands import Blank, Ramp, Reward, Show
from hardware.conformance import check_conformance
from hardware.events import Alarm, Gap
from hardware.mock.emulators.rigs import Lockstep, _served
from tests.benches import Sawtooth, only, rows, run_for, shipped

ALL = {"shutter", "trigger", "reward"}


def switch_all_on(device):
    run_for(device, 0.1)
    for command in Show(), Ramp(0, 1, 5), Reward(5000):
        device.send(command)
    assert device.bench.high >= ALL


def freeze(device, seconds):
    for _ in range(round(seconds * 10)):
        device.bench.advance(50)


def kill(device):
    """The system closes the port or frees the tasks, and the driver gets no say."""
    emulator, turns = device.bench.emulators[0], getattr(device._device, "_first", device._device)
    if hasattr(emulator, "forget_host"):
        emulator.forget_host()
    else:
        turns._driver._close_link()
    return emulator


@pytest.mark.parametrize("dead_s", [0, 0.3, 4])
@pytest.mark.parametrize("name", ["harp", "ni", "harp-two-boards"])
def test_opening_after_a_kill_switches_everything_off_and_the_outputs_work(rig, name, dead_s):
    device, _ = rig(name)
    switch_all_on(device)
    emulator = kill(device)
    freeze(device, dead_s)
    successor = emulator.driver()
    with _served(emulator), closing(successor):
        successor.open()
        assert not device.bench.high
        successor.send(Show())
        while "shutter" not in device.bench.high:
            assert not only(Alarm, successor.read())
    assert not device.bench.high


def test_opening_after_a_kill_centres_the_mirrors(rig):
    device, emulator = rig("ni")
    switch_all_on(device)
    run_for(device, 0.1)
    with closing(kill(device).driver()) as successor:
        assert emulator.converters.volts.any()
        successor.open()
        assert not emulator.converters.volts.any()


@pytest.mark.parametrize("fault", [kill, lambda device: device.bench.emulators[0].unplug(), id])
def test_an_ni_board_left_to_itself_switches_everything_off(rig, fault):
    device, _ = rig("ni")
    switch_all_on(device)
    fault(device)
    freeze(device, 0.6)
    assert not device.bench.high


def test_after_a_freeze_the_stimulus_is_a_gap_and_no_sample_is_lost(rig):
    device, _ = rig("ni")
    switch_all_on(device)
    events, frozen = run_for(device, 1), device.stop
    assert device.bench.high == ALL
    freeze(device, 2)
    events += run_for(device, 0.3)
    assert not device.bench.high
    (gap,) = only(Gap, events)
    assert "watchdog" in gap.reason
    assert gap.first <= frozen < frozen + 1000 <= gap.first + gap.count
    assert (np.diff(rows(events)[0]) == 1).all()
    switch_all_on(device)
    freeze(device, 0.6)
    assert not device.bench.high


def test_a_wait_with_everything_off_costs_nothing(rig):
    device, _ = rig("ni")
    freeze(device, 2)  # between open and the first read
    events = run_for(device, 0.3)
    freeze(device, 2)
    assert not only(Gap | Alarm, events + run_for(device, 0.3))
    switch_all_on(device)


def test_closing_leaves_the_board_unlocked(rig):
    device, emulator = rig("ni")
    switch_all_on(device)
    freeze(device, 0.6)
    device._device.close()
    freeze(device, 0.6)
    assert not emulator.watchdog.expired


@pytest.mark.parametrize("wanted", [True, False])
def test_a_board_without_a_watchdog_records_and_says_so(wanted, monkeypatch):
    monkeypatch.setattr("hardware.mock.emulators.ni_watchdog.WatchdogTimer.fitted", False)
    with closing(Lockstep(shipped("ni", watchdog=wanted), Sawtooth())) as device:
        device.open()
        alarms = only(Alarm, run_for(device, 0.3))
        assert ["watchdog = false" in alarm.text for alarm in alarms] == [True] * wanted
        switch_all_on(device)


@pytest.mark.parametrize("name", ["harp", "ni"])
def test_the_drivers_pass_the_conformance_test_of_their_outputs(name):
    device = Lockstep(shipped(name), Sawtooth())
    device.bench.high |= ALL
    assert check_conformance(device, 0.5, outputs_on=lambda: device.bench.high)[1]


@pytest.mark.parametrize("forgetful", ["open", "close"])
def test_conformance_finds_a_driver_that_leaves_an_output_on(forgetful):
    on = {"shutter"}

    class Box(Sawtooth):
        def open(self):
            on.intersection_update(on if forgetful == "open" else ())
            return super().open()

        def read(self, until=None):
            return super().read(self.sample + 50)

        def send(self, command):
            if isinstance(command, Show | Blank):
                (on.add if command == Show() else on.discard)("shutter")

    with pytest.raises(AssertionError, match=f"{forgetful} must switch .*: shutter"):
        check_conformance(Box(), 0.5, outputs_on=lambda: on)
