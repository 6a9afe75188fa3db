"""Names and numbers as the page shows them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from acq.report.tables.table import Row, Spread, Value, columns
from decoder.estimates import Estimate, with_range
from decoder.result_table import UNCONFIRMED
from decoder.sentences import CHECKS, meaning
from decoder.sentences import MEANINGS as SHARED_MEANINGS
from decoder.terms import TERMS

_WORDS = {
    **{name: term.symbol for name, term in TERMS.items()},
    "cd": "CD",
    "frequency_hz": "frequency, Hz",
    "eye_phase_deg": "eye's phase lead, °",
    "phase_deg": "firing's phase lead, °",
    "sensitivity": "sensitivity, spikes/s per °/s",
    "head_sensitivity": "to the head, spikes/s per °/s",
    "head_phase_deg": "its lead on the head, °",
    "next_protocol": "protocol that would tell",
    "static_position": "static K",
    "vif": "VIF",
    "src": "SRC",
    "p": "P",
    "lag_ms": "lag, ms",
    "effective_lag_ms": "effective lag, ms",
    "latency_ms": "latency, ms",
    "axis_deg": "axis, °",
    "preferred_deg": "preferred direction, °",
    "preferred_speed_deg_s": "preferred speed, °/s",
    "cd_held_out": "held-out CD",
    "cd_ceiling": "ceiling",
    "cd_without": "CD without it",
    "lowest_cp": "lowest Cp",
    "p_under_0.005": "P < 0.005",
    "p_to_0.05": "to 0.05",
    "p_over_0.05": "P > 0.05",
    "half_width": "calibrated ±",
    "ols_half_width": "textbook ±",
    "b_over_m": "B/M",
    "k_over_m": "K/M",
    "b_over_m_of_means": "mean B / mean M",
    "k_over_m_of_means": "mean K / mean M",
    "readout_r2": "population readout R²",
    "readout_trials": "over trials",
    "first_n": "n",
    "second_n": "n",
    "first_value": "mean ± SD",
    "second_value": "mean ± SD",
}
#: What the headings mean, by their words. The page lists them all.
MEANINGS = {
    **{
        term.symbol: f"{meaning(name)}, in {term.unit}"
        for name, term in TERMS.items()
        if term.letter
    },
    **SHARED_MEANINGS,
    UNCONFIRMED: "unconfirmed: the tracker's noise may have moved this number",
    "reliable": "the verdict vouches for this number and its interval",
    "goal": "the coefficient whose precision decides when the cell is done",
    "n": "the number of fits in the row",
    "local": "a fit to one condition",
    "global": "one fit to several conditions",
    "gain": "the amplitude of eye velocity over that of the stimulus or the head",
    "sensitivity": "the amplitude of the firing over that of eye velocity",
    "to the head": "the amplitude of the firing over that of head velocity",
    "held-out CD": "the CD of a fit to half of the trials, on the other half",
    "ceiling": "the held-out CD that the noise of the spikes allows",
    "SRC": "the standardised regression coefficient",
    "Cp": "Mallows's Cp, which is lowest for the best choice of terms",
}
_TERM_OF_COLUMN = {"phase_deg": "lead", "eye_phase_deg": "lead", "lowest_cp": "Cp"}
_OUR_WORDS = "model", "term", "quantity", "verdict"  # columns that never hold a user's text
_USUAL = {"area": "all", "model": "eye"}


class ShownColumn(NamedTuple):
    heading: str
    is_text: bool
    cells: list[str]
    meaning: str


def words(name: str) -> str:
    name = name.removeprefix("check_")
    return _WORDS.get(name, name.replace("_", " "))


def shown_columns(rows: Sequence[Row]) -> list[ShownColumn]:
    """Leaves out the columns that are empty, and the area or model where there is only one."""
    found = []
    for name in columns(rows):
        values = [row.get(name) for row in rows]
        cells = [_shown(name, row.get(name), _mark(name, row)) for row in rows]
        if set(cells) - {"", _USUAL.get(name)} and name != "unconfirmed":
            is_text = any(isinstance(value, str) for value in values)
            found.append(ShownColumn(words(name), is_text, cells, _meaning(name)))
    return found


def with_interval(name: str, estimate: Estimate) -> tuple[str, str]:
    """A value, and its interval to as many places."""
    value, low, high = estimate.value, estimate.low, estimate.high
    if value is None:
        return "–", "–"
    if low is None or high is None:
        return _number(value, _places(name, abs(value))), "–"
    places = _places(name, max(abs(value), (high - low) / 2))
    return _number(value, places), f"{_number(low, places)} to {_number(high, places)}"


def _meaning(column: str) -> str:
    if column.startswith("check_"):
        return f"how many pass: {CHECKS.get(column.removeprefix('check_'), '')}"
    return MEANINGS.get(_TERM_OF_COLUMN.get(column, words(column).partition(",")[0]), "")


def _mark(column: str, row: Row) -> str:
    """A row's `unconfirmed` names some of its other columns."""
    return UNCONFIRMED * (column in str(row.get("unconfirmed", "")).split())


def _shown(column: str, value: Value, mark: str) -> str:
    match value:
        case None | Spread(None):
            return ""
        case bool():
            return "yes" if value else "no"
        case str():
            return value.replace("_", " ").replace("cd", "CD") if column in _OUR_WORDS else value
        case Estimate():
            return with_range(value, mark).replace("-", "−") if value.value is not None else ""
        case Spread(float() | int() as mean, sd):
            places = _places(column, max(abs(mean), sd or 0))
            centre = _number(mean, 0 if isinstance(mean, int) else places) + mark
            return centre if sd is None else f"{centre} ± {_number(sd, places)}"
        case float() if column == "p":
            return "< 0.0001" if value < 1e-4 else f"{value:.2g}"
        case float() if column.endswith(("_deg", "_deg_s", "_ms")):
            return f"{round(value, 1):g}"
        case float():
            return _number(value, _places(column, abs(value))) + mark
    return str(value).replace("-", "−")


def _places(column: str, size: float) -> int:
    """Three significant figures, but CDs and times have the same places all down a column."""
    if column.startswith(("cd", "src", "readout_r2")):
        return 2
    if column.endswith("_ms"):
        return 1
    return max(0, 2 - math.floor(math.log10(size)) - (size < 0.1)) if size > 1e-12 else 0


def _number(value: float, places: int) -> str:
    return f"{value:z.{places}f}".replace("-", "−")
