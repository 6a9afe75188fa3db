"""The rig's watch over what has not yet reached the disk."""

import time
from collections.abc import Callable

from acq.bus.messages import Hello
from hardware.events import Alarm

_STALL_S = 1.0
_LOW_BYTES = 500 << 20


class DiskWatch:
    """Turns the recorder's heartbeats, or their absence, into alarms."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.recorder = Hello()
        self.trouble = ""
        self._clock = clock
        self._progress = clock()
        self._warned_low = False

    def update(self, hello: Hello) -> None:
        if hello.stored > self.recorder.stored:
            self._progress = self._clock()
        self.recorder = hello

    def alarm(self, held_bytes: int, sample: int) -> Alarm | None:
        """A new thing to tell the experimenter, if there is one."""
        now, before, free = self._clock(), self.trouble, self.recorder.disk_free
        if not held_bytes:
            self._progress = now
        stalled = "the disk or the recorder has stalled" if now - self._progress > _STALL_S else ""
        self.trouble = self.recorder.trouble or stalled
        if self.trouble and not before:
            text = f"nothing is reaching the disk, so data is being held in memory: {self.trouble}"
            return Alarm(sample, text, "disk-stalled")
        if before and not self.trouble:
            text = "data is reaching the disk again, and none was lost"
            return Alarm(sample, text, "disk-back", "note")
        if free is not None and free < _LOW_BYTES and not self._warned_low:
            self._warned_low = True
            return Alarm(sample, f"only {free >> 20} MB is left on the disk", "disk-low", "warning")
        return None
