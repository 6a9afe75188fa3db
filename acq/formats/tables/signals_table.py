"""Reading a signals table."""

from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from acq.errors import InputError
from acq.formats.channels import Analog, Source
from acq.formats.clock import Clock, check_rate, check_stated, clock_of
from acq.formats.mapping import Mapping
from acq.formats.progress import Progress, silent
from acq.formats.spool import Spool
from acq.formats.tables.suggestions import with_suggestions
from acq.formats.tables.text_table import TextTable
from acq.formats.tables.validity import MIN_CONFIDENCE, Validity, validity_column
from acq.formats.tables.workbook import open_table
from acq.formats.units import EYE, IMPORTED
from acq.formats.vectors import blanked


def read_signals(
    path: Path,
    mapping: Mapping,
    rate_hz: float | None = None,
    scratch: Path | None = None,
    progress: Progress = silent,
    others: tuple[str, ...] = (),
) -> Source:
    """Channels in our units. With `rate_hz`, the table needs no times. `others` are kept too."""
    table = open_table(path, ["time", *EYE[:2]], "signals", mapping)
    stated = rate_hz or table.stated_rate_hz
    eye = [name for name in EYE if name in table]
    if not eye and "rate" in table:
        raise InputError(f"{path}: no column eye_h; flocculus fit reads an averaged table as it is")
    try:
        table.require([] if stated and "time" not in mapping.sources else ["time"])
        table.require(eye or ["eye_h"])
    except InputError as refusal:
        raise with_suggestions(table, refusal, has_rate=bool(stated)) from None
    found = {name: each for name in (*IMPORTED, *others) if (each := table.find(name))}
    notes: list[str] = []
    rated = {name: validity_column(table, found[name][0], notes) for name in eye}
    ratings = {at: Validity(table, at, scratch) for at in rated.values() if at is not None}
    columns = {name: Spool(scratch) for name in found}
    times, filled = Spool(scratch), set()

    def timing() -> Clock:
        if stated and "time" not in table:
            return Clock.regular(stated, 0.0, len(columns[eye[0]]))
        clock = clock_of(times, partial(_place, table))
        uneven = clock.stamps is not None
        check_stated(clock.rate_hz, rate_hz, path, "--rate", uneven)
        check_stated(clock.rate_hz, table.stated_rate_hz, path, "its title", uneven)
        check_rate(clock.rate_hz, path)
        return clock

    for number, rows in enumerate(table.chunks()):
        if "time" in table:
            times.append(rows.numbers("time"))
        for name, column in columns.items():
            column.append(values := rows.numbers(name, optional=True))
            if np.isfinite(values).any():
                filled.add(name)
        for rating in ratings.values():
            rating.add(rows)
        if number == 1:  # so that a long table in the wrong unit is refused at once
            timing()
        progress(f"Reading {path.name}", rows.done)
    if len(columns[eye[0]]) < 2:
        raise InputError(f"{path}: the table has too few rows to be a signal")
    if filled.isdisjoint(eye):
        raise InputError(f"{path}: {eye[0]} is empty in every row")
    clock = timing()
    notes += [f"{name} is empty, and was left out" for name in columns if name not in filled]
    analogs = {}
    for name in (name for name in columns if name in filled):
        unit = found[name][1]
        scale = mapping.scale("signals", name, unit, name)
        analogs[name] = Analog(
            name, unit, columns[name], lambda: clock, role=name, converted=True, converted_by=scale
        )
    limit = MIN_CONFIDENCE if mapping.min_confidence is None else mapping.min_confidence
    for index, rating in ratings.items():
        if own := [analogs[name] for name in eye if rated[name] == index and name in analogs]:
            lost = rating.lost(own[0].raw, limit, notes)
            for channel in own:
                channel.raw = blanked(channel.raw, lost)
    return Source(
        path, list(analogs.values()), columns=table.names, notes=list(dict.fromkeys(notes))
    )


def _place(table: TextTable, row: int) -> str:
    lines = chain.from_iterable(rows.places for rows in table.chunks())
    return f"{table.path}, line {next(islice(lines, row, None))}"
