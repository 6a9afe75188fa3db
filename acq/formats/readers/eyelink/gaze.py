"""Joining an EyeLink file's blocks, between which the eye or the screen may have changed."""

from collections.abc import Iterator

import numpy as np

from acq.formats.channels import Analog
from acq.formats.readers.eyelink.asc import PARTS, Asc
from acq.formats.vectors import end_to_end


class Gaze:
    """Every block's gaze is put into the pixels of the first block's screen."""

    def __init__(self, asc: Asc, notes: list[str]) -> None:
        self._asc, blocks = asc, asc.blocks
        first = next((block.screen for block in blocks if block.screen), asc.screen)
        self._screens = [block.screen or first or (0, 0, -1, -1) for block in blocks]
        self._edges = [*(block.first_row for block in blocks), int(asc.clock().edges[-1])]
        #: In pixels a degree, across and up, if the file tells.
        self.resolution = self._resolution(self._screens[0])
        if not first:
            notes.append("the file does not give the screen's size, so gaze counts from its corner")
        if len(set(self._screens)) > 1:
            notes.append(
                "the screen's size changes between blocks; each block counts from its own centre, "
                "and a scale in deg/px is for the pixels of the first"
            )

    def spans_s(self) -> Iterator[tuple[float, float]]:
        clock = self._asc.clock()
        for first, stop in zip(self._edges, self._edges[1:], strict=False):
            first_s, last_s = clock.times(np.array([first, stop - 1])).tolist()
            yield first_s, last_s + 1 / clock.rate_hz if stop > first else first_s

    def channel(self, name: str, eyes: list[str], part: str) -> Analog:
        """`eyes` names the eye that is read in each block."""
        axis, main = PARTS.index(part), self._screens[0]
        scales = {} if part == "pupil" else {s: self._scale(s)[axis] for s in set(self._screens)}

        def read(block: int, first: int, stop: int) -> np.ndarray:
            start, screen = self._edges[block], self._screens[block]
            values = self._asc.columns[eyes[block], part][start + first : start + stop]
            if part == "pupil" or screen == main:
                return values
            return (values - _centre(screen)[axis]) * scales[screen] + _centre(main)[axis]

        values = end_to_end(np.diff(self._edges).tolist(), read)
        if part == "pupil":
            return Analog(name, "", values, self._asc.clock)
        sign = 1 if part == "x" else -1  # the tracker counts downwards
        return Analog(name, "px", values, self._asc.clock, sign, -sign * _centre(main)[axis])

    def _resolution(self, screen: tuple[float, ...]) -> np.ndarray | None:
        pairs = zip(self._asc.blocks, self._screens, strict=True)
        known = [block.resolution for block, own in pairs if own == screen and block.resolution]
        return np.median(known, axis=0) if known else None

    def _scale(self, screen: tuple[float, ...]) -> np.ndarray:
        """Without the tracker's own figures, the picture is taken to fill the same display."""
        if self.resolution is not None and (own := self._resolution(screen)) is not None:
            return self.resolution / own
        return _size(self._screens[0]) / _size(screen).clip(1)


def _centre(screen: tuple[float, ...]) -> tuple[float, float]:
    left, top, right, bottom = screen
    return (left + right + 1) / 2, (top + bottom + 1) / 2


def _size(screen: tuple[float, ...]) -> np.ndarray:
    left, top, right, bottom = screen
    return np.array([right - left + 1, bottom - top + 1])
