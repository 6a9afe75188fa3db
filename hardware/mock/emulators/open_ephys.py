"""An emulated Open Ephys GUI with a ZMQ Interface, on real sockets."""

import json
import math
import struct
import time
from typing import Any

import numpy as np
import zmq

from hardware.device import DeviceError
from hardware.drivers.open_ephys.driver import OpenEphys
from hardware.drivers.open_ephys.options import OpenEphysOptions
from hardware.mock.emulators.bench import Bench, DeviceClock, Emulator, WireActivity
from hardware.mock.emulators.open_ephys_chain import RATE_HZ, AdcChain, sorted_ids

BLOCK = 600

_HOST, _STREAM = "127.0.0.1", "Rhythm Data"
_BOARD_NODE, _DETECTOR_NODE = 100, 102
_WAVEFORM = (-80 * np.exp(-((np.arange(40) - 8) ** 2) / 8)).astype("<f4").tobytes()
_AFTER_PEAK = 32  # the detector needs this much more of a spike before it reports it


class OpenEphysEmulator(Emulator):
    """It takes two free ports on loopback. Unplugging it stops acquisition."""

    #: The channels, by their place in the config, that pass through the Bandpass Filter.
    filtered: tuple[int, ...] = ()

    def __init__(self, options: OpenEphysOptions, bench: Bench, crystal: DeviceClock) -> None:
        self._options, self._bench, self.crystal = options, bench, crystal
        self._context = zmq.Context()
        self.address = {"host": _HOST, "port": self._bind()}
        self._channels = [signal.channel - 1 for signal in options.channels] or [0]
        self._chain, self._sorted_ids = AdcChain(options.range_volts), sorted_ids(options.spikes)
        self._listeners = self._surveyed = 0
        self._acquiring = True
        self.message_num = self.heartbeats = 0
        self._latest: int | None = None  # the number of the last message that a run should hear
        self._zero: int | None = None  # the crystal's tick at sample 0
        self._first = 0  # the number of the first of the rows
        self._rows = np.empty((0, len(self._channels)), "<f4")
        self._events: list[tuple[int, dict[str, Any], bytes]] = []

    @property
    def in_use(self) -> bool:
        return 0 < self._surveyed < self._listeners

    def take(self, activity: WireActivity) -> None:
        numbers, times_s = self.crystal.ticks(activity, RATE_HZ)
        if not (self._acquiring and len(numbers)):
            return
        if self._zero is None:
            self._zero = int(numbers[0]) - self._first
        first = int(numbers[0]) - self._zero
        if first != self._first + len(self._rows):  # a gap in a recording
            self._first, self._rows = first, self._rows[:0]
        rows = np.zeros((len(numbers), len(self._channels)), "<f4")
        for i, signal in enumerate(self._options.channels):
            rows[:, i] = activity.volts(signal, times_s)
        self._rows = np.concatenate([self._rows, rows])
        self._detect(activity, self._zero)
        while len(self._rows) >= BLOCK:
            self._send_block(self._rows[:BLOCK])
            self._rows = self._rows[BLOCK:]

    def serve(self) -> None:
        while self._data.poll(0):  # to its peers XPUB is a PUB, but it tells who subscribes
            self._listeners += self._data.recv()[:1] == b"\1"
        while self._heart.poll(0):
            try:
                self.heartbeats += json.loads(self._heart.recv())["type"] == "heartbeat"
                self._heart.send(b"heartbeat received")
            except (ValueError, KeyError, TypeError):
                self._heart.send(b"JSON message could not be read")

    def idle(self) -> None:
        self.serve()
        if self._listeners and not self._surveyed:
            self._surveyed = self._listeners
            for _ in range(3):
                self._send_block(np.zeros((BLOCK, len(self._channels)), "<f4"))
            self._latest = None

    def ttl(self, sample: int, line: int, level: int, source_node: int) -> None:
        """Every processor has lines of its own, and the plugin forwards them all."""
        data = struct.pack("<BBQ", line - 1, level, (level << line - 1) % 2**64)
        content = {"stream": _STREAM, "source_node": source_node, "type": 3, "sample_num": sample}
        header = {"type": "event", "content": content, "data_size": len(data)}
        self._events.append((sample, header, data))

    def driver(self) -> OpenEphys:
        return OpenEphys(self._options.model_copy(update=self.address), self._bench.clock, wait_s=0)

    def is_idle_with(self, driver: OpenEphys) -> bool:
        return self.in_use and self._latest in (None, driver.inputs.message_num)

    def unplug(self) -> None:
        self._acquiring = False

    def plug(self) -> None:
        self._acquiring = True
        self.message_num = self._first = 0
        self._latest = self._zero = None
        self._rows, self._events = self._rows[:0], []

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _bind(self) -> int:
        for _ in range(50):
            self._data, self._heart = self._context.socket(zmq.XPUB), self._context.socket(zmq.REP)
            self._data.xpub_verbose, self._data.sndhwm = 1, 100_000
            self._data.bind(f"tcp://{_HOST}:*")
            port = int(self._data.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
            try:
                self._heart.bind(f"tcp://{_HOST}:{port + 1}")
            except zmq.ZMQError:
                self._data.close(0)
                self._heart.close(0)
            else:
                return port
        raise DeviceError("the Open Ephys emulator finds no two free ports in a row")

    def _detect(self, activity: WireActivity, zero: int) -> None:
        for train, sorted_id in zip(self._options.spikes, self._sorted_ids, strict=True):
            for time_s in activity.spikes_s(train):
                peak = round(self.crystal.reads(time_s) * RATE_HZ) - zero
                spike = {
                    "stream": _STREAM,
                    "source_node": _DETECTOR_NODE,
                    "electrode": train.electrode,
                    "sample_num": peak,
                    "num_channels": 1,
                    "num_samples": len(_WAVEFORM) // 4,
                    "sorted_id": sorted_id,
                    "threshold": [-50.0],
                }
                header: dict[str, Any] = {"type": "spike", "spike": spike}
                self._events.append((peak + _AFTER_PEAK, header, _WAVEFORM))
        for time_s, name, level in activity.edges:
            if line := self._options.lines.get(name):
                sample = math.ceil(self.crystal.reads(time_s) * RATE_HZ - 1e-4) - zero
                self.ttl(sample, line.line, level, line.source_node or _BOARD_NODE)

    def _send_block(self, rows: np.ndarray) -> None:
        stop, rows = self._first + len(rows), self._chain.run(rows, self.filtered)
        for due, header, data in self._events:
            if due < stop:
                self._send(b"EVENT\0", header, data)
        self._events = [event for event in self._events if event[0] >= stop]
        for channel, column in sorted(zip(self._channels, rows.T, strict=True)):
            content = {
                "stream": _STREAM,
                "channel_num": channel,
                "channel_name": f"CH{channel + 1}",
                "num_samples": len(rows),
                "sample_num": self._first,
                "sample_rate": RATE_HZ,
            }
            header = {"type": "data", "content": content, "data_size": column.nbytes}
            self._send(b"DATA\0", header, column.tobytes())
        self._first = stop

    def _send(self, envelope: bytes, header: dict[str, Any], data: bytes) -> None:
        self._latest = self.message_num = self.message_num + 1
        header = {"message_num": self.message_num, **header, "timestamp": time.time_ns() // 10**6}
        text = json.dumps(header, ensure_ascii=False)
        # The plugin takes the count of characters for that of bytes.
        self._data.send_multipart([envelope, text.encode()[: len(text)], data])
