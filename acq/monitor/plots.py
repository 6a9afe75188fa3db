"""The numbers in each plot. `figures` says how they are drawn, under the same names."""

import math

import numpy as np
from msgspec import Struct, field
from numpy.typing import ArrayLike

from acq.monitor.cell import ESTIMATORS, CellEstimates
from decoder.results import ReadoutScore, RicherModel

Span = tuple[float, float]
Layer = dict[str, list[float]]

COEFFICIENT_DECIMALS = 12  # that of jerk is some millionths
_WILD_WIDTHS = 8  # of the latest interval


class Plot(Struct):
    """A layer that is left out is drawn empty."""

    x: Span = (0.0, 1.0)
    y: Span = (0.0, 1.0)
    layers: dict[str, Layer] = field(default_factory=dict)
    caption: str = ""
    x_label: str = ""  # in place of the figure's own
    y_label: str = ""
    labels: dict[str, str] = field(default_factory=dict)  # of layers, likewise


def layer(x: ArrayLike, y: ArrayLike, y2: ArrayLike | None = None, decimals: int = 6) -> Layer:
    columns = {"x": x, "y": y} if y2 is None else {"x": x, "y": y, "y2": y2}
    return {name: np.asarray(v, float).round(decimals).tolist() for name, v in columns.items()}


def span(*values: ArrayLike, margin: float = 0.08) -> Span:
    """A range that holds all the values that are finite."""
    pool = np.concatenate([np.ravel(np.asarray(each, float)) for each in values])
    pool = pool[np.isfinite(pool)]
    if not len(pool):
        return 0.0, 1.0
    low, high = float(pool.min()), float(pool.max())
    room = margin * (high - low) or 0.1 * abs(high) or 1.0
    step = 2.0 ** math.floor(math.log2(room))  # so that the scale does not creep with every trial
    return step * math.floor((low - room / 2) / step), step * math.ceil((high + room / 2) / step)


def convergence(cell: CellEstimates, truth: dict[str, float]) -> dict[str, Plot]:
    """The scale is set by the later trials, since the first few estimates are wild."""
    trials, rows = cell.history.trials, cell.history.rows
    first, last = (int(trials[0]) - 1, int(trials[-1])) if len(trials) else (0, 0)
    x = first, first + round_up(max(20, last - first), step=1.25)
    plots = {}
    for index, (quantity, (place, shown)) in enumerate(cell.shown().items()):
        known = [truth[quantity]] if quantity in truth else []
        values = rows[:, :, index]
        ensemble, rls = _settled(values[len(values) // 6 :]).transpose(1, 0, 2)
        plot = plots[place] = Plot(x, span(ensemble[:, 0], rls, known, margin=0.25))
        plot.y_label = shown.unit
        plot.x_label = "time (s)" if cell.cuts == "seconds" else f"{cell.cuts} presented"
        for estimator, (value, low, high) in zip(
            ESTIMATORS, values.transpose(1, 2, 0), strict=True
        ):
            plot.layers[estimator] = layer(trials, value, None, COEFFICIENT_DECIMALS)
            plot.layers |= _intervals(estimator, trials, low, high)
        if known:
            plot.layers["truth"] = layer(x, known * 2, None, COEFFICIENT_DECIMALS)
    return plots


def _settled(values: np.ndarray) -> np.ndarray:
    """Without the rows from before the paradigm that determines this quantity had begun."""
    widths = values[:, -1, 2] - values[:, -1, 1]  # of RLS's intervals
    if not (len(widths) and widths[-1] > 0):
        return values
    return values[widths <= _WILD_WIDTHS * widths[-1]]


def readout(score: ReadoutScore) -> Plot:
    traces = {"estimated": score.estimated_deg_s, "measured": score.measured_deg_s}
    r2 = "–" if score.r2 is None else f"{score.r2:.2f}"
    return Plot(
        span(score.time_ms, margin=0.01),
        span(*traces.values()),
        {name: layer(score.time_ms, values) for name, values in traces.items()},
        f"{score.cells} cells, R² {r2}",
    )


def richer_model(richer: RicherModel) -> dict[str, Plot]:
    """The free filter and the nonlinearity, each beside the model's own."""
    plots = {}
    for name in "step_response", "nonlinearity":
        if curve := getattr(richer, name):
            low, high = (np.add(curve.richer, np.multiply(k, curve.half_width)) for k in (-1, 1))
            layers = {each: layer(curve.x, getattr(curve, each)) for each in ("model", "richer")}
            layers["band"] = layer(curve.x, low, high)
            y = span(curve.model, curve.richer, margin=0.4)
            plots[name] = Plot(span(curve.x, margin=0.01), y, layers)
    return plots


def _intervals(name: str, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> dict[str, Layer]:
    """A band, unless the intervals come so seldom that it would be mostly guesswork."""
    has = np.flatnonzero(np.isfinite(low + high))
    if len(has) and len(has) < (len(x) - has[0]) / 2:
        return {f"{name}_bars": ticks(x[has], low[has], high[has], COEFFICIENT_DECIMALS)}
    return {f"{name}_band": layer(x[has], low[has], high[has], COEFFICIENT_DECIMALS)}


def ticks(x: np.ndarray, low: ArrayLike, high: ArrayLike, decimals: int = 6) -> Layer:
    """Upright strokes as one broken line: each has its two ends, and then a gap."""
    ends = np.full((len(x), 3), np.nan)
    ends[:, 0], ends[:, 1] = low, high
    return layer(np.repeat(x, 3), ends.ravel(), None, decimals)


def round_up(size: float, step: float = 2.0) -> float:
    """Scales move in steps, so that they seldom move."""
    return 5.0 * step ** math.ceil(math.log(min(size, 1e9) / 5, step) - 1e-9)
