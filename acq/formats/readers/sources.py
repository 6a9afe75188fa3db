"""Telling what kind of file an input is, and opening it."""

from pathlib import Path

import numpy as np

from acq.errors import InputError
from acq.formats import details
from acq.formats.channels import Source, Times
from acq.formats.mapping import Mapping
from acq.formats.readers import neo_files, phy, registry
from acq.formats.readers.interface import ReadOptions
from acq.formats.readers.maestro import reader as maestro
from acq.formats.tables import spikes
from acq.formats.tables.signals_table import read_signals
from acq.formats.tables.text_table import TextTable
from acq.formats.tables.workbook import has_sheet, is_workbook, open_table
from acq.formats.units import IMPORTED
from acq.recording.reader import is_recording

ROLES = "signals", "spikes", "trials"

_COUNTED = "spikes", "complex", "trials"
_TEXT = "", ".csv", ".tsv", ".txt", ".tab", ".asc", ".xls", ".xlsx", ".xlsm", ".gz", ".zip"


class Opener:
    """Opens each lab file once, and keeps it open as long as the stack of its options."""

    def __init__(self, options: ReadOptions) -> None:
        self.options, self.mapping = options, options.mapping
        self._opened: dict[Path, Source] = {}
        self._sampled = [name for role in _COUNTED for name in self.mapping.listed(role)]
        self._sampled += [each.source for each in self.mapping.kept.values()]

    def open_all(self, paths: dict[str, Path], columns: list[str]) -> dict[str, Source]:
        """By role. `columns` are wanted of a signals table, beside those that `--map` names."""
        self._sampled += columns
        if self.options.eye and registry.format_of(paths["signals"]) != "EyeLink":
            raise InputError("--eye is for EyeLink's files; in any other, choose with --map")
        own = [role for role in paths if role != "signals" and paths[role] == paths["signals"]]
        # A column of the signals' own table may count spikes, or mark trials.
        counted = [
            role
            for role in own
            if role in self.mapping.sources and not self._has_own_sheet(paths[role], role)
        ]
        # The small files come first, so that a mistake in one is found before the long wait.
        roles = [role for role in reversed(paths) if role not in counted]
        sources = {role: self.open(paths[role], role) for role in roles}
        return {role: sources.get(role, sources["signals"]) for role in paths}

    def open(self, path: Path, role: str) -> Source:
        """`role` says what to read a table as."""
        if _is_table(path):
            return self._table(path, role)
        if (key := path.resolve()) not in self._opened:
            self.options.progress(f"Opening {path.name}", 0)
            self._opened[key] = self._lab_file(path)
        return self._opened[key]

    def _has_own_sheet(self, path: Path, role: str) -> bool:
        return is_workbook(path) and has_sheet(path, role, self.mapping)

    def _lab_file(self, path: Path) -> Source:
        if name := registry.format_of(path):
            return registry.read_as(name, path, self.options)
        return neo_files.read(path, self.options.scratch, self.options.stack)

    def _table(self, path: Path, role: str) -> Source:
        if role == "spikes":
            table = open_table(path, ["time"], role, self.mapping)
            return Source(
                path, columns=table.names, spikes=spikes.from_table(table, self.options.progress)
            )
        if role == "trials":
            return Source(path, trials=open_table(path, ["time", "condition"], role, self.mapping))
        if role == "pulses":
            return _pulses(open_table(path, ["time"], role))
        options = self.options
        beside, known = path.with_name(details.FILE), None
        if path.name == "signals.csv" and beside.is_file():
            known = details.Details.parse(beside.read_bytes(), beside)
        names = details.column_names(known.start.layout) if known else []
        others = tuple(name for name in names + self._sampled if name not in IMPORTED)
        source = read_signals(
            path, self.mapping, options.rate_hz, options.scratch, options.progress, others
        )
        source.details = known
        return source


def _pulses(table: TextTable) -> Source:
    table.require(["time"])
    times, codes = [], []
    for rows in table.chunks():
        times += rows.numbers("time").tolist()
        codes += rows.text("code")
    return Source(
        table.path, times=[Times("time", np.array(times), "events", "s", np.array(codes))]
    )


def paths_for(
    file: Path | None, given: dict[str, Path | None], mapping: Mapping
) -> dict[str, Path]:
    """Where each role comes from: its own option, or else the file, or a folder's tables."""
    paths = {}
    for role in ROLES:
        if path := given[role] or (file and _path_for_role(file, role, mapping)):
            paths[role] = path
            if not maestro.files(path):
                path.stat()
            if path.is_file() and is_recording(path):
                raise InputError(f"{path}: already a recording; flocculus fit reads it as it is")
    if "signals" not in paths:
        raise InputError("name a file to import, or tables with --signals, --spikes and --trials")
    if phy.is_phy(paths["signals"]):
        raise InputError(
            f"{paths['signals']}: a Kilosort folder has only spikes; give it with --spikes, and "
            "the eye's file with --signals"
        )
    return paths | {
        role: paths["signals"] for role in ROLES if role in mapping.sources and role not in paths
    }


def _path_for_role(file: Path, role: str, mapping: Mapping) -> Path | None:
    if (file / "signals.csv").is_file():
        table = file / f"{role}.csv"
        if role == "signals" or not table.is_file():
            return table if role == "signals" else None
        return table if next(TextTable(table, ["time"], role).chunks(), None) else None
    if role == "signals" or not _is_table(file):
        return file
    return file if is_workbook(file) and has_sheet(file, role, mapping) else None


def _is_table(path: Path) -> bool:
    if not path.is_file() or registry.format_of(path):
        return False
    if path.suffix.lower() in _TEXT:
        return True
    with path.open("rb") as file:
        start = file.read(1 << 15)
    if path.suffix.lower() in (".vhdr", ".xml", ".oebin", ".meta", ".json", ".edf", ".set", ".rec"):
        return False  # text that heads a lab format
    return start.startswith((b"\xff\xfe", b"\xfe\xff")) or not set(start) & set(range(9))
