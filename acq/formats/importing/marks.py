"""What a file holds besides signals, spikes and trials: invalid spans, and unused events."""

from collections.abc import Iterator

import numpy as np

from acq.events import Exclusion
from acq.formats import details
from acq.formats.channels import Source, SpikeList, Times
from acq.formats.importing import choosing
from acq.formats.importing.span import SignalSpan
from acq.formats.importing.timing import Retiming
from hardware.events import Edge, Gap

_MOST_EDGES = 100_000  # on one line


def of_signals(source: Source, span: SignalSpan, notes: list[str]) -> Iterator[details.Mark]:
    if source.details:
        yield from source.details.marks
        return
    yield from source.marks
    for begin, end, reason in source.invalid:
        first, stop = (round((time - span.first_s) * span.rate_hz) for time in (begin, end))
        if stop >= 0:
            yield Gap(max(0, first), max(1, stop - max(0, first)), reason)
    for begin, end in source.discarded:
        yield Exclusion(_us(begin, span), _us(end, span), reason="discarded in the file")
    for channel in source.times:
        if channel.kind != "events" or channel.used:
            continue
        if len(channel.values) > _MOST_EDGES:
            notes.append(f"{channel.name} has over {_MOST_EDGES:,} events, and was left out")
        else:
            yield from _edges(channel, span)


def not_held(spikes: SpikeList, retime: Retiming, span: SignalSpan) -> Iterator[Exclusion]:
    """The time before, between and after the spans in which each cell was held."""
    for cell, spans in spikes.held.items():
        reached, end_us = 0, round(span.length_s * 1e6)
        for first_s, stop_s in retime(np.reshape(sorted(spans), (-1, 2))):
            if reached + 1000 < (first_us := min(_us(first_s, span), end_us)):
                yield Exclusion(reached, first_us, cell, "not held")
            reached = max(reached, _us(min(stop_s, span.first_s + span.length_s), span))
        if reached + 1000 + 1e6 / span.rate_hz < end_us:
            yield Exclusion(reached, None, cell, "not held")


def _us(time_s: float, span: SignalSpan) -> int:
    return round((time_s - span.first_s) * 1e6)


def _edges(channel: Times, span: SignalSpan) -> Iterator[Edge]:
    """A code becomes the value, and any other label joins the name."""
    times = channel.values[:]
    ends = times + (np.nan if channel.durations is None else channel.durations)
    for time, end, text in zip(times, ends, choosing.labels(channel).tolist(), strict=True):
        is_code = text.isdecimal() and len(text) < 18
        line = channel.name if is_code else f"{channel.name} {text}".strip()
        if np.isfinite(time):
            yield Edge(_us(time, span), line, int(text) if is_code else 1)
        if np.isfinite(end):
            yield Edge(_us(end, span), line, 0)
