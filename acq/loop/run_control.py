"""Run control: the pause, the goal, the count of trials and the decoder's advice.

Protocols, tasks, calibration and listening all share this one copy of it.
"""

from acq.bus.messages import Advice
from acq.config.protocol import Goal
from acq.events import Action

_STALE_TRIALS = 5  # advice that is older is from a decoder that has fallen silent


class RunControl:
    def __init__(self, goal: Goal, most_trials: int | None) -> None:
        self._goal, self._most_trials = goal, most_trials
        self.latest_advice: Advice | None = None
        self.presented = 0  # trials that the rig has shown and marked, in the whole run
        self.paused_by_experimenter = False
        self.stopped = False  # by the experimenter, as an earlier rig recorded it
        self._paused_at_goal = False
        self._goal_was_reached = False  # by the current cell
        self._finishing = False
        self._cell = 0

    @property
    def advice(self) -> Advice | None:
        """The latest advice, unless it is about an earlier cell or is several trials old."""
        advice = self.latest_advice
        if advice and advice.cell == self._cell:
            return advice if advice.trials >= self.presented - _STALE_TRIALS else None
        return None

    @property
    def paused(self) -> bool:
        return self.paused_by_experimenter or self._paused_at_goal

    @property
    def finishing(self) -> bool:
        """Whether the run is to end as soon as the trial under way is complete."""
        all_shown = self._most_trials is not None and self.presented >= self._most_trials
        return self._finishing or all_shown

    @property
    def ending(self) -> str:
        """What to record of a run that has come to its end without a fault."""
        failure = self.latest_advice.failure if self.latest_advice else ""
        return f"ended without converging; {failure}" if failure else "finished"

    def finish(self) -> None:
        self._finishing = True

    def check_goal(self) -> None:
        """The goal acts once for each cell. After a pause there, "resume" goes on beyond it."""
        if self._goal.then == "continue" or self._goal_was_reached:
            return
        if (advice := self.advice) and advice.done:
            self._goal_was_reached = True
            self._paused_at_goal = self._goal.then == "pause"
            self._finishing |= self._goal.then == "stop"

    def may_begin_trial(self) -> bool:
        self.check_goal()
        return not (self.finishing or self.paused)

    def apply(self, action: Action) -> None:
        """The experimenter has done something."""
        if action == "pause":
            self.paused_by_experimenter = True
        elif action == "stop":
            self.stopped = True
        elif action == "resume":
            self.paused_by_experimenter = self._paused_at_goal = self.stopped = False
        elif action == "new_cell":
            self._cell += 1
            self._goal_was_reached = self._paused_at_goal = False
