"""A table of spikes that has a row for each bin of time, and not for each spike."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from acq.errors import InputError
from acq.formats import firing
from acq.formats.mapping import plain
from acq.formats.tables.table import Table, TableRows

_COUNTS = r"(n_?|num_)?(spikes?_?)?counts?|(n_?|num_)spikes"
_FEWEST_BINS = 8


@dataclass(frozen=True)
class Bins:
    columns: list[int]  # that hold counts: one for each cell, or one for all
    width_s: float

    def spikes(self, rows: TableRows, column: int) -> tuple[np.ndarray, np.ndarray]:
        """Each spike's row, and its time. A row's time is the start of its bin."""
        counts = np.nan_to_num(rows.as_written(column))
        if (bad := (counts < 0) | (counts % 1 != 0) | (counts > 1e4)).any():
            row = int(bad.argmax())
            raise InputError(f"{rows.place(row)}: {counts[row]:g} is not a count of spikes")
        bin_rows, fractions = firing.spread(counts)
        return bin_rows, rows.numbers("time")[bin_rows] + fractions * self.width_s


def find_bins(
    table: Table, head: TableRows, cells: list[str], understood: Collection[int]
) -> Bins | None:
    """None for a list of spikes. Raises for a rate or a calcium trace.

    No neuron fires as evenly as a clock ticks. So where one cell's rows are evenly spaced, they
    are samples, and the firing must be in another column.
    """
    all_times = head.numbers("time")
    firing.refuse_trace(all_times, f"{table.path}: time")
    of_first_cell = np.array(cells) == cells[0]
    steps = np.diff(all_times[of_first_cell])
    step = float(np.median(steps)) if len(steps) >= _FEWEST_BINS else 0.0
    even = step > 0 and np.mean(np.abs(steps / step - 1) < 0.06) > 0.9
    others = {i: each.text for i, each in enumerate(table.headings) if i not in understood}
    named = [i for i in others if re.fullmatch(_COUNTS, plain(others[i]))]
    if not (named or even):
        return None
    asked = [i for i in others if others[i] in table.mapping.listed("spikes")]
    if asked:
        table.mapping.found("", "spikes", table.mapping.sources["spikes"])
    values = {index: _numbers(head, index, of_first_cell) for index in asked or named or others}
    columns = [
        index
        for index, each in values.items()
        if len(each) and (asked or named or not (np.diff(each) > 0).all())  # not a frame's number
    ]
    if not (asked or named or any(np.ptp(values[index]) for index in columns)):
        return None
    for index in columns:
        if (values[index] % 1).any() or firing.is_named_as_trace(others[index]):
            raise firing.not_spikes(f"{table.path}: {others[index]}")
    distinct = np.diff(np.unique(all_times))
    return Bins(columns, step if even else float(distinct.min(initial=1.0)))


def _numbers(head: TableRows, column: int, rows: np.ndarray) -> np.ndarray:
    try:
        values = head.as_written(column)[rows]
    except InputError:
        return np.empty(0)
    return values[np.isfinite(values)]
