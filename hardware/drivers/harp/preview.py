"""The newest samples, for the loop: straight from the bytes, ahead of the checked path.

That path (`Parser`, `HarpInputs`, `Timeline`) gives a sample 2 ms after it came, and it alone feeds
the recording. It reads the same bytes afterwards, so if anything is unusual, this gives nothing.
"""

import numpy as np
from numba import njit, typeof, types

from hardware.device import Newest
from hardware.drivers.harp.frames import EVENT, HEADER, PORT, S16, STAMPED, TICK_US, Register
from hardware.drivers.harp.inputs import JITTER_US, PERIOD_US, HarpInputs
from hardware.drivers.harp.link import SerialLink

_MOST_ROWS = 256  # more than the board's buffer holds
_ANALOG = EVENT, 18, int(Register.ANALOG), PORT, S16 | STAMPED
_SECONDS, _TICKS, _COUNTS = 5, 9, 11  # where they are in such a frame
_BYTES = typeof(b"")


@njit(types.i8(_BYTES, types.i8, types.i8), cache=True)
def _unsigned(data: bytes, at: int, size: int) -> int:
    value = 0
    for i in range(size):
        value |= data[at + i] << 8 * i
    return value


@njit(types.i8(_BYTES, types.i8, types.b1, types.i8[::1], types.f8[:, ::1]), cache=True)
def _scan(data: bytes, last_us: int, wanted: bool, inputs: np.ndarray, rows: np.ndarray) -> int:
    """Put every other sample in `rows`, from the first if that is `wanted`, and count them.

    The count is 0 unless each frame is sound, and each sample on time after the one at `last_us`.
    """
    at = count = 0
    while at + HEADER <= len(data):
        end = at + data[at + 1] + 1
        if data[at + 3] != PORT:
            return 0
        if end >= len(data):
            break
        total = 0
        for i in range(at, end):
            total += data[i]
        if total & 0xFF != data[end]:
            return 0
        if (data[at], data[at + 1], data[at + 2], data[at + 3], data[at + 4]) == _ANALOG:
            seconds, ticks = _unsigned(data, at + _SECONDS, 4), _unsigned(data, at + _TICKS, 2)
            time_us = seconds * 1_000_000 + ticks * TICK_US
            if abs(time_us - last_us - PERIOD_US) > JITTER_US or count == len(rows):
                return 0
            if wanted:
                for column, input_ in enumerate(inputs):
                    rows[count, column] = np.int16(_unsigned(data, at + _COUNTS + 2 * input_, 2))
                count += 1
            last_us, wanted = time_us, not wanted
        at = end + 1
    return count


class Preview:
    """In place of each of the recording's means, it gives the board's sample at the centre."""

    def __init__(self, inputs: HarpInputs) -> None:
        self._inputs, self._columns = inputs, inputs.columns
        self._rows = np.zeros((_MOST_ROWS, len(inputs.columns)))
        self._filled = [self._rows[:count] for count in range(_MOST_ROWS + 1)]
        self._stop = 0  # of what it has given

    def read(self, link: SerialLink) -> Newest | None:
        if link.has_unread or (held := self._inputs.held()) is None:
            return None
        if self._stop <= held.sample:  # the checked path has read a sample that this did not give
            self._stop = held.sample + 1
            self._rows[0] = np.frombuffer(held.centre, "<i2")[self._columns]
            return held.sample, self._filled[1]
        if self._stop > held.sample + 1:  # this gave samples that the checked path then refused
            return None
        first, last_us, wanted = self._stop, held.last_us, not held.last_is_centre
        count = _scan(link.peek(), last_us, wanted, self._columns, self._rows)
        self._stop += count
        return (first, self._filled[count]) if count else None
