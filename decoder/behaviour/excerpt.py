"""A piece of the trace, on which a reader can see what was taken for a saccade."""

import math
from collections import deque

import numpy as np

from decoder.behaviour.repeats import listed

_PIECES = 8  # of two seconds each
_PIECES_BEFORE = 1  # how many come before the first saccade
_FASTEST_HZ = 130  # of a faster trace, only some samples are kept


class TraceExcerpt:
    """From just before the first saccade. Until there is one, it is the latest part."""

    def __init__(self, rate_hz: float) -> None:
        self._stride = math.ceil(rate_hz / _FASTEST_HZ)
        self._pieces: deque[np.ndarray] = deque(maxlen=_PIECES)
        self._begun = False

    def add(self, time_s: np.ndarray, eye: np.ndarray, slow: np.ndarray, saccades: int) -> None:
        """`slow` is the position `eye`, with NaN where it is no slow phase."""
        if saccades and not self._begun:
            self._begun, self._pieces = True, deque(list(self._pieces)[-_PIECES_BEFORE:], _PIECES)
        if not self._begun or len(self._pieces) < _PIECES:
            masked = ~np.isfinite(slow).all(axis=1)
            self._pieces.append(np.column_stack([time_s, eye, masked])[:: self._stride])

    def columns(self) -> dict[str, list[float | None]]:
        columns = np.vstack(self._pieces).T
        names = "time_s", "eye_h_deg", "eye_v_deg", "masked"
        return {name: listed(each, 3) for name, each in zip(names, columns, strict=True)}
