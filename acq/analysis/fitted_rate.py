"""A cell's firing beside its RLS fit, bin by bin, so that a user can check the fit."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import chain

import numpy as np

from acq.analysis.epoching import Epoching
from acq.analysis.session import Session
from acq.events import Control, End, Start
from acq.formats.details import origin_s
from decoder.fitting.single_trials.design import Design, unit_vectors
from decoder.results import Fit, is_within_saccades
from decoder.settings import Analysis, FitError
from decoder.signal import filters, masks, regressors
from decoder.signal.epochs import Epoch
from hardware.events import Event, joined


def fitted_rate(
    session: Session, cell: str, start: Start, events: Iterable[Event]
) -> dict[str, np.ndarray]:
    """`session` has had these same events, and has given its result."""
    site, own = next(
        (site, each)
        for site, found in session.latest.items()
        for each in found.cells
        if each.rls.fit.cell == cell
    )
    fit, unit = own.rls.fit, site.units.cells[cell]
    if is_within_saccades(fit):
        raise FitError(
            f"{cell} fires mainly in saccades and is fitted only within them, so it has no fitted "
            "rate for the rest of the time"
        )
    if fit.cd is None:
        raise FitError(f"{cell} has no fit to single trials: {'; '.join(fit.warnings)}")
    series, analysis = site.rows_of(fit)
    if series is site.leading:
        analysis = analysis.model_copy(update={"lags_ms": own.rls.analysis.lags_ms})
    left_out = [
        each for each in session.faults() if each.cell in (None, cell.partition("#")[0], cell)
    ]
    left_out = [each for each in left_out if each.kind != "marker"]
    epoching, rejected = Epoching(start, session.analysis, start.calibration), series.count.reasons
    new_cells_us: list[int] = []
    pieces: list[dict[str, np.ndarray]] = []
    for event in chain(joined(events), [End("end of file")]):
        if isinstance(event, Control) and event.action == "new_cell":
            new_cells_us.append(start.layout.time_us(event.sample))
        for epoch in epoching.feed(event):
            here = bisect_right(new_cells_us, epoch.onset_us) == session.sites.index(site)
            same = epoch.kind != "saccades" and site.series.get(site.series_name(epoch)) is series
            if not (here and same and epoch.sweep):
                continue
            columns = _columns(epoch, unit, site.units.complex.get(unit), fit, analysis)
            first_s, last_s = (each / 1e6 for each in epoch.span_us)
            spoiled = any(f.start_s < last_s and first_s < (f.stop_s or np.inf) for f in left_out)
            columns["used"] &= not (spoiled or epoch.condition.survey or epoch.onset_us in rejected)
            columns["trial"] = np.full(len(columns["used"]), len(pieces))
            pieces.append(columns)
    whole = {name: np.concatenate([each[name] for each in pieces]) for name in pieces[0]}
    whole["time"] += origin_s(start)
    return whole


def _columns(
    epoch: Epoch, unit: int, climbing: int | None, fit: Fit, analysis: Analysis
) -> dict[str, np.ndarray]:
    trial, design = masks.masked(epoch, analysis), Design(analysis)
    sweep, axis = trial.sweep, unit_vectors(fit.axis_deg or 0)
    window, start_ms = sweep.window, sweep.start_ms
    movement = design.columns(trial.signals, trial.origin, start_ms)
    lag_ms = fit.lag_ms or 0.0
    early, late = (
        window.firing(movement, start_ms - int(whole(lag_ms))) for whole in (np.floor, np.ceil)
    )
    terms = design.terms_along(early + lag_ms % 1 * (late - early), fit.axis_deg or 0)
    *weights, bias = (fit.coefficients[name].value or 0 for name in (*analysis.terms, "bias"))
    static = (analysis.relative and fit.static_position and fit.static_position.value) or 0
    rate = regressors.firing(1000.0 * sweep.counts[:, unit], analysis)
    if slide := window.slide(filters.centred(rate, filters.SMOOTHING), start_ms, analysis):
        terms[:, slide[0]] = slide[1]
    used = trial.usable(window)
    if climbing is not None and analysis.complex_pause_ms:
        used &= ~window.firing(masks.pauses(sweep.counts[:, climbing], analysis), start_ms)
    return {
        "time": epoch.onset_us / 1e6 + np.array(window.firing_ms) / 1000,
        "rate": window.firing(rate, start_ms),
        "fitted": terms @ weights + bias + static * trial.origin @ axis,
        "used": used,
        **dict(zip(analysis.terms, terms.T, strict=True)),
    }
