"""Stand-ins for nidaqmx's classes. A test holds their names and signatures to the real ones."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np

from hardware.drivers.ni.daqmx import DaqError, constants
from hardware.mock.emulators.ni_converters import PINS, Converters
from hardware.mock.emulators.ni_models import BoardModel

_Mode = constants.AcquisitionType


class Backplane(Protocol):
    """The board that the tasks run on."""

    converters: Converters
    underflow_code: int

    def describe(self) -> "Device": ...
    def require_reachable(self, task: "Task") -> None: ...
    def reserve(self, task: "Task") -> None: ...
    def let_call_time_pass(self, committing: bool) -> None: ...
    def outputs_changed(self) -> None: ...
    def set_line(self, line: str, level: bool) -> None: ...


class CIChannel:
    __slots__ = ("ci_count_edges_term",)


class PhysicalChannels:
    def __init__(self, names: Iterable[str]) -> None:
        self.channel_names = list(names)


class Device:
    serial_num = 0x1F10CC

    def __init__(self, name: str, model: BoardModel) -> None:
        def numbered(kind: str, count: int) -> list[str]:
            return [f"{name}/{kind}{number}" for number in range(count)]

        self.product_type = f"{model.product_type} (emulated)"
        self.product_category = constants.ProductCategory[model.category]
        self.ai_physical_chans = PhysicalChannels(numbered("ai", model.analog_inputs))
        self.ao_physical_chans = PhysicalChannels(numbered("ao", model.analog_outputs))
        self.ci_physical_chans = PhysicalChannels(numbered("ctr", model.counters))
        ports = (numbered(f"port{port}/line", count) for port, count in model.output_lines.items())
        self.do_lines = PhysicalChannels(line for port in ports for line in port)
        self.terminals = [f"/{each}" for each in numbered("PFI", model.terminals)]
        self.terminals.append(f"/{name}/ai/SampleClock")


class Timing:
    def __init__(self) -> None:
        self._rate, self._source, self._mode, self._size = 0.0, "", None, 0

    def cfg_samp_clk_timing(
        self,
        rate: float,
        source: str = "",
        active_edge: Any = constants.Edge.RISING,
        sample_mode: Any = _Mode.FINITE,
        samps_per_chan: int = 1000,
    ) -> None:
        self._rate, self._source = rate, source
        self._mode, self._size = sample_mode, samps_per_chan


class Channels:
    """All four of a task's collections."""

    def __init__(self, add: Callable[[str, str, Any], None]) -> None:
        self._add = add

    def add_ai_voltage_chan(
        self,
        physical_channel: str,
        name_to_assign_to_channel: str = "",
        terminal_config: Any = constants.TerminalConfiguration.DEFAULT,
        min_val: float = -5.0,
        max_val: float = 5.0,
    ) -> None:
        self._add("ai", physical_channel, (min_val, max_val))

    def add_ci_count_edges_chan(self, counter: str) -> CIChannel:
        self._add("ci", counter, channel := CIChannel())
        return channel

    def add_ao_voltage_chan(self, physical_channel: str) -> None:
        self._add("ao", physical_channel, None)

    def add_do_chan(self, lines: str) -> None:
        self._add("do", lines, None)


class InStream:
    def __init__(self, task: "Task") -> None:
        self._task = task
        self._buffer: np.ndarray | None = None  # a row a channel

    @property
    def avail_samp_per_chan(self) -> int:
        self._task._board.require_reachable(self._task)
        count = 0 if self._buffer is None else self._buffer.shape[1]
        if count > self._task.timing._size:
            raise DaqError("The application is not able to keep up with the hardware.", -200279)
        return count

    def _put(self, data: np.ndarray) -> None:
        if self._task.timing._mode == _Mode.CONTINUOUS:
            self._buffer = data if self._buffer is None else np.hstack([self._buffer, data])

    def _get(self, data: np.ndarray, count: int, dtype: type) -> int:
        if self.avail_samp_per_chan < count or self._buffer is None:
            raise DaqError("Some or all of the samples have not yet been acquired.", -200284)
        if data.dtype != dtype or not data.flags.c_contiguous or data.shape[-1] != count:
            raise DaqError("The array is not shaped correctly.", -1)
        data[...], self._buffer = self._buffer[:, :count], self._buffer[:, count:]
        return count


class OutStream:
    __slots__ = ("_task", "output_buf_size", "regen_mode", "relative_to")

    def __init__(self, task: "Task") -> None:
        self._task, self.output_buf_size = task, 0
        self.regen_mode = constants.RegenerationMode.ALLOW_REGENERATION
        self.relative_to = constants.WriteRelativeTo.CURRENT_WRITE_POSITION

    @property
    def total_samp_per_chan_generated(self) -> int:
        return self._converters().generated

    def _converters(self) -> Converters:
        board = self._task._board
        board.require_reachable(self._task)
        if self._task._running and board.converters.underran:
            raise DaqError(
                "The generation has stopped to prevent regeneration.", board.underflow_code
            )
        return board.converters

    def _put(self, pins: list[int], volts: np.ndarray) -> None:
        converters = self._converters()
        follows = self.relative_to == constants.WriteRelativeTo.CURRENT_WRITE_POSITION
        fresh = self.regen_mode == constants.RegenerationMode.DONT_ALLOW_REGENERATION
        if not fresh or follows != self._task._running:
            raise DaqError("Old samples would go out.", -200287)
        if converters.queued + volts.shape[1] > self.output_buf_size:
            raise DaqError("There is no room in the buffer yet.", -200292)
        converters.queue(pins, volts)


class Task:
    def __init__(self, _board: Backplane) -> None:
        self._board, self._kind, self._running, self._closed = _board, "", False, False
        self._channels: dict[str, Any] = {}
        self.ai_channels = self.ci_channels = Channels(self._add)
        self.ao_channels = self.do_channels = Channels(self._add)
        self.timing, self.in_stream, self.out_stream = Timing(), InStream(self), OutStream(self)
        self._committed: object = None  # the settings that the board has been programmed with

    @property
    def devices(self) -> list[Device]:
        return [self._board.describe()]

    def control(self, action: Any) -> None:
        self._board.reserve(self)
        self._committed = self._program() if action == constants.TaskMode.TASK_COMMIT else None
        if self._streams and not self._committed:
            self._board.converters.discard()

    def start(self) -> None:
        self._board.reserve(self)
        if self._running:
            raise DaqError("The operation cannot be performed while the task is running.", -200479)
        self._program()
        self._board.let_call_time_pass(committing=False)
        self._running = True
        if self._streams:
            self._board.converters.start()
            self._board.outputs_changed()

    def read(self, number_of_samples_per_channel: Any = None, timeout: float = 10.0) -> list[float]:
        """Only of an internal channel, such as _ao0_vs_aognd."""
        self._board.reserve(self)
        (pin,) = self._pins()
        return [float(self._board.converters.volts[pin])] * number_of_samples_per_channel

    def write(self, data: Any, auto_start: Any = None, timeout: float = 10.0) -> None:
        self._board.reserve(self)
        if self._kind == "do" and isinstance(data, bool):
            self._board.set_line(next(iter(self._channels)), data)
            return
        pins = self._pins()
        if np.ndim(data) != self._streams + (len(pins) > 1):
            raise DaqError("The data do not suit the task.", -200524)
        if not np.abs(data).max() <= 10:
            raise DaqError("A sample is beyond the range of the output.", -200561)
        if self._streams:
            self.out_stream._put(pins, np.reshape(data, (len(pins), -1)))
        else:
            self._board.converters.volts[pins] = data
        self._board.outputs_changed()

    def stop(self) -> None:
        if self._streams and self._running:
            self._board.converters.stop()
            self._board.outputs_changed()
        self._running = False

    def close(self) -> None:
        programmed = self._running or self._committed
        self.stop()
        self._closed = True
        if self._streams and programmed:
            self._board.converters.discard()
        if programmed:  # giving the board's resources back is taken to be as slow as a commit
            self._board.let_call_time_pass(committing=True)

    @property
    def _streams(self) -> bool:
        return self._kind == "ao" and self.timing._mode is not None

    def _pins(self) -> list[int]:
        pins = [int(name.partition("ao")[2].partition("_")[0]) for name in self._channels]
        if max(pins) >= PINS:
            raise DaqError("Physical channel specified does not exist on this device.", -200170)
        return pins

    def _program(self) -> object:
        """Only a commit makes this last beyond the next stop, and only until a setting changes."""
        if self._streams and not self._board.converters.queued:
            raise DaqError("The output buffer is empty.", -200462)
        settings = vars(self.timing).copy()
        if settings != self._committed:
            self._committed = None
            self._board.let_call_time_pass(committing=True)
        return settings

    def _add(self, kind: str, name: str, detail: Any) -> None:
        self._kind, self._channels[name] = kind, detail
        self._board.require_reachable(self)


class AnalogMultiChannelReader:
    def __init__(self, task_in_stream: InStream) -> None:
        self._stream = task_in_stream

    def read_many_sample(
        self, data: np.ndarray, number_of_samples_per_channel: int = -1, timeout: float = 10.0
    ) -> int:
        return self._stream._get(data, number_of_samples_per_channel, np.float64)


class CounterReader:
    def __init__(self, task_in_stream: InStream) -> None:
        self._stream = task_in_stream

    def read_many_sample_uint32(
        self, data: np.ndarray, number_of_samples_per_channel: int = -1, timeout: float = 10.0
    ) -> int:
        return self._stream._get(data, number_of_samples_per_channel, np.uint32)
