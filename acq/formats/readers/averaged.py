"""Reading averaged traces from a text table or a MATLAB file, or from several."""

from pathlib import Path

import numpy as np

from acq.errors import InputError
from acq.formats.mapping import Mapping
from acq.formats.readers import matlab
from acq.formats.tables.spikes import MOST_CELLS
from acq.formats.tables.table import Table
from acq.formats.tables.workbook import open_table
from decoder.fitting.averages.traces import SIGNALS, Traces

MOST_ROWS, LARGEST_BYTES = 5_000_000, 512 << 20
MOST_TRACES = 20_000  # over all cells and conditions

_KEYS = "cell", "condition"


def read_averaged(path: Path, mapping: Mapping | None = None) -> dict[str, list[Traces]]:
    """Each cell's conditions, in the table's order. Without a cell column, the file names it."""
    asked = mapping or Mapping()
    elsewhere = {
        name: found
        for name, source in asked.sources.items()
        if name in ("rate", *SIGNALS) and (found := _other_file(source, path))
    }
    here = {name: source for name, source in asked.sources.items() if name not in elsewhere}
    own = Mapping(here, {key: unit for key, unit in asked.units.items() if key not in elsewhere})
    wanted = [name for name in ("time", "rate") if name not in elsewhere]
    table = _open(path, wanted, own)
    names = [name for name in (*SIGNALS, "trials") if name in table and name not in elsewhere]
    if not {"eye_pos", "eye_vel"} & {*names, *elsewhere}:
        raise _missing_column_error(table, "eye_pos or eye_vel", "eye_vel=COLUMN")
    columns, groups = _read(table, wanted, names)
    own.check_used(path, table.names)
    for name, (file, source) in elsewhere.items():
        columns[name] = _joined(file, name, source, asked, columns["time"])

    cells: dict[str, list[Traces]] = {}
    for (cell, condition), rows in groups.items():
        values = {name: column[rows] for name, column in columns.items()}
        counts = values.pop("trials", np.array([np.nan]))
        count = int(counts[0]) if counts[0] >= 1 else None
        values = {name: each for name, each in values.items() if not np.isnan(each).all()}
        _check_seconds(path, values["time"])
        traces = Traces(condition=condition or "all", trials=count, **values)
        cells.setdefault(cell or path.stem, []).append(traces)
    return cells


def _open(path: Path, required: list[str], mapping: Mapping) -> Table:
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError(f"{path}: over {LARGEST_BYTES >> 20} MB, the limit for averaged traces")
    if matlab.is_matlab(path):
        table = matlab.as_table(path, mapping)
    elif path.is_dir() or path.suffix.lower() in (".nwb", ".smr", ".smrx", ".plx", ".nex", ".edf"):
        raise InputError(f"{path}: make a recording of it first, with flocculus import")
    else:
        table = open_table(path, required, mapping=mapping)
    if "eye_h" in table and "rate" not in table:
        raise InputError(
            f"{path}: no column rate, so it is not a table of averages. For eye signals and spike "
            "times, use flocculus import --signals FILE --spikes FILE --out cell.floc, and then "
            "fit cell.floc"
        )
    if "time" in table and "rate" in required and "rate" not in table:
        raise _missing_column_error(
            table, mapping.spellings("", "rate")[0], "rate=COLUMN --map eye_vel=COLUMN"
        )
    table.require(required)
    return table


def _missing_column_error(table: Table, what: str, options: str) -> InputError:
    return InputError(
        f"{table.path}: no column {what}; it has {', '.join(table.names[:30])}. Add "
        f"--map {options}, and write FILE:COLUMN for a column of another file"
    )


def _read(
    table: Table, required: list[str], optional: list[str]
) -> tuple[dict[str, np.ndarray], dict[tuple[str, str], list[int]]]:
    """The columns, and the rows of each cell and condition."""
    parts: dict[str, list[np.ndarray]] = {name: [] for name in required + optional}
    groups: dict[tuple[str, str], list[int]] = {}
    count = 0
    for rows in table.chunks():
        for name, column in parts.items():
            column.append(rows.numbers(name, optional=name in optional))
        for row, key in enumerate(zip(rows.text("cell"), rows.text("condition"), strict=True)):
            if key not in groups:
                for name, label, first in zip(_KEYS, key, next(iter(groups), key), strict=True):
                    if bool(label) != bool(first):
                        raise InputError(f"{rows.place(row)}: only some rows name their {name}")
            groups.setdefault(key, []).append(count + row)
        if len(groups) > MOST_TRACES or len({cell for cell, _ in groups}) > MOST_CELLS:
            raise InputError(
                f"{table.path}: beyond the limits for averages, of {MOST_CELLS:,} cells and "
                f"{MOST_TRACES:,} traces; split the table"
            )
        if (count := count + len(rows)) > MOST_ROWS:
            raise InputError(f"{table.path}: over {MOST_ROWS:,} rows, the limit for averages")
    if not count:
        raise InputError(f"{table.path}: the table has a header and no rows")
    return {name: np.concatenate(column) for name, column in parts.items()}, groups


def _other_file(source: str, beside: Path) -> tuple[Path, str] | None:
    """`FILE:COLUMN` taken apart. The file is looked for beside the table, and then from here."""
    file, _, column = source.rpartition(":")
    for path in beside.parent / file, Path(file):
        if file and path.is_file():
            return path, column
    if Path(file).suffix.lower() in (".mat", ".csv", ".tsv", ".txt", ".xlsx"):
        raise InputError(f"{file}: no such file, here or beside {beside}")
    return None


def _joined(path: Path, name: str, source: str, asked: Mapping, time: np.ndarray) -> np.ndarray:
    mapping = Mapping(asked.sources | {name: source}, asked.units)
    table = _open(path, ["time", name], mapping)
    columns, _ = _read(table, ["time", name], [])
    if not mapping.is_used(name):
        raise InputError(f"{path}: no column {source}; it has {', '.join(table.names[:30])}")
    if columns["time"].shape != time.shape or np.abs(columns["time"] - time).max() > 1e-6:
        raise InputError(f"{path}: its times differ from those of the file that it is joined to")
    return columns[name]


def _check_seconds(path: Path, time: np.ndarray) -> None:
    if len(time) > 1 and (step := np.median(np.diff(time))) > 0.05 - 1e-9:
        raise InputError(
            f"{path}: time steps by {step:g}; if it is in milliseconds, add --unit time=ms"
        )
