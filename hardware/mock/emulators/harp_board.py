"""The firmware of a Harp AnalogInput: bytes in, bytes out."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from hardware.drivers.harp.frames import (
    ERROR,
    EVENT,
    READ,
    S16,
    U8,
    U16,
    U32,
    WRITE,
    Frame,
    Parser,
    Register,
)

RING_BYTES = 5120

_CONVERSION_US = 300  # from a sample's timestamp to its frame
_BUSY_US = 60  # the last of that is an interrupt, which DI0's has to wait for; an estimate
_PARTIAL_US, _STALLED_US = 50_000, 3_000_000
_NO_INPUT, _THRESHOLD = 8, 5000
_HEARTBEAT = 18

# The type, the value after power-up, and the values that may be written.
_REGISTERS: dict[int, tuple[int, int, range | tuple[int, ...]]] = {
    Register.WHO_AM_I: (U16, 1236, ()),
    Register.FIRMWARE_MAJOR: (U8, 1, ()),
    Register.FIRMWARE_MINOR: (U8, 3, ()),
    Register.OPERATION: (U8, 0x60, tuple(value for value in range(256) if not value & 2)),
    Register.SAMPLING: (U8, 0, range(2)),
    Register.DIGITAL_IN: (U8, 0, ()),
    Register.RANGE: (U8, 0x16, (*range(0x01, 0x07), *range(0x11, 0x17))),
    Register.RATE: (U8, 0, range(2)),
    Register.DI0_MODE: (U8, 0, range(4)),
    Register.DO0_MODE: (U8, 0, range(3)),
    Register.DO0_PULSE_MS: (U8, 10, range(1, 251)),
    **dict.fromkeys(range(Register.SET, Register.OUTPUTS + 1), (U8, 0, range(256))),
    Register.CONVERSION_OUTPUT: (U8, 0, range(5)),
    **dict.fromkeys((58, 59, 61), (U8, _NO_INPUT, (0, 1, 2, 3, _NO_INPUT))),
    Register.DO2_THRESHOLD_INPUT: (U8, 3, (0, 1, 2, 3, _NO_INPUT)),
}


class Firmware:
    """Has the registers that the driver uses, and refuses the rest. Times are on its own clock."""

    #: One revision of the source acknowledges output commands without carrying them out.
    switches_outputs = True
    #: Whether it ends a pulse on DO0 by itself, as its source says.
    ends_pulses = True

    def __init__(self, on_outputs: Callable[[int], None] = lambda _: None) -> None:
        self.registers = {address: value for address, (_, value, _) in _REGISTERS.items()}
        self.ring = bytearray()  # what has yet to be sent
        self.requests: deque[Frame] = deque()
        self._on_outputs = on_outputs
        self._parser = Parser()
        self._now_us = self._received_us = self._drained_us = 0
        self._pulse_ends_us = math.inf
        self._due: list[tuple[int, Frame]] = []

    @property
    def rate_hz(self) -> float:
        return 2000.0 if self.registers[Register.RATE] else 1000.0

    def convert(self, times_us: list[int], volts: np.ndarray) -> None:
        """Sample the four inputs, given a row for each time."""
        if not (self._active and self.registers[Register.SAMPLING] and times_us):
            return
        full_scale = 10 if self.registers[Register.RANGE] & 0x10 else 5
        counts = np.rint(volts * 32768 / full_scale).clip(-32768, 32767).astype("<i2")
        data = counts.tobytes()
        for i, time_us in enumerate(times_us):
            frame = Frame(EVENT, Register.ANALOG, S16, data[8 * i : 8 * i + 8], time_us)
            self._due.append((time_us + _CONVERSION_US, frame))
        for bit in range(4):
            if (column := self.registers[Register.DO0_THRESHOLD_INPUT + bit]) != _NO_INPUT:
                self._apply_threshold(1 << bit, counts[-1, column] >= _THRESHOLD, times_us[-1])

    def edge(self, time_us: int, level: int) -> None:
        """The interrupt reports the level that it finds, so it misses a pulse that is over."""
        if not (self._active and self.registers[Register.DI0_MODE] == 0):
            return
        wait_us = (_CONVERSION_US - time_us) % round(1e6 / self.rate_hz)
        read_us = time_us + (wait_us if wait_us <= _BUSY_US else 0)
        undone = read_us, Frame(EVENT, Register.DIGITAL_IN, U8, bytes([1 - level]), read_us)
        if undone in self._due:
            self._due.remove(undone)
        else:
            self._event(Register.DIGITAL_IN, U8, level, read_us)

    def run_until(self, now_us: int) -> None:
        operation, second = self.registers[Register.OPERATION], now_us // 1_000_000
        if self._active and second > self._now_us // 1_000_000:
            if operation & 0x04:
                self._event(_HEARTBEAT, U16, 1, second * 1_000_000)
            elif operation & 0x80:
                self._event(Register.SECONDS, U32, second % 2**32, second * 1_000_000)
        if now_us >= self._pulse_ends_us and self.ends_pulses:
            self._pulse_ends_us = math.inf
            self._set_outputs(self.registers[Register.OUTPUTS] & ~1)
        if not self.ring:
            self._drained_us = now_us
        self._now_us = now_us
        self._due.sort(key=lambda each: each[0])
        self.ring += b"".join(frame.encode() for due_us, frame in self._due if due_us <= now_us)
        self._due = [each for each in self._due if each[0] > now_us]

    def sent(self, count: int) -> None:
        """The host has taken this many bytes. If it is too slow, the oldest are overwritten."""
        del self.ring[:count]
        del self.ring[:-RING_BYTES]
        if count:
            self._drained_us = self._now_us
        elif self.ring and self._now_us - self._drained_us > _STALLED_US:
            self.ring.clear()
            self._write(Register.OPERATION, self.registers[Register.OPERATION] & ~3)

    def receive(self, data: bytes) -> None:
        if self._now_us - self._received_us > _PARTIAL_US:
            self._parser = Parser()
        self._received_us = self._now_us
        self.requests.extend(frame for frame in self._parser.feed(data) if frame)

    def answer(self) -> None:
        """Serve one request."""
        kind, address, type_, payload, _ = request = self.requests.popleft()
        own_type, _, allowed = _REGISTERS.get(address, (0, 0, ()))
        size = own_type & 0x0F
        writable = kind == WRITE and len(payload) == size and request.value in allowed
        if type_ == own_type and (kind == READ or writable):
            if writable:
                self._write(address, request.value)
            payload = self.registers[address].to_bytes(size, "little")
        else:
            kind |= ERROR
        if not self.registers[Register.OPERATION] & 0x10:
            self.ring += Frame(kind, address, type_, payload, self._now_us).encode()

    @property
    def _active(self) -> bool:
        return bool(self.registers[Register.OPERATION] & 1)

    def _write(self, address: int, value: int) -> None:
        registers, old = self.registers, self.registers[Register.OUTPUTS]
        if Register.SET <= address <= Register.OUTPUTS and self.switches_outputs:
            new = (old | value, old & ~value, old ^ value, value)[address - Register.SET]
            if new & value & 1 and registers[Register.DO0_MODE] == 2:
                self._pulse_ends_us = self._now_us + 1000 * registers[Register.DO0_PULSE_MS]
            self._set_outputs(new & 0x0F)
        if address != Register.OUTPUTS:
            registers[address] = value
        if not self._active and address == Register.OPERATION:
            registers[Register.SAMPLING], self._due = 0, []

    def _apply_threshold(self, mask: int, high: bool, time_us: int) -> None:
        outputs = self.registers[Register.OUTPUTS]
        if bool(outputs & mask) != high:
            self._set_outputs(outputs ^ mask)
            self._event(Register.OUTPUTS, U8, outputs ^ mask | mask << 4, time_us)

    def _set_outputs(self, outputs: int) -> None:
        self.registers[Register.OUTPUTS] = outputs
        self._on_outputs(outputs)

    def _event(self, address: int, type_: int, value: int, time_us: int) -> None:
        payload = value.to_bytes(type_ & 0x0F, "little")
        self._due.append((time_us, Frame(EVENT, address, type_, payload, time_us)))
