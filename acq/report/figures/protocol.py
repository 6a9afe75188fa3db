"""A picture of a protocol: how everything moves in each kind of trial."""

from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from acq.config.scripts import Script, TrialKind
from acq.files.creation import new_file
from acq.report.figures import drawing, fonts
from acq.report.figures.drawing import BLUE, GREEN, GREY, PALE, RED, plain
from hardware.motion import MOVERS, Segment

_COLOURS = {"pattern": BLUE, "spot": RED, "head": GREEN}
_AXES = ("right", "-"), ("up", "--")
_LEGEND_INCHES = 0.35
_POINTS, _MOST_CYCLES = 3000, 6
_LEAD_IN = 0.03  # of the time that is drawn, so that a step at the start shows


def save(kinds: Sequence[TrialKind], out: Path, title: str) -> list[str]:
    """Returns any warnings."""
    with drawing.style(), new_file(out) as scratch:
        draw(kinds, title).savefig(scratch, dpi=170)
    return fonts.warnings([title, *(kind.name for kind in kinds)])


def draw(kinds: Sequence[TrialKind], title: str) -> Figure:
    """A row for each kind of trial, with its conditions drawn over one another."""
    rows: dict[str, list[TrialKind]] = {}
    for kind in kinds:
        ramps = "survey" if kind.condition.survey else "ramp"
        rows.setdefault(kind.condition.waveform or ramps, []).append(kind)
    figure, grid = drawing.panels(len(rows), 2, 0.7 + 1.9 * len(rows), sharex="row")
    figure.suptitle(plain(title, 90))
    for (name, alike), (position, velocity) in zip(rows.items(), grid, strict=True):
        scripts = [kind.script(max) for kind in alike]
        for script in scripts:
            _motions(script, position, velocity)
        _segments(alike[0], position, velocity)
        several = f", in {len(alike)} conditions" if len(alike) > 1 else ""
        position.set_title(f"{plain(name, 40)}{several}", loc="left", pad=12)
        position.set(xlabel="Time (s)", ylabel="Position (°)")
        velocity.set(xlabel=_time_label(scripts[0]), ylabel="Velocity (°/s)")
    drawing.legend(figure, 5)
    legend_share = _LEGEND_INCHES / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, legend_share, 1, 1 - legend_share))
    return figure


def _drawn_s(script: Script) -> float:
    """Of a long sine, only the first few cycles."""
    many = len(script.marks_s) > _MOST_CYCLES
    return script.marks_s[_MOST_CYCLES] if many else script.play.duration_s


def _time_label(script: Script) -> str:
    whole_s = script.play.duration_s
    return "Time (s)" if _drawn_s(script) == whole_s else f"Time (s), of {whole_s:g} in all"


def _motions(script: Script, position: Any, velocity: Any) -> None:
    play, drawn_s = script.play, _drawn_s(script)
    time_s = np.linspace(-_LEAD_IN * drawn_s, min(drawn_s, script.stop_s), _POINTS)
    for mover in (each for each in MOVERS if each in play.uses):
        paths, speeds = play.position(mover, time_s), play.velocity(mover, time_s)
        moving = np.abs(paths).max(axis=0) > 1e-6
        # The head is drawn wide and beneath, since what is lit often goes with it.
        style = {"color": _COLOURS[mover]} | ({"lw": 2.5, "zorder": 1.5} if mover == "head" else {})
        for axis in np.flatnonzero(moving) if moving.any() else [0]:
            direction, dashes = _AXES[axis]
            position.plot(time_s, paths[:, axis], dashes, label=f"{mover}, {direction}", **style)
            velocity.plot(time_s, speeds[:, axis], dashes, **style)


def _segments(kind: TrialKind, position: Any, velocity: Any) -> None:
    script = kind.script(max)
    drawn_s, segments = _drawn_s(script), script.play.segments
    fitted_s = script.marks_s[0], min(script.marks_s[-1] + kind.condition.duration_s, drawn_s)
    velocity.axvspan(*fitted_s, color=PALE, alpha=0.5, lw=0, label="fitted")
    starts_s = accumulate((segment.duration_s for segment in segments), initial=0.0)
    for segment, start_s in zip(segments, starts_s, strict=False):
        if start_s < drawn_s:
            for axes in position, velocity:
                axes.axvline(start_s, color=GREY, lw=0.4)
            where = {"transform": position.get_xaxis_transform(), "va": "bottom", "size": 6}
            position.text(start_s, 1, _lighting(segment), color=GREY, **where)
    for held in (each for each in script.fixations if each.start_s < drawn_s):
        time_s = np.linspace(held.start_s, min(held.stop_s, drawn_s) - 1e-6, _POINTS)
        spot = script.play.position("spot", time_s)
        along = spot[:, np.abs(spot).max(axis=0).argmax()]
        edges = along - held.window_deg, along + held.window_deg
        label = "fixation window, of the first condition"
        position.fill_between(time_s, *edges, color=RED, alpha=0.1, lw=0, label=label)


def _lighting(segment: Segment) -> str:
    return (" and ".join(segment.lit) or "dark") + (", stabilised" if segment.stabilised else "")
