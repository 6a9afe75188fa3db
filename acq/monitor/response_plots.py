"""The numbers in the plots of one cell's response."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from acq.monitor.cell import CellEstimates
from acq.monitor.plots import Plot, Span, layer, span, ticks
from acq.monitor.quantities import places
from decoder.cells.recording_site import RecordingSite
from decoder.fitting.averages.ensemble import RASTER_TRIALS, Ensemble
from decoder.fitting.averages.ensemble_fits import stand_apart
from decoder.fitting.averages.lag_scan import LagScan
from decoder.fitting.single_trials.design import unit_vectors
from decoder.fitting.single_trials.excerpt import excerpt
from decoder.results import CycleAverage, Fit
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
    averaged = site.leading.estimator.averaged()
    global_fit, rls = cell.fits.get("ensemble"), cell.fits.get("rls")
    ensemble = averaged.get(condition)
    plots["tuning"] = _tuning(list(averaged.values()), cell, ensemble)
    if ensemble:
        plots["raster"] = _raster(ensemble, cell.unit)
    if cycle := cycles.get((cell.name, condition)):
        plots |= _cycle(cycle)
    elif ensemble and global_fit and global_fit.axis_deg is not None:
        plots |= _average(site, ensemble, cell.unit, global_fit)
    elif rls and rls.cd is not None and site.leading.estimator.recent:
        plots |= _latest_trace(site, cell.unit, rls)
    return plots


def _window_ms(ensemble: Ensemble) -> tuple[float, float]:
    return min(0.0, float(ensemble.window.firing_ms[0])), float(ensemble.window.firing_ms[-1])


def _raster(ensemble: Ensemble, unit: int) -> Plot:
    trials, total = ensemble.raster(unit), ensemble.trials
    numbers = np.repeat(np.arange(total - len(trials), total) + 1, list(map(len, trials)))
    rows = max(0, total - RASTER_TRIALS) + 0.4, max(10, total) + 0.6
    spikes = ticks(np.concatenate([*trials, []]), numbers - 0.4, numbers + 0.4)
    return Plot(_window_ms(ensemble), rows, {"spikes": spikes})


def _average(
    site: RecordingSite, ensemble: Ensemble, unit: int, global_fit: Fit
) -> dict[str, Plot]:
    """The reconstruction is that of the condition's own fit."""
    analysis = site.leading.plan.analysis
    analysis = analysis if global_fit.lags_ms == analysis.lags_ms else analysis.widened()
    axis, units, x = unit_vectors(global_fit.axis_deg or 0), np.array([unit]), _window_ms(ensemble)
    average, time_ms = ensemble.along(axis, units, analysis), np.array(ensemble.window.firing_ms)
    shown = np.where(average.usable, 1, np.nan)
    rate = average.rate[:, 0] * shown
    plots = {"average": Plot(x, span(rate, 0), {"firing": layer(time_ms, rate)})}
    if site.leading.estimator.fixating:
        return plots
    apart = analysis.guard_ensemble and stand_apart(site.leading.estimator.pooled())
    others = [each.along(axis, units, analysis, apart) for each in site.leading.estimator.pooled()]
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
    plots["components"] = _components(global_fit, x, time_ms, parts)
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


def _latest_trace(site: RecordingSite, unit: int, rls: Fit) -> dict[str, Plot]:
    trials = list(site.leading.estimator.recent)[-_LATEST_TRIALS:]
    found = excerpt(trials, unit, rls, site.leading.plan.analysis)
    time_s, x = found.time_s, (float(found.time_s[0]), float(found.time_s[-1]))
    fitted = found.parts.sum(axis=1).clip(0)
    layers = {"firing": layer(time_s, found.rate), "model": layer(time_s, fitted)}
    return {
        "average": Plot(x, span(found.rate, 0), layers, x_label="time (s)"),
        "components": _components(rls, x, time_s, found.parts, "time (s)"),
    }


def _components(fit: Fit, x: Span, time: np.ndarray, parts: np.ndarray, x_label: str = "") -> Plot:
    named = places(fit.coefficients)
    layers = {place: layer(time, y) for place, y in zip(named.values(), parts.T, strict=False)}
    labels = {place: QUANTITIES[name].symbol for name, place in named.items()}
    return Plot(x, span(parts), layers, x_label=x_label, labels=labels)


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
