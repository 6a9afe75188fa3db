import numpy as np
import pytest

from acq.diagnostics.simulation import configure
from acq.loop.acquisition import Acquisition
from hardware.commands import Blank, Ramp, Reward
from hardware.device import Device, DeviceError
from hardware.events import Alarm, Gap, Samples
from hardware.layout import Channel, Layout

SAFE = [Blank(), Reward(0)]


class StillDevice(Device):
    """A device whose eye is still, and that gives whatever a test queues first."""

    has_outputs = True

    def __init__(self):
        self.sent, self.queue, self.sample, self.now = [], [], 0, 0.0

    def open(self):
        return Layout(500.0, tuple(Channel(n, limits=(-99, 99)) for n in ("eye_h", "eye_v")), ())

    def read(self, until=None):
        self.now += 0.02
        return self.queue.pop(0) if self.queue else [self.block(0)]

    def block(self, value):
        self.sample += 10
        return Samples(self.sample - 10, np.full((10, 2), value, np.int16))

    def send(self, command):
        self.sent.append(command)


def mid_trial(**tables):
    device = StillDevice()
    config = configure(protocol={"start": "fixation", "reward_chance": 1}, **tables)
    acquisition = Acquisition(device, config, clock=lambda: device.now)
    while not (device.sent and isinstance(device.sent[-1], Ramp)):
        acquisition.step()
    device.sent.clear()
    return device, acquisition


def test_stopping_blanks_the_stimulus_and_shuts_the_valve():
    device, acquisition = mid_trial()
    acquisition.control("stop")
    assert device.sent == SAFE


def test_one_output_that_fails_does_not_keep_the_other_on():
    device, acquisition = mid_trial()

    def send(command):
        if command == Blank():
            raise DeviceError("unplugged")
        device.sent.append(command)

    device.send = send
    acquisition.stop("error")
    assert device.sent == [Reward(0)]


@pytest.mark.parametrize("loss", ["silence", "gap", "off the scale"])
def test_losing_the_eye_makes_the_outputs_safe_until_it_is_back(loss):
    device, acquisition = mid_trial()
    if loss == "off the scale":
        device.queue = [[device.block(99)] for _ in range(200)]
    else:
        device.queue = [[Gap(device.sample, 2000, "unplugged")] if loss == "gap" else []] * 200
        device.sample += 2000
    events = [event for _ in range(200) for event in acquisition.step()]
    assert acquisition.state == "eye lost"
    assert "lost" in acquisition.control("reward")[-1].text
    assert device.sent == SAFE
    assert any(isinstance(event, Alarm if "scale" in loss else Gap) for event in events)
    for _ in range(150):
        acquisition.step()
    assert any(isinstance(command, Ramp) for command in device.sent)


def test_reward_is_capped_in_length_and_rate():
    caps = {"duration_ms": 900, "longest_ms": 100, "most_per_minute": 7}
    device, acquisition = mid_trial(reward=caps)
    times = []
    while device.sample < 59 * 500:
        acquisition.step()
        acquisition.control("reward")
        times += [device.sample for command in device.sent if command == Reward(100)]
        assert all(c.duration_ms == 100 for c in device.sent if isinstance(c, Reward))
        device.sent.clear()
    assert len(times) == 7
    assert np.diff(times).min() >= 100
