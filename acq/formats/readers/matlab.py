"""Making sense of a MATLAB file's variables."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from acq.errors import InputError
from acq.formats import details, pulses
from acq.formats.channels import Analog, Source, SpikeList, Times
from acq.formats.clock import SLOWEST_HZ, Clock, check_rate, check_stated, clock_of, pieces
from acq.formats.mapping import Mapping, plain
from acq.formats.progress import silent
from acq.formats.readers import mat_file
from acq.formats.readers.interface import Reader, ReadOptions
from acq.formats.tables import spikes
from acq.formats.tables.table import ArrayTable, Heading, Table
from acq.formats.trains import Trains
from acq.formats.vectors import scaled

_TIMES = "time", "times", "timestamps", "t"
_RATES = "fs", "rate_hz", "rate", "srate", "samplerate", "sample_rate", "sampling_rate"
_VALUES = "values", "data", "signal"


def is_matlab(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return path.suffix.lower() == ".mat" or file.read(8) in (b"MATLAB 5", b"MATLAB 7")


def as_table(path: Path, mapping: Mapping) -> Table:
    """Every vector as a column, for averaged traces. One struct may hold them all."""
    with ExitStack() as stack:
        found = mat_file.variables(path, stack)
        vectors = {name: each[:] for name, each in found.items() if _is_vector(each)}
    if len(parents := {name.partition(".")[0] for name in vectors}) == 1 and len(vectors) > 1:
        parent = f"{parents.pop()}."
        if not any(source.startswith(parent) for source in mapping.sources.values()):
            vectors = {name.removeprefix(parent): each for name, each in vectors.items()}
    return ArrayTable(path, {Heading(name): each for name, each in vectors.items()}, "", mapping)


def read(path: Path, options: ReadOptions) -> Source:
    mapping, found = options.mapping, mat_file.variables(path, options.stack)
    source = Source(path)
    if isinstance(text := found.pop(details.VARIABLE, None), str):
        source.details = details.Details.parse(text, path)
        source.spikes = _exported_spikes(path, found, source.details)
        kept = {"time", "trials", *details.column_names(source.details.start.layout)}
        found = {key: each for key, each in found.items() if key.partition(".")[0] in kept}
    source.trials = _struct_table(path, found, "trials", mapping)
    if table := _struct_table(path, found, "spikes", mapping):
        source.spikes = spikes.from_table(table, silent)
    timing = _Timing(path, found, mapping, options.rate_hz)
    for name, values in found.items():
        if not _is_vector(values) or values[:1].dtype == object:
            continue
        parent, _, leaf = name.rpartition(".")
        title = parent if parent and plain(leaf) in (*_VALUES, "times") else name
        unit = _nearby_scalar(found, name, ("units", "unit", f"{leaf}_units"))
        unit = unit if isinstance(unit, str) else ""
        if leaf == "level" and f"{parent}.times" in found:
            continue
        if (
            leaf == "times"
            and _is_vector(level := found.get(f"{parent}.level", ""))
            and len(level) == len(values)
        ):
            # Spike2 exports both edges of a digital channel, each with the level that it leads to.
            source.times.append(pulses.from_edges(title, values[:], level[:] != 0))
            continue
        if clock := timing.of(name):
            source.analogs.append(Analog(title, unit, values, clock))
            if pulses.is_counts(values):
                continue
        if plain(leaf) not in ("time", "t") or not timing.is_shared(name):
            is_spikes = plain(name.partition(".")[0]) in ("spikes", "spike_times", "spiketimes")
            stated = _nearby_scalar(found, name, (f"{leaf}_units",))
            unit = stated if isinstance(stated, str) else ""
            train = Times(title, values, "spikes" if is_spikes else "numbers", unit)
            # Spike2 exports four codes for each mark, of which the first is the unit.
            codes = found.get(f"{parent}.codes.1", found.get(f"{parent}.codes", ""))
            if leaf == "times" and _is_vector(codes) and len(codes) == len(values):
                train.labels = codes
                train.kind = "spikes" if is_spikes else "events"
            source.times.append(train)
    return source


class _Timing:
    """A vector is a signal if times or a rate are beside it, or in a struct around it."""

    def __init__(self, path: Path, found: dict[str, Any], mapping: Mapping, rate: float | None):
        self._path, self._found, self._mapping, self._rate_hz = path, found, mapping, rate
        self._time = mapping.spellings("signals", "time")[0]
        self._from_times = cache(self._fit)

    def is_shared(self, name: str) -> bool:
        count = len(self._found[name])
        return sum(_is_vector(each) and len(each) == count for each in self._found.values()) > 2

    def of(self, name: str) -> Callable[[], Clock] | None:
        count, found = len(self._found[name]), self._found
        if plain(name.rpartition(".")[2]) in _TIMES or name == self._time:
            return None
        rate = self._rate_hz
        if step := _scalar(_nearby_scalar(found, name, ("interval", "dt"))):
            rate = 1 / step
        rate = _scalar(_nearby_scalar(found, name, _RATES)) or rate
        for key in self._time, *_nearby_keys(found, name, _TIMES):
            if _is_vector(found.get(key)) and len(found[key]) == count:
                return lambda: self._checked(self._from_times(key), rate)
        start = _scalar(_nearby_scalar(found, name, ("start", "t_start", "tstart"))) or 0.0
        return (lambda: self._checked(Clock.regular(rate, start, count), None)) if rate else None

    def _fit(self, key: str) -> Clock:
        self._mapping.found("signals", "time", key)
        scale = self._mapping.scale("signals", "time", "", f"{self._path}: {key}")
        return clock_of(scaled(self._found[key], scale), lambda i: f"{self._path}, {key}({i + 1})")

    def _checked(self, clock: Clock, stated: float | None) -> Clock:
        check_stated(clock.rate_hz, stated, self._path, "the stated rate", clock.stamps is not None)
        if clock.rate_hz < SLOWEST_HZ:
            check_rate(clock.rate_hz, self._path)
        return clock


def _is_vector(value: Any) -> bool:
    return value is not None and not isinstance(value, str) and len(value) > 1


def _scalar(value: Any) -> float | None:
    is_number = isinstance(value, np.ndarray) and len(value) == 1 and value.dtype != object
    return float(value[0]) if is_number else None


def _nearby_keys(found: dict[str, Any], name: str, leaves: tuple[str, ...]) -> Iterator[str]:
    """The variables called one of `leaves` in the struct of `name`, and then further out."""
    while name:
        name = name.rpartition(".")[0]
        for key in found:
            parent, _, leaf = key.rpartition(".")
            if parent == name and leaf.lower() in leaves:
                yield key


def _nearby_scalar(found: dict[str, Any], name: str, leaves: tuple[str, ...]) -> Any:
    return next(
        (found[k] for k in _nearby_keys(found, name, leaves) if not _is_vector(found[k])), None
    )


def _struct_table(path: Path, found: dict[str, Any], kind: str, mapping: Mapping) -> Table | None:
    """A struct named `kind` with a field for each column. Its fields are taken out of `found`."""
    keys = [key for key in found if key.lower().rpartition(".")[0].split(".")[-1] == kind]
    columns = {
        Heading(key.rpartition(".")[2]): [each] if isinstance(each := found[key], str) else each
        for key in keys
    }
    table = ArrayTable(path, columns, kind, mapping)
    if "time" not in table or (kind == "trials" and "condition" not in table):
        return None
    for key in keys:
        del found[key]
    return table if next(table.chunks(), None) else None


def _exported_spikes(path: Path, found: dict[str, Any], known: details.Details) -> SpikeList:
    units = Trains(known).units
    times, numbers = (found.get(name, np.empty(0)) for name in ("spike_time", "spike_unit"))

    def read() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for time, number in zip(pieces(times), pieces(numbers), strict=False):
            if len(times) != len(numbers) or not 1 <= number.min() <= number.max() <= len(units):
                raise InputError(f"{path}: spike_unit does not give each spike one of the units")
            yield time, number.astype(int) - 1

    return SpikeList(path, units, read())


READER = Reader(is_matlab, read)
