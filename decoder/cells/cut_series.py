"""Cuts of one kind: the plan that is chosen for them, their faults, and their estimator."""

import logging
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from decoder.cells.fault_detector import FaultDetector, Span
from decoder.cells.readout import Readout
from decoder.condition import Condition
from decoder.fitting import choices
from decoder.fitting.choices import Plan
from decoder.fitting.estimator import Estimator
from decoder.notices import Notice, note
from decoder.settings import Analysis
from decoder.signal import masks
from decoder.signal.epochs import Epoch

_log = logging.getLogger(__name__)

#: The first trials are kept, so that they can be learned again under a better plan.
PILOT_TRIALS, _PILOT_MS, _FEWEST_PILOT = 64, 100_000, 8
_PREDICT_EVERY = 16  # trials


@dataclass(frozen=True)
class Units:
    """Columns of the spike counts."""

    cells: Mapping[str, int]
    simple: np.ndarray  # all cells', whoever fits them
    complex: Mapping[int, int] = field(default_factory=dict)  # by the column of the simple spikes
    read_out: bool = False
    fitted: bool = True  # or the cells are only watched and averaged
    #: The columns that are averaged. The estimator counts its own from the first of these.
    kept: range = range(sys.maxsize)


@dataclass
class Count:
    """What became of the trials."""

    conditions: dict[str, Condition] = field(default_factory=dict)
    rejected: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    reasons: dict[int, str] = field(default_factory=dict)  # of each rejected trial, by its onset
    presented: int = 0
    seconds: float = 0.0
    usable_seconds: float = 0.0
    taken_out: int = 0  # trials that had been accepted, long before they were left out

    @property
    def by_reason(self) -> Counter[str]:
        return sum(self.rejected.values(), Counter(excluded=self.taken_out)) + Counter()


class CutSeries:
    """What it holds depends on its cuts and their order, never on when it is asked for results."""

    def __init__(self, asked: Analysis, units: Units, rate_hz: float, left_out: list[Span]) -> None:
        self._asked, self.units, self._rate_hz = asked, units, rate_hz
        self._asked_out, self._left_out = list(left_out), list(left_out)
        self.fault_detector = FaultDetector(units.cells, units.simple)
        self.losses: list[Span] = []  # in which that found spikes to be lost
        self.end_us = 0  # of the latest cut
        self.plan = Plan(asked)
        self._pilot: list[Epoch] | None = []
        self._start_over()

    def add(self, epoch: Epoch) -> Epoch:
        """Learn from a cut. Gives it back, with its rejection if it has one."""
        self.end_us = epoch.span_us[1]
        if not any(span.unit is None and span.touches(epoch) for span in self._asked_out):
            epoch = self._guarded(epoch, self._screened)
        learned, count = self._learn(epoch), self.count.presented
        if (pilot := self._pilot) is not None:
            pilot.append(epoch)
            kept_ms = sum(len(each.sweep.counts) for each in pilot if each.sweep)
            if count == PILOT_TRIALS or (kept_ms > _PILOT_MS and count >= _FEWEST_PILOT):
                self._pilot = None
            if self._pilot is None or count.bit_count() == 1:
                self._guarded(epoch, lambda _: self._choose_settings_again(pilot))
                return replace(epoch, rejection=self.count.reasons.get(epoch.onset_us))
        elif count % _PREDICT_EVERY == 0:
            self._guarded(epoch, lambda _: self._predict(afresh=False))
        if self.plan.spare_terms and self.fault_detector.head.lacks_term(self.plan.analysis):
            self.estimator.analysis = self.estimator.single_trials.analysis
            self.plan = replace(self.plan, analysis=self.estimator.analysis, spare_terms=())
        return learned

    @property
    def lacks_head_term(self) -> bool:
        return self.fault_detector.head.is_left_out(self.plan.analysis)

    def head_notes(self) -> list[Notice]:
        has_term = "head_velocity" in self.plan.analysis.terms
        return [
            note("choice", text) for text in self.fault_detector.head.notes(self._asked, has_term)
        ]

    def leave_out(self, span: Span) -> tuple[int, int] | None:
        """Once the pilot is over, whole stretches of trials must go: it then gives their span."""
        self._asked_out.append(span)
        return self._leave_out(span)

    def _leave_out(self, span: Span) -> tuple[int, int] | None:
        self._left_out.append(span)
        if self._pilot is not None:
            if any(map(span.touches, self._pilot)):
                self._refit_pilot(self._pilot, cells_only=span.unit is not None)
            return None
        kept, before = self.units.kept, self.estimator.trials
        if span.unit is not None and span.unit not in kept:
            return None
        column = None if span.unit is None else kept.index(span.unit)
        taken = self.estimator.leave_out(span.first_us, span.last_us, column)
        if gone := before - self.estimator.trials:
            self.count.taken_out += gone
            self.count.usable_seconds *= 1 - gone / before
        return taken

    def _guarded(self, epoch: Epoch, work: Callable[[Epoch], Epoch | None]) -> Epoch:
        """One trial that cannot be decoded must not cost the rest."""
        try:
            return work(epoch) or epoch
        except Exception as error:
            _log.exception("the trial at %.3f s could not be decoded", epoch.onset_us / 1e6)
            text = f"a trial could not be decoded ({error!r}); please report this, with the log"
            self.fault_detector.note("error", None, epoch.onset_us, text).stop_s = (
                epoch.span_us[1] / 1e6
            )
            return replace(epoch, sweep=None, rejection="error")

    def _screened(self, epoch: Epoch) -> Epoch:
        epoch = self.fault_detector.check_eye(epoch)
        for span in self.fault_detector.check_spikes(epoch, *self._expected_spikes(epoch)):
            self.losses.append(span)
            self._leave_out(span)
        return epoch

    def _predict(self, afresh: bool) -> None:
        analysis = self.plan.analysis
        if self.estimator.cells and (analysis.floor or analysis.cuts == "seconds"):
            self.estimator.single_trials.update_predictor(self.estimator.predictor(), afresh)

    def _choose_settings_again(self, pilot: list[Epoch]) -> None:
        sound = [
            epoch
            for epoch in pilot
            if epoch.sweep
            and not epoch.rejection
            and not any(span.unit is None and span.touches(epoch) for span in self._left_out)
        ]
        before, self.plan = self.plan, choices.choose(self._asked, sound, self._rate_hz)
        if self.plan != before or not self.plan.analysis.repeats:  # the noise is known better
            self._refit_pilot(pilot)
        if len(sound) >= _FEWEST_PILOT:
            was_floored = self.estimator.single_trials.floored.any()
            self._predict(afresh=True)
            if was_floored or self.estimator.single_trials.floored.any():
                self._refit_pilot(pilot, cells_only=True)

    def _start_over(self) -> None:
        plan, units = self.plan, self.units
        cells = {name: units.kept.index(unit) for name, unit in units.cells.items() if units.fitted}
        self.estimator = Estimator(plan.analysis, cells, plan.noise, plan.sine, plan.spare_terms)
        self.readout = Readout(units.simple) if units.read_out else None
        self.count = Count()

    def _refit_pilot(self, pilot: list[Epoch], cells_only: bool = False) -> None:
        """With `cells_only`, just single cells' rows have changed, which the readout ignores."""
        source, readout = self.estimator.single_trials, self.readout if cells_only else None
        width, predictor, floored = source.design.width, source.predictor, source.floored
        self._start_over()
        source = self.estimator.single_trials
        if source.design.width == width:
            source.predictor, source.floored = predictor, floored
        self.readout = None if cells_only else self.readout
        for epoch in pilot:
            self._learn(epoch)
        self.readout = self.readout or readout

    def _learn(self, epoch: Epoch) -> Epoch:
        count, name = self.count, epoch.condition.name
        count.presented += 1
        if epoch.kind != "seconds":
            count.conditions.setdefault(name, epoch.condition)
        if epoch.sweep:
            count.seconds += len(epoch.sweep.window.firing_ms) * self._asked.bin_ms / 1000
        epoch = self._guarded(epoch, self._accept)
        if epoch.rejection:
            count.rejected[name][epoch.rejection] += 1
            count.reasons[epoch.onset_us] = epoch.rejection
        return epoch

    def _accept(self, epoch: Epoch) -> Epoch:
        analysis, sweep = self.plan.analysis, epoch.sweep
        spans = [span for span in self._left_out if span.touches(epoch)]
        if any(span.unit is None for span in spans):
            return replace(epoch, rejection="excluded")
        if sweep is None or epoch.rejection:
            return epoch
        if rejection := masks.rejection(sweep, analysis):
            return replace(epoch, rejection=rejection)
        missing = {
            simple: masks.pauses(sweep.counts[:, climbing], analysis)
            for simple, climbing in self.units.complex.items()
            if analysis.complex_pause_ms and sweep.counts[:, climbing].any()
        }
        missing |= {span.unit or 0: np.ones(len(sweep.counts), bool) for span in spans}
        trial = masks.masked(epoch, analysis, missing)
        self.estimator.add(trial.of_units(self.units.kept))
        self.count.usable_seconds += int(trial.usable(sweep.window).sum()) * analysis.bin_ms / 1000
        if self.readout and not epoch.during:
            self.readout.add(trial)
        return epoch

    def _expected_spikes(self, epoch: Epoch) -> tuple[np.ndarray | None, np.ndarray | None]:
        """For a plain second: its usable rows, and how many spikes each cell's fit puts in them."""
        source, analysis = self.estimator.single_trials, self.plan.analysis
        if epoch.kind != "seconds" or epoch.during or not epoch.sweep or source.predictor is None:
            return None, None
        trial, window, start = (
            masks.masked(epoch, analysis),
            epoch.sweep.window,
            epoch.sweep.start_ms,
        )
        columns, rows = (
            source.design.columns(trial.signals, trial.origin, start),
            trial.usable(window),
        )
        rate = source.predictor.rate(columns, window.firing_ms, start)[rows].clip(0)
        return rows, rate.sum(axis=0) * analysis.bin_ms / 1000
