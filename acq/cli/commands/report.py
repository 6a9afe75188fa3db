"""`flocculus report`"""

import gc
from pathlib import Path
from typing import Annotated

import typer

from acq.cli import file_options, options
from acq.cli.analysis_flags import takes_analysis
from acq.cli.output import print_json
from acq.config.request import AnalysisRequest
from acq.errors import InputError
from acq.garbage_collection import collect_seldom
from decoder.notices import Notice, in_full


@takes_analysis
def command(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Recordings, folders of them, or averaged tables."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the report.")],
    request: AnalysisRequest,
    join: options.Join = False,
    map_: file_options.Map = None,
    unit: file_options.Unit = None,
    area: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=PATTERN",
            help="The cells or files that belong to an area, as in MST=mst*. May be repeated.",
        ),
    ] = None,
    figures: Annotated[
        int, typer.Option(min=0, metavar="N", help="Draw the first N cells of each file.")
    ] = 8,
    jobs: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="How many files to fit at once. Default: one for each processor core.",
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write the papers' tables and figures for recordings, folders of them, or averaged traces."""
    collect_seldom()
    from acq.formats.mapping import Mapping
    from acq.report.building import PAGE, build, failures

    gc.freeze()
    areas, mapping = _areas(area or []), Mapping.parse(map_, unit)
    with file_options.long_job() as progress:
        manifest = build(inputs, out, request, areas, mapping, figures, jobs, progress, join)
    if as_json:
        print_json(manifest)
    else:
        for each in manifest["notices"]:
            print(in_full(Notice(each["code"], each["severity"], each["text"])))
        print(f"The report is {out / PAGE}")
    if failed := failures([each["error"] for each in manifest["inputs"]]):
        raise InputError(f"left out of the report: {failed}")


def _areas(given: list[str]) -> dict[str, list[str]]:
    areas: dict[str, list[str]] = {}
    for text in given:
        name, _, pattern = (part.strip() for part in text.partition("="))
        if not (name and pattern):
            raise InputError(f"--area takes NAME=PATTERN, as in MST=mst*, not {text!r}")
        areas.setdefault(name, []).append(pattern)
    return areas
