"""Listening to a rig for a few seconds, and saying what is wrong with it. It sends no commands."""

import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from acq.bus import codec
from acq.config.rig import Config
from acq.diagnostics.quality import channel_findings, spike_findings
from acq.errors import InputError, describe
from acq.files.creation import check_writable
from acq.loop.capabilities import check_capabilities
from acq.nodes.precedence import Precedence
from acq.recording import log
from hardware.device import Device, DeviceError, Finding
from hardware.events import Alarm, Event, Gap, Samples
from hardware.layout import Layout

_RATE_TOLERANCE = 0.01
_SLOW_DELIVERY_MS = 10.0
_LEAST_HOURS = 8.0
_SETTLING_S = 3.0  # a second device's channels are missing until the clocks are aligned


def check(
    device: Device,
    seconds: float,
    folder: Path,
    closed_loop: bool,
    clock: Callable[[], float] = time.perf_counter,
) -> list[Finding]:
    events: list[Event] = []
    arrivals: list[tuple[float, int]] = []  # when, and up to which sample
    with closing(device):
        try:
            layout = device.open()
            end = clock() + seconds
            while clock() < end:
                new = device.read()
                events += new
                if stops := [event.stop for event in new if isinstance(event, Samples)]:
                    arrivals.append((clock(), stops[-1]))
        except DeviceError as error:
            cause, _, remedy = str(error).partition("; ")
            fault = Finding("device", cause, remedy or "check its cables and the config")
            return [fault, *error.findings, _disk(folder, None)]
        except EOFError:
            pass
        findings = device.inspect()
    findings += _losses(layout, events)
    blocks = [event for event in events if isinstance(event, Samples)]
    duration_s = sum(len(block.counts) for block in blocks) / layout.rate_hz
    if len(arrivals) < 3 or duration_s < 0.25:
        remedy = "check that the device is sampling, and its cables"
        return [*findings, Finding("samples", "hardly any came", remedy), _disk(folder, None)]
    size = sum(len(log.record(codec.encode((0, event)))) for event in events)
    return [
        *findings,
        *_timing(layout, np.array(arrivals), closed_loop),
        *channel_findings(layout, blocks),
        *spike_findings(layout, blocks),
        _disk(folder, size / duration_s),
    ]


def protocol_findings(device: Device, config: Config) -> list[Finding]:
    """What `flocculus run` would say of the protocol, before it opened the device."""
    if config.protocol is None:
        return []
    try:
        check_capabilities(device, config, "")
    except InputError as error:
        remedy = "change the protocol, the limits or the wiring"
        return [Finding("protocol", str(error).removeprefix(": "), remedy)]
    return [Finding("protocol", "it is within the limits, and can be shown")]


def priority_finding() -> Finding:
    """What a run on a real device would be granted. To get none is no fault."""
    with Precedence() as precedence:
        return Finding("priority", str(precedence.granted))


def _losses(layout: Layout, events: list[Event]) -> Iterator[Finding]:
    gaps = [event for event in events if isinstance(event, Gap)]
    gaps = [gap for gap in gaps if gap.first or gap.count > layout.samples(_SETTLING_S)]
    if gaps:
        remedy = "use a short cable to a port of its own, and close other programs"
        yield Finding("gaps", f"{len(gaps)}; {gaps[0].reason}", remedy)
    else:
        yield Finding("gaps", "none")
    for text in dict.fromkeys(event.text for event in events if isinstance(event, Alarm)):
        cause, _, remedy = text.partition("; ")
        if remedy or not gaps:
            yield Finding("alarm", cause, remedy or "see to it before recording")


def _timing(layout: Layout, arrivals: np.ndarray, closed_loop: bool) -> Iterator[Finding]:
    times, stops = arrivals.T
    # Samples can be late but never early, so the promptest at each end give the rate.
    late, third = times - stops / layout.rate_hz, len(times) // 3
    first, last = np.argmin(late[:third]), len(times) - third + np.argmin(late[-third:])
    rate_hz = (stops[last] - stops[first]) / (times[last] - times[first])
    text = f"{rate_hz:.1f} Hz by this computer's clock, for {layout.rate_hz:g} Hz"
    wrong = abs(rate_hz / layout.rate_hz - 1) > _RATE_TOLERANCE
    remedy = "correct the device's clock or its rate setting: every velocity and lag depends on it"
    yield Finding("sample rate", text, remedy if wrong else None)
    interval_ms = 1000 * float(np.percentile(np.diff(times), 25))  # a busy host stretches the rest
    remedy = (
        "ramps would start late; set a serial port's latency timer to 1 ms (on Windows, in Device "
        "Manager under Port Settings, Advanced), or shorten the device's buffer"
    )
    slow = closed_loop and interval_ms > _SLOW_DELIVERY_MS
    yield Finding("delivery", f"samples come every {interval_ms:.1f} ms", remedy if slow else None)


def _disk(folder: Path, bytes_per_s: float | None) -> Finding:
    try:
        check_writable(folder)
        free = shutil.disk_usage(folder).free
    except OSError as error:
        error.filename = str(folder)
        return Finding("disk", describe(error), "record in a folder that you can write to")
    text = f"{free / 1e9:.1f} GB free in {folder.resolve()}"
    if bytes_per_s is None:
        return Finding("disk", text)
    hours = free / bytes_per_s / 3600
    remedy = "free some space, or record on another disk" if hours < _LEAST_HOURS else None
    return Finding("disk", f"{text}: {hours:,.0f} hours", remedy)
