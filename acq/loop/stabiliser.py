"""Retinal stabilisation: in a stabilised segment, what is lit follows the eye's smooth movement."""

import numpy as np

from acq.loop.delay import loop_delay
from acq.loop.director import LoopContext
from acq.loop.signals import Signals
from acq.loop.smooth_eye import SmoothEye
from hardware.commands import Play, Shift
from hardware.motion import as_complex


class Stabiliser:
    """It watches between trials too, so it knows the eye's speed and noise when a segment starts.

    Its arrays have a row for each sample of the play. Vectors are complex.
    """

    def __init__(self, context: LoopContext) -> None:
        self._context, self._outputs = context, context.outputs
        self._rate_hz = context.layout.rate_hz
        self._eye, self._limit = SmoothEye(self._rate_hz), context.outputs.limits.shift
        self._onset = 0
        self._segments: list[range] = []  # the rows of those that are stabilised
        self._head_steps = self._moves = self._measured_shift_velocity = np.zeros(0, complex)
        self._watched = 0  # the rows so far
        self._target_shift = 0j
        self._block_sizes: list[int] = []  # for each shift, how many samples it answered
        self.shift = 0j

    @property
    def until(self) -> int | None:
        """The sample before which it next has something to do."""
        row = self._outputs.now - self._onset + 1
        due = (max(row, rows.start) for rows in self._segments if row < rows.stop)
        return next((self._onset + each for each in due), None)

    def begin(self, play: Play) -> None:
        """The command has just gone out."""
        self._onset, self._segments, self._block_sizes = self._outputs.now, [], []
        self._target_shift = self.shift = 0j
        self._watched, start_s = 0, 0.0
        for segment in play.segments:
            start, start_s = round(start_s * self._rate_hz), start_s + segment.duration_s
            if segment.stabilised:
                self._segments.append(range(start, round(start_s * self._rate_hz)))
        if self._segments:
            time_s = np.arange(self._segments[-1].stop) / self._rate_hz
            self._head_steps = as_complex(play.velocity("head", time_s)) / self._rate_hz
            self._measured_shift_velocity = -as_complex(play.seen_velocity(time_s))
            self._moves = np.zeros(len(time_s), complex)

    def watch(self, signals: Signals) -> bool:
        """False if it can no longer keep the stimulus on the eye, so that the trial must stop."""
        eye, shift, count, trusted = self._eye, self.shift, 0, True
        max_step_deg = self._limit.speed_deg_s / self._rate_hz
        first_row = signals.first - self._onset
        for row, (h_deg, v_deg) in enumerate(signals.eye.tolist(), first_row + 1):
            before = eye.travelled
            eye.take(complex(h_deg, v_deg))
            if any(row in rows for rows in self._segments):
                self._target_shift += eye.travelled - before + self._head_steps[row]
                move = self._target_shift - shift
                self._moves[row] = move = move * max_step_deg / max(abs(move), max_step_deg)
                shift += move
                count += 1
                trusted = trusted and not eye.gave_up
        if self._segments and signals.stimulus is not None:
            rows = self._measured_shift_velocity[first_row : first_row + len(signals.eye)]
            rows += as_complex(signals.stimulus[: len(rows)])
            self._watched = first_row + len(signals.eye)
        if not count:
            return True
        if not trusted or abs(shift) > self._limit.position_deg:
            return False
        self.shift = shift
        self._block_sizes.append(len(signals.eye))
        return self._outputs.send(
            Shift(float(shift.real), float(shift.imag)), self._outputs.now - 1
        )

    def end(self) -> None:
        """The play is over, or has been stopped. Record the delay that the loop had in it."""
        if self._block_sizes:
            seen = [range(rows.start, min(rows.stop, self._watched)) for rows in self._segments]
            velocities = self._moves * self._rate_hz, self._measured_shift_velocity
            now, layout = self._outputs.now, self._context.layout
            self._context.emit(loop_delay(now, layout, *velocities, seen, self._block_sizes))
        self._segments, self._block_sizes = [], []
