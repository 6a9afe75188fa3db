"""From counts to a director's `Signals`: what `Converter` does, compiled.

This lies between every sample and its command. The processor's caches have gone cold by then, and
each different numpy operation costs about as much as the whole of the kernel.
"""

import numpy as np
from numba import njit

from acq.events import Calibration
from acq.loop.signals import Signals
from acq.recording.signals import Converter
from hardware.layout import Layout

#: The state of the eye signal in the last sample of a block.
SEEN, OFF_SCALE, NO_NUMBER = 0, 1, 2

_COLUMN, _ZERO, _GAIN, _LOW, _HIGH = range(5)


@njit("Tuple((i8, UniTuple(f8, 2)))(f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])", cache=True)
def _convert(
    counts: np.ndarray, wiring: np.ndarray, affine: np.ndarray, out: np.ndarray
) -> tuple[int, tuple[float, float]]:
    """Fill `out`, which has a column for each row of `wiring`. Give the eye's state and place."""
    for t in range(len(counts)):
        for i in range(len(wiring)):
            out[t, i] = (counts[t, int(wiring[i, _COLUMN])] - wiring[i, _ZERO]) * wiring[i, _GAIN]
        h, v = out[t, 0], out[t, 1]
        for axis in range(2):
            out[t, axis] = h * affine[axis, 0] + v * affine[axis, 1] + affine[axis, 2]
    gaze = out[-1, 0], out[-1, 1]
    for axis in range(2):
        count = counts[-1, int(wiring[axis, _COLUMN])]
        if count <= wiring[axis, _LOW] or count >= wiring[axis, _HIGH]:
            return OFF_SCALE, gaze
    return (SEEN if np.isfinite(gaze[0] + gaze[1]) else NO_NUMBER), gaze


class SampleConverter:
    def __init__(self, layout: Layout, calibration: Calibration) -> None:
        converter = Converter(layout, calibration, velocity=False)
        unlimited = np.nan, np.nan  # nothing is above it, or below
        self._wiring = np.array(
            [
                (column, channel.zero, channel.gain, *(channel.limits or unlimited))
                for column, channel in converter.sources
            ],
            float,
        )
        self._affine = np.column_stack([calibration.matrix, calibration.offset]).astype(float)
        self._converter, self._width = converter, int(self._wiring[:, _COLUMN].max()) + 1
        self._preallocated: tuple[np.ndarray, np.ndarray, np.ndarray | None] | None = None

    def prepare(self) -> None:
        """Make room for one sample before it comes. It is new, since a director may keep it."""
        self._preallocated = self._preallocated or self._allocate(1)

    def take(self, first: int, counts: np.ndarray) -> tuple[Signals, int]:
        """The signals, and the state of the eye's. `counts` is float64, in C order."""
        rows, columns = counts.shape
        if not rows or columns < self._width:  # the kernel would read beyond them
            raise ValueError(
                f"a block of {rows} rows and {columns} columns does not fit the layout"
            )
        if self._preallocated and rows == 1:
            (values, eye, stimulus), self._preallocated = self._preallocated, None
        else:
            values, eye, stimulus = self._allocate(rows)
        state, gaze = _convert(counts, self._wiring, self._affine, values)
        return Signals(first, eye, stimulus, gaze), state

    def _allocate(self, rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        converter, values = self._converter, np.empty((rows, len(self._wiring)))
        stimulus = converter.pair(values, "stim_vel") if "stim_vel" in converter.names else None
        return values, values[:, :2], stimulus
