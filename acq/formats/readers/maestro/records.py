"""One of Maestro's files: a header, and then records of a kilobyte that each start with a tag."""

import struct
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from acq.errors import InputError
from acq.formats.readers.maestro.targets import read_targets

RECORD_BYTES = 1024
TICK_S = 1e-5  # of the timer that stamps events

_TAG_BYTES, _MOST_CHANNELS, _END_OF_DATA = 8, 16, 0x7FFFFFFF
_ANALOG, _LINE_0, _LINE_1, _OTHER_LINES, _TRIAL_CODES, _EDITS = range(6)
_TARGETS = 65
_SORTED = range(8, 58)  # in each of several banks
_BLINK_START, _BLINK_END = 1 << 16, 1 << 17

#: How many numbers make up each edit of an analysis program, where that is more than one.
_EDIT_SIZES = {100: 10, 101: 5, 106: 3, 107: 2, 108: 2, 109: 2, 110: 2, 111: 3, 112: 3, 115: 6}
_MARK, _FIRST_MARK, _REMOVE_SPIKE, _ADD_SPIKE, _DISCARD, _FILLER = 106, 107, 113, 114, 116, 55


@dataclass(frozen=True)
class MaestroHeader:
    """A field that an older version lacks reads as 0."""

    path: Path
    name: str
    channels: tuple[int, ...]
    date: str | None
    version: int
    flags: int
    rate_hz: float
    scans: int
    stamp_s: float  # when the trial began, since Maestro did
    smoothing_ms: int  # the width of the running mean that gives velocity from an EyeLink

    @staticmethod
    def read(path: Path) -> "MaestroHeader":
        with path.open("rb") as file:
            data = file.read(RECORD_BYTES)
        if path.stat().st_size % RECORD_BYTES or not data:
            raise InputError(f"{path}: not whole records of Maestro's; is the file truncated?")
        count, *channels = struct.unpack_from(f"<{1 + _MOST_CHANNELS}h", data, 48)
        day, month, year, version, flags, scan_us, _, scans = struct.unpack_from("<8i", data, 124)
        used = tuple(channels[:count])
        if not (
            data[0] and 0 <= count <= _MOST_CHANNELS and set(used) <= set(range(_MOST_CHANNELS))
        ):
            raise InputError(
                f"{path}: has no header of Maestro's (continuous files before 2002 had none)"
            )
        date = None
        with suppress(ValueError, OverflowError, OSError):
            date = datetime(year, month, day).astimezone().isoformat()
        name = data[:40].partition(b"\0")[0].decode("cp1252", "replace")
        stamp_s = struct.unpack_from("<i", data, 380)[0] / 1000 if version >= 21 else 0.0
        smoothing_ms = struct.unpack_from("<i", data, 280)[0] if version >= 20 else 0
        return MaestroHeader(
            path,
            name,
            used,
            date,
            version,
            flags,
            1e6 / (scan_us or 1000),
            scans,
            stamp_s,
            smoothing_ms,
        )

    @property
    def is_continuous(self) -> bool:
        return bool(self.flags & 1)

    @property
    def chose_first_target(self) -> bool:
        return bool(self.flags & 1 << 4)

    @property
    def used_eyelink(self) -> bool:
        return bool(self.flags & 1 << 13)


class Records:
    """Times are seconds from when recording began."""

    def __init__(self, header: MaestroHeader) -> None:
        table = np.fromfile(header.path, np.uint8).reshape(-1, RECORD_BYTES)[1:]
        self._bodies: dict[int, np.ndarray] = defaultdict(lambda: np.empty(0, np.uint8))
        tags = table[:, 0] + 256 * table[:, 1].astype(int) * np.isin(table[:, 0], _SORTED)
        for tag in np.unique(tags).tolist():
            self._bodies[tag] = table[tags == tag, _TAG_BYTES:].ravel()
        self.samples = _decompress(self._bodies[_ANALOG], len(header.channels))
        self.codes = self._bodies[_TRIAL_CODES].view("<i2").reshape(-1, 2).tolist()
        self.targets = dict(
            enumerate(read_targets(self._bodies[_TARGETS].tobytes(), header.version))
        )
        self.lines = {0: self._ticks(_LINE_0) * TICK_S, 1: self._ticks(_LINE_1) * TICK_S}
        others = self._bodies[_OTHER_LINES].view("<i4").reshape(-1, 2)
        masks, times = others[others[:, 1] != _END_OF_DATA].T
        self.lines |= {line: times[masks >> line & 1 == 1] * TICK_S for line in range(2, 16)}
        self.blinks = _blinks(masks, times / 1000, len(self.samples) / header.rate_hz)
        ticks = {
            tag // 256 * len(_SORTED) + _SORTED.index(tag % 256): self._ticks(tag)
            for tag in list(self._bodies)
            if tag % 256 in _SORTED
        }
        self.is_discarded = _apply_edits(self._bodies[_EDITS].view("<i4").tolist(), ticks)
        self.trains = {number: each * TICK_S for number, each in ticks.items()}

    def _ticks(self, tag: int) -> np.ndarray:
        intervals = self._bodies[tag].view("<i4")
        return intervals[intervals != _END_OF_DATA].cumsum(dtype=np.int64)


def _decompress(data: np.ndarray, channels: int) -> np.ndarray:
    """Each sample is a step from the last: one byte, or two if the first has its top bit set."""
    rows, high = np.arange(len(data)), data >= 0x80
    # Among bytes with the top bit set, the first of a run starts a step, and so does every other.
    leads = high & ((rows - np.maximum.accumulate(np.where(high, -1, rows))) % 2 == 1)
    starts = np.flatnonzero(~np.append(False, leads)[:-1])
    starts = starts[: np.append(np.isin(data[starts], (0, 0xFF)), True).argmax()]
    first, second = data[starts].astype(int), np.append(data, 0)[starts + 1]
    steps = np.where(first >= 0x80, (first - 0x80) * 256 + second - 4096, first - 64)
    scans = len(steps) // channels if channels else 0
    return steps[: scans * channels].reshape(scans, channels).cumsum(axis=0)


def _blinks(masks: np.ndarray, times: np.ndarray, length_s: float) -> list[tuple[float, float]]:
    """A blink may be under way as a file starts or ends."""
    starts, ends = (times[masks & bit != 0].tolist() for bit in (_BLINK_START, _BLINK_END))
    if ends and (not starts or ends[0] < starts[0]):
        starts.insert(0, 0.0)
    return list(zip(starts, [*ends, length_s], strict=False))


def _apply_edits(numbers: list[int], trains: dict[int, np.ndarray]) -> bool:
    """Make an analyst's changes to the sorted trains. Returns whether they discarded the trial."""
    at, discarded = 1, False  # the first number counts the edits
    while at < len(numbers) and (action := numbers[at]) not in (0, _FILLER):
        first, second = [*numbers[at + 1 : at + 3], 0, 0][:2]
        discarded |= action in (_MARK, _DISCARD) or (action, first) == (_FIRST_MARK, -1)
        if action in (_REMOVE_SPIKE, _ADD_SPIKE):
            if first in trains:
                change = np.union1d if action == _ADD_SPIKE else np.setdiff1d
                trains[first] = change(trains[first], [second])
            at += 2
        at += _EDIT_SIZES.get(action, 1)
    return discarded
