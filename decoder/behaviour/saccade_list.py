"""Each saccade's measures, and the main sequence."""

import numpy as np

from decoder.behaviour.repeats import LeftOut, RepeatSums, listed, with_intervals
from decoder.behaviour.saccade_search import FoundSaccades
from decoder.behaviour_results import Saccades
from decoder.estimates import Estimate

#: A slower tracker has too few samples in a saccade to give its duration or its peak speed.
SLOWEST_FOR_SHAPE_HZ = 95

_FEWEST_FOR_MAIN_SEQUENCE = 5
# The columns of `SaccadeList.rows`. Positions are (horizontal, vertical).
START_S, END_S, START_DEG, END_DEG, PEAK_DEG_S, AFTER_LOSS = 0, 1, slice(2, 4), slice(4, 6), 6, 7


class SaccadeList:
    """A row for each saccade. `AFTER_LOSS` is 1 if the eye was lost since the saccade before."""

    def __init__(self) -> None:
        self._rows = RepeatSums()
        self._recent: list[tuple[float, float]] = []  # the start and the direction of each
        self._last_end_s, self._lost_since = -np.inf, True

    def add(
        self, found: FoundSaccades, time_s: np.ndarray, eye: np.ndarray, central_rows: slice
    ) -> int:
        """Takes those that start in the rows `central_rows`, and returns their number."""
        lost, checked_until, count = ~np.isfinite(eye).all(axis=1), central_rows.start, 0
        max_lost_rows = max(1, round(0.03 / (time_s[1] - time_s[0])))
        for (start, end), peak in zip(found.spans.tolist(), found.peak_deg_s, strict=True):
            if (
                central_rows.start <= start < central_rows.stop
                and time_s[start] >= self._last_end_s
            ):
                interrupted = self._lost_since or lost[checked_until:start].sum() > max_lost_rows
                measures = np.array([*eye[start], *eye[end], peak, interrupted])
                self._rows.add(time_s[start], time_s[end], measures)
                h, v = eye[end] - eye[start]
                self._recent.append((time_s[start], np.degrees(np.arctan2(v, h)) % 360))
                self._last_end_s, self._lost_since, checked_until, count = (
                    time_s[end],
                    False,
                    end,
                    count + 1,
                )
        self._lost_since |= bool(lost[checked_until : central_rows.stop].sum() > max_lost_rows)
        del self._recent[:-500]
        return count

    def directions_deg(self, start_s: float, stop_s: float) -> np.ndarray:
        """Of those that started in a span of the last minute."""
        return np.array(
            [direction_deg for time_s, direction_deg in self._recent if start_s <= time_s < stop_s]
        )

    def rows(self, left_out: LeftOut = ()) -> np.ndarray:
        return np.hstack(self._rows.kept(left_out)).reshape(-1, 8)

    def summary(self, left_out: LeftOut, rate: Estimate, rate_hz: float) -> Saccades:
        rows = self.rows(left_out)
        h, v = (rows[:, END_DEG] - rows[:, START_DEG]).T
        sizes, nan_if_too_slow = np.hypot(h, v), 1 if rate_hz >= SLOWEST_FOR_SHAPE_HZ else np.nan
        columns = {
            "start_s": rows[:, START_S],
            "end_s": rows[:, END_S],
            "size_deg": sizes,
            "direction_deg": np.degrees(np.arctan2(v, h)) % 360,
            "duration_ms": 1000 * (rows[:, END_S] - rows[:, START_S]) * nan_if_too_slow,
            "peak_deg_s": rows[:, PEAK_DEG_S] * nan_if_too_slow,
        }
        table = {name: listed(values) for name, values in columns.items()}
        saccades = Saccades(count=len(rows), rate_per_s=rate, table=table)
        if len(rows):
            saccades.median_size_deg = float(np.median(sizes))
        if (usable := sizes * columns["peak_deg_s"] > 0).sum() >= _FEWEST_FOR_MAIN_SEQUENCE:
            x, y = np.log(sizes[usable] / np.median(sizes)), np.log(rows[usable, PEAK_DEG_S])
            sums = np.column_stack([np.ones(len(x)), x, x * x, y, x * y])
            saccades.peak_at_median_deg_s, saccades.exponent = with_intervals(sums, _power_law)
        return saccades


def _power_law(sums: np.ndarray) -> np.ndarray:
    """The main sequence, peak speed = a * (size / median size)^b, by least squares on logs.

    `sums` is (replicate, 5), of 1, x, x², y and xy. Returns (replicate, 2), of a and b.
    """
    x, xx, y, xy = (sums[:, 1:] / sums[:, :1]).T
    slope = (xy - x * y) / (xx - x * x)
    return np.column_stack([np.exp(y - slope * x), slope])
