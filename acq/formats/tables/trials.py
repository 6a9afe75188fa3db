"""Reading trials, and checking that they make sense."""

import math
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import fields, replace

from acq.errors import InputError
from acq.formats.mapping import similar_name_notes
from acq.formats.tables.table import Table, TableRows
from decoder.condition import Condition
from decoder.settings import LONGEST_WINDOW_MS

MOST_TRIALS, MOST_CONDITIONS = 1_000_000, 10_000

_RENAMED = {"direction_deg": "direction", "speed_deg_s": "speed", "duration_s": "duration"}
#: The column for each field of a condition, other than its name.
COLUMNS = {_RENAMED.get(field.name, field.name): field for field in fields(Condition)[1:]}

SAME_DURATION_S = 0.02  # measured durations differ by as much as a video frame
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False, "": None}

#: Each stimulus onset in seconds, with its condition.
Onsets = list[tuple[float, Condition]]


def from_table(
    table: Table, durations_vary: bool = False, aborted: list[float] | None = None
) -> Onsets:
    """A condition takes its details from whichever of its rows give them, and they must agree.

    Our own exports say which trials were aborted, and the times of those are added to `aborted`.
    """
    table.require(["time", "condition"])
    onsets: dict[float, str] = {}
    details: dict[str, dict[str, Any]] = {}
    for rows in table.chunks():
        times = rows.numbers("time").tolist()
        columns = {name: _column(rows, name) for name in COLUMNS if name in table}
        if "planned_duration" in table and "aborted" in table:
            columns["duration"] = rows.numbers("planned_duration").tolist()
            if aborted is not None:
                aborted += compress(times, rows.text("aborted"))
        for row, (time, name) in enumerate(zip(times, rows.text("condition"), strict=True)):
            if not name:
                raise InputError(f"{rows.place(row)}: condition is missing")
            if time in onsets:
                raise InputError(f"{rows.place(row)}: a second trial at {time:.10g} s")
            onsets[time] = name
            given = {key: value for key in columns if (value := columns[key][row]) is not None}
            if cause := _merge(details.setdefault(name, {}), given, name, durations_vary):
                raise InputError(f"{rows.place(row)}: {cause}")
        check_size(table.path, len(onsets), len(details))
    if not onsets:
        raise InputError(f"{table.path}: the table has a header and no trials")
    _check_degrees(table, [each["direction"] for each in details.values() if "direction" in each])
    conditions = {
        name: replace(Condition(name), **{COLUMNS[key].name: each[key] for key in each})
        for name, each in details.items()
    }
    return [(time, conditions[name]) for time, name in onsets.items()]


def check_size(path: Path, trials: int, conditions: int) -> None:
    if trials > MOST_TRIALS or conditions > MOST_CONDITIONS:
        raise InputError(
            f"{path}: beyond the limits of {MOST_TRIALS:,} trials in {MOST_CONDITIONS:,} conditions"
        )


def review(path: Path, onsets: Onsets, spikes_s: tuple[float, float] | None) -> list[str]:
    """Refuse sorted trials that cannot be right, and return a note for what is only odd."""
    times = np.array([time for time, _ in onsets])
    durations = np.array([condition.duration_s for _, condition in onsets])
    if len(times) > 3 and times[-1] - times[0] < durations.min():
        raise InputError(
            f"{path}: all {len(times)} trials start within {times[-1] - times[0]:.3g} s, which is "
            "less than one lasts; are the times and durations in seconds?"
        )
    notes = []
    if overlaps := int((np.diff(times) < durations[:-1] - 1e-3).sum()):
        notes.append(f"{overlaps} of {len(times)} trials start before the one before has ended")
    if spikes_s and (quiet := int(((times < spikes_s[0] - 2) | (times > spikes_s[1])).sum())):
        notes.append(
            f"{quiet} of {len(times)} trials are before the first spike or after the last; if "
            "the cell was held throughout, the spikes and the trials are not on one clock"
        )
    return notes + similar_name_notes((condition.name for _, condition in onsets), "conditions")


def _column(rows: TableRows, name: str) -> Sequence[Any]:
    if COLUMNS[name].type is bool:
        words = [word.lower() for word in rows.text(name)]
        if bad := [row for row, word in enumerate(words) if word not in _TRUTH]:
            raise InputError(
                f"{rows.place(bad[0])}: {name} is {words[bad[0]]!r}, not true or false"
            )
        return [_TRUTH[word] for word in words]
    if COLUMNS[name].type in (str, str | None):
        return [text or None for text in rows.text(name)]
    values = rows.numbers(name, optional=True).tolist()
    return [None if math.isnan(value) else value for value in values]


def _merge(known: dict[str, Any], given: dict[str, Any], name: str, vary: bool) -> str | None:
    """Add a row's details to its condition's. Returns what is wrong, if anything is."""
    for key, value in given.items():
        first = known.setdefault(key, value)
        if key == "duration":
            if not 0 < value <= LONGEST_WINDOW_MS / 1000:
                hint = "; if it is in milliseconds, add --unit duration=ms" if value > 0 else ""
                longest = LONGEST_WINDOW_MS // 1000
                return f"duration is {value:g}, not between 0 and {longest} s{hint}"
            if vary or abs(value - first) <= SAME_DURATION_S:
                known[key] = round(min(first, value), 9)
                continue
        if first != value and not (key == "direction" and (first - value) % 360 == 0):
            return (
                f"condition {name!r} has {key} {value} here, but {first} above; trials of one "
                "condition are averaged, so give these different names"
            )
    return None


def _check_degrees(table: Table, directions: list[float]) -> None:
    found = table.find("direction")
    if not found or found[1] or table.mapping.given("trials", "direction"):
        return
    twelfths = np.array(directions) * 12 / math.pi
    are_multiples_of_15_deg = (abs(twelfths - twelfths.round()) < 0.02).all()
    if twelfths.any() and are_multiples_of_15_deg and abs(twelfths).max() < 25:
        raise InputError(
            f"{table.path}: the directions look like radians; add --unit direction=rad, or "
            "--unit direction=deg if they are not"
        )
