"""The driver: a subscriber to the plugin's data port, and a heartbeat to the port above it."""

import contextlib
import json
import math
import time
import uuid

import zmq

from hardware.device import DeviceError, Driver, Finding
from hardware.drivers.open_ephys import bandpass
from hardware.drivers.open_ephys.inputs import OpenEphysInputs
from hardware.drivers.open_ephys.messages import CUT_SHORT, Data, DataContent, parse
from hardware.drivers.open_ephys.options import OpenEphysOptions
from hardware.drivers.timeline import Clock, Timeline
from hardware.events import Event
from hardware.layout import Layout

_SPIKE_DELAY_S = 0.01  # the spike detector reports a peak once it has the rest of the waveform
_SILENCE_S, _HEARTBEAT_S, _LONGEST_READ_S = 0.5, 2.0, 0.02
_QUEUE = 100_000


class OpenEphys(Driver):
    options = OpenEphysOptions
    timeout_s = 3.0

    def __init__(
        self, options: OpenEphysOptions, clock: Clock = time.perf_counter, wait_s: float = 0.01
    ) -> None:
        self._options, self._clock, self._wait_ms = options, clock, round(wait_s * 1000)
        self._name = f"Open Ephys at {options.host}:{options.port}"
        self.lines = frozenset(options.lines)
        self._context: zmq.Context[zmq.Socket[bytes]] | None = None
        self._data: zmq.Socket[bytes] | None = None
        self._identity = {"application": "flocculus", "uuid": str(uuid.uuid4())}
        self._last_heartbeat_at = -math.inf

    def open(self) -> Layout:
        self._context = zmq.Context()
        try:
            self._stream = stream = self._probe_stream()
            self._heartbeat_socket = self._connect(zmq.DEALER, self._options.port + 1, queue=1)
        except DeviceError as error:
            self.close()
            raise DeviceError(f"{self._name}: {error}") from None
        limits = self._options.limits()
        self._timeline = Timeline(
            self._name, stream.sample_rate, limits, self._clock, _SPIKE_DELAY_S
        )
        self.inputs = OpenEphysInputs(self._options, self._timeline, stream.sample_rate)
        return self._options.layout(self._timeline.rate_hz, 1.0, limits)

    def read(self, until: int | None = None) -> list[Event]:
        if self._data is None:  # not sooner, or the run would start with a backlog
            self._data = self._connect(zmq.SUB, self._options.port, _QUEUE)
            self._timeline.expect()
        self._send_heartbeat()
        deadline, wait_ms = time.perf_counter() + _LONGEST_READ_S, self._wait_ms
        while self._data.poll(wait_ms):
            self.inputs.take(parse(self._data.recv_multipart()))
            wait_ms = 0
            if time.perf_counter() > deadline:
                break
        if self._timeline.silence_s > _SILENCE_S:
            remedy = "start acquisition in the GUI, and recording will resume by itself"
            self._timeline.down("its data have stopped", remedy)
        return self._timeline.drain()

    def inspect(self) -> list[Finding]:
        stream = self._stream
        text = f"{self._name}: stream {stream.stream}, {stream.sample_rate:g} Hz"
        return [Finding("device", text), *self.inputs.routing.findings()]

    def close(self) -> None:
        if self._context:
            self._context.destroy(linger=0)
        self._context = None

    def _probe_stream(self) -> DataContent:
        """Listen to one whole block, to learn the rate and see that every channel is sound."""
        blocks: dict[int, set[int]] = {}
        parse_errors: set[str] = set()
        deadline = time.perf_counter() + self.timeout_s
        with self._connect(zmq.SUB, self._options.port, _QUEUE) as socket:
            while time.perf_counter() < deadline:
                if not socket.poll(20):
                    continue
                message = parse(socket.recv_multipart())
                if isinstance(message, str):
                    parse_errors.add(message)
                elif isinstance(message[0], Data):
                    content = message[0].content
                    channel = content.channel_num + 1
                    if fault := bandpass.fault(self._options, channel, message[1]):
                        raise DeviceError(fault)
                    blocks.setdefault(content.sample_num, set()).add(channel)
                    if len(blocks) == 3:  # the first may have been joined half way
                        self._require_channels(set().union(*blocks.values()))
                        return content
        if CUT_SHORT in parse_errors:
            raise DeviceError(CUT_SHORT)
        if parse_errors:
            raise DeviceError("its messages cannot be read; use ZMQ Interface 0.3 or later")
        raise DeviceError(
            "no data are arriving; put a ZMQ Interface on that port after the spike sorter, "
            "select at least one channel in it, and start acquisition"
        )

    def _require_channels(self, sent: set[int]) -> None:
        for signal in self._options.channels:
            if signal.channel not in sent:
                raise DeviceError(
                    f"channel {signal.channel} ({signal.name}) is not being sent; "
                    "select it in the ZMQ Interface"
                )

    def _connect(self, kind: int, port: int, queue: int) -> zmq.Socket[bytes]:
        assert self._context
        socket = self._context.socket(kind)
        socket.linger, socket.hwm = 0, queue
        # Without traffic of its own, a subscriber would never notice that its peer is gone.
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 1, 1
        if kind == zmq.SUB:
            socket.subscribe(b"")
        try:
            socket.connect(f"tcp://{self._options.host}:{port}")
        except zmq.ZMQError:
            socket.close()
            raise DeviceError("that is not an address; correct `host`") from None
        return socket

    def _send_heartbeat(self) -> None:
        """This only lists us in the GUI, so a reply is never waited for."""
        if self._clock() - self._last_heartbeat_at < _HEARTBEAT_S:
            return
        self._last_heartbeat_at = self._clock()
        while self._heartbeat_socket.poll(0):
            self._heartbeat_socket.recv_multipart()
        with contextlib.suppress(zmq.Again):
            beat = json.dumps(self._identity | {"type": "heartbeat"}).encode()
            self._heartbeat_socket.send_multipart([b"", beat], zmq.NOBLOCK)
