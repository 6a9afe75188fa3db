"""Writing a recording as a MATLAB file of version 5, which every program reads."""

from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
from msgspec.structs import asdict
from scipy.io import savemat

from acq.errors import InputError
from acq.formats import details
from acq.formats.clock import pieces
from acq.formats.exporting.contents import Contents
from acq.formats.exporting.fitted import FitColumns
from acq.formats.readers.mat_file import vector_header

#: A variable holds at most 2 GB.
MOST_VALUES = 268_000_000

_CHUNK = 1 << 16


def write(contents: Contents, fitted: FitColumns, path: Path) -> None:
    """scipy writes the small variables. It cannot stream, so the long vectors are appended."""
    count, spikes = contents.count, len(contents.spike_time)
    if max(count, spikes) > MOST_VALUES:
        raise InputError(
            f"{contents.path}: over {MOST_VALUES:,} samples or spikes, the limit of a MATLAB "
            "variable; export it as NWB"
        )
    units = contents.trains().units
    totals = asdict(contents.ledger.totals())
    structs = {
        "units": {
            "cell": np.array([unit.cell for unit in units], object),
            "kind": np.array([unit.kind for unit in units], object),
        },
        "trials": contents.trial_columns(),
        "gaps": contents.gap_columns(),
        "exclusions": contents.exclusion_columns(),
        "events": contents.event_columns(),
        "rewards": contents.reward_columns(),
        "reward_totals": {key: np.nan if value is None else value for key, value in totals.items()},
        "fits": fitted.columns(),
        "paradigms": fitted.paradigm_columns(),
    }
    small = {"rate_hz": contents.layout.rate_hz, details.VARIABLE: contents.details().json()}
    with path.open("wb") as file:
        savemat(file, structs | small, oned_as="column")
        _append(file, "spike_time", spikes, pieces(contents.spike_time))
        _append(file, "spike_unit", spikes, (codes + 1 for _, codes in contents.spikes()))
        spans = [(first, min(first + _CHUNK, count)) for first in range(0, count, _CHUNK)]
        _append(file, "time", count, (contents.sample_times(*span) for span in spans))
        starts = []
        for name in contents.names:
            lost = (np.full(stop - first, np.nan) for first, stop in spans)
            starts.append(_append(file, name, count, lost))
            contents.progress("Making room for the signals", len(starts) / len(contents.names))
        for first, values in contents.blocks("Writing the signals"):
            for start, column in zip(starts, values.T, strict=True):
                file.seek(start + 8 * first)
                file.write(column.astype("<f8").tobytes())


def _append(file: BinaryIO, name: str, count: int, parts: Iterable[np.ndarray]) -> int:
    """Returns where the values start."""
    file.write(vector_header(name, count))
    start = file.tell()
    for part in parts:
        file.write(part.astype("<f8").tobytes())
    return start
