"""Figures of the eye's behaviour."""

import re
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from acq.report.figures import drawing
from acq.report.figures.drawing import BLUE, COLOURS, GREY, PALE, RED, plain
from decoder.behaviour_results import EyeBehaviour, Saccades, SineResponse, VelocityResponse
from decoder.estimates import Estimate

_MOST_SINES, _MOST_DOTS, _MOST_NAMES = 4, 3000, 12
_AXES = ("eye_h", "horizontal", BLUE), ("eye_v", "vertical", RED)
_OF_A_SINE = {"gain": "Gain", "phase_deg": "Phase lead (°)"}


def course(behaviour: EyeBehaviour) -> Figure:
    """A mean velocity says nothing of sines and ramps, so it is drawn only without them."""
    columns = {name: np.array(values, float) for name, values in behaviour.course.items()}
    time_s = columns["time_s"]
    if (behaviour.sines or behaviour.ramps) and not behaviour.steady:
        figure, ((below,),) = drawing.panels(1, 1, 1.5)
    else:
        layout = {"sharex": True, "height_ratios": [2, 1]}
        figure, ((above,), (below,)) = drawing.panels(2, 1, 2.8, drawing.WIDTH, **layout)
        for axis, word, colour in _AXES:
            if np.nan_to_num(velocity := columns[f"{axis}_deg_s"]).any():
                above.plot(time_s, velocity, ".-", ms=2, color=colour, label=word)
        above.axhline(0, color=GREY, lw=0.4)
        above.set_ylabel("Mean slow-phase\nvelocity (°/s)")
    below.plot(time_s, columns["saccades_per_s"], ".-", ms=2, color="black")
    if behaviour.lost_share:
        shade = {"step": "mid", "color": PALE, "lw": 0, "label": "share of time lost"}
        below.fill_between(
            time_s, columns["lost_share"], transform=below.get_xaxis_transform(), **shade
        )
    below.set(xlabel="Time (s)", ylabel="Saccades/s")
    below.set_ylim(bottom=0)
    drawing.legend(figure)
    return figure


def trace(behaviour: EyeBehaviour) -> Figure:
    columns = {name: np.array(values, float) for name, values in behaviour.excerpt.items()}
    figure, ((axes,),) = drawing.panels(1, 1, 2.2)
    time_s = columns["time_s"]
    for axis, word, colour in _AXES:
        if np.nan_to_num(position := columns[f"{axis}_deg"]).any():
            axes.plot(time_s, position, color=colour, lw=0.7, label=word)
    full_height = axes.get_xaxis_transform()
    if columns["masked"].any():
        shade = {"step": "mid", "color": PALE, "lw": 0, "label": "no slow phase"}
        axes.fill_between(time_s, columns["masked"], transform=full_height, **shade)
    starts_s = np.array(behaviour.saccades.table["start_s"], float)
    if len(starts_s := starts_s[(starts_s >= time_s[0]) & (starts_s <= time_s[-1])]):
        marks = {"color": "black", "ms": 3, "label": "saccade", "clip_on": False}
        axes.plot(starts_s, np.ones(len(starts_s)), "v", transform=full_height, **marks)
    axes.set(xlabel="Time (s)", ylabel="Eye position (°)")
    drawing.legend(figure)
    return figure


def cycles(sines: Sequence[SineResponse]) -> Figure:
    sines = sorted(sines, key=lambda each: -each.cycles)[:_MOST_SINES]
    sines.sort(key=lambda each: each.frequency_hz)
    figure, (row,) = drawing.panels(1, len(sines), 2.3, min(drawing.WIDTH, 1.6 + 2 * len(sines)))
    for sine, axes in zip(sines, row, strict=True):
        if sine.reference:
            shown = np.array(sine.reference_deg_s, float)
            axes.plot(sine.time_s, shown, "--", color="black", label=sine.reference)
        axes.plot(sine.time_s, np.array(sine.eye_deg_s, float), color=BLUE, label="eye")
        axes.axhline(0, color=GREY, lw=0.4)
        axes.set(xlabel="Time in the cycle (s)", ylabel="Velocity (°/s)")
        axes.set_title(f"{plain(sine.condition, 34)}\n{sine.cycles} cycles")
    drawing.legend(figure)
    return figure


def bode(sines: Sequence[SineResponse]) -> Figure:
    """Conditions whose names differ only in the frequency are joined by a line."""
    series: dict[str, list[SineResponse]] = {}
    for each in sorted(sines, key=lambda each: each.frequency_hz):
        series.setdefault(re.sub(r"[\d.]+ ?Hz( at)?", "", each.condition).strip(), []).append(each)
    figure, (row,) = drawing.panels(1, 2, 2.4, 6)
    frequencies_hz = sorted({float(f"{each.frequency_hz:.2g}") for each in sines})
    for (name, label), axes in zip(_OF_A_SINE.items(), row, strict=True):
        for (rest, own), colour in zip(series.items(), cycle(COLOURS)):
            style = {"color": colour, "ls": "-", "label": plain(rest, 34)}
            _with_bars(
                axes, [e.frequency_hz for e in own], [getattr(e, name) for e in own], **style
            )
        axes.axhline(0, color=GREY, lw=0.4)
        axes.set(xscale="log", xlabel="Frequency (Hz)", ylabel=label)
        axes.set_xticks(
            shown := frequencies_hz[:: 1 + len(frequencies_hz) // 7],
            [f"{each:g}" for each in shown],
        )
        axes.minorticks_off()
    drawing.legend(figure, 3)
    return figure


def onsets(responses: Sequence[VelocityResponse]) -> Figure:
    figure, ((axes,),) = drawing.panels(1, 1, 2.6, 4.8)
    for each, colour in zip(_commonest(responses), COLOURS, strict=False):
        time_ms, velocity = 1000 * np.array(each.time_s), np.array(each.eye_deg_s, float)
        axes.plot(time_ms, velocity, color=colour, label=plain(each.condition, 34))
        if (latency := each.latency_ms.value) is not None:
            known = np.isfinite(velocity)
            level = np.interp(latency, time_ms[known], velocity[known])
            axes.plot(latency, level, "o", color=colour, mec="white", ms=4, zorder=3)
    axes.axhline(0, color=GREY, lw=0.4)
    axes.set(xlabel="From onset (ms)", ylabel="Eye velocity (°/s)")
    drawing.legend(figure, 3)
    return figure


def over_time(behaviour: EyeBehaviour) -> Figure:
    """A panel for each quantity that some condition has."""
    responses: list[SineResponse | VelocityResponse] = [*behaviour.sines]
    responses = [*responses, *_commonest([*behaviour.ramps, *behaviour.steady])][: len(COLOURS)]
    gains = any(each.gain.value is not None for each in responses)
    quantities = {"gain": "Gain"} if gains else {"speed_deg_s": "Slow-phase velocity (°/s)"}
    if any(each.phase_deg.value is not None for each in behaviour.sines):
        quantities["phase_deg"] = "Phase lead (°)"
    figure, (row,) = drawing.panels(1, len(quantities), 2.4, 2.4 + 2.4 * len(quantities))
    for (name, label), axes in zip(quantities.items(), row, strict=True):
        for each, colour in zip(responses, COLOURS, strict=False):
            times = [point.time_s for point in each.course]
            estimates = [getattr(point, name) for point in each.course]
            _with_bars(axes, times, estimates, color=colour, label=plain(each.condition, 34))
        axes.axhline(0, color=GREY, lw=0.4)
        axes.set(xlabel="Time (s)", ylabel=label)
    drawing.legend(figure, 3)
    return figure


def saccades(found: Saccades) -> Figure:
    columns = {name: np.array(values, float) for name, values in found.table.items()}
    sizes, every = columns["size_deg"], 1 + found.count // _MOST_DOTS
    shaped = {"peak_deg_s": "Peak speed (°/s)", "duration_ms": "Duration (ms)"}
    shaped = shaped if np.isfinite(columns["peak_deg_s"]).any() else {}
    figure, (row,) = drawing.panels(1, len(shaped) + 1, 2.3, 2.6 + 2.3 * len(shaped))
    dots = {"color": "black", "ms": 3, "mew": 0, "alpha": 0.6}
    for (name, label), axes in zip(shaped.items(), row, strict=False):
        axes.plot(sizes[::every], columns[name][::every], ".", **dots)
        axes.set(xlabel="Size (°)", ylabel=label)
    peak, exponent = found.peak_at_median_deg_s.value, found.exponent.value
    if shaped and peak and exponent is not None and found.median_size_deg:
        span = np.geomspace(max(sizes.min(), 1e-3), sizes.max(), 50)
        row[0].plot(span, peak * (span / found.median_size_deg) ** exponent, color=RED)
        row[0].set_title(f"Main sequence: exponent {exponent:.2f}")
    for axes in row[:-1]:
        axes.set(xlim=(0, None), ylim=(0, None))
    angles = np.radians(columns["direction_deg"][::every])
    row[-1].plot(sizes[::every] * np.cos(angles), sizes[::every] * np.sin(angles), ".", **dots)
    reach = 1.1 * sizes.max() or 1
    row[-1].axhline(0, color=GREY, lw=0.4)
    row[-1].axvline(0, color=GREY, lw=0.4)
    row[-1].set(xlim=(-reach, reach), ylim=(-reach, reach))
    row[-1].set(xlabel="Rightward (°)", ylabel="Upward (°)", title=f"{found.count} saccades")
    return figure


def comparison(names: Sequence[str], panels: Mapping[str, Mapping[str, list[Estimate]]]) -> Figure:
    """`panels` has, for each quantity and each condition, an estimate from each recording."""
    figure, (row,) = drawing.panels(
        1, len(panels), 2.5, min(drawing.WIDTH, 1.2 + 2.4 * len(panels))
    )
    conditions = list(dict.fromkeys(name for each in panels.values() for name in each if name))
    colours = {"": "black", **dict(zip(conditions, COLOURS, strict=False))}
    shown = range(0, len(names), 1 + (len(names) - 1) // _MOST_NAMES)
    upright = {"rotation": 90} if len(names) > 3 else {}
    for (label, series), axes in zip(panels.items(), row, strict=True):
        for name in (name for name in series if name in colours):
            style = {"color": colours[name], "label": plain(name, 34) or None, "ls": "-"}
            _with_bars(axes, range(len(names)), series[name], **style)
        axes.set_xticks(shown, [plain(names[index], 10) for index in shown], **upright)
        axes.set(xlabel="Recording", ylabel=label, xlim=(-0.4, len(names) - 0.6))
    drawing.legend(figure, 3)
    return figure


def averages(
    names: Sequence[str], conditions: Mapping[str, Mapping[str, SineResponse | VelocityResponse]]
) -> Figure:
    """A panel for each condition, with a line for each recording. Many go from dark to light."""
    shown = dict(sorted(conditions.items(), key=lambda each: -len(each[1]))[:_MOST_SINES])
    figure, (row,) = drawing.panels(1, len(shown), 2.4, min(drawing.WIDTH, 1.6 + 2 * len(shown)))
    graded = colormaps["viridis"](np.linspace(0, 0.9, len(names)))
    colours = dict(zip(names, COLOURS if len(names) <= len(COLOURS) else graded, strict=False))
    labelled = names[:: 1 + (len(names) - 1) // _MOST_NAMES]
    for (condition, recordings), axes in zip(shown.items(), row, strict=True):
        for name, each in recordings.items():
            style = {"color": colours[name], "label": plain(name) if name in labelled else None}
            axes.plot(each.time_s, np.array(each.eye_deg_s, float), **style)
        axes.axhline(0, color=GREY, lw=0.4)
        axes.set(xlabel="From onset (s)", ylabel="Velocity (°/s)", title=plain(condition, 34))
        if isinstance(first := next(iter(recordings.values())), SineResponse):
            reference = np.array(first.reference_deg_s, float)
            axes.plot(first.time_s, reference, "--", color="black", label=first.reference)
            axes.set_xlabel("Time in the cycle (s)")
    drawing.legend(figure, 4)
    return figure


def _commonest(responses: Sequence[VelocityResponse]) -> list[VelocityResponse]:
    return sorted(responses, key=lambda each: -each.count)[: len(COLOURS)]


def _with_bars(axes: Any, x: Sequence[float], estimates: Sequence[Estimate], **style: Any) -> None:
    value, low, high = np.array([(e.value, e.low, e.high) for e in estimates], float).T
    axes.plot(x, value, **{"marker": "o", "ls": "", **style})
    axes.vlines(x, low, high, color=style["color"], lw=0.8)
