"""From one file to its cells, under each model that the analysis asks for."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from msgspec import structs

from acq.analysis.offline import recording_notices, require_a_fit, result_of_averages
from acq.analysis.session import Session
from acq.analysis.session_with_eye import SessionWithEye
from acq.bus.messages import RewardTotals
from acq.config.request import AnalysisRequest
from acq.errors import InputError
from acq.events import End, Start
from acq.formats.mapping import Mapping
from acq.formats.progress import Progress
from acq.formats.readers.averaged import read_averaged
from acq.recording.reader import Recording, is_recording
from acq.recording.rewards import RewardLedger
from acq.report.gathering import Gatherer
from acq.report.methods import extraction
from acq.report.methods.procedure import Procedure
from acq.report.responses import FittedCell, Response
from decoder.condition import Condition
from decoder.fitting.averages.traces import Traces, fit_traces
from decoder.notices import Notice, add_notices, warning
from decoder.results import Result
from decoder.settings import Analysis, FitError
from hardware.events import Event, joined

_PROGRESS_EVERY = 256  # events


@dataclass(frozen=True)
class FittedFile:
    result: Result  # under the analysis's own model
    #: Each cell under that model, and then under the other if it is asked for.
    cells: list[list[FittedCell]]
    procedures: list[Procedure]
    analyses: list[Analysis]  # one for each model, before any cell's lags were widened
    rewards: RewardTotals = field(default_factory=RewardTotals)


def read(
    path: Path,
    more: Sequence[Path],
    request: AnalysisRequest,
    mapping: Mapping | None,
    drawn: int,
    progress: Progress,
) -> FittedFile:
    """`more` has further recordings of the same cells."""
    try:
        if more or is_recording(path):
            recording = Recording(path, *more)
            fitted = of_events(recording.start, _events(recording, progress), request, drawn)
            add_notices(fitted.result, recording_notices(recording), first=True)
            for procedure in fitted.procedures:
                procedure.joined = bool(more)
        else:
            fitted = _of_table(read_averaged(path, mapping), request)
    except FitError as error:
        raise InputError(f"{path}: {error}") from None
    require_a_fit(path, fitted.result)
    return fitted


def of_events(
    start: Start, events: Iterable[Event], request: AnalysisRequest, drawn: int = 0
) -> FittedFile:
    gatherers, notes = [Gatherer(SessionWithEye(start, request), drawn)], []
    if (analysis := gatherers[0].session.analysis).compare_models:
        try:
            gatherers.append(Gatherer(Session(start, _other_model(request, analysis)), 0))
        except FitError as error:
            notes.append(_not_compared(error))
    ledger = RewardLedger(start.layout.rate_hz)
    for event in chain(joined(events, start.layout.samples(2.0)), [End("end of file")]):
        ledger.add(event)
        for gatherer in gatherers:
            gatherer.feed(event)
    results = [gatherer.session.result() for gatherer in gatherers]
    add_notices(results[0], notes)
    cells: dict[str, list[FittedCell]] = {
        cell.name: [cell] for cell in gatherers[0].cells(results[0])
    }
    for gatherer, result in zip(gatherers[1:], results[1:], strict=True):
        for cell in gatherer.cells(result):
            cells.get(cell.name, []).append(cell)
    session, *others = (gatherer.session for gatherer in gatherers)
    other = others[0].analysis if others else None
    procedures = extraction.of_session(session, request.calibration is not None, other)
    analyses = [next(iter(each.latest)).leading.plan.analysis for each in (session, *others)]
    return FittedFile(results[0], list(cells.values()), procedures, analyses, ledger.totals())


def _events(recording: Recording, progress: Progress) -> Iterator[Event]:
    for number, event in enumerate(recording.events()):
        if number % _PROGRESS_EVERY == 0:
            progress(f"Fitting {recording.path.name}", recording.share_read)
        yield event


def _of_table(table: dict[str, list[Traces]], request: AnalysisRequest) -> FittedFile:
    def fitted(name: str, analysis: Analysis) -> FittedCell:
        responses = [Response(Condition(traces.condition), traces) for traces in table[name]]
        return FittedCell(name, analysis, responses, fit_traces(table[name], analysis, name))

    analysis = request.resolve()
    cells = [[fitted(name, analysis)] for name in table]
    fits = [fit for (cell,) in cells for fit in cell.fits]
    result = result_of_averages(fits)
    if analysis.compare_models:
        other = _other_model(request, analysis).resolve()
        try:
            cells = [[cell, fitted(cell.name, other)] for (cell,) in cells]
        except FitError as error:
            add_notices(result, [_not_compared(error)])
    compared = cells[0][1].analysis if cells and len(cells[0]) > 1 else None
    analyses = [analysis, compared] if compared else [analysis]
    return FittedFile(result, cells, extraction.of_table(table, analysis, compared), analyses)


def _other_model(request: AnalysisRequest, analysis: Analysis) -> AnalysisRequest:
    changes = {"model": "eye" if analysis.model != "eye" else "retinal_error", "lags_ms": None}
    return structs.replace(request, changes=request.changes | changes)


def _not_compared(error: FitError) -> Notice:
    text = f"the eye and retinal-error models cannot be compared: {error}"
    return warning("models-not-compared", text)
