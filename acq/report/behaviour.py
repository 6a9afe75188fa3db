"""The eye's part of a report: its tables, its figures, and how several recordings differ."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from acq.report.figures import eye_figures
from acq.report.figures.drawing import Drawing
from acq.report.tables.table import ReportTable, Row, Spread
from decoder.behaviour_results import EyeBehaviour, SineResponse, VelocityResponse
from decoder.estimates import Estimate, estimate
from decoder.result_table import HEADINGS, condition_rows, flat, recording_row

#: Each recording's behaviour, by the recording's name.
Eyes = Mapping[str, EyeBehaviour]

_COMPARED = {
    "gain": "Gain",
    "phase_deg": "Phase lead (°)",
    "latency_ms": "Latency (ms)",
    "slow_phase_deg_s": "Slow-phase velocity (°/s)",
    "amplitude_deg_s": "Amplitude (°/s)",
    "acceleration_deg_s2": "Initial acceleration (°/s²)",
    "saccades_per_s": "Saccades/s",
}
_REDUNDANT_WITH_GAIN = "slow_phase_deg_s", "amplitude_deg_s"
_MOST_PANELS = 3
_SAME_FREQUENCY = 0.03

METHODS = (
    "Saccades were found offline, as steps of eye position over 14 ms or 50 ms that stood out from "
    "the running median of such steps by at least 4.5 SD of the local noise, or by the live "
    "detector. They were masked from 15 ms before to 30 ms after, as were blinks and artefacts. In "
    "sines, the remaining eye velocity was regressed, cycle by cycle, on the sine that was fitted "
    "to the velocity of the stimulus or to the opposite of the head's. In ramps and steady motion, "
    "slow-phase velocity is the mean over the last 40% of a trial, or from 1 s on. Latency and "
    "initial acceleration are the corner and the slope of a line that was fitted to the first half "
    "of the rise in the average velocity. The 95% intervals are from a jackknife over up to 20 "
    "blocks of consecutive cycles, trials, seconds or saccades."
)


class EyeTable(NamedTuple):
    """In the page, an interval stands beside its value. The CSV file has both its ends."""

    saved: ReportTable
    shown: list[Row]


def eye_tables(eyes: Eyes, out: Path) -> list[EyeTable]:
    """Saves them all in the folder `out`, and returns those that the page shows."""
    conditions, recordings = [], []
    for name, behaviour in eyes.items():
        conditions += [{"recording": name} | row for row in condition_rows(behaviour)]
        recordings.append({"recording": name} | recording_row(behaviour))
    tables = [
        ReportTable(
            "eye-conditions",
            "Smooth movement",
            "The gain is against the stimulus, or against the opposite of the head. A positive "
            "phase is a lead. The count is of cycles, trials, seconds or slow phases.",
            conditions,
        ),
        ReportTable(
            "eye-recordings",
            "Saccades and tracking",
            "On the main sequence, peak speed rises as size to the power of the exponent.",
            recordings,
        ),
        ReportTable(
            "eye-changes",
            "Change from the first recording",
            "Each interval allows for the scatter within both recordings, and not for that from "
            "one day to another.",
            list(_changes(eyes)),
        ),
    ]
    listings = [
        ReportTable("eye-saccades", "", "", list(_saccade_rows(eyes))),
        ReportTable("eye-over-time", "", "", list(_course_rows(eyes))),
    ]
    for table in (each for each in tables + listings if each.rows):
        table.save(out / f"{table.name}.csv")
    return [EyeTable(t, [_shown(row, len(eyes)) for row in t.rows]) for t in tables if t.rows]


def eye_drawings(behaviour: EyeBehaviour) -> Iterator[Drawing]:
    caption = "A piece of the trace. Check here that the saccades have been found."
    yield Drawing("eye-trace", caption, partial(eye_figures.trace, behaviour))
    if behaviour.sines:
        caption = "The average cycle of velocity, without saccades."
        yield Drawing("eye-cycles", caption, partial(eye_figures.cycles, behaviour.sines))
    compared = [each for each in behaviour.sines if each.reference]
    if len({f"{each.frequency_hz:.2g}" for each in compared}) > 1:
        caption = "Gain and phase against frequency (a Bode plot), with 95% intervals."
        yield Drawing("eye-bode", caption, partial(eye_figures.bode, compared))
    if begun := [each for each in (*behaviour.ramps, *behaviour.steady) if each.time_s]:
        caption = "The average response in the commonest conditions. A dot marks the latency."
        yield Drawing("eye-onsets", caption, partial(eye_figures.onsets, begun))
    if behaviour.sines or behaviour.ramps or behaviour.steady:
        caption = "The response over time, with 95% intervals where a part has enough repeats."
        yield Drawing("eye-gain", caption, partial(eye_figures.over_time, behaviour))
    if behaviour.saccades.count:
        caption = "Saccades and quick phases."
        yield Drawing("eye-saccades", caption, partial(eye_figures.saccades, behaviour.saccades))
    yield Drawing("eye-course", "The whole recording.", partial(eye_figures.course, behaviour))


def comparison_drawings(eyes: Eyes) -> Iterator[Drawing]:
    if len(eyes) < 2:
        return
    panels = {_COMPARED[name]: each for name, each in list(_series(eyes).items())[:_MOST_PANELS]}
    caption = "The recordings in the order in which they were given, with 95% intervals."
    yield Drawing("eye-comparison", caption, partial(eye_figures.comparison, list(eyes), panels))
    averages: dict[str, dict[str, SineResponse | VelocityResponse]] = {}
    for (recording, behaviour), names in zip(eyes.items(), _common_names(eyes), strict=True):
        for each in behaviour.responses():
            # Without a reference, a cycle has no start that the recordings share.
            if each.time_s and (each.reference or isinstance(each, VelocityResponse)):
                averages.setdefault(names[each.condition], {})[recording] = each
    if shared := {name: each for name, each in averages.items() if len(each) > 1}:
        caption = "Each recording's average eye velocity, without saccades."
        yield Drawing("eye-averages", caption, partial(eye_figures.averages, list(eyes), shared))


def _common_names(eyes: Eyes) -> Iterator[dict[str, str]]:
    """For each recording, the name under which each of its conditions is compared."""
    sines: dict[str, tuple[float, str]] = {}
    for behaviour in eyes.values():
        names = {each.condition: each.condition for each in behaviour.responses()}
        for sine in behaviour.sines:  # a measured frequency in a name may differ in its last digit
            rest = sine.condition.replace(f"{sine.frequency_hz:.3g} Hz", "")
            alike = (
                name
                for name, (frequency_hz, own) in sines.items()
                if own == rest and abs(frequency_hz / sine.frequency_hz - 1) < _SAME_FREQUENCY
            )
            names[sine.condition] = name = next(alike, sine.condition)
            sines.setdefault(name, (sine.frequency_hz, rest))
        yield names


def _series(eyes: Eyes) -> dict[str, dict[str, list[Estimate]]]:
    """For each quantity and condition that two recordings share, every recording's estimate."""
    rows = [
        {names[str(row["condition"])]: row for row in condition_rows(behaviour)}
        | {"": recording_row(behaviour)}
        for behaviour, names in zip(eyes.values(), _common_names(eyes), strict=True)
    ]
    series: dict[str, dict[str, list[Estimate]]] = {}
    for quantity in _COMPARED:
        for condition in dict.fromkeys(name for each in rows for name in each):
            found = [_estimate(each.get(condition, {}), quantity) for each in rows]
            redundant = quantity in _REDUNDANT_WITH_GAIN and condition in series.get("gain", {})
            if sum(each.value is not None for each in found) > 1 and not redundant:
                series.setdefault(quantity, {})[condition] = found
    return series


def _changes(eyes: Eyes) -> Iterator[Row]:
    for quantity, series in _series(eyes).items():
        for condition, estimates in series.items():
            known = [(n, e) for n, e in zip(eyes, estimates, strict=True) if e.value is not None]
            (first_name, first), *later = known
            for name, each in later:
                change = (each.value or 0) - (first.value or 0)
                change = (change + 180) % 360 - 180 if quantity == "phase_deg" else change
                yield {
                    "condition": condition,
                    "measure": _COMPARED[quantity],
                    "from": first_name,
                    "to": name,
                    "before": first.value,
                    "after": each.value,
                    **flat(
                        "change",
                        estimate(change, math.hypot(_half_width(first), _half_width(each))),
                    ),
                }


def _saccade_rows(eyes: Eyes) -> Iterator[Row]:
    for name, behaviour in eyes.items():
        table = behaviour.saccades.table
        for values in zip(*table.values(), strict=True):
            yield {"recording": name, **dict(zip(table, values, strict=True))}


def _course_rows(eyes: Eyes) -> Iterator[Row]:
    for name, behaviour in eyes.items():
        for response in behaviour.responses():
            for point in response.course:
                row: dict[str, Any] = {
                    "recording": name,
                    "condition": response.condition,
                    "time_s": point.time_s,
                }
                for quantity in "speed_deg_s", "gain", "phase_deg":
                    row |= flat(quantity, getattr(point, quantity))
                yield row


def _estimate(row: Mapping[str, Any], name: str) -> Estimate:
    return Estimate(value=row.get(name), low=row.get(f"{name}_low"), high=row.get(f"{name}_high"))


def _half_width(each: Estimate) -> float:
    return math.nan if each.low is None or each.high is None else (each.high - each.low) / 2


def _shown(row: Mapping[str, Any], recordings: int) -> Row:
    shown = {}
    for name, value in row.items():
        if f"{name}_low" in row:
            half = _half_width(_estimate(row, name))
            shown[HEADINGS.get(name, name)] = Spread(value, None if math.isnan(half) else half)
        elif not name.endswith(("_low", "_high")) and (name != "recording" or recordings > 1):
            shown[HEADINGS.get(name, name)] = value
    return shown
