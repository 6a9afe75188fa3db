"""Finding how a text table is laid out: where its header is, and what separates its cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from acq.errors import InputError
from acq.formats import units
from acq.formats.tables.table import Heading

#: How far down the header may be.
HEAD_LINES = 200

_SPACES, _NO_SEPARATOR = " ", "\x1f"  # runs of white space; and no separator, for a single column
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)
_STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]*(?:rate|freq\w*)|\bfs\b|サンプリング\w*)[\s_\"]*"
    r"(?:[(\[]?(?P<before>k?hz)[)\]]?)?[\s:=,;\"]*(?P<value>\d+(?:[.,]\d+)*)\s*(?P<after>k?hz)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Dialect:
    separator: str
    headings: tuple[Heading, ...]
    skip: int  # the lines before the first row of values

    def rows(self, lines: list[str], before: int, path: Path) -> Iterator[tuple[int, list[str]]]:
        """Each row, with its line's number. `before` is that of the line before the first."""
        number = before
        try:
            if self.separator == _SPACES:
                for line in lines:
                    yield number + 1, _split_spaces(line, len(self.headings))
                    number += 1
            else:
                reader = csv.reader(
                    lines, delimiter=self.separator, skipinitialspace=True, strict=True
                )
                for row in reader:
                    yield (number := before + reader.line_num), row
        except csv.Error:
            raise InputError(
                f"{path}, line {number + 1}: a quotation mark is never closed, or is out of place"
            ) from None


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def sniff(lines: Sequence[str], wanted: Sequence[Sequence[str]]) -> Dialect | None:
    """The likeliest layout of a table that starts with `lines`, or None if it has no text.

    `wanted` holds the spellings of each column that the caller expects.
    """
    best: tuple[tuple[int, ...], Dialect] | None = None
    for index, line in enumerate(lines[:HEAD_LINES]):
        for separator in ("\t", ";", ",", _SPACES, _NO_SEPARATOR):
            cells = [cell.strip() for cell in _split(line, separator, header=True)]
            named = [cell for cell in cells if cell]
            if all(map(is_number, named)) or (len(cells) < 2 and separator != _NO_SEPARATOR):
                continue
            dialect, fits = _layout_with_header_at(lines, index, separator, cells)
            found = sum(
                any(h.unit_as(s) is not None for h in dialect.headings for s in spellings)
                for spellings in wanted
            )
            has_no_numbers = not any(map(is_number, named))
            score = found + fits, found, has_no_numbers, separator != _NO_SEPARATOR
            if best is None or score > best[0]:
                best = score, dialect
        if best and best[0][0] > len(wanted):
            break
    return best[1] if best else None


def stated_rate(title: Iterable[str]) -> float | None:
    """The sampling rate, if the lines above the header give one with its unit."""
    for line in title:
        if (found := _STATED_RATE.search(line)) and (unit := found["before"] or found["after"]):
            if unit.lower() == "khz":
                value = found["value"].replace(",", ".")
            else:
                value = re.sub(r"^(\d{1,2})[.,](?=\d00\b)", r"\1", found["value"]).replace(",", ".")
            if value.count(".") < 2:
                return float(value) * (1000 if unit.lower() == "khz" else 1)
    return None


def _layout_with_header_at(
    lines: Sequence[str], index: int, separator: str, cells: list[str]
) -> tuple[Dialect, bool]:
    """The layout if line `index` is the header, and whether a row of values then follows it."""
    stated, skip, fits = [""] * len(cells), index + 1, False
    for number, line in enumerate(lines[skip : skip + HEAD_LINES], skip + 1):
        row = [cell.strip() for cell in _split(line, separator, len(cells))]
        if not any(row):
            continue
        if any(map(is_number, row)):
            fits = len(row) == len(cells)
        elif skip == index + 1 and len(row) == len(cells) and any(map(units.is_unit, row)):
            stated, skip = [_unit_cell(cell) for cell in row], number
            continue
        break
    return Dialect(separator, tuple(map(Heading, cells, stated)), skip), fits


def _unit_cell(cell: str) -> str:
    unit = cell.strip("()[] ")
    return "" if unit.lower() in ("-", "n/a", "none") else unit


def _split(line: str, separator: str, width: int = 0, header: bool = False) -> list[str]:
    try:
        if separator != _SPACES:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        if not header:
            return _split_spaces(line, width)
        cells: list[str] = []
        for word in _split_spaces(line.lstrip("#% "), 0):
            if cells and word.startswith(("(", "[")):
                cells[-1] += f" {word}"
            else:
                cells.append(word)
        return cells
    except csv.Error:
        return []


def _split_spaces(line: str, width: int) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line.strip()], delimiter=" ", skipinitialspace=True), [])
    else:
        cells = line.split()
    if len(cells) < width:  # with single spaces between cells, an empty one is two spaces
        strict = next(csv.reader([line], delimiter=" "), [])
        return strict if len(strict) == width else cells
    return cells
