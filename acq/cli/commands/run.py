"""`flocculus run`"""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from acq.cli import monitor_options, options
from acq.cli.live import run_live
from acq.config.presets import find
from acq.config.request import AnalysisRequest
from acq.config.rig import load_config
from acq.nodes.jobs import RigJob
from acq.nodes.resuming import resumed_config
from acq.recording.reader import Recording


def command(
    config: Annotated[str, typer.Argument(help="A rig's TOML file, or its name in configs/rigs.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="REC",
            help="The new recording. Default: a file in this folder, named by the date and time.",
        ),
    ] = None,
    resume: Annotated[
        Path | None,
        typer.Option(
            metavar="REC",
            help="Continue this recording's cells, trials and protocol. The new file holds both "
            "parts.",
        ),
    ] = None,
    protocol: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Run this protocol in place of the config's own."),
    ] = None,
    task: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Run this task, which is a Python file, instead of a protocol."
        ),
    ] = None,
    speed: options.MockSpeed = None,
    schedule: options.Schedule = None,
    until_precision: options.UntilPrecision = None,
    no_monitor: monitor_options.Off = False,
    port: monitor_options.Port = None,
    host: monitor_options.Host = None,
    all_fits: options.AllFits = False,
    as_json: options.Json = False,
) -> None:
    """Record on a configured rig, until the protocol ends or Ctrl-C."""
    path = find("rigs", config)
    rig = options.steered(load_config(path, protocol, task), schedule, until_precision)
    if resume:
        rig, unused = resumed_config(rig, Recording(resume))
        if unused:
            tables = ", ".join(f"[{name}]" for name in unused)
            print(f"{resume} has its own {tables}, and those are kept", file=sys.stderr)
    speed_factor = None if speed is None else options.parse_speed(speed)
    job = RigJob(rig.model_dump(mode="json"), str(path), speed_factor, resume=str(resume or ""))
    out = out or Path(f"{datetime.now():%Y-%m-%d_%H%M%S}.floc")
    run_live(
        job,
        out,
        AnalysisRequest(),
        monitor_options.access(no_monitor, host, port),
        as_json,
        all_fits,
    )
