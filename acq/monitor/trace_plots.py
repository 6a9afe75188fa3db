"""The numbers in the plots that move with every frame."""

import math
from functools import cache

import numpy as np

from acq.monitor.board import Board
from acq.monitor.cell import CellEstimates
from acq.monitor.plots import Layer, Plot, layer, round_up, ticks
from acq.monitor.traces import SPAN_S, Recent

_TRAIL_S = 0.6
_SMOOTH_PERCENT = 80  # of the time, the eye is taken not to be in a saccade


def scrolling(
    board: Board, cell: CellEstimates | None, from_s: float = -math.inf
) -> dict[str, Plot]:
    """The traces and the spikes begin at `from_s`, for a page that has what went before."""
    recent = board.traces.recent()
    window_deg = (board.start.config.get("protocol") or {}).get("window_deg")
    reach = round_up(max(_largest(recent.position), 1.5 * (window_deg or 2)))
    fastest = _fastest_deg_s(board, recent)
    new = slice(np.searchsorted(recent.time_s, from_s), None)
    time_s = recent.time_s[new].round(6).tolist()

    def pair(name: str, values: np.ndarray) -> dict[str, Layer]:
        h, v = values[new].round(2).T.tolist()
        return {f"{name}_h": {"x": time_s, "y": h}, f"{name}_v": {"x": time_s, "y": v}}

    marks = {"trials": layer(*recent.trials.T), "saccades": layer(*recent.saccades.T)}
    position = marks | pair("eye", recent.position)
    velocity = marks | pair("eye", recent.velocity) | pair("stimulus", recent.stimulus)
    for axis, values in recent.head.items():
        velocity[f"head_{axis}"] = {"x": time_s, "y": values[new].round(2).tolist()}
    spikes = board.traces.spikes(cell.unit) if cell else np.empty(0)
    firing = marks | {"spikes": ticks(spikes[spikes >= from_s], 0.15, 0.85)}
    rate = len(spikes) / max(min(SPAN_S, board.traces.now_s), 1e-3)
    x = -SPAN_S, 0.0
    return {
        "eye_position": Plot(x, (-reach, reach), position),
        "eye_velocity": Plot(x, (-fastest, fastest), velocity),
        "spikes": Plot(x, (0.0, 1.0), firing, f"{rate:.0f} spikes/s" if cell else ""),
        "gaze": _gaze(recent, reach, window_deg),
    }


def _gaze(recent: Recent, reach: float, window_deg: float | None) -> Plot:
    h, v = recent.position[np.searchsorted(recent.time_s, -_TRAIL_S) :].round(2).T.tolist()
    layers = {"trail": {"x": h, "y": v}, "eye": {"x": h[-1:], "y": v[-1:]}}
    if window_deg:
        layers["window"] = _circle(window_deg)
    return Plot((-reach, reach), (-reach, reach), layers)


@cache
def _circle(radius: float) -> Layer:
    angle = np.linspace(0, 2 * np.pi, 41)
    return layer(radius * np.cos(angle), radius * np.sin(angle), None, 2)


def _fastest_deg_s(board: Board, recent: Recent) -> float:
    """The end of a scale that holds the stimulus, the head and the eye, but for its saccades."""
    counts = [series.count for series in board.session.sites[-1].alike()]
    asked = [each.speed_deg_s or 0 for count in counts for each in count.conditions.values()]
    eye = np.sort(np.fmax(np.hypot(*recent.velocity.T), 0))  # a lost sample counts as still
    smooth = eye[len(eye) * _SMOOTH_PERCENT // 100]
    measured = max(*map(_largest, [recent.stimulus, *recent.head.values()]), smooth, 20)
    return 1.1 * round_up(max([*asked, measured / 1.1]))


def _largest(values: np.ndarray) -> float:
    return float(np.fmax.reduce(abs(values), axis=None, initial=0))
