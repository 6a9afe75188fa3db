"""Making a whole report."""

import json
import os
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import msgspec
from msgspec import structs

from acq.analysis.offline import labels
from acq.config.request import AnalysisRequest
from acq.errors import InputError
from acq.files.creation import check_writable, scratch_folder
from acq.files.replacing import check_movable, replace_files
from acq.formats.mapping import Mapping as Columns
from acq.formats.progress import Progress, part_of, silent
from acq.release import FULL_VERSION
from acq.report import behaviour, page
from acq.report.figures import drawing, fonts
from acq.report.figures.population_figures import across_cells
from acq.report.files import FileOutcome, Job
from acq.report.findings import Findings
from acq.report.methods.paragraph import paragraphs
from acq.report.parallel import run
from acq.report.population import populations
from acq.report.tables.comparisons import comparisons
from acq.report.tables.listings import listings
from acq.report.tables.summaries import summaries
from decoder.notices import Notice, warning

PAGE, MANIFEST = "index.html", "report.json"
_REPORT_FILES = PAGE, MANIFEST, "tables", "figures"
_FILES_SHARE = 0.92  # of the work; the rest is across cells


def build(
    inputs: Sequence[Path],
    out: Path,
    request: AnalysisRequest,
    areas: Mapping[str, Sequence[str]] | None = None,
    columns: Columns | None = None,
    drawn: int = 8,
    processes: int | None = None,
    progress: Progress = silent,
    join: bool = False,
) -> dict[str, Any]:
    """Write a report into `out`, and return its manifest. Raises if no file can be fitted.

    It is made in a scratch folder, so an earlier report stays whole until this one is complete.
    With `join`, the inputs are recordings of the same cells, and are fitted as one.
    """
    paths, earlier = _input_files(inputs), _earlier_files(out)
    if earlier:
        check_writable(out)
        check_movable(earlier)
    # A bad preset is not each file's fault. Recordings have no need of the default one.
    request.resolve({} if all(path.suffix == ".floc" for path in paths) else None)
    paths, joined = (paths[:1], tuple(paths[1:])) if join else (paths, ())
    made = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    try:
        with scratch_folder(out) as scratch:
            names = labels(paths) if len(paths) > 1 else [None]
            jobs = [
                Job(path, joined, number, name, request, columns, scratch, drawn)
                for number, (path, name) in enumerate(zip(paths, names, strict=True), 1)
            ]
            outcomes = run(
                jobs, processes or os.cpu_count() or 1, part_of(progress, 0, _FILES_SHARE)
            )
            if all(outcome.error for outcome in outcomes):
                raise InputError(failures([outcome.error for outcome in outcomes]))
            manifest = _write(outcomes, areas or {}, scratch, part_of(progress, _FILES_SHARE, 1))
            replace_files(earlier, scratch, out, MANIFEST)
            return manifest
    finally:
        if made and not any(out.iterdir()):
            out.rmdir()


def failures(errors: Sequence[str | None]) -> str:
    return "\n  ".join(error for error in errors if error)


def _input_files(inputs: Sequence[Path]) -> list[Path]:
    """A folder stands for the recordings in it. A file that is named twice counts once."""
    paths: dict[Path, Path] = {}
    for given in inputs:
        found = sorted(given.rglob("*.floc")) if given.is_dir() else [given]
        if not found:
            raise InputError(f"{given}: the folder has no recording (.floc)")
        for path in found:
            paths.setdefault(path.resolve(), path)
    return list(paths.values())


def _write(
    outcomes: Sequence[FileOutcome],
    areas: Mapping[str, Sequence[str]],
    out: Path,
    progress: Progress,
) -> dict[str, Any]:
    progress("Summing up", 0)
    cells = [cell for outcome in outcomes for cell in outcome.cells]
    warnings = [_of_file(own, each.path) for each in outcomes for own in each.warnings]
    warnings += _assign_areas(cells, areas)
    fitted = [each.fit for cell in cells for each in cell.data_sets]
    labelled = [*areas, *(f"{fit.cell}{fit.condition}" for fit in fitted)]
    warnings += [warning("font-lacking", text) for text in fonts.warnings(labelled)]
    if len({each.analyses[0].model_dump_json() for each in outcomes if each.cells}) > 1:
        text = "the files were not all analysed alike; the report's Methods says how"
        warnings.append(warning("analyses-differ", text))
    groups = populations(cells)
    tables = [t for t in (*listings(cells), *summaries(groups), comparisons(groups)) if t.rows]
    (out / "tables").mkdir(exist_ok=True)
    for table in tables:
        table.save(out / "tables" / f"{table.name}.csv")
    figures = drawing.save_all(
        across_cells(cells, groups), out, "figures/", "across cells", progress
    )
    names = labels([each.path for each in outcomes])
    eyes = {name: o.behaviour for name, o in zip(names, outcomes, strict=True) if o.behaviour}
    of_eye = behaviour.eye_tables(eyes, out / "tables")
    compared = drawing.save_all(behaviour.comparison_drawings(eyes), out, "figures/", "", silent)
    software = f"flocculus {FULL_VERSION}"
    procedures = ((str(each.path), procedure) for each in outcomes for procedure in each.procedures)
    methods = paragraphs(procedures, software)
    text = page.render(
        outcomes, warnings, tables, figures, methods, software, out, of_eye, compared
    )
    (out / PAGE).write_text(text, encoding="utf-8", errors="replace")
    files = [path.relative_to(out).as_posix() for path in out.rglob("*") if path.is_file()]
    manifest = {
        "software": software,
        "inputs": [
            {
                "path": str(each.path),
                "joined": [str(path) for path in each.joined],
                "error": each.error,
                "trials": msgspec.to_builtins(each.trials),
                "rewards": msgspec.to_builtins(each.rewards),
                "cells": [cell.name for cell in each.cells],
                "analyses": [analysis.model_dump(mode="json") for analysis in each.analyses],
            }
            for each in outcomes
        ],
        "methods": [each._asdict() for each in methods],
        "methods_of_the_eye": behaviour.METHODS if eyes else None,
        "warnings": [each.text for each in warnings],
        "notices": msgspec.to_builtins(warnings),
        "files": sorted([*files, MANIFEST]),
    }
    (out / MANIFEST).write_text(json.dumps(manifest, indent=2), encoding="utf-8")
    return manifest


def _of_file(notice: Notice, path: Path) -> Notice:
    about = f"{path}: {notice.cell}" if notice.cell else path
    return structs.replace(notice, text=f"{about}: {notice.text}")


def _assign_areas(cells: Sequence[Findings], areas: Mapping[str, Sequence[str]]) -> list[Notice]:
    """Put each cell in the first area that has a pattern for it. Warns of an empty area."""

    def matches(cell: Findings, pattern: str) -> bool:
        pattern = pattern.replace(os.sep, "/")
        return any(
            name == pattern or fnmatchcase(name, pattern) for name in (cell.name, *cell.names)
        )

    for cell in cells if areas else ():
        fitting = (area for area in areas if any(matches(cell, each) for each in areas[area]))
        cell.area = next(fitting, "other")
    empty = [area for area in areas if all(cell.area != area for cell in cells)]
    return [
        warning("area-empty", f"no cell is in the area {area!r}: check its pattern")
        for area in empty
    ]


def _earlier_files(out: Path) -> list[Path]:
    """What an earlier report in `out` wrote. Nothing else there is ever replaced."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: --out must be a folder, and this is a file")
    try:
        listed = json.loads((out / MANIFEST).read_text(encoding="utf-8"))["files"]
        paths = [out / name for name in listed if Path(name).parts[0] in _REPORT_FILES]
        return [path for path in paths if path.resolve().is_relative_to(out.resolve())]
    except (OSError, ValueError, LookupError, TypeError):
        if taken := [name for name in _REPORT_FILES if (out / name).exists()]:
            raise InputError(
                f"{out / taken[0]}: already there, and not from a report; choose another --out"
            ) from None
        return []
