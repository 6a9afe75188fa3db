"""`flocculus bench`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from acq.cli import options
from acq.cli.output import print_json
from acq.errors import InputError


def command(
    cells: Annotated[
        int,
        typer.Option(
            min=1,
            max=4096,
            metavar="N",
            help="How many cells to simulate. Give the number that your rig records.",
        ),
    ] = 1,
    seconds: Annotated[
        float, typer.Option(min=1, max=3600, metavar="S", help="How long to run, in seconds.")
    ] = 15,
    folder: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="The folder in which you will record. Its disk is tested."
        ),
    ] = Path(),
    as_json: options.Json = False,
) -> None:
    """Measure whether this computer is good enough to run a rig."""
    from acq.diagnostics.bench import measure

    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    print(f"Measuring, for a little over {seconds:g} s", file=sys.stderr)
    found = measure(cells, seconds, folder)
    if as_json:
        print_json(found)
        return
    loop = found.loop
    print(
        f"Loop     median {loop.median_ms:.2f} ms, p99 {loop.p99_ms:.2f} ms, longest "
        f"{loop.max_ms:.1f} ms; {loop.missed} of {loop.count} samples later than 2 ms\n"
        f"Priority {found.priority}\n"
        f"Decoder  {cells} cell(s): estimates {found.estimate_ms:.0f} ms after a trial, "
        f"{found.decoding_speed:.1f} times real time\n"
        f"Disk     {found.disk_sync_ms:.0f} ms to sync at worst, {found.disk_free_gb:.0f} GB free\n"
        "These are software times, without USB or converters."
    )
    print(*(f"Not good enough: {fault}." for fault in found.faults), sep="\n", end="")
    print("" if found.faults else "This computer is good enough.")
