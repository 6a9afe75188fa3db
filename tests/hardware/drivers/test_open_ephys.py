import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acq.diagnostics.check import check
from acq.events import Calibration
from acq.recording.signals import Converter
from hardware.conformance import check_events
from hardware.device import DeviceError
from hardware.drivers.open_ephys.driver import OpenEphys
from hardware.drivers.open_ephys.inputs import OpenEphysInputs
from hardware.drivers.open_ephys.messages import parse
from hardware.drivers.open_ephys.options import OpenEphysOptions
from hardware.drivers.timeline import Timeline
from hardware.events import Alarm, Edge, Gap
from hardware.mock.emulators.open_ephys import OpenEphysEmulator
from hardware.mock.emulators.open_ephys_chain import sorted_ids
from hardware.mock.emulators.rigs import Lockstep, wiring
from tests.benches import FakeClock, Sawtooth, only, rows, run_for, shipped, spike_times

OPTIONS = OpenEphysOptions(
    channels=[{"name": "eye_h", "channel": 4}, {"name": "eye_v", "channel": 2}],
    spikes=[{"cell": "a", "electrode": "E1", "sorted_id": 1}, {"cell": "b", "electrode": "E1"}],
)
BLOCKS, EACH = 20, 5


def messages(first_number=1, step=0):
    """Written from the plugin's source, not by the emulator. A channel's value is its time."""
    out = []
    for block in range(BLOCKS):
        first = 10**7 + 600 * block + step * (block >= BLOCKS // 2)
        for sorted_id, at in (1, first + 300), (7, first - 20):
            spike = {"electrode": "E1", "sample_num": at, "sorted_id": sorted_id}
            out.append([b"EVENT\0", {"type": "spike", "spike": spike}, bytes(160)])
        for channel in 0, 1, 3:
            content = {"stream": "s", "channel_num": channel, "num_samples": 600}
            content |= {"sample_num": first, "sample_rate": 30000.0}
            data = (np.arange(600) + 600 * block + 20_000 * channel).astype("<f4").tobytes()
            out.append([b"DATA\0", {"type": "data", "content": content}, data])
    for number, message in enumerate(out, first_number):
        wrapped = (number + 2**31) % 2**32 - 2**31
        message[1] = json.dumps(message[1] | {"message_num": wrapped}).encode()
    return out


def decode(stream):
    clock = FakeClock()
    timeline = Timeline("Open Ephys", 30000.0, None, clock, 0.01)
    inputs = OpenEphysInputs(OPTIONS, timeline, 30000.0)
    for i, parts in enumerate(stream):
        clock.now = i // EACH * 0.02
        if parts is not None:
            inputs.take(parse(parts))
    events = timeline.drain()
    check_events(OPTIONS.layout(500, 1, None), events)
    numbers, counts = rows(events)
    assert counts[:, 0] - counts[:, 1] == pytest.approx(40_000)
    return events, counts[:, 1] - 20_000 - (60 * numbers + 30)


@pytest.mark.parametrize("first_number", [1, 2**31 - 40])
def test_channels_and_units_are_picked_out_and_the_count_may_wrap(first_number):
    events, errors = decode(messages(first_number))
    assert not only(Gap, events)
    assert np.abs(errors).max() < 0.01
    assert spike_times(events, 0).tolist() == list(range(9000, 400_000, 20_000))
    assert spike_times(events, 1).tolist() == list(range(18_333, 380_000, 20_000))


@given(st.dictionaries(st.integers(10, 85), st.sampled_from(range(4)), min_size=1, max_size=6))
def test_lost_cut_and_corrupt_messages_become_gaps(damage):
    stream = messages()
    for i, how in damage.items():
        envelope, header, data = stream[i]
        cut = [envelope, header, data[:-4]] if envelope == b"DATA\0" else [envelope]
        stream[i] = (None, cut, [envelope, header[:30], data], [envelope, b"\xff[]", data])[how]
    events, errors = decode(stream)
    assert np.abs(errors).max() < 0.01
    gaps = only(Gap, events)
    assert gaps
    for unit, first in (0, 9000), (1, 18_333):
        for lost in set(range(first, 380_000, 20_000)) - set(spike_times(events, unit)):
            assert any(gap.first <= lost / 2000 < gap.first + gap.count for gap in gaps)


@pytest.mark.parametrize("step", [-1, -600, -(10**7), 10**9])
def test_a_clock_that_steps_is_a_gap(step):
    events, errors = decode(messages(step=step))
    assert len(only(Gap, events)) == 1
    assert np.abs(errors).max() <= 61


def test_ttl_events_and_heartbeats_get_through(rig):
    device, emulator = rig("open_ephys", lines={"sync": 3})
    edges = only(Edge, run_for(device, 2.2))[-2:]
    assert edges == [Edge(1_999_000, "sync", 1), Edge(2_049_000, "sync", 0)]
    assert emulator.heartbeats >= 1


def test_a_silent_port_and_a_channel_that_is_not_sent_are_explained(rig, monkeypatch):
    emulator = rig("open_ephys")[1]
    driver = OpenEphys(wiring(shipped("open_ephys", **emulator.address)))
    driver.timeout_s = 0.05
    with pytest.raises(DeviceError, match=r"no data are arriving; .* start acquisition"):
        driver.open()
    send = OpenEphysEmulator._send
    monkeypatch.setattr(
        OpenEphysEmulator, "_send", lambda *a: a[2]["content"]["channel_num"] == 33 or send(*a)
    )
    with pytest.raises(DeviceError, match=r"channel 34 \(eye_v\) is not being sent"):
        rig("open_ephys")


@pytest.mark.parametrize(("column", "name"), [(0, "eye_h"), (3, "eye_v_vel"), (4, "stim_h_vel")])
def test_a_channel_left_in_the_bandpass_filter_is_refused(column, name, monkeypatch, tmp_path):
    monkeypatch.setattr(OpenEphysEmulator, "filtered", (column,))
    device = Lockstep(shipped("open_ephys"), Sawtooth())
    finding = check(device, 1, tmp_path, False, device.bench.clock)[0]
    assert f"channel {33 + column} ({name})" in finding.text
    assert "Bandpass Filter" in finding.remedy


def test_a_filter_that_is_switched_on_later_is_a_gap_for_as_long_as_it_lasts(rig):
    device, emulator = rig("open_ephys")
    assert not only(Gap | Alarm, run_for(device, 0.5))
    emulator.filtered, first = (1,), device.stop
    events = run_for(device, 1)
    emulator.filtered, stop = (), device.stop
    events += run_for(device, 0.5)
    assert "eye_v" in only(Alarm, events)[0].text
    spoiled = {n for gap in only(Gap, events) for n in range(gap.first, gap.first + gap.count)}
    assert set(range(first, stop)) <= spoiled <= set(range(first - 10, stop + 10))


@pytest.mark.parametrize(("zero_volts", "top_volts"), [(4.4, None), (-5.5, None), (4.8, 5)])
def test_clipping_is_seen_at_both_ends_of_an_older_board(rig, zero_volts, top_volts):
    eye = [
        {"name": f"eye_{a}", "channel": i, "zero_volts": zero_volts}
        for i, a in ((1, "h"), (2, "v"))
    ]
    device, _ = rig("open_ephys", channels=eye, **({"top_volts": top_volts} if top_volts else {}))
    volts = rows(run_for(device, 0.8))[1]
    clipped = Converter(device.layout, Calibration()).clipped(volts)
    at_the_rail = (volts[:, 0] > 4.589) | (volts[:, 0] < -5.409)
    assert at_the_rail.sum() > 30
    if top_volts:  # it has been told of a newer board, which has room there
        assert not clipped.any()
    else:
        assert clipped[at_the_rail].all()
        assert not clipped.all()


@pytest.mark.parametrize("name", ["open_ephys", "harp-open_ephys"])
def test_every_cell_of_a_shipped_config_can_be_sorted(name):
    table = shipped(name)
    trains = wiring(table.get("second", table)).spikes
    assert sorted_ids(trains) == [train.sorted_id or 0 for train in trains]


def test_a_cell_given_another_electrodes_unit_raises_an_alarm(rig):
    cells = enumerate(["pc2", "pc1"], 1)
    spikes = [{"cell": cell, "electrode": f"E{i}", "sorted_id": 1} for i, cell in cells]
    (alarm,) = only(Alarm, run_for(rig("open_ephys", spikes=spikes)[0], 2.5))
    assert "pc1 has had no spikes, while E2 fires as unit 2" in alarm.text


@pytest.mark.parametrize("line", [1, {"line": 1, "source_node": 100}])
def test_another_processors_line_of_the_same_number_is_not_taken(rig, line):
    device, emulator = rig("open_ephys", lines={"sync": line})
    for sample in 36_000, 45_000:
        emulator.ttl(sample, 1, 1, source_node=105)
    events = run_for(device, 2.2)
    assert [edge.time_us for edge in only(Edge, events) if edge.value] == [999_000, 1_999_000]
    alarms = [alarm.text for alarm in only(Alarm, events)]
    assert ["100 and 105; " in text for text in alarms] == [True] * (line == 1)
    assert "processor 100" in device.inspect()[1].text


@pytest.mark.parametrize("electrode", ["Électrode 1", "小脳片葉の電極", "電極" * 30])
def test_a_header_cut_short_by_a_name_is_read_or_explained(rig, electrode):
    device, _ = rig("open_ephys", spikes=[{"cell": "pc1", "electrode": electrode}])
    events = run_for(device, 0.5)
    if len(electrode) < 20:
        assert not only(Gap, events)
        assert len(spike_times(events)) >= 23
    else:
        assert "ASCII" in only(Alarm, events)[0].text
