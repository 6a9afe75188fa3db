"""A device that is opened again in the middle of a run, and keeps to that run's clock."""

import time
from collections.abc import Callable, Sequence

from msgspec import structs

from acq.errors import describe
from acq.recording.joining import ClockShift, difference
from hardware.commands import Command, Play
from hardware.device import Device, DeviceError, Newest
from hardware.events import Alarm, Event, Gap, Samples
from hardware.layout import Layout

_RETRY_S = 0.1


class ContinuedDevice(Device):
    """`connect` it at once, which makes its outputs safe. Then say what it is to `follow`.

    If it is not there, `read` keeps trying, as a driver does when its cable is pulled.
    """

    def __init__(self, device: Device, clock: Callable[[], float] = time.monotonic) -> None:
        self.can_wait, self.has_outputs = device.can_wait, device.has_outputs
        self.plays, self.stabilises = device.plays, device.stabilises
        self.shows_targets, self.has_valve = device.shows_targets, device.has_valve
        self.lines = device.lines
        self.found: Layout | None = None  # None until it has been opened
        self.error_text = ""
        self._device, self._clock = device, clock
        self._retry_at = 0.0
        self._alarmed = False
        self._shift: ClockShift | None = None
        self._early: list[Event] = []  # before the first samples, their times cannot be placed

    @property
    def homing(self) -> bool:
        return self._device.homing

    def refusal(self, play: Play) -> str | None:
        return self._device.refusal(play)

    def connect(self) -> None:
        try:
            self.found = self._device.open()
        except (DeviceError, OSError) as error:
            self.error_text, self._retry_at = describe(error), self._clock() + _RETRY_S

    def follow(
        self, layout: Layout, last: Samples | None, reason: str, due: Callable[[], int]
    ) -> None:
        """`last` is the run's last block, and `due` gives the number that a sample has now."""
        self._layout, self._reason, self._due = layout, reason, due
        self._stop = last.stop if last else 0
        self._spikes_complete = last.complete(layout.rate_hz) if last else 0

    def open(self) -> Layout:
        return self._layout

    def read(self, until: int | None = None) -> Sequence[Event]:
        if self.found is None:
            return self._wait_for_device()
        if shift := self._shift:
            own_until = None if until is None else until - shift.samples
            return list(map(shift, self._device.read(own_until)))
        if mismatch := difference(self._layout, self.found):
            raise DeviceError(f"the device is not the one that the run began with: {mismatch}")
        events = self._device.read()
        alarms: list[Event] = [
            structs.replace(each, sample=self._stop) for each in events if isinstance(each, Alarm)
        ]
        self._early += [each for each in events if not isinstance(each, Alarm)]
        blocks = [each for each in events if isinstance(each, Samples)]
        if not blocks:
            return alarms
        first = max(self._stop + 1, self._due() - (blocks[-1].stop - blocks[0].first))
        self._shift = ClockShift(self._layout, first - blocks[0].first, earliest=self._stop)
        gap = Gap(self._spikes_complete, first - self._spikes_complete, self._reason)
        return [*alarms, gap, *map(self._shift, self._early)]

    def read_newest(self) -> Newest | None:
        if self._shift is None or (newest := self._device.read_newest()) is None:
            return None
        first, counts = newest
        return first + self._shift.samples, counts

    def send(self, command: Command) -> None:
        if self.found:
            self._device.send(command)

    def close(self) -> None:
        if self.found:
            self._device.close()

    def _wait_for_device(self) -> list[Event]:
        if not self._alarmed:
            self._alarmed = True
            text = f"{self.error_text}; recording will resume once it is back"
            return [Alarm(self._stop, text, "device-down")]
        if self._clock() >= self._retry_at:
            self.connect()
        else:
            time.sleep(0.02)
        return []
