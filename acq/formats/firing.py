"""Telling spikes from the other ways in which firing is stored: counts, rates and calcium."""

import re

import numpy as np

from acq.errors import InputError
from acq.formats.mapping import plain

_TRACE = r"rate|(^|_)(fr|hz|psth|sdf|ca)(_|$)|d_?f[/_]?f|calcium|fluor|gcamp"


def not_spikes(what: str) -> InputError:
    return InputError(
        f"{what} looks like a firing rate or a calcium trace, and not like spike times or counts. "
        "Single trials can be fitted only from spikes. flocculus fit reads an averaged rate from a "
        "table with the columns time, rate and eye_pos"
    )


def is_named_as_trace(name: str) -> bool:
    return bool(re.search(_TRACE, plain(name)))


def refuse_trace(values: np.ndarray, what: str) -> None:
    """Spike times rise, or are shuffled. They never wander up and down in small steps."""
    values = values[np.isfinite(values)]
    if len(values) < 30 or not values.std():
        return
    steps = np.diff(values)
    if not (values % 1).any() and values.max() < 50 and np.mean(steps < 0) > 0.02:
        raise InputError(
            f"{what} looks like counts of spikes, and not like their times; give the counts in a "
            "table with the columns time and count"
        )
    wanders = (steps < 0).sum() > max(3, 0.25 * np.count_nonzero(steps))
    if wanders and np.corrcoef(values[1:], values[:-1])[0, 1] > 0.5:
        # Several cells' spikes that were written block by block fall often, yet rise on the whole.
        rises = np.corrcoef(values, np.arange(len(values)))[0, 1] ** 2 > 0.95
        if not rises:
            raise not_spikes(what)


def spread(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each counted spike's bin, and how far through the bin it is put, from 0 to 1."""
    counts = counts.astype(int)
    bins = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(bins)) - (counts.cumsum() - counts)[bins]
    return bins, (place + 0.5) / counts[bins]
