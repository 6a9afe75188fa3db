"""Suggesting the options that would import a tracker's table. Nothing is imported on a guess."""

import re
from collections.abc import Iterator

import numpy as np

from acq.errors import InputError
from acq.formats import units
from acq.formats.clock import SLOWEST_HZ
from acq.formats.mapping import plain
from acq.formats.tables.table import Table, TableRows
from acq.formats.unclear import UnclearError

_EXAMPLE_RATE_HZ = 100
_MOST_COLUMNS = 200
_TIME = r"time|^t$|^t_"
#: Patterns for a column of the eye, best first. The letter of the axis takes the place of {}.
_EYE = (
    r"gaze.*2d_?{}|norm_pos_{}|^pupil_{}$|gaze.*_{}_?(deg|px|\[|\(|$)",
    r"^(e|eye)_?(p|pos)?_?{}|^{}_?(eye|pos|deg|px|gaze|$)",
    r"(gaze|eye|pos|pupil).*{}$|_{}$",
)
_NOT_THE_EYE = r"3d|target|stim|head|vel|mouse_|cursor|normal"
_LETTERS = {"eye_h": "[xh]", "eye_v": "[yv]"}


def with_suggestions(table: Table, refusal: InputError, has_rate: bool) -> InputError:
    """The same refusal, with a guess at each option that is lacking, if there is one to make."""
    if (head := next(table.chunks(), None)) is None:
        return refusal
    columns = dict(_numeric_columns(table, head))
    guesses, lines, rate_hz = list[tuple[str, str, str]](), [str(refusal)], None
    if (time := _time_column(table, columns)) is not None:
        guesses += [("map", "time", time)] * ("time" not in table)
        unit = _time_unit(columns.pop(time))
        if unit != "s" and not table.mapping.given("signals", "time"):
            guesses.append(("unit", "signals.time", unit))
    elif not has_rate:
        rate_hz = _EXAMPLE_RATE_HZ
        lines.append(
            f"No column holds times. Put your camera's frame rate in place of {rate_hz}, which is "
            "only an example: every velocity depends on it."
        )
    if not any(role in table for role in units.EYE):
        for role, name in _eye_columns(list(columns)).items():
            guesses.append(("map", role, name))
            if not table.mapping.given("signals", role):
                stated = table.headings[[each.text for each in table.headings].index(name)].unit
                guesses += [("unit", role, each) for each in _scale(role, columns[name], stated)]
        if not any(role == "eye_h" for _, role, _ in guesses):
            return refusal
    return UnclearError("\n".join(lines), guesses, rate_hz)


def _numeric_columns(table: Table, head: TableRows) -> Iterator[tuple[str, np.ndarray]]:
    for index, heading in enumerate(table.headings[:_MOST_COLUMNS]):
        try:
            values = head.as_written(index)
        except InputError:
            continue
        if heading.text and len(values := values[np.isfinite(values)]) > 1:
            yield heading.text, values


def _time_column(table: Table, columns: dict[str, np.ndarray]) -> str | None:
    if found := table.find("time"):
        name = table.headings[found[0]].text
        return name if name in columns else None
    rising = [name for name in columns if (np.diff(columns[name]) > 0).mean() > 0.99]
    named = [name for name in rising if re.search(_TIME, plain(name))]
    counts_frames = "1" in columns and (np.diff(columns["1"]) == 1).all() and columns["1"][0] <= 1
    return next(iter(named), "1" if "1" in rising and not counts_frames else None)


def _time_unit(times: np.ndarray) -> str:
    """The largest unit in which the rate is that of an eye tracker."""
    step = float(np.median(np.diff(times)))
    sizes = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
    return next((unit for unit in sizes if step * sizes[unit] < 1.05 / SLOWEST_HZ), "s")


def _eye_columns(names: list[str]) -> dict[str, str]:
    if all(map(str.isdecimal, names)):
        return dict(zip(_LETTERS, names, strict=False))
    names = [name for name in names if not re.search(_NOT_THE_EYE, plain(name))]
    found = {}
    for role, letter in _LETTERS.items():
        patterns = [pattern.replace("{}", letter) for pattern in _EYE]
        likely = [name for each in patterns for name in names if re.search(each, plain(name))]
        if likely:
            found[role] = likely[0]
    return found


def _scale(role: str, values: np.ndarray, stated: str) -> Iterator[str]:
    """For numbers that look like pixels, or like a share of the screen."""
    low, high = np.quantile(values, [0.25, 0.95])
    if stated == "px" or high > 100:
        yield "0.03deg/px" if role == "eye_h" else "-0.03deg/px"
    elif low > 0 and high <= 1 and not stated:
        yield "40deg" if role == "eye_h" else "25deg"
