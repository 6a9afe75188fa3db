"""One continuous recording of an oculomotor cell through several paradigms.

Outside saccades, a cell fires at

    rate(t) = bias + [acceleration, velocity, position and head velocity terms](t + lag)

Each term is a coefficient times the horizontal signal of the same name. Eye signals describe
the eye in the head. `Cell.in_saccades` says what happens during saccades and quick phases.
Rates below zero become zero.

Units are degrees, seconds and spikes/s. Rightward and upward are positive. A positive lag means
that the cell fires before the movement.

Example:
    recording = simulate(0, 25, "burst-tonic", ["fixation", "saccades", "sines"])
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Literal

import numpy as np
from numpy import ndarray
from numpy.random import Generator, default_rng
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

SAMPLE_RATE = 1000
DT = 1 / SAMPLE_RATE
FREQUENCY = 0.5  # of the sinusoidal paradigms, Hz
COIL_NOISE = 0.01  # standard deviation, degrees
HEAD_NOISE = 0.15  # standard deviation, deg/s
SHORTEST_PARADIGM = 5.0  # seconds
TRUTH_KEYS = (
    "acceleration",
    "velocity",
    "position",
    "head_velocity",
    "bias",
    "lag_ms",
    "saccadic_velocity",
    "saccadic_bias",
    "saccadic_lag_ms",
)


@dataclass
class Simulated:
    """One recording: signals, spike times of each cell, trial marks and the true parameters."""

    signals: dict[str, ndarray]
    spikes: list[ndarray]
    trials: dict[str, list] | None
    truth: dict[str, float]


@dataclass(frozen=True)
class Cell:
    """The parameters of one kind of cell. A term that is absent has the value 0.

    `main` is the truth key of the main coefficient. `order` is the order of the gamma process:
    a higher order gives more regular spikes. `in_saccades` is one of:

    - "ignore": the usual equation continues, with only the smooth part of the eye velocity.
    - "pause": the cell is silent in saccades of every direction.
    - "burst": the saccadic equation holds in saccades within 60 degrees of rightward.
    - "burst-pause": it holds in all saccades, so fast leftward saccades silence the cell.

    The saccadic equation is `saccadic_bias + saccadic_velocity * eye velocity + position * eye
    position`. Bursts and pauses come `saccadic_lag_ms` before the saccade.
    """

    main: str
    order: float
    in_saccades: Literal["ignore", "pause", "burst", "burst-pause"] = "ignore"
    acceleration: float = 0.0
    velocity: float = 0.0
    position: float = 0.0
    head_velocity: float = 0.0
    bias: float = 0.0
    lag_ms: float = 0.0
    saccadic_velocity: float = 0.0
    saccadic_bias: float = 0.0
    saccadic_lag_ms: float = 0.0


# The values are typical for monkeys. They do not come from one particular study.
CELL_KINDS: dict[str, Cell] = {
    "burst": Cell(
        main="saccadic_velocity",
        order=12,
        in_saccades="burst",
        saccadic_velocity=0.8,
        saccadic_bias=220.0,
        saccadic_lag_ms=12.0,
    ),
    "tonic": Cell(main="position", order=30, position=3.0, bias=80.0, lag_ms=5.0),
    "burst-tonic": Cell(
        main="position",
        order=40,
        in_saccades="burst-pause",
        acceleration=0.01,
        velocity=1.0,
        position=4.5,
        bias=110.0,
        lag_ms=9.0,
        saccadic_velocity=0.45,
        saccadic_bias=110.0,
        saccadic_lag_ms=9.0,
    ),
    "vestibular-only": Cell(
        main="head_velocity", order=6, head_velocity=0.6, bias=60.0, lag_ms=-3.0
    ),
    # Its eye and head terms have opposite signs, so they add during the vestibular reflex.
    "position-vestibular-pause": Cell(
        main="head_velocity",
        order=8,
        in_saccades="pause",
        velocity=0.35,
        position=1.5,
        head_velocity=-1.0,
        bias=90.0,
        lag_ms=4.0,
        saccadic_lag_ms=8.0,
    ),
    "eye-velocity": Cell(main="velocity", order=5, velocity=1.3, bias=70.0, lag_ms=10.0),
    # Its eye and head terms are equal, so they almost cancel during the vestibular reflex.
    "gaze-velocity": Cell(
        main="velocity",
        order=4,
        acceleration=0.04,
        velocity=1.1,
        position=0.3,
        head_velocity=1.1,
        bias=85.0,
        lag_ms=8.0,
    ),
}


# Signal tools


def _samples(seconds: float) -> int:
    return round(seconds * SAMPLE_RATE)


def _integrate(signal: ndarray) -> ndarray:
    """Integrate with the trapezoid rule, which does not shift the signal in time."""
    return (np.cumsum(signal) - signal / 2) * DT


def _delay(signal: ndarray, seconds: float) -> ndarray:
    """Shift a signal by the nearest whole number of samples."""
    return signal.take(np.arange(signal.size) - _samples(seconds), mode="clip")


def _low_pass(signal: ndarray, time_constant: float) -> ndarray:
    memory = np.exp(-DT / time_constant)
    return lfilter([1 - memory], [1, -memory], signal)


def _smooth_noise(rng: Generator, size: int, width: float) -> ndarray:
    """Return noise with variance 1, smoothed by a Gaussian of `width` seconds."""
    noise = gaussian_filter1d(rng.normal(size=size), _samples(width))
    return noise / noise.std()


# Paradigms


@dataclass
class _Plan:
    """The stimulus and the smooth eye movement, before saccades are added.

    A saccade follows when the eye is more than `tolerance` degrees from `goal`. The goal is a
    position in the head, written as a complex number: horizontal + 1j * vertical. Each item of
    `ramps` holds the first sample and the velocity of one marked trial.
    """

    target: ndarray
    target_velocity: ndarray
    head_velocity: ndarray
    smooth_velocity: ndarray
    goal: ndarray
    tolerance: ndarray
    ramps: list[tuple[int, float]] = field(default_factory=list)

    @classmethod
    def still(cls, size: int) -> "_Plan":
        """Return a plan in which nothing moves."""
        return cls(*np.zeros((4, size)), np.zeros(size, dtype=complex), np.full(size, 0.8))

    @classmethod
    def join(cls, plans: Sequence["_Plan"]) -> "_Plan":
        """Put several plans one after another."""
        names = [item.name for item in fields(cls) if item.name != "ramps"]
        joined = cls(*(np.concatenate([getattr(plan, name) for plan in plans]) for name in names))
        offset = 0
        for plan in plans:
            joined.ramps += [(offset + start, velocity) for start, velocity in plan.ramps]
            offset += plan.target.size
        return joined


RAMP_DURATION = 0.8


def _oscillation(size: int, amplitude: float) -> tuple[ndarray, ndarray]:
    """Return the position and velocity of a sine that fades in and out over one second."""
    time = np.arange(size) * DT
    fade = np.sin(np.pi / 2 * np.minimum(np.minimum(time, time[-1] - time), 1)) ** 2
    position = amplitude * fade * np.sin(2 * np.pi * FREQUENCY * time)
    return position, np.gradient(position, DT)


def _jumping_target(
    rng: Generator, size: int, hold: tuple[float, float], choose: Callable[[complex], complex]
) -> _Plan:
    """The target waits for `hold` seconds (a range), then jumps to `choose(old place)`."""
    plan = _Plan.still(size)
    start, place = _samples(0.5), 0j
    while start < size:
        stop = start + _samples(rng.uniform(*hold))
        plan.goal[start:stop] = place = choose(place)
        start = stop
    plan.goal[-_samples(0.6) :] = 0
    plan.target = plan.goal.real.copy()
    return plan


def _fixation(rng: Generator, size: int) -> _Plan:
    """Steady fixation for 2-4 s at nine places from -20 to 20 degrees, in random order."""
    waiting: list[float] = []

    def choose(_: complex) -> complex:
        if not waiting:
            waiting.extend(rng.permutation(np.linspace(-20, 20, 9)))
        return complex(waiting.pop())

    return _jumping_target(rng, size, (2.0, 4.0), choose)


def _saccades(rng: Generator, size: int) -> _Plan:
    """Target steps of 2-30 degrees. Most are horizontal, and some are vertical."""

    def choose(place: complex) -> complex:
        while True:
            direction = rng.choice([1, -1, 1j, -1j], p=[0.38, 0.38, 0.12, 0.12])
            new = place + direction * rng.uniform(2, 30)
            if abs(new.real) <= 20 and abs(new.imag) <= 15:
                return new

    return _jumping_target(rng, size, (0.7, 1.3), choose)


def _sines(rng: Generator, size: int) -> _Plan:
    """Pursuit of a target that swings 10 degrees to each side, with a gain near 0.88."""
    plan = _Plan.still(size)
    plan.target, plan.target_velocity = _oscillation(size, 10.0)
    gain = 0.88 + 0.04 * _smooth_noise(rng, size, 0.15)
    plan.smooth_velocity = gain * _delay(plan.target_velocity, 0.015)
    plan.goal.real = plan.target
    return plan


def _vor(rng: Generator, size: int) -> _Plan:
    """Head rotation with a reflex gain near 0.9: first with an earth-fixed target, then in dark.

    In the dark, quick phases move the eye in the direction of the head movement. The target
    channel stays at 0 in both halves.
    """
    plan = _Plan.still(size)
    head, plan.head_velocity = _oscillation(size, 12.0)
    gain = 0.9 + 0.02 * _smooth_noise(rng, size, 0.15)
    plan.smooth_velocity = -gain * _delay(plan.head_velocity, 0.007)
    dark = np.arange(size) >= size // 2
    plan.goal.real = np.where(dark, 0.12 * plan.head_velocity, -head)
    plan.tolerance[dark] = 7.0
    return plan


def _cancellation(rng: Generator, size: int) -> _Plan:
    """Head rotation with a target that moves with the head. A tenth of the reflex remains."""
    plan = _Plan.still(size)
    plan.target, plan.head_velocity = _oscillation(size, 12.0)
    plan.target_velocity = plan.head_velocity.copy()
    gain = 0.1 + 0.03 * _smooth_noise(rng, size, 0.15)
    plan.smooth_velocity = -gain * _delay(plan.head_velocity, 0.007)
    return plan


def _ramps(rng: Generator, size: int) -> _Plan:
    """Marked step-ramp trials to the left and right, at 10 and 20 deg/s."""
    plan = _Plan.still(size)
    moving, shown = _samples(RAMP_DURATION), _samples(RAMP_DURATION + 0.4)
    elapsed = np.minimum(np.arange(shown), moving) * DT
    drive = np.zeros(size)
    waiting: list[float] = []
    start = _samples(1.0)
    while start + shown + _samples(0.6) < size:
        waiting = waiting or rng.permutation([10.0, -10.0, 20.0, -20.0]).tolist()
        velocity = waiting.pop()
        plan.ramps.append((start, velocity))
        plan.target[start : start + shown] = velocity * (elapsed - 0.12)
        plan.target_velocity[start : start + moving] = velocity
        drive[start : start + moving] = velocity * rng.normal(0.92, 0.06)
        start += _samples(rng.uniform(2.0, 2.5))
    plan.smooth_velocity = _low_pass(_low_pass(_delay(drive, 0.08), 0.035), 0.02)
    # The animal aims ahead of a moving target, so the step back seldom causes a saccade.
    plan.goal.real = np.where(plan.target * plan.target_velocity < 0, 0.0, plan.target)
    return plan


_PLANNERS: dict[str, Callable[[Generator, int], _Plan]] = {
    "fixation": _fixation,
    "saccades": _saccades,
    "sines": _sines,
    "vor": _vor,
    "cancellation": _cancellation,
    "ramps": _ramps,
}
PARADIGMS: tuple[str, ...] = tuple(_PLANNERS)


# Eye movements


@dataclass(frozen=True)
class _Eye:
    """The true eye movement, as complex numbers: horizontal + 1j * vertical."""

    position: ndarray
    smooth_velocity: ndarray
    saccade_velocity: ndarray


def _saccade_profile(rng: Generator, amplitude: complex) -> ndarray:
    """Return the velocity of one saccade. Larger saccades last longer and peak earlier."""
    duration = (0.02 + 0.0016 * abs(amplitude)) * rng.uniform(0.9, 1.1)
    phase = np.linspace(0, 1, _samples(duration) + 1)
    shape = phase**2 * (1 - phase) ** (2 + abs(amplitude) / 30)
    return amplitude * shape / (shape.sum() * DT)


def _move_eye(rng: Generator, plan: _Plan) -> _Eye:
    """Add drift, saccades and microsaccades to the planned smooth movement."""
    size = plan.target.size
    drift = 0.3 * (_smooth_noise(rng, size, 0.04) + 1j * _smooth_noise(rng, size, 0.04))
    smooth_velocity = plan.smooth_velocity + drift
    smooth_position = _integrate(smooth_velocity)
    velocity = np.zeros(size, dtype=complex)
    travelled, now = 0j, 0
    while now < size - _samples(0.4):
        error = plan.goal[now] - smooth_position[now] - travelled
        if abs(error) > plan.tolerance[now]:
            amplitude = error * rng.normal(0.96, 0.04)
        elif abs(plan.smooth_velocity[now]) < 0.5 and rng.random() < 0.03:
            direction = np.angle(error) + rng.normal(0, 0.6)
            amplitude = rng.uniform(0.1, 0.5) * np.exp(1j * direction)
        else:
            now += _samples(0.03)
            continue
        profile = _saccade_profile(rng, amplitude)
        is_new_target = abs(error) > 1.5 and abs(plan.smooth_velocity[now]) < 0.5
        now += _samples(rng.uniform(0.14, 0.22) if is_new_target else rng.uniform(0.06, 0.12))
        velocity[now : now + profile.size] = profile
        travelled += amplitude
        now += profile.size + _samples(0.08)
    return _Eye(smooth_position + _integrate(velocity), smooth_velocity, velocity)


# Spikes


def _rate(cell: Cell, eye: _Eye, head_velocity: ndarray) -> ndarray:
    """Return the firing rate of the cell at each sample."""
    position, velocity = eye.position.real, eye.smooth_velocity.real
    smooth_rate = (
        cell.bias
        + cell.acceleration * np.gradient(velocity, DT)
        + cell.velocity * velocity
        + cell.position * position
        + cell.head_velocity * head_velocity
    )
    rate = _delay(smooth_rate, -cell.lag_ms / 1000)
    if cell.in_saccades != "ignore":
        active = eye.saccade_velocity != 0
        if cell.in_saccades == "burst":
            active &= np.abs(np.angle(eye.saccade_velocity)) < np.radians(60)
        saccadic_rate = (
            cell.saccadic_bias
            + cell.saccadic_velocity * (velocity + eye.saccade_velocity.real)
            + cell.position * position
        )
        lead = cell.saccadic_lag_ms / 1000
        during = 0.0 if cell.in_saccades == "pause" else _delay(saccadic_rate, -lead)
        rate = np.where(_delay(active, -lead), during, rate)
    return np.maximum(rate, 0)


def _spike_trains(rng: Generator, rate: ndarray, order: float, cells: int) -> list[ndarray]:
    """Draw independent spike trains from a gamma renewal process with the given rate."""
    # Each sample of the rate covers half a step before its time and half a step after it.
    edges = np.clip(np.arange(rate.size + 1) - 0.5, 0, rate.size - 1) * DT
    expected = np.concatenate([[0], np.cumsum(rate * np.diff(edges))])
    trains = []
    for _ in range(cells):
        intervals = rng.gamma(order, 1 / order, int(1.1 * expected[-1]) + 100)
        events = np.cumsum(intervals) - 20  # Start early, so the first spike has a random phase.
        trains.append(np.interp(events[(events > 0) & (events < expected[-1])], expected, edges))
    return trains


def _mark_trials(ramps: list[tuple[int, float]]) -> dict[str, list]:
    return {
        "time": [start * DT for start, _ in ramps],
        "condition": [f"{'right' if v > 0 else 'left'}_{abs(v):g}" for _, v in ramps],
        "direction": [0.0 if v > 0 else 180.0 for _, v in ramps],
        "speed": [abs(v) for _, v in ramps],
        "duration": [RAMP_DURATION] * len(ramps),
    }


def simulate(
    seed: int, cells: int, kind: str, paradigms: Sequence[str], seconds: float = 90.0
) -> Simulated:
    """Record `cells` cells of one kind through the paradigms, in the given order.

    Each paradigm lasts `seconds`. Only "ramps" has trial marks; without it, `trials` is None.
    The signals depend on the seed and the paradigms, but not on the kind or number of cells.
    """
    if kind not in CELL_KINDS:
        raise ValueError(f"Unknown kind {kind!r}. Choose from: {', '.join(CELL_KINDS)}.")
    if not paradigms or not set(paradigms) <= set(PARADIGMS):
        raise ValueError(f"Give a list of one or more of: {', '.join(PARADIGMS)}.")
    if seconds < SHORTEST_PARADIGM:
        raise ValueError(f"Each paradigm must last at least {SHORTEST_PARADIGM:g} seconds.")

    rng, cell = default_rng(seed), CELL_KINDS[kind]
    plan = _Plan.join([_PLANNERS[name](rng, _samples(seconds)) for name in paradigms])
    eye = _move_eye(rng, plan)
    size = plan.target.size
    signals = {
        "time": np.arange(size) * DT,
        "eye_h": eye.position.real + rng.normal(0, COIL_NOISE, size),
        "eye_v": eye.position.imag + rng.normal(0, COIL_NOISE, size),
        "stim_h": plan.target,
        "stim_h_vel": plan.target_velocity,
        "head_h_vel": plan.head_velocity + rng.normal(0, HEAD_NOISE, size),
    }
    return Simulated(
        signals=signals,
        spikes=_spike_trains(rng, _rate(cell, eye, plan.head_velocity), cell.order, cells),
        trials=_mark_trials(plan.ramps) if plan.ramps else None,
        truth={key: getattr(cell, key) for key in TRUTH_KEYS},
    )
