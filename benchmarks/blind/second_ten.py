"""Ten simulated recordings that could mislead an inverse dynamics fit, and one control.

Every cell starts from the same model of the true horizontal eye movement:

    rate(t) = M * acceleration(t + lag) + B * velocity(t + lag) + K * position(t + lag) + bias

Each kind then adds one problem of the tracker, the cell or the experiment. `truth` holds the
parameters of the model above, without that problem. The model does not hold during saccades.

Units are degrees, seconds and spikes/s. Rightward and upward are positive. A positive lag means
that the cell fires before the eye moves.

Example:
    recording = KINDS["blinks"](0, 25)  # seed 0, 25 cells
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from itertools import repeat

import numpy as np
from numpy import ndarray
from numpy.random import Generator, default_rng
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve, lfilter

SAMPLE_RATE = 500
DT = 1 / SAMPLE_RATE
COIL_NOISE = 0.01  # standard deviation, degrees
VIDEO_NOISE = 0.025
SACCADE_GAIN = 0.15  # spikes/s per deg/s of saccade velocity


@dataclass
class Simulated:
    """One recording: signals, spike times of each cell, trial marks and the true parameters."""

    signals: dict[str, ndarray]
    spikes: list[ndarray]
    trials: dict[str, list] | None
    truth: dict[str, float]


@dataclass(frozen=True)
class Eye:
    """The true movement along one axis. Its velocity has a smooth part and a saccadic part."""

    position: ndarray
    smooth_velocity: ndarray
    saccade_velocity: ndarray


@dataclass(frozen=True)
class Behaviour:
    """What the eye did, with the stimulus channels and trial marks that the lab saved."""

    eye: Eye
    stimulus: dict[str, ndarray]
    trials: dict[str, list] | None = None

    @property
    def time(self) -> ndarray:
        """The time of each sample."""
        return np.arange(self.eye.position.size) * DT


@dataclass(frozen=True)
class Cell:
    """The parameters of the model."""

    acceleration: float
    velocity: float
    position: float
    bias: float
    lag_ms: float

    def rate(self, eye: Eye, extra: ndarray | float = 0.0) -> ndarray:
        """Return the firing rate, which may be negative. `extra` is added with the same lag."""
        drive = (
            self.acceleration * np.gradient(eye.smooth_velocity, DT)
            + self.velocity * eye.smooth_velocity
            + self.position * eye.position
            + SACCADE_GAIN * eye.saccade_velocity
        )
        return self.bias + _delay(drive + extra, -self.lag_ms / 1000)


PURKINJE = Cell(acceleration=0.05, velocity=1.4, position=0.6, bias=85.0, lag_ms=9.0)
FOLLOWING_PURKINJE = Cell(acceleration=0.07, velocity=2.2, position=-4.0, bias=95.0, lag_ms=7.0)
MOTONEURON = Cell(acceleration=0.012, velocity=0.95, position=4.0, bias=115.0, lag_ms=6.0)


# Signal tools


def _samples(seconds: float) -> int:
    return round(seconds * SAMPLE_RATE)


def _integrate(signal: ndarray) -> ndarray:
    """Integrate with the trapezoid rule, which does not shift the signal in time."""
    return (np.cumsum(signal) - signal / 2) * DT


def _delay(signal: ndarray, seconds: float) -> ndarray:
    index = np.arange(signal.size)
    return np.interp(index - seconds * SAMPLE_RATE, index, signal)


def _low_pass(signal: ndarray, time_constant: float) -> ndarray:
    """Apply a causal first-order filter."""
    half_step = DT / (2 * time_constant + DT)
    return lfilter([half_step, half_step], [1, 2 * half_step - 1], signal)


def _smooth_noise(rng: Generator, size: int, width: float) -> ndarray:
    """Return noise with mean 0 and variance 1, smoothed by a Gaussian of `width` seconds."""
    kernel = np.exp(-0.5 * np.linspace(-4, 4, 8 * _samples(width) + 1) ** 2)
    noise = fftconvolve(rng.normal(size=size + kernel.size - 1), kernel, mode="valid")
    return (noise - noise.mean()) / noise.std()


def _episodes(
    rng: Generator, size: int, gap: tuple[float, float], duration: tuple[float, float]
) -> Iterator[slice]:
    """Yield separate stretches of samples. `gap` and `duration` are ranges in seconds."""
    stop = 0
    while True:
        start = stop + _samples(rng.uniform(*gap))
        stop = start + _samples(rng.uniform(*duration))
        if stop >= size:
            return
        yield slice(start, stop)


# Eye movements and paradigms


def _add_saccades(
    rng: Generator, smooth_velocity: ndarray, goal: ndarray, tolerance: ndarray | float = 1.0
) -> Eye:
    """Add a saccade whenever the eye is more than `tolerance` degrees away from its goal."""
    smooth_position = _integrate(smooth_velocity)
    tolerance = np.broadcast_to(tolerance, goal.shape)
    velocity = np.zeros(goal.size)
    travelled, now = 0.0, 0
    while now < goal.size - _samples(0.4):
        error = goal[now] - smooth_position[now] - travelled
        if abs(error) > tolerance[now]:
            amplitude = error * rng.normal(0.95, 0.05)
            phase = np.linspace(0, 1, _samples(0.022 + 0.0015 * abs(amplitude)) + 1)
            profile = (phase * (1 - phase)) ** 2
            now += _samples(rng.uniform(0.09, 0.15))
            velocity[now : now + phase.size] = amplitude * profile / (profile.sum() * DT)
            travelled += amplitude
            now += phase.size + _samples(0.12)
        now += _samples(0.04)
    return Eye(smooth_position + _integrate(velocity), smooth_velocity, velocity)


def _pursuit_velocity(rng: Generator, target_velocity: ndarray) -> ndarray:
    """Follow the target late and a little too slowly, with some motor noise."""
    response = 0.9 * _low_pass(_low_pass(_delay(target_velocity, 0.07), 0.03), 0.02)
    return response + 0.7 * _smooth_noise(rng, response.size, 0.03)


def _pursue(rng: Generator, target: ndarray) -> Behaviour:
    """Follow a target that moves without steps."""
    velocity = np.gradient(target, DT)
    eye = _add_saccades(rng, _pursuit_velocity(rng, velocity), target)
    return Behaviour(eye, {"stim_h": target, "stim_h_vel": velocity})


def _random_target(rng: Generator, seconds: float) -> ndarray:
    size = _samples(seconds)
    return 5.0 * _smooth_noise(rng, size, 0.6) + 1.5 * _smooth_noise(rng, size, 0.1)


def _random_tracking(rng: Generator, seconds: float) -> Behaviour:
    return _pursue(rng, _random_target(rng, seconds))


def _sum_of_sines(rng: Generator, seconds: float) -> Behaviour:
    time = np.arange(_samples(seconds)) * DT
    amplitudes = {0.13: 6.0, 0.37: 3.5, 0.83: 1.5, 1.51: 0.7, 2.69: 0.3}  # by frequency in Hz
    waves = [
        amplitude * np.sin(2 * np.pi * (frequency * time + rng.random()))
        for frequency, amplitude in amplitudes.items()
    ]
    return _pursue(rng, np.sum(waves, axis=0))


def _mark_trials(onsets: ndarray, velocities: ndarray, duration: float) -> dict[str, list]:
    return {
        "time": onsets.tolist(),
        "condition": [f"{'right' if v > 0 else 'left'}_{abs(v):g}" for v in velocities],
        "direction": np.where(velocities > 0, 0.0, 180.0).tolist(),
        "speed": np.abs(velocities).tolist(),
        "duration": [duration] * onsets.size,
    }


def _step_ramps(rng: Generator, count: int) -> Behaviour:
    """The target steps back, moves for 0.8 s, waits for 0.4 s and returns to the centre."""
    velocities = rng.permutation(np.resize([10.0, -10.0, 20.0, -20.0], count))
    starts = np.cumsum(rng.integers(_samples(2.0), _samples(2.5), count))
    moving, shown = _samples(0.8), _samples(1.2)
    target, target_velocity = np.zeros((2, starts[-1] + _samples(2.0)))
    for start, velocity in zip(starts, velocities, strict=True):
        elapsed = np.minimum(np.arange(shown), moving) * DT
        target[start : start + shown] = velocity * (elapsed - 0.12)
        target_velocity[start : start + moving] = velocity
    # The animal aims ahead of a moving target, so the step back seldom causes a saccade.
    goal = np.where(target * target_velocity < 0, 0.0, target)
    eye = _add_saccades(rng, _pursuit_velocity(rng, target_velocity), goal)
    stimulus = {"stim_h": target, "stim_h_vel": target_velocity}
    return Behaviour(eye, stimulus, _mark_trials(starts * DT, velocities, moving * DT))


def _ocular_following(rng: Generator, count: int) -> Behaviour:
    """A large pattern moves for 0.25 s. A saccade later brings the eye back to the centre."""
    velocities = rng.permutation(np.resize([20.0, 40.0, 80.0, -20.0], count))
    starts = np.cumsum(rng.integers(_samples(1.2), _samples(1.6), count))
    moving = _samples(0.25)
    pattern = np.zeros(starts[-1] + _samples(1.0))
    drive, tolerance = np.zeros(pattern.size), np.full(pattern.size, 0.8)
    for start, velocity in zip(starts, velocities, strict=True):
        pattern[start : start + moving] = velocity
        drive[start : start + moving] = 28 * np.tanh(velocity / 45) * rng.normal(1, 0.12)
        tolerance[start : start + _samples(0.4)] = np.inf
    response = _low_pass(_low_pass(_delay(drive, 0.05), 0.03), 0.012)
    response += 0.5 * _smooth_noise(rng, pattern.size, 0.03)
    eye = _add_saccades(rng, response, np.zeros(pattern.size), tolerance)
    trials = _mark_trials(starts * DT, velocities, moving * DT)
    return Behaviour(eye, {"stim_h_vel": pattern}, trials)


def _without_stimulus(behaviour: Behaviour) -> Behaviour:
    return replace(behaviour, stimulus={})


# Recording


def _spike_train(rng: Generator, rate: ndarray, order: float) -> ndarray:
    """Draw spikes from a gamma renewal process. A higher order gives more regular spikes."""
    rate = np.maximum(rate, 0)
    expected = _integrate(rate)
    intervals = rng.gamma(order, 1 / order, int(1.1 * expected[-1]) + 100)
    events = np.cumsum(intervals) - 10  # Start early, so that the first spike has a random phase.
    events = events[(events > expected[0]) & (events < expected[-1])]
    return np.interp(events, expected, np.arange(rate.size) * DT)


def _measure(rng: Generator, position: ndarray, noise: float = COIL_NOISE) -> ndarray:
    return position + rng.normal(0, noise, position.size)


def _record(
    rng: Generator,
    behaviour: Behaviour,
    cell: Cell,
    rates: Iterable[ndarray],
    **channels: ndarray,
) -> Simulated:
    """Draw one spike train for each rate. Without an `eye_h` channel, use a good search coil."""
    if "eye_h" not in channels:
        channels["eye_h"] = _measure(rng, behaviour.eye.position)
    order = 25.0 if cell is MOTONEURON else 4.0
    return Simulated(
        signals={"time": behaviour.time, **channels, **behaviour.stimulus},
        spikes=[_spike_train(rng, rate, order) for rate in rates],
        trials=behaviour.trials,
        truth=asdict(cell),
    )


def control(seed: int, cells: int) -> Simulated:
    """Nothing is wrong: random tracking, a good search coil and a cell that obeys the model."""
    rng = default_rng(seed)
    behaviour = _random_tracking(rng, 240)
    return _record(rng, behaviour, PURKINJE, repeat(PURKINJE.rate(behaviour.eye), cells))


# Problems of the tracker


def blinks(seed: int, cells: int) -> Simulated:
    """A video tracker loses the pupil in each blink and fills the gap with a straight line.

    For 0.15 s before and after the gap, the lid covers a part of the pupil. This moves the
    measured position down by up to 3 degrees, and sideways by up to 0.9 degrees.
    """
    rng = default_rng(seed)
    behaviour = _without_stimulus(_random_tracking(rng, 260))
    time = behaviour.time
    closed = np.zeros(time.size, dtype=bool)
    for blink in _episodes(rng, time.size, gap=(1.5, 7.0), duration=(0.08, 0.25)):
        closed[blink] = True
    lid = np.minimum(2 * gaussian_filter1d(closed.astype(float), _samples(0.05)), 1)

    def track(position: ndarray) -> ndarray:
        return np.interp(time, time[~closed], _measure(rng, position, VIDEO_NOISE)[~closed])

    eye_h, eye_v = track(behaviour.eye.position + 0.9 * lid), track(-3.0 * lid)
    rates = repeat(PURKINJE.rate(behaviour.eye), cells)
    return _record(rng, behaviour, PURKINJE, rates, eye_h=eye_h, eye_v=eye_v)


def dropped_frames(seed: int, cells: int) -> Simulated:
    """A busy computer misses camera frames and repeats the last value that it has.

    It misses 3% of the frames one at a time, and also stops for 10-50 ms about twice a second.
    """
    rng = default_rng(seed)
    behaviour = _step_ramps(rng, 128)
    size = behaviour.time.size
    missed = rng.random(size) < 0.03
    for stall in _episodes(rng, size, gap=(0.05, 0.9), duration=(0.01, 0.05)):
        missed[stall] = True
    last_frame = np.maximum.accumulate(np.where(missed, 0, np.arange(size)))
    eye_h = _measure(rng, behaviour.eye.position, VIDEO_NOISE)[last_frame]
    rates = repeat(PURKINJE.rate(behaviour.eye), cells)
    return _record(rng, behaviour, PURKINJE, rates, eye_h=eye_h)


def electrode_drift(seed: int, cells: int) -> Simulated:
    """Skin electrodes (electro-oculography) have a baseline that wanders by about 2 degrees.

    They also pick up some muscle noise. The drift is visible as a slowly changing distance
    between the eye and the target.
    """
    rng = default_rng(seed)
    behaviour = _sum_of_sines(rng, 300)
    size = behaviour.time.size
    baseline = 2.0 * _smooth_noise(rng, size, 15.0) + 0.3 * _smooth_noise(rng, size, 1.0)
    eye_h = behaviour.eye.position + baseline + 0.06 * _smooth_noise(rng, size, 0.004)
    rates = repeat(MOTONEURON.rate(behaviour.eye), cells)
    return _record(rng, behaviour, MOTONEURON, rates, eye_h=_measure(rng, eye_h))


def mains_hum(seed: int, cells: int) -> Simulated:
    """A ground loop adds 0.06 degrees of 50 Hz hum, and its third harmonic, to the coil signal.

    The size and the phase of the hum change slowly. The hum is small in position, but it is
    much larger than the real movement in acceleration.
    """
    rng = default_rng(seed)
    behaviour = _ocular_following(rng, 200)
    time = behaviour.time
    phase = 2 * np.pi * (50 * time + _integrate(0.03 * _smooth_noise(rng, time.size, 8.0)))
    amplitude = 0.06 * np.exp(0.25 * _smooth_noise(rng, time.size, 4.0))
    hum = amplitude * (np.sin(phase) + 0.3 * np.sin(3 * phase))
    eye_h = _measure(rng, behaviour.eye.position + hum)
    rates = repeat(FOLLOWING_PURKINJE.rate(behaviour.eye), cells)
    return _record(rng, behaviour, FOLLOWING_PURKINJE, rates, eye_h=eye_h)


# Problems of the cell


def oblique_cell(seed: int, cells: int) -> Simulated:
    """The cell prefers a direction 35 degrees above rightward, and the target moves in a plane.

    The vertical movement is partly correlated with the horizontal movement, and is recorded
    in `eye_v`. The truth holds the horizontal coefficients.
    """
    rng = default_rng(seed)
    horizontal = _random_target(rng, 240)
    behaviour = _without_stimulus(_pursue(rng, horizontal))
    vertical = _pursue(rng, 0.3 * horizontal + 0.5 * _random_target(rng, 240)).eye
    vertical_rate = np.tan(np.radians(35)) * (PURKINJE.rate(vertical) - PURKINJE.bias)
    rates = repeat(PURKINJE.rate(behaviour.eye) + vertical_rate, cells)
    return _record(rng, behaviour, PURKINJE, rates, eye_v=_measure(rng, vertical.position))


def slide(seed: int, cells: int) -> Simulated:
    """A motoneuron has a slide term, which balances the slow relaxation of the eye tissue.

    The term is 0.35 times the eye velocity, filtered with a time constant of 0.12 s. It is
    visible as a rate that decays after each saccade. The truth does not include this term.
    """
    rng = default_rng(seed)
    behaviour = _sum_of_sines(rng, 200)
    eye = behaviour.eye
    slide_term = 0.35 * _low_pass(eye.smooth_velocity + eye.saccade_velocity, 0.12)
    return _record(rng, behaviour, MOTONEURON, repeat(MOTONEURON.rate(eye, slide_term), cells))


def restless_gain(seed: int, cells: int) -> Simulated:
    """The sensitivity (by 30%) and the resting rate (by 8 spikes/s) wander over many seconds.

    Each cell wanders in its own way. The truth is the long-term mean, so a fit should be right
    on average, but its errors are larger than the spike noise suggests.
    """
    rng = default_rng(seed)
    behaviour = _without_stimulus(_step_ramps(rng, 120))
    time = behaviour.time
    modulation = PURKINJE.rate(behaviour.eye) - PURKINJE.bias

    def wander(time_constant: float) -> ndarray:
        """Return noise of variance 1 whose mean in one recording need not be 0."""
        step, warm_up = 0.25, 400
        knots = np.arange(0, time[-1] + step, step)
        memory = np.exp(-step / time_constant)
        shocks = rng.normal(size=warm_up + knots.size)
        values = lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)
        return np.interp(time, knots, values[warm_up:])

    rates = (
        PURKINJE.bias + 8 * wander(3.0) + (1 + 0.3 * wander(12.0)) * modulation
        for _ in range(cells)
    )
    return _record(rng, behaviour, PURKINJE, rates)


# Problems of the experiment


def drowsiness(seed: int, cells: int) -> Simulated:
    """The animal dozes for about a fifth of the time, in episodes of 4-14 s.

    The eye then stops following the target, makes no saccades and drifts slowly. The cell
    loses 30% of its rate. The truth describes the alert animal.
    """
    rng = default_rng(seed)
    target = _random_target(rng, 320)
    asleep = np.zeros(target.size)
    for nap in _episodes(rng, target.size, gap=(15.0, 55.0), duration=(4.0, 14.0)):
        asleep[nap] = 1
    asleep = _low_pass(_low_pass(asleep, 0.4), 0.4)
    pursuit = _pursuit_velocity(rng, np.gradient(target, DT))
    drift = 1.5 * _smooth_noise(rng, target.size, 0.5)
    velocity = (1 - asleep) * pursuit + asleep * drift
    eye = _add_saccades(rng, velocity, target, tolerance=np.where(asleep > 0.5, np.inf, 1.0))
    rates = repeat((1 - 0.3 * asleep) * MOTONEURON.rate(eye), cells)
    return _record(rng, Behaviour(eye, {"stim_h": target}), MOTONEURON, rates)


def unequal_reward(seed: int, cells: int) -> Simulated:
    """Rightward trials give a large reward, and the cell responds to the expected reward.

    Its rate climbs until the end of the target motion and then falls quickly. The peak is
    14 spikes/s in rightward trials and 3 spikes/s in leftward trials, at both speeds.
    """
    rng = default_rng(seed)
    behaviour = _step_ramps(rng, 140)
    time, trials = behaviour.time, behaviour.trials
    assert trials is not None
    climb = np.linspace(0, 1, _samples(trials["duration"][0]))
    expectation = np.zeros(time.size)
    for onset, direction in zip(trials["time"], trials["direction"], strict=True):
        start = _samples(onset)
        expectation[start : start + climb.size] = (14 if direction == 0 else 3) * climb
    rate = PURKINJE.rate(behaviour.eye) + _low_pass(expectation, 0.06)
    return _record(rng, behaviour, PURKINJE, repeat(rate, cells))


def joined_sweeps(seed: int, cells: int) -> Simulated:
    """Only a sweep of 0.4 s was saved for each trial, and the sweeps were joined end to end.

    Each sweep starts 0.1 s before the pattern moves and ends while the eye still moves. The
    software also set the position at the start of each sweep to zero. So the trace jumps at
    each joint, and the true starting position (within about 1 degree of the centre) is lost.
    """
    rng = default_rng(seed)
    whole = _ocular_following(rng, 440)
    assert whole.trials is not None
    before, length = _samples(0.1), _samples(0.4)
    starts = np.array([_samples(onset) for onset in whole.trials["time"]]) - before
    sweeps = starts[:, None] + np.arange(length)
    kept = sweeps.ravel()

    measured = _measure(rng, whole.eye.position)[sweeps]
    measured -= measured[:, : _samples(0.02)].mean(axis=1, keepdims=True)
    eye = whole.eye
    joined = Behaviour(
        Eye(eye.position[kept], eye.smooth_velocity[kept], eye.saccade_velocity[kept]),
        {name: channel[kept] for name, channel in whole.stimulus.items()},
        {**whole.trials, "time": ((np.arange(starts.size) * length + before) * DT).tolist()},
    )
    rates = repeat(FOLLOWING_PURKINJE.rate(eye)[kept], cells)
    return _record(rng, joined, FOLLOWING_PURKINJE, rates, eye_h=measured.ravel())


KINDS: dict[str, Callable[[int, int], Simulated]] = {
    "control": control,
    "blinks": blinks,
    "dropped_frames": dropped_frames,
    "electrode_drift": electrode_drift,
    "mains_hum": mains_hum,
    "oblique_cell": oblique_cell,
    "slide": slide,
    "restless_gain": restless_gain,
    "drowsiness": drowsiness,
    "unequal_reward": unequal_reward,
    "joined_sweeps": joined_sweeps,
}
