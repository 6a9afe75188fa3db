"""The cells at one place of the electrode: from the start, or from a "new cell" on."""

from collections.abc import Iterator
from dataclasses import replace

from msgspec import structs

from decoder.cells.cut_series import CutSeries, Units
from decoder.cells.fault_detector import Span
from decoder.fitting.global_fit import disagree
from decoder.fitting.saccadic import SaccadeResponses
from decoder.results import Fault, Fit
from decoder.settings import Analysis, Cuts
from decoder.signal.epochs import ESTABLISHED_CUTS, Epoch, Series
from decoder.signal.paradigms import Paradigms
from decoder.thresholds import SHORTEST_PARADIGM_S, STATIC_SD_DEG

_PRECEDENCE: tuple[Series, ...] = "trials", "sine trials", "cycles", "fixation trials"
_STRAY_SHARE, _STRAY_AFTER_S = 0.2, 60


class RecordingSite:
    """A day has several paradigms, so each series of cuts has its own plan and its own estimator.

    The series of seconds is the whole recording, and overlaps the others. `announced` is the kind
    of cut that the analysis or the rig's config promises, if it does.
    """

    def __init__(
        self,
        asked: Analysis,
        units: Units,
        rate_hz: float,
        left_out: list[Span],
        announced: Cuts | None,
    ) -> None:
        self._asked, self.units, self._rate_hz = asked, units, rate_hz
        self._left_out, self._announced = list(left_out), announced
        self.series: dict[Series, CutSeries] = {}
        self._latest: Series = announced or "seconds"  # of the latest trial or cycle, if any
        self._series(self._latest)
        self._paradigms = Paradigms()
        self._ongoing: Series | None = None
        #: Each loss of spikes that trials or cycles showed, and its twin among the seconds.
        self._twins: list[tuple[Series, Span, Span]] = []
        self.saccades = SaccadeResponses(asked, units.cells if units.fitted else {}, rate_hz)
        self._among_seconds: set[Series | None] = set()

    @property
    def leading(self) -> CutSeries:
        """The series that the averages, the tally and the choice of the next trial come from."""
        for name in _PRECEDENCE:
            if name in self.series and self.series[name].count.presented >= ESTABLISHED_CUTS:
                return self.series[name]
        latest, whole = self.series[self._latest], self.series.get("seconds")
        if self._announced or whole is None or whole.count.seconds < _STRAY_AFTER_S:
            return latest
        return latest if latest.count.seconds > _STRAY_SHARE * whole.count.seconds else whole

    @property
    def has_data(self) -> bool:
        return bool(self.leading.estimator.trials)

    def alike(self) -> Iterator[CutSeries]:
        """The leading series, and the others whose cuts are counted with its own."""
        cuts = self.leading.plan.analysis.cuts
        return (each for each in self.series.values() if each.plan.analysis.cuts == cuts)

    def established(self) -> list[CutSeries]:
        """The leading series, and any other that has more than a few stray cuts."""
        return [
            each
            for each in self.series.values()
            if each is self.leading or each.count.presented >= ESTABLISHED_CUTS
        ]

    def whole(self) -> CutSeries | None:
        """The series of seconds, if it has anything that the leading series has not."""
        whole, leading = self.series.get("seconds"), self.leading
        if whole is None or whole.count.usable_seconds < SHORTEST_PARADIGM_S:
            return None
        only_more_sines = whole.count.seconds < leading.count.seconds + SHORTEST_PARADIGM_S
        return None if leading.plan.sine and only_more_sines else whole

    def lenders(self) -> list[CutSeries]:
        """The series whose RLS fits are joined to the leading one's.

        They are the seconds, and any sines, unless their eye only counters the head.
        """
        if (whole := self.whole()) is None:
            return []
        sines = [each for each in self.established() if each.plan.sine and not each.lacks_head_term]
        return [each for each in (whole, *sines) if each is not self.leading]

    def rows_of(self, fit: Fit) -> tuple[CutSeries, Analysis]:
        """The series to lay an RLS fit over, and its analysis with the terms of that fit.

        If position counts from the start of each trial, K and the bias hold for other times only
        if the cell is as sensitive to where a trial starts, or if all start at the centre.
        """
        terms, series = tuple(term for term in fit.coefficients if term != "bias"), self.leading
        own, static, k = series.plan.analysis, fit.static_position, fit.coefficients.get("position")
        starts = (each.origin for each in series.estimator.ensembles.values())
        centred = all(abs(start).max() < STATIC_SD_DEG for start in starts)
        holds_throughout = not own.relative or (
            not disagree(static, k) if static and k else centred
        )
        if holds_throughout or set(terms) != set(own.terms):
            series = self.whole() or series
        return series, series.plan.analysis.model_copy(update={"terms": terms})

    def series_name(self, epoch: Epoch) -> Series:
        """Unless the cuts are left to choose, all of one kind share a series."""
        by_kind = "cuts" not in self._asked.choose
        return epoch.kind if by_kind and epoch.kind != "saccades" else epoch.series

    def other_cuts(self) -> int:
        """How many count towards the fewest trials of the goal, besides the leading series' own.

        A rig's own trials are counted as trials. Marks alone must not make a cell take longer.
        """
        own = self.leading.estimator.trials
        if self._announced or "seconds" not in self.series:
            return sum(each.estimator.trials for each in self.alike()) - own
        return max(0, self.series["seconds"].estimator.trials - own)

    def is_among_seconds(self, series: CutSeries) -> bool:
        """The papers' brief ramps are not."""
        return any(series is self.series.get(name) for name in self._among_seconds if name)

    def add(self, epoch: Epoch) -> Epoch:
        """Learn from a cut. Gives it back, with its rejection if it has one."""
        if epoch.kind == "saccades":
            spans = [*self._left_out, *self._losses()]
            self.saccades.add(epoch, {span.unit for span in spans if span.touches(epoch)})
            return epoch
        name = self.series_name(epoch)
        series = self._series(name)
        if name == "seconds":
            epoch = replace(epoch, paradigm=self._paradigms.of(epoch))
            self._ongoing = epoch.during
            self._among_seconds.add(epoch.during)
            self._follow_losses(epoch)
        else:
            self._latest = self._ongoing = name
        known = len(series.losses)
        series.fault_detector.exempt(self.saccades.fire_mainly_in_saccades())
        epoch = series.add(epoch)
        for span in series.losses[known:]:
            self.saccades.leave_out(span.first_us, span.last_us, span.unit)
            if name != "seconds" and (whole := self.series.get("seconds")):
                twin = replace(span)
                self._twins.append((name, span, twin))
                whole.leave_out(twin)
        return epoch

    def leave_out(self, span: Span) -> tuple[int, int] | None:
        """Gives the wider span that the leading series had to leave out, if it had to."""
        self._left_out.append(span)
        self.saccades.leave_out(span.first_us, span.last_us, span.unit)
        taken = {each: each.leave_out(span) for each in self.series.values()}
        return taken[self.leading]

    def faults(self) -> list[Fault]:
        """Each once, though it may have been noticed both in the trials and in the seconds."""
        found: list[Fault] = []
        for name in sorted(self.series, key=lambda name: name == "seconds"):
            series, known = self.series[name], list(found)
            for fault in map(structs.replace, series.fault_detector.faults):
                if fault.stop_s is None and name not in ("seconds", self._ongoing):
                    fault.stop_s = series.end_us / 1e6  # this series cannot see it end
                found += [fault] * (not any(_is_same(fault, other) for other in known))
        return found

    def _series(self, name: Series) -> CutSeries:
        if name not in self.series:
            cuts = name if name in ("seconds", "cycles") else "trials"
            asked = self._asked.model_copy(update={"cuts": cuts})
            self.series[name] = CutSeries(asked, self.units, self._rate_hz, self._left_out)
        return self.series[name]

    def _losses(self) -> list[Span]:
        going_on = [self.series.get(name) for name in ("seconds", self._ongoing) if name]
        return [span for series in going_on if series for span in series.losses]

    def _follow_losses(self, second: Epoch) -> None:
        """A loss holds for the seconds only while the series that can see it end goes on."""
        for name, span, twin in self._twins:
            until_us = span.last_us if second.during == name else min(twin.last_us, second.onset_us)
            twin.last_us = min(span.last_us, until_us)


def _is_same(fault: Fault, other: Fault) -> bool:
    apart = any(
        first.stop_s is not None and first.stop_s < second.start_s
        for first, second in ((fault, other), (other, fault))
    )
    return (fault.kind, fault.cell) == (other.kind, other.cell) and not apart
