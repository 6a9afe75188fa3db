"""Sums over trials, kept apart for a fixed number of blocks of consecutive trials.

The blocks give the jackknife its intervals, which then hold where neighbouring trials are alike.
They also let a span of time be taken out again long after its trials have gone.
"""

from typing import Any

import numpy as np

MAX_BLOCKS = 32


class TrialBlocks:
    """Each trial opens a block. When all are taken, the two lightest neighbours become one.

    `parts[name]` has a row for each block, in no order; `order` gives the rows by time. A part
    that a trial does not bring counts as zero. The rows of a `single_precision` part keep only
    seven digits, and so do its totals once a block has been taken out.
    """

    def __init__(self, single_precision: tuple[str, ...] = ()) -> None:
        self._single_precision = single_precision
        self.order: list[int] = []
        self.totals: dict[str, np.ndarray] = {}
        self.trials = np.zeros(MAX_BLOCKS, np.int64)
        self.weights = np.zeros(MAX_BLOCKS)  # the trials, less what has been forgotten of them
        self.spans_us = np.zeros((MAX_BLOCKS, 2), np.int64)
        self._parts: dict[str, np.ndarray] = {}
        self._rows = 0

    def __getitem__(self, name: str) -> np.ndarray:
        """A part, for each row that has ever been in use. Those not in `order` are zero."""
        return self._parts[name][: self._rows]

    def add(
        self, span_us: tuple[int, int], parts: dict[str, np.ndarray], keep: float = 1.0
    ) -> None:
        """`keep` is the weight that this trial leaves to all before it."""
        if keep < 1:
            for sums in self.weights, *self._parts.values(), *self.totals.values():
                sums *= keep
        row = self._free_row()
        self.order.append(row)
        self.trials[row], self.weights[row], self.spans_us[row] = 1, 1, span_us
        for name, values in parts.items():
            if name not in self._parts:
                kind = np.float32 if name in self._single_precision else values.dtype
                self._parts[name] = np.zeros((self._capacity, *values.shape), kind)
                self.totals[name] = np.zeros(values.shape)
            self._parts[name][row] = values
            self.totals[name] += values

    def overlapping(self, first_us: float, last_us: float) -> list[int]:
        spans = self.spans_us
        return [row for row in self.order if spans[row, 0] < last_us and first_us < spans[row, 1]]

    def remove(self, rows: list[int]) -> None:
        self.order = [row for row in self.order if row not in rows]
        self.trials[rows] = self.weights[rows] = 0
        for name in self._parts:
            self.replace(name, rows, 0)

    def replace(self, name: str, where: Any, values: np.ndarray | int) -> None:
        """Set some of a part, which may be new if `values` has a row for each block chosen."""
        if name not in self._parts:
            self._parts[name] = np.zeros((self._capacity, *np.shape(values)[1:]))
        self._parts[name][where] = values
        self.totals[name] = self[name].sum(axis=0, dtype=float)

    def of_cell(self, cell: int, by_cell: tuple[str, ...]) -> "TrialBlocks":
        """A copy, in which the parts `by_cell` keep only one entry of their last axis."""
        copy = TrialBlocks(self._single_precision)
        copy.order, copy._rows = list(self.order), self._rows
        copy.trials[:], copy.weights[:], copy.spans_us[:] = self.trials, self.weights, self.spans_us
        for mine, theirs in (self._parts, copy._parts), (self.totals, copy.totals):
            for name, sums in mine.items():
                theirs[name] = (sums[..., cell : cell + 1] if name in by_cell else sums).copy()
        return copy

    @property
    def _capacity(self) -> int:
        """It grows, since a condition may never be shown again."""
        return 1 if self._rows <= 1 else 4 if self._rows <= 4 else MAX_BLOCKS

    def _free_row(self) -> int:
        if len(self.order) < self._rows:
            return min(set(range(self._rows)) - set(self.order))
        if self._rows == MAX_BLOCKS:
            return self._merge()
        self._rows += 1
        for name, part in self._parts.items():
            if len(part) < self._rows:
                self._parts[name] = np.zeros((self._capacity, *part.shape[1:]), part.dtype)
                self._parts[name][: len(part)] = part
        return self._rows - 1

    def _merge(self) -> int:
        weights = self.weights[self.order]
        at = int((weights[:-1] + weights[1:]).argmin())
        kept, freed = self.order[at], self.order.pop(at + 1)
        for name, part in self._parts.items():
            if part.dtype.kind == "u":  # spike counts take as few bytes as they can
                most = int(part[kept].max(initial=0)) + int(part[freed].max(initial=0))
                wide = np.promote_types(part.dtype, np.min_scalar_type(most))
                self._parts[name] = part = part.astype(wide, copy=False)
            part[kept] += part[freed]
            part[freed] = 0
        self.trials[kept] += self.trials[freed]
        self.weights[kept] += self.weights[freed]
        self.spans_us[kept, 1] = self.spans_us[freed, 1]
        return freed
