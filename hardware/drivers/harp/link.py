"""The serial line to a board: requests one at a time, and frames coming back."""

import contextlib
import errno
import os
import select
from collections import deque
from pathlib import Path

import serial
from serial.tools import list_ports

from hardware.device import DeviceError, Finding
from hardware.drivers.harp.frames import ERROR, EVENT, Frame, Parser
from hardware.drivers.timeline import Clock
from hardware.platforms import serial_ports_have_descriptors, tune_serial_port

_BAUD = 1_000_000
_RETRY_S, _TRIES = 0.25, 4
_CHUNK = 2048  # less than a terminal's buffer, so that a shorter read has emptied it
_USB_SERIAL = Path("/sys/bus/usb-serial/devices")


class SerialLink:
    """Any failure is a `DeviceError`, after which the link is only good for closing."""

    def __init__(self, port: str, clock: Clock, wait_s: float) -> None:
        self.clock = clock
        self._parser = Parser()
        self._unread: bytes | None = None  # what `peek` has taken off the line
        self._queue: deque[bytes] = deque()
        self._sent_at, self._tries = 0.0, 0
        #: The latest reply from each register.
        self.values: dict[int, int] = {}
        try:
            # The board sends only while RTS is asserted. Opening also raises DTR.
            self._port = serial.Serial(
                port, _BAUD, rtscts=True, timeout=wait_s, write_timeout=0.05, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise DeviceError(_why_not_open(error)) from None
        tune_serial_port(self._port)
        # Use the file descriptor directly where there is one: pyserial would double the latency.
        self._descriptor = self._port.fd if serial_ports_have_descriptors() else None
        self._wait_s = wait_s

    @property
    def idle(self) -> bool:
        return not self._queue

    @property
    def has_unread(self) -> bool:
        return self._unread is not None

    def request(self, *frames: bytes) -> None:
        """The board serves one request a millisecond, so each waits for the last one's reply."""
        idle = not self._queue
        self._queue.extend(frames)
        if idle:
            self._send()

    def peek(self) -> bytes:
        """The bytes, from the start of a frame, that `receive` will then take without waiting."""
        self._unread = self._read()
        return self._parser.rest + self._unread

    def receive(self) -> list[Frame | None]:
        data = self._read() if self._unread is None else self._unread
        self._unread = None
        frames = self._parser.feed(data)
        for frame in frames:
            if self._queue and frame is not None and frame.kind != EVENT:
                self._handle_reply(frame)
        if self._queue and self.clock() - self._sent_at > _RETRY_S:
            if self._tries == _TRIES:
                raise DeviceError("the board does not answer")
            self._send()
        return frames

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()

    def _read(self) -> bytes:
        """All that has come, after a short wait for the first byte."""
        data, descriptor, wait_s = b"", self._descriptor, self._wait_s
        try:
            if descriptor is None:
                data = self._port.read(1)
                return data + self._port.read(self._port.in_waiting)
            while select.select([descriptor], [], [], wait_s)[0]:
                if not (more := os.read(descriptor, _CHUNK)):
                    raise OSError("ready to read, and nothing there")
                data, wait_s = data + more, 0
                if len(more) < _CHUNK:
                    break
        except OSError:
            raise DeviceError("the board is disconnected") from None
        return data

    def _write(self, data: bytes) -> None:
        try:
            if self._descriptor is None:
                self._port.write(data)
            else:
                os.write(self._descriptor, data)
        except (serial.SerialTimeoutException, BlockingIOError):
            pass  # a stalled host also times out. If the request was lost, it is sent again
        except OSError:
            raise DeviceError("the board is disconnected") from None

    def _handle_reply(self, reply: Frame) -> None:
        kind, _, register = self._queue[0][:3]
        if (reply.kind & ~ERROR, reply.register) != (kind, register):
            return
        if reply.kind & ERROR:
            raise DeviceError(f"the board refuses register {register}")
        self.values[reply.register] = reply.value
        self._queue.popleft()
        self._tries = 0
        self._send()

    def _send(self) -> None:
        if self._queue:
            self._write(self._queue[0])
            self._sent_at, self._tries = self.clock(), self._tries + 1


def _why_not_open(error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.EACCES:
        return "permission denied; join the group that owns the port (dialout) and log in again"
    if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):
        return "the port is in use; close the program that has it"
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        return "there is no such port; plug the board in, or correct `port`"
    return "it is not a serial port that can be used; correct `port`"


def ports_present() -> str:
    names = sorted(port.device for port in list_ports.comports() if port.vid is not None)
    return f"USB serial ports here: {', '.join(names) or 'none'}"


def latency_timer(port: str, devices: Path = _USB_SERIAL) -> list[Finding]:
    """An FTDI chip holds bytes back for this long. Only Linux tells; elsewhere it is measured."""
    path = devices / Path(port).resolve().name / "latency_timer"
    try:
        timer_ms = int(path.read_text())
    except (OSError, ValueError):
        return []
    remedy = (
        f"run `echo 1 | sudo tee {path}`; to keep it, add the udev rule "
        'ACTION=="add", SUBSYSTEM=="usb-serial", DRIVER=="ftdi_sio", ATTR{latency_timer}="1"'
    )
    return [Finding("latency timer", f"{timer_ms} ms", remedy if timer_ms > 1 else None)]
