"""A cell's averages, and their reconstruction, with a column for each condition."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from acq.report.figures import drawing
from acq.report.figures.drawing import GREY, RED
from acq.report.responses import FittedCell, Response
from acq.report.tables.table import Row
from decoder.fitting.averages.traces import on_grid
from decoder.results import Fit, is_within_saccades, leading_fit
from decoder.signal import filters, regressors

_MOST_COLUMNS = 6
MOST_IN_OVERVIEW = 2 * _MOST_COLUMNS
RLS_SD_MS = 4  # it fits both sides smoothed so much, and is drawn so
_SAME_AXIS_DEG = 10
_DRIVES = {"stim_vel": "Stimulus\n(°/s)", "head_vel": "Head\n(°/s)"}
_MOVEMENT = {
    "acceleration": "Eye acc.\n(°/s²)",
    "velocity": "Eye vel.\n(°/s)",
    "position": "Eye pos.\n(°)",
}


def sheets(responses: Sequence[Response]) -> Iterator[list[Response]]:
    """Conditions that go side by side: all, if they fit, and otherwise those of a kind."""
    together = len(responses) <= _MOST_COLUMNS
    for _, alike in groupby(responses, lambda r: together or (r.condition.survey, r.kind)):
        run = list(alike)
        count = math.ceil(len(run) / _MOST_COLUMNS)
        size = math.ceil(len(run) / count)
        yield from (run[first : first + size] for first in range(0, len(run), size))


def averages(cell: FittedCell, responses: Sequence[Response]) -> Figure:
    eye = cell.analysis.model_copy(update={"model": "eye", "terms": tuple(_MOVEMENT)})
    labels = ["Firing\n(spikes/s)", *_MOVEMENT.values()]
    heights = [1.5, 1, 1, 1]
    drives = [name for name in _DRIVES if getattr(responses[0].traces, name) is not None]
    labels, heights = [*labels, *map(_DRIVES.__getitem__, drives)], heights + [0.7] * len(drives)
    if rastered := any(response.raster for response in responses):
        labels, heights = ["Trial", *labels], [1.3, *heights]
    figure, grid = _sheet(responses, labels, heights, 0.62)
    for response, column in zip(responses, grid.T, strict=True):
        times, signals = on_grid(response.traces)
        onset = min(max(-times[0], 0), len(times) - 1)
        moved = signals if response.source else regressors.derived(signals, eye, onset)
        traces = [
            regressors.firing(signals["rate"], eye),
            *regressors.kinematics(moved, eye, onset).T,
        ]
        traces += [signals[name] for name in drives if name in signals]
        # A recording's sweep has extra room at its ends, where the filters have not settled.
        back, ahead = regressors.reach_ms(eye) if response.source else (0, 0)
        shown = slice(min(back, onset), len(times) - ahead)
        if response.source:
            first, last = response.source.ensemble.window.span_ms
            shown = slice(max(shown.start, onset + min(first, 0)), onset + last + 10)
        for axes, values in zip(column[rastered:], traces, strict=False):
            axes.plot(times[shown], values[shown], color="black", linewidth=0.6)
        if rastered:
            _raster(column[0], response.raster, "black", 0.35)
            _raster(column[0], response.complex_raster, RED, 1.4)
            column[0].set_xlim(times[shown][0], times[shown][-1])
        count = f"\n{response.traces.trials} trials" if response.traces.trials else ""
        column[0].set_title(drawing.plain(response.name) + count)
    return figure


def reconstruction(cell: FittedCell, responses: Sequence[Response]) -> Figure:
    labels = ["Local fit\n(spikes/s)", "Global fit\n(spikes/s)", "Its components\n(spikes/s)"]
    figure, grid = _sheet(responses, labels, [1, 1, 1], 1.1)
    analysis, global_fit = cell.analysis, cell.fits[0]
    for response, (above, middle, below) in zip(responses, grid.T, strict=True):
        time_ms, observed = response.firing_ms(analysis), response.average(analysis).rate[:, 0]
        local = cell.local(response)
        for axes, fit, colour in (above, local, "black"), (middle, global_fit, RED):
            axes.plot(time_ms, observed, color=GREY, linewidth=0.5, label="observed")
            if (parts := components(response, fit, cell)) is not None:
                axes.plot(time_ms, parts.sum(axis=1), color=colour, label=f"{fit.scope} fit")
        if parts is not None:
            colours = drawing.colours(global_fit.coefficients)
            for term, values in zip(global_fit.coefficients, parts.T, strict=True):
                dashes = "--" if term == "bias" else "-"
                label = drawing.plain(term.replace("_", " "))
                below.plot(time_ms, values, dashes, color=colours[term], label=label)
        score = "" if local.cd is None else f"\nCD {local.cd:.2f} at {local.lag_ms:g} ms"
        above.set_title(drawing.plain(response.name) + score.replace("-", "−"))
    drawing.legend(figure, 7 if len(responses) > 2 else 3)
    return figure


def fit_over_firing(cell: FittedCell) -> Figure:
    responses = cell.pooled[:MOST_IN_OVERVIEW]
    rows = math.ceil(len(responses) / _MOST_COLUMNS)
    columns = math.ceil(len(responses) / rows)
    width = min(drawing.WIDTH, 1.6 + 1.9 * columns)
    figure, grid = drawing.panels(rows, columns, 0.5 + 1.4 * rows, width, sharey=True)
    fit = fit_to_draw(cell)
    label, sd_ms = ("RLS fit", RLS_SD_MS) if fit.estimator == "rls" else ("ensemble fit", 0)
    smoothing = filters.kernel(sd_ms / cell.analysis.bin_ms, 0)
    for response, rate, axes in zip(responses, fitted_rates(cell, fit), grid.flat, strict=False):
        time_ms, average = response.firing_ms(cell.analysis), response.average(cell.analysis)
        observed, fitted = filters.centred(np.column_stack([average.rate, rate]), smoothing).T
        axes.plot(time_ms, observed, color=GREY, linewidth=0.6, label="observed")
        axes.plot(time_ms, fitted, color=RED, label=label)
        axes.set(title=drawing.plain(response.name), xlabel="Time (ms)")
    for axes in grid.flat[len(responses) :]:
        axes.set_axis_off()
    for axes in grid[:, 0]:
        axes.set_ylabel("Firing (spikes/s)")
    drawing.legend(figure)
    return figure


def fit_to_draw(cell: FittedCell) -> Fit:
    """The one whose coefficients head the page, if it can be applied to the averages."""
    ensemble, fit = cell.fits[0], leading_fit(cell.fits)
    numbers = fit.lag_ms, *(each.value for each in fit.coefficients.values())
    off_deg = abs(((fit.axis_deg or 0) - (ensemble.axis_deg or 0) + 180) % 360 - 180)
    alike = list(fit.coefficients) == list(ensemble.coefficients) and not is_within_saccades(fit)
    return fit if alike and None not in numbers and off_deg <= _SAME_AXIS_DEG else ensemble


def fitted_rates(cell: FittedCell, fit: Fit) -> list[np.ndarray]:
    """In each pooled condition. RLS's bias goes with where single trials start, so it is reset."""
    parts = [components(response, fit, cell) for response in cell.pooled]
    rates = [each.sum(axis=1) for each in parts if each is not None]
    observed = [response.average(cell.analysis).rate[:, 0] for response in cell.pooled]
    level = np.nanmean(np.concatenate(observed) - np.concatenate(rates))
    return [rate + level for rate in rates]


def components(response: Response, fit: Fit, cell: FittedCell) -> np.ndarray | None:
    """What each term adds to the rate, as (time, term), with the bias last.

    It is NaN in the rows that were not fitted.
    """
    if fit.lag_ms is None:
        return None
    average, lags = response.average(cell.analysis), cell.analysis.lags
    lag = round((fit.lag_ms - lags.start) / lags.step)
    parts = average.design(lag) * [each.value for each in fit.coefficients.values()]
    parts[~average.usable] = np.nan
    if cell.apart:
        parts[:, -1] += np.nanmean(average.rate[:, 0] - parts.sum(axis=1))
    return parts


def component_rows(cell: FittedCell) -> Iterator[Row]:
    for response in cell.responses:
        time_ms = response.firing_ms(cell.analysis).tolist()
        observed = response.average(cell.analysis).rate[:, 0].tolist()
        for fit in cell.fits[0], cell.local(response):
            if (parts := components(response, fit, cell)) is None:
                continue
            key = {"model": fit.model, "scope": fit.scope, "condition": response.name}
            for time, rate, row in zip(time_ms, observed, parts.tolist(), strict=True):
                if np.isnan(row[0]):
                    continue
                numbers = {"time_ms": time, "observed": rate, "reconstructed": sum(row)}
                yield {**key, **numbers, **dict(zip(fit.coefficients, row, strict=True))}


def _sheet(
    responses: Sequence[Response], labels: list[str], heights: list[float], inches: float
) -> tuple[Figure, Any]:
    figure, grid = drawing.panels(
        len(labels),
        len(responses),
        0.7 + inches * sum(heights),
        min(drawing.WIDTH, 1.6 + 1.9 * len(responses)),
        sharex="col",
        sharey="row",
        height_ratios=heights,
    )
    for axes, label in zip(grid[:, 0], labels, strict=True):
        axes.set_ylabel(label)
    for axes in grid[-1]:
        axes.set_xlabel("Time (ms)")
    return figure, grid


def _raster(axes: Any, trials: Sequence[np.ndarray], colour: str, width: float) -> None:
    """All the ticks as one broken line, which keeps the files small."""
    if trials:
        times = np.concatenate(trials)
        rows = np.repeat(np.arange(1, len(trials) + 1), [len(trial) for trial in trials])
        x, y = times[:, None] + [0, 0, np.nan], rows[:, None] + [-0.45, 0.45, np.nan]
        axes.plot(x.ravel(), y.ravel(), color=colour, linewidth=width, solid_capstyle="butt")
