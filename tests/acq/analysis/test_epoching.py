import numpy as np
import pytest

from acq.analysis.epoching import Epoching
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import analyse
from acq.events import Calibration, End, Trial, header
from decoder.condition import Condition
from hardware.events import Edge, Samples
from hardware.layout import Channel, Layout, Unit

RATE_HZ = 250


def noise(seed, seconds, top_hz):
    rng, count = np.random.default_rng(seed), seconds * RATE_HZ
    wave = np.fft.irfft(np.exp(2j * np.pi * rng.random(top_hz * seconds)), count)
    return 10 * wave / wave.std()


def sine(seconds, hertz):
    return 10 * np.sin(2 * np.pi * hertz * np.arange(round(seconds * RATE_HZ)) / RATE_HZ)


def result(*velocities):
    velocity = np.concatenate(velocities)
    layout = Layout(RATE_HZ, (Channel("eye_h"), Channel("stim_h_vel")), (Unit("a"),))
    counts = np.column_stack([np.cumsum(velocity) / RATE_HZ, velocity]).astype(np.float32)
    return analyse(header(layout, {}), [Samples(0, counts), End("")], AnalysisRequest()).result()


@pytest.mark.parametrize("cycles", [3, 6])
def test_a_few_cycles_that_are_alike_do_not_make_noise_a_sine(cycles):
    tally = result(noise(0, 8, 10), sine((cycles + 1) / 5, 5), noise(1, 4, 10)).trials
    assert tally.cuts == "seconds"
    assert tally.seconds > 12


def test_a_sine_is_found_after_noise():
    tally = result(noise(0, 8, 10), sine(10, 2)).trials
    assert tally.cuts == "cycles"
    assert tally.presented >= 12


def test_a_recording_that_only_begins_as_a_sine_is_fitted_whole():
    found = result(sine(6, 1), noise(0, 60, 10))
    assert (found.trials.cuts, found.trials.seconds) == ("seconds", 66)


@pytest.mark.parametrize("marked", [False, True])
def test_samples_that_wait_for_each_other_delay_no_cut(marked):
    layout = Layout(RATE_HZ, (Channel("eye_h"),), (Unit("a"),))
    start, events = header(layout, {}), []
    for n, eye in enumerate(noise(0, 4, 10) / 100):
        events.append(Samples(n, np.array([[eye]]), None, layout.time_us(max(0, n - 3))))
        if marked and n % 177 == 100:
            events.append(Trial(layout.time_us(n), Condition("ramp", duration_s=0.25)))

    def cuts(*between):
        cutting = Epoching(start, AnalysisRequest().resolve(None), Calibration())
        return [
            (i, epoch.onset_us, epoch.sweep.signals["eye_pos"].tolist())
            for i, event in enumerate(events)
            for each in (event, *between)
            for epoch in cutting.feed(each)
        ]

    one_by_one = cuts(Edge(0, "unused", 1))  # no sample waits past an edge
    assert len(one_by_one) >= 3
    assert cuts() == one_by_one
