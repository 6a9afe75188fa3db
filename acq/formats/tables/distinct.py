"""Labels that repeat down a long table, such as the names of cells, are read only once each."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import count

import numpy as np

from acq.formats.tables.table import Table, TableRows


class DistinctRows:
    """Numbers the different contents of some columns from 0, in the order in which they come."""

    def __init__(self, table: Table, names: Sequence[str]) -> None:
        self._table = table
        self._columns = [found[0] for name in names if (found := table.find(name))]
        self._numbers: defaultdict[Hashable, int] = defaultdict(count().__next__)

    def __len__(self) -> int:
        return len(self._numbers)

    def number(self, rows: TableRows) -> tuple[np.ndarray, TableRows]:
        """Each row's number, and the rows that are the first to have theirs."""
        rows, kept = rows.thinned(self._columns)
        columns = [rows.cells(column) for column in self._columns] or [[""] * len(rows)]
        keys, known = columns[0] if len(columns) == 1 else zip(*columns, strict=True), len(self)
        numbers = np.fromiter(map(self._numbers.__getitem__, keys), np.intp, len(rows))
        new = np.flatnonzero(numbers >= known)
        firsts = new[np.unique(numbers[new], return_index=True)[1]]
        return numbers[kept], _SomeRows(self._table, rows, firsts.tolist())


class _SomeRows(TableRows):
    def __init__(self, table: Table, whole: TableRows, rows: list[int]) -> None:
        super().__init__(table, [whole.places[row] for row in rows], whole.done)
        self._whole, self._rows = whole, rows

    def place(self, row: int) -> str:
        return self._whole.place(self._rows[row])

    def cells(self, column: int) -> Sequence[str]:
        cells = self._whole.cells(column) if self._rows else ()
        return [cells[row] for row in self._rows]

    def _numbers(self, column: int, name: str) -> np.ndarray:
        return self._whole._numbers(column, name)[self._rows]
