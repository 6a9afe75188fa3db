"""A result's columns as text or as HTML, which is how it shows itself in a notebook."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from decoder.behaviour_results import EyeBehaviour, SineResponse, VelocityResponse
from decoder.estimates import Estimate, with_range

Row = dict[str, Any]

#: It follows a number that the tracker's noise may have moved.
UNCONFIRMED = "?"

#: For a page, in place of the names of the columns.
HEADINGS = {
    "phase_deg": "lead, °",
    "amplitude_deg_s": "amplitude, °/s",
    "slow_phase_deg_s": "slow phase, °/s",
    "latency_ms": "latency, ms",
    "acceleration_deg_s2": "acceleration, °/s²",
    "quick_phases": "quick phases",
    "lost_share": "share lost",
    "noise_deg": "noise, °",
    "smallest_saccade_deg": "saccades seen from, °",
    "saccades_per_s": "saccades/s",
    "median_size_deg": "median size, °",
    "peak_at_median_deg_s": "its peak speed, °/s",
}

_MEASURES = (
    "gain",
    "phase_deg",
    "amplitude_deg_s",
    "slow_phase_deg_s",
    "latency_ms",
    "acceleration_deg_s2",
)
_MOST_SHOWN = 40  # rows


def flat(name: str, estimate: Estimate) -> Row:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}


def as_columns(rows: Sequence[Row]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def condition_rows(behaviour: EyeBehaviour) -> list[Row]:
    """One for each sine, ramp and steady motion."""
    kinds: dict[str, Sequence[SineResponse | VelocityResponse]]
    kinds = {"sine": behaviour.sines, "ramp": behaviour.ramps, "steady": behaviour.steady}
    return [_of_response(kind, each) for kind, responses in kinds.items() for each in responses]


def recording_row(behaviour: EyeBehaviour) -> Row:
    saccades = behaviour.saccades
    return {
        "seconds": behaviour.seconds,
        "lost_share": behaviour.lost_share,
        "noise_deg": behaviour.noise_deg,
        "smallest_saccade_deg": behaviour.smallest_saccade_deg,
        "saccades": saccades.count,
        **flat("saccades_per_s", saccades.rate_per_s),
        "median_size_deg": saccades.median_size_deg,
        **flat("peak_at_median_deg_s", saccades.peak_at_median_deg_s),
        **flat("exponent", saccades.exponent),
    }


def as_text(rows: Sequence[Row]) -> str:
    lines = shown_rows(rows)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def as_html(rows: Sequence[Row]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    headings, *lines = shown_rows(rows)
    return f"<table>{line('th', headings)}{''.join(line('td', each) for each in lines)}</table>"


def _of_response(kind: str, response: SineResponse | VelocityResponse) -> Row:
    """Every kind has the same columns, of which some are empty."""
    row = {
        "condition": response.condition,
        "kind": kind,
        "count": response.cycles if isinstance(response, SineResponse) else response.count,
        "reference": response.reference,
    }
    for name in _MEASURES:
        row |= flat(name, getattr(response, name, Estimate()))
    quick_phases = getattr(response, "quick_phases", None)
    return row | {"saccades": response.saccades, "quick_phases": quick_phases}


def shown_rows(rows: Sequence[Row]) -> list[list[str]]:
    """The headings and the rows, with each interval beside its value and no empty column."""
    columns = as_columns(rows)
    merged = {"unconfirmed", *(f"{name}_{end}" for name in columns for end in ("low", "high"))}
    names = [n for n in columns if n not in merged and set(columns[n]) - {None, ""}]
    lines = [names, *([_shown_value(row, name) for name in names] for row in rows[:_MOST_SHOWN])]
    return lines + [["…"] * len(names)] * (len(rows) > _MOST_SHOWN)


def _shown_value(row: Mapping[str, Any], name: str) -> str:
    value, low, high = row.get(name), row.get(f"{name}_low"), row.get(f"{name}_high")
    if not isinstance(value, float):
        return "" if value is None else str(value)
    mark = UNCONFIRMED * (name in row.get("unconfirmed", "").split())
    if name == "lag_ms":
        return with_range(Estimate(value=value, low=low, high=high), mark)
    if low is None or high is None or not (half := (high - low) / 2) > 1e-5 * abs(value):
        return (f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}") + mark
    places = min(6, max(0, 1 - math.floor(math.log10(half))))  # two figures of the interval
    return f"{value:z.{places}f}{mark} ± {half:.{places}f}"
