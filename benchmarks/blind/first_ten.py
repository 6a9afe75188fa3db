"""Ten simulated recordings that could mislead an inverse-dynamics fit, and a control.

Outside saccades, each cell's rate is

    M * acceleration(t + lag) + B * velocity(t + lag) + K * position(t + lag) + bias

of the true eye, plus any term that its kind's docstring names. No cell bursts in saccades.
Units are degrees, seconds and spikes/s; rightward is positive.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d

Array = NDArray[np.float64]
Trials = dict[str, list[Any]]

RATE = 1000
DT = 1 / RATE


@dataclass
class Simulated:
    """What the lab recorded, and the coefficients that a fit should recover."""

    signals: dict[str, Array]
    spikes: list[Array]
    trials: Trials | None
    truth: dict[str, float]


@dataclass
class Target:
    """A stimulus. Its velocity leaves out the jumps in its position."""

    position: Array
    velocity: Array
    trials: Trials | None = None


@dataclass
class Eye:
    """The true eye. Position includes saccades; velocity and acceleration do not."""

    position: Array
    velocity: Array
    acceleration: Array


@dataclass(frozen=True)
class Cell:
    """A cell's coefficients, and the gamma order of its interspike intervals."""

    acceleration: float
    velocity: float
    position: float
    bias: float
    lag_ms: float
    order: float

    def rate(self, eye: Eye) -> Array:
        drive = (
            self.acceleration * eye.acceleration
            + self.velocity * eye.velocity
            + self.position * eye.position
        )
        return self.bias + self.lead(drive)

    def lead(self, values: Array) -> Array:
        return _delay(values, -self.lag_ms / 1000)

    def truth(self) -> dict[str, float]:
        names = ("acceleration", "velocity", "position", "bias", "lag_ms")
        return {name: float(getattr(self, name)) for name in names}


def _time(samples: int) -> Array:
    return np.arange(samples) * DT


def _integral(values: Array) -> Array:
    return cumulative_trapezoid(values, dx=DT, initial=0)


def _delay(values: Array, seconds: float | Array) -> Array:
    time = _time(len(values))
    return np.interp(time - seconds, time, values)


def _lowpass(values: Array, tau: float) -> Array:
    pole = np.exp(-DT / tau)
    return signal.lfilter([1 - pole], [1, -pole], values)


def _second_order(values: Array, hertz: float, damping: float) -> Array:
    omega = 2 * np.pi * hertz
    b, a = signal.bilinear([omega**2], [1, 2 * damping * omega, omega**2], RATE)
    return signal.lfilter(b, a, values)


def _smooth_noise(rng: Generator, samples: int, width: float) -> Array:
    """Gaussian noise of unit variance, smoothed over `width` seconds."""
    kernel = signal.windows.gaussian(int(8 * width * RATE) + 1, width * RATE)
    white = rng.standard_normal(samples + len(kernel) - 1)
    return signal.fftconvolve(white, kernel / np.linalg.norm(kernel), mode="valid")


def _ramps(rng: Generator, seconds: int, speeds: tuple[float, ...], duration: float) -> Target:
    """Step-ramp trials in shuffled blocks, each starting from one of three fixation points."""
    position, velocity = np.zeros((2, seconds * RATE))
    trials: Trials = {key: [] for key in ("time", "condition", "direction", "speed", "duration")}
    length, hold, fixate = round(duration * RATE), 350, 600
    block: list[float] = []
    start = 1500
    while start + length + RATE < len(position):
        block = block or rng.permutation([*speeds, *(-s for s in speeds)]).tolist()
        speed = float(block.pop())
        origin = rng.choice([-4.0, 0.0, 4.0])
        end = start + length
        position[start - fixate : start] = origin
        position[start:end] = origin + speed * (_time(length) - 0.12)
        position[end : end + hold] = position[end - 1]
        velocity[start:end] = speed
        trials["time"].append(start * DT)
        trials["condition"].append(f"{'right' if speed > 0 else 'left'}_{abs(speed):g}")
        trials["direction"].append(0 if speed > 0 else 180)
        trials["speed"].append(abs(speed))
        trials["duration"].append(duration)
        start = end + hold + fixate + int(rng.integers(100, 500))
    return Target(position, velocity, trials)


def _sines(rng: Generator, seconds: int, peaks: dict[float, float]) -> Target:
    """A sum of sines, given as peak velocity by frequency."""
    time = _time(seconds * RATE)
    position, velocity = np.zeros((2, len(time)))
    for hertz, peak in peaks.items():
        phase = 2 * np.pi * (hertz * time + rng.random())
        position += peak / (2 * np.pi * hertz) * np.sin(phase)
        velocity += peak * np.cos(phase)
    return Target(position, velocity)


def _saccades(rng: Generator, error: Array) -> Array:
    """The summed displacement of main-sequence saccades that correct a position error."""
    steps = np.zeros(len(error))
    corrected = 0.0
    now = 200
    while now < len(error) - 300:
        seen = error[now - 90] - corrected
        if abs(seen) > 1.2:
            size = seen * rng.normal(0.95, 0.06)
        elif rng.random() < 0.02:
            size = 0.5 * seen + rng.choice([-1, 1]) * rng.uniform(0.2, 0.5)
        else:
            now += 40
            continue
        length = round(20 + 1.7 * abs(size))
        profile = np.sin(np.linspace(0, np.pi, length)) ** 2
        steps[now : now + length] = size * profile / profile.sum()
        corrected += size
        now += length + int(rng.integers(160, 300))
    return np.cumsum(steps)


def _follow(rng: Generator, target: Target, hertz: float = 3.5, head: Target | None = None) -> Eye:
    """Pursuit of bandwidth `hertz` with motor noise, saccades and any vestibular reflex."""
    samples = len(target.velocity)
    gain = 0.9 + 0.06 * _smooth_noise(rng, samples, 0.5)
    velocity = _second_order(gain * _delay(target.velocity, 0.07), hertz, 0.65)
    velocity += (0.35 + 0.04 * np.abs(velocity)) * _smooth_noise(rng, samples, 0.03)
    goal = target.position
    if head is not None:
        velocity -= 0.95 * _delay(head.velocity, 0.007)
        goal = goal - head.position
    velocity = gaussian_filter1d(velocity, 3)
    position = _integral(velocity)
    position += _saccades(rng, goal - position)
    return Eye(position, velocity, np.gradient(velocity, DT))


def _train(rng: Generator, rate: Array, order: float) -> Array:
    """A gamma renewal process in rescaled time."""
    expected = _integral(np.maximum(rate, 1e-6))
    total = expected[-1]
    count = int(total + 10 * np.sqrt(total)) + 50
    marks = np.cumsum(rng.gamma(order, 1 / order, count)) - 10
    return np.interp(marks[(marks > 0) & (marks < total)], expected, _time(len(rate)))


def _trains(rng: Generator, rate: Array, cell: Cell, cells: int) -> list[Array]:
    return [_train(rng, rate, cell.order) for _ in range(cells)]


def _record(
    rng: Generator,
    cell: Cell,
    spikes: list[Array],
    trials: Trials | None,
    hertz: int,
    noise: float,
    **channels: Array,
) -> Simulated:
    """Sample the channels, adding white noise of `noise` degrees to the eye positions."""
    step = RATE // hertz
    signals = {"time": _time(len(channels["eye_h"]))[::step].copy()}
    for name, values in channels.items():
        sampled = values[::step].copy()
        if "eye" in name:
            sampled += rng.normal(0, noise, len(sampled))
        signals[name] = sampled
    return Simulated(signals, spikes, trials, cell.truth())


def drifting_clock(seed: int, cells: int) -> Simulated:
    """Tracker: the camera's clock runs 45 parts per million fast against the spike clock.

    One pulse aligns them at the start, so the eye trace is 11 ms late by the end. The stimulus
    is logged on the spike clock. The truth is the Purkinje cell's physiological lag.
    """
    rng = np.random.default_rng([seed, 1])
    cell = Cell(0.06, 2.0, -0.6, 95, 7.0, order=6)
    target = _ramps(rng, 240, (10, 20, 28), 0.5)
    eye = _follow(rng, target, hertz=4.5)
    reported = _delay(eye.position, 45e-6 * _time(len(eye.position)))
    spikes = _trains(rng, cell.rate(eye), cell, cells)
    return _record(
        rng, cell, spikes, target.trials, 1000, 0.015, eye_h=reported, stim_h_vel=target.velocity
    )


def loose_coil(seed: int, cells: int) -> Simulated:
    """Tracker: a search coil has worked loose and has 0.3 degrees of backlash.

    After each reversal, the coil follows only 30% of the eye's motion until the slack is taken
    up. The cell is an ordinary motoneuron.
    """
    rng = np.random.default_rng([seed, 2])
    cell = Cell(0.012, 1.0, 4.2, 125, 6.0, order=60)
    target = _sines(rng, 180, {0.23: 10, 0.61: 8, 1.37: 6, 2.3: 4})
    eye = _follow(rng, target)
    slack = np.zeros(len(eye.position))
    taken = 0.0
    for i, move in enumerate(np.diff(eye.position).tolist(), start=1):
        taken = min(0.15, max(-0.15, taken + 0.7 * move))
        slack[i] = taken
    spikes = _trains(rng, cell.rate(eye), cell, cells)
    return _record(
        rng, cell, spikes, None, 1000, 0.005, eye_h=eye.position - slack, stim_h_vel=target.velocity
    )


def pupil_decentration(seed: int, cells: int) -> Simulated:
    """Tracker: the pupil's centre shifts as it constricts, and a video tracker reads that as gaze.

    The screen is brighter on the right, so the pupil follows gaze, late and sluggishly, by
    0.06 mm per degree. It also constricts when the pattern moves. Each millimetre reads as
    1.2 degrees horizontally and 0.6 vertically. The cell is an ordinary Purkinje cell.
    """
    rng = np.random.default_rng([seed, 3])
    cell = Cell(0.04, 1.6, -1.5, 85, 10.0, order=5)
    target = _ramps(rng, 220, (10, 20), 0.75)
    eye = _follow(rng, target)
    light = 0.06 * eye.position + 0.35 * (target.velocity != 0)
    constriction = _lowpass(_lowpass(_delay(light, 0.2), 0.1), 0.25)
    constriction -= constriction.mean()
    vertical = 0.08 * _smooth_noise(rng, len(light), 0.3) + 0.6 * constriction
    reported = eye.position + 1.2 * constriction
    spikes = _trains(rng, cell.rate(eye), cell, cells)
    return _record(rng, cell, spikes, target.trials, 500, 0.02, eye_h=reported, eye_v=vertical)


def ringing_lens(seed: int, cells: int) -> Simulated:
    """Tracker: a dual-Purkinje-image tracker follows the lens, which rings on its zonules.

    The lens is a 19 Hz resonator driven by the globe's acceleration. The trace overshoots each
    saccade and rings for about 100 ms while the globe does not. The Purkinje cell is ordinary.
    """
    rng = np.random.default_rng([seed, 4])
    cell = Cell(0.08, 2.4, 0.4, 105, 12.0, order=7)
    target = _ramps(rng, 180, (8, 16, 24), 0.6)
    eye = _follow(rng, target)
    acceleration = np.gradient(np.gradient(eye.position, DT), DT)
    lens = -0.25 * _second_order(acceleration, 19, 0.2) / (2 * np.pi * 19) ** 2
    spikes = _trains(rng, cell.rate(eye), cell, cells)
    return _record(rng, cell, spikes, target.trials, 1000, 0.008, eye_h=eye.position + lens)


def hysteretic_motoneuron(seed: int, cells: int) -> Simulated:
    """Cell: a motoneuron's rate at a position depends on the side the eye came from.

    It fires 4 spikes/s more after rightward motion and 4 less after leftward, switching over
    about a degree of travel and holding indefinitely. The truth is the linear part.
    """
    rng = np.random.default_rng([seed, 5])
    cell = Cell(0.008, 0.7, 5.0, 140, 5.0, order=80)
    target = _ramps(rng, 200, (6, 12, 20), 0.8)
    eye = _follow(rng, target)
    moves = np.diff(eye.position)
    fractions = -np.expm1(-np.abs(moves))
    side = np.zeros(len(eye.position))
    for i, (sign, fraction) in enumerate(zip(np.sign(moves), fractions, strict=True)):
        side[i + 1] = side[i] + (sign - side[i]) * fraction
    spikes = _trains(rng, cell.rate(eye) + 4 * cell.lead(side), cell, cells)
    return _record(rng, cell, spikes, target.trials, 500, 0.008, eye_h=eye.position)


def visual_purkinje(seed: int, cells: int) -> Simulated:
    """Cell: a Purkinje cell also responds to retinal slip, which resembles eye acceleration.

    It adds 0.6 spikes/s per deg/s of slip, 65 ms later. The stimulus is recorded, so slip can be
    worked out. The truth is the eye-movement part.
    """
    rng = np.random.default_rng([seed, 6])
    cell = Cell(0.03, 1.8, -0.9, 90, 9.0, order=5)
    target = _ramps(rng, 200, (10, 20, 30), 0.5)
    eye = _follow(rng, target)
    slip = _lowpass(_delay(target.velocity - eye.velocity, 0.065), 0.015)
    spikes = _trains(rng, cell.rate(eye) + 0.6 * slip, cell, cells)
    return _record(
        rng, cell, spikes, target.trials, 1000, 0.01, eye_h=eye.position, stim_h_vel=target.velocity
    )


def complex_spike_pauses(seed: int, cells: int) -> Simulated:
    """Cell: each complex spike silences a Purkinje cell's simple spikes for 15-60 ms.

    Complex spikes come at 1 per second, rising to 5 with leftward slip and vanishing with
    rightward slip. Only simple spikes are kept. The truth is the rate between the pauses.
    """
    rng = np.random.default_rng([seed, 7])
    cell = Cell(0.05, 1.3, 0.7, 100, 8.0, order=9)
    target = _ramps(rng, 260, (15, 25), 0.5)
    eye = _follow(rng, target)
    slip = _lowpass(_delay(target.velocity - eye.velocity, 0.08), 0.02)
    climbing = np.clip(1 - 0.25 * slip, 0, 5)
    spikes = []
    for simple in _trains(rng, cell.rate(eye), cell, cells):
        starts = _train(rng, climbing, 2)
        ends = np.sort(starts + rng.uniform(0.015, 0.06, len(starts)))
        spikes.append(simple[np.searchsorted(starts, simple) == np.searchsorted(ends, simple)])
    return _record(rng, cell, spikes, target.trials, 500, 0.01, eye_h=eye.position)


def rotating_chair(seed: int, cells: int) -> Simulated:
    """Experiment: the chair turns during pursuit, and the Purkinje cell also codes head velocity.

    The cell adds 1.3 spikes/s per deg/s of head velocity, which the vestibular reflex ties to
    eye velocity. Head and stimulus (in space) are recorded. The truth is for the eye in the head.
    """
    rng = np.random.default_rng([seed, 8])
    cell = Cell(0.035, 1.5, -0.3, 80, 11.0, order=5)
    target = _sines(rng, 210, {0.21: 11, 0.53: 10, 1.13: 7, 2.1: 4})
    head = _sines(rng, 210, {0.5: 8, 1.7: 3})
    eye = _follow(rng, target, head=head)
    rate = cell.rate(eye) + 1.3 * _delay(head.velocity, 0.01)
    tachometer = head.velocity + rng.normal(0, 0.2, len(rate))
    channels = {"eye_h": eye.position, "stim_h_vel": target.velocity, "head_h_vel": tachometer}
    return _record(rng, cell, _trains(rng, rate, cell, cells), None, 500, 0.008, **channels)


def fellow_eye(seed: int, cells: int) -> Simulated:
    """Experiment: the target also moves in depth, and the motoneuron drives the other eye.

    The target's track is oblique, so vergence partly follows version. "eye_h" is the fellow
    eye. The truth is for the eye that the cell drives, which is recorded as "other_eye_h".
    """
    rng = np.random.default_rng([seed, 9])
    cell = Cell(0.016, 1.3, 3.4, 115, 7.5, order=50)
    target = _sines(rng, 160, {0.17: 9, 0.47: 9, 1.03: 7, 1.9: 5})
    eye = _follow(rng, target)
    depth = 0.14 * target.position + 0.8 * _smooth_noise(rng, len(eye.position), 0.6)
    vergence = _second_order(_delay(depth, 0.12), 1.2, 0.9)
    spikes = _trains(rng, cell.rate(eye), cell, cells)
    return _record(
        rng, cell, spikes, None, 500, 0.01, eye_h=eye.position - vergence, other_eye_h=eye.position
    )


def leaky_sorting(seed: int, cells: int) -> Simulated:
    """Experiment: the spike sorter lets in 15% of a neighbouring Purkinje cell's spikes.

    The neighbour prefers the opposite direction. The main cell has a 2.5 ms refractory period,
    which the intruders violate down to the sorter's 0.6 ms lockout. The truth is the main cell's.
    """
    rng = np.random.default_rng([seed, 10])
    cell = Cell(0.07, 1.7, -1.1, 88, 5.5, order=12)
    neighbour = Cell(-0.03, -2.2, -0.8, 75, 13.0, order=6)
    target = _ramps(rng, 280, (10, 18, 25), 0.6)
    eye = _follow(rng, target)
    nearby = _trains(rng, neighbour.rate(eye), neighbour, cells)
    spikes = []
    for own, other in zip(_trains(rng, cell.rate(eye), cell, cells), nearby, strict=True):
        own = own[np.diff(own, prepend=-1) > 0.0025]
        merged = np.sort(np.concatenate([own, other[rng.random(len(other)) < 0.15]]))
        spikes.append(merged[np.diff(merged, prepend=-1) > 0.0006])
    return _record(
        rng, cell, spikes, target.trials, 250, 0.012, eye_h=eye.position, stim_h_vel=target.velocity
    )


def control(seed: int, cells: int) -> Simulated:
    """No fault: a good search coil, step-ramp pursuit and a Purkinje cell that obeys the model."""
    rng = np.random.default_rng([seed, 11])
    cell = Cell(0.055, 2.1, -1.0, 98, 8.5, order=6)
    target = _ramps(rng, 240, (10, 20, 28), 0.55)
    eye = _follow(rng, target)
    vertical = 0.08 * _smooth_noise(rng, len(eye.position), 0.3)
    channels = {"eye_h": eye.position, "eye_v": vertical, "stim_h_vel": target.velocity}
    spikes = _trains(rng, cell.rate(eye), cell, cells)
    return _record(rng, cell, spikes, target.trials, 1000, 0.006, **channels)


KINDS: dict[str, Callable[[int, int], Simulated]] = {
    kind.__name__: kind
    for kind in (
        drifting_clock,
        loose_coil,
        pupil_decentration,
        ringing_lens,
        hysteretic_motoneuron,
        visual_purkinje,
        complex_spike_pauses,
        rotating_chair,
        fellow_eye,
        leaky_sorting,
        control,
    )
}
