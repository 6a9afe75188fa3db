"""From the board's events to samples, spikes and edges."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hardware.drivers.harp.frames import EVENT, S16, U8, WRITE, Frame, Register
from hardware.drivers.harp.options import OUTPUTS, HarpOptions
from hardware.drivers.harp.pulses import PulseWidths
from hardware.drivers.timeline import Mark, Timeline
from hardware.drivers.wiring import SYNC

NATIVE_HZ = 1000.0
LIMITS = (-32768, 32767)
PERIOD_US, JITTER_US = 1000, 200

_TTL_VOLTS = 1.5


class HeldSample(NamedTuple):
    """The stream's next sample: its centre has come, and the rest is being waited for."""

    sample: int
    centre: bytes  # as its frame has it
    last_us: int  # the stamp of the board's latest sample, which is the centre or the one after it
    last_is_centre: bool


class HarpInputs:
    """Accepts a sample only if the samples before and after it arrived undamaged and on time.

    An overflow can splice two frames into one, and the checksum passes one such splice in 256.
    A splice always stands next to a hole, so waiting 1 ms for the next frame rules it out.
    """

    def __init__(self, options: HarpOptions, timeline: Timeline) -> None:
        self._timeline = timeline
        self.columns = np.array([int(signal.input[-1]) for signal in options.channels], np.int64)
        uses: dict[str, int | str] = {train.input: i for i, train in enumerate(options.spikes)}
        uses |= {input_: line for line, input_ in options.lines.items()}
        self._di0_use = uses.pop("DI0", None)
        self._analog_pulse_uses = {int(input_[-1]): use for input_, use in uses.items()}
        self._threshold = _TTL_VOLTS / options.range_volts * 32768
        self._sync_output = OUTPUTS[SYNC] if options.send_sync else 0
        self._index = self._time_us = 0  # of the latest sample
        self._held: bytes | None = None  # that sample, unless damage has followed it
        self._before_held = b""  # its predecessor
        self._in_step = False  # it followed its predecessor properly
        self._marks_since_held: list[Mark] = []  # what has come after it
        self._level: int | None = None
        self._rows: list[bytes] = []
        self._marks: list[Mark] = []
        self._last_row: np.ndarray | None = None
        self._stop: int | None = None  # the end of what has been passed on
        self._stop_before_gap: int | None = None
        self.widths = PulseWidths()

    def take(self, frames: Iterable[Frame | None]) -> None:
        for frame in frames:
            if frame is None or frame.time_us is None:
                self._timeline.note_loss_cause("bytes were lost or damaged on the serial line")
                self.interrupt()
            elif frame[:3] == (EVENT, Register.ANALOG, S16) and len(frame.payload) == 8:
                self._add_sample(frame.time_us, frame.payload)
            elif frame[:3] == (EVENT, Register.DIGITAL_IN, U8):
                self._add_edge(frame.time_us, frame.value & 1)
            elif frame[:2] == (WRITE, Register.SET) and frame.value & self._sync_output:
                self._add_mark(
                    frame.time_us, SYNC, 1
                )  # the reply is stamped as the output switches
        self._flush()

    def held(self) -> HeldSample | None:
        """None from a hole until the stream flows again, and so until the gap is reported."""
        if self._held is None or not self._in_step or self._stop != self._index:
            return None
        if (place := self._timeline.awaited_sample()) is None:
            return None
        sample, past_centre = place
        centre = self._before_held if past_centre else self._held
        return HeldSample(sample, centre, self._time_us, not past_centre)

    def interrupt(self) -> None:
        self._flush()
        self._held = self._level = self._last_row = None
        self._marks_since_held, self._stop_before_gap = [], self._stop

    def _add_sample(self, time_us: int, payload: bytes) -> None:
        step_us = time_us - self._time_us
        in_step = abs(step_us - PERIOD_US) <= JITTER_US
        if self._held is None or not in_step:
            self.interrupt()
            in_step = False
        elif self._in_step:
            self._before_held = self._held
            self._rows.append(self._held)
            self._marks += self._marks_since_held
        self._index += round(step_us / PERIOD_US)
        self._time_us, self._held, self._in_step, self._marks_since_held = (
            time_us,
            payload,
            in_step,
            [],
        )

    def _add_edge(self, time_us: int, level: int) -> None:
        if self._di0_use is None:
            return
        if level == self._level:
            self._timeline.note_loss_cause("an edge on DI0 was lost")
            self.interrupt()
        self._level = level
        if warning := self.widths.edge(time_us, level):
            self._timeline.alarm(warning)
        if level or isinstance(self._di0_use, str):
            self._add_mark(time_us, self._di0_use, level)

    def _add_mark(self, time_us: int, unit_or_line: int | str, level: int) -> None:
        after = (time_us - self._time_us) / PERIOD_US
        if -1 <= after <= 2:
            self._marks_since_held.append((self._index + after, unit_or_line, level))
        else:
            self.interrupt()

    def _flush(self) -> None:
        if not self._rows:
            return
        rows = np.frombuffer(b"".join(self._rows), "<i2").reshape(-1, 4)
        first, self._stop = self._index - len(rows), self._index
        if first == self._stop_before_gap:  # a step back of just the hole's length would hide it
            self._timeline.restart("its clock jumped")
        self._stop_before_gap = None
        if self._analog_pulse_uses:
            self._find_pulses(first, rows)
        self._timeline.push(first, rows.take(self.columns, axis=1), self._marks)
        self._rows, self._marks = [], []

    def _find_pulses(self, first: int, rows: np.ndarray) -> None:
        before = rows[0] if self._last_row is None else self._last_row
        self._last_row = rows[-1]
        high = np.vstack([before, rows]) > self._threshold
        for column, unit_or_line in self._analog_pulse_uses.items():
            for row in np.flatnonzero(np.diff(high[:, column])).tolist():
                level = int(high[row + 1, column])
                if level or isinstance(unit_or_line, str):
                    self._marks.append((first + row - 0.5, unit_or_line, level))
