"""How each plot is drawn. The page is sent these once, and fills their layers by name."""

from functools import partial
from typing import Literal

from msgspec import Struct

from acq.monitor.quantities import (
    GREEN,
    GREY,
    ORANGE,
    PINK,
    PLACES,
    QUANTITIES,
    SKY,
    VERMILION,
    WHITE,
    YELLOW,
)

_TIME, _RATE = "time from onset (ms)", "spikes/s"


class LayerStyle(Struct, frozen=True):
    """`static/marks.js` says what each mark makes of a layer's columns."""

    mark: Literal["line", "dots", "band", "bars", "raster", "strips"]
    label: str  # on hover; a layer without one is not read out
    colour: str
    width: float = 1.5  # px
    alpha: float = 1.0
    dashed: bool = False


class PlotStyle(Struct, frozen=True):
    """On hover, every layer is read at the pointer's x, or else the nearest point is."""

    x_label: str | None  # None hides the axis
    y_label: str
    layers: dict[str, LayerStyle]  # the first is at the back
    x_ticks: tuple[float, ...] | None = None
    y_ticks: tuple[float, ...] | None = None
    hover: Literal["x", "point"] = "x"
    counts: Literal["x", "y"] | None = None  # this axis has only whole numbers
    stacked: bool = False  # it shares its time axis with others, so its margins are fixed


_line, _dots = partial(LayerStyle, "line"), partial(LayerStyle, "dots")
_dashed = partial(_line, dashed=True)

_CONVERGENCE = {
    "ensemble_band": LayerStyle("band", "ensemble, 95%", ORANGE, alpha=0.05),
    "rls_band": LayerStyle("band", "RLS, 95%", SKY, alpha=0.24),
    "ensemble_bars": LayerStyle("bars", "ensemble, 95%", ORANGE, 3, 0.3),
    "rls_bars": LayerStyle("bars", "RLS, 95%", SKY, 3, 0.4),
    "truth": _dashed("", WHITE),
    "ensemble": _line("ensemble", ORANGE),
    "rls": _line("RLS", SKY, 2.5),
}
_POPULATION = {
    "intervals": LayerStyle("bars", "", GREY, 1, 0.5),
    "collecting": _dots("collecting", SKY, 4, 0.7),
    "converged": _dots("converged", GREEN, 6),
    "misfit": _dots("does not fit", VERMILION, 5),
    "unreliable": _dots("unreliable", YELLOW, 5),
    "chosen": _dots("", WHITE, 9),
}
_MARKS = {
    "trials": LayerStyle("strips", "trial", WHITE, alpha=0.08),
    "saccades": LayerStyle("strips", "saccade", PINK, alpha=0.3),
}
_EYE = {"eye_h": _line("eye, horizontal", ORANGE, 1), "eye_v": _line("eye, vertical", SKY, 1)}
_DRIVES = {
    "stimulus_h": _dashed("stimulus, horizontal", ORANGE, 1),
    "stimulus_v": _dashed("stimulus, vertical", SKY, 1),
    "head_h": _line("head, horizontal", GREEN, 1),
    "head_v": _dashed("head, vertical", GREEN, 1),
}
_SPIKES = {"spikes": LayerStyle("raster", "spike", WHITE, 1)}
_QUANTITIES = QUANTITIES | PLACES
_COMPONENTS = {
    name: _line(each.symbol, each.colour)
    for name, each in _QUANTITIES.items()
    if not name.endswith("_ms")
}
_RICHER = {
    "band": LayerStyle("band", "richer, 95%", PINK, alpha=0.2),
    "model": _line("model", SKY, 2),
    "richer": _line("richer", PINK),
}
_CYCLE = {
    "stimulus": _line("stimulus", GREY),
    "head": _line("head", GREEN),
    "eye": _line("eye", SKY),
}

DESIGNS = {
    **{
        name: PlotStyle("trials presented", each.unit, _CONVERGENCE, counts="x")
        for name, each in _QUANTITIES.items()
    },
    **{
        f"all_{name}": PlotStyle("cell", each.unit, _POPULATION, hover="point", counts="x")
        for name, each in _QUANTITIES.items()
    },
    "eye_position": PlotStyle(None, "deg", _MARKS | _EYE, stacked=True),
    "eye_velocity": PlotStyle(None, "deg/s", _MARKS | _DRIVES | _EYE, stacked=True),
    "spikes": PlotStyle("time (s)", "", _MARKS | _SPIKES, y_ticks=(), stacked=True),
    "gaze": PlotStyle(
        "horizontal (deg)",
        "vertical (deg)",
        {
            "window": _dashed("", GREY),
            "trail": _line("gaze", SKY, alpha=0.6),
            "eye": _dots("", WHITE, 9),
        },
        hover="point",
    ),
    "readout": PlotStyle(
        _TIME, "deg/s", {"measured": _line("eye", GREY), "estimated": _line("spikes", SKY, 2)}
    ),
    "step_response": PlotStyle("time from a step of 1°/s (ms)", _RATE, _RICHER),
    "nonlinearity": PlotStyle("velocity (°/s)", _RATE, _RICHER),
    "raster": PlotStyle(_TIME, "trial", _SPIKES, hover="point", counts="y"),
    "average": PlotStyle(
        _TIME, _RATE, {"firing": _line("firing", GREY, 1), "model": _line("model", ORANGE, 2)}
    ),
    "components": PlotStyle(_TIME, _RATE, _COMPONENTS | _CYCLE),
    "gain": PlotStyle(
        "time (s)",
        "gain",
        {"curve": _line("", SKY), "stretches": _dots("gain", SKY, 6)},
        hover="point",
    ),
    "eye_average": PlotStyle("time (ms)", "deg/s", _CYCLE),
    "eye_course": PlotStyle(
        "time (s)",
        "gain",
        {
            "intervals": LayerStyle("bars", "", GREY, 1.5),
            "parts": _dots("part", SKY, 6),
            **_EYE,
        },
        hover="point",
    ),
    "eye_saccades": PlotStyle(
        "size (deg)", "peak, deg/s", {"saccades": _dots("saccade", PINK, 4, 0.7)}, hover="point"
    ),
    "cd": PlotStyle(
        "lag (ms)",
        "CD",
        {
            "global": _dashed("all", WHITE),
            "local": _line("this", ORANGE, 2),
            "best": _dots("", ORANGE, 9),
        },
    ),
    "tuning": PlotStyle(
        "direction (deg)",
        _RATE,
        {
            "conditions": _dots("condition", GREY, 5),
            "curve": _line("", GREY),
            "best": _dots("", ORANGE, 9),
        },
        x_ticks=(0, 90, 180, 270, 360),
        hover="point",
    ),
}
