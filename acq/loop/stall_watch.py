"""Noticing a run that waits, or goes round in circles, and completes no trial."""

from acq.loop.director import LoopContext
from hardware.events import Alarm

STALL_TIMEOUT_S = 60.0

_FIRST_SAMPLE_S = 10.0


class StallWatch:
    """There is one alarm for each stall. Time in a pause or without the eye is not counted."""

    def __init__(self, context: LoopContext) -> None:
        self._context, self._timeout_samples = context, context.layout.samples(STALL_TIMEOUT_S)
        self._counting_from = 0
        self._alarmed_for: float | None = None  # the start of the stall that has had its alarm
        self._first_read_s: float | None = None
        self._alarmed_for_samples = False

    def await_samples(self, now_s: float) -> None:
        """The device has been read, and has yet to send its first sample."""
        self._first_read_s = now_s if self._first_read_s is None else self._first_read_s
        if now_s - self._first_read_s > _FIRST_SAMPLE_S and not self._alarmed_for_samples:
            self._alarmed_for_samples = True
            text = f"the device has sent no samples in its first {_FIRST_SAMPLE_S:g} s"
            self._context.emit(Alarm(self._context.outputs.now, text, "device-silent"))

    def reset_timer(self) -> None:
        """No trial could have been shown up to now."""
        self._counting_from = self._context.outputs.now

    def check(self, state: str) -> None:
        outputs, trials = self._context.outputs, self._context.trials
        if outputs.now < max(trials.trial_stop, trials.motion_stop):
            return  # it may yet be completed
        since = max(self._counting_from, trials.completed(outputs.now), outputs.ledger.closes_at)
        if outputs.now - since > self._timeout_samples and since != self._alarmed_for:
            self._alarmed_for = since
            text = f"there has been no whole trial and no reward for {STALL_TIMEOUT_S:g} s"
            self._context.emit(Alarm(outputs.now, f"{text} (now: {state})", "no-trials", "warning"))
