"""The figure of `flocculus learn`, after Figures 4 and 6 to 9 of Taguchi et al. (2004)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from acq.files.creation import scratch_folder
from acq.files.replacing import replace_files
from hardware.mock.learning.model import TIME_MS, Model
from hardware.mock.learning.plants import PLANTS
from hardware.mock.learning.training import TEST, Checkpoint

_LEARNED, _IDEAL = "#0072B2", "0.15"
_PLANT_STYLES = {"1": ("#009E73", "-"), "1/s": ("#D55E00", "--"), "K": ("#CC79A7", "-.")}
_LARGEST = 1e12  # beyond this, what is left of a run that overflowed is not drawn


def save(model: Model, curve: Sequence[Checkpoint], folder: Path) -> list[Path]:
    figure, stem = draw(model, curve), f"{model.name}-{model.plant.replace('/', '-over-')}"
    paths = [folder / f"{stem}.{kind}" for kind in ("png", "pdf")]
    with scratch_folder(folder) as scratch:
        for path in paths:
            figure.savefig(scratch / path.name, dpi=150)
        replace_files(paths, scratch, folder, paths[0].name)
    return paths


def draw(model: Model, curve: Sequence[Checkpoint]) -> Figure:
    figure = Figure(figsize=(12, 6.8), layout="constrained")
    panels = figure.subplots(2, 3).ravel()
    eye, command = map(_drawable, model.pursue(TEST, learn=False))
    _eye(panels[0], model, eye)
    _command(panels[1], model, command)
    _firing(panels[2], model, eye)
    _error(panels[3], curve)
    _distances(panels[4], panels[5], curve)
    for letter, panel in zip("ABCDEF", panels, strict=True):
        panel.set_title(f"{letter}  {panel.get_title()}", loc="left", fontsize="medium")
        panel.set_title("")
        panel.set_xlabel("Time (ms)" if letter in "ABC" else "Trials")
        panel.spines[["top", "right"]].set_visible(False)
    title = f"The {model.name} model with plant {model.plant}, after trial {curve[-1].trials}"
    figure.suptitle(title + (": learning ran away" if curve[-1].ran_away else ""))
    return figure


def _drawable(values: np.ndarray | list[float]) -> np.ndarray:
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _eye(panel: Axes, model: Model, eye: np.ndarray) -> None:
    panel.plot(TIME_MS, eye, color=_LEARNED, label="eye")
    panel.plot(TIME_MS, TEST.velocity(), "--", color=_IDEAL, linewidth=1, label="target")
    if model.visual_ms:
        panel.plot(TIME_MS, model.ideal_eye(TEST), ":", color=_IDEAL, label="ideal eye")
    panel.set(title="Pursuit", ylabel="Velocity (deg/s)")
    panel.legend(frameon=False)


def _command(panel: Axes, model: Model, command: np.ndarray) -> None:
    scale, unit = (1000, "deg/s²") if model.plant == "1/s" else (1, "deg/s")
    ideal = model.ideal_command(TEST, model.plant)
    panel.plot(TIME_MS, scale * command, color=_LEARNED, label="learned")
    panel.plot(TIME_MS, scale * ideal, "--", color=_IDEAL, linewidth=1, label="ideal")
    panel.set(title="Simple spikes", ylabel=f"Motor command ({unit})")
    panel.legend(frameon=False)


def _firing(panel: Axes, model: Model, eye: np.ndarray) -> None:
    firing = model.firing(TEST.velocity(), np.nan_to_num(eye)).T
    extent = (0, TIME_MS[-1], len(firing), 0)
    image = panel.imshow(firing, "Greys", aspect="auto", interpolation="nearest", extent=extent)
    panel.figure.colorbar(image, ax=panel, label=model.firing_unit)
    panel.set_title("MT and MST cells")
    if model.groups:
        edges = np.linspace(0, len(firing), len(model.groups) + 1)
        panel.set_yticks((edges[1:] + edges[:-1]) / 2, model.groups)
        panel.set_yticks(edges, minor=True)
        panel.tick_params(axis="y", length=0)
        panel.grid(axis="y", which="minor")
    else:
        panel.set_ylabel("Cell")


def _error(panel: Axes, curve: Sequence[Checkpoint]) -> None:
    errors = _drawable([each.tracking_error for each in curve])
    panel.plot([each.trials for each in curve], errors, color=_LEARNED)
    panel.set(title="Tracking error", ylabel="Relative RMS", ylim=(0, None))


def _distances(near: Axes, far: Axes, curve: Sequence[Checkpoint]) -> None:
    for panel in near, far:
        for plant in PLANTS:
            colour, style = _PLANT_STYLES[plant]
            u = _drawable([each.distance[plant] for each in curve])
            panel.plot([each.trials for each in curve], u, style, color=colour, label=plant)
        panel.legend(title="Optimum of plant", frameon=False, ncols=3)
    near.set(title="Distance from the optimal weights", ylabel="u", ylim=(0, 1.4))
    far.set(title="The same, in full", ylabel="u", ylim=(0, None))
