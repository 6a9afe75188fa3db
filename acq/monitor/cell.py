"""One cell's latest estimates from the decoder, and their history."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from acq.monitor.quantities import Quantity, described, places
from decoder.fitting.averages.checks import Verdicts, with_selections
from decoder.notices import Notice
from decoder.results import Estimates, Fit, Progress, RicherModel, is_within_saccades
from decoder.settings import Analysis, Cuts

ESTIMATORS = "ensemble", "rls"
HISTORY_POINTS = 256
_LAGS = "lag_ms", "effective_lag_ms"
_OPENING_S = 30  # a history this short is not worth keeping once the cuts have changed


class EstimateHistory:
    """Rows against trials, in fixed memory. It always has the first and the latest.

    When it is full every other row goes, and from then on half as many are kept.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._trials = np.empty(HISTORY_POINTS, np.int64)
        self._times_s = np.empty(HISTORY_POINTS, np.int64)
        self._rows = np.empty((HISTORY_POINTS, *shape), np.float32)
        self._kept = self._size = 0  # a row beyond those kept is there only as the latest
        self._stride = 1

    @property
    def trials(self) -> np.ndarray:
        return self._trials[: self._size]

    @property
    def rows(self) -> np.ndarray:
        return self._rows[: self._size]

    @property
    def times_s(self) -> np.ndarray:
        return self._times_s[: self._size]

    def count_seconds(self) -> None:
        """From now on, `trials` has the times."""
        self._trials[:] = self._times_s

    def rearrange(self, before: Sequence[str], after: Sequence[str]) -> None:
        """Change the quantities of the rows. One that is new has no past."""
        old = self._rows
        self._rows = np.full((*old.shape[:2], len(after), old.shape[3]), np.nan, np.float32)
        for column, name in enumerate(after):
            if name in before:
                self._rows[:, :, column] = old[:, :, before.index(name)]

    def add(self, trial: int, row: Any, time_s: int = 0) -> None:
        if self._kept == HISTORY_POINTS:
            self._kept, self._stride = HISTORY_POINTS // 2, 2 * self._stride
            for array in self._trials, self._times_s, self._rows:
                array[: self._kept] = array[::2]
        at = self._kept
        self._trials[at], self._rows[at], self._size = trial, row, at + 1
        self._times_s[at] = time_s
        if at == 0 or trial - self._trials[at - 1] >= self._stride:
            self._kept += 1


class CellEstimates:
    def __init__(self, name: str, unit: int, site: int, analysis: Analysis) -> None:
        self.name, self.unit, self.site = name, unit, site
        self.analysis = analysis
        self.quantities = *analysis.terms, "bias", *_LAGS
        self.fits: dict[str, Fit] = {}  # the global ones, by estimator
        self.checks: dict[str | None, Verdicts] = {}  # the latest by condition; None is global
        self.progress: Progress | None = None
        self.richer: RicherModel | None = None
        self.paradigms: list[Fit] = []
        self.cuts: Cuts = "trials"  # what the history counts
        self._by_clock = False  # it follows several paradigms, whose cuts cannot be added up
        #: A row is (estimator, quantity, 3): the value, and the two ends of its interval.
        self.history = self._new_history()

    def update(self, estimates: Estimates, fits: Sequence[Fit], paradigms: list[Fit]) -> None:
        """`fits` and `paradigms` are those of the estimates that are this cell's."""
        self.paradigms, was_in_saccades = paradigms, self.in_saccades
        for fit in fits:
            if fit.condition is None:
                self.fits[fit.estimator] = fit
            if fit.condition is None and fit.estimator == "rls":
                self._update_richer_model(fit.richer_model)
            if fit.checks and (fit.condition is None or fit.scope == "local"):
                self._update_checks(fit.condition, fit.checks)
        if self.in_saccades != was_in_saccades:  # its coefficients now mean something else
            self.history, self.richer = self._new_history(), None
        self._follow_terms()
        self._extend_history(estimates)

    @property
    def in_saccades(self) -> bool:
        """Whether its RLS fit is the one within saccades."""
        return "rls" in self.fits and is_within_saccades(self.fits["rls"])

    @property
    def saccadic(self) -> Fit | None:
        """The fit within saccades, if it stands beside a smooth one."""
        found = (fit for fit in self.paradigms if is_within_saccades(fit))
        return None if self.in_saccades else next(found, None)

    def shown(self) -> dict[str, tuple[str, Quantity]]:
        """For each quantity, its name on the page and how it is written there."""
        units = next((fit.units for fit in self.fits.values()), self.analysis.units)
        return {
            name: (place, described(name, place, units))
            for name, place in places(self.quantities).items()
        }

    @property
    def notices(self) -> list[Notice]:
        """Those of its RLS fit."""
        return self.fits["rls"].notices if "rls" in self.fits else []

    def estimated(self) -> list[str]:
        """The quantities that have a value. Until RLS has an interval, others may yet get one."""
        if self.estimate("rls", "bias")[1] is None:
            return list(self.quantities)
        return [
            name
            for name in self.quantities
            if any(self.estimate(each, name)[0] is not None for each in ESTIMATORS)
        ]

    def passed(self, condition: str | None) -> Verdicts:
        return with_selections(self.checks.get(condition, {}), self.analysis)

    def estimate(self, estimator: str, quantity: str) -> tuple[float | None, ...]:
        """The latest value, and the low and high ends of its calibrated interval."""
        fit = None if self.in_saccades and estimator != "rls" else self.fits.get(estimator)
        if fit and quantity == "lag_ms":
            return fit.lag_ms, fit.lag_low_ms, fit.lag_high_ms
        if fit and quantity == "effective_lag_ms":
            return fit.effective_lag_ms, fit.effective_lag_low_ms, fit.effective_lag_high_ms
        if fit and (coefficient := fit.coefficients.get(quantity)):
            return coefficient.value, coefficient.low, coefficient.high
        return None, None, None

    def _follow_terms(self) -> None:
        """RLS may gain the head's term at any time, and the ensemble fit need not have it."""
        terms = {term: None for fit in self.fits.values() for term in fit.coefficients}
        quantities = *(term for term in terms if term != "bias"), "bias", *_LAGS
        if terms and quantities != self.quantities:
            self.history.rearrange(self.quantities, quantities)
            self.quantities = quantities

    def _extend_history(self, estimates: Estimates) -> None:
        """It counts cuts while one count keeps rising, and after that it goes by the clock."""
        tally, times_s = estimates.trials, self.history.times_s
        done = round((tally.seconds if tally.cuts == "seconds" else tally.presented) or 0)
        time_s = round(estimates.trial.time) if estimates.trial else int(times_s.max(initial=0))
        is_long = len(times_s) and time_s - times_s[0] > _OPENING_S
        stalled = is_long and estimates.trial and done <= self.history.trials[-1]
        if not self._by_clock and (tally.cuts != self.cuts or (stalled and self.cuts != "seconds")):
            if is_long:
                self.history.count_seconds()
                self.cuts, self._by_clock = "seconds", True
            else:
                self.cuts, self.history = tally.cuts, self._new_history()
        row = [[self.estimate(each, name) for name in self.quantities] for each in ESTIMATORS]
        self.history.add(time_s if self._by_clock else done, row, time_s)

    def _new_history(self) -> EstimateHistory:
        return EstimateHistory((len(ESTIMATORS), len(self.quantities), 3))

    def _update_richer_model(self, richer: RicherModel | None) -> None:
        """Among many cells, one that obeys the model gets a richer one only now and then."""
        if richer or (self.richer and self.richer.departures):
            self.richer = richer

    def _update_checks(self, condition: str | None, checks: Verdicts) -> None:
        """Among many cells, each has its residuals checked only now and then."""
        made = {name: passed for name, passed in checks.items() if passed is not None}
        self.checks.setdefault(condition, {}).update(made)
