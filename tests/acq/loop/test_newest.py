import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acq.config.presets import find
from acq.config.rig import load_config
from acq.diagnostics.simulation import configure
from acq.events import Calibration
from acq.loop.acquisition import Acquisition
from acq.loop.continued import ContinuedDevice
from acq.loop.sample_converter import NO_NUMBER, OFF_SCALE, SEEN, SampleConverter
from acq.recording.signals import Converter
from hardware.commands import Blank, Reward
from hardware.device import Device
from hardware.events import Gap, Samples
from hardware.layout import SIGNALS, Channel, Layout
from tests.benches import only

LAYOUT = Layout(500.0, (Channel("eye_h"),), ())


class HoldingDevice(Device):
    """Plays a script, in which a range is the newest samples. They read 1, and recorded ones 0."""

    def __init__(self, *script):
        self.script, self.sent = list(script), []

    def open(self):
        return LAYOUT

    def read_newest(self):
        if not isinstance(self.script[0], range):
            return None
        span = self.script.pop(0)
        return span.start, np.ones((len(span), 1))

    def read(self, until=None):
        while isinstance(step := self.script.pop(0), range):
            pass
        return step

    def send(self, command):
        self.sent.append(command)


def recorded(first, stop):
    return Samples(first, np.zeros((stop - first, 1), np.int16))


def play(device, config, through=None):
    acquisition, watched, events = Acquisition(through or device, config), [], []
    acquisition.director.watch = watched.append
    while device.script:
        events += acquisition.step()
    return [pair for each in watched for pair in enumerate(each.eye[:, 0], each.first)], events


def test_the_loop_sees_each_sample_once_and_only_the_checked_ones_are_recorded():
    blocks = recorded(0, 2), recorded(2, 3), recorded(3, 6)
    script = [blocks[0]], range(2, 3), range(3, 4), [blocks[1]], range(4, 5), [blocks[2]]
    watched, events = play(HoldingDevice(*script), configure())
    assert watched == list(enumerate([0, 0, 1, 1, 1, 0]))
    assert list(map(id, events)) == list(map(id, blocks))


def test_a_rig_that_only_listens_takes_the_checked_samples():
    device = HoldingDevice([recorded(0, 2)], range(2, 3), [recorded(2, 3)])
    watched, _ = play(device, load_config(find("rigs", "listen")))
    assert watched == list(enumerate([0, 0, 0]))


def test_a_gap_that_the_loop_has_run_past_still_makes_the_outputs_safe():
    device = HoldingDevice([recorded(0, 2)], range(2, 9), [Gap(2, 3, "lost"), recorded(5, 8)])
    play(device, configure())
    assert device.sent == [Blank(), Reward(0)]


def test_a_continued_device_s_newest_samples_keep_to_the_run_s_clock():
    device = HoldingDevice([recorded(0, 2)], range(2, 3), [recorded(2, 4)])
    continued = ContinuedDevice(device)
    continued.connect()
    continued.follow(LAYOUT, recorded(0, 50), "restarted", due=lambda: 102)
    watched, events = play(device, configure(), through=continued)
    assert watched == list(enumerate([0, 0, 1, 0], 100))
    assert only(Samples, events)[-1].stop == 104


def test_latency_counts_from_the_oldest_sample_that_was_waiting():
    acquisition = Acquisition(HoldingDevice(range(11)), configure(), clock=lambda: 0.0)
    acquisition.step()
    assert acquisition.latency_s == 0.02


@given(st.integers(0, 2**32), st.integers(1, 4), st.booleans())
def test_the_kernel_gives_exactly_what_the_converter_does(seed, rows, calibrated):
    rng = np.random.default_rng(seed)
    names = rng.permutation([rng.choice(SIGNALS[:2]), "other", *rng.choice(SIGNALS, 5)])
    channels = [Channel(name, *rng.normal(size=2), (-8, 8)) for name in dict.fromkeys(names)]
    layout = Layout(500.0, tuple(channels), ())
    matrix, offset = rng.normal(size=(2, 2)).tolist(), rng.normal(size=2).tolist()
    calibration = Calibration(matrix, offset) if calibrated else Calibration()
    counts = rng.integers(-9, 10, (rows, len(channels))).astype(float)
    converter, sample_converter = (
        Converter(layout, calibration, velocity=False),
        SampleConverter(layout, calibration),
    )
    expected = converter.signals(counts)
    sample_converter.prepare()
    signals, state = sample_converter.take(7, counts)
    sample_converter.prepare()
    sample_converter.take(8, counts + 1)  # which must leave the earlier signals as they were
    assert signals.eye.tolist() == expected[:, :2].tolist()
    assert list(signals.gaze) == expected[-1, :2].tolist()
    if "stim_vel" in converter.names:
        assert signals.stimulus.tolist() == converter.pair(expected, "stim_vel").tolist()
    else:
        assert signals.stimulus is None
    assert state == (OFF_SCALE if converter.clipped(counts)[-1] else SEEN)


@pytest.mark.parametrize("count", [np.nan, np.inf])
def test_an_eye_that_is_no_number_is_lost_and_not_off_the_scale(count):
    assert SampleConverter(LAYOUT, Calibration()).take(0, np.array([[0], [count]]))[1] == NO_NUMBER


def test_a_block_without_the_eye_s_column_is_refused():
    with pytest.raises(ValueError, match="does not fit the layout"):
        SampleConverter(LAYOUT, Calibration()).take(0, np.zeros((1, 0)))
