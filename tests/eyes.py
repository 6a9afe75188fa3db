"""An eye whose gain, phase, latency and saccades are known, seen through a noisy tracker."""

import numpy as np

FINE_HZ = 3000


def _saccade(size):
    """The eye's move in each fine sample: a raised cosine."""
    count = round((0.021 + 0.0022 * abs(size)) * FINE_HZ)
    return size * (1 - np.cos(2 * np.pi * np.arange(count) / count)) / count


def tracked(velocity, rate_hz, rng, noise_deg=0.05, saccades_per_s=1.0, sizes_deg=(1.5, 6)):
    """From smooth velocity at `FINE_HZ`: times, positions, and each saccade's start and size.

    Saccades bring the eye back towards the centre.
    """
    time = np.arange(len(velocity)) / FINE_HZ
    position, truth = (velocity.cumsum() - velocity / 2) / FINE_HZ, []
    starts = np.cumsum(0.25 + rng.exponential(1 / saccades_per_s - 0.25, round(4 * time[-1]) + 9))
    offset, steps = 0.0, np.zeros(len(time))
    for start in starts[starts < time[-1] - 0.3]:
        first = round(start * FINE_HZ)
        size = -np.sign(position[first] + offset or 1) * rng.uniform(*sizes_deg)
        count = len(course := _saccade(size))
        steps[first : first + count] = course
        offset += size
        truth.append((start, size, 2 * abs(size) * FINE_HZ / count))
    sampled = np.arange(0, time[-1], 1 / rate_hz)
    eye = np.interp(sampled, time, position + steps.cumsum())
    return sampled, eye + rng.normal(0, noise_deg, len(eye)), np.array(truth)


def in_sine(rate_hz, seed, gain=0.7, lead_deg=-12.0, hertz=1.0, seconds=40, **tracker):
    """The VOR. The eye's gain wanders by 5% from cycle to cycle."""
    rng, time = np.random.default_rng(seed), np.arange(seconds * FINE_HZ) / FINE_HZ
    wander = 1 + 0.05 * rng.normal(size=round(seconds * hertz) + 1)[(time * hertz).astype(int)]
    velocity = -gain * wander * 20 * np.sin(2 * np.pi * hertz * time + np.radians(lead_deg))
    time, eye, _ = tracked(velocity, rate_hz, rng, **tracker)
    return time, {"eye_h": eye, "head_h_vel": 20 * np.sin(2 * np.pi * hertz * time)}


def in_pursuit(rate_hz, seed, gain=0.7, lead_deg=-12.0, seconds=40, noise_deg=0.05):
    """A target swings by 10° at 0.5 Hz. A saccade catches up once the eye is 0.5° to 1.5° behind.

    These all go one way against the slip, so each that is missed makes the gain too high.
    """
    rng, time = np.random.default_rng(seed), np.arange(seconds * FINE_HZ) / FINE_HZ
    wander = 1 + 0.05 * rng.normal(size=seconds)[(time / 2 + 0.25).astype(int)]
    velocity = gain * wander * 10 * np.pi * np.cos(np.pi * time + np.radians(lead_deg))
    eye, target = (velocity.cumsum() - velocity / 2) / FINE_HZ, 10 * np.sin(np.pi * time)
    at, offset, steps = 300, 0.0, np.zeros(len(time))
    while len(behind := np.abs((target - eye)[at:-400][:9000] - offset)):
        at += int((behind > rng.uniform(0.5, 1.5)).argmax())
        size = target[at] - eye[at] - offset
        course = _saccade(size)
        steps[at : at + len(course)] = course
        at, offset = at + len(course) + round(FINE_HZ * rng.uniform(0.2, 0.4)), offset + size
    sampled = np.arange(0, time[-1], 1 / rate_hz)
    eye = np.interp(sampled, time, eye + steps.cumsum()) + rng.normal(0, noise_deg, len(sampled))
    return sampled, {"eye_h": eye, "stim_h": 10 * np.sin(np.pi * sampled)}


def in_ramps(rate_hz, seed, trials=40, **tracker):
    """Pursuit of 15 deg/s: from 100 ms on, the eye gains 100 deg/s² up to a gain of 0.9."""
    rng, time = np.random.default_rng(seed), np.arange((2 * trials + 1) * FINE_HZ) / FINE_HZ
    onsets = 1 + 2 * np.arange(trials) + rng.uniform(0, 0.2, trials)

    def since(time):
        return time - onsets[(np.searchsorted(onsets, time) - 1).clip(0)]

    velocity = np.minimum(100 * (since(time) - 0.1), 100 * (1.035 - since(time))).clip(0, 13.5)
    velocity -= 18 * (np.abs(since(time) - 1.35) < 0.3)  # it glides back
    time, eye, _ = tracked(velocity, rate_hz, rng, **tracker)
    target = np.where(since(time) < 0, 0, np.where(since(time) < 0.8, 15 * since(time) - 1.5, 10.5))
    return time, {"eye_h": eye, "stim_h": np.where(since(time) < 1.4, target, 0)}, onsets
