"""`flocculus saccades`"""

from pathlib import Path
from typing import Annotated

import typer

from acq.cli import options
from acq.cli.output import print_json


def command(
    file: Annotated[Path, typer.Argument(help="A signals table, or a recording.")],
    offline: Annotated[
        bool,
        typer.Option(
            "--offline",
            help="Use the offline detector, which finds microsaccades too and measures each one.",
        ),
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Run the loop's saccade detector over a file, and list start and end times in seconds."""
    from acq.analysis.saccades import find_saccades, measure_saccades

    names, rows = ["start", "end"], list[tuple[float | None, ...]]()
    if offline:
        table = measure_saccades(file)
        names += list(table)[2:]
        rows += zip(*table.values(), strict=True)
    else:
        rows += find_saccades(file)
    if as_json:
        print_json({"saccades": [dict(zip(names, row, strict=True)) for row in rows]})
    else:
        lines = (",".join("" if each is None else str(each) for each in row) for row in rows)
        print(",".join(names), *lines, sep="\n")
