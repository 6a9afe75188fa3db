"""The simulated animal's eye, in steps of 1 ms. Vectors are complex: horizontal + 1j * vertical.

The eye is worked out `LEAD_MS` ahead of the present, because cells fire before it moves. That needs
no knowledge of the future, because the eye's latency is longer than `LEAD_MS`.
"""

from typing import Annotated

import numpy as np
from numba import njit
from pydantic import AfterValidator, Field

from hardware.commands import Ramp
from hardware.options import Options

LEAD_MS = 40
#: A trajectory's columns. DISPLACEMENT counts from a ramp's start, until a saccade after its end.
COLUMNS = 7
POSITION, VELOCITY, ACCELERATION, DISPLACEMENT, HEAD, FAST_VELOCITY, BLINK = range(COLUMNS)
PURSUIT_GAIN = 0.9
PLANT_DELAY_MS = 30  # of the eye behind a slow drive
NEVER = 2**62

_PLANNED_MS = 400  # nothing that is planned lasts longer


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= bounds[0] <= bounds[1] <= 1000:
        raise ValueError("should be [least, most], from 0 to 1000")
    return bounds


Bounds = Annotated[tuple[float, float], AfterValidator(_ordered)]


class Behaviour(Options):
    """How the animal moves its eyes."""

    latency_ms: float = Field(52.0, ge=LEAD_MS + 5, le=200)
    """The latency of following a pattern."""
    pursuit_latency_ms: float = Field(100.0, ge=LEAD_MS + 5, le=300)
    """The latency of pursuing a spot."""
    latency_sd_ms: float = Field(2.0, ge=0, le=20)
    """The standard deviation of the latency from trial to trial."""
    gain_sd: float = Field(0.12, ge=0, le=0.5)
    """The standard deviation of the gain from trial to trial. During a continuous stimulus, the
    gain changes over about 2 s."""
    top_speed_deg_s: float = Field(40.0, ge=0)
    """Following of a pattern saturates towards this. Pursuit has a gain of 0.9."""
    upward_gain: float = Field(1.0, ge=0)
    """The gain for upward ramps, relative to that for downward ramps."""
    intrusions_per_s: float = Field(0.3, ge=0, le=5)
    """Saccades at any time, in any direction. One lasts 20 ms and 2.2 ms a degree."""
    intrusion_deg: Bounds = (0.5, 3.0)
    """The smallest and the largest of them."""
    blinks_per_s: float = Field(0.05, ge=0, le=2)
    """How often it blinks."""
    catch_up_deg: float | None = Field(None, gt=0)
    """The usual position error at which pursuit makes a saccade. The first comes 190 to 260 ms into
    a ramp. Without the key a ramp has none, an endless target has one at 5°, and the spot of a
    trial of segments at 1°."""
    quick_phase_deg: float = Field(4.0, gt=0)
    """How far an endless pattern or head turn usually takes the eye before a quick phase."""
    vor_gain: float = Field(0.9, ge=0, le=3)
    """The gain of the vestibulo-ocular reflex: eye speed over head speed."""
    vor_learning_s: float | None = Field(None, gt=0)
    """Under a protocol that turns the head in the light, the gain tends to what would leave no
    slip, with this time constant. Without the key it does not adapt."""
    start_sd_deg: float = Field(0.0, ge=0, le=10)
    """Scatter, on each axis, of the point that it settles on before a trial. Keep it well inside
    the protocol's `window_deg`."""
    start_against_deg: float = Field(0.0, ge=-10, le=10)
    """It settles this far against the direction that it expects. For its own ramps that is the
    coming one; under a protocol it is the last one, which is right when trials are `grouped`."""


@njit("void(c16[::1], c16[::1], c16[:, ::1])", cache=True)
def _plant_response(drive: np.ndarray, state: np.ndarray, out: np.ndarray) -> None:
    """From the drive to eye velocity, by a 4 ms low-pass filter and then two parallel pathways.

    An underdamped one (15 Hz, weight 0.7) gives the early peak of ocular following. A first-order
    one (90 ms, weight 0.3) gives the slow rise after it.
    """
    steps = 10
    dt, omega, damping = 1e-3 / steps, 2 * np.pi * 15.0, 0.25
    command, quick, quick_rate, slow, position = state
    for t in range(len(drive)):
        for _ in range(steps):
            command += dt * (drive[t] - command) / 0.004
            quick_rate += dt * omega * (omega * (command - quick) - 2 * damping * quick_rate)
            quick += dt * quick_rate
            slow += dt * (command - slow) / 0.09
            position += dt * (0.7 * quick + 0.3 * slow)
        out[t, POSITION] += position
        out[t, VELOCITY] = 0.7 * quick + 0.3 * slow
        out[t, ACCELERATION] = 0.7 * quick_rate + 0.3 * (command - slow) / 0.09
    state[0], state[1], state[2], state[3], state[4] = command, quick, quick_rate, slow, position


class Eye:
    """Following, saccades and blinks. The result does not depend on the size of the steps."""

    def __init__(self, behaviour: Behaviour, rng: np.random.Generator) -> None:
        self._behaviour, self._rng = behaviour, rng
        self.now = 0
        self._state = np.zeros(5, complex)
        self._drive = 0j
        self._drives: list[tuple[int, complex]] = []  # changes that wait for the latency to pass
        self._latency = round(behaviour.latency_ms)
        self._plan = np.zeros((_PLANNED_MS, COLUMNS), complex)  # saccades and blinks under way
        self._offset = 0j  # where all saccades so far have left the eye
        self._busy_until = self._planned_until = 0
        self._origin: complex | None = None  # of the displacement
        self._origin_until = NEVER  # the first saccade after this ends the displacement
        self._goal: complex | None = None
        self._fixating = False
        self._next_gaze_shift, self._next_correction = 300, NEVER
        self._next_intrusion = self._next_poisson_time(behaviour.intrusions_per_s)
        self._next_blink = self._next_poisson_time(behaviour.blinks_per_s)
        self.saccades: list[tuple[int, int, float]] = []  # the latest: start, end, amplitude

    @property
    def position(self) -> complex:
        """Or where a saccade that is under way will land."""
        return self._state[4] + self._offset

    @property
    def velocity(self) -> complex:
        return 0.7 * self._state[1] + 0.3 * self._state[3]

    def see_motion(self, at_ms: int, ramp: Ramp) -> None:
        """A ramp starts at `at_ms`. A pattern is followed up to a top speed; a target, pursued."""
        behaviour = self._behaviour
        gain = self._begin_trial(ramp.target)
        top = behaviour.top_speed_deg_s
        gain *= PURSUIT_GAIN if ramp.target else top / (top + ramp.speed_deg_s)
        drive = gain * ramp.speed_deg_s * np.exp(1j * np.radians(ramp.direction_deg))
        if drive.imag > 0:
            drive = complex(drive.real, drive.imag * behaviour.upward_gain)
        rise_ms = round(1000 * ramp.rise_s)
        for ms in range(0, rise_ms, 2):
            self._send_drive(at_ms + ms, drive * (ms + 1) / rise_ms)
        self._send_drive(at_ms + rise_ms, drive)
        held_ms = round(1000 * ramp.duration_s) if ramp.target else 250
        self._next_gaze_shift = max(
            self._next_gaze_shift, at_ms + held_ms + 200
        )  # no gaze shifts during motion

    def see_stillness(self, at_ms: int) -> None:
        """The stimulus stops, or goes dark, at `at_ms`."""
        self._drives = [each for each in self._drives if each[0] < at_ms + self._latency]
        self._send_drive(at_ms, 0j)
        self._origin_until = at_ms + self._latency

    def look_at(self, goal: complex | None, fixate: bool = False) -> None:
        """Make a saccade to `goal` after a reaction time. With None, make spontaneous saccades."""
        self._goal, self._fixating = goal, fixate
        self._next_gaze_shift = self.now + int(self._rng.integers(150, 300))

    def advance(self, count: int) -> np.ndarray:
        """The next `count` rows of the trajectory."""
        out = np.zeros((count, COLUMNS), complex)
        done = 0
        while done < count:
            self._start_due_movements()
            due = min(
                self._next_gaze_shift, self._next_correction, self._next_intrusion, self._next_blink
            )
            due = min(due, self._drives[0][0]) if self._drives else due
            size = min(count - done, due - self.now, _PLANNED_MS)
            part = out[done : done + size]
            if self.now < self._planned_until:
                part[:] = self._plan[:size]
                self._plan[:-size], self._plan[-size:] = self._plan[size:], 0
            part[:, POSITION] += self._offset
            _plant_response(self._drives_for(size), self._state, part)
            if self._origin is not None:
                part[:, DISPLACEMENT] = part[:, POSITION] - self._origin
            self.now += size
            done += size
        return out

    def _begin_trial(self, pursuit: bool) -> float:
        """Draw this trial's latency, and give its gain relative to the usual."""
        behaviour = self._behaviour
        usual = behaviour.pursuit_latency_ms if pursuit else behaviour.latency_ms
        self._latency = max(LEAD_MS + 1, round(self._rng.normal(usual, behaviour.latency_sd_ms)))
        self._origin, self._origin_until = self.position, NEVER
        return max(0.1, self._rng.normal(1.0, behaviour.gain_sd))

    def _drives_for(self, count: int) -> np.ndarray:
        return np.full(count, self._drive)

    def _make_corrective_saccade(self) -> None:
        """Called at `_next_correction`, which a subclass sets."""

    def _send_drive(self, at_ms: int, drive: complex) -> None:
        last = self._drives[-1][0] if self._drives else 0
        self._drives.append((max(at_ms + self._latency, last), drive))

    def _start_due_movements(self) -> None:
        rng, behaviour = self._rng, self._behaviour
        while self._drives and self._drives[0][0] <= self.now:
            self._drive = self._drives.pop(0)[1]
        if self._next_gaze_shift <= self.now:
            self._shift_gaze()
        if self._next_correction <= self.now:
            self._make_corrective_saccade()
        if self._next_intrusion <= self.now:
            self._saccade(rng.uniform(*behaviour.intrusion_deg) * self._random_direction())
            self._next_intrusion = self._next_poisson_time(behaviour.intrusions_per_s)
        if self._next_blink <= self.now:
            self._blink()
            self._next_blink = self._next_poisson_time(behaviour.blinks_per_s)

    def _shift_gaze(self) -> None:
        rng, here = self._rng, self.position
        tolerance = 0.2 if self._fixating else 5.0 if self._drive else 1.5
        if self._goal is None:
            self._saccade(rng.uniform(5, 12) * self._random_direction() - here)
        elif abs(self._goal - here) > tolerance:  # while following, this is a quick phase
            error = 0.04 * abs(self._goal - here) * complex(*rng.normal(size=2))
            self._saccade(self._goal + error - here)
        elif not (self._drive or self._fixating) and self._busy_until + 900 < self.now:
            self._saccade(rng.uniform(4, 8) * self._random_direction())  # bored: glance away
        self._next_gaze_shift = self.now + int(
            rng.integers(*((150, 250) if self._fixating else (400, 700)))
        )

    def _saccade(self, step: complex) -> None:
        """A raised cosine of velocity, whose duration follows the main sequence."""
        if self.now < self._busy_until:
            return
        duration = round(20 + 2.2 * min(abs(step), 60))
        phase = np.arange(duration) / duration
        self._plan[:duration, POSITION] += step * (phase - np.sinc(2 * phase) * phase - 1)
        self._plan[:duration, FAST_VELOCITY] += (
            step * (1 - np.cos(2 * np.pi * phase)) * 1000 / duration
        )
        self._offset += step
        self._planned_until = self._busy_until = self.now + duration + 80
        if self.now >= self._origin_until:
            self._origin = None
        self.saccades = [*self.saccades[-99:], (self.now, self.now + duration, abs(step))]

    def _blink(self) -> None:
        """The lid drags the eye down and in, quickly, and it comes back more slowly."""
        if self.now < self._busy_until:
            return
        fall, rise = np.linspace(0, np.pi, 40), np.linspace(np.pi, 2 * np.pi, 100)
        path = (1 - np.cos(np.concatenate([fall, rise]))) / 2 * self._rng.uniform(3, 6) * (0.4 - 1j)
        self._plan[: len(path), BLINK] += path
        self._plan[: len(path), FAST_VELOCITY] += np.gradient(path) * 1000
        self._planned_until = self._busy_until = self.now + len(path) + 80

    def _random_direction(self) -> complex:
        return np.exp(2j * np.pi * self._rng.random())

    def _next_poisson_time(self, rate_per_s: float) -> int:
        return self.now + 1 + int(self._rng.exponential(1000 / rate_per_s)) if rate_per_s else NEVER
