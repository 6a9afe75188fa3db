"""`flocculus demo`"""

from typing import Annotated, Any

import numpy as np
import typer

from acq.cli import monitor_options, options
from acq.cli.live import run_live
from acq.config.presets import SHIPPED
from acq.config.request import AnalysisRequest
from acq.config.rig import load_config
from acq.errors import InputError
from acq.files.toml import suggestion
from acq.nodes.jobs import RigJob
from hardware.registry import drivers


def command(
    trials: Annotated[
        int, typer.Option(min=1, metavar="N", help="The number of trials to show.")
    ] = 300,
    cells: Annotated[
        int, typer.Option(min=1, max=4096, metavar="N", help="The number of cells to simulate.")
    ] = 1,
    seed: Annotated[
        int,
        typer.Option(min=0, metavar="S", help="The random seed. The same seed gives the same run."),
    ] = 0,
    speed: options.Speed = "20",
    out: options.Out = None,
    device: Annotated[
        str | None,
        typer.Option(
            metavar="harp",
            help="Record through a real driver and its emulator: harp, ni or open_ephys.",
        ),
    ] = None,
    schedule: options.Schedule = None,
    until_precision: options.UntilPrecision = None,
    no_monitor: monitor_options.Off = False,
    port: monitor_options.Port = None,
    host: monitor_options.Host = None,
    all_fits: options.AllFits = False,
    as_json: options.Json = False,
) -> None:
    """Record a simulated animal in closed loop, and compare the estimates with the truth."""
    path = SHIPPED / "rigs" / "simulated.toml"
    config = options.steered(load_config(path), schedule, until_precision).model_dump(mode="json")
    config["protocol"] |= {"trials": trials, "seed": seed}
    config["device"] |= {"seed": seed, "driver": _emulated(device) if device else "animal"}
    config["device"]["cells"] += _more_cells(config["device"]["cells"][0], cells - 1, seed)
    job = RigJob(config, str(path), options.parse_speed(speed))
    run_live(
        job,
        out,
        AnalysisRequest(),
        monitor_options.access(no_monitor, host, port),
        as_json,
        all_fits,
    )


def _emulated(device: str) -> str:
    known = [name.removesuffix("-emulated") for name in drivers() if name.endswith("-emulated")]
    if device not in known:
        raise InputError(f"--device {device}: there is no such emulator{suggestion(device, known)}")
    return f"{device}-emulated"


def _more_cells(typical: dict[str, Any], count: int, seed: int) -> list[dict[str, Any]]:
    """Cells scattered around the typical one, but not so far that a rate would fall below zero."""
    rng = np.random.default_rng(seed)
    spreads = {"acceleration": (0.6, 1.4), "velocity": (0.8, 1.4), "position": (0.5, 1.1)}
    cells = []
    for number in range(2, count + 2):
        cell = typical | {"name": f"pc{number}"}
        for term, factors in spreads.items():
            cell[term] = float(f"{typical[term] * rng.uniform(*factors):.3g}")
        cell["bias"], cell["lag_ms"] = int(rng.integers(60, 90)), int(rng.integers(4, 13))
        cells.append(cell)
    return cells
