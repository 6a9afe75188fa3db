"""From the plugin's messages to samples, spikes and edges."""

import numpy as np

from hardware.drivers.open_ephys import bandpass
from hardware.drivers.open_ephys.messages import TTL, Data, DataContent, Message, Spike, TtlEvent
from hardware.drivers.open_ephys.options import OpenEphysOptions
from hardware.drivers.open_ephys.routing import Routing
from hardware.drivers.timeline import Mark, Timeline


class OpenEphysInputs:
    """Gathers each block's channels. A lost message may have been a spike, so it is a gap."""

    def __init__(self, options: OpenEphysOptions, timeline: Timeline, native_hz: float) -> None:
        self._timeline, self._native_hz = timeline, native_hz
        self._wanted = [signal.channel - 1 for signal in options.channels]
        self._options, self.routing = options, Routing(options, timeline.alarm)
        self._block: tuple[int, int] | None = None  # its first sample and its length
        self._columns: dict[int, bytes] = {}
        self._block_is_forwarded = False
        self._marks: list[Mark] = []
        self.message_num: int | None = None

    def take(self, message: Message | str) -> None:
        if isinstance(message, str):
            self._timeline.spoil(message)
            return
        header, data = message
        self._check_message_number(header.message_num)
        match header:
            case Data():
                self._add_channel_block(header.content, data)
            case Spike(spike=spike):
                if (unit := self.routing.unit(spike.electrode, spike.sorted_id)) is not None:
                    self._marks.append((spike.sample_num, unit, 1))
            case TtlEvent(content=event) if event.type == TTL:
                if (line := self.routing.line(data[0] + 1, event.source_node)) is not None:
                    self._marks.append((event.sample_num, line, data[1]))

    def _check_message_number(self, number: int) -> None:
        last, self.message_num = self.message_num, number
        if last is None or (number - last) % 2**32 == 1:  # the plugin's count is an int32
            return
        if number <= last:
            self._timeline.restart("acquisition was restarted")
            self._block, self._marks = None, []
        self._timeline.spoil("messages were lost")

    def _add_channel_block(self, content: DataContent, data: bytes) -> None:
        if content.sample_rate != self._native_hz:
            self._timeline.down(
                f"the sample rate has changed to {content.sample_rate:g} Hz",
                f"set it back to {self._native_hz:g} Hz",
            )
            return
        first, count = block = content.sample_num, content.num_samples
        if block != self._block or content.channel_num in self._columns:
            self._block, self._columns, self._block_is_forwarded = block, {}, False
        self._columns[content.channel_num] = data
        if fault := bandpass.fault(self._options, content.channel_num + 1, data):
            self._timeline.spoil(fault)
        if not self._block_is_forwarded and all(
            channel in self._columns for channel in self._wanted
        ):
            joined = b"".join(self._columns[channel] for channel in self._wanted)
            rows = np.frombuffer(joined, "<f4").reshape(-1, count).T
            # One from far away was stamped before the clock jumped.
            marks = [m for m in self._marks if -self._native_hz < m[0] - first < 2 * count]
            if len(marks) < len(self._marks):
                self._timeline.spoil("spikes or events came with the wrong time")
            self._timeline.push(first, rows, marks)
            self._block_is_forwarded, self._marks = True, []
