"""The quick way through lines of a text table that are all plain and whole.

It finds the cells with array operations, and makes no Python string of a cell until that is wanted.
"""

from dataclasses import dataclass

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_TAB, _NEWLINE, _SPACE, _QUOTE = b'\t\n "'
_LAST_SPECIAL = ord("$")  # a line that starts with no later letter may be a comment, or indented
_WORD = 8  # bytes
_MOST_PADDING = 16  # times the text, which one very long cell would pass
_MIXER = np.uint64(0x9E3779B97F4A7C15)
# For each decimal mark, what turns cells into JSON's numbers. Another mark then makes no number.
_TO_JSON = {
    mark: bytes.maketrans(b"\0\n.,", b" ," + marks)
    for mark, marks in {".": b".!", ",": b"!.", "": b"!!"}.items()
}
_decode_numbers = msgspec.json.Decoder(list[float]).decode  # four times as fast as `float`


@dataclass(frozen=True)
class PlainLines:
    """The text as UTF-8, and two tables of where its cells are, with a row for each line."""

    data: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray

    @staticmethod
    def of(text: str, separator: str, width: int) -> "PlainLines | None":
        """None unless each line has `width` cells, and any quotes are around whole cells."""
        if not text.endswith("\n") or "\0" in text:
            return None
        data = np.frombuffer(text.encode(), np.uint8)
        if separator != " ":
            bounds = _between_separators(data, ord(separator), width)
        else:
            bounds = _between_spaces(data, width) if text.isascii() else None
        if bounds is None:
            return None
        starts, stops = bounds
        if '"' in text:
            quoted = (data[starts] == _QUOTE) & (data[stops - 1] == _QUOTE) & (stops - starts > 1)
            if 2 * np.count_nonzero(quoted) != np.count_nonzero(data == _QUOTE):
                return None
            starts, stops = starts + quoted, stops - quoted
        lengths = stops - starts
        if not lengths[:, 0].all() or data[starts[:, 0]].min() <= _LAST_SPECIAL:
            return None
        if (longest := int(lengths.max())) * len(starts) > _MOST_PADDING * len(data):
            return None
        return PlainLines(np.pad(data, (0, longest + _WORD)), starts, lengths)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, column: int) -> list[str]:
        return self._joined(column).replace(b"\0", b"").decode().split("\n")

    def numbers(self, column: int, decimal_mark: str) -> np.ndarray | None:
        """None if any is missing, or is written in an unusual way."""
        try:
            values = _decode_numbers(
                b"[%b]" % self._joined(column).translate(_TO_JSON[decimal_mark])
            )
        except msgspec.DecodeError:
            return None
        return np.fromiter(values, float, len(values)) if len(values) == len(self) else None

    def distinct(self, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The first lines to have each content in these columns, and which each line repeats."""
        words = [word for column in columns for word in self._padded(column).view(np.uint64).T]
        hashes = np.zeros(len(self), np.uint64)
        for word in words:
            hashes = (hashes ^ (hashes >> np.uint64(29)) ^ word) * _MIXER
        # A hash table, in which the earliest line keeps a slot. The rest stand for themselves.
        lines, table = np.arange(len(self)), np.full(1 << 16, len(self))
        slots = (hashes >> np.uint64(48)).astype(np.intp)
        np.minimum.at(table, slots, lines)
        repeated = table[slots]
        for word in words:
            repeated = np.where(word[repeated] == word, repeated, lines)
        is_first = repeated == lines
        return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[repeated]

    def only(self, lines: np.ndarray) -> "PlainLines":
        return PlainLines(self.data, self.starts[lines], self.lengths[lines])

    def _joined(self, column: int) -> bytes:
        """A line for each cell, with zero bytes after the shorter ones."""
        cells = self._padded(column, spare=1)
        cells[:, -1] = _NEWLINE
        return cells.tobytes()[:-1]

    def _padded(self, column: int, spare: int = 0) -> np.ndarray:
        """A row of bytes for each cell, filled with zeros to a whole number of words."""
        lengths = self.lengths[:, column]
        size = -(-max(1, int(lengths.max()) + spare) // _WORD) * _WORD
        windows = sliding_window_view(self.data, size).view(f"V{size}")[:, 0]
        ones_then_zeros = np.repeat(np.array([0xFF, 0], np.uint8), size)
        masks = sliding_window_view(ones_then_zeros, size).view(f"V{size}")[::-1, 0]
        cells = windows[self.starts[:, column]].view(np.uint8) & masks[lengths].view(np.uint8)
        return cells.reshape(-1, size)


_Bounds = tuple[np.ndarray, np.ndarray] | None


def _between_separators(data: np.ndarray, separator: int, width: int) -> _Bounds:
    is_newline = data == _NEWLINE
    stops = np.flatnonzero(is_newline | (data == separator))
    if len(stops) != width * np.count_nonzero(is_newline):
        return None
    if not is_newline[stops[width - 1 :: width]].all():
        return None
    return np.append(0, stops[:-1] + 1).reshape(-1, width), stops.reshape(-1, width)


def _between_spaces(data: np.ndarray, width: int) -> _Bounds:
    if ((data < _SPACE) & (data != _TAB) & (data != _NEWLINE)).any():
        return None
    edges = np.flatnonzero(np.diff(data <= _SPACE, prepend=True))
    newlines = np.flatnonzero(data == _NEWLINE)
    if len(edges) != 2 * width * len(newlines):
        return None
    starts, stops = edges[::2].reshape(-1, width), edges[1::2].reshape(-1, width)
    in_line = (stops[:, -1] <= newlines).all() and (newlines[:-1] < starts[1:, 0]).all()
    return (starts, stops) if in_line else None
