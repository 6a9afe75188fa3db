"""A tracker's own word on each sample: a column of validity, confidence or likelihood."""

import re
from pathlib import Path

import numpy as np

from acq.errors import InputError
from acq.formats.clock import Vector, pieces
from acq.formats.mapping import option, plain
from acq.formats.spool import Spool
from acq.formats.tables.table import Table, TableRows
from acq.formats.vectors import Lazy

#: Below this a sample is lost. It is the default of both DeepLabCut and Pupil Labs' software.
MIN_CONFIDENCE = 0.6

_GRADED = r"confidence|likelihood"
_NAMED = rf"(?<!in)valid(ity)?(_|$)|{_GRADED}"
_MARKS_LOSS = r"invalid|blink|lost|missing|bad"
_WORDS = {"valid": 1.0, "true": 1.0, "yes": 1.0, "invalid": 0.0, "false": 0.0, "no": 0.0}
_DOUBTFUL_CODE = 2  # Tobii's codes run from 0, a sure sample, to 4, no eye at all


def validity_column(table: Table, eye_column: int, notes: list[str]) -> int | None:
    """The column that rates a column of the eye: the one asked for, or the one named like it."""
    if asked := table.mapping.sources.get("valid"):
        if asked.lower() == "none":
            table.mapping.found("", "valid", asked)
            return None
        table.require(["valid"])
        return (table.find("valid") or (None,))[0]
    names = [plain(each.text) for each in table.headings]
    eye = names[eye_column]

    def similarity(name: str) -> tuple[bool, int]:
        same_side = any(side in name and side in eye for side in ("left", "right"))
        return same_side, sum(eye.startswith(name[: end + 1]) for end in range(len(name)))

    rated = {i: similarity(name) for i, name in enumerate(names) if re.search(_NAMED, name)}
    best = [index for index in rated if rated[index] == max(rated.values())]
    if len(best) > 1:
        example = option("--map", "valid", table.headings[best[0]].text)
        notes.append(f"several columns could mark lost samples; choose one, as in {example}")
    return best[0] if len(best) == 1 else None


class Validity:
    """Collects such a column as the table is read, and then says which samples it rejects."""

    def __init__(self, table: Table, column: int, scratch: Path | None) -> None:
        self._column, self._name = column, table.headings[column].text
        self._values = Spool(scratch)

    def add(self, rows: TableRows) -> None:
        try:
            values = rows.as_written(self._column)
        except InputError:
            words = [cell.strip().lower() for cell in rows.cells(self._column)]
            if not set(words) <= {*_WORDS, ""}:
                raise
            values = np.array([_WORDS.get(word, np.nan) for word in words])
        self._values.append(values)

    def lost(self, eye: Vector, min_confidence: float, notes: list[str]) -> Vector:
        low, high, rule = self._lost_range(eye, min_confidence)

        def read(first: int, stop: int) -> np.ndarray:
            values = self._values[first:stop]
            return (values >= low) & (values < high)

        lost = Lazy(len(self._values), read)
        if count := sum(int(piece.sum()) for piece in pieces(lost)):
            notes.append(
                f"{count} of {len(lost)} samples are gaps, because {self._name} is {rule}; "
                "--map valid=none would keep them"
            )
        return lost

    def _lost_range(self, eye: Vector, min_confidence: float) -> tuple[float, float, str]:
        """The values that mean a lost sample, and the same in words."""
        highest, whole = -np.inf, True
        total, frozen = np.zeros(2), np.zeros(2)  # of the samples that are marked 0 and 1
        for values, position in zip(pieces(self._values), pieces(eye), strict=True):
            known = values[np.isfinite(values)]
            highest, whole = known.max(initial=highest), whole and not (known % 1).any()
            still = ~(np.abs(np.diff(position, prepend=np.inf)) > 0)
            total += [(values == mark).sum() for mark in (0, 1)]
            frozen += [still[values == mark].sum() for mark in (0, 1)]
        if not whole or re.search(_GRADED, plain(self._name)):
            limit = min_confidence * (100 if highest > 1.5 else 1)  # it may be in per cent
            return -np.inf, limit, f"under {limit:g}"
        if re.search(_MARKS_LOSS, plain(self._name)):
            return 1, np.inf, "not 0"
        if highest != 1:
            return _DOUBTFUL_CODE, np.inf, f"{_DOUBTFUL_CODE} or more"
        # Trackers differ on whether 0 or 1 is good. The bad one is where the position freezes.
        at_zero, at_one = frozen / total.clip(1)
        return (1, np.inf, "1") if total[0] and at_one > at_zero + 0.5 else (-np.inf, 1, "0")
