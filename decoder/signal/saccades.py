"""Causal saccade detection from eye position.

The detector looks for a sudden departure of velocity from what it was just before, so smooth
following, however fast, passes. Such a departure is a saccade if it leaves the eye somewhere else;
a blink or a burst of noise does not. Both thresholds rise with the noise, measured as it goes.
Smaller saccades are found after the fact, in small_saccades.py.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from decoder.signal.small_saccades import LOWEST_RATE_HZ, SmallSaccadeDetector

#: A saccade is flagged at most about this long after it starts.
LATENCY_MS = 12

_VELOCITY_S = 0.006  # the span of the difference that gives velocity
_BASELINE_S = 0.012, 0.04  # the span of the velocity that it is compared with: quiet, and noisy
_QUIET_DEG_S = 2.5  # with more noise than this, that span grows in proportion
_BASELINE_AGE_S = 0.010  # how long ago that span ended
_FLOOR_DEG_S = 26.0  # above any change that following makes in that time
_NOISY_DEG_S = 4.5, 6.5  # over this range of noise, the floor for an onset rises
_NOISY_FLOOR_DEG_S = 32.0  # to this, since following changes more over the longer baseline
_NOISE_FACTOR = 4.0  # times the noise, which is each axis's mean departure
_SMALLEST_DEG = 0.3
_SMALLEST_NOISE_S = 0.045  # times the noise
_NOISE_MEMORY_S = 0.06
_ONSET_S = 0.006  # for how long the threshold must be passed
_CALM_S = 0.004  # and for how long it must be calm again
_USUAL_S = 0.02  # the smallest saccades last this long
_LONGEST_S = 0.15  # after this, whatever the eye is doing is the new baseline

# The state: three counts of samples, and three pairs of (horizontal, vertical).
_SEEN, _RUN, _AGE, _NOISE, _BASELINE, _ORIGIN = 0, 1, 2, 3, 5, 7
_FAST, _LANDED = 1, 2


@dataclass(frozen=True)
class Saccade:
    """Sample numbers of the start and the end, and of the sample that revealed the end."""

    start: int
    end: int
    known_at: int


@njit("f8(f8[:, ::1], i8, i8, i8)", cache=True)
def _mean(past: np.ndarray, last: int, count: int, axis: int) -> float:
    total = 0.0
    for n in range(last - count + 1, last + 1):
        total += past[n % len(past), axis]
    return total / count


@njit("b1(f8, f8[:, ::1], f8[::1])", cache=True)
def _departs(rate: float, past: np.ndarray, state: np.ndarray) -> bool:
    """Whether the latest velocity is too far from the baseline. Updates that, and the noise."""
    n, size = int(state[_SEEN]) - 1, len(past)
    short, age = max(1, round(_VELOCITY_S * rate)), max(1, round(_BASELINE_AGE_S * rate))
    excess = speed = 0.0
    for axis in range(2):
        noise, floor = state[_NOISE + axis], _FLOOR_DEG_S
        if state[_AGE] == 0 and noise > _NOISY_DEG_S[0]:
            share = min(1.0, (noise - _NOISY_DEG_S[0]) / (_NOISY_DEG_S[1] - _NOISY_DEG_S[0]))
            floor += share * (_NOISY_FLOOR_DEG_S - floor)
        if state[_AGE] == 0 and state[_RUN] == 0:
            span_s = min(_BASELINE_S[0] * max(1.0, noise / _QUIET_DEG_S), _BASELINE_S[1])
            span = max(1, min(round(span_s * rate), n - age))
            rise = past[(n - age) % size, axis] - past[(n - age - span) % size, axis]
            state[_BASELINE + axis] = rise * rate / span
            state[_ORIGIN + axis] = _mean(past, n - short, short, axis)
        velocity = (past[n % size, axis] - past[(n - short) % size, axis]) * rate / short
        departure = abs(velocity - state[_BASELINE + axis])
        limit = floor**2 + (_NOISE_FACTOR * noise) ** 2
        excess += departure**2 / limit
        speed += velocity**2 / limit
        step = (min(departure, 2 * noise + 1) - noise) / (_NOISE_MEMORY_S * rate)
        state[_NOISE + axis] += step
    if speed < 1 < excess and state[_AGE] > _USUAL_S * rate:
        state[_BASELINE : _BASELINE + 2] = 0  # the eye has stopped, and is not going to resume
        return False
    return excess > 1


@njit("b1(f8, f8[:, ::1], f8[::1])", cache=True)
def _land(rate: float, past: np.ndarray, state: np.ndarray) -> bool:
    """Whether a departure that has just ended has moved the eye."""
    n, short = int(state[_SEEN]) - 1, max(1, round(_VELOCITY_S * rate))
    elapsed = state[_AGE] + max(1, round(_ONSET_S * rate)) + short - 2
    excess = 0.0
    for axis in range(2):
        here, glide = _mean(past, n, short, axis), state[_BASELINE + axis] / rate
        moved = here - state[_ORIGIN + axis] - glide * elapsed
        excess += moved**2 / (_SMALLEST_DEG**2 + (_SMALLEST_NOISE_S * state[_NOISE + axis]) ** 2)
        # Rewrite the past as if the eye had glided here, or this would be the next baseline.
        for back in range(1, len(past)):
            past[(n - back) % len(past), axis] = here - glide * (back - (short - 1) / 2)
    return excess > 1


@njit("b1(f8[:, :], f8, f8[:, ::1], f8[::1], u1[::1])", cache=True)
def _detect(
    eye: np.ndarray, rate: float, past: np.ndarray, state: np.ndarray, marks: np.ndarray
) -> bool:
    """Mark each sample, and tell whether the eye moved fast in any."""
    moved_fast = False
    for t in range(len(eye)):
        marks[t] = 0
        if not (np.isfinite(eye[t, 0]) and np.isfinite(eye[t, 1])):
            state[:_NOISE] = 0
            continue
        for axis in range(2):
            past[int(state[_SEEN]) % len(past), axis] = eye[t, axis]
        state[_SEEN] += 1
        if state[_SEEN] <= (_BASELINE_AGE_S + _BASELINE_S[0]) * rate:
            continue
        departs, inside = _departs(rate, past, state), state[_AGE] > 0
        state[_RUN] = state[_RUN] + 1 if departs != inside else 0
        turns = state[_RUN] >= max(1, round((_CALM_S if inside else _ONSET_S) * rate))
        if inside:
            state[_AGE] += 1
            marks[t] = _FAST
            if turns or state[_AGE] > _LONGEST_S * rate:
                marks[t] = _LANDED if turns and _land(rate, past, state) else 0
                state[_AGE] = state[_RUN] = 0
        elif turns:
            state[_AGE], state[_RUN], marks[t] = 1, 0, _FAST
        moved_fast = moved_fast or marks[t] == _FAST
    return moved_fast


class SaccadeDetector:
    """Feed it blocks of any size: the result is the same.

    With `small_saccades` it also gives saccades too small to flag, within 80 ms of their start.
    """

    def __init__(self, rate_hz: float, small_saccades: bool = True) -> None:
        self._small_saccades = (
            SmallSaccadeDetector(rate_hz) if small_saccades and rate_hz >= LOWEST_RATE_HZ else None
        )
        self._rate_hz = rate_hz
        self._past = np.zeros((round((_BASELINE_S[1] + _BASELINE_AGE_S) * rate_hz) + 3, 2))
        self._state = np.zeros(9)
        self._state[_NOISE : _NOISE + 2] = 5.0
        self._stop = 0
        self._started: int | None = None
        self._marks = np.zeros(1, np.uint8)  # of the latest block, and as long as the longest
        #: Whether the eye was known to be in a saccade at any sample of the latest block.
        self.moved_fast = False

    @property
    def in_saccade(self) -> bool:
        """Whether it was at the last sample."""
        return self._started is not None

    def unfinished(self) -> list[Saccade]:
        """A saccade that is still under way, as when the signal ends in the middle of one."""
        return [] if self._started is None else [Saccade(self._started, self._stop, self._stop)]

    def push(self, first: int, eye: np.ndarray) -> tuple[np.ndarray, list[Saccade]]:
        """Whether each sample is known to be in a saccade, and the saccades that ended."""
        ended = self.follow(first, eye)
        return self._marks[: len(eye)] == _FAST, ended

    def follow(self, first: int, eye: np.ndarray) -> list[Saccade]:
        """As `push`, for the fast loop, which has no time to make an array of flags."""
        if first != self._stop:
            self._state[:_NOISE] = 0
            self._started = None
            if self._small_saccades:
                self._small_saccades.restart()
        rows = len(eye)
        if rows > len(self._marks):
            self._marks = np.zeros(rows, np.uint8)
        self._stop = first + rows
        self.moved_fast = _detect(eye, self._rate_hz, self._past, self._state, self._marks)
        ended = self._flagged(first, rows) if self.moved_fast or self._started is not None else []
        if small := self._small_saccades:
            marks = self._marks[:rows]
            for row in small.push(eye, marks == _FAST, marks == _LANDED).nonzero()[0].tolist():
                now = first + row
                ended.append(Saccade(now - small.start_age, now - small.end_age, now))
            ended.sort(key=lambda saccade: saccade.known_at)
        return ended

    def _flagged(self, first: int, rows: int) -> list[Saccade]:
        ended = []
        onset_delay = round((_ONSET_S + _VELOCITY_S / 2) * self._rate_hz)
        end_delay = round(_CALM_S * self._rate_hz)
        for now, mark in enumerate(self._marks[:rows].tolist(), first):
            if self._started is None:
                if mark == _FAST:
                    self._started = now - onset_delay
            elif mark != _FAST:
                if mark == _LANDED:
                    ended.append(Saccade(self._started, now - end_delay, now))
                self._started = None
        return ended
