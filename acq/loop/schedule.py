"""Which condition comes next."""

from collections import Counter

import numpy as np

from acq.bus.messages import Advice
from acq.config.protocol import Protocol
from acq.config.scripts import TrialKind
from acq.loop.designed import Designed
from decoder.condition import Condition

_WARM_UP = 2  # good trials of each condition, before the estimates can say anything about it


class Schedule:
    """One cell's conditions: the survey, if the protocol has one, and then the series."""

    def __init__(self, protocol: Protocol, rng: np.random.Generator) -> None:
        self._protocol, self._rng = protocol, rng
        self._block: list[TrialKind] = []
        self._good: Counter[str] = Counter()
        self._taken = 0  # by the grouped schedule
        self.designed: Designed | None = None
        self._begin(protocol.survey_kinds() or protocol.kinds())

    def take(self, advice: Advice | None) -> TrialKind:
        """Without advice, the survey goes on, and the steered schedules shuffle blocks."""
        protocol = self._protocol
        if self._surveyed() and advice and advice.preferred_deg is not None:
            self._begin(protocol.kinds(advice.preferred_deg))
        if self.designed and (kind := self.designed.take(advice)):
            return kind
        if protocol.schedule == "grouped" and protocol.trials and not self._surveying:
            kind = self._kinds[self._taken * len(self._kinds) // protocol.trials % len(self._kinds)]
            self._taken += kind.trials
            return kind
        adaptive = protocol.schedule == "adaptive" and not self._surveying
        if adaptive and advice and self._fewest_good_trials() >= _WARM_UP:
            gains = advice.gains
            if all(kind.name in gains for kind in self._kinds):
                return self._below_floor() or max(self._kinds, key=lambda kind: gains[kind.name])
        if not self._block:
            order = np.arange(len(self._kinds))[::-1]
            if protocol.schedule != "listed":
                order = self._rng.permutation(order)
            self._block = [self._kinds[i] for i in order]
            if designed := self.designed:  # the fastest come first, since waveforms wait for them
                self._block.sort(key=lambda kind: kind.condition in designed.fastest)
        return self._block.pop()

    def report(self, kind: TrialKind, spoiled: bool) -> None:
        """A spoiled trial goes back into its block, anywhere. A listed order is left alone."""
        if not spoiled:
            self._good[kind.name] += 1
        elif self._protocol.schedule != "listed" and kind in self._kinds:
            self._block.insert(self._rng.integers(len(self._block) + 1), kind)

    def restore(self, trials: list[Condition]) -> None:
        """Carry on after these. Which of them a saccade spoiled is not known, so all count."""
        protocol = self._protocol
        series = [trial for trial in trials if not trial.survey]
        if self._surveying and series:
            self._begin(self._series_of(series))
            trials = series
        if self.designed:
            self.designed.restore(series)
            if not series:  # the first block is still to be made, with the fastest ramps first
                return
        self._taken = len(series)
        marked = Counter(trial.name for trial in trials)
        self._good = Counter({kind.name: marked[kind.name] // kind.trials for kind in self._kinds})
        if protocol.schedule == "listed":
            order = self._kinds[self._good.total() % len(self._kinds) :]
            self._block = order[::-1]
        else:
            behind = [
                each for each in self._kinds if self._good[each.name] == self._fewest_good_trials()
            ]
            self._block = [behind[i] for i in self._rng.permutation(len(behind))]

    def _begin(self, kinds: list[TrialKind]) -> None:
        self._kinds, self._surveying = kinds, kinds[0].condition.survey
        self._block, self._good = [], Counter()
        designs = self._protocol.schedule == "designed" and not self._surveying
        self.designed = Designed(self._protocol, kinds) if designs else None

    def _series_of(self, trials: list[Condition]) -> list[TrialKind]:
        """The conditions around the preferred direction that best explains these trials."""
        shown, protocol = {trial.name for trial in trials}, self._protocol
        direction = trials[0].direction_deg or 0.0
        surveyed = [kind.condition.direction_deg or 0.0 for kind in protocol.survey_kinds()]
        preferred = [direction - turn for turn in protocol.directions_deg] + surveyed
        choices = [protocol.kinds(each) for each in preferred]
        return max(choices, key=lambda series: sum(each.name in shown for each in series))

    def _fewest_good_trials(self) -> int:
        return min(self._good[kind.name] for kind in self._kinds)

    def _surveyed(self) -> bool:
        survey = self._protocol.survey
        return (
            self._surveying and survey is not None and self._fewest_good_trials() >= survey.repeats
        )

    def _below_floor(self) -> TrialKind | None:
        """A condition that has fallen below its floor."""
        floor = self._protocol.floor * (self._good.total() + 1) / len(self._kinds)
        rarest = min(self._kinds, key=lambda kind: self._good[kind.name])
        return rarest if self._good[rarest.name] < floor else None
