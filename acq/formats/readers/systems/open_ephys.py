"""Open Ephys's clocks and TTL lines.

Each stream numbers its own samples, and from version 0.6 also stamps them in seconds that all the
streams share. neo times signals by the numbers and events by the stamps, and closes up holes.
"""

import re
import shutil
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acq.files.creation import scratch_folder
from acq.formats import pulses
from acq.formats.channels import Source, Times
from acq.formats.clock import Clock, Vector, pieces
from acq.formats.vectors import Lazy, array_file

_TTL = 3  # the type of an event in the legacy format


@dataclass(frozen=True)
class _Numbering:
    """One recording of one stream. Its sample `n` is at `zero_s + n / rate_hz`."""

    numbers: Vector
    rate_hz: float
    zero_s: float = 0.0
    synchronized: bool = False

    def runs(self) -> tuple[np.ndarray, np.ndarray]:
        """The time and the size of each unbroken run."""
        count, rows = len(self.numbers), [0]
        if count and self.numbers[count - 1 :][0] - self.numbers[:1][0] != count - 1:
            for first, piece in enumerate(pieces(self.numbers, size := 1 << 20)):
                before = self.numbers[max(0, first * size - 1) : first * size]
                jumps = np.diff(piece, prepend=before if first else piece[0] - 1) != 1
                rows += (first * size + np.flatnonzero(jumps)).tolist()
        firsts = np.concatenate([self.numbers[row : row + 1] for row in rows])
        return self.zero_s + firsts / self.rate_hz, np.diff([*rows, count])[: len(firsts)]


def correct(source: Source, reader: Any) -> None:
    signals = [each for block in reader._sig_streams.values() for each in block.values()]
    events = [each for block in reader._evt_streams.values() for each in block.values()]
    shared = all(_stream(each, True).synchronized for part in signals for each in part.values())
    streams = [{_key(each): _stream(each, shared) for each in part.values()} for part in signals]
    for part, known in zip(signals, streams, strict=True):
        for about in {_key(each): each for each in part.values()}.values():
            known[_key(about)] = _for_each_sample(known[_key(about)], about, source.notes)
    clocks = {key: _clock([part[key] for part in streams]) for key in streams[0]}
    # neo may make several streams of one folder, such as a probe's and its sync channel's.
    ids, made = reader.header["signal_channels"]["stream_id"], reader.header["signal_streams"]
    ordered = [int(each["buffer_id"]) for each in made for _ in ids[ids == each["id"]]]
    source.analogs = [
        replace(channel, timing=partial(clocks.__getitem__, _key(signals[0][index])))
        for channel, index in zip(source.analogs, ordered, strict=True)
    ]
    for index, channel in enumerate(source.times):
        parts = [part[index] for part in events]
        if "states" in parts[0] or "channel_states" in parts[0]:
            source.times[index] = _lines(channel.name, parts, streams)


def with_usual_folders(path: Path, scratch: Path, stack: ExitStack) -> Path:
    """neo takes numbers from the names of the folders. If those were changed, it is given links."""
    if path.name == "structure.oebin":
        path = path.parent
    found = sorted(each.parent for each in path.absolute().rglob("structure.oebin"))
    if all(re.search(r"/experiment\d+/recording\d+$", each.as_posix()) for each in found):
        return path
    copy = stack.enter_context(scratch_folder(scratch))

    def number(folder: Path, among: list[Path]) -> int:
        siblings = {each for each in among if each.parent == folder.parent}
        return sorted(siblings, key=lambda each: (len(each.name), each.name)).index(folder) + 1

    experiments = [each.parent for each in found]
    nodes = sorted({each.parent for each in experiments})
    for folder in found:
        usual = copy / f"Record Node {101 + nodes.index(folder.parent.parent)}"
        usual /= f"experiment{number(folder.parent, experiments)}/recording{number(folder, found)}"
        for part in "continuous", "events":
            if (folder / part).is_dir():
                for file in (each for each in (folder / part).rglob("*") if each.is_file()):
                    _link(file, usual / file.relative_to(folder))
        _link(folder / "structure.oebin", usual / "structure.oebin")
    return copy


def _link(file: Path, link: Path) -> None:
    link.parent.mkdir(parents=True, exist_ok=True)
    for make in link.symlink_to, link.hardlink_to:  # Windows may allow neither
        with suppress(OSError):
            make(file)
        if link.exists():  # Wine reports success, and makes no symbolic link
            return
    shutil.copyfile(file, link)


def _for_each_sample(stream: _Numbering, about: dict[str, Any], notes: list[str]) -> _Numbering:
    """After a crash, the file of samples and the file of their numbers differ in length."""
    samples = Path(about["raw_filename"]).stat().st_size // (2 * int(about["num_channels"]))
    numbers, count = stream.numbers, len(stream.numbers)
    if samples == count or not count:
        return stream
    outcome = "the rest are taken to follow on" if samples > count else "the data end early"
    notes.append(f"{_key(about)[1]} has {samples} samples and {count} timestamps, so {outcome}")
    following = numbers[count - 1 :][0] + 1 - count

    def read(first: int, stop: int) -> np.ndarray:
        return np.append(numbers[first:stop], following + np.arange(max(first, count), stop))

    return replace(stream, numbers=Lazy(samples, read))


def correct_legacy(source: Source, reader: Any) -> None:
    """neo gives both edges of a pulse one label."""
    if source.times and reader._events_memmap:
        rows = np.concatenate(list(reader._events_memmap.values()))
        rows = rows[rows["event_type"] == _TTL]
        lines = np.array([f"{_TTL}#{row['processor_id']}#{row['chan_id']}" for row in rows], str)
        times = rows["timestamp"] / reader._event_sampling_rate
        name = source.times[-1].name
        source.times[-1] = pulses.from_edges(name, times, rows["event_id"] == 1, lines)


def _key(about: dict[str, Any]) -> tuple[str, str]:
    """The record node and the stream that a folder of samples or of events belongs to."""
    file = Path(about.get("raw_filename") or about["timestamps_npy"])
    recording = next(each for each in file.parents if (each / "structure.oebin").is_file())
    return recording.parent.parent.name, about["folder_name"].partition("/")[0]


def _stream(about: dict[str, Any], by_stamps: bool) -> _Numbering:
    folder, rate_hz = Path(about["raw_filename"]).parent, float(about["sample_rate"])
    if not (folder / "sample_numbers.npy").is_file():
        return _Numbering(array_file(folder / "timestamps.npy"), rate_hz)
    numbers = array_file(folder / "sample_numbers.npy")
    if by_stamps and len(numbers) > 10 and (folder / "timestamps.npy").is_file():
        stamps = array_file(folder / "timestamps.npy")
        rows = len(numbers) // 10, len(numbers) * 9 // 10  # the first come before any sync pulse
        (a, b), (a_s, b_s) = ([v[r : r + 1].sum() for r in rows] for v in (numbers, stamps))
        if a_s >= 0 and abs((b_s - a_s) * rate_hz / (b - a) - 1) < 0.01:
            rate_hz = float(f"{(b - a) / (b_s - a_s):.10g}")
            return _Numbering(numbers, rate_hz, round(a_s - a / rate_hz, 7), True)
    return _Numbering(numbers, rate_hz)


def _clock(recordings: list[_Numbering]) -> Clock:
    starts, sizes = map(np.concatenate, zip(*(each.runs() for each in recordings), strict=True))
    longest = max(recordings, key=lambda each: len(each.numbers))
    return Clock(longest.rate_hz, starts, np.cumsum([0, *sizes]))


def _lines(name: str, parts: list[Any], streams: list[dict[tuple[str, str], _Numbering]]) -> Times:
    times, states = [], []
    for about, known in zip(parts, streams, strict=True):
        numbers = np.load(about.get("sample_numbers_npy", about["timestamps_npy"]))
        stream = known.get(_key(about), _Numbering(numbers, float(about["sample_rate"])))
        times.append(stream.zero_s + numbers / stream.rate_hz)
        states.append(about.get("states", about.get("channel_states")))
    state = np.concatenate(states)
    return pulses.from_edges(name, np.concatenate(times), state > 0, np.abs(state))
