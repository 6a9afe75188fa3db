"""A loop that takes over a run."""

from collections import Counter

import numpy as np
import pytest

from acq.config.protocol import Protocol
from acq.diagnostics.simulation import configure
from acq.events import Control, Issued
from acq.loop.acquisition import Acquisition
from acq.loop.continued import ContinuedDevice
from acq.loop.schedule import Schedule
from hardware.commands import Reward
from hardware.device import DeviceError
from hardware.events import Alarm, Edge, Gap, Samples
from hardware.layout import Layout
from tests.acq.loop.test_safety import SAFE, StillDevice, mid_trial


def test_a_schedule_finishes_its_block_around_the_direction_that_the_survey_found():
    protocol = Protocol(survey={}, directions_deg=(0, 90), speeds_deg_s=(10, 20))
    series = [kind.condition for kind in protocol.kinds(135)]
    before = [*(kind.condition for kind in protocol.survey_kinds()), *series[::-1], series[2]]
    schedule = Schedule(protocol, np.random.default_rng(0))
    schedule.restore(before)
    after = [schedule.take(None).condition for _ in range(3)]
    assert Counter([series[2], *after]) == Counter(series)


def test_a_pause_and_the_cap_on_rewards_outlive_the_process():
    device = StillDevice()
    config = configure(protocol={"start": "fixation"}, reward={"most_per_minute": 1})
    acquisition = Acquisition(device, config, clock=lambda: device.now)
    acquisition.restore([Issued(0, 0, Reward(50)), Control(5, "pause"), device.block(0)])
    for _ in range(200):
        acquisition.step()
    assert "cap" in acquisition.control("reward")[-1].text
    assert (acquisition.state, device.sent) == ("paused", SAFE)


def test_an_unguarded_rig_records_and_shows_nothing():
    device, acquisition = mid_trial()
    assert any(isinstance(event, Gap) for event in acquisition.hold("for now"))
    events = [event for _ in range(200) for event in acquisition.step()]
    assert {type(event) for event in events} == {Samples}
    assert device.sent == SAFE
    acquisition.hold(None)
    acquisition.step()
    assert len(device.sent) > len(SAFE)


class Absent(StillDevice):
    plugged = False

    def open(self):
        if not self.plugged:
            raise DeviceError("no such port")
        return super().open()


def test_a_device_that_is_away_is_awaited_and_then_keeps_to_the_old_clock():
    bench, layout, times = Absent(), StillDevice().open(), iter(range(100))
    device = ContinuedDevice(bench, clock=lambda: next(times))
    device.connect()
    device.follow(layout, Samples(90, np.zeros((10, 2)), None, 190_000), "it died", lambda: 610)
    (alarm,) = [event for _ in range(5) for event in device.read()]
    assert "no such port" in alarm.text
    bench.plugged, bench.queue = True, [[Edge(4000, "a", 1), Alarm(0, "hello")]]
    _, gap, edge, *blocks = [event for _ in range(4) for event in device.read()]
    assert (gap, edge) == (Gap(95, 505, "it died"), Edge(1_204_000, "a", 1))
    assert [block.first for block in blocks] == [600, 610]


def test_another_device_in_its_place_is_refused():
    device = ContinuedDevice(StillDevice())
    device.connect()
    device.follow(Layout(1000.0, device.found.channels, ()), None, "", int)
    with pytest.raises(DeviceError, match="500 samples a second, not 1000"):
        device.read()
