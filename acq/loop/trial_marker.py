"""Recording each trial as it was really shown: when it began, and whether it was cut short."""

from collections.abc import Callable

import numpy as np

from acq.config.screen import ScreenTable
from acq.events import Abort
from acq.loop.onsets import OnsetMeter
from decoder.condition import Condition
from hardware.commands import Play
from hardware.events import Event
from hardware.layout import Layout

CUT_SHORT = "cut short"


class TrialMarker:
    """`Outputs` tells it of every change of the stimulus, so no director can leave one out."""

    def __init__(
        self, layout: Layout, emit: Callable[[Event], None], screen: ScreenTable | None = None
    ) -> None:
        self._layout, self._emit, self._has_screen = layout, emit, screen is not None
        self.meter = OnsetMeter(layout, emit, screen.photodiode if screen else None)
        self.trial_stop = 0  # the sample at which the marked trials will all have been shown
        self.motion_stop = 0  # and the one at which the latest motion ends
        self._motion: Play | None = None
        self._completed = 0
        self._rejection: str | None = None  # of the trial under way, whose stimulus may go on
        self._rejection_is_recorded = False

    def completed(self, now: int) -> int:
        """The sample at which a trial or a motion last ran to its end."""
        for stop in self.trial_stop, self.motion_stop if self._motion else 0:
            if self._completed < stop <= now + 1:
                self._completed = stop
        return self._completed

    def mark(self, onset_us: int, condition: Condition, velocity: np.ndarray | None) -> None:
        """`velocity` is the stimulus's from `onset_us` on, by which a channel can time it."""
        self.completed(self._layout.samples(onset_us / 1e6))
        self.meter.expect(onset_us, condition, velocity)
        self.restore(onset_us, condition)

    def restore(self, onset_us: int, condition: Condition) -> None:
        """Take note of a trial that is in the recording already."""
        stop = self._layout.samples(onset_us / 1e6 + (condition.shutter_s or condition.duration_s))
        self.trial_stop, self._rejection = max(self.trial_stop, stop), None

    def begin_motion(self, now: int, play: Play) -> None:
        self.end_motion(now)
        self.meter.begin(now, play)
        self._motion, self.motion_stop = play, now + self._layout.samples(play.duration_s)

    def end_motion(self, now: int) -> None:
        """A command has taken the place of the motion. That spoils a trial, if it was too early."""
        self.completed(now)
        if now + 1 < self.motion_stop:  # one sample early is only a rounding of the two times
            self.interrupt(now, CUT_SHORT)
        self._motion, self.motion_stop = None, min(self.motion_stop, now)

    def show_still(self, now: int, places_spot: bool) -> None:
        """On a screen, `Show` and `Target` halt any motion. Elsewhere, `Target` halts the spot."""
        if self._motion and (self._has_screen or (places_spot and "spot" in self._motion.uses)):
            self.end_motion(now)

    def interrupt(self, now: int, reason: str) -> None:
        """The stimulus is being stopped. If a trial is under way, this is where it ends."""
        if now + 1 < self.trial_stop:
            self.abort(now, self._rejection or reason)

    def abort(self, now: int, reason: str) -> None:
        """As `interrupt`, but it is recorded even before the fitted part of a trial has begun."""
        self.completed(now)
        self._record(now, reason, stimulus_goes_on=False)
        self.trial_stop, self._rejection_is_recorded = 0, True

    def reject(self, reason: str) -> None:
        """A task rejects its trial. Call `record_rejection` once its commands have gone out."""
        self._rejection, self._rejection_is_recorded = reason, False

    def record_rejection(self, now: int) -> None:
        if self._rejection and not self._rejection_is_recorded:
            self._record(now, self._rejection, stimulus_goes_on=True)
            self._rejection_is_recorded = True

    def _record(self, now: int, reason: str, stimulus_goes_on: bool) -> None:
        self.meter.flush()  # or the trial would be marked after its end
        self._emit(Abort(self._layout.time_us(now) + self.meter.late_us, reason, stimulus_goes_on))
