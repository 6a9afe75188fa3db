"""Decoding a stream of events. Live, replayed and offline results all come from here."""

import logging
import math
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from msgspec import structs

from acq.analysis.epoching import Epoching
from acq.analysis.exclusions import Exclusions
from acq.analysis.live_estimates import live_estimates
from acq.analysis.recorded_terms import for_recording
from acq.analysis.uncalibrated import uncalibrated_warnings
from acq.bus.messages import Advice
from acq.config.protocol import Goal
from acq.config.request import AnalysisRequest
from acq.errors import InputError
from acq.events import Control, End, Exclusion, Start
from acq.files.toml import validate
from acq.recording.joining import ANOTHER_RUN
from acq.recording.reader import Recording
from acq.recording.signals import rig_filter
from acq.release import FULL_VERSION
from decoder.cells import steering
from decoder.cells.cut_series import Units
from decoder.cells.fault_detector import Span
from decoder.cells.findings import SiteFindings, findings
from decoder.cells.recording_site import RecordingSite
from decoder.cells.verdict import Aim
from decoder.notices import Notice, add_notices, note, warning
from decoder.results import Estimates, Fault, Outcome, Result, Tally, fault_notice, notices_of_cells
from decoder.signal import filters
from decoder.signal.epochs import Epoch
from hardware.events import Alarm, Event, Gap, joined

_log = logging.getLogger(__name__)

#: Before seconds are reported, a rig's first trial is waited for this long, and then its next.
_FIRST_TRIAL_US, _NEXT_TRIAL_US = 5_000_000, 20_000_000
_REPORT_US = 500_000  # cycles are reported no more often
_BOUNCES = "the trial marker bounces; only its first edge is taken, but check its wiring"


class Session:
    """The results depend on the events alone, never on their timing or the size of their blocks.

    With `share` (k, n), it fits only the k-th of n equal parts of the cells, counting from 1.
    With None it fits none of them, and only keeps the averages.
    """

    def __init__(
        self, start: Start, request: AnalysisRequest, share: tuple[int, int] | None = (1, 1)
    ) -> None:
        self.layout = layout = start.layout
        analysis = request.resolve(start.config.get("analysis"))
        self.analysis = analysis = for_recording(analysis, layout)
        if known := rig_filter(layout):
            self.analysis = analysis = analysis.model_copy(update={"analog_filter": known})
        self._epoching = Epoching(start, analysis, request.calibration or start.calibration)
        self._uncalibrated = uncalibrated_warnings(start, request.calibration)
        self._goal = validate(Goal, start.config.get("goal", {}), "the recording", at="goal")
        if self._goal.term not in (None, *analysis.terms) and "terms" not in analysis.choose:
            self._goal = self._goal.model_copy(update={"term": None})  # as when refitting a model
        self._schedule = (start.config.get("protocol") or {}).get("schedule")
        self._simple = np.flatnonzero([unit.kind == "simple" for unit in layout.units])
        self._share, self._has_task = share, bool(start.config.get("task"))
        self.exclusions = Exclusions(layout, self._leave_out)
        self._new_cells_us: list[int] = []
        self.reported = 0
        self._first_us: int | None = None
        self._reported_us = self._trial_us = -math.inf
        self.latest: dict[RecordingSite, SiteFindings] = {}  # behind the last result or estimates
        #: One for each time that the electrode found a new cell; the last is the current one.
        self.sites: list[RecordingSite] = []
        self._begin_site()
        for text in request.exclude:
            self.exclusions.add_range(text, of_this_run=False)

    def feed(self, event: Event) -> Iterator[Epoch]:
        """Take in an event. It yields each trial after which there are new estimates."""
        match event:
            case Control(sample, "new_cell"):
                self._new_cells_us.append(self.layout.time_us(sample))
            case Control(_, "exclude", text):
                try:
                    self.exclusions.add_range(text, of_this_run=True)
                except InputError as error:  # the monitor checks first, and other senders may not
                    _log.warning("%s", error)
            case Gap(first, _, reason) if reason.startswith(ANOTHER_RUN):
                self.exclusions.end_run(self.layout.time_us(first))
            case Exclusion(start_us, stop_us, cell, reason):
                self.exclusions.add_span(start_us, stop_us, cell, reason)
        for epoch in self._epoching.feed(event):
            self.exclusions.count(epoch)
            epoch = self.site_at(epoch.onset_us).add(epoch)
            if self._is_due(epoch):
                self.reported += 1
                yield epoch
        while self._epoching.bounces_us:
            time_us, detector = (
                self._epoching.bounces_us.pop(0),
                self.sites[-1].leading.fault_detector,
            )
            detector.note("marker", None, time_us, _BOUNCES).stop_s = time_us / 1e6

    def site_at(self, time_us: int) -> RecordingSite:
        number = bisect_right(self._new_cells_us, time_us)
        while len(self.sites) <= number:
            self._begin_site()
        return self.sites[number]

    def estimates(self, epoch: Epoch) -> Estimates:
        """The state of the current cells just after a trial."""
        name = epoch.condition.name
        trial = Outcome(time=epoch.onset_us / 1e6, condition=name, rejection=epoch.rejection)
        try:
            result = self._result([self.sites[-1]], name)
        except Exception as error:  # the next trial may well mend it, so the run goes on
            _log.exception("no estimates after the trial at %.3f s", trial.time)
            result = Result(trials=self._tally(), fits=[], software=FULL_VERSION)
            text = f"the estimates could not be made: {error!r}"
            add_notices(result, [warning("internal-error", text)])
        return Estimates(**structs.asdict(result), trial=trial, number=self.reported)

    def advice(self) -> Advice:
        """What the rig should know of the latest `estimates`, to choose its next trials."""
        site, latest, named = self.sites[-1], self.latest.get(self.sites[-1]), self._goal.cells
        advice = Advice(len(self.sites) - 1, self._tally().presented or 0, False, None, {})
        if latest is None:
            return advice
        names = [self.layout.units[unit].cell for unit in site.units.cells.values()]
        cells = [i for i, name in enumerate(names) if not named or name in named]
        judged = [latest.judgements[i] for i in cells]
        failed = [each.progress for each in judged if each.progress.verdict != "converged"]
        if all(each.final for each in judged):
            why = f"{failed[0].cell}: {failed[0].reason}" if failed else ""
            advice = structs.replace(advice, done=True, failure=why)
        estimator = site.leading.estimator
        if not (cells and estimator.ensembles):
            return advice
        if self._has_task:
            estimates = live_estimates(estimator, latest, {names[i]: i for i in cells})
            advice = structs.replace(advice, estimates=estimates)
        if self._schedule in ("adaptive", "designed"):
            furthest = max(cells, key=lambda i: latest.judgements[i].progress.trials_remaining or 0)
            gains = steering.gains(
                estimator, latest.cells[furthest].rls, self._schedule == "designed"
            )
            advice = structs.replace(advice, gains=gains)
        return structs.replace(
            advice, preferred_deg=steering.preferred_direction(estimator, cells[0])
        )

    def result(self) -> Result:
        fitted = [site for site in self.sites if site.has_data]
        return self._result(fitted or self.sites[:1], None)

    def alarms(self) -> list[Alarm]:
        """What the decoder has noticed, as the recording keeps it."""
        return [
            Alarm(
                self.layout.samples(fault.start_s),
                f"{fault.cell}: " * bool(fault.cell) + fault.text,
                fault_notice(fault).code,
            )
            for site in self.sites
            for fault in site.faults()
        ]

    def faults(self) -> list[Fault]:
        """What the decoder has noticed, and what was left out on request."""
        faults = [
            fault for site in self.sites for fault in site.faults()
        ] + self.exclusions.faults()
        return sorted(faults, key=lambda fault: (fault.start_s, fault.cell or ""))

    def rejections(self) -> dict[int, str]:
        """Why each rejected trial was, by its onset in µs."""
        counts = [series.count for site in self.sites for series in site.alike()]
        return {time: why for count in counts for time, why in count.reasons.items()}

    def _result(self, sites: list[RecordingSite], only: str | None) -> Result:
        result = Result(trials=self._tally(), fits=[], faults=self.faults(), software=FULL_VERSION)
        goal = self._goal
        aim, self.latest = Aim(goal.precision, goal.min_trials, term=goal.term), {}
        choices: list[Notice] = []
        for site in sites:
            self.latest[site] = found = findings(site, aim, only)
            result.fits += [fit for cell in found.cells for fit in cell.fits]
            result.progress += [each.progress for each in found.judgements]
            result.cycles += found.cycles
            result.paradigms += found.paradigms
            result.readout = readout.score if (readout := site.leading.readout) else None
            choices += found.choices
            add_notices(result, found.notices)
        choices = [*dict.fromkeys(choices), *self._assumptions()]
        result.choices = [each.text for each in choices]
        add_notices(result, self._uncalibrated + self._warnings() + choices)
        result.notices += notices_of_cells(result)
        return result

    def _is_due(self, epoch: Epoch) -> bool:
        if epoch.kind == "saccades":
            return False
        self._first_us = epoch.onset_us if self._first_us is None else self._first_us
        if epoch.kind == "seconds" and "cuts" in self.analysis.choose:
            waited = epoch.onset_us - self._first_us >= _FIRST_TRIAL_US
            between_trials = epoch.during or epoch.onset_us - self._trial_us < _NEXT_TRIAL_US
            return waited and not (between_trials or self._epoching.announced)
        self._trial_us = epoch.span_us[1]
        if epoch.kind == "cycles" and epoch.onset_us - self._reported_us < _REPORT_US:
            return False
        self._reported_us = epoch.onset_us
        return True

    def _leave_out(self, span: Span) -> list[tuple[int, int]]:
        return [taken for site in self.sites if (taken := site.leave_out(span))]

    def _begin_site(self) -> None:
        units, share = self.layout.units, self._share
        suffix = f"#{len(self.sites) + 1}" if self.sites else ""
        own = np.array_split(self._simple, share[1])[share[0] - 1] if share else self._simple
        unit_of = {units[unit].cell: unit for unit in self._simple.tolist()}
        climbing = {
            unit_of[unit.cell]: column
            for column, unit in enumerate(units)
            if unit.kind == "complex" and unit.cell in unit_of
        }
        reads_out = bool(share and share[0] == 1 and len(self._simple) > 1)  # of all shares' cells
        cells = {units[unit].cell + suffix: unit for unit in own.tolist()}
        columns = Units(cells, self._simple, climbing, reads_out, fitted=bool(share))
        if 0 < len(own) < len(self._simple):
            columns = replace(columns, kept=range(own[0], own[-1] + 1))
        rate_hz, spans = self.layout.rate_hz, self.exclusions.spans
        self.sites.append(
            RecordingSite(self.analysis, columns, rate_hz, spans, self._epoching.announced)
        )

    def _tally(self) -> Tally:
        leading = [site.leading.plan.analysis.cuts for site in self.sites]
        cuts = [*leading[:1], *(each for each in leading if each != "seconds")][-1]
        counts = [
            series.count
            for site in self.sites
            for series in site.series.values()
            if series.plan.analysis.cuts == cuts
        ]
        tally = Tally(
            cuts=cuts,
            seconds=round(sum(count.seconds for count in counts), 3),
            usable_seconds=round(sum(count.usable_seconds for count in counts), 3),
        )
        if cuts != "seconds":
            rejected = sum((count.by_reason for count in counts), Counter[str]())
            tally.presented, tally.rejected = sum(c.presented for c in counts), dict(rejected)
            tally.accepted = tally.presented - rejected.total()
        return tally

    def _assumptions(self) -> list[Notice]:
        analog, texts = self.analysis.analog_filter, {}
        matched = self.analysis.match_analog_filter and analog.kind != "none"
        if self.layout.analog_filter is None and matched:
            texts["filter-assumed"] = (
                f"the eye is assumed to have passed through a {analog.poles}-pole "
                f"{analog.kind.capitalize()} filter at {analog.cutoff_hz:g} Hz; if it did not, "
                f"every lag is {filters.delay_ms(analog):.1f} ms too short: import with "
                "--analog-filter none"
            )
        if delay_ms := self.layout.eye_delay_ms:
            texts["tracker-delay"] = (
                f"the tracker's delay of {delay_ms:g} ms is taken out of the lag"
            )
        if marks := self._epoching.unused_marks:
            texts["marks-unused"] = (
                f"{marks} trial marks are not used; --preset pursuit would fit by them"
            )
        return [note(code, text) for code, text in texts.items()]

    def _warnings(self) -> list[Notice]:
        known = self.layout.analog_filter
        if self.analysis.match_analog_filter or known is None or known.kind == "none":
            return []
        delay = filters.delay_ms(self.analysis.analog_filter)
        text = (
            f"the eye passed through the rig's analog filter and the firing through none, so "
            f"every lag is {delay:.1f} ms too long"
        )
        return [warning("filter-unmatched", text)]


def decode(recording: Recording, request: AnalysisRequest) -> Session:
    """Run a whole recording through a session."""
    session = Session(recording.start, request)
    for event in joined(recording.events()):
        deque(session.feed(event), maxlen=0)
    deque(session.feed(End("end of file")), maxlen=0)
    return session
