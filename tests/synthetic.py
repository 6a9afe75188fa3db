"""Recordings with a known truth, made without the simulated animal or any code of the decoder.

An eye follows random motion, or repeated steps of velocity. `tracker` and `cell` spoil the
recording in any way that a test or a benchmark wants.
"""

import numpy as np
from scipy import ndimage, signal

from acq.events import Calibration, End, Start, Trial
from decoder.condition import Condition
from hardware.events import Samples, Spikes
from hardware.layout import Channel, Layout, Lowpass, Unit

TRUTH = {"acceleration": 0.05, "velocity": 2.0, "position": -1.0, "bias": 90.0, "lag_ms": 8}
RATE_HZ = 500


def as_events(signals, spikes, trials=()):
    """From columns with a "time" that starts at 0, each cell's spike times, and `Trial`s."""
    names = [name for name in signals if name != "time"]
    rate_hz = round(1 / np.diff(signals["time"][:2])[0], 6)
    units = tuple(Unit(f"c{cell}") for cell in range(len(spikes)))
    layout = Layout(rate_hz, tuple(map(Channel, names)), units, Lowpass("none"))
    time_us = np.rint(1e6 * np.concatenate(spikes)).astype(np.int64)
    owner = np.repeat(np.arange(len(spikes), dtype=np.int32), [len(each) for each in spikes])
    order = [i for i in time_us.argsort() if 0 <= time_us[i] < 1e6 * signals["time"][-1]]
    counts = np.column_stack([signals[name] for name in names])
    whole = Samples(0, counts, Spikes(time_us[order], owner[order]))
    events = [*whole.split(round(rate_hz), rate_hz), *trials]
    events.sort(key=lambda e: e.onset_us if isinstance(e, Trial) else layout.time_us(e.first))
    return Start(layout, Calibration(), {}, "synthetic", "2026-01-01T00:00:00+00:00"), [
        *events,
        End("finished"),
    ]


def low_passed(values, cutoff_hz, order=3):
    return signal.sosfilt(signal.butter(order, cutoff_hz, fs=1000, output="sos"), values)


def leaky_mean(values, time_constant_ms):
    keep = np.exp(-1 / time_constant_ms)
    return signal.lfilter([1 - keep], [1, -keep], values)


def spikes_from(rate, rng, regularity=3):
    """A gamma process, from a rate on the 1 ms grid."""
    expected = np.cumsum(rate.clip(1e-3)) / 1000
    marks = np.cumsum(rng.gamma(regularity, 1 / regularity, int(1.1 * expected[-1]) + 100))
    return np.interp(marks[marks < expected[-1]], expected, (np.arange(len(rate)) + 0.5) / 1000)


def movement(rng, seconds, repeated, attention=0.85):
    """The stimulus's velocity, the eye's slow velocity and position, its saccades, and trials."""
    count, trials = 1000 * seconds, []
    if repeated:
        stimulus = np.zeros(count)
        for onset in range(500, count - 1500, 1500):
            speed = rng.choice([-20, -10, 10, 20])
            stimulus[onset : onset + 600] = speed * rng.normal(1, 0.1)
            direction = 0 if speed > 0 else 180
            trials.append(Trial(1000 * onset, Condition(f"{speed}", direction, abs(speed), 0.8)))
    else:
        stimulus = low_passed(rng.normal(size=count), 4)
        stimulus *= 12 / stimulus.std()
    own = low_passed(rng.normal(size=count), 6)
    slow = attention * low_passed(np.roll(stimulus, 60), 8, 2) + 2 * own / own.std()
    position, in_saccade = np.cumsum(slow - np.diff(slow, prepend=0) / 2) / 1000, np.zeros(count)
    shape = np.cumsum(np.hanning(36)) / np.hanning(36).sum()
    for start in np.cumsum(rng.integers(1200, 3000, seconds)):
        if start < count - 100:
            size = rng.normal(0, 2) - position[start]
            size += np.sign(size)
            position[start : start + 36] += size * shape
            position[start + 36 :] += size
            in_saccade[start : start + 36] = 1
    return stimulus, slow, position, in_saccade, trials


def record(
    seed=0,
    cells=4,
    seconds=200,
    repeated=False,
    channels=(),
    tracker=None,
    cell=None,
    truth=TRUTH,
    attention=0.85,
):
    """The header and the events.

    `channels` may name "stim_h_vel" and "other_eye_h". `tracker(position, rng)` gives what is
    recorded of the eye, and `cell(velocity, rng)` the velocity that the cell follows. `attention`
    is the gain with which the eye follows the stimulus.
    """
    rng = np.random.default_rng(seed)
    stimulus, slow, position, _, trials = movement(rng, seconds, repeated, attention)

    def tracked():
        measured = position + 0.01 * rng.normal(size=len(position))
        return measured if tracker is None else tracker(measured, rng)

    signals = {"time": np.arange(len(slow)) / 1000, "eye_h": tracked()}
    extra = {"stim_h_vel": stimulus, "other_eye_h": tracked()}
    signals |= {name: extra[name] for name in channels}
    spikes = []
    for _ in range(cells):
        felt = slow if cell is None else cell(slow, rng)
        rate = truth["acceleration"] * np.gradient(felt, 0.001) + truth["velocity"] * felt
        rate += truth["position"] * position + truth["bias"]
        spikes.append(spikes_from(rate, rng) - truth["lag_ms"] / 1000)
    every = 1000 // RATE_HZ
    return as_events({name: values[::every] for name, values in signals.items()}, spikes, trials)


def with_vergence(seed, cells, seconds=240):
    """The signals and the spikes, for cells that follow the other eye's position."""
    rng = np.random.default_rng(seed)
    _, slow, position, _, _ = movement(rng, seconds, repeated=False)
    drift = low_passed(rng.normal(size=len(position)), 0.3)
    other = 1.2 * position + 0.8 * drift / drift.std()
    noise = 0.01 * rng.normal(size=(2, len(position)))
    signals = {"time": np.arange(len(slow)) / 1000, "eye_h": position + noise[0]}
    signals["other_eye_h"] = other + noise[1]
    return signals, [spikes_from(100 + slow + 4 * other, rng) for _ in range(cells)]


def smoothed_by_the_lab(position, rng):
    """A noisier tracker, whose trace was low-passed at 25 Hz without delay."""
    noisy = position + 0.03 * rng.normal(size=len(position))
    return signal.sosfiltfilt(signal.butter(4, 25, fs=1000, output="sos"), noisy)


def chewing(position, rng):
    """Bouts of 0.1° at 6 Hz."""
    bouts = ndimage.gaussian_filter1d(rng.normal(size=len(position)), 700) > 0
    turns = np.cumsum(6 + 20 * leaky_mean(rng.normal(size=len(position)), 500)) / 1000
    return position + 0.1 * ndimage.gaussian_filter1d(1.0 * bouts, 80) * np.sin(2 * np.pi * turns)


def wobbling(position, rng):
    """Noise below 10 Hz, as when a camera's image of the pupil wobbles."""
    wobble = low_passed(rng.normal(size=len(position)), 10)
    return position + 0.05 * wobble / wobble.std()


def adapting(velocity, _):
    return velocity - 0.4 * leaky_mean(velocity, 150)


def saturating(velocity, _):
    return 15 * np.tanh(velocity / 15)


def asymmetric(velocity, _):
    return np.where(velocity > 0, velocity, 0.5 * velocity)


def strengthening(velocity, _):
    return velocity * np.linspace(0.6, 1.4, len(velocity))


TRACKERS = smoothed_by_the_lab, chewing, wobbling
CELLS = adapting, saturating, asymmetric, strengthening
