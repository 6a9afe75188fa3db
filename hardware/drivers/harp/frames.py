"""Frames of the Harp binary protocol (8-bit), and finding them in a damaged stream."""

import struct
from enum import IntEnum
from typing import NamedTuple

READ, WRITE, EVENT, ERROR = 1, 2, 3, 8
U8, U16, U32, S16 = 0x01, 0x02, 0x04, 0x82
STAMPED, PORT = 0x10, 0xFF
HEADER = 5
TICK_US = 32

_KINDS = {READ, WRITE, EVENT, READ | ERROR, WRITE | ERROR}
_TYPES = {0x01, 0x81, 0x02, 0x82, 0x04, 0x84, 0x08, 0x88, 0x44}  # the low four bits are the size
_STAMP = struct.Struct("<IH")


class Register(IntEnum):
    """Those common to all boards, then those of the AnalogInput."""

    WHO_AM_I = 0
    FIRMWARE_MAJOR = 6
    FIRMWARE_MINOR = 7
    SECONDS = 8
    OPERATION = 10
    SAMPLING = 32
    ANALOG = 33
    DIGITAL_IN = 34
    RANGE = 37
    RATE = 38
    DI0_MODE = 39
    DO0_MODE = 40
    DO0_PULSE_MS = 41
    SET = 42
    CLEAR = 43
    TOGGLE = 44
    OUTPUTS = 45
    CONVERSION_OUTPUT = 48
    DO0_THRESHOLD_INPUT = 58
    DO1_THRESHOLD_INPUT = 59
    DO2_THRESHOLD_INPUT = 60
    DO3_THRESHOLD_INPUT = 61


class Frame(NamedTuple):
    kind: int
    register: int
    type: int
    payload: bytes = b""
    time_us: int | None = None

    @property
    def value(self) -> int:
        return int.from_bytes(self.payload, "little")

    def encode(self) -> bytes:
        stamp = b""
        if self.time_us is not None:
            seconds, micros = divmod(self.time_us, 1_000_000)
            stamp = _STAMP.pack(seconds % 2**32, micros // TICK_US)
        length = 4 + len(stamp) + len(self.payload)
        head = (self.kind, length, self.register, PORT, self.type | (STAMPED if stamp else 0))
        body = bytes(head) + stamp + self.payload
        return body + bytes([sum(body) & 0xFF])


def write(register: int, value: int) -> Frame:
    return Frame(WRITE, register, U8, bytes([value]))


class Parser:
    """There is no sync byte: after damage, the next frame is known by its header and checksum."""

    def __init__(self) -> None:
        self.rest = b""  # the start of a frame
        self._out_of_sync = False

    def feed(self, data: bytes) -> list[Frame | None]:
        """The frames that `data` completes, with one None for each run of bytes that is not one."""
        data = self.rest + data
        frames: list[Frame | None] = []
        at = 0
        while at + HEADER <= len(data):
            kind, length, register, port, type_ = data[at : at + HEADER]
            start, end = at + HEADER + _STAMP.size * bool(type_ & STAMPED), at + length + 1
            payload_type = type_ & ~STAMPED
            plausible = port == PORT and kind in _KINDS and payload_type in _TYPES
            if plausible and end >= start and (end - start) % (payload_type & 0x0F) == 0:
                if end >= len(data):
                    break
                if sum(data[at:end]) & 0xFF == data[end]:
                    time_us = None
                    if type_ & STAMPED:
                        seconds, ticks = _STAMP.unpack_from(data, at + HEADER)
                        time_us = seconds * 1_000_000 + ticks * TICK_US
                    frames.append(Frame(kind, register, payload_type, data[start:end], time_us))
                    at, self._out_of_sync = end + 1, False
                    continue
            if not self._out_of_sync:
                frames.append(None)
            at, self._out_of_sync = at + 1, True
        self.rest = data[at:]
        return frames
