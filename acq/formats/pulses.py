"""Pulses, from the edges or the samples that a file holds. A pulse is one event, with a length."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from acq.formats import firing, units
from acq.formats.channels import Analog, Times
from acq.formats.clock import Vector, pieces
from acq.formats.tables.table import as_label

_MOST_LEVELS = 256
_LONGEST_SPIKE_S = 0.005


def from_edges(
    name: str, times: np.ndarray, rising: np.ndarray, lines: np.ndarray | None = None
) -> Times:
    """Edges in the order of time. Where there are several `lines`, each labels its own."""
    durations = np.full(len(times), np.nan)
    for line in [None] if lines is None else np.unique(lines):
        rows = np.arange(len(times)) if lines is None else np.flatnonzero(lines == line)
        durations[rows[:-1]] = np.where(rising[rows[1:]], np.nan, np.diff(times[rows]))
    labels = None if lines is None else lines[rising].astype(str)
    return Times(name, times[rising], "events", "s", labels, durations=durations[rising])


def from_changes(name: str, times: np.ndarray) -> Times:
    """Edges whose direction is not known. A line is taken to be at rest when a file starts.

    An odd number may mean that it was not, and then the pulses are taken to be the shorter state.
    """
    steps = np.diff(times)
    late = len(times) % 2 and len(times) > 1 and np.median(steps[1::2]) < np.median(steps[::2])
    return from_edges(name, times, np.arange(len(times)) % 2 == int(late))


def without_idle_codes(channel: Times) -> Times:
    """A port that goes back to 0 after each code reports that too, as if it were another code."""
    if channel.labels is None or channel.durations is not None or len(channel.values) < 4:
        return channel
    labels = np.array(list(map(as_label, channel.labels[:])))
    is_idle = np.isin(labels, ("0", "-1"))
    after = ~is_idle[:-1]
    if not after.any() or not is_idle[1:][after].all():
        return channel
    times = np.asarray(channel.values[:], float)
    durations = np.append(np.diff(times), np.nan)[~is_idle]
    return replace(channel, values=times[~is_idle], labels=labels[~is_idle], durations=durations)


def is_counts(values: Vector) -> bool:
    """Whether a vector holds how many events came in each sample, and not when they came."""
    head = np.nan_to_num(values[: 1 << 16])
    return len(head) > 20 and _are_small_integers(head) and int((head == 0).sum()) > 10


def from_signal(analog: Analog, counts: bool) -> Times:
    """The pulses on a sampled channel; or with `counts`, the events that it counts."""
    low, high, is_digital = np.inf, -np.inf, not units.is_voltage(analog.unit)
    for piece in pieces(analog.raw):
        finite = piece[np.isfinite(piece)].astype(float)
        low, high = finite.min(initial=low), finite.max(initial=high)
        is_digital = is_digital and _are_small_integers(finite)
    if counts and firing.is_named_as_trace(analog.name):
        raise firing.not_spikes(analog.name)
    if is_digital and counts:
        return Times(analog.name, _times_from_counts(analog), "spikes", "s")
    if is_digital:
        rows, levels = changes(analog.raw, lambda piece: piece.astype(float))
    else:  # two thresholds, so that noise on a slow edge makes no second pulse
        below, above = (2 * low + high) / 3, (low + 2 * high) / 3
        rows, levels = changes(analog.raw, lambda x: np.select([x > above, x < below], [1, 0], -1))
        levels = levels if analog.gain > 0 else 1 - levels
    times, on = analog.clock.times(rows), levels != 0
    durations = np.diff(times, append=np.nan)
    if counts and not _are_spike_pulses(analog, low, high, durations[on]):
        raise firing.not_spikes(analog.name)
    labels = levels[on].astype(int).astype(str)
    return Times(analog.name, times[on], "events", "s", labels, durations=durations[on])


def changes(
    values: Vector, level_of: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The rows at which a level changes, and each new level. A level below 0 is unknown."""
    rows, levels, first, last = [np.empty(0, int)], [np.empty(0, int)], 0, np.empty(0, int)
    for piece in pieces(values):
        known = np.flatnonzero((level := level_of(piece)) >= 0)
        level = level[known].astype(int)
        new = np.diff(level, prepend=last if len(last) else level[:1]) != 0
        rows.append(first + known[new])
        levels.append(level[new])
        first, last = first + len(piece), level[-1:] if len(level) else last
    return np.concatenate(rows), np.concatenate(levels)


def _are_small_integers(values: np.ndarray) -> bool:
    return bool(((values == np.rint(values)) & (values >= 0) & (values < _MOST_LEVELS)).all())


def _are_spike_pulses(analog: Analog, low: float, high: float, durations: np.ndarray) -> bool:
    """A window discriminator's pulses are brief, and all of one height."""
    longest_s = max(_LONGEST_SPIKE_S, 1.5 / analog.clock.rate_hz)
    if len(ended := durations[np.isfinite(durations)]) and np.median(ended) > longest_s:
        return False
    between = full = 0
    for piece in pieces(analog.raw):
        height = (piece.astype(float) - low) / (high - low or 1)
        height = height if analog.gain > 0 else 1 - height
        between += int(((height > 0.25) & (height < 0.75)).sum())
        full += int((height >= 0.75).sum())
    return between <= full


def _times_from_counts(analog: Analog) -> np.ndarray:
    """A sample's count is of the time up to the next, over which its events are spread."""
    found, first = [np.empty(0)], 0
    for piece in pieces(analog.raw):
        rows, shares = firing.spread(np.nan_to_num(piece))
        found.append(analog.clock.times(first + rows + shares))
        first += len(piece)
    return np.concatenate(found)
