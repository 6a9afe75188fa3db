"""Reading NWB files: other labs', and our own exports."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from acq.formats import details, quality
from acq.formats.channels import Analog, Source, Times
from acq.formats.clock import Clock, Vector, check_rate, clock_of
from acq.formats.libraries import need, reading
from acq.formats.mapping import Mapping, plain
from acq.formats.readers.interface import Reader
from acq.formats.tables.table import ArrayTable, Heading, as_label
from acq.formats.vectors import Lazy, guarded, scaled
from hardware.layout import SIGNALS, Unit

#: The series of an export that hold a horizontal and a vertical column.
PAIRS = {
    "eye_position": SIGNALS[0:2],
    "eye_velocity": SIGNALS[2:4],
    "stimulus_velocity": SIGNALS[4:6],
    "head_velocity": SIGNALS[6:8],
}

_KIND = "an NWB file"


def read(path: Path, mapping: Mapping, stack: ExitStack) -> Source:
    need("pynwb", "nwb", path)
    import pynwb

    with reading(path, _KIND), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about versions of the schema
        nwb = stack.enter_context(pynwb.NWBHDF5IO(path, "r")).read()
        source = Source(path, started=nwb.session_start_time.isoformat())
        if details.VARIABLE in nwb.scratch:
            text = nwb.scratch[details.VARIABLE].data
            source.details = details.Details.parse(
                text if isinstance(text, str) else text[()], path
            )
        series = [each for each in nwb.objects.values() if isinstance(each, pynwb.TimeSeries)]
        repeated = Counter(each.name for each in series)
        for each in series:
            name = f"{each.parent.name}/{each.name}" if repeated[each.name] > 1 else each.name
            if isinstance(each, pynwb.ecephys.ElectricalSeries) and each.rate:
                source.streams.append(Clock.regular(each.rate, each.starting_time, len(each.data)))
            source.analogs += _analogs(
                path, name, each, mapping, is_our_export=source.details is not None
            )
            if each.timestamps is not None and each.data.ndim == 1 and not source.details:
                stamps = _vector(path, each.timestamps)
                source.times.append(Times(name, stamps, "numbers", "s", _vector(path, each.data)))
        if nwb.units is not None and "spike_times" in nwb.units.colnames:
            source.times += _units(path, nwb.units)
        if nwb.trials is not None and len(nwb.trials):
            _add_trials(source, nwb.trials, mapping)
        if nwb.invalid_times is not None and not source.details:
            ends = (nwb.invalid_times[name].data[:] for name in ("start_time", "stop_time"))
            source.invalid = [
                (a, b, "marked invalid in the file") for a, b in zip(*ends, strict=True)
            ]
    return source


def _vector(path: Path, data: Any, *column: int, within: range | None = None) -> Vector:
    rows = range(len(data)) if within is None else within

    def part(first: int, stop: int) -> np.ndarray:
        return np.asarray(data[(slice(rows.start + first, rows.start + stop), *column)])

    return guarded(path, _KIND, Lazy(len(rows), part))


def _analogs(
    path: Path, name: str, series: Any, mapping: Mapping, is_our_export: bool
) -> Iterator[Analog]:
    data = series.data
    if not hasattr(data, "dtype") or data.dtype.kind not in "fiu" or data.ndim > 2 or len(data) < 2:
        return
    if series.timestamps is None:
        timing = partial(Clock.regular, float(series.rate), float(series.starting_time), len(data))
    else:
        timing = partial(_stamped, f"{path}: {name}", _vector(path, series.timestamps), mapping)
    width = data.shape[1] if data.ndim == 2 else 1
    roles: tuple[str, ...] = PAIRS.get(name, ()) if is_our_export else ()
    if series.parent.neurodata_type == "EyeTracking" and width == 2:
        roles = PAIRS["eye_position"]
    each_gain = getattr(series, "channel_conversion", None)
    cached_timing = cache(timing)
    for index in range(width):
        yield Analog(
            f"{name}.{index + 1}" if width > 1 else name,
            series.unit,
            _vector(path, data, *[index][: data.ndim - 1]),
            cached_timing,
            float(series.conversion) * (1.0 if each_gain is None else float(each_gain[index])),
            float(series.offset),
            roles[index] if roles else "",
        )


def _stamped(what: str, stamps: Vector, mapping: Mapping) -> Clock:
    """The standard says seconds, but not every file keeps to it."""
    times = scaled(stamps, mapping.scale("signals", "time", "", what))
    clock = clock_of(times, lambda i: f"{what}, sample {i + 1}")
    if clock.rate_hz < 49:
        check_rate(clock.rate_hz, what, "signals.time")
    return clock


def _units(path: Path, table: Any) -> Iterator[Times]:
    def column(name: str) -> list[str]:
        return list(map(as_label, table[name].data[:])) if name in table.colnames else []

    names = column("cell") or column("unit_name") or list(map(str, table.id.data[:]))
    kinds = column("kind") or [""] * len(names)
    rated = (
        list(map(quality.of_label, column(name)))
        for name in _matching_columns(table, quality.COLUMNS)
    )
    labels = next(filter(any, rated), None)
    index = table["spike_times"]
    ends = [0, *map(int, index.data[:])]
    for row, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        times = _vector(path, index.target.data, within=range(ends[row], ends[row + 1]))
        cell = Unit(name, "complex" if kind == "complex" else "simple")
        suffix = ".complex" if kind == "complex" else ""
        train = Times(name + suffix, times, "spikes", "s", cell=cell)
        train.quality = labels[row] if labels else ""
        if "obs_intervals" in table.colnames:
            train.held = np.reshape(table["obs_intervals"][row], (-1, 2)).tolist() or None
        yield train


def _matching_columns(table: Any, names: tuple[str, ...]) -> list[str]:
    """The table's own spelling of each of `names` that it has."""
    return [own for name in names for own in table.colnames if plain(own) == plain(name)]


def _add_trials(source: Source, trials: Any, mapping: Mapping) -> None:
    """Unless it is told otherwise, a trial's stimulus lasts from its start to its stop."""
    columns = {
        name: trials[name].data[:]
        for name in trials.colnames
        if not hasattr(trials[name], "target") and np.ndim(trials[name].data) == 1
    }
    table = ArrayTable(source.path, {Heading(k): v for k, v in columns.items()}, "trials", mapping)
    if "time" not in table:
        columns["time"] = columns["start_time"]
        if "duration" not in table:
            columns["duration"] = columns["stop_time"] - columns["start_time"]
            source.durations_vary = True
        if not source.details:
            source.notes.append("each trial's start_time was taken as its stimulus onset")
    if "condition" not in table:
        described = [name for name in ("direction", "speed") if name in table]
        values = [table.columns[found[0]] for name in described if (found := table.find(name))]
        rows = zip(columns["start_time"], *values, strict=True)
        columns["condition"] = ["/".join(map(as_label, row[1:])) or "all" for row in rows]
        others = [name for name in trials.colnames if name not in ("start_time", "stop_time")]
        if others and not described:
            source.notes.append(
                f"the trials were put in one condition; to tell them apart, add --map "
                f"condition=COLUMN with one of {', '.join(others)}"
            )
    named = {Heading(name): values for name, values in columns.items()}
    source.trials = ArrayTable(source.path, named, "trials", mapping)


READER = Reader(
    lambda path: path.suffix.lower() == ".nwb",
    lambda path, options: read(path, options.mapping, options.stack),
)
