"""The driver: setting the board up, switching its outputs, and finding it again."""

import contextlib
import math
import time
from collections.abc import Iterator

from hardware.commands import Command, Reward
from hardware.device import DeviceError, Driver, Finding, Newest
from hardware.drivers.harp.frames import READ, U8, U16, Frame, Register, write
from hardware.drivers.harp.inputs import LIMITS, NATIVE_HZ, HarpInputs
from hardware.drivers.harp.link import SerialLink, latency_timer, ports_present
from hardware.drivers.harp.options import OUTPUTS, HarpOptions
from hardware.drivers.harp.preview import Preview
from hardware.drivers.switches import REWARD, Switches
from hardware.drivers.timeline import Clock, Timeline
from hardware.drivers.wiring import SYNC
from hardware.events import Event
from hardware.layout import Layout

ANALOG_INPUT = 1236

_STANDBY, _ACTIVE = 0x60, 0x61  # with the LEDs on, and no heartbeat
_RANGES = {5: 0x06, 10: 0x16}  # each with the 1.5 kHz filter
_NO_INPUT, _PULSE, _ALL = 8, 2, 0x0F
_SET = [write(Register.SET, outputs).encode() for outputs in range(_ALL + 1)]
_CLEAR = [write(Register.CLEAR, outputs).encode() for outputs in range(_ALL + 1)]
_LONGEST_PULSE_MS, _RENEW_S = 250, 0.15
_SILENCE_S, _RECONNECT_S = 0.5, 0.25
_DEAD_OUTPUTS = "the firmware accepts commands, but does not switch its outputs"
_NEW_FIRMWARE = "install the current firmware from harp-tech/device.analoginput"


class Harp(Driver):
    options = HarpOptions
    has_outputs = True
    shows_targets = False
    plays = frozenset()  # its lines follow a play, and a stimulus generator does the moving

    def __init__(
        self, options: HarpOptions, clock: Clock = time.perf_counter, wait_s: float = 0.01
    ) -> None:
        self._options, self._clock, self._wait_s = options, clock, wait_s
        self._name = f"Harp on {options.port}"
        self._timeline = Timeline(self._name, NATIVE_HZ, LIMITS, clock, spike_delay_s=0.003)
        self.lines = frozenset([*options.lines, *[SYNC] * options.send_sync])
        self._inputs = HarpInputs(options, self._timeline)
        self._preview = Preview(self._inputs)
        self._switches = Switches(clock, options.send_sync)
        self._link: SerialLink | None = None
        self._setup_steps: Iterator[None] | None = (
            None  # what is left of getting the board to sample
        )
        self._high_outputs = 0
        self._renew_reward_at = self._reconnect_at = math.inf
        self._firmware, self._outputs_work = "", True

    @property
    def connected(self) -> bool:
        return self._link is not None

    def open(self) -> Layout:
        try:
            self._link = link = SerialLink(self._options.port, time.perf_counter, self._wait_s)
            for _ in self._set_up(link):
                link.receive()
        except DeviceError as error:
            self._close_link()
            hint = "" if ";" in str(error) else "; check its power supply, and that `port` is right"
            raise DeviceError(f"{self._name}: {error}{hint} ({ports_present()})") from None
        link.clock = self._clock
        self._setup_steps = self._start(link)
        volts_per_count = self._options.range_volts / 32768
        return self._options.layout(self._timeline.rate_hz, volts_per_count, LIMITS)

    def read(self, until: int | None = None) -> list[Event]:
        try:
            if self._link:
                self._service_link(self._link)
            elif self._clock() >= self._reconnect_at:
                self._link = SerialLink(self._options.port, self._clock, self._wait_s)
                self._setup_steps = self._resume(self._link)
            else:
                time.sleep(self._wait_s)
        except DeviceError as error:
            self._fail(error)
        return self._timeline.drain()

    def read_newest(self) -> Newest | None:
        if self._link is None or self._setup_steps is not None:
            return None
        try:
            return self._preview.read(self._link)
        except DeviceError as error:
            self._fail(error)
            return None

    def send(self, command: Command) -> None:
        if self._link is None:  # drop the command: after a reconnection it would be out of date
            return
        self._switches.obey(command)
        if isinstance(command, Reward):
            self._renew_reward_at = -math.inf
        if self._setup_steps is None:
            try:
                self._update_outputs(self._link)
            except DeviceError as error:
                self._fail(error)

    def inspect(self) -> list[Finding]:
        identity = f"{self._name}: AnalogInput, firmware {self._firmware}"
        findings = [Finding("device", identity), *latency_timer(self._options.port)]
        findings += self._inputs.widths.findings()
        if not self._outputs_work:
            findings.append(Finding("outputs", _DEAD_OUTPUTS, _NEW_FIRMWARE))
        return findings

    def close(self) -> None:
        if link := self._link:
            link.clock = time.perf_counter
            with contextlib.suppress(DeviceError):
                link.request(_CLEAR[_ALL], write(Register.OPERATION, _STANDBY).encode())
                while not link.idle:
                    link.receive()
        self._close_link()
        self._reconnect_at = math.inf

    def _service_link(self, link: SerialLink) -> None:
        if self._setup_steps is not None and next(self._setup_steps, "done"):
            self._setup_steps = None
        frames = link.receive()
        if self._setup_steps is None or link.values.get(Register.SAMPLING):
            self._inputs.take(frames)
        if self._setup_steps is None:
            self._update_outputs(link)
            if self._timeline.silence_s > _SILENCE_S:
                raise DeviceError("the board has stopped sending")

    def _set_up(self, link: SerialLink) -> Iterator[None]:
        """Yields whenever it has to wait for the board."""
        yield from _request_and_wait(link, Frame(READ, Register.WHO_AM_I, U16))
        if (device_id := link.values[Register.WHO_AM_I]) != ANALOG_INPUT:
            raise DeviceError(
                f"this is Harp device {device_id}; connect an AnalogInput ({ANALOG_INPUT}) instead"
            )
        thresholds = range(Register.DO0_THRESHOLD_INPUT, Register.DO3_THRESHOLD_INPUT + 1)
        yield from _request_and_wait(
            link,
            write(Register.CLEAR, _ALL),
            write(Register.OPERATION, _STANDBY),
            write(Register.SAMPLING, 0),
            *(write(register, _NO_INPUT) for register in thresholds),  # DO2 boots tied to AI3
            write(Register.CONVERSION_OUTPUT, 0),
            write(Register.DO0_MODE, _PULSE),
            write(Register.DI0_MODE, 0),
            write(Register.RANGE, _RANGES[self._options.range_volts]),
            write(Register.RATE, 0),
            Frame(READ, Register.FIRMWARE_MAJOR, U8),
            Frame(READ, Register.FIRMWARE_MINOR, U8),
            write(Register.SET, OUTPUTS[SYNC]),
            Frame(READ, Register.OUTPUTS, U8),
            write(Register.CLEAR, _ALL),
        )
        values = link.values
        self._firmware = f"{values[Register.FIRMWARE_MAJOR]}.{values[Register.FIRMWARE_MINOR]}"
        self._outputs_work = bool(values[Register.OUTPUTS] & OUTPUTS[SYNC])

    def _start(self, link: SerialLink) -> Iterator[None]:
        if not self._outputs_work:
            self._timeline.alarm(f"{_DEAD_OUTPUTS}; {_NEW_FIRMWARE}")
        yield from _request_and_wait(
            link, write(Register.OPERATION, _ACTIVE), write(Register.SAMPLING, 1)
        )
        self._timeline.expect()

    def _resume(self, link: SerialLink) -> Iterator[None]:
        yield from self._set_up(link)
        self._switches.reset()
        yield from self._start(link)

    def _update_outputs(self, link: SerialLink) -> None:
        high = 0
        for name in self._switches.high():
            high |= OUTPUTS.get(name, 0)
        rising, falling = high & ~self._high_outputs, self._high_outputs & ~high
        self._high_outputs = high
        if falling:
            link.request(_CLEAR[falling])
        if high & OUTPUTS[REWARD] and self._clock() >= self._renew_reward_at:
            # The board ends the pulse, so the valve shuts even if the cable is pulled.
            left_ms = max(1, round(self._switches.left_s(REWARD) * 1000))
            link.request(write(Register.DO0_PULSE_MS, min(left_ms, _LONGEST_PULSE_MS)).encode())
            rising |= OUTPUTS[REWARD]
            longer = left_ms > _LONGEST_PULSE_MS
            self._renew_reward_at = self._clock() + _RENEW_S if longer else math.inf
        if rising:
            link.request(_SET[rising])

    def _fail(self, error: DeviceError) -> None:
        self._close_link()
        self._inputs.interrupt()
        self._timeline.restart(str(error))
        self._timeline.down(str(error), "check its cables, and recording will resume by itself")
        self._reconnect_at = self._clock() + _RECONNECT_S

    def _close_link(self) -> None:
        if self._link:
            self._link.close()
        self._link, self._high_outputs = None, 0


def _request_and_wait(link: SerialLink, *requests: Frame) -> Iterator[None]:
    link.request(*(request.encode() for request in requests))
    while not link.idle:
        yield
