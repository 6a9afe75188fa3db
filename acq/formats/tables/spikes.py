"""Reading a table of spikes, and assigning each spike to its unit."""

import re
from collections.abc import Iterator
from typing import Literal

import numpy as np

from acq.errors import InputError
from acq.formats import quality
from acq.formats.channels import SpikeList
from acq.formats.mapping import option, plain
from acq.formats.progress import Progress
from acq.formats.tables.binned import find_bins
from acq.formats.tables.distinct import DistinctRows
from acq.formats.tables.table import Table, TableRows
from hardware.layout import Unit

MOST_CELLS = 4096

_MOST_DISTINCT = 1 << 16
_KINDS: dict[str, Literal["simple", "complex"]] = {
    **dict.fromkeys(("simple", "simple_spike", "ss"), "simple"),
    **dict.fromkeys(("complex", "complex_spike", "cs"), "complex"),
}
# What other programs call the columns. A unit's number may start again on each electrode.
_CELLS = [
    noun + suffix
    for noun in ("cell", "unit", "cluster", "neuron")
    for suffix in ("", "_id", "id", "_name", "_number", "_no", "s")
] + ["spike_clusters", "code", "marker", "sort_code"]
_SITES = "channel", "electrode", "tetrode", "probe", "shank"
_TYPES = "type", "spike_type", "spiketype", "class", "label"


def from_table(table: Table, progress: Progress) -> SpikeList:
    table.require(["time"])
    if (head := next(table.chunks(), None)) is None:
        raise InputError(f"{table.path}: the table has no spikes, so the cell is silent")
    assigner = _UnitAssigner(table, head)
    bins = find_bins(table, head, assigner.names(head), assigner.columns())
    units, notes = assigner.units, assigner.notes
    by_column = bool(bins and len(bins.columns) > 1)
    if bins:
        notes.append(
            f"the rows count spikes in bins of {1000 * bins.width_s:.3g} ms, and each bin's spikes "
            "are spread evenly from its time on; M and the lag can be no finer than that"
        )
        units = [Unit(table.headings[i].text) for i in bins.columns] if by_column else units
    elif not assigner.name_columns:
        notes += _possible_cell_columns(table, head, assigner.columns())

    def pieces() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for rows in table.chunks():
            codes = assigner.codes(rows)
            for number, column in enumerate(bins.columns if bins else [0]):
                own, times = bins.spikes(rows, column) if bins else (..., rows.numbers("time"))
                cells = np.full(len(times), number) if by_column else codes[own]
                yield times[cells >= 0], cells[cells >= 0]
            progress(f"Reading {table.path.name}", rows.done)

    return SpikeList(table.path, units, pieces(), notes)


class _UnitAssigner:
    """Gives each row the index of its unit, or -1 if it is left out."""

    def __init__(self, table: Table, head: TableRows) -> None:
        self.units: list[Unit] = []
        self.notes: list[str] = []
        self._table, self._codes = table, dict[Unit, int]()

        def first(names: tuple[str, ...] | list[str]) -> list[str]:
            return [name for name in names if name in table][:1]

        type_columns = [name for name in _TYPES if _KINDS.keys() & map(plain, head.values(name))]
        self._kind = [*first(["kind", *type_columns]), "kind"][0]
        quality_columns = [
            name for name in quality.COLUMNS if any(map(quality.of_label, head.values(name)))
        ]
        cell_columns = first(_CELLS)
        # A sorter's cluster may be seen on several channels, and has one number on them all.
        sites = _SITES[1:] if cell_columns and "cluster" in cell_columns[0] else _SITES
        self.name_columns = (
            first(["cell"]) or [name for name in sites if name in table] + cell_columns
        )
        self._named = bool(self.names(head)[0])
        self._known_columns = [*self.name_columns, *_SITES, *quality_columns, self._kind, "time"]
        self._cells = self._choose_cells([*first(quality_columns), "quality"][0])
        self._distinct = DistinctRows(table, [*self.name_columns, self._kind])
        self._distinct_codes = np.empty(0, int)

    def columns(self) -> list[int]:
        """Those whose meaning is known."""
        return [found[0] for name in self._known_columns if (found := self._table.find(name))]

    def codes(self, rows: TableRows) -> np.ndarray:
        numbers, new = self._distinct.number(rows)
        if new:
            self._distinct_codes = np.append(self._distinct_codes, list(self._read_codes(new)))
        return self._distinct_codes[numbers]

    def _read_codes(self, rows: TableRows) -> Iterator[int]:
        pairs = zip(self.names(rows), rows.text(self._kind, "simple"), strict=True)
        for row, (name, kind) in enumerate(pairs):
            if plain(kind) not in _KINDS:
                place = rows.place(row)
                raise InputError(f"{place}: {self._kind} is {kind!r}, not simple or complex")
            if bool(name) != self._named:
                raise InputError(f"{rows.place(row)}: some spikes name their cell and some do not")
            cell = self._cells.get(name) if self._named else "cell1"
            yield self._code(Unit(cell, _KINDS[plain(kind)])) if cell else -1

    def _code(self, unit: Unit) -> int:
        if self._codes.setdefault(unit, len(self.units)) == len(self.units):
            self.units.append(unit)
        return self._codes[unit]

    def names(self, rows: TableRows) -> list[str]:
        if self.name_columns in ([], ["cell"]):
            return rows.text("cell")
        keys = list(zip(*map(rows.text, self.name_columns), strict=True))
        # A program that holds every column as a float writes unit 1 as 1.0.
        names = {
            key: "#".join(re.sub(r"(?<=\d)[.,]0+$", "", each) for each in key) for key in set(keys)
        }
        return [names[key] for key in keys]

    def _choose_cells(self, rating: str) -> dict[str, str]:
        """Which units are wanted depends on what others there are, so all are looked at first."""
        table, found = self._table, dict[str, quality.Quality]()
        distinct = None
        for rows in table.chunks() if self._named else ():
            if distinct is None or len(distinct) > _MOST_DISTINCT:  # each spike may have a rating
                distinct = DistinctRows(table, [*self.name_columns, rating])
            _, new = distinct.number(rows)
            for name, label in zip(self.names(new), new.text(rating), strict=True):
                found[name] = (
                    found.get(name) or quality.of_label(label) or self._quality_from_name(name)
                )
            if len(found) > MOST_CELLS:
                raise InputError(f"{table.path}: more than {MOST_CELLS} cells, which is the limit")
        asked = table.mapping.listed("spikes")
        if asked and set(asked) <= found.keys():
            table.mapping.found("", "spikes", table.mapping.sources["spikes"])
        cells, notes = quality.choose(found, [name for name in asked if name in found])
        self.notes += notes
        if self.name_columns != ["cell"] and len(found) > 1:
            self.notes.append(f"the cells are told apart by {' and '.join(self.name_columns)}")
        elif self.name_columns != ["cell"]:
            return {name: "cell1" + cell.removeprefix(name) for name, cell in cells.items()}
        return cells

    def _quality_from_name(self, name: str) -> quality.Quality:
        """A sorter's clusters may count from 0, but an acquisition program's codes do not."""
        code = name.rpartition("#")[2]
        if self.name_columns[-1] in ("code", "marker", "sort_code") or self.name_columns == [
            "channel",
            "unit",
        ]:
            return quality.of_code(code)
        rating = "unsorted" if code == "-1" else quality.of_label(code)
        return rating if rating in ("unsorted", "noise") else ""


def _possible_cell_columns(table: Table, head: TableRows, taken: list[int]) -> Iterator[str]:
    """Columns that take a few values, and so might tell cells apart."""
    for index, heading in enumerate(table.headings):
        if index not in taken and 1 < (count := head.variety(index)) <= min(50, len(head) / 5):
            yield (
                f"the spikes were taken as one cell's, though {heading.text} has {count} values; "
                f"if those are cells, add {option('--map', 'cell', heading.text)}"
            )
