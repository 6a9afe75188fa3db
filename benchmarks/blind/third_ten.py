"""Ten simulated recordings that could mislead an inverse-dynamics fit, and one control.

Apart from the fault of each kind, and outside saccades, every cell obeys

    rate(t) = M * acceleration(t + lag) + B * velocity(t + lag) + K * position(t + lag) + bias

A positive lag means that the spikes come before the movement. Every cell prefers rightward.
Units are degrees, seconds and spikes/s. Rightward is positive. Each recording lasts 200 s.

    recording = KINDS["held_frames"](seed=1, cells=25)
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator, default_rng
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Trials = dict[str, list]

SAMPLE_RATE = 1000
DT = 1 / SAMPLE_RATE
DURATION = 200.0
TIME = np.arange(round(DURATION * SAMPLE_RATE)) * DT

COIL_NOISE = 0.005
OPTICAL_NOISE = 0.02


@dataclass
class Simulated:
    """One recording. The cells share the truth, but their spikes are independent."""

    signals: dict[str, Array]
    spikes: list[Array]
    trials: Trials | None
    truth: dict[str, float]


# Signal tools


def samples(seconds: float) -> int:
    """Return the number of samples in a length of time."""
    return round(seconds * SAMPLE_RATE)


def delayed(signal: Array, seconds: float) -> Array:
    """Move a signal later in time. A negative delay moves it earlier."""
    return np.interp(TIME - seconds, TIME, signal)


def sluggish(signal: Array, time_constant: float) -> Array:
    """Pass a signal through two equal first-order filters, so that it rises smoothly."""
    pole = np.exp(-DT / time_constant)
    return lfilter([(1 - pole) ** 2], [1, -2 * pole, pole**2], signal)


def smooth_noise(rng: Generator, width: float) -> Array:
    """Return noise with standard deviation 1, smoothed by a Gaussian of `width` seconds."""
    noise = gaussian_filter1d(rng.standard_normal(TIME.size), width / DT, mode="wrap")
    return noise / noise.std()


def windows(onsets: Array, start: float, stop: float) -> Mask:
    """Mark the samples from `start` to `stop` seconds after each onset."""
    inside = np.zeros(TIME.size, dtype=bool)
    for onset in onsets:
        inside[samples(onset + start) : samples(onset + stop)] = True
    return inside


def episodes(rng: Generator, mean_gap: float, mean_length: float) -> Mask:
    """Mark episodes that begin and end at random times."""
    count = int(3 * DURATION / (mean_gap + mean_length))
    switches = np.cumsum(rng.gamma(2, [mean_gap / 2, mean_length / 2], (count, 2)))
    return np.searchsorted(switches, TIME) % 2 == 1


# Paradigms


@dataclass(frozen=True)
class Task:
    """A stimulus, and the way the animal follows it."""

    position: Array  # Where the animal should look.
    velocity: Array
    trials: Trials | None = None
    gain: float = 0.9
    latency: float = 0.07
    time_constant: float = 0.025
    no_saccades: Mask = field(default_factory=lambda: np.zeros(TIME.size, dtype=bool))


def random_tracking(rng: Generator) -> Task:
    """A target wanders without trial marks, mostly within 12 degrees of the centre."""
    position = 5.5 * smooth_noise(rng, 0.6) + 1.2 * smooth_noise(rng, 0.09)
    return Task(position, np.gradient(position, DT))


def sum_of_sines(rng: Generator) -> Task:
    """A target follows five sines between 0.11 and 2.9 Hz, without trial marks."""
    amplitudes = {0.11: 9.0, 0.31: 4.0, 0.73: 1.8, 1.57: 0.7, 2.9: 0.3}
    position = sum(
        amplitude * np.sin(2 * np.pi * (frequency * TIME + rng.random()))
        for frequency, amplitude in amplitudes.items()
    )
    return Task(position, np.gradient(position, DT))


def plan_trials(
    rng: Generator, period: float, duration: float, velocities: tuple[float, ...]
) -> Trials:
    """Plan ramps in random order, about one every `period` seconds."""
    onsets = np.arange(1.0, DURATION - period, period)
    onsets = np.round(onsets + rng.uniform(-0.1, 0.1, onsets.size), 3)
    order = rng.permutation(np.resize(velocities, onsets.size)).tolist()
    return {
        "time": onsets.tolist(),
        "condition": [f"{'right' if ramp > 0 else 'left'}_{abs(ramp):g}" for ramp in order],
        "direction": [0.0 if ramp > 0 else 180.0 for ramp in order],
        "speed": [float(abs(ramp)) for ramp in order],
        "duration": [duration] * onsets.size,
    }


def ramps(trials: Trials) -> list[tuple[slice, float]]:
    """Return the samples and the signed velocity of each ramp."""
    rows = zip(
        trials["time"], trials["duration"], trials["speed"], trials["direction"], strict=True
    )
    return [
        (slice(samples(onset), samples(onset + duration)), speed if direction == 0 else -speed)
        for onset, duration, speed, direction in rows
    ]


def step_ramps(rng: Generator, velocities: tuple[float, ...] = (-20, -10, 10, 20)) -> Task:
    """A target steps back, moves for 0.7 s, waits for 0.4 s and jumps to the centre."""
    trials = plan_trials(rng, period=2.0, duration=0.7, velocities=velocities)
    position, velocity = np.zeros((2, TIME.size))
    for span, ramp in ramps(trials):
        velocity[span] = ramp
        position[span] = ramp * (TIME[span] - TIME[span.start] - 0.13)
        position[span.stop : span.stop + samples(0.4)] = position[span.stop - 1]
    return Task(position, velocity, trials, latency=0.085)


def ocular_following(rng: Generator) -> Task:
    """A large pattern moves for 0.2 s. Afterwards the animal looks back to the centre."""
    trials = plan_trials(rng, period=1.0, duration=0.2, velocities=(-40, -20, 20, 40, 60))
    position, velocity = np.zeros((2, TIME.size))
    for span, ramp in ramps(trials):
        velocity[span] = ramp
    quiet = windows(np.array(trials["time"]), -0.1, 0.35)
    return Task(
        position, velocity, trials, gain=0.45, latency=0.05, time_constant=0.018, no_saccades=quiet
    )


def treat_half(rng: Generator, task: Task, label: str) -> tuple[Task, Array]:
    """Add a label to a random half of the trials. Return the new task and their onsets."""
    assert task.trials is not None
    onsets = np.array(task.trials["time"])
    treated = rng.permutation(onsets.size) < onsets.size // 2
    conditions = [
        f"{name}_{label}" if chosen else name
        for name, chosen in zip(task.trials["condition"], treated, strict=True)
    ]
    return replace(task, trials=task.trials | {"condition": conditions}), onsets[treated]


# The eye


@dataclass(frozen=True)
class Eye:
    """The true movement of the eye."""

    position: Array
    smooth_velocity: Array
    saccade_velocity: Array


def corrective_saccades(rng: Generator, task: Task, smooth_position: Array) -> Array:
    """Return the velocity of the saccades that bring the eye back to the target."""
    error = task.position - smooth_position
    velocity = np.zeros(TIME.size)
    corrected = 0.0
    now = 0
    while now < TIME.size - SAMPLE_RATE:
        start = now + samples(rng.uniform(0.12, 0.2))
        amplitude = (error[start] - corrected) * rng.normal(0.95, 0.06)
        needed = abs(error[now] - corrected) > 1.2 and abs(amplitude) > 0.8
        if needed and not task.no_saccades[start]:
            profile = np.hanning(samples(0.022 + 0.0018 * abs(amplitude)))
            velocity[start : start + profile.size] = amplitude * profile / (profile.sum() * DT)
            corrected += amplitude
            now = start + profile.size + samples(0.1)
        now += samples(0.02)
    return velocity


def follow(rng: Generator, task: Task, push: Array | float = 0.0) -> Eye:
    """Follow the stimulus with smooth movement and saccades. `push` is an extra velocity."""
    drive = task.gain * delayed(task.velocity, task.latency)
    drive *= 1 + 0.1 * smooth_noise(rng, 0.3)
    drive += (0.3 + 0.08 * np.abs(drive)) * smooth_noise(rng, 0.02)
    smooth = sluggish(drive, task.time_constant) + push
    saccades = corrective_saccades(rng, task, np.cumsum(smooth) * DT)
    velocity = smooth + saccades
    position = (np.cumsum(velocity) - velocity / 2) * DT  # The trapezoid rule adds no delay.
    return Eye(position, smooth, saccades)


# Cells


@dataclass(frozen=True)
class Cell:
    """The coefficients of a cell, and the way it makes spikes."""

    acceleration: float
    velocity: float
    position: float
    bias: float
    lag_ms: float
    regularity: float  # Shape of the gamma distribution of intervals; 1 is a Poisson process.
    burst: float  # Largest change of rate that a saccade adds.

    @property
    def truth(self) -> dict[str, float]:
        """The values that a perfect fit would report."""
        names = ("acceleration", "velocity", "position", "bias", "lag_ms")
        return {name: float(getattr(self, name)) for name in names}

    def rate(self, eye: Eye, velocity_gain: Array | float = 1.0) -> Array:
        """Return the firing rate. `velocity_gain` multiplies the velocity term only."""
        command = (
            self.acceleration * np.gradient(eye.smooth_velocity, DT)
            + self.velocity * velocity_gain * eye.smooth_velocity
            + self.position * eye.position
            + self.bias
            + self.burst * np.tanh(self.velocity * eye.saccade_velocity / self.burst)
        )
        return delayed(command, -self.lag_ms / 1000)

    def fire(self, rng: Generator, rate: Array) -> Array:
        """Draw spike times whose mean rate is `rate`. A negative rate gives silence."""
        rate = np.maximum(rate, 1e-6)
        expected = (np.cumsum(rate) - rate / 2) * DT
        count = int(1.1 * expected[-1]) + 100
        thresholds = np.cumsum(rng.gamma(self.regularity, 1 / self.regularity, count))
        return np.interp(thresholds[thresholds < expected[-1]], expected, TIME)

    def fire_many(self, rng: Generator, rate: Array, cells: int) -> list[Array]:
        """Draw independent spike trains from one rate."""
        return [self.fire(rng, rate) for _ in range(cells)]


PURSUIT_PURKINJE = Cell(0.05, 1.5, 0.4, bias=90, lag_ms=10, regularity=5, burst=40)
FOLLOWING_PURKINJE = Cell(0.06, 2.6, -4.0, bias=85, lag_ms=7, regularity=4, burst=30)
MOTONEURON = Cell(0.012, 0.95, 4.2, bias=120, lag_ms=5, regularity=80, burst=300)
VESTIBULAR_NEURON = Cell(0.025, 1.2, 1.6, bias=85, lag_ms=8, regularity=9, burst=60)


def record(
    rng: Generator,
    task: Task,
    cell: Cell,
    measured_position: Array,
    spikes: list[Array],
    noise: float = COIL_NOISE,
    stimulus: tuple[str, ...] = (),
) -> Simulated:
    """Add tracker noise and pack a recording. `stimulus` names the stimulus signals to keep."""
    available = {"stim_h": task.position, "stim_h_vel": task.velocity}
    signals = {"time": TIME.copy(), "eye_h": measured_position + rng.normal(0, noise, TIME.size)}
    signals |= {name: available[name] for name in stimulus}
    return Simulated(signals, spikes, task.trials, cell.truth)


def control(seed: int, cells: int) -> Simulated:
    """No fault: a Purkinje cell during random tracking, measured with a good eye coil."""
    rng = default_rng(seed)
    task, cell = random_tracking(rng), PURSUIT_PURKINJE
    eye = follow(rng, task)
    spikes = cell.fire_many(rng, cell.rate(eye), cells)
    return record(rng, task, cell, eye.position, spikes, stimulus=("stim_h", "stim_h_vel"))


# Faults of the tracker


def held_frames(seed: int, cells: int) -> Simulated:
    """A 120 Hz camera holds each value until its next frame, and is sampled at 1000 Hz.

    The value is 4 ms old on average. Purkinje cell, ocular following.

    Trace: the eye signal is a staircase. Each step comes at the moment of its frame.
    """
    rng = default_rng(seed)
    task, cell = ocular_following(rng), FOLLOWING_PURKINJE
    eye = follow(rng, task)
    spikes = cell.fire_many(rng, cell.rate(eye), cells)

    frame_times = np.arange(0, DURATION, 1 / 120)
    frames = np.interp(frame_times, TIME, eye.position)
    frames += rng.normal(0, OPTICAL_NOISE, frames.size)
    held = frames[np.searchsorted(frame_times, TIME, side="right") - 1]
    return record(rng, task, cell, held, spikes, noise=0.002, stimulus=("stim_h_vel",))


def curved_tracker(seed: int, cells: int) -> Simulated:
    """An infrared limbus tracker is exact near the centre, but reads 15 degrees as 13.

    Motoneuron, sum of sines.

    Trace: the eye falls short of the target only far from the centre, and the firing rate is a
    curved function of the measured position.
    """
    rng = default_rng(seed)
    task, cell = sum_of_sines(rng), MOTONEURON
    eye = follow(rng, task)
    spikes = cell.fire_many(rng, cell.rate(eye), cells)

    measured = 22 * np.tanh(eye.position / 22)
    return record(rng, task, cell, measured, spikes, OPTICAL_NOISE, stimulus=("stim_h",))


def false_reflection(seed: int, cells: int) -> Simulated:
    """A video tracker sometimes follows a second reflection on the cornea.

    This adds 1.5 degrees for about a second, mostly when the eye looks to the right.
    Motoneuron, random tracking, no stimulus recorded.

    Trace: jumps of one fixed size that take one sample and come with no burst or pause of the
    cell. Each jump is later undone.
    """
    rng = default_rng(seed)
    task, cell = random_tracking(rng), MOTONEURON
    eye = follow(rng, task)
    spikes = cell.fire_many(rng, cell.rate(eye), cells)

    fooled = eye.position + 5 * smooth_noise(rng, 0.3) > 7
    return record(rng, task, cell, eye.position + 1.5 * fooled, spikes, OPTICAL_NOISE)


def pulse_and_breath(seed: int, cells: int) -> Simulated:
    """Heartbeat and breathing move the head a little in front of a pupil tracker.

    Each beat (2.6 Hz) adds about 0.12 degrees, and breathing (0.5 Hz) adds up to 0.15 degrees.
    Vestibular neuron, step-ramps, no stimulus recorded.

    Trace: a regular wave in the eye signal, also during fixation, that the cell does not follow.
    """
    rng = default_rng(seed)
    task, cell = step_ramps(rng), VESTIBULAR_NEURON
    eye = follow(rng, task)
    spikes = cell.fire_many(rng, cell.rate(eye), cells)

    def phase(frequency: float) -> Array:
        return 2 * np.pi * np.cumsum(frequency * (1 + 0.06 * smooth_noise(rng, 0.5))) * DT

    pulse = 0.12 * np.exp(3 * (np.cos(phase(2.6)) - 1))
    breath = 0.15 * np.sin(phase(0.5))
    measured = eye.position + pulse - pulse.mean() + breath
    return record(rng, task, cell, measured, spikes, OPTICAL_NOISE)


# Cells that do more than the model says


def bistable_cell(seed: int, cells: int) -> Simulated:
    """A Purkinje cell falls silent about every 6 s, for about 0.8 s.

    Each cell has its own silences. The truth describes the firing state. Sum of sines, no
    stimulus recorded.

    Trace: gaps in the spikes that are far too long for the rate and unrelated to the eye.
    """
    rng = default_rng(seed)
    task, cell = sum_of_sines(rng), PURSUIT_PURKINJE
    eye = follow(rng, task)

    rate = cell.rate(eye)
    spikes = [
        cell.fire(rng, rate * ~episodes(rng, mean_gap=5.2, mean_length=0.8)) for _ in range(cells)
    ]
    return record(rng, task, cell, eye.position, spikes)


def gain_field(seed: int, cells: int) -> Simulated:
    """The velocity sensitivity of a vestibular neuron grows 3% per degree of rightward gaze.

    The truth describes the cell at straight ahead. Step-ramps, most of them to the right.

    Trace: the rate holds a product of position and velocity, so the responses to leftward and
    rightward ramps are not mirror images.
    """
    rng = default_rng(seed)
    task, cell = step_ramps(rng, velocities=(-20, 10, 20, 30)), VESTIBULAR_NEURON
    eye = follow(rng, task)

    rate = cell.rate(eye, velocity_gain=1 + 0.03 * eye.position)
    spikes = cell.fire_many(rng, rate, cells)
    return record(rng, task, cell, eye.position, spikes, stimulus=("stim_h", "stim_h_vel"))


def boost_after_saccades(seed: int, cells: int) -> Simulated:
    """Each saccade raises the velocity sensitivity of a Purkinje cell by 60%.

    The boost fades with a time constant of 0.15 s, so it lasts longer than the usual margin
    around a saccade. The truth describes the cell without the boost. Random tracking.

    Trace: the same eye velocity comes with a larger response soon after a saccade than later.
    """
    rng = default_rng(seed)
    task, cell = random_tracking(rng), PURSUIT_PURKINJE
    eye = follow(rng, task)

    last_saccade = np.maximum.accumulate(np.where(eye.saccade_velocity != 0, TIME, -np.inf))
    rate = cell.rate(eye, velocity_gain=1 + 0.6 * np.exp((last_saccade - TIME) / 0.15))
    spikes = cell.fire_many(rng, rate, cells)
    return record(rng, task, cell, eye.position, spikes, stimulus=("stim_h",))


# Faults of the experiment


def spikes_only_in_trials(seed: int, cells: int) -> Simulated:
    """The eye is stored all the time, but spikes only from -0.3 to 1.2 s around each onset.

    Motoneuron, step-ramps.

    Trace: a regular, fast cell has no spike at all for about 0.5 s between trials.
    """
    rng = default_rng(seed)
    task, cell = step_ramps(rng), MOTONEURON
    eye = follow(rng, task)

    assert task.trials is not None
    stored = windows(np.array(task.trials["time"]), -0.3, 1.2)
    spikes = [
        train[stored[(train * SAMPLE_RATE).astype(int)]]
        for train in cell.fire_many(rng, cell.rate(eye), cells)
    ]
    return record(rng, task, cell, eye.position, spikes, stimulus=("stim_h",))


def microstimulation(seed: int, cells: int) -> Simulated:
    """In half of the step-ramps, a current in the brainstem pushes the eye to the right.

    The push is 8 deg/s, from 0.3 to 0.5 s after onset. It acts downstream of the Purkinje cell,
    so the velocity and acceleration terms do not contain it. The position term does.

    Trace: in the conditions whose names end in "_current", the eye has a bump of velocity that
    the spikes do not have.
    """
    rng = default_rng(seed)
    task, onsets = treat_half(rng, step_ramps(rng), "current")
    cell = PURSUIT_PURKINJE
    push = sluggish(8.0 * windows(onsets, 0.3, 0.5), 0.012)
    eye = follow(rng, task, push)

    commanded = replace(eye, smooth_velocity=eye.smooth_velocity - push)
    spikes = cell.fire_many(rng, cell.rate(commanded), cells)
    return record(rng, task, cell, eye.position, spikes, stimulus=("stim_h", "stim_h_vel"))


def laser_trials(seed: int, cells: int) -> Simulated:
    """In half of the ocular following trials, light adds 30 spikes/s to a Purkinje cell.

    The light is on from 0.04 to 0.14 s after onset, while the eye speeds up. It reaches too few
    cells to move the eye. No stimulus recorded.

    Trace: in the conditions whose names end in "_laser", the rate has a pulse with the same sign
    for both directions, but the eye moves as in the other trials.
    """
    rng = default_rng(seed)
    task, onsets = treat_half(rng, ocular_following(rng), "laser")
    cell = FOLLOWING_PURKINJE
    eye = follow(rng, task)

    light = sluggish(30.0 * windows(onsets, 0.04, 0.14), 0.003)
    spikes = cell.fire_many(rng, cell.rate(eye) + light, cells)
    return record(rng, task, cell, eye.position, spikes)


KINDS: dict[str, Callable[[int, int], Simulated]] = {
    kind.__name__: kind
    for kind in (
        control,
        held_frames,
        curved_tracker,
        false_reflection,
        pulse_and_breath,
        bistable_cell,
        gain_field,
        boost_after_saccades,
        spikes_only_in_trials,
        microstimulation,
        laser_trials,
    )
}
