"""Putting spikes in order, and checking that they belong with the signals."""

from pathlib import Path

import numpy as np

from acq.errors import InputError
from acq.formats.channels import SpikeList
from acq.formats.details import Details
from acq.formats.importing.span import SignalSpan
from acq.formats.importing.timing import Retiming
from acq.formats.mapping import similar_name_notes
from acq.formats.spool import Buckets
from acq.formats.tables.spikes import MOST_CELLS
from acq.formats.trains import Trains
from hardware.events import Spikes
from hardware.layout import Unit

# A spike is kept as one integer, which sorts quickly: its time within its bucket, then its unit.
_UNIT_BITS = 32
_BUCKET_US = 60_000_000
_FASTEST_HZ = 1000  # no neuron keeps this up


class SortedSpikes:
    """Spikes in any order go in. Those within the signals' span come out in order."""

    def __init__(self, span: SignalSpan, scratch: Path | None, known: Details | None) -> None:
        """An export's trains, which are `known`, are joined again: its marks will split them."""
        self._span = span
        self._joined = Trains(known).joined() if known else {}
        self._codes = {unit: code for code, unit in enumerate(dict.fromkeys(self._joined.values()))}
        self._buckets = Buckets(scratch, np.int64)
        self._pending, self._next_bucket = Spikes(np.empty(0, np.int64), np.empty(0, np.int32)), 0
        self._duplicates = self.count = 0
        self.span_s = np.inf, -np.inf  # of the spikes that were kept, on the file's clock
        self._notes: list[str] = []

    @property
    def units(self) -> tuple[Unit, ...]:
        return tuple(self._codes)

    def add(self, spikes: SpikeList, retime: Retiming) -> None:
        total, kept, low, high = 0, 0, np.inf, -np.inf
        codes = np.empty(0, np.int64)  # of `spikes.units`, which may grow with each piece
        for time_s, index in spikes.pieces:
            if len(spikes.units) > max(MOST_CELLS, len(self._joined)):
                raise InputError(f"{spikes.path}: more than {MOST_CELLS} cells, which is the limit")
            for unit in spikes.units[len(codes) :]:
                code = self._codes.setdefault(self._joined.get(unit, unit), len(self._codes))
                codes = np.append(codes, code)
            if len(time_s := np.asarray(time_s, float)):
                if not np.isfinite(time_s).all():
                    raise InputError(f"{spikes.path}: a spike has no time")
                total, kept = total + len(time_s), kept + self._keep(retime(time_s), codes[index])
                low, high = min(low, time_s.min()), max(high, time_s.max())
        self._notes += spikes.notes
        fixed = spikes.sorted_at_hz is not None
        self._notes += self._span.check(spikes.path, "spikes", total, kept, (low, high), fixed)
        spikes_per_unit = total / max(1, len(spikes.units))
        if spikes_per_unit > max(20, _FASTEST_HZ * (high - low)):
            advice = self._span.unit_advice("spikes", high) or (
                "times must be seconds on the signals' clock, not from each trial's onset"
            )
            raise InputError(
                f"{spikes.path}: {total} spikes within {high - low:.3g} s is faster than cells "
                f"fire; {advice}"
            )

    def until(self, end_us: int) -> Spikes:
        """The spikes before `end_us` that have not yet been taken."""
        time_us, unit = self._pending.time_us, self._pending.unit
        while (first_us := self._next_bucket * _BUCKET_US) < end_us:
            more = np.sort(np.concatenate([time_us[:0], *self._buckets.read(self._next_bucket)]))
            self._duplicates += int(np.count_nonzero(more[1:] == more[:-1]))
            time_us = np.append(time_us, first_us + (more >> _UNIT_BITS))
            unit = np.append(unit, more.astype(np.int32))
            self._next_bucket += 1
        due = np.searchsorted(time_us, end_us)
        self._pending = Spikes(time_us[due:], unit[due:])
        return Spikes(time_us[:due].copy(), unit[:due].copy())

    def notes(self) -> list[str]:
        repeats = f"{self._duplicates} spike(s) have the same time as another of their cell"
        cells = similar_name_notes((unit.cell for unit in self._codes), "cells")
        return self._notes + [repeats] * bool(self._duplicates) + cells

    def _keep(self, time_s: np.ndarray, codes: np.ndarray) -> int:
        time_us = np.rint((time_s - self._span.first_s) * 1e6)
        inside = (time_us >= 0) & (time_us < round(self._span.length_s * 1e6))
        bucket, within_us = np.divmod(time_us[inside].astype(np.int64), _BUCKET_US)
        self._buckets.add(bucket, spikes := within_us << _UNIT_BITS | codes[inside])
        low, high = self.span_s
        self.span_s = time_s[inside].min(initial=low), time_s[inside].max(initial=high)
        self.count += len(spikes)
        return len(spikes)
