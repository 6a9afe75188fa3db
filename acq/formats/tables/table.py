"""A table of named columns, whatever kind of file holds it, read a few thousand rows at a time."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from acq.errors import InputError
from acq.files.spreadsheet import restore
from acq.files.text import UNREADABLE, UNREADABLE_CAUSE
from acq.formats import units
from acq.formats.mapping import Mapping, plain

_BRACKETED = re.compile(r"(.+?)[\s_]*[(\[]([^()\[\]]*)[)\]]")
_SEPARATOR = re.compile(r"[\s_/,]+(?:in\s+)?")


@dataclass(frozen=True)
class Heading:
    text: str
    unit: str = ""  # where the file gives it apart from the text
    alias: str = ""  # a shorter name that it also answers to

    def unit_as(self, name: str) -> str | None:
        """The stated unit, or "", if this heading is `name`. None if it is something else."""
        wanted, text = plain(name), unicodedata.normalize("NFKC", self.text[:200]).strip()
        if wanted[:1] not in text.casefold():
            return None
        if wanted and wanted in (plain(text), self.alias):
            return self.unit
        if (parts := _BRACKETED.fullmatch(text)) and plain(parts[1]) == wanted:
            return parts[2].strip()
        for gap in _SEPARATOR.finditer(text):
            if plain(text[: gap.start()]) == wanted and units.is_unit(text[gap.end() :]):
                return text[gap.end() :]
        return None


class Table(ABC):
    """Columns are asked for by our names, and come in our units. The rest are ignored."""

    def __init__(self, path: Path, headings: Sequence[Heading], kind: str, mapping: Mapping):
        self.path, self.headings, self.kind, self.mapping = path, headings, kind, mapping
        self._found: dict[str, tuple[int, str] | None] = {}

    def __contains__(self, name: str) -> bool:
        return self.find(name) is not None

    @property
    def names(self) -> list[str]:
        return [heading.text for heading in self.headings if heading.text]

    def require(self, names: Collection[str]) -> None:
        for name in names:
            if name not in self:
                shown = ", ".join(each[:40] for each in self.names[:30])
                key = f"{self.kind}.{name}" if self.kind and name == "time" else name
                if self.names[:1] == ["1"]:
                    shown = f"no header, so its columns are called {shown}"
                raise InputError(
                    f"{self.path}: no column {self.mapping.spellings(self.kind, name)[0]}; "
                    f"it has {shown}. Name the right one with --map {key}=COLUMN"
                )

    def find(self, name: str) -> tuple[int, str] | None:
        """A column's index, and the unit that the file states for it."""
        if name not in self._found:
            self._found[name] = self._look_up(name)
        return self._found[name]

    @abstractmethod
    def chunks(self) -> Iterator["TableRows"]: ...

    def _look_up(self, name: str) -> tuple[int, str] | None:
        for spelling in self.mapping.spellings(self.kind, name):
            stated = (heading.unit_as(spelling) for heading in self.headings)
            matches = [(i, unit) for i, unit in enumerate(stated) if unit is not None]
            bare = [
                each for each in matches if plain(self.headings[each[0]].text) == plain(spelling)
            ]
            exact = [
                each
                for each in bare
                if spelling != name and self.headings[each[0]].text == spelling
            ]
            matches = (
                exact or bare or [each for each in matches if units.is_unit(each[1])] or matches
            )
            if len(matches) > 1:
                first, second = (index + 1 for index, _ in matches[:2])
                raise InputError(
                    f"{self.path}: columns {first} and {second} could both be {name}; "
                    f"rename one, or choose with --map {name}=COLUMN"
                )
            if matches:
                self.mapping.found(self.kind, name, spelling)
                index, unit = matches[0]
                own = _BRACKETED.fullmatch(self.headings[index].text)  # mapped with its unit
                return index, unit or (own[2] if own and units.is_unit(own[2]) else "")
            if spelling.isdecimal() and 0 < int(spelling) <= len(self.headings):
                self.mapping.found(self.kind, name, spelling)
                return int(spelling) - 1, self.headings[int(spelling) - 1].unit
        return None


class TableRows(ABC):
    """Some consecutive rows of a table."""

    def __init__(self, table: Table, places: Sequence[int], done: float) -> None:
        self._table, self.places = table, places
        self.done = done  # the share of the table that has now been read

    def __len__(self) -> int:
        return len(self.places)

    @abstractmethod
    def place(self, row: int) -> str: ...

    def numbers(self, name: str, optional: bool = False) -> np.ndarray:
        """An empty cell is NaN if the column is `optional`, and otherwise an error."""
        table = self._table
        if (found := table.find(name)) is None:
            return np.full(len(self), np.nan)
        column, unit = found
        what = f"{table.path}: {table.headings[column].text}"
        values = self._numbers(column, name) * table.mapping.scale(table.kind, name, unit, what)
        if (bad := np.isinf(values) if optional else ~np.isfinite(values)).any():
            cause = "infinite" if np.isinf(values[bad.argmax()]) else "missing"
            raise InputError(f"{self.place(int(bad.argmax()))}: {name} is {cause}")
        return values

    def as_written(self, column: int) -> np.ndarray:
        """Any column's numbers, in the file's own unit."""
        return self._numbers(column, self._table.headings[column].text)

    def text(self, name: str, default: str = "") -> list[str]:
        if (found := self._table.find(name)) is None:
            return [default] * len(self)
        cells = self.cells(found[0])
        tidy = {cell: _tidy(cell) or default for cell in dict.fromkeys(cells)}
        for cell in tidy:
            if UNREADABLE in cell:
                raise InputError(f"{self.place(cells.index(cell))}: {name} {UNREADABLE_CAUSE}")
        return [tidy[cell] for cell in cells]

    def values(self, name: str) -> set[str]:
        """The different values of a column that may be absent, or in an unknown code page."""
        found = self._table.find(name)
        return set(self.cells(found[0])) if found else set()

    def variety(self, column: int) -> int:
        """How many different values a column has."""
        return len(set(self.cells(column)))

    def thinned(self, columns: list[int]) -> tuple["TableRows", np.ndarray]:
        """Without rows that repeat an earlier one in these columns, where that is quick to tell.

        Each row's index into those that are kept comes with them.
        """
        return self, np.arange(len(self))

    @abstractmethod
    def _numbers(self, column: int, name: str) -> np.ndarray: ...

    @abstractmethod
    def cells(self, column: int) -> Sequence[str]: ...


def _tidy(cell: str) -> str:
    return restore(unicodedata.normalize("NFC", cell).replace("\u00a0", " ").strip(" \t\r\n\0"))


class ArrayTable(Table):
    """Columns that a MATLAB or NWB file holds. Each needs only a length, and slicing."""

    _CHUNK = 1 << 16

    def __init__(self, path: Path, columns: dict[Heading, Any], kind: str, mapping: Mapping):
        super().__init__(path, list(columns), kind, mapping)
        self.columns = list(columns.values())

    def chunks(self) -> Iterator[TableRows]:
        found = self.find("time")
        count = len(self.columns[found[0]]) if found else 0
        for first in range(0, count, self._CHUNK):
            yield _ArrayRows(self, range(first, min(first + self._CHUNK, count)), count)


class _ArrayRows(TableRows):
    def __init__(self, table: ArrayTable, rows: range, count: int) -> None:
        super().__init__(table, rows, rows.stop / count)
        self._columns, self._rows, self._count = table.columns, rows, count

    def place(self, row: int) -> str:
        return f"{self._table.path}, row {self._rows[row] + 1}"

    def _slice(self, column: int) -> Any:
        values = self._columns[column]
        if len(values) != self._count:
            raise InputError(
                f"{self._table.path}: {self._table.headings[column].text} has {len(values)} "
                f"values, and time has {self._count}"
            )
        return values[self._rows.start : self._rows.stop]

    def _numbers(self, column: int, name: str) -> np.ndarray:
        values = self._slice(column)
        try:
            return np.asarray(values, float).reshape(len(self))
        except (TypeError, ValueError):
            raise InputError(f"{self._table.path}: {name} does not hold a number a row") from None

    def cells(self, column: int) -> Sequence[str]:
        return [as_label(value) for value in self._slice(column)]


def as_label(value: object) -> str:
    """A name that a file holds as a number or as bytes."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.15g}"
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
