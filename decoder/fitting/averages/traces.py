"""Fitting traces that have already been averaged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from decoder.fitting.averages import groups
from decoder.fitting.averages.lag_scan import Average, LagScan
from decoder.fitting.averages.scan_fits import fits_of
from decoder.notices import add_notices
from decoder.results import Fit
from decoder.settings import Analysis, FitError
from decoder.signal import filters, regressors
from decoder.signal.regressors import Window
from decoder.terms import TERMS

SIGNALS = ("eye_pos", "eye_vel", "eye_acc", "stim_vel", "head_vel")


@dataclass(frozen=True, kw_only=True)
class Traces:
    """One condition's average firing and movement, along the cell's preferred direction.

    `time` is in seconds from stimulus onset, at regular steps. One of `eye_pos` and `eye_vel` is
    needed. Kinematics that are given are used as given, and the others are derived.
    """

    time: ArrayLike
    rate: ArrayLike
    eye_pos: ArrayLike | None = None
    eye_vel: ArrayLike | None = None
    eye_acc: ArrayLike | None = None
    stim_vel: ArrayLike | None = None
    head_vel: ArrayLike | None = None
    condition: str = "all"
    trials: int | None = None


def fit_traces(conditions: Sequence[Traces], analysis: Analysis, cell: str) -> list[Fit]:
    """The global fit over all the conditions, those over named groups, then the local fits."""
    if not conditions:
        raise FitError("there are no traces to fit")
    if analysis.channels:
        raise FitError(
            f"there is no term called {analysis.channels[0]!r}, and averages have no channels of "
            f"their own. The built-in terms are {', '.join(TERMS)}"
        )
    averages = averages_of(conditions, analysis)
    (whole,) = fits_of(LagScan(averages), [cell], analysis, None)
    kinds = dict.fromkeys(average.condition for average in averages)
    add_notices(whole, groups.unmatched(kinds, analysis))
    fits = [whole]
    for name, members in groups.to_fit(kinds, analysis).items():
        scan = LagScan([average for average in averages if average.condition in members])
        fits += fits_of(scan, [cell], analysis, None)
        fits[-1].condition = name
    for average in averages:
        fits += fits_of(LagScan([average]), [cell], analysis, None)
        fits[-1].scope, fits[-1].condition = "local", average.condition
    return fits


def averages_of(conditions: Sequence[Traces], analysis: Analysis) -> list[Average]:
    averages = []
    for traces in conditions:
        try:
            averages.append(average_of(traces, analysis))
        except FitError as error:
            raise FitError(f"condition {traces.condition!r}: {error}") from None
    return averages


def average_of(traces: Traces, analysis: Analysis) -> Average:
    """Put traces on the 1 ms grid, filter them and cut them to the window."""
    grid, signals = on_grid(traces)
    window = window_on(grid, analysis)
    raw = signals.pop("rate")[:, None]
    rate = regressors.firing(raw, analysis)
    onset = min(max(-grid[0], 0), len(grid) - 1)
    signals = regressors.derived(signals, analysis, onset)
    return Average(
        traces.condition,
        traces.trials,
        window.kinematics(regressors.kinematics(signals, analysis, onset), grid[0]),
        window.firing(rate, grid[0]),
        float(window.firing(signals["eye_pos"], grid[0]).std()),
        np.ones(len(window.firing_ms), bool),
        window.firing(regressors.unfiltered(raw, analysis), grid[0]),
        window.slide(rate, grid[0], analysis),
    )


def window_on(grid: range, analysis: Analysis) -> Window:
    """The analysis's window, or else all the time for which every lag has data."""
    early, late = analysis.lags_ms
    widest = grid[0] - min(early, 0), grid[-1] - max(late, 0)
    window = Window.of(*(analysis.window_ms or widest), analysis)
    first, last = window.span_ms
    if first < grid[0] or last > grid[-1]:
        raise FitError(
            f"this window and these lags need data from {first} to {last} ms, but there is only "
            f"{grid[0]} to {grid[-1]} ms; the widest window is {widest[0]} to {widest[1]} ms"
        )
    return window


def on_grid(traces: Traces) -> tuple[range, dict[str, np.ndarray]]:
    """The milliseconds that the traces cover, and each trace at those times."""
    columns = {
        name: np.asarray(values, float)
        for name in ("time", "rate", *SIGNALS)
        if (values := getattr(traces, name)) is not None
    }
    for name, values in columns.items():
        if values.ndim != 1 or values.shape != columns["time"].shape:
            raise FitError(f"{name} must be one-dimensional and as long as time")
        if not np.isfinite(values).all():
            raise FitError(f"{name} is missing at point {np.isfinite(values).argmin() + 1}")
    time_ms = columns.pop("time") * 1000
    if len(time_ms) < 8:
        raise FitError(f"{len(time_ms)} points in time are too few to fit")
    step = (time_ms[-1] - time_ms[0]) / (len(time_ms) - 1)
    steps = np.diff(time_ms)
    drift = np.abs(time_ms - time_ms[0] - step * np.arange(len(time_ms))).max()
    if step <= 0 or drift > 0.3 * step:
        odd = np.abs(steps - np.median(steps)).argmax()
        raise FitError(
            f"time must rise in even steps, but {time_ms[odd + 1] / 1000:g} s "
            f"follows {time_ms[odd] / 1000:g} s"
        )
    if step > 50:
        raise FitError(f"time goes in steps of {step / 1000:g} s; is it in milliseconds?")
    grid = range(math.ceil(time_ms[0] - 1e-6), math.floor(time_ms[-1] + 1e-6) + 1)
    if len(grid) == len(time_ms) and np.allclose(time_ms, grid, rtol=0, atol=1e-6):
        return grid, columns
    values = np.column_stack(list(columns.values()))
    values = filters.to_grid(values, time_ms[0], 1000 / step, np.array(grid))
    return grid, dict(zip(columns, values.T, strict=True))
