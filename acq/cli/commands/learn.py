"""`flocculus learn`"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from acq.cli import options
from acq.cli.output import print_json
from acq.errors import InputError
from acq.files.creation import check_writable
from decoder.results import finite

if TYPE_CHECKING:
    from hardware.mock.learning.model import Model
    from hardware.mock.learning.training import Checkpoint

_LONGEST_DELAY_MS = 900  # an error must still meet some firing within the trial


def command(
    model: Annotated[
        str,
        typer.Option(metavar="simple|plausible", help="Which of the paper's two models to train."),
    ] = "simple",
    plant: Annotated[
        str,
        typer.Option(
            metavar="1|1/s|K",
            help="The transfer function from the Purkinje cell's command to eye velocity.",
        ),
    ] = "K",
    trials: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The number of trials. Default: 5000 if simple, 10000 if plausible."
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="S", help="The random seed for the order of the targets.")
    ] = 0,
    rate_scale: Annotated[
        float, typer.Option(metavar="X", help="A factor on the usual learning rate.")
    ] = 1.0,
    learning_delay: Annotated[
        int | None,
        typer.Option(
            metavar="MS", help="The delay in the plausible model's learning rule. Default: 250."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Draw the figure here, as PNG and PDF.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Train a model of how a Purkinje cell learns to pursue (Taguchi et al., 2004)."""
    for flag, value, least in ("--trials", trials, 1), ("--seed", seed, 0):
        if value is not None and value < least:
            raise InputError(f"{flag} takes {least} or more, not {value}")
    learner = _make(model, plant, rate_scale, learning_delay)
    if out:
        if out.exists() and not out.is_dir():
            raise InputError(f"{out}: --out takes a folder, and this is a file")
        out.mkdir(parents=True, exist_ok=True)
        check_writable(out)
    curve = _train(learner, trials or learner.trials, seed)
    figures: list[Path] = []
    if out:
        from acq.report.figures.learning import save

        figures = save(learner, curve, out)
    if as_json:
        settings = {"model": learner.name, "plant": learner.plant, "seed": seed}
        outcome = _fields(curve[-1]) | {"ran_away": curve[-1].ran_away}
        print_json(settings | outcome | {"curve": [_fields(each) for each in curve]})
    else:
        _print(learner, curve[-1], figures)


def _make(model: str, plant: str, rate_scale: float, delay_ms: int | None) -> "Model":
    from hardware.mock.learning.plants import PLANTS

    known = next((each for each in PLANTS if each.lower() == plant.lower()), None)
    if known is None:
        raise InputError(f"--plant takes 1, 1/s or K, not {plant!r}")
    if not 0 < rate_scale < math.inf:
        raise InputError(f"--rate-scale takes a positive number, not {rate_scale:g}")
    if model.lower() == "simple":
        from hardware.mock.learning.simple import Simple

        if delay_ms is not None:
            raise InputError("--learning-delay needs --model plausible; the simple one has none")
        return Simple(known, rate_scale)
    if model.lower() == "plausible":
        from hardware.mock.learning.plausible import LEARNING_DELAY_MS, Plausible

        delay_ms = LEARNING_DELAY_MS if delay_ms is None else delay_ms
        if not 0 <= delay_ms <= _LONGEST_DELAY_MS:
            raise InputError(f"--learning-delay takes 0 to {_LONGEST_DELAY_MS} ms, not {delay_ms}")
        return Plausible(known, rate_scale, delay_ms)
    raise InputError(f"--model takes simple or plausible, not {model!r}")


def _train(model: "Model", trials: int, seed: int) -> "list[Checkpoint]":
    from rich.console import Console
    from rich.progress import Progress

    from hardware.mock.learning.training import train

    console, curve = Console(stderr=True, highlight=False), []
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("", total=trials)
        for count, checkpoint in enumerate(train(model, trials, seed)):
            line = f"Trial {checkpoint.trials}: tracking error {checkpoint.tracking_error:.3f}"
            progress.update(task, completed=checkpoint.trials, description=line)
            if count % 10 == 0 and not console.is_terminal:
                console.print(line)
            curve.append(checkpoint)
    return curve


def _fields(checkpoint: "Checkpoint") -> dict[str, object]:
    return {
        "trials": checkpoint.trials,
        "tracking_error": finite(checkpoint.tracking_error),
        "distance": {plant: finite(u) for plant, u in checkpoint.distance.items()},
    }


def _print(model: "Model", last: "Checkpoint", figures: list[Path]) -> None:
    print(f"The {model.name} model with plant {model.plant}, after trial {last.trials}")
    if last.ran_away:
        print("Learning ran away.")
    if math.isfinite(last.tracking_error):
        print(f"Tracking error: {last.tracking_error:.3f} (an eye that stays still has 1)")
        for plant, u in last.distance.items():
            print(f"Distance from the optimal weights of plant {plant + ':':4} {u:.3f}")
    print(f"Figure: {' and '.join(map(str, figures))}" if figures else "--out DIR draws a figure.")
