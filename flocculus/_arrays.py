"""Data in memory, brought into the same stream of events that an import of them would make."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import structs

from acq.analysis.recorded_terms import check_channels
from acq.errors import InputError
from acq.events import Control, Exclusion, Start
from acq.files.toml import suggestion
from acq.formats import firing, units
from acq.formats.channels import Analog, Source, SpikeList
from acq.formats.clock import Clock, check_rate, check_stated, clock_of
from acq.formats.details import Details, Mark
from acq.formats.importing.importer import Conversion, ImportRequest
from acq.formats.lowpass import parse_lowpass
from acq.formats.mapping import Kept
from acq.formats.mapping import Mapping as Names
from acq.formats.tables.table import ArrayTable, Heading
from decoder.settings import Analysis
from flocculus._loading import Arrays
from hardware.events import Gap
from hardware.layout import Unit

#: What messages call the data, in place of a file's name.
NAME = Path("the arrays")

_INTERVAL_SET_FIELDS = "start", "end"


def conversion(data: Arrays, analysis: Analysis | None = None) -> Conversion:
    """Besides the eye, stimulus and head, it keeps the channels that are terms of the analysis."""
    term_channels = analysis.channels if analysis else []
    time, signals = _signals(data, term_channels)
    if analysis:
        check_channels(analysis, list(signals))
    clock = _clock(time, data.rate_hz)
    source = Source(NAME, columns=list(signals))
    source.analogs = [
        Analog(name, "", values, lambda: clock, role=name, converted=True)
        for name, values in signals.items()
        if name in (*units.IMPORTED, *term_channels) and np.isfinite(values).any()
    ]
    if not any(each.name in units.EYE for each in source.analogs):
        hint = suggestion("eye_h", list(signals)) or f"; it has {', '.join(signals) or 'nothing'}"
        raise InputError(f"{NAME}: signals needs eye_h or eye_v, in degrees and not all NaN{hint}")
    unused = [name for name in signals if name not in (*units.IMPORTED, "time")]
    if unused and data.header is None:
        hint = suggestion(unused[0], list(units.IMPORTED))
        source.notes.append(f"these signals are not used: {', '.join(unused)}{hint}")
    source.spikes, source.trials = _spikes(data, len(time)), _trials(data.trials)
    marks = list(_marks(data, clock))
    if data.header is None:
        source.marks = marks
    else:
        source.details = Details(_adapted_header(data.header, data, clock), marks)
    has_role = {"signals": True, "spikes": source.spikes, "trials": source.trials}
    request = ImportRequest(
        mapping=Names(
            kept={name: Kept(name) for name in term_channels if name not in units.IMPORTED}
        ),
        analog_filter=parse_lowpass(data.analog_filter, "analog_filter"),
        eye_delay_ms=data.eye_delay_ms,
    )
    return Conversion(request, {role: source for role in has_role if has_role[role]})


def _numbers(values: Any, what: str) -> np.ndarray:
    try:
        array: np.ndarray = np.ma.filled(np.ma.asarray(values, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{NAME}: {what} does not hold numbers") from None
    if sum(size > 1 for size in array.shape) > 1:
        raise InputError(f"{NAME}: {what} has the shape {array.shape}, and must be one vector")
    return np.asarray(array).ravel()


def _is_pynapple(thing: object) -> bool:
    return type(thing).__module__.startswith("pynapple")


def _signals(data: Arrays, term_channels: list[str]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    given: Any = data.signals
    if not hasattr(given, "columns") and not isinstance(given, Mapping):
        raise InputError(f'{NAME}: signals must name its channels, as in {{"eye_h": values}}')
    columns = {name: given[name] for name in getattr(given, "columns", given)}
    pynapple_times = [each.t for each in columns.values() if _is_pynapple(each)]
    time = _time(data, columns, pynapple_times)
    if len(time) < 2 or not np.isfinite(time).all():
        raise InputError(f"{NAME}: time needs at least two values, and no NaN")
    if any(
        len(each) != len(time) or not np.allclose(each, time, 0, 1e-6) for each in pynapple_times
    ):
        raise InputError(f"{NAME}: the signals have different times; interpolate them to the eye's")
    signals = {}
    for name, column in columns.items():
        is_used = name in units.IMPORTED or name in term_channels
        signals[str(name)] = values = _numbers(column, f"signals[{name!r}]") if is_used else time
        if len(values) != len(time) or np.isinf(values).any():
            raise InputError(
                f"{NAME}: signals[{name!r}] needs a finite value or NaN for each of the "
                f"{len(time)} times, and has {len(values)} values"
            )
    return time, signals


def _time(data: Arrays, columns: Mapping[str, Any], pynapple_times: list[np.ndarray]) -> np.ndarray:
    if data.time is not None:
        return _numbers(data.time.t if _is_pynapple(data.time) else data.time, "time")
    if pynapple_times or "time" in columns:
        return _numbers(pynapple_times[0] if pynapple_times else columns["time"], "time")
    if not data.rate_hz:
        raise InputError(f"{NAME}: time is missing; give it, or rate_hz, or a signal called time")
    return np.arange(max(map(np.size, columns.values()), default=0)) / data.rate_hz


def _clock(time: np.ndarray, stated_hz: float | None) -> Clock:
    if stated_hz and np.allclose(time, time[0] + np.arange(len(time)) / stated_hz, 0, 1e-7):
        clock = Clock.regular(stated_hz, float(time[0]), len(time))
    else:
        clock = clock_of(time, lambda row: f"{NAME}, time[{row}]")
        check_stated(clock.rate_hz, stated_hz, NAME, "rate_hz", clock.stamps is not None)
    check_rate(clock.rate_hz, f"{NAME}, whose time must be in seconds", key="")
    return clock


def _trains(given: Any) -> dict[str, Any]:
    """One cell's times, a list of cells' times, or a mapping such as pynapple's `TsGroup`."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        return {str(name): given[name] for name in given}
    if isinstance(given, list | tuple) and all(hasattr(each, "__len__") for each in given):
        return {f"cell{number}": each for number, each in enumerate(given, 1)}
    return {"cell1": given}


def _spikes(data: Arrays, samples: int) -> SpikeList | None:
    trains = {Unit(name): each for name, each in _trains(data.spikes).items()}
    trains |= {Unit(name, "complex"): each for name, each in _trains(data.complex_spikes).items()}
    pieces, recorded_spans = [], {}
    for index, (unit, train) in enumerate(trains.items()):
        what = f"the spikes of {unit.cell}"
        times = _numbers(train.t if _is_pynapple(train) else train, what)
        firing.refuse_trace(times, f"{NAME}: the array of {what}")
        has_a_value_for_each_sample = len(times) == samples
        if has_a_value_for_each_sample and not (np.diff(times) > 0).mean() > 0.9:
            raise firing.not_spikes(f"{NAME}: {unit.cell}")
        is_time_series = _is_pynapple(train) and hasattr(train, "values") and len(times) > 2
        if is_time_series and np.ptp(np.diff(times)) < 1e-6:  # such as `count` makes
            raise firing.not_spikes(f"{NAME}: {unit.cell}")
        if _is_pynapple(train) and len(train.time_support) > 1 and unit.kind == "simple":
            recorded_spans[unit.cell] = [(float(a), float(b)) for a, b in train.time_support.values]
        pieces.append((times, np.full(len(times), index)))
    return SpikeList(NAME, list(trains), iter(pieces), held=recorded_spans) if trains else None


def _trials(given: Any) -> ArrayTable | None:
    """Onsets, a table's columns, or pynapple's `IntervalSet` with its metadata."""
    if given is None:
        return None
    columns: dict[str, Any]
    if all(hasattr(given, name) for name in _INTERVAL_SET_FIELDS) and _is_pynapple(given):
        columns = {"time": given.start, "duration": given.end - given.start}
        columns |= {name: given.get_info(name) for name in given.metadata_columns}
    elif isinstance(given, Mapping) or hasattr(given, "columns"):
        columns = {name: given[name] for name in given}
    else:
        columns = {"time": given.t if _is_pynapple(given) else given}
    if not columns:
        return None
    if "time" not in columns:
        raise InputError(f"{NAME}: trials needs time, the onset of each stimulus in seconds")
    count = len(_numbers(columns["time"], "the trials' time"))
    arrays = {str(name): np.asarray(each) for name, each in columns.items()}
    arrays = {name: each if each.ndim else np.full(count, each) for name, each in arrays.items()}
    if "condition" not in arrays:
        stimulus_columns = [arrays[name] for name in ("speed", "direction") if name in arrays]
        names = [
            "@".join(f"{value:g}" for value in each)
            for each in zip(*stimulus_columns, strict=False)
        ]
        arrays["condition"] = np.array(names or ["trial"] * count)
    by_heading = {Heading(name): each for name, each in arrays.items()}
    return ArrayTable(NAME, by_heading, "trials", Names()) if count else None


def _rows(table: Mapping[str, Any], *names: str) -> Iterator[tuple[Any, ...]]:
    """A text column that is left out is empty."""
    count = len(table[names[0]]) if names[0] in table else 0
    return zip(*(table.get(name, [""] * count) for name in names), strict=True)


def _marks(data: Arrays, clock: Clock) -> Iterator[Mark]:
    def to_sample(time_s: float) -> int:
        return round((time_s - clock.starts_s[0]) * clock.rate_hz)

    def to_us(time_s: float) -> int:
        return round((time_s - clock.starts_s[0]) * 1e6)

    for start, stop, reason in _rows(data.gaps, "start", "stop", "reason"):
        if to_sample(stop) >= 0:
            yield Gap(first := max(0, to_sample(start)), to_sample(stop) - first, str(reason))
    for start, stop, cell, reason in _rows(data.exclusions, "start", "stop", "cell", "reason"):
        yield Exclusion(
            to_us(start), to_us(stop) if np.isfinite(stop) else None, str(cell), str(reason)
        )
    for time_s, kind, text in _rows(data.events, "time", "kind", "text"):
        if kind in ("new_cell", "exclude"):
            yield Control(max(0, to_sample(time_s)), kind, str(text))


def _adapted_header(header: Start, data: Arrays, clock: Clock) -> Start:
    """The header of the recording that the arrays were loaded from, made to suit them now."""
    cells = {unit.cell for unit in header.layout.units} & set(_trains(data.spikes))
    kept = tuple(unit for unit in header.layout.units if unit.cell in cells)
    layout = structs.replace(header.layout, rate_hz=clock.rate_hz, units=kept)
    config = data.config | {"origin_s": float(clock.starts_s[0])}
    return structs.replace(header, layout=layout, config=config)
