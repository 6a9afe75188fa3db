"""The rig's watch over its screen: whether it is there, and which trials it failed to show."""

import math
import time
from collections import deque
from collections.abc import Callable
from itertools import chain, repeat

from msgspec import structs

from acq.bus.messages import Lapse, ScreenReport
from acq.events import Abort, Exclusion, Issued, Trial
from hardware.commands import Play, Ramp
from hardware.events import Alarm, Event, Samples
from hardware.layout import Layout

NOT_SHOWN = "not shown"

_SILENCE_S = 0.5
_FIRST_REPORT_S = 2.0  # a screen that was waiting for the run has answered by then
_REMEMBERED = 64  # motions
_HIDDEN = Alarm(0, "the screen's window is minimised or covered, so trials wait", "screen-hidden")
_VISIBLE = Alarm(0, "the screen's window can be seen again", "screen-back", "note")


class ScreenWatch:
    """Trials are numbered from 1, as `--exclude` has them."""

    def __init__(
        self, layout: Layout, address: str, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._layout, self._clock = layout, clock
        self._reason = f"until `flocculus screen {address}` answers"
        self._last_report_s = -math.inf
        self._awaited_s: float | None = None
        self._trials = 0
        self._motions: dict[int, list[tuple[int, Trial]]] = {}  # each one's trials, by its sample
        self._lapses: dict[int, Lapse] = {}
        self._reported_texts: set[str] = set()
        self._pending_alarms: list[Alarm] = []
        self._hidden = False
        self._sample = 0  # how far the stream has got
        self._seen_until: int | None = None  # and had got, when the screen last said it was visible
        self._presumed_shown: deque[Trial] = deque(maxlen=_REMEMBERED)
        self._unconfirmed_from_us = math.inf

    def absence(self) -> str | None:
        """Until when no stimulus can be shown, if none can."""
        now = self._clock()
        if now - self._last_report_s < _SILENCE_S:
            return "until the screen's window can be seen again" if self._hidden else None
        self._mark_not_visible()
        self._awaited_s = now if self._awaited_s is None else self._awaited_s
        if self._last_report_s == -math.inf and now - self._awaited_s > _FIRST_REPORT_S:
            self._alarm_once(f"no stimulus is shown {self._reason}", "screen-absent")
        return self._reason

    def observe(self, event: Event) -> None:
        if isinstance(event, Samples):
            self._sample = event.stop
        elif isinstance(event, Trial):
            self._trials += 1
            self._presumed_shown.append(event)
            if self._motions:
                self._motions[latest := max(self._motions)].append((self._trials, event))
                if latest in self._lapses and self._lapses[latest].missed:
                    self._mark_unconfirmed_from(latest)
        elif isinstance(event, Issued) and isinstance(event.command, Ramp | Play):
            self._motions[event.sample] = []
            if len(self._motions) > _REMEMBERED:
                del self._motions[min(self._motions)]

    def update(self, report: ScreenReport | None) -> None:
        """Followers that are no screen have none."""
        if report is None:
            return
        self._last_report_s = self._clock()
        for trouble, code in zip(
            report.troubles, chain(report.codes, repeat("screen")), strict=False
        ):
            self._alarm_once(trouble, code)
        if report.hidden != self._hidden:
            self._hidden = report.hidden
            self._pending_alarms.append(_HIDDEN if report.hidden else _VISIBLE)
        if report.hidden:
            self._mark_not_visible()
        else:
            self._seen_until = self._sample
        for lapse in report.lapses:
            if lapse.sample in self._motions and lapse.sample not in self._lapses:
                code = "screen-missed-motion" if lapse.missed else "screen-dropped-frames"
                self._pending_alarms.append(Alarm(0, self._describe(lapse), code))
                if lapse.missed:
                    self._mark_unconfirmed_from(lapse.sample)
        self._lapses = {lapse.sample: lapse for lapse in report.lapses}

    def alarms(self, sample: int) -> list[Alarm]:
        """Those since the last call."""
        alarms, self._pending_alarms = self._pending_alarms, []
        return [structs.replace(alarm, sample=sample) for alarm in alarms]

    def corrections(self) -> list[Event]:
        """For each trial that is now known to be in doubt, its end in the record and in the fits.

        The news comes late, when the trial may have been fitted. So an `Abort` is not enough.
        """
        events: list[Event] = []
        from_us, self._unconfirmed_from_us = self._unconfirmed_from_us, math.inf
        while self._presumed_shown and _end_us(self._presumed_shown[-1]) > from_us:
            trial = self._presumed_shown.pop()
            start_us = round(max(from_us, trial.onset_us))
            events += Abort(start_us, NOT_SHOWN), Exclusion(start_us, _end_us(trial), "", NOT_SHOWN)
        return events

    def _mark_not_visible(self) -> None:
        if self._seen_until is not None:
            self._mark_unconfirmed_from(self._seen_until)
        self._seen_until = None

    def _mark_unconfirmed_from(self, sample: int) -> None:
        """Nothing from this sample up to now is known to have been shown."""
        self._unconfirmed_from_us = min(self._unconfirmed_from_us, self._layout.time_us(sample))

    def _alarm_once(self, text: str, code: str) -> None:
        if text not in self._reported_texts:
            self._reported_texts.add(text)
            self._pending_alarms.append(Alarm(0, text, code))

    def _describe(self, lapse: Lapse) -> str:
        trials, command_us = self._motions[lapse.sample], self._layout.time_us(lapse.sample)
        numbers = {number for number, _ in trials}
        if trials and not lapse.missed:
            numbers = {_trial_at(trials, command_us + 1e6 * time_s) for time_s in lapse.times_s}
        where = f"the motion at {command_us / 1e6:.1f} s"
        if numbers:
            listed = ", ".join(map(str, sorted(numbers)))
            where = f"trial{'s' * (len(numbers) > 1)} {listed} ({trials[0][1].condition.name})"
        if lapse.missed:
            return f"the screen did not show {where}: its command came too late"
        return f"the screen dropped {lapse.frames} frame{'s' * (lapse.frames > 1)} in {where}"


def _end_us(trial: Trial) -> int:
    return trial.onset_us + round(1e6 * trial.condition.duration_s)


def _trial_at(trials: list[tuple[int, Trial]], time_us: float) -> int:
    """The number of the last that had begun, or else of the first."""
    begun = (number for number, trial in trials if trial.onset_us <= time_us)
    return max(begun, default=trials[0][0])
