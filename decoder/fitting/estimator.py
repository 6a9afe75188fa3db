"""Both estimators, kept up to date trial by trial for a set of cells."""

from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from decoder.condition import Condition
from decoder.fitting import messages
from decoder.fitting.averages import directions, sines
from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.averages.ensemble_fits import EnsembleFits, View, stand_apart
from decoder.fitting.averages.lag_scan import LagScan
from decoder.fitting.averages.scan_fits import blank_fit, plain
from decoder.fitting.averages.step_response import Forecast, forecast
from decoder.fitting.cache import Latest
from decoder.fitting.single_trials.accumulator import TrialAccumulator
from decoder.fitting.single_trials.design import Predictor
from decoder.fitting.single_trials.reporting import RlsFit
from decoder.fitting.single_trials.rls_fits import RlsFits, predictor_of
from decoder.fitting.turns import cells_in_turn
from decoder.notices import Notice
from decoder.results import CycleAverage, Fit
from decoder.settings import Analysis
from decoder.signal import cycles, paradigms
from decoder.signal.masks import MaskedTrial
from decoder.signal.noise import Noise
from decoder.thresholds import SHORTEST_PARADIGM_S

_MOST_CONDITIONS = 128  # that are averaged, where the fit does not rely on repeats
_FEWEST_REPEATS = 5  # for such an average to be fitted
_RARE_SHARE, _RARE_TRIALS = 0.25, 14  # a rare condition has less of the commonest's, and fewer
_AXIS_STEP_DEG = 5  # of an ensemble's estimated axis, so that cells can share the work
_RECENT_TRIALS = 8


@dataclass
class CellFits:
    """The global ensemble fit comes first in `fits`, and RLS's second."""

    fits: list[Fit]
    rls: RlsFit
    trials: int  # of the global fit
    view: View | None = None  # if it has averages to fit
    other_cuts: int = 0  # that have entered the RLS fit besides those trials


class Estimator:
    """`cells` gives the column of spike counts for each cell that is to be fitted.

    With no cells it only averages, which is all that a monitor needs. The sums have columns for
    the `spare_terms` too, so that those can still join the `analysis` later.
    """

    def __init__(
        self,
        analysis: Analysis,
        cells: Mapping[str, int],
        noise: Noise | None = None,
        sine: bool = False,
        spare_terms: tuple[str, ...] = (),
    ) -> None:
        self.analysis, self.sine = analysis, sine
        self.cells, self.units = list(cells), np.array(list(cells.values()), np.int64)
        self.ensembles: dict[str, Ensemble] = {}
        carried = analysis.model_copy(update={"terms": (*analysis.terms, *spare_terms)})
        self.single_trials = TrialAccumulator(carried, self.units, noise or Noise())
        self.recent: deque[MaskedTrial] = deque(maxlen=_RECENT_TRIALS)
        self.trials = 0
        self._directions: set[float | None] = set()
        self._latest: Latest[list[RlsFit]] = Latest()  # of each paradigm, and of them all
        self._paradigm_s: dict[str, float] = defaultdict(float)
        self._ensemble_fits = EnsembleFits(self.cells, self.units)

    def add(self, trial: MaskedTrial) -> None:
        """Learn from an accepted trial."""
        analysis, condition = self.analysis, trial.condition
        ensemble = self.ensembles.get(condition.name)
        if self.cells and not condition.survey:
            if not analysis.repeats:
                self.single_trials.add(trial, None)
            elif earlier := ensemble or self._forecast(condition):
                self.single_trials.add(trial, earlier)
        room = analysis.repeats or len(self.ensembles) < _MOST_CONDITIONS
        if ensemble is None and room and analysis.cuts != "seconds":
            ensemble = self.ensembles[condition.name] = Ensemble(trial)
        if ensemble:
            ensemble.add(trial)
        self.trials += 1
        self.recent.append(trial)
        if trial.paradigm:
            self._paradigm_s[trial.paradigm] += trial.usable(trial.sweep.window).mean()
        if len(self._directions) < 2:
            self._directions.add(condition.direction_deg)

    def leave_out(
        self, first_us: float, last_us: float, unit: int | None
    ) -> tuple[int, int] | None:
        """Take out a span, for one unit or all. Gives the wider one that had to go, if any did."""
        self._latest = Latest()
        removed = self.single_trials.leave_out(first_us, last_us, unit)
        averaged = sum(each.leave_out(first_us, last_us, unit) for each in self.ensembles.values())
        if unit is None:
            self.trials -= averaged if self.analysis.repeats else sum(each[2] for each in removed)
            self.ensembles = {name: each for name, each in self.ensembles.items() if each.trials}
            self._ensemble_fits = EnsembleFits(self.cells, self.units)
        return (removed[0][0], removed[-1][1]) if removed else None

    @property
    def fixating(self) -> bool:
        """Whether its averages have only noise for movement."""
        still = [each.condition.is_fixation for each in self.ensembles.values()]
        return bool(still) and all(still) and not self.analysis.repeats

    def averaged(self) -> dict[str, Ensemble]:
        """The conditions whose averages are worth a look."""
        fewest = 1 if self.analysis.repeats or self.sine else _FEWEST_REPEATS
        return {name: each for name, each in self.ensembles.items() if each.trials >= fewest}

    def series(self) -> list[Ensemble]:
        """All the conditions but the survey's, unless there are no others."""
        everything = list(self.averaged().values())
        return [ensemble for ensemble in everything if not ensemble.condition.survey] or everything

    def pooled(self) -> list[Ensemble]:
        """The conditions of the global ensemble fit, which weights them alike.

        A designed schedule shows most of them so seldom that their noise would swamp the rest.
        """
        series = self.series()
        if not any(each.condition.pulses for each in series):
            return series
        fewest = min(_RARE_SHARE * max(each.trials for each in series), _RARE_TRIALS)
        return [each for each in series if each.trials >= fewest]

    def shown_axes(self) -> np.ndarray | None:
        """For each cell, the axis that is asked for, or else its own among the directions shown."""
        analysis = self.analysis
        if analysis.axis_deg is not None:
            return np.full(len(self.cells), analysis.axis_deg)
        if analysis.repeats and self.ensembles:
            return directions.preferred_directions(list(self.ensembles.values()))[self.units]
        only = next(iter(self._directions)) if len(self._directions) == 1 else None
        return None if only is None else np.full(len(self.cells), only % 360)

    def predictor(self) -> Predictor:
        fits = self._rls_fits(self.shown_axes(), np.arange(0))
        return predictor_of(fits, self.single_trials.design.width)

    def fits(self, only: str | None = None, checked: bool = True) -> list[CellFits]:
        """With `only`, as after a trial, there are no groups and just that local fit.

        Unless `checked`, no ensemble fit has intervals or checks of its residuals.
        """
        analysis, shown_deg, series = self.analysis, self.shown_axes(), self.series()
        thorough = np.arange(len(self.cells))
        thorough = thorough if only is None else cells_in_turn(len(self.cells), self.trials)
        thorough = thorough if checked else thorough[:0]
        rls = self._rls_fits(shown_deg, thorough)
        surveyed = sum(each.trials for each in self.ensembles.values() if each.condition.survey)
        found = [CellFits([], each, self.trials - surveyed) for each in rls]
        lacking = set().union(*(each.lacking for each in series))
        for cell, unit in zip(found, self.units.tolist(), strict=True):
            if unit in lacking and analysis.repeats:
                cell.trials = sum(int(each.counted(unit).max()) for each in series)
            elif not analysis.repeats:
                cell.trials = cell.rls.count
            cell.rls.fit.trials = None if analysis.cuts == "seconds" else cell.trials
        if series and not (self.sine or self.fixating) and self.cells:
            self._fit_averages(found, shown_deg, only, thorough)
        else:
            self._go_without_averages(found)
        return found

    def rls_fits(self, thorough: bool) -> list[RlsFit]:
        """Without the ensemble's. If `thorough`, each cell gets a richer model."""
        marked = np.arange(len(self.cells) * thorough)
        state = self.trials, self.analysis.terms, thorough
        return self._latest.get(None, state, lambda: self._rls_fits(self.shown_axes(), marked))

    def paradigms(self) -> list[str]:
        """Those that have had enough time for a fit of their own, from the first on."""
        return [name for name, time in self._paradigm_s.items() if time >= SHORTEST_PARADIGM_S]

    def paradigm_fits(self, paradigm: str, axes_deg: np.ndarray) -> list[Fit]:
        terms = paradigms.terms_of(paradigm, self.single_trials.analysis.terms)
        analysis, unmarked = self.analysis.model_copy(update={"terms": terms}), axes_deg < 0
        sine = paradigm in (paradigms.SINES, paradigms.VOR, paradigms.CANCELLATION)
        fits = RlsFits(self.single_trials, analysis, self.cells, axes_deg, sine, unmarked, paradigm)
        forecast = self.single_trials.forecast
        state = self._paradigm_s[paradigm], axes_deg.tobytes(), forecast and forecast.sources
        return [
            structs.replace(each.fit, paradigm=paradigm)
            for each in self._latest.get(paradigm, state, fits.all)
        ]

    def cycle_averages(self, found: list[CellFits], only: str | None = None) -> list[CycleAverage]:
        cells = [
            (name, unit, each.rls.fit.axis_deg)
            for name, unit, each in zip(self.cells, self.units.tolist(), found, strict=True)
        ]
        return [
            sines.cycle_average(ensemble, frequency_hz, self.analysis, cells)
            for name, ensemble in self.ensembles.items()
            if self.sine and only in (None, name) and (frequency_hz := self._frequency(ensemble))
        ]

    def _rls_fits(self, shown_deg: np.ndarray | None, thorough: np.ndarray) -> list[RlsFit]:
        marked = np.isin(np.arange(len(self.cells)), thorough)
        return RlsFits(
            self.single_trials, self.analysis, self.cells, shown_deg, self.sine, marked
        ).all()

    def _forecast(self, condition: Condition) -> Forecast | None:
        """It shares no noise with a waveform's first trial, so it can be that one's instrument."""
        return forecast(condition, self.ensembles)

    def _frequency(self, ensemble: Ensemble) -> float | None:
        if ensemble.condition.frequency_hz:
            return ensemble.condition.frequency_hz
        if self.analysis.cuts == "cycles":
            return 1 / ensemble.condition.duration_s
        rows = slice(
            -ensemble.start_ms, round(1000 * ensemble.condition.duration_s) - ensemble.start_ms
        )
        return cycles.frequency_hz(ensemble.signals["eye_vel"][rows], ensemble.covered()[rows], 0.5)

    def _go_without_averages(self, found: list[CellFits]) -> None:
        why = messages.FIXATION_AVERAGE if self.fixating else messages.NO_REPEATS
        why = messages.SINE_AVERAGE if self.sine else why
        for name, cell in zip(self.cells, found, strict=True):
            if not self.trials:
                why = messages.NO_TRIAL
                _void(cell.rls, why)
            elif not self.single_trials.moved:
                _void(cell.rls, messages.motionless())
            blank = blank_fit(name, "ensemble", self.analysis, cell.rls.fit.axis_deg, why)
            cell.fits = [blank, cell.rls.fit]

    def _fit_averages(
        self,
        found: list[CellFits],
        shown: np.ndarray | None,
        only: str | None,
        thorough: np.ndarray,
    ) -> None:
        analysis, ensembles, pooled = self.analysis, self.averaged(), self.pooled()
        if shown is None:
            shown = directions.preferred_directions(list(ensembles.values()))[self.units]
        apart = analysis.guard_ensemble and stand_apart(pooled)
        views = self._views([each.rls for each in found], shown.tolist(), apart)
        fitted = self._ensemble_fits.all(ensembles, pooled, views, thorough, only)
        on_averages: dict[LagScan, dict[int, CellFits]] = {}
        for cell, view, (fits, scan, place) in zip(found, views, fitted, strict=True):
            cell.view, cell.fits = view, [fits[0], cell.rls.fit, *fits[1:]]
            if scan and analysis.repeats:
                on_averages.setdefault(scan, {})[place] = cell
        for scan, cells in on_averages.items():
            _compare(cells, scan)

    def _views(self, fits: list[RlsFit], shown_deg: list[float], apart: bool) -> list[View]:
        """The papers' own, unless the analysis guards the ensemble and the data give it cause."""
        source, guarded, views = self.single_trials, self.analysis.guard_ensemble, []
        shared: dict[tuple[object, ...], View] = {}
        for cell, (rls, axis_deg) in enumerate(zip(fits, shown_deg, strict=True)):
            axis_deg = _following(rls.fit, axis_deg) if guarded else axis_deg
            if (key := (rls.analysis.lags_ms, axis_deg)) not in shared:
                shared[key] = View(rls.analysis, axis_deg, apart)
            views.append(shared[key])
            if guarded and source.predictor and rls.floored:
                views[-1] = replace(shared[key], floor=source.predictor.of([cell]))
        return views


def _following(rls: Fit, shown_deg: float) -> float:
    """The direction shown, unless that is outside the interval of RLS's axis."""
    if rls.axis_deg is None or rls.axis_high_deg is None:
        return shown_deg
    off_deg = abs((rls.axis_deg - shown_deg + 180) % 360 - 180)
    if off_deg <= max(_AXIS_STEP_DEG, rls.axis_high_deg - rls.axis_deg):
        return shown_deg
    return float(_AXIS_STEP_DEG * round(rls.axis_deg / _AXIS_STEP_DEG) % 360)


def _void(rls: RlsFit, why: Notice) -> None:
    fit = rls.fit
    rls.fit, rls.weights = blank_fit(fit.cell, "rls", rls.analysis, fit.axis_deg, why), None
    rls.fit.trials = fit.trials


def _compare(cells: dict[int, CellFits], scan: LagScan) -> None:
    """What the averages say of each RLS fit: whether it can be had at all, and its CD on them."""
    places, fits = list(cells), [cell.rls for cell in cells.values()]
    steps = fits[0].analysis.lags  # a scan has one range of lags
    lags, values = np.zeros(len(scan.best), int), np.zeros(scan.coefficients.shape[:0:-1])
    lags_ms = np.array([rls.lag_ms for rls in fits])
    lags[places] = ((lags_ms - steps.start) / steps.step).round().clip(0, len(steps) - 1)
    values[places] = [[each.value or 0 for each in rls.fit.coefficients.values()] for rls in fits]
    cds = plain(scan.cd_of(lags, values))
    for place, cell in cells.items():
        whole, rls = cell.fits[:2]
        if whole.cd is None:
            _void(cell.rls, whole.notices[0])
            cell.fits[1] = cell.rls.fit
        elif cell.rls.weights is not None and cell.rls.analysis.slide is None:
            rls.cd = cds[place]
        if cell.rls.beyond and whole.lag_low_ms is not None:  # its own search has cut it short
            whole.lag_low_ms, whole.lag_high_ms = rls.lag_low_ms, rls.lag_high_ms
