"""The numbers in the plots of one cell's response."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from acq.monitor.cell import CellEstimates
from acq.monitor.conditions import Listed, listed
from acq.monitor.plots import Plot, Span, layer, span, ticks
from acq.monitor.quantities import places
from decoder.cells.cut_series import CutSeries
from decoder.cells.recording_site import RecordingSite
from decoder.fitting.averages.ensemble import RASTER_TRIALS, Ensemble
from decoder.fitting.averages.ensemble_fits import stand_apart
from decoder.fitting.averages.lag_scan import LagScan
from decoder.fitting.single_trials.design import unit_vectors
from decoder.fitting.single_trials.excerpt import excerpt
from decoder.results import CycleAverage, Fit
from decoder.settings import Analysis
from decoder.signal.cycles import harmonics
from decoder.terms import QUANTITIES

_LATEST_TRIALS = 4


def responses(
    site: RecordingSite | None,
    cell: CellEstimates,
    condition: str,
    cycles: Mapping[tuple[str, str], CycleAverage],
) -> dict[str, Plot]:
    """One cell in one condition or, where nothing repeats, its latest firing."""
    plots = {name: Plot() for name in ("raster", "average", "components", "cd", "tuning")}
    if site is None:
        return plots
    chosen = listed(site).get(condition)
    series = chosen.series if chosen else site.leading
    averaged = series.estimator.averaged()
    global_fit, rls = cell.fits.get("ensemble"), cell.fits.get("rls")
    ensemble = averaged.get(condition)
    if not cell.in_saccades:  # the mean rates leave its bursts out
        plots["tuning"] = _tuning(list(averaged.values()), cell, ensemble)
    if ensemble:
        plots["raster"] = _raster(ensemble, cell.unit)
    if cycle := cycles.get((cell.name, condition)):
        plots |= _cycle(cycle)
    elif ensemble and global_fit and global_fit.axis_deg is not None:
        plots |= _average(series, ensemble, cell, global_fit, is_fitted(site, cell, chosen))
    elif rls and rls.cd is not None:
        plots |= _latest_trace(site, cell, rls)
    if cell.in_saccades:
        plots["average"].caption = "between saccades"
    return plots


def is_fitted(site: RecordingSite | None, cell: CellEstimates, chosen: Listed | None) -> bool:
    """Whether the decoder fits this condition's average, or will once there is one."""
    if site is None or chosen is None:
        return not cell.in_saccades
    return chosen.series is site.leading and not (
        cell.in_saccades or site.leading.estimator.fixating
    )


def _window_ms(ensemble: Ensemble) -> tuple[float, float]:
    return min(0.0, float(ensemble.window.firing_ms[0])), float(ensemble.window.firing_ms[-1])


def _raster(ensemble: Ensemble, unit: int) -> Plot:
    trials, total = ensemble.raster(unit), ensemble.trials
    numbers = np.repeat(np.arange(total - len(trials), total) + 1, list(map(len, trials)))
    rows = max(0, total - RASTER_TRIALS) + 0.4, max(10, total) + 0.6
    spikes = ticks(np.concatenate([*trials, []]), numbers - 0.4, numbers + 0.4)
    return Plot(_window_ms(ensemble), rows, {"spikes": spikes})


def _average(
    series: CutSeries, ensemble: Ensemble, cell: CellEstimates, global_fit: Fit, fitted: bool
) -> dict[str, Plot]:
    """The reconstruction is that of the condition's own fit, if the decoder has `fitted` it."""
    analysis, estimator = series.plan.analysis, series.estimator
    analysis = analysis.widened() if fitted and global_fit.lags_ms != analysis.lags_ms else analysis
    axis, units, x = (
        unit_vectors(global_fit.axis_deg or 0),
        np.array([cell.unit]),
        _window_ms(ensemble),
    )
    average, time_ms = ensemble.along(axis, units, analysis), np.array(ensemble.window.firing_ms)
    shown = np.where(average.usable, 1, np.nan)
    rate = average.rate[:, 0] * shown
    plots = {"average": Plot(x, span(rate, 0), {"firing": layer(time_ms, rate)})}
    if not fitted:
        return plots
    apart = analysis.guard_ensemble and stand_apart(estimator.pooled())
    others = [each.along(axis, units, analysis, apart) for each in estimator.pooled()]
    if not (average.enough and any(each.enough for each in others)):
        return plots
    scan, pooled = LagScan([average]), LagScan([each for each in others if each.enough], apart)
    curves = {"global": layer(analysis.lags, pooled.cd[:, 0])}
    plots["cd"] = Plot(span(analysis.lags, margin=0.02), span(pooled.cd, scan.cd), curves)
    same_rows = global_fit.seconds == round(pooled.moments.rows) * analysis.bin_ms / 1000
    if (
        global_fit.cd
        and same_rows
        and global_fit.trials == sum(each.trials or 0 for each in others)
    ):
        agrees = math.isclose(pooled.cd[pooled.best[0], 0], global_fit.cd, abs_tol=1e-6)
        plots["cd"].caption = "" if agrees else "⚠ not the decoder's analysis"
    if scan.obstacles(analysis, global_fit.axis_deg)[0]:
        return plots
    best, cd = scan.best[0], scan.cd[:, 0]
    parts = average.design(best) * scan.coefficients[best, :, 0] * shown[:, None]
    plots["average"].layers["model"] = layer(time_ms, parts.sum(axis=1))
    plots["average"].caption = f"CD {cd[best]:.2f}"
    plots["components"] = _components(cell.quantities, analysis, x, time_ms, parts)
    curves |= {"local": layer(analysis.lags, cd), "best": layer([analysis.lags[best]], [cd[best]])}
    return plots


def _cycle(cycle: CycleAverage) -> dict[str, Plot]:
    (of_cell,), time_s = cycle.cells, np.array(cycle.time_s)
    rate, basis = np.array(of_cell.rate, float), harmonics(time_s * cycle.frequency_hz)
    sine = basis @ np.linalg.lstsq(basis[np.isfinite(rate)], rate[np.isfinite(rate)])[0]
    time_ms, x = 1000 * time_s, (0.0, 1000 * (cycle.time_s[0] + cycle.time_s[-1]))
    layers = {"firing": layer(time_ms, rate), "model": layer(time_ms, sine)}
    movement = {"eye": layer(time_ms, np.array(cycle.eye_deg_s, float))}
    y = span(np.array([*cycle.eye_deg_s, *cycle.reference_deg_s], float))
    eye = Plot(x, y, movement, y_label="°/s")
    if cycle.reference:
        movement[cycle.reference] = layer(time_ms, np.array(cycle.reference_deg_s, float))
    plots = {"average": Plot(x, span(rate, 0), layers), "components": eye}
    gains = np.array(cycle.course_gain, float)
    if np.isfinite(gains).any():
        course = layer(cycle.course_s, gains)
        plots["gain"] = Plot(
            span(cycle.course_s), span(gains), {"curve": course, "stretches": course}
        )
    return plots


def _latest_trace(site: RecordingSite, cell: CellEstimates, rls: Fit) -> dict[str, Plot]:
    series, analysis = site.rows_of(rls)
    if not (trials := list(series.estimator.recent)[-_LATEST_TRIALS:]):
        return {}
    found = excerpt(trials, cell.unit, rls, analysis)
    time_s, x = found.time_s, (float(found.time_s[0]), float(found.time_s[-1]))
    firing = Plot(x, span(found.rate, 0), {"firing": layer(time_s, found.rate)}, x_label="time (s)")
    if cell.in_saccades:  # which are masked here, so its fit does not apply
        return {"average": firing}
    firing.layers["model"] = layer(time_s, found.parts.sum(axis=1).clip(0))
    parts = _components(cell.quantities, analysis, x, time_s, found.parts)
    parts.x_label = firing.x_label
    return {"average": firing, "components": parts}


def _components(
    quantities: Sequence[str], analysis: Analysis, x: Span, time: np.ndarray, parts: np.ndarray
) -> Plot:
    """`parts` has the terms of the analysis, which may be fewer than the cell's `quantities`."""
    terms = *analysis.terms, "bias"
    place_of = places(dict.fromkeys([*quantities, *terms]))
    named = {term: place_of[term] for term in terms}
    layers = {place: layer(time, y) for place, y in zip(named.values(), parts.T, strict=True)}
    labels = {place: QUANTITIES[name].symbol for name, place in named.items()}
    return Plot(x, span(parts), layers, labels=labels)


def _tuning(shown: Sequence[Ensemble], cell: CellEstimates, chosen: Ensemble | None) -> Plot:
    """A dot for each condition, and a line through those at the speed shown in most directions."""

    def point(each: Ensemble) -> tuple[float, float, float]:
        firing, condition = each.window.firing_ms, each.condition
        rate = float(each.mean_rate(firing[0], firing[-1])[cell.unit])
        return (condition.direction_deg or 0) % 360, rate, condition.speed_deg_s or 0

    def has_direction(each: Ensemble) -> bool:
        return each.condition.direction_deg is not None and not each.condition.pulses

    points = sorted(map(point, filter(has_direction, shown)))
    direction, rate, speed = np.array(points).reshape(-1, 3).T
    same = speed == max(speed, key=lambda each: (sum(speed == each), each), default=0)
    layers = {"conditions": layer(direction, rate), "curve": layer(direction[same], rate[same])}
    if chosen and has_direction(chosen):
        layers["best"] = layer(*np.array([point(chosen)]).T[:2])
    fit, caption = cell.fits.get("rls"), ""
    if fit and fit.axis_deg is not None:
        half = "" if fit.axis_high_deg is None else f" ± {fit.axis_high_deg - fit.axis_deg:.0f}"
        caption = f"axis {fit.axis_deg:.0f}{half}°"
    return Plot((-15.0, 375.0), span(rate, 0), layers, caption)
