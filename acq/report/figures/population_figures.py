"""Figures across cells."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from acq.report.figures import drawing
from acq.report.figures.drawing import BLUE, COLOURS, GREY, RED, Drawing
from acq.report.findings import Findings
from acq.report.population import MODELS, Population, selected, terms_of
from acq.report.tables.comparisons import opposed, paired_means
from decoder.cells import tuning
from decoder.results import ReadoutScore


def across_cells(cells: Sequence[Findings], populations: Sequence[Population]) -> Iterator[Drawing]:
    for model, words in MODELS.items():
        areas = [each for each in populations if each.model == model and each.local()]
        if not areas:
            continue
        caption = f"Local fits from {words}: the CD of all, and the rest for the selected ones."
        yield Drawing(f"histograms-{model}", caption, partial(_histograms, areas))
        caption = (
            f"Fits from {words}. Left: each cell's local CDs (mean ± SD) against its global CD. "
            "Right: the selected local fits, with those of one cell joined."
        )
        yield Drawing(f"areas-{model}", caption, partial(_areas, areas))
        pairs = dict.fromkeys(names for each in areas for names in opposed(each))
        for number, names in enumerate(pairs, 1):
            caption = f"Each cell's coefficients of {words}, {names[0]} against {names[1]}."
            yield Drawing(
                f"directions-{model}-{number}", caption, partial(_directions, areas, names)
            )
    caption = (
        "Each cell's modulation, with a line to the mean. An axis along which nothing was shown "
        "counts as zero. The circle is the threshold for complex spikes."
    )
    yield Drawing("modulation", caption, partial(_modulation, cells))


def readout(score: ReadoutScore) -> Figure | None:
    if not score.time_ms:
        return None
    figure, ((axes,),) = drawing.panels(1, 1, 2.1, 3.6)
    axes.plot(score.time_ms, score.measured_deg_s, color=GREY, label="measured")
    axes.plot(score.time_ms, score.estimated_deg_s, color=BLUE, label=f"from {score.cells} cells")
    axes.set(xlabel="Time (ms)", ylabel="Eye velocity (°/s)")
    drawing.legend(figure)
    return figure


def _histograms(areas: Sequence[Population]) -> Figure:
    chosen = [selected(each.local()) for each in areas]
    samples = {"CD": [[d.fit.cd for d in each.local()] for each in areas]}
    if any(chosen):
        samples["Lag (ms)"] = [[d.fit.lag_ms for d in each] for each in chosen]
    fits = [d.fit for each in chosen for d in each]
    for term in terms_of([d for each in chosen for d in each]):
        samples[drawing.coefficient_label(term, fits)] = [
            [d.value(term) for d in each] for each in chosen
        ]
    rows, columns = math.ceil(len(samples) / 3), min(3, len(samples))
    figure, grid = drawing.panels(rows, columns, 0.3 + 1.5 * rows, drawing.WIDTH * columns / 3)
    for axes, (label, by_area) in zip(grid.flat, samples.items(), strict=False):
        known = [[value for value in values if value is not None] for values in by_area]
        everything = np.concatenate(known)
        if label == "CD":
            edges = np.linspace(0, 1, 21)
        elif label == "Lag (ms)":
            step = max(1, np.gcd.reduce(everything.astype(int)), np.ptp(everything) // 20)
            edges = np.arange(everything.min() - 1.5 * step, everything.max() + 2 * step, step)
        else:
            edges = np.histogram_bin_edges(
                everything, int(np.clip(2 * len(everything) ** 0.5, 5, 25))
            )
        names = [drawing.plain(each.area) for each in areas] if len(areas) > 1 else None
        colours = [colour for _, colour in zip(areas, cycle(COLOURS))]
        axes.hist(known, edges, stacked=True, color=colours, label=names, ec="white", lw=0.4)
        axes.set(xlabel=label, ylabel="Fits")
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    for axes in grid.flat[len(samples) :]:
        axes.remove()
    drawing.legend(figure)
    return figure


def _areas(areas: Sequence[Population]) -> Figure | None:
    if sum(len(each.cells) for each in areas) < 2:
        return None
    figure, ((scopes, plane),) = drawing.panels(1, 2, 2.9, 6.0)
    scopes.plot([0, 1], [0, 1], color=GREY, linewidth=0.5)
    for area, style in _styles(areas):
        points, joined = [], []
        for cell in area.cells:
            local, global_fits = area.of_cell(cell, "local"), area.of_cell(cell, "global")
            if local and global_fits:
                cds = np.array([each.fit.cd for each in local], float)
                points.append((global_fits[0].fit.cd, cds.mean(), cds.std(ddof=len(cds) > 1)))
            joined += [(d.value("acceleration"), d.value("velocity")) for d in selected(local)]
            joined.append((None, None))
        scopes.errorbar(
            *np.array(points, float).reshape(-1, 3).T, linestyle="", elinewidth=0.4, **style
        )
        plane.plot(*np.array(joined, float).T, linewidth=0.4, **style)
    scopes.set(xlabel="Global CD", ylabel="Local CD", xlim=(0, 1), ylim=(0, 1))
    plane.set_xlabel(drawing.coefficient_label("acceleration"))
    plane.set_ylabel(drawing.coefficient_label("velocity"))
    drawing.legend(figure)
    return figure


def _directions(areas: Sequence[Population], names: tuple[str, str]) -> Figure:
    terms = terms_of([each for area in areas for each in area.local()])
    terms.remove("bias")
    fits = [each.fit for area in areas for each in area.local()]
    figure, (row,) = drawing.panels(1, len(terms), 2.5, min(drawing.WIDTH, 2.6 * len(terms)))
    for axes, term in zip(row, terms, strict=True):
        for area, style in _styles(areas):
            one, other = paired_means(opposed(area).get(names, []), term)
            axes.plot(other, one, linestyle="", **style)
        limits = *axes.get_xlim(), *axes.get_ylim()
        span = min(limits) - np.ptp(limits) / 20, max(limits) + np.ptp(limits) / 20
        axes.plot(span, span, color=GREY, linewidth=0.5)
        axes.set(xlim=span, ylim=span, title=drawing.coefficient_label(term, fits), box_aspect=1)
        axes.set(xlabel=names[1].capitalize(), ylabel=names[0].capitalize())
    drawing.legend(figure)
    return figure


def _modulation(cells: Sequence[Findings]) -> Figure | None:
    found = {}
    for kind in "simple", "complex":
        both = ([tuning.modulation(getattr(c, kind), angle) for angle in (0, 90)] for c in cells)
        if known := [vector for vector in both if vector != [None, None]]:
            found[kind] = np.nan_to_num(np.array(known, float))
    if not found:
        return None
    figure, (row,) = drawing.panels(1, len(found), 2.6, 2.8 * len(found))
    for axes, (kind, vectors) in zip(row, found.items(), strict=True):
        colour, reach = "black" if kind == "simple" else RED, 1.15 * np.abs(vectors).max() + 0.3
        axes.axhline(0, color=GREY, linewidth=0.4)
        axes.axvline(0, color=GREY, linewidth=0.4)
        axes.plot(*vectors.T, "o", color=colour, markerfacecolor="none", markeredgewidth=0.6)
        axes.plot(*np.column_stack([(0, 0), vectors.mean(axis=0)]), color=colour, linewidth=1.6)
        if kind == "complex":
            circle = tuning.COMPLEX_THRESHOLD * np.exp(1j * np.linspace(0, 2 * np.pi))
            axes.plot(circle.real, circle.imag, color=GREY, linewidth=0.5)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), box_aspect=1)
        axes.set(xlabel="Right − left (spikes/s)", ylabel="Up − down (spikes/s)")
        axes.set_title(f"{kind.capitalize()} spikes")
    return figure


def _styles(areas: Sequence[Population]) -> Iterator[tuple[Population, dict[str, Any]]]:
    for area, colour, marker in zip(areas, cycle(COLOURS), cycle("os^Dv")):
        label = drawing.plain(area.area) if len(areas) > 1 else None
        yield area, {"color": colour, "marker": marker, "label": label}
