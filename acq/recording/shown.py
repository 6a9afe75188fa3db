"""For how long each trial was really shown, and how late its commands were."""

from array import array

import numpy as np

from acq.events import Abort, Issued, Trial
from hardware.commands import Shift

_ROUNDING = 2  # samples, by which a trial's ends may differ from the commands that made them


class ShownTrials:
    """Give it the trials, the aborts and the commands in the order of the stream."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self.trials: list[Trial] = []
        self.durations_s: list[float] = []
        self.aborted: list[str] = []  # why, or empty
        self._longest_s = 0.0
        self._samples, self._delays_ms = array("q"), array("d")  # of the commands that were timed
        self._changes = array("q")  # which of those were more than a shift of the same stimulus

    def add(self, trial: Trial) -> None:
        self.trials.append(trial)
        self.durations_s.append(trial.condition.duration_s)
        self.aborted.append("")
        self._longest_s = max(self._longest_s, trial.condition.duration_s)

    def abort(self, abort: Abort) -> None:
        """It applies to every trial that was under way, since those of a task may overlap."""
        for index in reversed(range(len(self.trials))):
            since_s = max(0, abort.time_us - self.trials[index].onset_us) / 1e6
            if since_s >= self._longest_s:
                return
            if since_s < self.durations_s[index]:
                self.aborted[index] = self.aborted[index] or abort.reason
                if not abort.stimulus_goes_on:
                    self.durations_s[index] = since_s

    def command(self, issued: Issued) -> None:
        if issued.delay_ms is None:
            return
        if not isinstance(issued.command, Shift):
            self._changes.append(len(self._samples))
        self._samples.append(issued.sample)
        self._delays_ms.append(issued.delay_ms)

    def worst_delays_ms(self) -> np.ndarray:
        """Of the command that began each trial's stimulus, and of all that were due by its end.

        It is NaN if no such command was timed.
        """
        samples, delays_ms = np.array(self._samples), np.array(self._delays_ms)
        changes = np.array(self._changes)
        due = np.maximum.accumulate(samples - delays_ms * self._rate_hz / 1000)
        onsets = np.array([trial.onset_us for trial in self.trials]) * self._rate_hz / 1e6
        ends = onsets + np.array(self.durations_s) * self._rate_hz
        began = np.searchsorted(samples[changes], onsets + _ROUNDING, "right")
        firsts = np.append(0, changes)[began]
        stops = np.searchsorted(due, ends + _ROUNDING, "right")
        spans = (delays_ms[first:stop] for first, stop in zip(firsts, stops, strict=True))
        return np.array([span.max() if len(span) else np.nan for span in spans], float)
