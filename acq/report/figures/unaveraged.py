"""Figures for recordings that have no averages of ramps: sines, and movement that never repeats."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from acq.report.figures import drawing
from acq.report.figures.drawing import BLUE, COLOURS, GREY, RED
from decoder.fitting.single_trials.excerpt import Excerpt
from decoder.results import CycleAverage
from decoder.signal.cycles import harmonics

_MOST_SINES = 6


def cycle_averages(cycles: Sequence[CycleAverage]) -> Figure:
    """Each has one cell."""
    cycles = sorted(cycles, key=lambda each: -each.cycles)[:_MOST_SINES]
    width = min(drawing.WIDTH, 2.4 + 1.9 * len(cycles))
    figure, grid = drawing.panels(2, len(cycles), 3.4, width, sharex="col", sharey="row")
    for each, (above, below) in zip(cycles, grid.T, strict=True):
        time_s, rate = np.array(each.time_s), np.array(each.cells[0].rate, float)
        basis, known = harmonics(time_s * each.frequency_hz), np.isfinite(rate)
        above.plot(time_s, rate, color=GREY, label="firing")
        above.plot(
            time_s, basis @ np.linalg.lstsq(basis[known], rate[known])[0], RED, label="its sine"
        )
        below.plot(time_s, np.array(each.eye_deg_s, float), color=BLUE, label="eye")
        if each.reference:
            reference = np.array(each.reference_deg_s, float)
            below.plot(time_s, reference, "--", color="black", label=each.reference)
        above.set_title(f"{drawing.plain(each.condition)}\n{each.cycles} cycles")
        below.set_xlabel("Time in the cycle (s)")
    grid[0, 0].set_ylabel("Firing (spikes/s)")
    grid[1, 0].set_ylabel("Velocity (°/s)")
    drawing.legend(figure)
    return figure


def gain_over_time(cycles: Sequence[CycleAverage]) -> Figure:
    figure, ((axes,),) = drawing.panels(1, 1, 2.2)
    for each, colour in zip(cycles, COLOURS, strict=False):
        minutes, gains = np.array(each.course_s) / 60, np.array(each.course_gain, float)
        axes.plot(minutes, gains, "o", color=colour, label=drawing.plain(each.condition))
    axes.axhline(0, color=GREY, lw=0.4)
    axes.set(xlabel="Time (min)", ylabel="Gain of the eye")
    drawing.legend(figure)
    return figure


def latest(excerpt: Excerpt) -> Figure:
    figure, ((above,), (below,)) = drawing.panels(2, 1, 3.0, sharex=True, height_ratios=[2, 1])
    above.plot(excerpt.time_s, excerpt.rate, color=GREY, label="observed")
    above.plot(excerpt.time_s, excerpt.parts.sum(axis=1).clip(0), color=RED, label="RLS fit")
    below.plot(excerpt.time_s, excerpt.eye_deg_s, color="black")
    above.set_ylabel("Firing (spikes/s)")
    below.set(xlabel="Time (s)", ylabel="Eye vel. (°/s)")
    drawing.legend(figure)
    return figure
