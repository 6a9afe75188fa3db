"""The analog inputs, and the counters that share their sample clock."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hardware.drivers.ni.daqmx import Daqmx, constants
from hardware.drivers.ni.options import NiOptions
from hardware.drivers.timeline import Mark, Timeline

#: The counters are read at this rate, so a spike is timed to 0.1 ms.
NATIVE_HZ = 10_000.0

_BUFFER = 100_000
_MIN_READ = 10  # samples that are worth a read
_MAX_EDGES = 4  # in one period; more is a fault, not a cell


class NiInputs:
    """`before_slow_call` is called before each call that programs the board."""

    def __init__(
        self,
        options: NiOptions,
        daqmx: Daqmx,
        new_task: Callable[[], Any],
        timeline: Timeline,
        before_slow_call: Callable[[], None],
    ) -> None:
        self._before_slow_call = before_slow_call
        self._timeline, self._width = timeline, len(options.channels)
        board, volts = options.name, options.range_volts
        timing = {"sample_mode": constants.AcquisitionType.CONTINUOUS, "samps_per_chan": _BUFFER}
        self._analog = new_task()
        for signal in options.channels:
            self._analog.ai_channels.add_ai_voltage_chan(
                f"{board}/{signal.input}",
                terminal_config=constants.TerminalConfiguration[options.terminals.upper()],
                min_val=-volts,
                max_val=volts,
            )
        self._analog.timing.cfg_samp_clk_timing(NATIVE_HZ, **timing)
        self._counters = []
        for number, terminal in enumerate(options.counted()):
            task = new_task()
            channel = task.ci_channels.add_ci_count_edges_chan(f"{board}/ctr{number}")
            channel.ci_count_edges_term = f"/{board}/{terminal}"
            task.timing.cfg_samp_clk_timing(NATIVE_HZ, f"/{board}/ai/SampleClock", **timing)
            self._counters.append(task)
        self._tasks = [*self._counters, self._analog]  # the clock starts last
        for task in self._tasks:
            before_slow_call()
            task.control(constants.TaskMode.TASK_COMMIT)  # a busy board or a bad route shows now
        self._voltages = daqmx.AnalogMultiChannelReader(self._analog.in_stream)
        self._readers = [daqmx.CounterReader(task.in_stream) for task in self._counters]
        self._uses: list[int | str] = [*range(len(options.spikes)), *options.lines]
        self._totals: np.ndarray | None = None
        self._index = 0
        self.started = False
        #: How far behind the board the samples are to be passed on.
        self.hold_back_s = 0.0

    def identity(self) -> str:
        device = self._analog.devices[0]
        return f"{device.product_type}, serial number {device.serial_num:X}"

    def start(self) -> None:
        for task in self._tasks:
            self._before_slow_call()
            task.start()
        self.started = True
        self._timeline.expect()

    def waiting(self) -> int:
        """How many samples to pass on now."""
        count = min(task.in_stream.avail_samp_per_chan for task in self._tasks)
        count -= round(self.hold_back_s * NATIVE_HZ)
        return count if count >= _MIN_READ else 0

    def forward_samples(self, count: int) -> None:
        volts = np.empty((self._width, count))
        totals = np.empty((len(self._readers), count), np.uint32)
        self._voltages.read_many_sample(volts, count, timeout=0.02)
        for reader, row in zip(self._readers, totals, strict=True):
            reader.read_many_sample_uint32(row, count, timeout=0.02)
        self._timeline.push(self._index, volts.T, self._marks(totals))
        self._index += count

    def _marks(self, totals: np.ndarray) -> list[Mark]:
        before = totals[:, :1] if self._totals is None else self._totals
        self._totals = totals[:, -1:]
        edges = np.diff(totals, prepend=before)  # unsigned, so a wrap takes care of itself
        if (implausible := edges > _MAX_EDGES).any():
            self._timeline.spoil("a counter jumped")
            edges[implausible] = 0
        return [
            (self._index + row - 0.5, self._uses[counter], 1)
            for counter, row in np.argwhere(edges).tolist()
            for _ in range(edges[counter, row])
        ]
