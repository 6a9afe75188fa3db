"""What the rest of the system relies on in a driver, as a test that any driver can be put to."""

import math
import time
from collections.abc import Callable, Collection, Iterable

import numpy as np

from hardware.commands import Blank, Command, Play, Ramp, Reward, Shift, Show, Target
from hardware.device import Device
from hardware.events import Alarm, Edge, Event, Gap, Samples, Sync
from hardware.layout import Layout
from hardware.motion import Motion, Segment, Sine

_SLOW_READ_S, _SILENT_S, _HOMING_S = 0.05, 10.0, 30.0
_RECORDABLE_DTYPES = {np.dtype(code) for code in ("<i2", "<i4", "<i8", "<u2", "<u4", "<f4", "<f8")}


def check_conformance(
    device: Device, seconds: float = 2.0, *, outputs_on: Callable[[], Collection[str]] | None = None
) -> tuple[Layout, list[Event]]:
    """Open a device, read `seconds` of samples, and close it. Return all that it gave.

    Raises `AssertionError` for the first rule that is broken. It sends each kind of command once,
    and turns a turntable by a fraction of a degree, so no animal may be in the rig.

    `outputs_on` names the outputs that are on, as a fake or a loopback wire sees them. Switch them
    on beforehand, as a killed program would leave them: none may be on after `open` or `close`.
    """
    plays = _test_plays(device)
    try:
        layout = device.open()
        _require_off(outputs_on, "open")
        check_layout(layout)
        events = _exercise(device, layout, seconds, plays)
        for command in (Show(), Target(0, 0), Ramp(0, 1, 1), Reward(200)) if outputs_on else ():
            device.send(command)
    finally:
        device.close()
    _require_off(outputs_on, "close")
    device.close()  # closing twice is harmless
    check_events(layout, events)
    return layout, events


def _test_plays(device: Device) -> list[Command]:
    """A small swing of each thing that it moves, on an axis that it takes. The head's is last."""
    if device.plays is None:
        _require(not device.stabilises, "a device that stabilises must say what it plays")
        return []
    commands: list[Command] = [Play((Segment(0.02, ("pattern",)),))] if not device.plays else []
    for mover in sorted(device.plays, key="head".__eq__):
        motions = (Motion(mover, angle, sines=(Sine(0.5, 1),)) for angle in (0, 90))
        swings = (Play((Segment(1, ("pattern", "spot"), (motion,)),)) for motion in motions)
        swing = next((each for each in swings if device.refusal(each) is None), None)
        _require(swing, f"it refuses a small swing of the {mover}, which it says that it plays")
        commands += filter(None, [swing])
    stabilised_play = Play(
        (Segment(0.05, ("pattern", "spot")), Segment(1, ("pattern", "spot"), (), True))
    )
    stabilises = device.stabilises and device.refusal(stabilised_play) is None
    return [stabilised_play, Shift(0.01, 0), *commands] if stabilises else commands


def _exercise(device: Device, layout: Layout, seconds: float, plays: list[Command]) -> list[Event]:
    commands = [Show(), Ramp(0, 1, 0.02), Reward(10), Target(0, 0), *plays, Blank()]
    events: list[Event] = []
    waits_s: list[float] = []
    stop, last_at_rest, last_samples_at = 0, 0, time.monotonic()
    while stop < layout.samples(seconds) or commands or device.homing:
        began = time.monotonic()
        try:
            new = device.read()
        except EOFError:
            break
        events += new
        if blocks := [event for event in new if isinstance(event, Samples)]:
            stop, last_samples_at = blocks[-1].stop, time.monotonic()
        if stop and commands and not device.homing:
            device.send(commands.pop(0))
        last_at_rest = last_at_rest if device.homing else stop
        _require(stop - last_at_rest < layout.samples(_HOMING_S), "its turntable must come to rest")
        waits_s.append(time.monotonic() - began)
        _require(
            time.monotonic() - last_samples_at < _SILENT_S, f"no samples came for {_SILENT_S:g} s"
        )
    _require(stop > 0, "no samples came")
    is_prompt = device.can_wait or np.median(waits_s) < _SLOW_READ_S
    _require(is_prompt, "read and send must return within about 20 ms")
    return events


def check_layout(layout: Layout) -> None:
    _require(isinstance(layout, Layout), "open must return a Layout")
    _require(0 < layout.rate_hz < math.inf, "the rate must be positive")
    _require(0 <= layout.eye_delay_ms < math.inf, "the eye's delay cannot be negative")
    names = [channel.name for channel in layout.channels]
    _require(len(set(names)) == len(names), "two channels have the same name")
    _require(len(set(layout.units)) == len(layout.units), "two units are the same")
    for channel in layout.channels:
        _require(0 < abs(channel.gain) < math.inf, f"{channel.name} needs a gain other than zero")


def check_events(layout: Layout, events: Iterable[Event]) -> None:
    stop = complete_us = 0
    gaps: list[Gap] = []
    for event in events:
        known = isinstance(event, Samples | Gap | Edge | Sync | Alarm)
        _require(known, f"a device cannot report a {type(event).__name__}")
        if isinstance(event, Gap):
            _require(event.first >= 0 and event.count > 0, f"{event} covers no samples")
            gaps.append(event)
        elif isinstance(event, Samples):
            where = f"at sample {event.first}"
            _require(event.first >= stop, f"{where}: sample numbers must never go back")
            gap_was_reported = any(
                g.first <= stop and event.first <= g.first + g.count for g in gaps
            )
            _require(
                event.first == stop or gap_was_reported, f"{where}: a Gap must come before a jump"
            )
            columns, dtype = event.counts.shape[1], event.counts.dtype
            _require(columns == len(layout.channels), f"{where}: counts need a column a channel")
            _require(
                dtype in _RECORDABLE_DTYPES, f"{where}: counts of type {dtype} cannot be recorded"
            )
            if event.spikes is not None and len(event.spikes.unit):
                times, units = event.spikes.time_us, event.spikes.unit
                _require((np.diff(times) >= 0).all(), f"{where}: spike times must rise")
                _require(times[0] >= complete_us, f"{where}: a spike is earlier than was promised")
                units_are_known = units.min() >= 0 and units.max() < len(layout.units)
                _require(units_are_known, f"{where}: a spike's unit is not in the layout")
            stop, until_us = event.stop, event.spikes_until_us
            until_us = layout.time_us(stop) if until_us is None else until_us
            _require(until_us >= complete_us, f"{where}: spikes_until_us must never go back")
            complete_us = until_us


def _require_off(outputs_on: Callable[[], Collection[str]] | None, method: str) -> None:
    on = sorted(outputs_on()) if outputs_on else []
    _require(not on, f"{method} must switch every output off, and left on: {', '.join(on)}")


def _require(condition: object, rule: str) -> None:
    if not condition:
        raise AssertionError(rule)
