import threading

import numpy as np
import pytest

from acq.bus import codec
from acq.config.rig import Config
from acq.errors import InputError
from acq.nodes.sources import make_device
from benchmarks.drivers import alignment_errors_us
from hardware.conformance import check_events
from hardware.device import Device, DeviceError
from hardware.drivers.pair.clock import ClockMap
from hardware.drivers.pair.driver import Pair
from hardware.events import Alarm, Gap, Samples, Sync
from hardware.layout import Channel, Layout, Unit
from hardware.mock.emulators.bench import DeviceClock
from tests.benches import only, rows, run_for, shipped, spike_times


def test_an_hour_at_100_ppm_stays_within_a_fifth_of_a_millisecond():
    errors = alignment_errors_us(3600, 100)
    assert len(errors) > 35_980
    assert np.abs(errors).max() < 200


def assert_spikes_are_right_or_in_a_gap(device, events):
    """The sawtooth's cell fires 10.35 ms after each fiftieth of a second, by the eye's own time."""
    check_events(device.layout, events)
    numbers, counts = rows(events)
    lead_us = np.median((counts[:, 0] * device.layout.channels[0].gain - numbers / 500)[:400]) * 1e6
    true = np.arange(10_350, only(Samples, events)[-1].spikes_until_us, 20_000) - round(lead_us, -3)
    distances = np.abs(true[:, None] - spike_times(events))
    assert distances.min(axis=0).max() < 200
    for time in true[distances.min(axis=1) > 200][:-1]:
        assert any(g.first <= time / 2000 < g.first + g.count for g in only(Gap, events))


def test_the_mapping_is_recorded(rig):
    device, second = rig("harp-open_ephys")
    second.crystal = DeviceClock(100, 7.0)
    events = run_for(device, 9)
    assert_spikes_are_right_or_in_a_gap(device, events)
    assert not only(Gap | Alarm, events)
    sync = only(Sync, events)[-1]
    assert sync.drift_ppm == pytest.approx(100, abs=10)
    assert codec.decode_event(codec.encode((1, sync))) == (1, sync)


def test_losing_the_second_device_never_delays_the_eye(rig):
    device, second = rig("harp-open_ephys")
    events = run_for(device, 3)
    second.unplug()
    events += run_for(device, 6)
    assert device.stop / 500 == pytest.approx(device.bench.clock(), abs=0.01)
    second.plug()
    events += run_for(device, 4)
    assert (np.diff(rows(events)[0]) == 1).all()
    assert_spikes_are_right_or_in_a_gap(device, events)
    assert spike_times(events)[-1] > 12.8e6
    watermark_us = 0
    for event in events:
        if isinstance(event, Gap):
            assert event.first * 2000 > watermark_us - 2000
        elif isinstance(event, Samples):
            watermark_us = event.spikes_until_us


def test_without_sync_pulses_no_spike_is_placed(rig):
    second = shipped("harp-open_ephys")["second"] | {"lines": {}}
    device, _ = rig("harp-open_ephys", second=second)
    events = run_for(device, 7)
    assert not len(spike_times(events))
    assert only(Gap, events)
    (alarm,) = only(Alarm, events)
    assert "share no sync pulses" in alarm.text
    assert device.inspect()[-1].remedy


def test_a_second_board_adds_channels_on_the_same_clock(rig):
    tables = shipped("harp-two-boards")
    channels = [{"name": "stim_h_vel", "input": "AI0", "per_volt": 1}]
    first = tables["first"] | {"channels": [channels[0] | {"name": "eye_h"}], "spikes": []}
    second = tables["second"] | {"channels": channels, "spikes": [{"cell": "pc1", "input": "AI2"}]}
    device, board = rig("harp-two-boards", first=first, second=second)
    events = run_for(device, 4)
    board.unplug()
    events += run_for(device, 1)
    check_events(device.layout, events)
    numbers, counts = rows(events)
    assert (np.diff(numbers) == 1).all()
    known = np.isfinite(counts[:, 1])
    assert known[(numbers > 1200) & (numbers < 1990)].all()
    assert not known[numbers > 2060].any()
    assert np.abs(np.diff(counts[known])).max() * 10 / 32768 < 0.0005  # a volt is a second
    assert np.abs(spike_times(events) % 20_000 - 8350).max() <= 600


@pytest.mark.parametrize(("period_us", "locks"), [(1_000_000, True), (100_000, False)])
def test_regular_pulses_are_used_only_if_they_cannot_be_confused(period_us, locks):
    mapping = ClockMap()
    for now_us in range(0, 6_000_000, 50_000):
        if now_us % period_us == 0:
            mapping.pulse(0, now_us)
            mapping.pulse(1, now_us + 7_000_000)
        mapping.update(now_us, now_us + 7_000_000 - 70_000)
    assert mapping.locked == locks
    assert not locks or mapping.to_first(9_000_000) == pytest.approx(2_000_000)


class Stub(Device):
    def __init__(self, layout, read):
        self.layout, self.read = layout, read

    def open(self):
        return self.layout

    def read(self, until=None): ...


def test_a_second_device_that_hangs_and_then_fails_leaves_the_first_running():
    release, numbers = threading.Event(), iter(range(10**9))
    blocks = [[Samples(0, np.zeros((1, 0), np.int16))]]

    def hang():
        return blocks.pop() if blocks else release.wait() / 0

    eye = Layout(500, (Channel("eye_h"),), ())
    first = Stub(eye, lambda _: [Samples(next(numbers), np.zeros((1, 1), np.int16))])
    pair = Pair((first, Stub(Layout(500, (), (Unit("pc1"),)), hang)))
    pair.open()
    events = []
    while len(events) < 50:
        events += pair.read()
    release.set()
    while not only(Alarm, events := pair.read()):
        assert only(Samples, events)
    assert "second device has failed" in only(Alarm, events)[0].text
    pair.close()


def test_one_name_on_both_devices_is_refused():
    layout = Layout(500, (Channel("eye_h"),), ())
    with pytest.raises(DeviceError, match="eye_h is used twice"):
        Pair((Stub(layout, None), Stub(layout, None))).open()


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({}, "device.second: driver should be one of"),
        ({"driver": "harp"}, "device.second.port is missing"),
        ({"driver": "harp", "prot": "x"}, "device.second: unknown key prot"),
        ({"driver": "open_ephys", "port": 0}, "device.second.port: should be greater"),
    ],
)
def test_a_mistake_in_either_half_is_named(second, message):
    config = Config(device=shipped("harp-open_ephys", second=second), analysis={})
    with pytest.raises(InputError, match=message):
        make_device(config, "rig.toml")
