"""Room for the labels around a grid of panels.

Matplotlib's own layout engines choose every tick again for each label that they measure, and so
take longer than the drawing does. Here the ticks are chosen once, and drawn as plain marks and
texts, since each of matplotlib's own is five artists. Lengths are in points.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import offset_copy

_PAD = 4.0  # around each panel and its labels
_LINE = 1.2  # the height of a line of text, over the font's size


@dataclass(frozen=True)
class _Ticks:
    """An axis's ticks, and how far they and their labels reach."""

    labels: dict[float, str] = field(default_factory=dict)
    outwards: float = 0
    past_end: float = 0


def arrange(figure: Figure) -> None:
    """Place the panels, and align the labels of each row and each column."""
    cells = {axes: _cell(axes) for axes in figure.axes if axes.axison}
    grid = figure.axes[0].get_gridspec()
    assert grid
    left, right = np.full((2, grid.ncols), _PAD)
    above, below = np.full((2, grid.nrows), _PAD)
    x_reach, y_reach = np.zeros(grid.nrows), np.zeros(grid.ncols)
    ticks = {axes: (_choose_ticks(axes.xaxis), _choose_ticks(axes.yaxis)) for axes in cells}
    for axes, (row, column) in cells.items():
        x, y = ticks[axes]
        x_reach[row] = max(x_reach[row], x.outwards)
        y_reach[column] = max(y_reach[column], y.outwards)
        right[column] = max(right[column], x.past_end)
        above[row] = max(above[row], _PAD + _room(axes.title, rcParams["axes.titlepad"]))
    for axes, (row, column) in cells.items():
        pad = axes.xaxis.labelpad
        below[row] = max(below[row], _PAD + x_reach[row] + _room(axes.xaxis.label, pad))
        left[column] = max(left[column], _PAD + y_reach[column] + _room(axes.yaxis.label, pad))
        under = offset_copy(axes.transAxes, figure, y=-x_reach[row] - pad, units="points")
        beside = offset_copy(axes.transAxes, figure, x=-y_reach[column] - pad, units="points")
        axes.xaxis.set_label_coords(0.5, 0, under)
        axes.yaxis.set_label_coords(0, 0.5, beside)
        for axis, own in zip((axes.xaxis, axes.yaxis), ticks[axes], strict=True):
            _replace(axis, own)
        axes.patch.set_visible(False)  # white on white
    for legend in figure.legends:
        below[-1] += legend.get_window_extent().y1 * 72 / figure.dpi - _PAD
    width, height = 72 * figure.get_size_inches()
    lefts, widths = _shares(width, left, right, np.array(grid.get_width_ratios()))
    tops, heights = _shares(height, above, below, np.array(grid.get_height_ratios()))
    for axes, (row, column) in cells.items():
        bottom = 1 - tops[row] - heights[row]
        axes.set_position((lefts[column], bottom, widths[column], heights[row]))


def _cell(axes: Axes) -> tuple[int, int]:
    place = axes.get_subplotspec()
    assert place
    return place.rowspan.start, place.colspan.start


def _choose_ticks(axis: Axis) -> _Ticks:
    """Those that are in view. Of panels that share an axis, only the outermost has any."""
    tick = axis.majorTicks[0]
    if not tick.label1.get_visible():
        return _Ticks()
    (low, high), places = sorted(axis.get_view_interval()), axis.get_majorticklocs()
    slack = 1e-9 * (high - low)
    shown = places[(low - slack <= places) & (places <= high + slack)].tolist()
    labels = dict(zip(shown, axis.get_major_formatter().format_ticks(shown), strict=True))
    size = float(tick.label1.get_fontsize())
    reach = tick.get_tick_padding() + rcParams["xtick.major.pad"]
    widest = max((_width(label, size) for label in labels.values()), default=0)
    if isinstance(axis, XAxis):
        return _Ticks(labels, reach + _LINE * size, widest / 2)
    return _Ticks(labels, reach + widest)


def _replace(axis: Axis, ticks: _Ticks) -> None:
    """Hide it, and draw its ticks and its name in its stead."""
    axis.set_visible(False)
    if not ticks.outwards:
        return
    axes, tick, is_horizontal = axis.axes, axis.majorTicks[0], isinstance(axis, XAxis)
    points = [(place, 0.0) if is_horizontal else (0.0, place) for place in ticks.labels]
    marks, style = Line2D(*np.reshape(points, (-1, 2)).T), tick.label1
    marks.update_from(tick.tick1line)
    artists: list[Artist] = [marks, axis.label]
    for point, label in zip(points, ticks.labels.values(), strict=True):
        artists.append(text := Text(*point, label))
        text.update_from(style)
    for artist in artists:
        axes.add_artist(artist).set_clip_on(False)


def _room(label: Text, pad: float) -> float:
    lines = len(label.get_text().splitlines())
    return pad + lines * _LINE * float(label.get_fontsize()) if lines else 0


@lru_cache(1024)
def _width(text: str, size: float) -> float:
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=size), False)[0]


def _shares(
    length: float, before: np.ndarray, after: np.ndarray, ratios: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where each panel starts and how long it is, as shares of the figure."""
    lengths = max(length - before.sum() - after.sum(), length / 10) * ratios / ratios.sum()
    stops = np.cumsum(before + lengths + after) - after
    return (stops - lengths) / length, lengths / length
