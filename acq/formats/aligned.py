"""Putting channels that each have their own start, rate and holes on one grid of samples."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from acq.errors import InputError
from acq.formats.channels import Analog
from acq.formats.clock import Clock, check_rate
from acq.formats.uneven import UnevenReader
from decoder.signal.runs import true_runs
from hardware.events import Samples

LONGEST_S = 7 * 86_400

#: Half a step of the fit's grid. A channel that is no further off keeps its samples as they are.
SKEW_S = 0.0005

_BLOCK = 1 << 15


class Aligned:
    """Raw values on the grid of the first channel, unless another is given.

    A sample is lost if any of the first `needed` channels lacks it.
    """

    def __init__(
        self,
        path: Path,
        channels: Sequence[Analog],
        needed: int,
        grid: tuple[float, float] | None = None,
    ) -> None:
        base = channels[0].clock
        self.rate_hz, self.origin_s = grid or (base.rate_hz, float(base.starts_s[0]))
        check_rate(self.rate_hz, f"{path}: {channels[0].name}", key="")
        self.duration_s = float(base.stops_s[-1]) - self.origin_s
        if not self.duration_s <= LONGEST_S:
            raise InputError(
                f"{path}: the signals span {self.duration_s / 86_400:.3g} days, and the limit is "
                f"{LONGEST_S // 86_400}; is a timestamp wrong?"
            )
        self._needed = needed
        self._readers = [
            _Reader(path, each, self.rate_hz, self.origin_s)
            if each.clock.stamps is None
            else UnevenReader(each, self.rate_hz, self.origin_s)
            for each in channels
        ]
        self.count = int(self._readers[0].stops[-1])  # of samples, whole or lost
        self.is_uneven = base.stamps is not None

    def notes(self) -> list[str]:
        notes = (reader.note() for reader in self._readers[: self._needed])
        return list(dict.fromkeys(filter(None, notes)))

    def blocks(self) -> Iterator[Samples]:
        """Every whole sample, in blocks of at most a second."""
        base, first = self._readers[0], 0
        fits_float32 = all(reader.fits_float32 for reader in self._readers)
        while (run := int(np.searchsorted(base.stops, first, "right"))) < len(base.stops):
            first = max(first, int(base.firsts[run]))
            stop = min(first + _BLOCK, int(base.stops[-1]))
            values = np.empty(
                (stop - first, len(self._readers)), np.float32 if fits_float32 else float
            )
            for column, reader in enumerate(self._readers):
                values[:, column] = reader.read(first, stop)
            is_complete = np.all(np.isfinite(values[:, : self._needed]), axis=1)
            for begin, end in true_runs(is_complete).tolist():
                block = Samples(first + begin, values[begin:end])
                yield from block.split(round(self.rate_hz), self.rate_hz)
            first = stop


class _Reader:
    """One channel, read by the numbers of the grid's samples."""

    def __init__(self, path: Path, channel: Analog, rate_hz: float, origin_s: float) -> None:
        clock: Clock = channel.clock
        self._channel, self._edges, self._rate_hz = channel, clock.edges, rate_hz
        if (clock.starts_s[1:] < clock.stops_s[:-1] - 1 / clock.rate_hz).any():
            raise InputError(
                f"{path}: the sweeps of {channel.name} overlap in time, so they cannot be joined "
                "into one recording"
            )
        self._step = clock.rate_hz / rate_hz  # the channel's samples for each of the grid's
        self._starts = (clock.starts_s - origin_s) * rate_hz
        counts = np.diff(clock.edges)
        skew = np.abs(self._starts - np.rint(self._starts)) + counts * abs(1 / self._step - 1)
        self._skew_s = skew / rate_hz
        self._needs_no_resampling = (self._skew_s <= SKEW_S + 1e-9) & (skew <= 0.5 + 1e-6)
        lasts = self._starts + (counts - 1) / self._step
        self.firsts = np.where(
            self._needs_no_resampling, np.rint(self._starts), np.ceil(self._starts - 1e-6)
        )
        self.stops = np.where(
            self._needs_no_resampling, self.firsts + counts, np.floor(lasts + 1e-6) + 1
        )
        self.fits_float32 = np.can_cast(channel.raw[:1].dtype, np.float32)

    def note(self) -> str | None:
        name = self._channel.name
        if not self._needs_no_resampling.all():
            return f"{name} was interpolated at the times of the eye's samples"
        if (worst := self._skew_s.max()) > 5e-5:
            return f"{name} keeps its own samples, which are {worst * 1000:.2g} ms off the grid"
        return None

    def read(self, first: int, stop: int) -> np.ndarray:
        values = np.full(stop - first, np.nan)
        runs = np.searchsorted(self.stops, first, "right"), np.searchsorted(self.firsts, stop)
        for run in range(*runs):
            begin, end = max(first, int(self.firsts[run])), min(stop, int(self.stops[run]))
            if self._needs_no_resampling[run]:
                row = int(self._edges[run] - self.firsts[run])
                values[begin - first : end - first] = self._channel.raw[row + begin : row + end]
            elif begin < end:
                values[begin - first : end - first] = self._interpolate(run, begin, end)
        return values

    def _interpolate(self, run: int, first: int, stop: int) -> np.ndarray:
        """Lagrange's cubic through the four nearest samples. A spline would spread a NaN."""
        from decoder.signal.filters import boxcar, centred

        source_rows = self._edges[run] + (np.arange(first, stop) - self._starts[run]) * self._step
        reach = math.ceil(self._step) + 2
        low = max(int(source_rows[0]) - reach, int(self._edges[run]))
        high = min(int(source_rows[-1]) + reach + 1, int(self._edges[run + 1]))
        raw = np.asarray(self._channel.raw[low:high], float)
        if self._step > 1.5:  # noise above the grid's rate would otherwise fold into the signal
            raw = centred(raw, boxcar(self._step))
        below = np.floor(source_rows - low).astype(int)
        x = source_rows - low - below
        a, b, c, d = (raw[(below + shift).clip(0, len(raw) - 1)] for shift in (-1, 0, 1, 2))
        outer = x * (x - 1) * ((x + 1) * d - (x - 2) * a) / 6
        return outer + (x + 1) * (x - 2) * ((x - 1) * b - x * c) / 2
