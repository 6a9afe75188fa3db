"""Noticing a run that waits, or goes round in circles, without trials or rewards."""

from acq.loop.director import LoopContext
from hardware.events import Alarm

_PATIENCE_S = 60.0


class StallWatch:
    """There is one alarm for each stall. Time in a pause or during a fault is not counted."""

    def __init__(self, context: LoopContext) -> None:
        self._context, self._patience = context, context.layout.samples(_PATIENCE_S)
        self._excused_until = 0
        self._alarmed_for: float | None = None  # the start of the stall that has had its alarm

    def excuse(self) -> None:
        """No trial could have been shown up to now."""
        self._excused_until = self._context.outputs.now

    def check(self, state: str) -> None:
        outputs, trials = self._context.outputs, self._context.trials
        since = max(
            self._excused_until, trials.trial_stop, trials.motion_stop, outputs.ledger.closes_at
        )
        if outputs.now - since > self._patience and since != self._alarmed_for:
            self._alarmed_for = since
            text = f"there has been no trial and no reward for {_PATIENCE_S:g} s (now: {state})"
            self._context.emit(Alarm(outputs.now, text, "no-trials", "warning"))
