"""Running a recording through a session, and keeping what a report needs besides the fits."""

from collections import defaultdict

import numpy as np
from msgspec import structs

from acq.analysis.session import Session
from acq.report.responses import Averaged, FittedCell, Response
from decoder.cells.cut_series import CutSeries
from decoder.cells.findings import SiteFindings
from decoder.cells.recording_site import RecordingSite
from decoder.fitting.averages import directions, groups
from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.averages.ensemble_fits import View
from decoder.fitting.averages.traces import SIGNALS, Traces
from decoder.fitting.single_trials.design import unit_vectors
from decoder.fitting.single_trials.excerpt import excerpt
from decoder.results import CycleAverage, Fit, Result, finite, is_within_saccades
from hardware.events import Event

_HISTORY_GROWTH = 1.15  # the fits are noted each time that the trials have grown by this


class Gatherer:
    """Rasters and the history of the fits are kept for the first `drawn` cells of each site."""

    def __init__(self, session: Session, drawn: int) -> None:
        self.session, self._drawn = session, drawn
        self._history: dict[CutSeries, list[list[list[Fit]]]] = defaultdict(list)
        self._noted: dict[CutSeries, int] = {}

    def feed(self, event: Event) -> None:
        for epoch in self.session.feed(event):
            series = self.session.sites[-1].leading
            estimator = series.estimator
            if self._drawn and estimator.trials >= _HISTORY_GROWTH * self._noted.get(series, 12):
                self._noted[series] = estimator.trials
                cells = estimator.fits(epoch.condition.name, checked=False)[: self._drawn]
                self._history[series].append([cell.fits[:2] for cell in cells])

    def cells(self, result: Result) -> list[FittedCell]:
        """`result` is the session's, whose cycles have the final gain of the eye."""
        return [
            self._cell(site, found, index, result.cycles)
            for site, found in self.session.latest.items()
            if site.leading.estimator.trials
            for index in range(len(found.cells))
        ]

    def _cell(
        self, site: RecordingSite, found: SiteFindings, index: int, cycles: list[CycleAverage]
    ) -> FittedCell:
        estimator, cell, drawn = site.leading.estimator, found.cells[index], index < self._drawn
        name, unit, responses = estimator.cells[index], int(estimator.units[index]), []
        if view := cell.view:
            kinds = groups.kinds_of(estimator.series(), view.axis_deg)
            responses = [
                _response(site, each, unit, view, kinds.get(condition), drawn)
                for condition, each in estimator.averaged().items()
                if view.average(each, np.array([unit])).enough
            ]
        rare = {each.condition.name for each in {*estimator.series()} - {*estimator.pooled()}}
        smooth = drawn and not is_within_saccades(cell.rls.fit)
        earlier = [fit for cells in self._history[site.leading] if smooth for fit in cells[index]]
        shown = smooth and not responses and cell.rls.weights is not None
        series, analysis = site.rows_of(cell.rls.fit)
        return FittedCell(
            name,
            view.analysis if view else site.leading.plan.analysis,
            sorted(responses, key=_order),
            cell.fits,
            earlier + cell.fits[:2],
            found.judgements[index].progress,
            [
                structs.replace(each, cells=[own])
                for each in cycles
                for own in each.cells
                if own.cell == name
            ],
            excerpt(series.estimator.recent, unit, cell.rls.fit, analysis) if shown else None,
            bool(view and view.apart),
            frozenset(rare),
            [fit for fit in found.paradigms if fit.cell == name],
            bool(site.lenders()),
        )


def _response(
    site: RecordingSite, ensemble: Ensemble, unit: int, view: View, kind: str | None, drawn: bool
) -> Response:
    condition, axis, rate = ensemble.condition, unit_vectors(view.axis_deg), ensemble.rate([unit])
    signals = {name: values @ axis for name, values in ensemble.signals.items() if name in SIGNALS}
    signals["eye_pos"] += ensemble.origin @ axis
    traces = Traces(
        time=(ensemble.start_ms + np.arange(len(rate))) / 1000,
        rate=rate[:, 0],
        condition=condition.name,
        trials=int(ensemble.counted(unit).max()),
        **signals,
    )
    shift_ms, complex_unit = view.analysis.modulation_shift_ms, site.units.complex.get(unit)
    rates = ensemble.mean_rate(shift_ms, shift_ms + round(1000 * condition.duration_s) - 1)
    return Response(
        structs.replace(condition, direction_deg=directions.direction_of(ensemble)),
        traces,
        kind,
        Averaged(ensemble, unit, view),
        finite(float(rates[unit])),
        None if complex_unit is None else finite(float(rates[complex_unit])),
        ensemble.raster(unit) if drawn else [],
        ensemble.raster(complex_unit) if drawn and complex_unit is not None else [],
    )


def _order(response: Response) -> tuple[float, ...]:
    condition = response.condition
    kind = (*groups.KINDS, None).index(response.kind)
    numbers = condition.direction_deg, condition.speed_deg_s, condition.shutter_s, condition.rise_s
    return condition.survey, kind, *(number or 0 for number in numbers)
