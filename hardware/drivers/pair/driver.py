"""The driver: `[device.first]` has the clock and the outputs, and `[device.second]` is added."""

import threading
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

from msgspec import structs
from pydantic import ValidationError, field_validator

from hardware.commands import Command, Play
from hardware.device import Device, DeviceError, Driver, Finding, Newest
from hardware.drivers.pair.merge import StreamMerger
from hardware.drivers.wiring import require_unique
from hardware.events import Alarm, Event, Samples, Sync
from hardware.layout import SIGNALS, Layout
from hardware.limits import Limits
from hardware.options import Options
from hardware.registry import drivers, load_driver

_HEAD_START_S = 1.0
_EYE = {name for name in SIGNALS if name.startswith("eye")}


class PairOptions(Options):
    """Two devices on one clock. Each half is a `[device]` table itself."""

    first: dict[str, Any]
    """The device that has the eye, the clock and the outputs."""
    second: dict[str, Any]
    """The device that adds spikes, lines or channels."""

    @field_validator("first", "second")
    @classmethod
    def _is_a_device(cls, table: dict[str, Any]) -> dict[str, Any]:
        try:
            _make_driver(table)
        except ValidationError as failure:
            for error in failure.errors():
                if error["type"] == "extra_forbidden":
                    raise ValueError(f"unknown key {error['loc'][-1]}") from None
            raise
        return table


def _make_driver(table: dict[str, Any]) -> Driver:
    rest = dict(table)
    name, known = rest.pop("driver", None), sorted(set(drivers()) - {"pair"})
    if name not in known:
        raise ValueError(f"driver should be one of {', '.join(known)}")
    driver = load_driver(name)
    return driver(driver.options.model_validate(rest))


class Pair(Driver):
    options = PairOptions

    def __init__(self, options: PairOptions | tuple[Device, Device]) -> None:
        if isinstance(options, PairOptions):
            options = _make_driver(options.first), _make_driver(options.second)
        self._first, self._second = options
        self.has_outputs, self.shows_targets = self._first.has_outputs, self._first.shows_targets
        self.plays, self.stabilises = self._first.plays, self._first.stabilises
        self.has_valve = self._first.has_valve
        if self._first.lines is not None and self._second.lines is not None:
            self.lines = self._first.lines | self._second.lines
        self._inbox: deque[Event] = deque()
        self._reader = threading.Thread(target=self._read_second, daemon=True)
        self._flowing, self._closing = threading.Event(), threading.Event()
        self._began: float | None = None
        self._sync: Sync | None = None

    @property
    def homing(self) -> bool:
        return self._first.homing

    def set_limits(self, limits: Limits) -> None:
        self._first.set_limits(limits)

    def refusal(self, play: Play) -> str | None:
        return self._first.refusal(play)

    def open(self) -> Layout:
        try:
            first, second = self._first.open(), self._second.open()
            layout = _join(first, second)
        except BaseException:
            self.close()
            raise
        self._merger, self._first_has_all = StreamMerger(first, second), not second.channels
        return layout

    def read(self, until: int | None = None) -> list[Event]:
        if self._second.can_wait:
            first_events, second_events = self._first.read(until), self._second.read()
        elif self._second_is_under_way():
            first_events = self._first.read(until)
            second_events = [self._inbox.popleft() for _ in range(len(self._inbox))]
        else:
            return []
        events = self._merger.merge(first_events, second_events)
        self._sync = next((e for e in reversed(events) if isinstance(e, Sync)), self._sync)
        return events

    def read_newest(self) -> Newest | None:
        """Only where the first device has every channel: the second's come later."""
        return self._first.read_newest() if self._first_has_all else None

    def send(self, command: Command) -> None:
        self._first.send(command)

    def inspect(self) -> list[Finding]:
        remedy = "wire one source of pulses to both devices, and name it `sync` in their `lines`"
        sync = Finding("sync", "the devices share no pulses", remedy)
        if self._sync:
            drift, error_ms = self._sync.drift_ppm, abs(self._sync.error_us) / 1000
            sync = Finding("sync", f"drift {drift:+.0f} ppm; last pulse {error_ms:.2f} ms out")
        return [*self._first.inspect(), *self._second.inspect(), sync]

    def close(self) -> None:
        self._closing.set()
        try:
            self._first.close()
        finally:
            if self._reader.is_alive():
                self._reader.join()
            self._second.close()

    def _second_is_under_way(self) -> bool:
        """The second starts first, so that it covers the whole of the recording."""
        if self._began is None:
            self._began = time.perf_counter()
            self._reader.start()
        return time.perf_counter() - self._began > _HEAD_START_S or self._flowing.wait(0.01)

    def _read_second(self) -> None:
        """In a thread of its own, so that waiting for it never delays the eye."""
        try:
            while not self._closing.is_set():
                events: Sequence[Event] = self._second.read()
                self._inbox.extend(events)
                if any(isinstance(event, Samples) for event in events):
                    self._flowing.set()
        except Exception as error:  # the first device's recording goes on
            text = f"the second device has failed: {error!r}"
            self._inbox.append(Alarm(0, text, "device-down"))


def _join(first: Layout, second: Layout) -> Layout:
    channels, units = first.channels + second.channels, first.units + second.units
    try:
        require_unique("the channel", (channel.name for channel in channels))
        require_unique("the cell", (f"{unit.cell} ({unit.kind})" for unit in units))
    except ValueError as error:
        raise DeviceError(f"device.first and device.second: {error}") from None
    with_eye = [half for half in (first, second) if any(c.name in _EYE for c in half.channels)]
    delays_ms = {
        half.eye_delay_ms for half in (first, second) if half.eye_delay_ms or half in with_eye
    }
    if len(delays_ms) > 1:
        raise DeviceError(
            "device.first and device.second differ in eye_delay_ms; give it to each that has eye "
            "channels, and to no other"
        )
    return structs.replace(
        first,
        channels=channels,
        units=units,
        analog_filter=next(
            (h.analog_filter for h in with_eye if h.analog_filter), first.analog_filter
        ),
        truth=first.truth | second.truth,
        eye_delay_ms=max(delays_ms, default=0.0),
    )
