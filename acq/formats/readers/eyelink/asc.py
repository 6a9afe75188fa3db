"""What the lines of an ASC file say."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from acq.errors import InputError
from acq.formats.clock import Clock
from acq.formats.spool import Spool

EYES, PARTS = ("left", "right"), ("x", "y", "pupil")

_ROWS_AT_ONCE = 1 << 13
#: A message may start with how many milliseconds before it was sent its event came.
_MESSAGE = re.compile(r"MSG\s+(\S+)\s+(?:([-+]?\d+)\s+(?=[^\s\d-]))?(\S+)\s*(.*)")


@dataclass
class RecordingBlock:
    """From a START to its END. Any of the tracker's settings may change between two blocks."""

    first_row: int
    eyes: list[str]
    screen: tuple[float, ...]  # left, top, right and bottom; empty if it is not known
    resolution: tuple[float, float] | None = None  # in pixels a degree


class Asc:
    """Times are the tracker's milliseconds."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self._path = path
        self.columns = {(eye, part): Spool(scratch, np.float32) for eye in EYES for part in PARTS}
        self.seen: set[str] = set()  # the eyes that were tracked
        self.rate_hz = 0.0
        self.started: str | None = None
        self.screen: tuple[float, ...] = ()  # the latest
        self.blocks: list[RecordingBlock] = []
        self.messages: dict[str, list[tuple[float, str]]] = defaultdict(list)  # by first word
        self.blinks: dict[str, list[list[float]]] = {"L": [], "R": []}
        self.closed = True
        self._eyes: list[str] = []
        self._rows: list[list[str]] = []
        self._starts: list[float] = []
        self._edges: list[int] = []
        self._count, self._last, self._prescaler = 0, -np.inf, 1.0

    def read(self, lines: Iterable[str]) -> None:
        number = 0
        try:
            for line in lines:
                number += 1
                if line[:1].isdigit() and self._eyes:
                    self._rows.append(line.split(None, 7)[: 1 + 3 * len(self._eyes)])
                    if len(self._rows[-1]) <= 3 * len(self._eyes):
                        raise ValueError("the sample is not whole; is the file truncated?")
                    if len(self._rows) == _ROWS_AT_ONCE:
                        self._flush()
                elif words := line.split():
                    self._parse_line(line, words)
            self._flush()
        except (ValueError, LookupError) as error:
            raise InputError(f"{self._path}, at or before line {number}: {error}") from None

    def clock(self) -> Clock:
        return Clock(
            self.rate_hz, np.array(self._starts) / 1000, np.array([*self._edges, self._count])
        )

    def _parse_line(self, line: str, words: list[str]) -> None:
        match words:
            case ["START", *_]:
                self._flush()
                self._last, self.closed = -np.inf, False
            case ["SAMPLES", kind, *rest]:
                self._begin_block(kind, rest)
            case ["END", *rest]:
                self._flush()
                self._eyes, self.closed = [], True
                with suppress(ValueError):  # a block with no gaze has a dot for each
                    x, y = map(float, rest[rest.index("RES") + 1 :][:2])
                    if self.blocks and min(x, y) > 0:
                        self.blocks[-1].resolution = x, y
            case ["PRESCALER", factor]:
                self._prescaler = float(factor)
            case ["INPUT", time, code]:
                self.messages["INPUT"].append((float(time), code))
            case ["EBLINK", eye, first, last, *_]:
                self.blinks[eye].append([float(first), float(last)])
            case ["ESACC", eye, first, last, *_]:
                # The lid's movement on each side of a blink is reported as a saccade around it.
                for blink in self.blinks[eye][-3:]:
                    if float(first) <= blink[0] and blink[1] <= float(last):
                        blink[:] = float(first), float(last)
            case ["**", "DATE:", _, *date]:
                with suppress(ValueError):
                    begun = datetime.strptime(" ".join(date), "%b %d %H:%M:%S %Y")
                    self.started = begun.astimezone().isoformat()
            case ["MSG", *_] if found := _MESSAGE.match(line):
                self._message(float(found[1]) - int(found[2] or 0), found[3], found[4].strip())

    def _message(self, time: float, word: str, rest: str) -> None:
        self.messages[word].append((time, rest))
        if word == "GAZE_COORDS" or (word == "DISPLAY_COORDS" and not self.screen):
            corners = tuple(float(each) for each in re.findall(r"-?[\d.]+", rest)[:4])
            self.screen = corners if len(corners) == 4 and corners[2] > corners[0] else ()
            if self._eyes and self.blocks[-1].first_row == self._count and not self._rows:
                self.blocks[-1].screen = self.screen

    def _begin_block(self, kind: str, words: list[str]) -> None:
        self._flush()
        if kind != "GAZE":
            raise ValueError(
                f"the samples are {kind}, not GAZE; convert the EDF file again as gaze"
            )
        rate_hz = float(words[words.index("RATE") + 1])
        if self.rate_hz not in (0, rate_hz) or not rate_hz > 0:
            raise ValueError(f"the rate changes from {self.rate_hz:g} to {rate_hz:g} Hz")
        self.rate_hz, self._eyes = rate_hz, [eye for eye in EYES if eye.upper() in words]
        self.seen.update(self._eyes)
        self.blocks.append(RecordingBlock(self._count, self._eyes, self.screen))

    def _flush(self) -> None:
        if not self._rows:
            return
        cells = [cell if cell != "." else "nan" for row in self._rows for cell in row]
        table = np.array(cells, float).reshape(len(self._rows), -1)
        self._rows = []
        for (eye, part), column in self.columns.items():
            if eye in self._eyes:
                values = table[:, 1 + 3 * self._eyes.index(eye) + PARTS.index(part)]
                column.append(values if part == "pupil" else values / self._prescaler)
            else:
                column.append(np.full(len(table), np.nan))
        self._add_timestamps(table[:, 0])

    def _add_timestamps(self, times: np.ndarray) -> None:
        """At 2 kHz, two samples may share a stamp. A run that starts with the second is told so."""
        steps, period = np.diff(times, prepend=self._last), 1000 / self.rate_hz
        if (steps < 0).any():
            raise ValueError("time does not rise")
        for row in np.flatnonzero(steps > 1.5 * max(period, 1)).tolist():
            second = period < 1 and row + 1 < len(times) and steps[row + 1] == 1
            self._starts.append(times[row] + period * second)
            self._edges.append(self._count + row)
        self._count, self._last = self._count + len(times), times[-1]
