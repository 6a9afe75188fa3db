"""One picture of what an import understood, in which a wrong clock or sign is plain."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from acq.files.creation import new_file
from acq.formats.progress import Progress
from acq.report.figures import drawing, fonts
from acq.report.figures.drawing import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    ORANGE,
    PALE,
    PURPLE,
    RED,
    SKY,
    plain,
)
from acq.report.overview import Overview

_AXES = {"eye_h": ("Horizontal", "right", BLUE), "eye_v": ("Vertical", "up", RED)}
_REFERENCES = {
    "stim_h": ("Target, horizontal", SKY, "--"),
    "stim_v": ("Target, vertical", ORANGE, "--"),
    "stim_h_vel": ("Stimulus, horizontal", SKY, "--"),
    "stim_v_vel": ("Stimulus, vertical", ORANGE, "--"),
    "head_h_vel": ("Head, horizontal", GREEN, "-"),
    "head_v_vel": ("Head, vertical", PURPLE, "-"),
}


def save(recording: Path, out: Path, title: str, progress: Progress) -> list[str]:
    """Returns any warnings."""
    overview = Overview(recording, progress)
    with drawing.style(), new_file(out) as scratch:
        draw(overview, title).savefig(scratch, dpi=170)
    return fonts.warnings([title, *overview.cells, *overview.averages])


def draw(overview: Overview, title: str) -> Figure:
    """A panel that would be empty is left out."""
    velocities = any(name.endswith("_vel") for name in overview.references)
    panel_heights = [2.0, *[1.3] * velocities, *[1.0] * bool(overview.cells)]
    heights = [0.6 * sum(panel_heights) + 0.7, 1.6, *[3.3] * bool(overview.averages)]
    figure = Figure((drawing.WIDTH, sum(heights) + 0.3), layout="constrained")
    figure.suptitle(plain(title, 90))
    top, middle, *bottom = np.array(figure.subfigures(len(heights), 1, height_ratios=heights))
    panels = top.subplots(
        len(panel_heights), 1, sharex=True, height_ratios=panel_heights, squeeze=False
    )
    _stretch(overview, list(panels.ravel()))
    _whole(overview, middle.subplots())
    if bottom:
        _averages(overview, bottom[0])
    return figure


def _stretch(overview: Overview, panels: list[Any]) -> None:
    eye = panels[0]
    for number, rows in enumerate(overview.excerpt):
        for name, values in zip(overview.axes + overview.references, rows.T[1:], strict=True):
            if name in _AXES:
                word, direction, colour = _AXES[name]
                axes, label, line = eye, f"{word} ({direction} is +)", "-"
            else:
                label, colour, line = _REFERENCES[name]
                axes = panels[name.endswith("_vel")]
            axes.plot(rows[:, 0], values, line, color=colour, label="" if number else label)
    trials, (first, last) = overview.trials, overview.stretch_s
    for row in np.flatnonzero((trials["time"] >= first) & (trials["time"] < last))[:40]:
        onset, name = trials["time"][row], plain(trials["condition"][row], 16)
        for axes in panels:
            axes.axvspan(onset, onset + trials["duration"][row], color=PALE, alpha=0.6, lw=0)
            axes.axvline(onset, color=GREY, lw=0.5)
        place = {"transform": eye.get_xaxis_transform(), "va": "top", "clip_on": True}
        eye.text(onset, 1, f" {name}", size=6, **place)
    for axes, label in zip(panels, ("Position (°)", "Velocity (°/s)"), strict=False):
        if axes.get_legend_handles_labels()[0]:
            axes.set_ylabel(label)
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4)
    if cells := overview.cells:
        for row, times in enumerate(overview.stretch_spikes):
            panels[-1].vlines(times, row - 0.4, row + 0.4, color=COLOURS[row], lw=0.3)
        panels[-1].set_yticks(range(len(cells)), [plain(cell, 14) for cell in cells])
        panels[-1].set_ylim(len(cells) - 0.5, -0.5)
    panels[-1].set(xlabel="Time (s)", xlim=(first, last))
    panels[-1].ticklabel_format(axis="x", useOffset=False)


def _whole(overview: Overview, axes: Any) -> None:
    """Each cell's rate through the recording; or with no cell, the eye's position."""
    edges = overview.edges_s
    if overview.cells:
        for row, (cell, rate) in enumerate(zip(overview.cells, overview.rates(), strict=True)):
            axes.stairs(rate, edges, baseline=None, color=COLOURS[row], label=plain(cell))
        axes.set(ylabel="Spikes/s", ylim=(0, 1.1 * np.nan_to_num(overview.rates()).max(initial=1)))
        cells = sum(unit.kind == "simple" for unit in overview.contents.layout.units)
        axes.set_title(f"{len(overview.cells)} of {cells} cell(s)", loc="left")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6)
    else:
        for name, position in zip(overview.axes, overview.positions(), strict=True):
            axes.stairs(position, edges, baseline=None, color=_AXES[name][2])
        axes.set_ylabel("Mean position (°)")
    onsets = overview.trials["time"][:: 1 + len(overview.trials["time"]) // 2000]
    axes.vlines(onsets, 0, 0.06, transform=axes.get_xaxis_transform(), color=GREY, lw=0.4)
    shade = np.clip(1 - overview.sampled_s / np.diff(edges), 0, 1)
    axes.stairs(shade, edges, fill=True, color=PALE, zorder=0, transform=axes.get_xaxis_transform())
    axes.set_xlim(edges[[0, -1]])
    marks = ["ticks are trials"] * bool(len(onsets))
    marks += ["grey is the share that has no signal"] * bool(shade.max() > 0.01)
    axes.set_xlabel("; ".join(["Time (s)", *marks]))
    axes.ticklabel_format(axis="x", useOffset=False)


def _averages(overview: Overview, figure: Any) -> None:
    names = [f"{_AXES[name][0]} eye velocity" for name in overview.axes]
    count = len(names) + len(overview.cells)
    columns = count if count <= 4 else math.ceil(count / 2)
    panels = figure.subplots(
        math.ceil(count / columns), columns, squeeze=False, sharex=True
    ).ravel()
    time_ms = 500 * (overview.steps_s[1:] + overview.steps_s[:-1])
    for colour, name in zip(COLOURS, overview.averages, strict=False):
        directions = overview.trials["direction"][overview.trials["condition"] == name]
        label = plain(name, 18)
        if np.isfinite(directions[0]):
            label += f" ({directions[0]:g}°)"
        for axes, trace in zip(
            panels, [*overview.velocity(name).T, *overview.firing(name)], strict=False
        ):
            axes.plot(time_ms, trace, color=colour, label=label)
    for index, (axes, name) in enumerate(zip(panels, names + overview.cells, strict=False)):
        axes.axvline(0, color=GREY, lw=0.5)
        axes.set(title=plain(name), ylabel="°/s" if index < len(names) else "Spikes/s")
    for axes in panels[len(names) : count]:  # so that firing which ignores the trials looks flat
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    panels[len(names) - 1].sharey(panels[0])
    panels[0].autoscale()
    for axes in panels[count:]:
        axes.remove()
    for axes in panels[count - columns : count]:
        axes.set_xlabel("From onset (ms)")
        axes.tick_params(labelbottom=True)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
