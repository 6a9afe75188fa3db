"""The sums of each trial, cycle or second of one condition, and the intervals that they give."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from decoder.estimates import Estimate, estimate
from decoder.fitting import jackknife

#: From the first to the last second of some time that is left out.
LeftOut = Sequence[tuple[float, float]]
#: From sums, as (replicate, sum), to quantities, as (replicate, quantity).
Statistic = Callable[[np.ndarray], np.ndarray]

_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 20
_MOST_PARTS = 16


class RepeatSums:
    """A row of sums for each repeat. They are kept apart, so that any can be left out later."""

    def __init__(self) -> None:
        self._rows = np.empty((0, 0))
        self._count = 0

    def add(self, start_s: float, stop_s: float, sums: np.ndarray) -> None:
        if self._count == len(self._rows):
            self._rows = np.resize(self._rows, (2 * self._count + 8, 2 + len(sums)))
        self._rows[self._count] = start_s, stop_s, *sums
        self._count += 1

    def kept(self, left_out: LeftOut) -> tuple[np.ndarray, np.ndarray]:
        """Their spans of time, as (repeat, 2), and their sums."""
        rows = self._rows[: self._count]
        for first_s, last_s in left_out if self._count else ():
            rows = rows[(rows[:, 1] <= first_s) | (rows[:, 0] >= last_s)]
        return rows[:, :2], rows[:, 2:]


def with_intervals(sums: np.ndarray, statistic: Statistic) -> list[Estimate]:
    """Each quantity, with the jackknife's interval over blocks of consecutive repeats."""
    count = min(len(sums), _MOST_BLOCKS)
    blocks = np.add.reduceat(sums, np.arange(count) * len(sums) // count)
    with np.errstate(all="ignore"):
        if count < _FEWEST_BLOCKS:
            values = statistic(blocks.sum(axis=0)[None])[0]
            return [estimate(value, np.nan) for value in values.tolist()]
        replicates = statistic(jackknife.leave_one_out(blocks))
        half_widths = jackknife.half_width(replicates)
    return list(map(estimate, replicates[0].tolist(), half_widths.tolist()))


def over_time(
    spans_s: np.ndarray, sums: np.ndarray, statistic: Statistic
) -> Iterator[tuple[float, list[Estimate]]]:
    """The same for consecutive parts. With few repeats, each is a part, and has no interval."""
    count = len(sums)
    parts = count if count < 3 * _FEWEST_BLOCKS else min(count // _FEWEST_BLOCKS, _MOST_PARTS)
    for rows in np.array_split(np.arange(count), parts):
        yield round(float(spans_s[rows].mean()), 3), with_intervals(sums[rows], statistic)


def listed(values: np.ndarray, decimals: int = 4) -> list[float | None]:
    """For a result, which has None in place of NaN."""
    return [each if np.isfinite(each) else None for each in values.round(decimals).tolist()]


def means(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return sums / np.where(counts > 0, counts, np.nan)
