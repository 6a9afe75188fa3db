"""Reading text tables, with any usual separator, decimal mark, encoding or title lines."""

import io
import re
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from acq.errors import InputError
from acq.files.text import encoding_of, open_text
from acq.formats.mapping import Mapping
from acq.formats.tables import dialect, layouts
from acq.formats.tables.dialect import Dialect, is_number
from acq.formats.tables.plain_lines import PlainLines
from acq.formats.tables.table import Heading, Table, TableRows

LARGEST_BYTES = 64 << 30
LONGEST_LINE = 100_000

_Row = tuple[int, list[str]]  # a line's number, and its cells

_CELLS_AT_ONCE, _MAX_CHARACTERS = 1 << 15, 1 << 22
_MISSING = {"", "-", ".", "na", "n/a", "#n/a", "null", "none"}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_NOT_TEXT = {
    b"PK\3\4": "a workbook or a zip file; save the sheet as CSV or .xlsx",
    b"\xd0\xcf\x11\xe0": "a workbook; save the sheet as CSV or .xlsx",
    b"\x1f\x8b": "compressed twice; unpack it first",
}


class TextTable(Table):
    """`expected` names the columns by which the header is told from a title above it.

    The text is in `file`, if `path` is only what messages should call it.
    """

    def __init__(
        self,
        path: Path,
        expected: Collection[str],
        kind: str = "",
        mapping: Mapping | None = None,
        file: Path | None = None,
    ) -> None:
        mapping = mapping or Mapping()
        self._file = file = file or path
        head = _head(file)
        self._encoding = encoding_of(file)
        if not "".join(head).isascii():
            head = _head(file, self._encoding)
        self._dialect = _layout(path, head, kind, [mapping.spellings(kind, n) for n in expected])
        super().__init__(path, self._dialect.headings, kind, mapping)
        self.stated_rate_hz = dialect.stated_rate(head[: self._dialect.skip])
        self._mark = ""  # the decimal mark, once a number has shown it
        body = head[self._dialect.skip :] or head
        lines_at_once = max(16, _CELLS_AT_ONCE // len(self.headings))
        self._characters_at_once = min(
            lines_at_once * len("".join(body)) // len(body), _MAX_CHARACTERS
        )

    def chunks(self) -> Iterator[TableRows]:
        size, before = self._file.stat().st_size, self._dialect.skip
        separator, width = self._dialect.separator, len(self.headings)
        with open_text(self._file, self._encoding) as file:
            deque(islice(_lines(file), before), maxlen=0)  # skips the title and the header
            ahead = _read_whole_lines(file, self._characters_at_once)
            while text := ahead:
                ahead, done = (
                    _read_whole_lines(file, self._characters_at_once),
                    file.buffer.tell() / size,
                )
                if ahead and (plain := PlainLines.of(text, separator, width)):
                    first, before = before + 1, before + len(plain)
                    yield _PlainRows(self, range(first, before + 1), plain, done)
                    continue
                lines = list(_lines(io.StringIO(text)))
                if kept := self._checked_rows(
                    self._dialect.rows(lines, before, self.path), not ahead
                ):
                    places, cells = zip(*kept, strict=True)
                    yield _TextRows(self, places, list(zip(*cells, strict=True)), done)
                before += len(lines)

    def decimal_mark(self, cells: Sequence[str], place: str) -> str:
        """The first number with a fraction settles it for the whole table."""
        numbers = [] if self._mark else [cell.strip() for cell in cells if is_number(cell)]
        if first := next((cell for cell in numbers if "," in cell or "." in cell), None):
            commas = [cell for cell in numbers if "," in cell]
            separator = self._dialect.separator
            ambiguous = separator == "," or (separator != ";" and len(commas) < len(numbers))
            if commas and ambiguous and all(map(_THOUSANDS.fullmatch, commas)):
                raise InputError(
                    f"{place}: the comma in {commas[0]} could mark decimals or thousands; "
                    "save the numbers with a decimal point and no other mark"
                )
            self._mark = "." if "." in first else ","
        return self._mark

    def _checked_rows(self, found: Iterator[_Row], last: bool) -> list[_Row]:
        """Drop empty rows and comments, and refuse rows that do not fit the header."""
        width, rows, kept = len(self.headings), list(found), []
        named = max(i + 1 for i, heading in enumerate(self.headings) if heading.text)
        has_times = "time" in self  # without times, an empty row is a sample that was lost
        for entry in rows:
            line, row = entry
            if not "".join(row).strip(" \t\0\x1a"):
                if not has_times and len(row) == width:
                    kept.append(entry)
            elif row[0].startswith("#") and (len(row) != width or row[0].startswith("# ")):
                continue
            elif len(row) == width:
                kept.append(entry)
            elif len(row) >= named and not "".join(row[width:]).strip():
                kept.append((line, (row + [""] * width)[:width]))
            elif len(row) == 1 and self.kind == "signals" and not (last and entry is rows[-1]):
                kept.append((line, row + [""] * (width - 1)))
            else:
                cause = "is the file truncated?"
                if len(row) > width:
                    cause = "does a value hold the separator, as a decimal comma would?"
                raise InputError(
                    f"{self.path}, line {line}: {len(row)} values under {width} headings; {cause}"
                )
        if last:
            self._check_not_truncated(kept)
        return kept

    def _check_not_truncated(self, rows: list[_Row]) -> None:
        """A file cut inside its last number has no last line end, and too few decimals."""
        cells = [row[-1].strip() for _, row in rows[-50:]]
        if len(cells) < 10 or not all(map(is_number, cells[:-1])) or not cells[-1]:
            return
        *before, final = (len(re.sub(r"^[^.,]*[.,]?", "", cell)) for cell in cells)
        with self._file.open("rb") as file:
            file.seek(-4, 2)
            ended = file.read().rstrip(b"\0").endswith((b"\n", b"\r"))
        if not ended and min(before) == max(before) > max(final, 1):
            raise InputError(
                f"{self.path}, line {rows[-1][0]}: the file ends in the middle of {cells[-1]!r}, "
                "so it is truncated; remove that line to use the rest"
            )


class _TextRows(TableRows):
    def __init__(
        self,
        table: TextTable,
        lines: Sequence[int],
        columns: Sequence[Sequence[str]] | PlainLines,
        done: float,
    ) -> None:
        super().__init__(table, lines, done)
        self._columns, self._decimal_mark = columns, table.decimal_mark

    def place(self, row: int) -> str:
        return f"{self._table.path}, line {self.places[row]}"

    def cells(self, column: int) -> Sequence[str]:
        return self._columns[column]

    def _numbers(self, column: int, name: str) -> np.ndarray:
        cells: Sequence[str] = self._columns[column]
        joined = "\0".join(cells)
        if "," in joined or "." in joined:
            mark = self._decimal_mark(cells, f"{self._table.path}, column {name}")
            if mark == ",":  # swapped, so that a point among decimal commas is no number
                cells = joined.translate({ord(","): ".", ord("."): ","}).split("\0")
        if len(cells) == len(self):
            with suppress(ValueError):
                filled = [cell or "nan" for cell in cells] if "" in cells else cells
                return np.fromiter(map(float, filled), float, len(cells))
        decimal_comma = self._decimal_mark((), "") == ","
        cells = self._columns[column]
        return np.array(
            [self._number(cell, row, name, decimal_comma) for row, cell in enumerate(cells)]
        )

    def _number(self, cell: str, row: int, name: str, decimal_comma: bool) -> float:
        cell = cell.strip().strip("\0")
        if cell.lower() in _MISSING:
            return np.nan
        text = cell.replace("−", "-")
        try:
            return float(text.replace(".", "!").replace(",", ".") if decimal_comma else text)
        except ValueError:
            cause = "not a number"
            if is_number(cell):
                cause = f"but the table's decimal mark is a {'comma' if decimal_comma else 'point'}"
            raise InputError(f"{self.place(row)}: {name} is {cell[:40]!r}, {cause}") from None


class _PlainRows(_TextRows):
    def __init__(self, table: TextTable, lines: Sequence[int], plain: PlainLines, done: float):
        super().__init__(table, lines, plain, done)
        self._text_table, self._plain = table, plain

    def thinned(self, columns: list[int]) -> tuple[TableRows, np.ndarray]:
        firsts, kept = self._plain.distinct(columns)
        lines = [self.places[row] for row in firsts.tolist()]
        return _PlainRows(self._text_table, lines, self._plain.only(firsts), self.done), kept

    def _numbers(self, column: int, name: str) -> np.ndarray:
        values = self._plain.numbers(column, self._decimal_mark((), ""))
        return super()._numbers(column, name) if values is None else values


def _layout(path: Path, head: list[str], kind: str, wanted: list[list[str]]) -> Dialect:
    if kind in ("spikes", "pulses") and "".join(head).strip() and _is_bare_list(head):
        return Dialect(";", (Heading("time"),), 0)
    found = layouts.deeplabcut(head) or layouts.numbered(head, after_title=False)
    if found := found or dialect.sniff(head, wanted):
        names = [heading.text for heading in found.headings]
        by_number = any(each[0].isdecimal() for each in wanted)
        if by_number and (len(names) < 2 or is_number(names[0])):  # that was a title, or a value
            return layouts.numbered(head, after_title=True) or found
        return found
    if any(map(is_number, re.split(r"[\s;]", "".join(head)))):
        raise InputError(f"{path}: no header; the first line must name the columns")
    raise InputError(f"{path}: the file is empty")


def _lines(file: TextIO) -> Iterator[str]:
    return iter(partial(file.readline, LONGEST_LINE), "")


def _read_whole_lines(file: TextIO, characters: int) -> str:
    """Whole lines of about so many characters in all, that do not end within a quoted cell."""
    taken = [file.read(characters) + file.readline(LONGEST_LINE)]
    quotes = taken[0].count('"')
    while quotes % 2 and characters > 0 and (line := file.readline(LONGEST_LINE)):
        taken.append(line)
        quotes, characters = quotes + line.count('"'), characters - len(line)
    return "".join(taken)


def _head(path: Path, encoding: str | None = None) -> list[str]:
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError(f"{path}: over {LARGEST_BYTES >> 30} GB, the limit for a table")
    with path.open("rb") as raw:
        start = raw.read(4)
    for mark, what in _NOT_TEXT.items():
        if start.startswith(mark):
            raise InputError(f"{path}: not a text table, but {what}")
    with open_text(path, encoding or encoding_of(path, whole=False)) as file:
        head = list(islice(_lines(file), 2 * dialect.HEAD_LINES))
    if "".join(head[:20]).count("\0") > 20:
        raise InputError(f"{path}: not a text table, nor any other format that is read here")
    for number, line in enumerate(head, 1):
        if len(line) == LONGEST_LINE:
            raise InputError(f"{path}, line {number}: over {LONGEST_LINE:,} characters long")
    return head


def _is_bare_list(head: list[str]) -> bool:
    """One number a line. `1,2` might be a time and a unit, but `1,2345` is hardly that."""
    cells = [line.strip() for line in head if line.strip()]
    fractions = [cell.partition(",")[2] for cell in cells if "," in cell]
    if fractions and ("." in "".join(cells) or max(map(len, fractions)) < 3):
        return False
    # The numbers of units would come again and again, and would not rise as times do.
    varied = len(set(fractions)) > len(fractions) / 2 and all(map(str.isdecimal, fractions))
    if not all(map(is_number, cells)) or (fractions and not varied):
        return False
    times = [float(cell.replace(",", ".").replace("−", "-")) for cell in cells if fractions]
    return times == sorted(times)
