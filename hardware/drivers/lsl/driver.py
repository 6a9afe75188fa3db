"""The driver. It only listens."""

import time

import numpy as np

from hardware.device import DeviceError, Driver, Finding
from hardware.drivers.lsl.alignment import (
    EARLIEST_S,
    LATEST_S,
    StreamAligner,
    bad_timestamps_message,
    check_eye_rate,
    clock_stream,
)
from hardware.drivers.lsl.connections import Connections, Inlet
from hardware.drivers.lsl.options import LslOptions
from hardware.drivers.lsl.streams import LslStream
from hardware.drivers.lsl.suggestion import stream_findings, suggested_config
from hardware.events import Event
from hardware.layout import Layout

_MEASURE_S, _DISCOVERY_S = 1.0, 1.2
_WAIT_S, _GRID_WAIT_S = 0.01, 0.002
_SILENCE_S = 0.5  # beyond `late_ms` and the stream's own interval


class Lsl(Driver):
    options = LslOptions
    timeout_s = 5.0

    def __init__(self, options: LslOptions) -> None:
        self._options = options
        self._connections: Connections | None = None
        self._inlets: dict[str, Inlet] = {}  # those that work
        self._last_data_s: dict[str, float] = {}
        self._stopped: set[str] = set()
        self._lateness_s: dict[str, float] = {}
        self._aligner: StreamAligner | None = None

    def open(self) -> Layout:
        self._connections = connections = Connections(self._options.network)
        try:
            if not self._options.streams:
                raise DeviceError("the config takes nothing from any stream; add its channels")
            connections.connect(self._options.streams, self.timeout_s)
            self._inlets = {name: connections.inlets[name] for name in self._options.streams}
            self._streams = [
                LslStream(name, inlet.description, self._options)
                for name, inlet in self._inlets.items()
            ]
            self._measure_streams(connections)
            self._warnings = check_eye_rate(self._options, self._streams[0])
        except DeviceError as error:
            found = connections.describe_all(_DISCOVERY_S)
            self.close()
            if found:
                suggestion = suggested_config(found, self._options.network)
                error.findings = [*stream_findings(found), suggestion]
            raise
        channels = tuple(signal.as_channel() for signal in self._options.channels)
        rate_hz = StreamAligner(self._options, self._streams, 0.0).rate_hz
        return self._options.layout_of(rate_hz, channels)

    def read(self, until: int | None = None) -> list[Event]:
        assert self._connections
        warnings = [] if self._aligner else self._warnings
        if self._aligner is None:
            self._start(self._connections)
        assert self._aligner
        clock = clock_stream(self._streams)
        if not (clock and clock.name in self._inlets):
            time.sleep(_GRID_WAIT_S)
        # Read before the streams are, so that all that had come by this time is taken.
        now_s = self._connections.now_s()
        for stream in self._streams:
            self._pull(stream, self._connections, self._aligner, _WAIT_S * (stream is clock))
        return [*warnings, *self._aligner.advance(now_s)]

    def inspect(self) -> list[Finding]:
        assert self._connections
        findings = stream_findings(self._connections.describe_all(_DISCOVERY_S))
        clock = clock_stream(self._streams)
        for stream in self._streams:
            if (late_s := self._lateness_s.get(stream.name)) is None:
                continue
            text = f"its samples arrive up to {late_s * 1000:.0f} ms after their timestamps"
            too_late = stream is not clock and late_s * 1000 > self._options.late_ms
            remedy = f"set late_ms to {min(round(late_s * 1500, -1), 5000):.0f}"
            findings.append(Finding(stream.name, text, remedy if too_late else None))
        return findings

    def close(self) -> None:
        self._inlets = {}
        if self._connections:
            self._connections.close()
        self._connections = None

    def _measure_streams(self, connections: Connections) -> None:
        time.sleep(_MEASURE_S)
        for stream in self._streams:
            try:
                chunk = self._inlets[stream.name].pull()
            except RuntimeError:
                raise DeviceError(f"the stream {stream.name} has stopped; start it again") from None
            stream.measure_timing(chunk.stamps_s if chunk else np.empty(0))
            if chunk:
                age_s = connections.now_s() - chunk.correction_s - float(chunk.stamps_s[-1])
                if not -EARLIEST_S < age_s < LATEST_S:
                    raise DeviceError(bad_timestamps_message(stream.name, age_s))

    def _start(self, connections: Connections) -> None:
        """The recording starts now, and not with what has piled up since `open`."""
        now_s = connections.now_s()
        for inlet in self._inlets.values():
            inlet.discard_samples()
        self._last_data_s = dict.fromkeys(self._inlets, now_s)
        self._aligner = StreamAligner(self._options, self._streams, connections.now_s())

    def _pull(
        self, stream: LslStream, connections: Connections, aligner: StreamAligner, wait_s: float
    ) -> None:
        name = stream.name
        is_continuous = bool(stream.layout_columns or stream.rate_hz)
        if (inlet := self._inlets.get(name)) is None:
            inlet = connections.inlets[name]
            if inlet.gone_since_s is not None:
                return
            if inlet.description != stream.description:
                aligner.stream_changed(name)
                if not inlet.discard_samples():
                    inlet.gone_since_s = connections.now_s()
                return
            self._inlets[name] = inlet
        try:
            chunk = inlet.pull(wait_s)
        except RuntimeError:  # pylsl's LostError
            chunk, inlet.gone_since_s = None, inlet.gone_since_s or self._last_data_s[name]
        now_s = connections.now_s()
        if chunk or not (is_continuous or inlet.gone_since_s):
            self._last_data_s[name] = now_s
            if name in self._stopped:
                self._stopped.remove(name)
                aligner.stream_returned(name, now_s)
        if chunk:
            late_s = now_s - chunk.correction_s - float(chunk.stamps_s[0])
            self._lateness_s[name] = max(late_s, self._lateness_s.get(name, 0.0))
            aligner.take(name, chunk, now_s)
        if inlet.gone_since_s:
            del self._inlets[name]
            stream.interrupt()
        timeout_s = _SILENCE_S + self._options.late_ms / 1000 + stream.interval_s
        silent = now_s - self._last_data_s[name] > timeout_s
        if (inlet.gone_since_s or silent) and name not in self._stopped:
            self._stopped.add(name)
            aligner.stream_lost(name, inlet.gone_since_s or self._last_data_s[name])
