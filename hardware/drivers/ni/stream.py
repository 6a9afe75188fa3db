"""The board's one hardware-timed output task, which is kept half a second ahead of the present."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from hardware.drivers.ni.daqmx import UNDERRUN_CODES, DaqError, constants

RATE_HZ = 5000.0

#: It is topped up when less than this is left.
REFILL_S = 0.4

_AHEAD = 2500  # samples. What has been written cannot be taken back without a stop
_BUFFER = 4 * _AHEAD


class OutputStream:
    """Samples are numbered on from one start to the next, and `volts` gives any range of them.

    It never repeats old samples. Without new ones it stops (an underrun), and the outputs hold.
    """

    def __init__(self, task: Any, pins: list[str], volts: Callable[[int, int], np.ndarray]) -> None:
        self._task, self._volts = task, volts
        for pin in pins:
            task.ao_channels.add_ao_voltage_chan(pin)
        task.timing.cfg_samp_clk_timing(
            RATE_HZ, sample_mode=constants.AcquisitionType.CONTINUOUS, samps_per_chan=_BUFFER
        )
        task.out_stream.regen_mode = constants.RegenerationMode.DONT_ALLOW_REGENERATION
        task.out_stream.output_buf_size = _BUFFER  # or it would be that of the first write
        self._committed = self.running = False
        self._first = self.written = 0

    def generated(self) -> int:
        """The number of the next sample to go out."""
        if self.running:
            try:
                return self._first + int(self._task.out_stream.total_samp_per_chan_generated)
            except DaqError as error:
                self._handle_underrun(error)
        return self.written

    def fill(self, stop: int | None = None, whole_buffer: bool = False) -> None:
        """Write ahead, but not beyond `stop`, and start if need be."""
        due = self.generated() + (_BUFFER if whole_buffer else _AHEAD)
        if (stop := due if stop is None else min(stop, due)) <= self.written:
            return
        volts = self._volts(self.written, stop)
        try:
            (self._write if self.running else self._start)(volts)
        except DaqError as error:
            self._handle_underrun(error)
        else:
            self.written = stop

    def halt(self) -> None:
        """Stop at once. The outputs hold, and what had not gone out counts as never written."""
        self.written = self.generated()
        self._stop()

    def release(self) -> None:
        """Let go of the pins and the buffer. The next start is slower."""
        self.halt()
        self._task.control(constants.TaskMode.TASK_UNRESERVE)
        self._committed = False

    def _start(self, volts: np.ndarray) -> None:
        task = self._task
        task.out_stream.relative_to = constants.WriteRelativeTo.FIRST_SAMPLE
        self._write(volts)
        task.out_stream.relative_to = constants.WriteRelativeTo.CURRENT_WRITE_POSITION
        if not self._committed:  # or the board is programmed at every start
            task.control(constants.TaskMode.TASK_COMMIT)
            self._committed = True
        task.start()
        self._first, self.running = self.written, True

    def _write(self, volts: np.ndarray) -> None:
        self._task.write(volts if len(volts) > 1 else volts[0], auto_start=False)

    def _handle_underrun(self, error: DaqError) -> None:
        if error.error_code not in UNDERRUN_CODES:
            raise error
        self._stop()

    def _stop(self) -> None:
        if self.running:
            self.running = False
            with contextlib.suppress(DaqError):  # it tells once more that it ran dry
                self._task.stop()
