"""One trial's data on the 1 ms grid, and which of its rows are clean."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decoder.signal import filters
from decoder.signal.regressors import Window
from decoder.signal.runs import true_runs

#: What can be wrong with a millisecond, as bits. The first that applies names a rejection.
FLAWS = {"gap": 1, "unfinished": 2, "saccade": 4, "clipped": 8}

_SETTLING_MS = 10  # after a saccade, the eye wobbles and the cell resumes
_BLINK_MS = 30  # a gap this long may be a blink, whose lid drags the trace for as long either side
_VELOCITY_REACH_MS = 20
_RETURN_DEG_S, _RETURNED_DEG_S, _LONGEST_RETURN_MS = 15.0, 4.0, 250


@dataclass(frozen=True)
class Sweep:
    """It has some room on either side of the window."""

    window: Window
    start_ms: int  # the time of the first row, from stimulus onset
    signals: dict[str, np.ndarray]  # each (time, 2): horizontal and vertical
    counts: np.ndarray  # (time, unit)
    flaws: np.ndarray  # (time,) of `FLAWS`

    def rows(self, first_ms: int, last_ms: int) -> slice:
        return slice(max(0, first_ms - self.start_ms), max(0, last_ms + 1 - self.start_ms))

    @property
    def in_window(self) -> slice:
        return self.rows(self.window.firing_ms[0], self.window.firing_ms[-1])

    @cached_property
    def clean(self) -> np.ndarray:
        """The rows that have no flaw, and are not in the wake of one."""
        if not self.flaws.any():
            return np.ones(len(self.flaws), bool)
        lost = (self.flaws & FLAWS["gap"]) > 0
        blinks = ~filters.spread(~lost, _BLINK_MS // 2, _BLINK_MS // 2)
        lids = filters.spread(blinks, 3 * _BLINK_MS // 2, 3 * _BLINK_MS // 2)
        return ~(filters.spread((self.flaws > 0) | self._returns(), 2, _SETTLING_MS) | lids)

    def slow_velocity(self) -> tuple[np.ndarray, np.ndarray]:
        """Eye velocity in the window, smoothed enough for any tracker, and where it is valid."""
        valid = ~filters.spread(~self.clean, _VELOCITY_REACH_MS, _VELOCITY_REACH_MS)
        return self._velocity[self.in_window], valid[self.in_window]

    @cached_property
    def _velocity(self) -> np.ndarray:
        position = filters.centred(self.signals["eye_pos"], filters.boxcar(_VELOCITY_REACH_MS + 1))
        return filters.differentiate(position, 3, _VELOCITY_REACH_MS // 2)

    def _returns(self) -> np.ndarray:
        """Where the eye slides straight back after a dart, as a blink or a glissade makes it.

        That is too gentle for the saccade detector, and far brisker than what the cell follows.
        """
        position, velocity, reach = self.signals["eye_pos"], self._velocity, _VELOCITY_REACH_MS
        in_saccade = (self.flaws & FLAWS["saccade"]) > 0
        found = np.zeros(len(in_saccade), bool)
        edges = true_runs(in_saccade)
        for first, stop in edges[edges[:, 1] + reach < len(in_saccade)].tolist():
            back = position[first] - position[stop]
            after = velocity[stop + reach : stop + _LONGEST_RETURN_MS]
            excess = (after - velocity[max(0, first - reach)]) @ back / (np.hypot(*back) + 1e-9)
            if excess[0] > _RETURN_DEG_S:
                found[stop : stop + reach + np.append(excess < _RETURNED_DEG_S, True).argmax()] = (
                    True
                )
        return found
