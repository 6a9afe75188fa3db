"""Spike2, Plexon and the other formats that neo reads."""

import inspect
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acq.errors import InputError
from acq.formats import quality
from acq.formats.channels import Analog, Source, Times
from acq.formats.clock import Clock
from acq.formats.libraries import need, reading
from acq.formats.readers.systems import intan, open_ephys, plexon, spike2, spikeglx
from acq.formats.vectors import end_to_end, guarded

#: Suffixes that neo reads only whole. Its pickles are not among them: loading one runs code.
_READ_WHOLE_SUFFIXES = ".cfs", ".dam", ".f32", ".fake", ".ibw", ".kwik", ".mcd", ".pxp", ".src"

# Given a tolerance, neo starts a new segment at a pause, where it would otherwise give up.
_OPTIONS = {"try_signal_grouping": False, "progress_bar": False, "gap_tolerance_ms": 0.5}

_CORRECTIONS: dict[str, Callable[[Source, Any], None]] = {
    "Plexon": plexon.correct,
    "SpikeGLX": spikeglx.correct,
    "OpenEphysBinary": open_ephys.correct,
    "OpenEphys": open_ephys.correct_legacy,
}
#: Systems that end a unit's name with the code that it was sorted under.
_CODED = "Plexon", "Plexon2", "Blackrock", "Neuralynx", "Tdt", "OpenEphys"
#: Systems whose clock starts with the file. The others' has run since some earlier time.
_FROM_ZERO = "Spike2", "Plexon", "Plexon2", "Ced", "NeuroExplorer"
_SLOWEST_SORTED_HZ = 10_000

_Segments = list[tuple[int, int]]


def read(path: Path, scratch: Path, stack: ExitStack) -> Source:
    need("neo", "formats", path)
    stack.enter_context(warnings.catch_warnings())
    warnings.simplefilter("ignore")  # neo's are for programmers
    if path.suffix.lower() in _READ_WHOLE_SUFFIXES:
        return _read_whole(path)
    failures = []
    for reader_type in _candidate_readers(path):
        system = reader_type.__name__.removesuffix("RawIO")
        accepted = inspect.signature(reader_type).parameters
        target = path.parent if reader_type.rawmode == "one-dir" and path.is_file() else path
        if system == "Intan":
            reader_type = intan.without_temperature(reader_type)
        if system == "OpenEphysBinary":
            target = open_ephys.with_usual_folders(target, scratch, stack)
        try:
            with reading(path, kind := f"a {system} file"):
                options = {key: value for key, value in _OPTIONS.items() if key in accepted}
                reader = reader_type(str(target), **options)
                source = (
                    spike2.read(path, reader)
                    if system == "Spike2"
                    else _read_generic(path, reader, system)
                )
        except InputError as error:
            failures.append(error)
            continue
        for channel in source.analogs:
            channel.raw = guarded(path, kind, channel.raw)
            if system not in _FROM_ZERO or channel.clock.rate_hz >= _SLOWEST_SORTED_HZ:
                source.streams.append(channel.clock)
        return source
    raise failures[0] if failures else InputError(f"{path}: not in a format that flocculus reads")


def _candidate_readers(path: Path) -> list[Any]:
    """neo's readers for these suffixes, best first."""
    from neo import rawio

    files = [path] if path.is_file() else [each for each in path.rglob("*") if each.is_file()]
    suffixes = {each.suffix[1:].lower() for each in files} - {""}
    # The raw binary reader accepts anything, and makes up its rate and its channels.
    readers = [each for each in rawio.rawiolist if each is not rawio.RawBinarySignalRawIO]
    shared = {each: len(suffixes & set(map(str.lower, each.extensions))) for each in readers}
    likely = [
        each for each in readers if shared[each] and (path.is_file() or each.rawmode == "one-dir")
    ]
    return sorted(likely, key=lambda each: (-shared[each], each is not rawio.Spike2RawIO))


def _read_generic(path: Path, reader: Any, system: str) -> Source:
    reader.parse_header()
    if system == "Plexon":
        reader._last_timestamps = 1 << 62  # neo drops spikes that are later than the last block
    segments = [(b, s) for b in range(reader.block_count()) for s in range(reader.segment_count(b))]
    source = Source(path, list(_analogs(reader, segments)), list(_units(reader, segments, system)))
    if system != "SpikeGLX":
        source.times += _events(reader, segments)
    if system in _CORRECTIONS:
        _CORRECTIONS[system](source, reader)
    if started := reader.raw_annotations["blocks"][0].get("rec_datetime"):
        source.started = started.astimezone().isoformat()
    return source


def _analogs(reader: Any, segments: _Segments) -> Iterator[Analog]:
    def part(stream: int, index: int, segment: int, first: int, stop: int) -> np.ndarray:
        return reader.get_analogsignal_chunk(*segments[segment], first, stop, stream, [index])[:, 0]

    channels = reader.header["signal_channels"]
    for stream, stream_id in enumerate(reader.header["signal_streams"]["id"]):
        starts = [reader.get_signal_t_start(*each, stream) for each in segments]
        sizes = [reader.get_signal_size(*each, stream) for each in segments]
        for index, channel in enumerate(channels[channels["stream_id"] == stream_id]):
            rate_hz = float(f"{channel['sampling_rate']:.12g}")
            yield Analog(
                str(channel["name"]),
                str(channel["units"]),
                end_to_end(sizes, partial(part, stream, index)),
                partial(Clock, rate_hz, np.array(starts, float), np.cumsum([0, *sizes])),
                float(channel["gain"]),
                float(channel["offset"]),
            )


def _units(reader: Any, segments: _Segments, system: str) -> Iterator[Times]:
    names = Counter(reader.header["spike_channels"]["name"])
    for index, channel in enumerate(reader.header["spike_channels"]):
        name = str(channel["name"])
        coded = f"{name}#{str(channel['id']).rpartition('#')[2]}"
        code = re.split("[#.]", coded if system == "Plexon" else name)[-1]
        stamps = [reader.get_spike_timestamps(*each, index) for each in segments]
        times = [reader.rescale_spike_timestamp(each, "float64") for each in stamps]
        rating = quality.of_code(code) if system in _CODED else ""
        # NeuroExplorer keeps Plexon's names, whose last letter marks what was not sorted.
        rating = "unsorted" if re.fullmatch(r"(sig|SPK)\d+[iU]", name) else rating
        title = coded if names[name] > 1 or not name else name
        yield Times(title, np.concatenate(times), "spikes", "s", quality=rating)


def _events(reader: Any, segments: _Segments) -> Iterator[Times]:
    for index, channel in enumerate(reader.header["event_channels"]):
        stamps, lengths, labels = zip(
            *(reader.get_event_timestamps(*each, index) for each in segments), strict=True
        )
        times = reader.rescale_event_timestamp(np.concatenate(stamps), "float64", index)
        events = Times(str(channel["name"]), times, "events", "s", np.concatenate(labels))
        if all(each is not None for each in lengths):
            events.durations = reader.rescale_epoch_duration(
                np.concatenate(lengths), "float64", index
            )
        yield events


def _read_whole(path: Path) -> Source:
    import neo

    source = Source(path)
    with reading(path, f"a {path.suffix} file"):
        segments = [each for block in neo.io.get_io(str(path)).read() for each in block.segments]
        for number, segment in enumerate(segments, 1):
            prefix = f"{number}/" if len(segments) > 1 else ""
            for signal in segment.analogsignals:
                rate_hz, start_s = signal.sampling_rate.rescale("Hz"), signal.t_start.rescale("s")
                clock = partial(Clock.regular, float(rate_hz), float(start_s), len(signal))
                for column, values in enumerate(signal.magnitude.T, 1):
                    suffix = f".{column}" if signal.shape[1] > 1 else ""
                    name = f"{prefix}{signal.name}{suffix}"
                    source.analogs.append(Analog(name, str(signal.dimensionality), values, clock))
            for each in *segment.spiketrains, *segment.events:
                times, labels = each.times.rescale("s").magnitude, getattr(each, "labels", None)
                kind: Any = "spikes" if labels is None else "events"
                source.times.append(Times(f"{prefix}{each.name}", times, kind, "s", labels))
    return source
