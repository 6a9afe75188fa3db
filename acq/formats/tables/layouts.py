"""Two layouts that have no single line of headings: DeepLabCut's, and that of bare numbers."""

import csv
from collections.abc import Sequence

from acq.formats.tables.dialect import Dialect, is_number
from acq.formats.tables.table import Heading

_NO_VALUE = "nan", "na", "."


def deeplabcut(lines: Sequence[str]) -> Dialect | None:
    """Its columns are named as in `pupil_x`. The pupil's are also called just `x` and `y`."""
    separator = next((each for each in ",;\t" if lines and each in lines[0][:10]), ",")
    try:
        rows = list(csv.reader(lines[:4], delimiter=separator))
    except csv.Error:
        return None
    labels = [row[0].strip() if row else "" for row in rows]
    if labels[:1] != ["scorer"] or "coords" not in labels or "bodyparts" not in labels:
        return None
    last = labels.index("coords")
    parts = ["_".join(each) for each in zip(*(row[1:] for row in rows[1:last]), strict=False)]
    distinct = list(dict.fromkeys(parts))
    pupils = [each for each in distinct if "pupil" in each.lower()] or distinct
    headings = [
        Heading(f"{part}_{coord}", "px" * (coord in ("x", "y")), coord * (pupils == [part]))
        for part, coord in zip(parts, rows[last][1:], strict=False)
    ]
    return Dialect(separator, (Heading("frame"), *headings), last + 1)


def numbered(lines: Sequence[str], after_title: bool) -> Dialect | None:
    """Columns that are called 1, 2 and so on, if the table starts with a row of values."""
    filled = [(index, line) for index, line in enumerate(lines) if line.strip()]
    for start, (skip, line) in enumerate(filled if after_title else filled[:1]):
        separator = next((each for each in "\t;," if each in line), " ")
        if separator == "," and len(line.split()) > 1 and ", " not in line:
            separator = " "  # the commas mark decimals
        rows = [
            each.split(None if separator == " " else separator) for _, each in filled[start:][:20]
        ]
        if all(_has_values(row) and len(row) == len(rows[0]) for row in rows[:-1] or rows):
            headings = tuple(Heading(str(number + 1)) for number in range(len(rows[0])))
            return Dialect(separator, headings, skip)
    return None


def _has_values(row: list[str]) -> bool:
    """Labels, such as those of conditions, may follow the first value."""
    return bool(row) and (is_number(row[0]) or row[0].strip().lower() in _NO_VALUE)
