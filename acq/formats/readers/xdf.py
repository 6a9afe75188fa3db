"""Lab Streaming Layer's .xdf files, as LabRecorder writes them.

pyxdf reads the file and applies its clock offsets. Its removal of jitter is not used, because that
spreads a loss of under a second over all the samples around it. They are numbered as in a live run.
"""

import gzip
import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, Literal

import numpy as np

from acq.errors import InputError
from acq.formats.channels import Analog, Source, Times
from acq.formats.clock import Clock
from acq.formats.libraries import need, reading
from acq.formats.readers.interface import Reader, ReadOptions
from hardware.drivers.lsl.numbering import SampleNumbering
from hardware.drivers.lsl.streams import marker_value, usual_interval_s

_EVENT_TYPES = "marker", "event", "trigger", "spike"
_SLOWEST_SIGNAL_HZ, _FEWEST_SAMPLES = 20, 50  # of an irregular stream that is not of events
_JITTER_SAMPLE_S, _WANDER_OVER_S = 10, 5
_WANDER_S = 0.0005  # a device's clock that strays further from a constant rate keeps its own times


def is_xdf(path: Path) -> bool:
    return path.is_file() and path.name.lower().endswith((".xdf", ".xdfz", ".xdf.gz"))


def read(path: Path, options: ReadOptions) -> Source:
    need("pyxdf", "lsl", path)
    import pyxdf

    source = Source(path)
    opener = open if path.suffix.lower() == ".xdf" else gzip.open
    with reading(path, "an XDF file"), _captured_log() as log_records, opener(path, "rb") as file:
        streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    if any(record.levelno >= logging.ERROR for record in log_records):
        source.notes.append(f"{path.name} is damaged; all that could be read of it was taken")
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    if not streams:
        raise InputError(f"{path}: no stream in it has any samples")
    names = Counter(_field(stream["info"], "name") for stream in streams)
    for done, stream in enumerate(streams):
        options.progress(f"Timing the streams of {path.name}", done / len(streams))
        name = _field(stream["info"], "name")
        name += f" {stream['info']['stream_id']}" * (names[name] > 1)
        if len(streams) > 1 and not len(stream["clock_times"]):
            source.notes.append(f"{name} has no clock offsets, so it may be out of step")
        if not stream.get("footer"):
            source.notes.append(f"{name} was not closed properly, so its end may be missing")
        _add_stream(source, name, stream)
    return source


def _add_stream(source: Source, name: str, stream: dict[str, Any]) -> None:
    info = stream["info"]
    stamps_s = stream["time_stamps"]
    values = np.asarray(stream["time_series"])
    rate_hz, kind = float(_field(info, "nominal_srate") or 0), _field(info, "type").lower()
    channels = _channels(info, values.shape[1])
    is_signal = values.dtype.kind in "iuf" and len(np.unique(stamps_s)) >= _FEWEST_SAMPLES
    if is_signal and not rate_hz:
        is_dense = usual_interval_s(stamps_s) < 1 / _SLOWEST_SIGNAL_HZ
        is_signal = is_dense and not any(word in f"{kind} {name}".lower() for word in _EVENT_TYPES)
    if is_signal:
        clock, values = _on_a_clock(rate_hz, stamps_s, values)
        for (label, unit), column in zip(channels, values.T, strict=True):
            source.analogs.append(Analog(f"{name}.{label}", unit, column, lambda: clock))
        return
    order = np.argsort(stamps_s, kind="stable")
    role: Literal["spikes", "events"] = (
        "spikes" if "spike" in f"{kind} {name}".lower() else "events"
    )
    for (label, _), column in zip(channels, values[order].T, strict=True):
        labels = np.array([str(marker_value(each)) for each in column.tolist()])
        title = name if len(channels) == 1 else f"{name}.{label}"
        source.times.append(Times(title, stamps_s[order], role, "s", labels))


def _on_a_clock(
    rate_hz: float, stamps_s: np.ndarray, values: np.ndarray
) -> tuple[Clock, np.ndarray]:
    """A constant rate if one fits, and otherwise the times themselves, without their jitter."""
    rows, times_s = np.arange(len(stamps_s)), stamps_s
    if rate_hz and (numbered := _numbered(rate_hz, stamps_s)):
        rows, times_s, edges = numbered
        clock, wander_s = _constant_rate(stamps_s[rows], edges)
        if wander_s < _WANDER_S:
            return clock, values if len(rows) == len(values) else values[rows]
    rising = np.diff(np.maximum.accumulate(times_s), prepend=-np.inf) > 0
    rows, times_s = rows[rising], times_s[rising]
    usual_hz = float(f"{1 / usual_interval_s(times_s):.3g}")
    return Clock(usual_hz, times_s[:1], np.array([0, len(rows)]), times_s), values[rows]


def _numbered(
    rate_hz: float, stamps_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Which rows can be placed, their smoothed times, and where each unbroken run of them begins.

    None if the timestamps do not bear out the stated rate.
    """
    numbering, second = SampleNumbering(rate_hz), max(1, round(rate_hz))
    numbering.jitter.add(stamps_s[: _JITTER_SAMPLE_S * second])
    places = np.arange(len(stamps_s))
    parts = (slice(first, first + second) for first in range(0, len(places), second))
    blocks = [block for part in parts for block in numbering.push(stamps_s[part], places[part])]
    starts = np.cumsum([0, *(len(block.rows) for block in blocks)])
    edges = [0, *(starts[i] for i, b in enumerate(blocks) if i and b.lost_since_s is not None)]
    if starts[-1] < 0.9 * len(places) or len(edges) > 2 + 2 * len(places) / rate_hz:
        return None
    rows = np.concatenate([block.rows for block in blocks])
    return rows, np.concatenate([block.times_s for block in blocks]), np.array([*edges, len(rows)])


def _constant_rate(stamps_s: np.ndarray, edges: np.ndarray) -> tuple[Clock, float]:
    """The least-squares clock, and how far the timestamps stray from it beyond their jitter."""
    sizes = np.diff(edges)
    run = np.repeat(np.arange(len(sizes)), sizes)
    from_middle = np.arange(len(stamps_s)) - (edges[:-1] + (sizes - 1) / 2)[run]
    middles_s = stamps_s[0] + np.bincount(run, stamps_s - stamps_s[0]) / sizes
    period_s = float(from_middle @ (stamps_s - middles_s[run]) / (from_middle @ from_middle))
    residuals_s = stamps_s - middles_s[run] - period_s * from_middle
    parts = np.array_split(residuals_s, max(1, round(len(stamps_s) * period_s / _WANDER_OVER_S)))
    wander_s = max(abs(float(np.median(part))) for part in parts)
    return Clock(1 / period_s, middles_s - period_s * (sizes - 1) / 2, edges), wander_s


def _channels(info: dict[str, Any], count: int) -> list[tuple[str, str]]:
    """Each one's label and unit. Its number from 1 stands for a label that is missing or shared."""
    listed = (_child(_child(info, "desc"), "channels").get("channel", []) + [None] * count)[:count]
    labels = [_field(each or {}, "label") for each in listed]
    return [
        (label if label and labels.count(label) == 1 else str(i), _field(each or {}, "unit"))
        for i, (label, each) in enumerate(zip(labels, listed, strict=True), 1)
    ]


def _child(element: dict[str, Any], tag: str) -> dict[str, Any]:
    """pyxdf gives XML as dictionaries of lists, with None for an empty element."""
    found = (element.get(tag) or [None])[0]
    return found if isinstance(found, dict) else {}


def _field(element: dict[str, Any], tag: str) -> str:
    found = (element.get(tag) or [None])[0]
    return found.strip() if isinstance(found, str) else ""


@contextmanager
def _captured_log() -> Iterator[list[logging.LogRecord]]:
    """pyxdf only logs the damage that it skips, and with a traceback."""
    logger, handler = logging.getLogger("pyxdf"), BufferingHandler(1 << 30)
    logger.addHandler(handler)
    logger.propagate = False
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
        logger.propagate = True


READER = Reader(is_xdf, read)
