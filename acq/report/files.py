"""The work on one file, which can be done in a process of its own."""

import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from msgspec import structs

from acq.analysis.offline import cell_label
from acq.bus.messages import RewardTotals
from acq.config.request import AnalysisRequest
from acq.errors import BAD_INPUT, describe
from acq.formats.mapping import Mapping
from acq.formats.progress import Progress, part_of, silent
from acq.report.behaviour import eye_drawings
from acq.report.figures import drawing, population_figures, trace_figures
from acq.report.figures.cell_selection import cell_drawings, fit_drawings
from acq.report.figures.drawing import Drawing
from acq.report.findings import Findings, findings
from acq.report.methods.procedure import Procedure
from acq.report.reading import read
from acq.report.responses import FittedCell
from acq.report.tables.table import ReportTable
from decoder.behaviour_results import EyeBehaviour
from decoder.notices import Notice
from decoder.results import ReadoutScore, Tally, described, eye_notes
from decoder.sentences import warnings_of_recording
from decoder.settings import Analysis

_FITTING_SHARE = 0.3  # of a file's work, if it is drawn too


@dataclass(frozen=True)
class Job:
    path: Path
    joined: tuple[Path, ...]  # further recordings of the same cells
    number: int
    label: str | None  # what goes before each cell's name, where there are several files
    request: AnalysisRequest
    mapping: Mapping | None
    out: Path
    drawn: int  # how many of its cells get figures


@dataclass
class FileOutcome:
    """What became of a file: an `error`, or the rest."""

    path: Path
    error: str | None = None
    trials: Tally | None = None
    analyses: list[Analysis] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)  # of the file, and of its cells' verdicts
    choices: list[str] = field(default_factory=list)
    procedures: list[Procedure] = field(default_factory=list)
    joined: tuple[Path, ...] = ()
    cells: list[Findings] = field(default_factory=list)
    readout: ReadoutScore | None = None
    rewards: RewardTotals = field(default_factory=RewardTotals)
    figures: list[tuple[str, str]] = field(default_factory=list)
    behaviour: EyeBehaviour | None = None
    eye_figures: list[tuple[str, str]] = field(default_factory=list)


def work(job: Job, progress: Progress) -> FileOutcome:
    share = _FITTING_SHARE if job.drawn else 1
    of_fits, of_figures = part_of(progress, 0, share), part_of(progress, share, 1)
    try:
        fitted = read(job.path, job.joined, job.request, job.mapping, job.drawn, of_fits)
    except BAD_INPUT as error:
        return FileOutcome(job.path, str(error))
    except OSError as error:
        return FileOutcome(job.path, describe(error))
    result, folder = fitted.result, f"{job.number:02}-{slug(job.path.stem)}"
    outcome = FileOutcome(
        job.path,
        None,
        result.trials,
        fitted.analyses,
        warnings_of_recording(result),
        result.choices,
    )
    outcome.procedures, outcome.joined = fitted.procedures * bool(result.fits), job.joined
    outcome.behaviour = result.behaviour
    if result.behaviour and job.drawn:
        drawings = eye_drawings(result.behaviour)
        outcome.eye_figures = drawing.save_all(drawings, job.out, f"figures/{folder}/", "", silent)
    if not result.fits:  # the choices of the fit would only puzzle, and the eye's notes would not
        outcome.choices = [each.text for each in eye_notes(result)]
    drawn = min(job.drawn, len(fitted.cells))
    for number, models in enumerate(fitted.cells, 1):
        cell = findings(models)
        cell.faults = [fault for fault in result.faults if fault.cell in (None, cell.name)]
        if number <= drawn and any(fit.cd is not None for fit in models[0].fits[:2]):
            part = part_of(of_figures, (number - 1) / drawn, number / drawn)
            _draw_cell(models, cell, job.out, f"{folder}/{number:02}-{slug(cell.name)}", part)
        cell.names = cell.name, job.path.stem, job.path.name, job.path.as_posix()
        if job.label:
            cell.name = cell_label(job.path, job.label, cell.name)
        for each in cell.data_sets:
            each.fit.cell = cell.name
        outcome.cells.append(cell)
    outcome.warnings += [
        structs.replace(own, cell=each.cell) for each in result.progress for own in each.notices
    ]
    outcome.choices += [described(fault) for fault in result.faults if fault.kind == "user"]
    outcome.readout, outcome.rewards = result.readout, fitted.rewards
    if result.readout and job.drawn:
        outcome.figures = _draw_readout(job, result.readout, folder)
    return outcome


def slug(name: str) -> str:
    """Part of a file's name that is safe on any system. A number before it keeps it unique."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:40] or "x"


def _draw_cell(
    models: list[FittedCell], cell: Findings, out: Path, stem: str, progress: Progress
) -> None:
    """Its figures, and their traces as a table."""
    first, others = list(fit_drawings(models[0])), list(cell_drawings(models, cell))
    share = len(first) / max(len(first) + len(others), 1)
    where = out, f"figures/{stem}-", drawing.plain(cell.name)
    cell.fit_figures = drawing.save_all(first, *where, part_of(progress, 0, share))
    cell.figures = drawing.save_all(others, *where, part_of(progress, share, 1))
    if rows := [row for model in models for row in trace_figures.component_rows(model)]:
        cell.components = f"tables/{stem}-components.csv"
        (out / cell.components).parent.mkdir(parents=True, exist_ok=True)
        ReportTable("components", "", "", rows).save(out / cell.components)


def _draw_readout(job: Job, score: ReadoutScore, folder: str) -> list[tuple[str, str]]:
    caption = (
        f"{job.path.name}: the last trial's eye velocity, read out before it was learned from."
    )
    readout = Drawing("readout", caption, partial(population_figures.readout, score))
    return drawing.save_all([readout], job.out, f"figures/{folder}/", "", silent)
