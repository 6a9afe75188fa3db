"""What was really done to get some cells' fits, as against what the settings would allow."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from decoder.results import Fault
from decoder.settings import Analysis, Choice

Axis = Literal["fixed", "estimated", "shown", "moved"]


@dataclass(frozen=True)
class Tracking:
    """How a recording's eye signal came to be."""

    rate_hz: float
    delay_ms: float
    filter_is_known: bool
    recalibrated: bool  # with another calibration than its own


@dataclass(frozen=True)
class Method:
    """Cells that have the same one share a paragraph."""

    analysis: Analysis  # with nothing left to choose
    given: tuple[str, ...]  # the eye's signals that were not derived
    tracking: Tracking | None = None  # averaged traces have none
    chosen: tuple[Choice, ...] = ()
    sine: bool = False
    other_model: Analysis | None = None


@dataclass
class Procedure:
    """For the cells of one table, or of one place of the electrode."""

    method: Method
    cells: int
    joined: bool = False  # from several recordings
    presented: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    seconds: float = 0.0
    usable_seconds: float = 0.0
    left_out: list[Fault] = field(default_factory=list)
    axes: Counter[Axis] = field(default_factory=Counter)
    floored: int = 0  # cells, as are the next two
    paused: int = 0
    widened: int = 0
    surveyed: bool = False
    averaged: bool = True  # there are ensemble fits
    apart: bool = False  # in which each condition has a baseline of its own
    has_intervals: bool = False
    instruments: Counter[str] = field(default_factory=Counter)  # cells, by what confirms their M
    unconfirmed: int = 0  # cells, as are the counts below
    searches: Counter[range] = field(default_factory=Counter)  # the lags of RLS, in ms
    failed_checks: Counter[str] = field(default_factory=Counter)  # by the code of the notice
    smoothings_ms: Counter[float] = field(default_factory=Counter)
    whole_s: float = 0.0  # the usable time of the seconds, if their fit was joined to these cuts'
    joined_cycles: int = 0  # likewise, those of other sines
    added_terms: frozenset[str] = frozenset()  # that only those had
    has_sines: bool = False
    turned: bool = False  # in a sine, the head did
    paradigms: tuple[str, ...] = ()  # that were fitted alone
    bursting: int = 0  # cells with a fit within saccades
    only_bursting: int = 0  # those for which it is the reported one
    named: int = 0  # cells that have a type


def together(procedures: Sequence[Procedure]) -> Procedure:
    """Of several that have the same method."""
    return Procedure(
        procedures[0].method,
        cells=sum(each.cells for each in procedures),
        joined=any(each.joined for each in procedures),
        presented=sum(each.presented for each in procedures),
        rejected=sum((each.rejected for each in procedures), Counter()),
        seconds=sum(each.seconds for each in procedures),
        usable_seconds=sum(each.usable_seconds for each in procedures),
        left_out=[fault for each in procedures for fault in each.left_out],
        axes=sum((each.axes for each in procedures), Counter()),
        floored=sum(each.floored for each in procedures),
        paused=sum(each.paused for each in procedures),
        widened=sum(each.widened for each in procedures),
        surveyed=any(each.surveyed for each in procedures),
        averaged=any(each.averaged for each in procedures),
        apart=any(each.apart for each in procedures),
        has_intervals=any(each.has_intervals for each in procedures),
        instruments=sum((each.instruments for each in procedures), Counter()),
        unconfirmed=sum(each.unconfirmed for each in procedures),
        searches=sum((each.searches for each in procedures), Counter()),
        failed_checks=sum((each.failed_checks for each in procedures), Counter()),
        smoothings_ms=sum((each.smoothings_ms for each in procedures), Counter()),
        whole_s=sum(each.whole_s for each in procedures),
        joined_cycles=sum(each.joined_cycles for each in procedures),
        added_terms=frozenset().union(*(each.added_terms for each in procedures)),
        has_sines=any(each.has_sines for each in procedures),
        turned=any(each.turned for each in procedures),
        paradigms=tuple(dict.fromkeys(name for each in procedures for name in each.paradigms)),
        bursting=sum(each.bursting for each in procedures),
        only_bursting=sum(each.only_bursting for each in procedures),
        named=sum(each.named for each in procedures),
    )
