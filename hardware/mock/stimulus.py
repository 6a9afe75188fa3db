"""The simulated mirror, and the slip that it leaves on the retina."""

import math

import numpy as np

from hardware.commands import Play
from hardware.mock.surroundings import Surroundings
from hardware.motion import as_complex

SLIP_POSITION, SLIP_VELOCITY, STIMULUS = range(3)  # the columns of what `Mirror.advance` gives


class Mirror:
    """Steps of 1 ms. Vectors are complex: horizontal + 1j * vertical."""

    def __init__(self, step_ms: int) -> None:
        self.now, self._step_ms = 0, step_ms  # between samples
        self.ends: int | None = None  # when the play that is under way will end
        self._velocity, self._lit = np.zeros(0, complex), np.zeros(0, bool)  # for each of its ms
        self._before = self._slip = self._shifted = 0j
        self._changed = 0

    def start(self, play: Play) -> None:
        samples = max(1, round(play.duration_s * (1000 / self._step_ms)))
        self.ends = self._step_ms * (math.ceil(self.now / self._step_ms) + samples)
        time_s = np.minimum(np.arange(self.ends - self.now) / 1000, play.duration_s - 1e-6)
        self._velocity = as_complex(play.seen_velocity(time_s))
        self._lit = play.lit("spot", time_s) | play.lit("pattern", time_s)
        self._changed, self._slip, self._shifted = self.now, 0j, 0j

    def see(self, view: Surroundings) -> None:
        """Replace the rest of the play by what the emulated outputs really show."""
        first = self.now - self._changed
        count = min(len(view.lit), len(self._lit) - first)
        self._velocity[first : first + count] = view.seen_velocity[:count]
        self._lit[first : first + count] = view.lit[:count]

    def shift(self, offset: complex) -> complex:
        """Reach this far from the play's own position by the next sample. Gives the step."""
        step, self._shifted = offset - self._shifted, offset
        self._velocity[self.now - self._changed :][: self._step_ms] += step * 1000 / self._step_ms
        return step

    def stop(self) -> None:
        self._changed, self.ends = self.now, None

    def advance(self, gaze_velocity: np.ndarray) -> np.ndarray:
        """A row for each of the eye's. Slip counts from the play's start, and only during it."""
        out = np.zeros((len(gaze_velocity), 3), complex)
        if self.ends is not None:
            rows = slice(self.now - self._changed, self.now - self._changed + len(out))
            out[:, STIMULUS] = self._velocity[rows]
            out[:, SLIP_VELOCITY] = (out[:, STIMULUS] - gaze_velocity) * self._lit[rows]
            travelled = np.cumsum(np.append(self._slip, out[:, SLIP_VELOCITY] / 1000))
            out[:, SLIP_POSITION], self._slip = travelled[:-1], travelled[-1]
        if self.now == self._changed:  # a step is half way at its own instant
            out[0, STIMULUS] = (out[0, STIMULUS] + self._before) / 2
        self._before = out[-1, STIMULUS]
        self.now += len(out)
        return out
