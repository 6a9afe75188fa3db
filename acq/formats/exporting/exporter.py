"""Exporting a recording. The name of the output chooses its format."""

from collections import deque
from pathlib import Path

from msgspec import Struct

from acq.bus.messages import RewardTotals
from acq.config.subject import Subject
from acq.errors import InputError
from acq.events import Start
from acq.files.creation import check_free, new_file
from acq.files.toml import read_toml, validate
from acq.formats.exporting.contents import Contents
from acq.formats.libraries import need
from acq.formats.progress import Progress, silent
from acq.recording.joining import another_subject

_FORMATS = {".nwb": "nwb", ".mat": "matlab", "": "tables"}


class Exported(Struct):
    """What `flocculus export --json` prints."""

    out: str
    format: str
    duration_s: float
    spikes: int
    trials: int
    warnings: list[str]
    rewards: RewardTotals


def export(
    path: Path, out: Path, subject_file: Path | None = None, progress: Progress = silent
) -> Exported:
    if (kind := _FORMATS.get(out.suffix.lower())) is None:
        raise InputError(
            f"{out}: end the name in .nwb or .mat, or give it no suffix for a folder of tables"
        )
    check_free(out)
    contents = Contents(path, out.parent, progress)
    subject = _subject(contents.start, path, subject_file)
    if subject:
        if other := another_subject(contents.start.config, {"subject": subject.model_dump()}):
            contents.warnings.append(f"the export {other} as recorded; check {subject_file}")
        contents.start.config["subject"] = subject.model_dump()
    if kind == "nwb":
        need("pynwb", "nwb", out)
        contents.warnings += _missing_subject_warnings(subject)
    with new_file(out) as scratch:
        _write(kind, contents, subject, scratch)
    duration_s = contents.count / contents.layout.rate_hz
    spikes, trials = len(contents.spike_time), len(contents.trials)
    rewards = contents.ledger.totals()
    return Exported(str(out), kind, duration_s, spikes, trials, contents.warnings, rewards)


def _write(kind: str, contents: Contents, subject: Subject | None, out: Path) -> None:
    """Each format's libraries are imported only when it is asked for."""
    if kind == "tables":
        from acq.formats.exporting import tables_out

        deque(contents.scan(), maxlen=0)
        _check_samples(contents)
        return tables_out.write(contents, out)
    from acq.formats.exporting.fitted import scan_and_fit

    fitted = scan_and_fit(contents)
    _check_samples(contents)
    if kind == "matlab":
        from acq.formats.exporting import matlab_out

        return matlab_out.write(contents, fitted, out)
    from acq.formats.exporting import nwb_out

    return nwb_out.write(contents, fitted, subject, out)


def _check_samples(contents: Contents) -> None:
    if contents.count < 2:
        raise InputError(f"{contents.path}: the recording has no samples to export")


def _subject(start: Start, path: Path, file: Path | None) -> Subject | None:
    """The file may be a whole config, or hold the subject's keys alone."""
    if file is not None:
        table = read_toml(file)
        at = "subject" if isinstance(table.get("subject"), dict) else ""
        return validate(Subject, table[at] if at else table, file, at)
    recorded = start.config.get("subject")
    return validate(Subject, recorded, path, "subject") if recorded else None


def _missing_subject_warnings(subject: Subject | None) -> list[str]:
    if subject is None:
        return ["archives need the subject's details; give them with --subject FILE.toml"]
    missing = {"species": subject.species, "age": subject.age or subject.date_of_birth}
    return [f"archives need the subject's {name}" for name, value in missing.items() if not value]
