"""Fitting files: recordings, and tables of averaged traces."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from msgspec import structs

from acq.analysis.session import decode
from acq.analysis.session_with_eye import decode_with_eye
from acq.config.request import AnalysisRequest
from acq.errors import InputError
from acq.formats.mapping import Mapping
from acq.formats.readers.averaged import read_averaged
from acq.recording.reader import Recording, is_recording
from acq.recording.verify import alarm_line
from acq.release import FULL_VERSION
from decoder.fitting.averages.traces import fit_traces
from decoder.notices import Notice, add_notices, warning
from decoder.results import Fit, Result, Tally, notices_of_cells, tally_line
from decoder.settings import FitError


def fit_file(
    path: Path,
    request: AnalysisRequest,
    mapping: Mapping | None = None,
    joined: Sequence[Path] = (),
) -> Result:
    """Raises if nothing at all can be fitted. Otherwise a fit that cannot be had has a warning."""
    try:
        if joined or is_recording(path):
            if mapping and (mapping.sources or mapping.units):
                raise InputError(f"{path}: --map and --unit are for tables, not for a recording")
            recording = Recording(path, *joined)
            result = decode_with_eye(recording.start, recording.events(), request).result()
            add_notices(result, recording_notices(recording), first=True)
        else:
            if request.exclude:
                raise InputError(f"{path}: --exclude is for recordings, and these are averages")
            analysis, cells = request.resolve(), read_averaged(path, mapping)
            fits = [fit for cell in cells for fit in fit_traces(cells[cell], analysis, cell)]
            result = result_of_averages(fits)
            result.notices = notices_of_cells(result)
    except FitError as error:
        raise InputError(f"{path}: {error}") from None
    require_a_fit(path, result)
    return result


def result_of_averages(fits: list[Fit]) -> Result:
    """Averaged traces have no trials to count."""
    return Result(trials=Tally(presented=None, accepted=None), fits=fits, software=FULL_VERSION)


def recording_notices(recording: Recording) -> list[Notice]:
    """What is wrong with the file. They are known once it has been read."""
    return [warning("recording-damaged", text) for text in recording.warnings()]


def alarms_in(path: Path) -> list[Notice]:
    """What the decoder notices in a recording. An import has had no decoder to record it."""
    recording = Recording(path)
    try:
        alarms = decode(recording, AnalysisRequest()).alarms()
    except (FitError, InputError):  # it can be whole even if it cannot be fitted
        return []
    rate_hz = recording.start.layout.rate_hz
    return [Notice(each.code, each.severity, alarm_line(each, rate_hz)) for each in alarms]


def require_a_fit(path: Path, result: Result) -> None:
    """A recording with no cell has the eye's behaviour for its result."""
    if (result.fits or not result.behaviour) and all(fit.cd is None for fit in result.fits):
        raise InputError(f"{path}: {_why_nothing(result)}")


def labels(paths: Sequence[Path]) -> list[str]:
    """A short name for each file, which no other has."""
    stems = Counter(path.stem for path in paths)
    return [path.stem if stems[path.stem] == 1 else str(path) for path in paths]


def cell_label(path: Path, label: str, cell: str) -> str:
    """A cell's name among several files. A table without names gives its cell the file's."""
    return label if cell == path.stem else f"{label}/{cell}"


def combine(paths: Sequence[Path], results: Sequence[Result]) -> Result:
    """One result for several files. Each cell's name then starts with its file's."""
    if len(results) == 1:
        return results[0]
    counted = [result.trials for result in results if result.trials.presented is not None]
    whole = Result(trials=Tally(presented=None, accepted=None), fits=[], software=FULL_VERSION)
    if counted:
        presented = sum(tally.presented or 0 for tally in counted)
        whole.trials = Tally(
            presented=presented,
            accepted=sum(tally.accepted or 0 for tally in counted),
            cuts=max(tally.cuts for tally in counted if tally.presented or not presented),
            seconds=sum(tally.seconds or 0 for tally in counted),
            usable_seconds=sum(tally.usable_seconds or 0 for tally in counted),
            rejected=dict(sum((Counter(tally.rejected) for tally in counted), Counter())),
        )
    for path, label, result in zip(paths, labels(paths), results, strict=True):
        for fit in {id(each): each for each in result.fits + result.paradigms}.values():
            fit.cell = cell_label(path, label, fit.cell)
        for progress in result.progress:
            progress.cell = cell_label(path, label, progress.cell)
        for own in (cell for each in result.cycles for cell in each.cells):
            own.cell = cell_label(path, label, own.cell)
        for fault in result.faults:
            fault.cell = fault.cell and cell_label(path, label, fault.cell)
            fault.text = f"{path}: {fault.text}"
        whole.fits += result.fits
        whole.progress += result.progress
        whole.paradigms += result.paradigms
        whole.cycles += result.cycles
        whole.faults += result.faults
        whole.behaviours |= {label: result.behaviour} if result.behaviour else {}
        whole.behaviour = whole.behaviour or result.behaviour
        whole.readouts |= {label: result.readout} if result.readout else {}
        whole.readout = whole.readout or result.readout
        whole.choices += [f"for {path}, {note}" for note in result.choices]
        whole.warnings += [f"{path}: {text}" for text in result.warnings]
        whole.notices += [
            structs.replace(each, cell=cell_label(path, label, each.cell))
            if each.cell
            else structs.replace(each, text=f"{path}: {each.text}")
            for each in result.notices
        ]
    return whole


def _why_nothing(result: Result) -> str:
    if not result.fits:
        said = (
            "there is no cell with simple spikes to fit, and no time in which the eye was tracked"
        )
        return "; ".join([said, *result.warnings])
    trials = result.trials
    if trials.cuts == "cycles" and not trials.presented:
        return "no cycle of a sine was found on the stimulus's or the head's velocity"
    if trials.cuts == "trials" and trials.presented == 0:
        return "no trial can be fitted, because none is marked; --preset auto needs none"
    if trials.presented is not None and not trials.usable_seconds:
        return "; ".join(["no trial can be fitted", tally_line(trials), *result.warnings])
    fit = next((fit for fit in result.fits if fit.estimator == "rls"), result.fits[0])
    return f"{fit.cell}: {fit.warnings[0]}"
