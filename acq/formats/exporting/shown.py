"""For how long each trial was really shown."""

from acq.events import Abort, Trial


class ShownTrials:
    """Give it the trials and the aborts in the order of the stream."""

    def __init__(self) -> None:
        self.trials: list[Trial] = []
        self.durations_s: list[float] = []
        self.aborted: list[str] = []  # why, or empty
        self._longest_s = 0.0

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
