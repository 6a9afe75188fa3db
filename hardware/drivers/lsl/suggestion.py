"""Listing the streams that were found, and guessing a config that records them."""

import json
import re
from collections.abc import Sequence

from hardware.device import Finding
from hardware.drivers.lsl.library import StreamDescription
from hardware.drivers.lsl.options import LslNetwork

_AXES = {"h": {"x", "h", "horizontal", "azimuth"}, "v": {"y", "v", "vertical", "elevation"}}
_MOVERS = {
    "head": {"head"},
    "stim": {"stim", "stimulus", "target", "pattern"},
    "eye": {"eye", "gaze"},
}


def stream_findings(streams: Sequence[StreamDescription]) -> list[Finding]:
    return [Finding("stream", _described(stream)) for stream in streams]


def suggested_config(streams: Sequence[StreamDescription], network: LslNetwork) -> Finding:
    channels: dict[str, str] = {}
    spikes: list[str] = []
    lines: dict[str, str] = {}
    for stream in streams:
        shared = sum(other.name == stream.name for other in streams) > 1
        source = f"stream = {_quoted(stream.source_id if shared else stream.name)}"
        words = _words(f"{stream.name} {stream.kind}")
        if not stream.rate_hz and words & {"spike", "spikes", "unit", "units"}:
            comment = "add value = its number, if the stream has several units"
            spikes.append(f'{{ cell = "cell{len(spikes) + 1}", {source} }},  # {comment}')
        elif stream.is_text or (not stream.rate_hz and words & {"markers", "events"}):
            lines[f"marker{len(lines) + 1}"] = f"{{ {source} }}"
        else:
            for name, entry in _signals(stream, source, words):
                channels.setdefault(name, entry)
    if not channels.keys() & {"eye_h", "eye_v"}:
        channels[""] = '# { name = "eye_h", stream = "its name", channel = 1, scale = 1 },'
    text = [
        "[device]",
        'driver = "lsl"',
        "channels = [  # guessed from the labels. Right and up must be positive",
        *(f"    {entry}" for entry in channels.values()),
        "]",
        *(["spikes = [", *(f"    {entry}" for entry in spikes), "]"] if spikes else []),
        *(f"lines.{name} = {entry}" for name, entry in lines.items()),
        'analog_filter = { kind = "none" }  # for a video tracker. For coils, give their filter',
        "eye_delay_ms = 0  # the tracker's delay, unless its timestamps allow for that already",
    ]
    for key, value in network.model_dump(exclude_defaults=True).items():
        text.append(f"network.{key} = {json.dumps(value)}")
    return Finding("suggested config", "\n".join(text))


def signal_name(label: str, stream_words: set[str]) -> str | None:
    """Which of the analysis's signals a channel seems to be."""
    words = _words(label)
    axis = next((axis for axis, known in _AXES.items() if words & known), None)
    movers = (
        mover for among in (words, stream_words) for mover in _MOVERS if among & _MOVERS[mover]
    )
    mover = next(movers, None)
    is_velocity = bool(words & {"vel", "velocity"})
    if not axis or not mover or "pupil" in words or (mover != "eye" and not is_velocity):
        return None
    return f"{mover}_{axis}" + "_vel" * is_velocity


def _signals(stream: StreamDescription, source: str, words: set[str]) -> list[tuple[str, str]]:
    entries = []
    for i, (label, unit) in enumerate(zip(stream.labels, stream.units, strict=True)):
        if not (name := signal_name(label or "xy"[i : i + 1], words)):
            continue
        channel = _quoted(label) if label and stream.labels.count(label) == 1 else i + 1
        entry = f'name = "{name}", {source}, channel = {channel}'
        if unit.lower().startswith(("deg", "°")):
            entries.append((name, f"{{ {entry} }},"))
        else:
            comment = f"replace 1 by the degrees for each unit of {_quoted(unit or 'the stream')}"
            entries.append((name, f"{{ {entry}, scale = 1 }},  # {comment}"))
    return entries


def _described(stream: StreamDescription) -> str:
    rate = f"{stream.rate_hz:g} Hz" if stream.rate_hz else "irregular"
    labels = [label or str(i) for i, label in enumerate(stream.labels, 1)]
    listed = ", ".join(labels[:12]) + (f" and {len(labels) - 12} more" if len(labels) > 12 else "")
    kind = ", ".join(filter(None, [stream.kind, rate, "text" * stream.is_text]))
    return " ".join(f"{stream.name} on {stream.host} ({kind}), with the channels {listed}".split())


def _words(text: str) -> set[str]:
    """In lower case, from names such as gaze_x, GazeX and "Gaze X"."""
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", text)}


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # a JSON string is a TOML string too
