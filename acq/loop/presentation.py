"""One showing of a stimulus, while it lasts."""

from collections import deque

import numpy as np

from acq.config.scripts import Script, TrialKind
from acq.loop.director import LoopContext
from acq.loop.signals import Signals
from hardware.commands import Ramp

# The windows are worked out for so long at a time. A long trial's, all at once, would hold the loop
# up for longer than a turntable's samples last.
_AHEAD_S = 2.0


class Presentation:
    """Made just after the script's command has gone out. The device plays it by itself."""

    def __init__(self, context: LoopContext, kind: TrialKind, script: Script) -> None:
        self.kind, self.script = kind, script
        self._layout, self._outputs, self._trials = context.layout, context.outputs, context.trials
        self._onset = context.outputs.now
        self._play = context.outputs.play
        self._marks_s = deque(script.marks_s)
        self.stop = self._onset + max(1, self._layout.samples(script.stop_s))
        #: Whether a saccade spoils it. A trial of segments has its fixation windows instead.
        self.spoiled_by_saccades = isinstance(script.command, Ramp) or bool(kind.condition.pulses)
        self.fitted_until_s = script.marks_s[-1] + kind.condition.duration_s
        self._prepared_samples = range(0)  # the samples, from the onset, that these two are for
        self._fixation_points, self._windows_deg = np.zeros((0, 2)), np.zeros(0)

    @property
    def due(self) -> int:
        """The sample at which the next trial is to be marked, or else the stimulus stopped."""
        return self.at(self._marks_s[0]) if self._marks_s else self.stop

    @property
    def depends_on_input(self) -> bool:
        """Whether what the eye does can change its course."""
        return bool(self.script.fixations)

    def at(self, time_s: float) -> int:
        return self._onset + self._layout.samples(time_s)

    def mark(self) -> int:
        """Tell the decoder of each trial that has begun. Gives how many had."""
        count = 0
        while self._marks_s and self.due <= self._outputs.now:
            mark_s = self._marks_s.popleft()
            onset_us = self._layout.time_us(self._onset) + round(1e6 * mark_s)
            velocity = self._play.seen_velocity(np.array([mark_s]))[0]
            # A sine's later cycles follow from its first, so that all are timed alike.
            steps = not self.kind.condition.frequency_hz
            self._trials.mark(onset_us, self.kind.condition, velocity if steps else None)
            count += 1
        return count

    def fixation_is_broken(self, signals: Signals, shift: complex) -> bool:
        """Whether gaze has left its window, which goes with a stabilised spot's `shift`."""
        if not self.depends_on_input:
            return False
        first, count = signals.first - self._onset, len(signals.eye)
        if first + count > self._prepared_samples.stop:
            self._prepared_samples = range(first, first + count + self._layout.samples(_AHEAD_S))
            self._fixation_points, self._windows_deg = self._fixation(self._prepared_samples)
        rows = slice(
            first - self._prepared_samples.start, first - self._prepared_samples.start + count
        )
        points = self._fixation_points[rows] + (shift.real, shift.imag)
        off_deg = np.hypot(*(signals.eye - points).T)
        return bool((off_deg > self._windows_deg[rows]).any())

    def _fixation(self, samples: range) -> tuple[np.ndarray, np.ndarray]:
        """For each sample, where the eye should be in the head, and how near."""
        play, time_s = self._play, np.arange(samples.start, samples.stop) / self._layout.rate_hz
        windows_deg = np.full(len(time_s), np.inf)
        for each in self.script.fixations:
            windows_deg[(each.start_s <= time_s) & (time_s < each.stop_s)] = each.window_deg
        return play.position("spot", time_s) - play.position("head", time_s), windows_deg
