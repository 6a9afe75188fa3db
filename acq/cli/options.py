"""Options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from acq.config.rig import Config, changed
from acq.errors import InputError

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
AllFits = Annotated[
    bool,
    typer.Option(
        "--all-fits",
        help="Also print the ensemble fits, to the averages of all conditions and of each one.",
    ),
]
Join = Annotated[
    bool, typer.Option("--join", help="Fit recordings of the same cells as one, in this order.")
]
Out = Annotated[Path | None, typer.Option(metavar="REC", help="Keep the recording in a new file.")]
Speed = Annotated[
    str, typer.Option(metavar="X|max", help="How many times faster than real time to run.")
]
MockSpeed = Annotated[
    str | None,
    typer.Option(
        metavar="X|max",
        help="How many times faster than real time to run. Only for a simulated rig.",
    ),
]
Schedule = Annotated[
    str | None,
    typer.Option(
        metavar="blocks|adaptive|designed",
        help="How to choose each trial: in shuffled blocks, as the most informative "
        "condition (adaptive), or as the most informative waveform (designed).",
    ),
]
UntilPrecision = Annotated[
    float | None,
    typer.Option(
        metavar="P",
        help="Stop when the 95% confidence interval of the goal's coefficient is this "
        "narrow. For example, 0.2 means 20% on each side.",
    ),
]


def steered(config: Config, schedule: str | None, until_precision: float | None) -> Config:
    if schedule and not config.protocol:
        instead = "runs a task" if config.task else "only listens"
        raise InputError(f"--schedule needs a config with a [protocol]; this one {instead}")
    goal = {} if until_precision is None else {"precision": until_precision, "then": "stop"}
    return changed(config, protocol={"schedule": schedule} if schedule else {}, goal=goal)


def parse_speed(text: str) -> float:
    """0 stands for as fast as possible."""
    if text.lower() == "max":
        return 0.0
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"--speed takes a positive number or max, not {text!r}")
