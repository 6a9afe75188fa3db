"""The time that users have asked to leave out of the fits."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from acq.errors import InputError
from acq.files.toml import suggestion
from acq.recording.exclusions import Range, parse_range
from decoder.cells.fault_detector import Span
from decoder.results import Fault
from decoder.signal.epochs import Epoch
from hardware.layout import Layout

_LEAD_IN_US = 60_000_000  # cuts of one kind that give way to another sooner were not those meant


@dataclass
class _Numbered:
    """A range of trials, some of which are still to come."""

    wanted: Range
    reason: str
    run: Span  # in which they are counted
    spans: dict[str, Span] = field(default_factory=dict)  # for each kind of cut


class Exclusions:
    """`apply` leaves a span out of the fits, and gives the wider one that had to go, if any did."""

    def __init__(self, layout: Layout, apply: Callable[[Span], list[tuple[int, int]]]) -> None:
        self._layout, self._apply = layout, apply
        self._unit_of = {u.cell: i for i, u in enumerate(layout.units) if u.kind == "simple"}
        self._left_out: list[tuple[Span, str]] = []
        self._numbered: list[_Numbered] = []
        self._run = Span(-math.inf)  # of several runs that were joined, the latest
        self._of_run: list[Span] = []  # what was left out during it, and so ends with it
        self._onsets_us: dict[str, list[int]] = defaultdict(list)
        self._counted: str | None = None  # the kind of cut that numbers now refer to
        self._latest_s = 0.0  # the length of the latest such cut

    @property
    def spans(self) -> list[Span]:
        return [span for span, _ in self._left_out]

    def check(self, text: str) -> Range:
        wanted = parse_range(text)
        if wanted.cell and wanted.cell not in self._unit_of:
            hint = suggestion(wanted.cell, list(self._unit_of)[:20])
            raise InputError(f"cannot leave out {text!r}: there is no cell {wanted.cell}{hint}")
        return wanted

    def add_range(self, text: str, of_this_run: bool) -> None:
        """A range as a user writes it."""
        wanted, reason = self.check(text), f"left out on request ({text})"
        if wanted.in_seconds:
            span = Span(wanted.first * 1e6, wanted.last * 1e6, self._unit_of.get(wanted.cell))
            self._of_run += [span] * of_this_run
            self._leave_out(span, reason)
        else:
            run = self._run if of_this_run else Span(-math.inf)
            self._numbered.append(_Numbered(wanted, reason, run))
            self._place(self._numbered[-1])

    def add_span(self, start_us: int, stop_us: int | None, cell: str, reason: str) -> None:
        if not cell or cell in self._unit_of:
            last_us = math.inf if stop_us is None else stop_us
            self._leave_out(Span(start_us, last_us, self._unit_of.get(cell)), reason)

    def end_run(self, time_us: int) -> None:
        of_run = [
            s for each in self._numbered if each.run is self._run for s in each.spans.values()
        ]
        for span in self._run, *self._of_run, *of_run:
            span.last_us = min(span.last_us, time_us)
        self._run, self._of_run = Span(time_us), []

    def count(self, epoch: Epoch) -> None:
        """Numbers refer to trials or cycles, or to seconds while there have been neither."""
        if epoch.kind == "saccades" or (
            epoch.kind == "seconds" and self._counted not in (None, "seconds")
        ):
            return
        if self._counted not in (None, epoch.kind):
            self._stop_counting(self._counted, epoch.onset_us)
        self._counted, self._latest_s = epoch.kind, epoch.condition.duration_s
        self._onsets_us[epoch.kind].append(epoch.onset_us)
        for each in self._numbered:
            self._place(each)

    def faults(self) -> list[Fault]:
        return [
            Fault(
                kind="user",
                cell=None if span.unit is None else self._layout.units[span.unit].cell,
                start_s=span.first_us / 1e6,
                stop_s=span.last_us / 1e6 if span.last_us < math.inf else None,
                text=reason,
            )
            for span, reason in self._left_out
            if span.first_us < span.last_us
        ]

    def _leave_out(self, span: Span, reason: str) -> None:
        if taken := self._apply(span):
            first_s, last_s = taken[0][0] / 1e6, taken[-1][1] / 1e6
            reason += f"; all from {first_s:.0f} to {last_s:.0f} s had to go with it"
        self._left_out.append((span, reason))

    def _place(self, numbered: _Numbered) -> None:
        """A range of trials gets its ends as those trials come."""
        if (kind := self._counted) is None:
            return
        wanted, run, onsets_us = numbered.wanted, numbered.run, self._onsets_us[kind]
        onsets_us = onsets_us[
            bisect_left(onsets_us, run.first_us) : bisect_left(onsets_us, run.last_us)
        ]
        first = max(int(wanted.first), 1)
        if first > len(onsets_us):
            return
        span = numbered.spans.get(kind) or Span(math.inf, unit=self._unit_of.get(wanted.cell))
        span.first_us, span.last_us = onsets_us[first - 1] + 1000, run.last_us
        if 1 <= wanted.last <= len(onsets_us):
            span.last_us = onsets_us[int(wanted.last) - 1] + 2000
            span.tail_us = span.tail_us or 1e6 * self._latest_s * (kind != "seconds")
        if kind not in numbered.spans:
            numbered.spans[kind] = span
            self._leave_out(span, numbered.reason)

    def _stop_counting(self, kind: str, now_us: int) -> None:
        onsets_us = self._onsets_us[kind]
        for span in (each.spans[kind] for each in self._numbered if kind in each.spans):
            span.last_us = min(span.last_us, now_us)
            if now_us - onsets_us[0] < _LEAD_IN_US:
                span.first_us = math.inf
