import inspect
from contextlib import closing

import nidaqmx
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from nidaqmx import stream_readers, system, task

from acq.config.presets import find
from acq.config.rig import changed, load_config
from acq.events import Issued
from acq.loop.acquisition import Acquisition
from benchmarks.drivers import TappedAnimal
from hardware.commands import Blank, Ramp, Show
from hardware.conformance import check_events
from hardware.device import DeviceError
from hardware.drivers.ni.daqmx import DAQMX, DaqError, explain
from hardware.drivers.ni.driver import Ni
from hardware.events import Alarm, Gap
from hardware.mock.emulators import ni_tasks, ni_watchdog
from hardware.mock.emulators.ni import NiEmulator
from hardware.mock.emulators.ni_models import USB_6211, USB_6363, USB_6421
from hardware.mock.emulators.rigs import Lockstep, wiring
from tests.benches import only, rows, run_for, shipped, spike_times

KINDS = ("AI", "CI", "AO", "DO")
REAL = {
    "Task": [nidaqmx.Task],
    "Timing": [task.Timing],
    "InStream": [task.InStream],
    "OutStream": [task.OutStream],
    "Channels": [getattr(task.collections, f"{kind}ChannelCollection") for kind in KINDS],
    "CIChannel": [task.channels.CIChannel],
    "Device": [system.Device],
    "PhysicalChannels": [system.device.AIPhysicalChannelCollection],
    "AnalogMultiChannelReader": [stream_readers.AnalogMultiChannelReader],
    "CounterReader": [stream_readers.CounterReader],
    "WatchdogTask": [system.watchdog.WatchdogTask],
}
EXAMPLES = {
    "Task": ni_tasks.Task(None),
    "Device": ni_tasks.Device("Dev1", USB_6363),
    "PhysicalChannels": ni_tasks.PhysicalChannels([]),
}


@pytest.mark.parametrize("name", REAL)
def test_the_fake_has_only_the_real_names_and_signatures(name):
    fake = getattr(ni_tasks, name, None) or getattr(ni_watchdog, name)
    members = [m for m in dir(EXAMPLES.get(name, fake)) if not m.startswith("_")]
    assert members
    for member in members:
        (real,) = [getattr(each, member) for each in REAL[name] if hasattr(each, member)]
        assert callable(real) == callable(getattr(fake, member, None))
        if callable(real):
            ours = list(inspect.signature(getattr(fake, member)).parameters.values())
            theirs = list(inspect.signature(real).parameters.values())
            assert [p.name for p in ours] == [p.name for p in theirs[: len(ours)]]
            assert all(p.default is not p.empty for p in theirs[len(ours) :])
            assert all(a.default in (None, b.default) for a, b in zip(ours, theirs, strict=False))


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (nidaqmx.errors.DaqNotFoundError, "NI Dev1: NI-DAQmx is not installed; install"),
        (nidaqmx.errors.DaqNotSupportedError, "use Windows or Linux"),
    ],
)
def test_a_missing_ni_driver_is_explained(error, message):
    def missing(*_, **__):
        raise error("Please contact National Instruments.")

    daqmx = DAQMX._replace(Task=missing, WatchdogTask=missing, Device=missing)
    with pytest.raises(DeviceError, match=message):
        Ni(wiring(shipped("ni")), daqmx=daqmx).open()


@pytest.mark.parametrize("name", ["RUNTIME_ABORTED_ROUTING", "PAL_TRANSFER_ABORTED"])
def test_an_abort_is_not_blamed_on_the_pins(name):
    cause, remedy = explain(DaqError("", nidaqmx.error_codes.DAQmxErrors[name].value))
    assert "aborted" in cause
    assert "cable" in remedy


def test_a_wrong_name_and_a_busy_board_are_explained(rig):
    daqmx = rig("ni")[1].daqmx
    for name, message in ("Dev2", "no such board"), ("Dev1", "in use"):
        with pytest.raises(DeviceError, match=message):
            Ni(wiring(shipped("ni", name=name)), daqmx=daqmx).open()


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 20))
def test_a_counter_may_wrap(rig, before_wrap):
    device, emulator = rig("ni")
    emulator.first_count = 2**32 - before_wrap
    events = run_for(device, 0.5)
    assert not only(Gap, events)
    times = spike_times(events)
    assert len(times) >= 24
    assert np.abs(times - (9350 + 20_000 * np.arange(len(times)))).max() <= 50


def test_a_counter_that_steps_back_is_a_gap_and_not_four_billion_spikes(rig):
    device, emulator = rig("ni")
    events = run_for(device, 0.3)
    emulator._totals.clear()
    events += run_for(device, 0.3)
    assert "counter jumped" in only(Gap, events)[0].reason
    assert len(spike_times(events)) <= 50 * device.bench.clock() + 1


def test_an_overflow_is_a_gap(rig):
    device, _ = rig("ni")
    events = run_for(device, 0.2)
    device.bench.advance(5250)
    events += run_for(device, 0.5)
    check_events(device.layout, events)
    assert "overflowed" in only(Gap, events)[0].reason
    numbers, counts = rows(events)
    assert np.ptp(5 * counts[:, 0] - numbers / 500 % 10) < 0.001


def test_a_ramp_reaches_the_animal_as_asked_and_the_mirrors_return(rig):
    device, emulator = rig("ni")
    trace = emulator.converters.trace = []
    device.send(Show())
    device.send(Ramp(120, 40, 0.25, rise_s=0.05))
    seen = device.bench.source.commands[-1]
    assert (seen.direction_deg, seen.speed_deg_s, seen.duration_s) == pytest.approx((120, 40, 0.25))
    assert seen.rise_s == pytest.approx(0.05, abs=0.001)
    run_for(device, 0.1)
    device.send(Blank())
    run_for(device, 0.1)
    volts = np.hstack(trace)
    assert np.hypot(*volts[:2]).max() > 0.3
    assert not volts[:, -1].any()
    assert np.abs(np.diff(volts)).max() < 0.01


def test_no_command_takes_a_mirror_past_its_limit(rig):
    device, emulator = rig("ni")
    events, emulator.converters.trace = [], []
    for ramp in Ramp(0, 1000, 1), Ramp(0, 1000, 1), Ramp(225, 900, 2):
        device.send(ramp)
        events += run_for(device, 0.2)
    assert np.abs(np.hstack(emulator.converters.trace)).max() == pytest.approx(4.2)
    assert ["limit_deg" in alarm.text for alarm in only(Alarm, events)] == [True, True]
    device.close()
    assert not emulator.converters.volts.any()
    assert not device.bench.high


class TimedAnimal(TappedAnimal):
    """Notes when it sees the mirrors start, and the shutter close."""

    def __init__(self):
        super().__init__()
        self.seen = []

    def send(self, command):
        self.seen.append((self.events[-1].stop * 2 if self.events else 0, command))
        super().send(command)


def shutter_run(duration_ms=250):
    protocol = {"directions_deg": [270], "speeds_deg_s": [20], "shutter_ms": [10, 20, 40]}
    protocol |= {"duration_ms": duration_ms, "trials": 3, "seed": 0, "schedule": "listed"}
    config = changed(load_config(find("rigs", "ni")), protocol=protocol)
    run = Acquisition(Lockstep(config.device, animal := TimedAnimal()), config)
    with closing(run.device):
        events = list(run.run())
    asked = [e.sample * 2 for e in only(Issued, events) if isinstance(e.command, Ramp)]
    starts = [i for i, (_, command) in enumerate(animal.seen) if isinstance(command, Ramp)]
    late_ms = [animal.seen[i][0] - at for i, at in zip(starts, asked, strict=True)]
    return events, late_ms, [animal.seen[i + 1][0] - animal.seen[i][0] for i in starts]


@pytest.mark.parametrize(("start_ms", "duration_ms"), [(0, 250), (4, 250), (16, 250), (0, 800)])
def test_setting_a_ramp_up_takes_nothing_from_the_time_that_it_is_seen(
    monkeypatch, start_ms, duration_ms
):
    monkeypatch.setattr(NiEmulator, "start_s", start_ms / 1000)
    events, late_ms, seen_ms = shutter_run(duration_ms)
    assert seen_ms == [10, 20, 40]
    assert not only(Gap | Alarm, events)
    assert max(late_ms) <= start_ms + 4  # the board is programmed only once


def test_a_ramp_that_starts_very_late_spoils_its_trial(rig):
    device, emulator = rig("ni")
    run_for(device, 0.2)
    emulator.start_s, sample = 0.12, device.stop
    device.send(Ramp(0, 10, 0.25))
    (gap,) = only(Gap, run_for(device, 0.2))
    assert "120 ms late" in gap.reason
    assert gap.first <= sample < gap.first + gap.count


def outputs(*lines):
    return {"outputs": dict(zip(("shutter", "reward"), lines, strict=False))}


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (USB_6421, {}, "port0/line0 and PFI0 are one pin.*such as port0/line3"),
        (USB_6421, outputs("port0/line4", "port0/line1"), "outputs.reward would drive an input"),
        (USB_6421, outputs("port1/line4"), "has no digital output port1/line4"),
        (USB_6421, outputs("port0/line4", "port0/line5"), None),
        (USB_6421, {"turntable": {"output": "ao2", "volts_per_deg": 0.1}}, "it has ao0 to ao1"),
        (USB_6211, {}, "no digital output port0/line0; it has port1/line0 to port1/line3"),
        (USB_6211, outputs("port1/line0", "port1/line1"), None),
        (USB_6211, outputs("port1/line0") | {"lines": {"lever": "PFI2"}}, "has 2"),
        (USB_6211, outputs("port1/line1") | {"spikes": [], "lines": {"a": "PFI5"}}, "one pin"),
        (USB_6363, outputs("port1/line1"), "port1/line1 and PFI1 are one pin"),
        (USB_6363, outputs("port2/line1") | {"lines": {"a": "PFI9"}}, "one pin"),
        (USB_6363, {"lines": {"lever": "PFI16"}}, "no terminal PFI16"),
    ],
)
def test_the_config_is_held_to_the_pins_of_the_board(rig, monkeypatch, model, changes, message):
    driven = []
    monkeypatch.setattr(NiEmulator, "model", model)
    monkeypatch.setattr(NiEmulator, "set_line", lambda _, line, __: driven.append(line))
    if message is None:
        assert len(spike_times(run_for(rig("ni", **changes)[0], 0.2))) >= 9
        return
    with pytest.raises(DeviceError, match=message):
        rig("ni", **changes)
    assert not driven
