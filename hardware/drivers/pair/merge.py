"""One stream from two: the second device's data, moved onto the first one's clock."""

import math
from collections import deque
from collections.abc import Iterable
from operator import gt

import numpy as np

from hardware.drivers.pair.clock import ClockMap
from hardware.drivers.pair.columns import Columns
from hardware.drivers.timeline import as_spikes
from hardware.drivers.wiring import SYNC
from hardware.events import Alarm, Edge, Event, Gap, Samples
from hardware.layout import Layout

_HOLD_US = 5_000_000  # how long the second's spikes are waited for
_GAP_REPORT_INTERVAL_US = 1_000_000
_COLUMNS_WAIT_S = 0.05
_NO_COLUMNS = "the second device's channels were not to be had"


class StreamMerger:
    """The first device's samples pass at once, unless the second has channels to add to them.

    A gap on either side may have stepped that clock, so the mapping is then found afresh. The
    second's spikes wait for it, and those that cannot be placed become a gap.
    """

    def __init__(self, first: Layout, second: Layout) -> None:
        self._first, self._second = first, second
        self._map = ClockMap()
        self._columns = Columns(second) if second.channels else None
        self._blocks: deque[Samples] = deque()  # the first's, waiting for columns
        self._waiting: list[tuple[int, int | Edge]] = []  # on the second's clock
        self._placed: list[tuple[int, int]] = []  # on the first's
        self._latest_us = [0, 0]  # how far the samples of each have got, on its own clock
        self._compared_us = [0, 0]  # the same, when the mapping was last told
        self._gap_end_us = [0, 0]  # the end of its latest gap
        self._second_until_us = 0  # how far its spikes are complete
        self._settled_us = 0  # the same on the first's clock, counting gaps as complete
        self._stop = 0
        self._alignment_is_lost = False
        self._missing_from: int | None = None
        self._out: list[Event] = []

    def merge(self, first_events: Iterable[Event], second_events: Iterable[Event]) -> list[Event]:
        for event in second_events:
            self._take_second(event)
        for event in first_events:
            self._take_first(event)
        if all(map(gt, self._latest_us, self._compared_us)):
            self._compared_us = self._latest_us.copy()
            self._out += self._map.update(*self._latest_us)
        if self._map.broken:
            self._gap_end_us, self._map = self._latest_us.copy(), ClockMap()
        self._place()
        if self._latest_us[0] - self._settled_us > _HOLD_US:
            self._drop_unaligned()
        self._release()
        out, self._out = self._out, []
        return out

    def _take_first(self, event: Event) -> None:
        if isinstance(event, Samples):
            self._blocks.append(event)
            self._latest_us[0] = self._first.time_us(event.stop)
            return
        if isinstance(event, Gap):
            end_us = self._first.time_us(event.first + event.count)
            self._restart(0, end_us)
            first = min(event.first, math.floor(self._settled_us * self._first.rate_hz / 1e6))
            self._out.append(Gap(first, event.first + event.count - first, event.reason))
            self._settled_us = max(self._settled_us, end_us)
            return
        if isinstance(event, Edge) and event.line == SYNC and event.value:
            self._map.pulse(0, event.time_us)
        self._out.append(event)

    def _take_second(self, event: Event) -> None:
        match event:
            case Samples(spikes=spikes, spikes_until_us=until_us):
                self._latest_us[1] = self._second.time_us(event.stop)
                self._second_until_us = self._latest_us[1] if until_us is None else until_us
                if spikes is not None:
                    units = (spikes.unit + len(self._first.units)).tolist()
                    self._waiting += zip(spikes.time_us.tolist(), units, strict=True)
                if self._columns:
                    self._columns.push(event)
            case Gap(first, count):
                self._second_until_us = min(self._second_until_us, self._second.time_us(first))
                self._restart(1, self._second.time_us(first + count))
            case Edge(time_us, line, value) if line == SYNC:
                if value:
                    self._map.pulse(1, time_us)
            case Edge(time_us):
                self._waiting.append((time_us, event))
            case Alarm(_, text, code, severity):
                self._out.append(Alarm(self._stop, text, code, severity))

    def _restart(self, device: int, since_us: int) -> None:
        self._place()
        self._release(wait=False)
        self._gap_end_us[device], self._map = since_us, ClockMap()

    def _place(self) -> None:
        """Move onto the first's clock whatever the mapping now reaches."""
        mapping = self._map
        if not mapping.locked:
            return
        since_us = max(self._gap_end_us[0], round(float(mapping.to_first(self._gap_end_us[1]))))
        if since_us > self._settled_us:
            self._report_gap_until(since_us, "the second device's data were interrupted")
        until_us = round(float(mapping.to_first(self._second_until_us)))
        until_us = min(until_us, mapping.trusted_until_us, self._latest_us[0])
        if until_us <= self._settled_us:
            return
        if self._alignment_is_lost:
            self._alignment_is_lost = False
            self._out.append(Alarm(self._stop, "the two devices are aligned again"))
        # The line moves a little with each pulse, which must not cost a spike.
        earliest_us, later = max(since_us, self._settled_us - 2000), []
        times = np.rint(
            mapping.to_first(np.array([second_us for second_us, _ in self._waiting]))
        ).tolist()
        for (second_us, unit_or_edge), time_us in zip(self._waiting, map(int, times), strict=True):
            if time_us >= until_us:
                later.append((second_us, unit_or_edge))
            elif time_us >= earliest_us and isinstance(unit_or_edge, Edge):
                self._out.append(Edge(time_us, unit_or_edge.line, unit_or_edge.value))
            elif time_us >= earliest_us and isinstance(unit_or_edge, int):
                self._placed.append((max(time_us, self._settled_us), unit_or_edge))
        self._waiting, self._settled_us = later, until_us

    def _drop_unaligned(self) -> None:
        oldest_us = self._latest_us[1] - 2 * _HOLD_US
        self._waiting = [each for each in self._waiting if each[0] > oldest_us]
        until_us = self._latest_us[0] - _HOLD_US + _GAP_REPORT_INTERVAL_US
        self._report_gap_until(until_us, "the second device could not be aligned with the first")
        if not self._alignment_is_lost:
            self._alignment_is_lost = True
            text = (
                "the two devices share no sync pulses, so the second's data are being lost; "
                "check that it is running, and that the sync cable reaches both"
            )
            self._out.append(Alarm(self._stop, text))

    def _report_gap_until(self, until_us: int, reason: str) -> None:
        per_us = self._first.rate_hz / 1e6
        first, stop = math.floor(self._settled_us * per_us), math.ceil(until_us * per_us)
        self._out.append(Gap(first, stop - first, reason))
        self._settled_us = until_us

    def _release(self, wait: bool = True) -> None:
        while self._blocks:
            block = self._blocks[0]
            end_us, counts = self._first.time_us(block.stop), block.counts
            if self._columns:
                times_us = np.arange(block.first, block.stop) * 1e6 / self._first.rate_hz
                fresh = self._latest_us[0] - end_us < _COLUMNS_WAIT_S * 1e6
                if wait and fresh and self._columns.is_coming(times_us[-1], self._map):
                    return
                added = self._columns.at(times_us, self._map)
                self._track_missing_columns(block, np.isnan(added).any())
                counts = np.hstack([counts.astype(np.float32), added])
            self._blocks.popleft()
            if self._missing_from == 0 and not (self._stop or self._alignment_is_lost):
                continue  # the recording begins once it has all its channels
            spikes = [spike for spike in self._placed if spike[0] < end_us]
            self._placed = [spike for spike in self._placed if spike[0] >= end_us]
            if own := block.spikes:
                spikes += zip(own.time_us.tolist(), own.unit.tolist(), strict=True)
            until_us = end_us if block.spikes_until_us is None else block.spikes_until_us
            until_us, self._stop = min(until_us, self._settled_us), block.stop
            self._out.append(Samples(block.first, counts, as_spikes(sorted(spikes)), until_us))

    def _track_missing_columns(self, block: Samples, is_missing: bool) -> None:
        """Rows that lack the second's columns are a gap, reported when it ends."""
        if is_missing and self._missing_from is None:
            self._missing_from = block.first
        elif not is_missing and self._missing_from is not None:
            first, self._missing_from = self._missing_from, None
            self._out.append(Gap(first, block.first - first, _NO_COLUMNS))
