"""Commands as the motion of the mirrors and the turntable, which share the board's output clock."""

import math
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from hardware.commands import Play
from hardware.drivers.ni.axes import LATEST_START_S, Axes
from hardware.drivers.ni.routes import STILL, Route, return_to_centre
from hardware.drivers.ni.steering import Steering
from hardware.drivers.ni.stream import RATE_HZ, REFILL_S, OutputStream
from hardware.drivers.timeline import Clock
from hardware.homing import homing
from hardware.limits import HeadLimit
from hardware.motion import Mover

_PAUSE_S = 0.02
_ROUNDING_S = 1e-9


class Movers:
    """A new command stops the output stream and starts it again, unless the head is turning.

    A sudden stop would jolt the head, so the new motion then follows the samples already written.
    """

    def __init__(
        self, axes: Axes, limit: HeadLimit, new_task: Callable[[], Any], clock: Clock
    ) -> None:
        self._axes, self._limit, self._clock = axes, limit, clock
        self._routes = {mover: Route(mover) for mover in axes.movers}
        if "head" in axes.movers:
            with closing(new_task()) as task:
                self._routes["head"] = Route("head", axes.measure_head_position(task))
        self._head = self._routes.get("head", Route("head"))
        self._stream = OutputStream(new_task(), axes.pins, self._volts)
        self._on_demand = new_task()
        for pin in axes.pins:
            self._on_demand.ao_channels.add_ao_voltage_chan(pin)
        self._steering: Steering | None = None
        self._steered_from = 0.0  # by the host's clock
        #: How far from the centre the head was found. It stays there until the first `feed`.
        self.off_centre_deg = abs(self._head.origin)
        self._centring = False  # no play or target has come since it was told to
        self._home_at_s = -math.inf  # when the head will be back
        self._generated_s = self._written_s  # the outputs' time, when it was last asked
        self._steer(frozenset()).set(0.0)
        self._stream.fill()  # so that the first ramp finds the board programmed

    @property
    def homing(self) -> bool:
        return bool(self.off_centre_deg) or self._home_at_s > self._generated_s + _ROUNDING_S

    @property
    def steering(self) -> bool:
        return self._steering is not None

    @property
    def turning(self) -> bool:
        """Whether some of the head's motion has yet to be written."""
        return self._head.ends_s > self._written_s + _ROUNDING_S

    def play(self, play: Play) -> float:
        """The seconds until the play starts; infinity if it is dropped and the head is centred."""
        asked_at, stabilised = self._clock(), self._axes.stabilised(play)
        wait_s = self._interrupt()
        if self.turning or self.off_centre_deg or wait_s > (0 if stabilised else LATEST_START_S):
            self._go_home({})
            return math.inf
        for mover, route in self._routes.items():
            route.follow(
                self._written_s,
                self._current_position(mover),
                play if mover in play.uses else STILL,
            )
        if stabilised:
            self._stream.release()
            self._on_demand.start()
            self._steering, self._steered_from = self._steer(stabilised), asked_at
            self.feed()
            return 0.0
        self._fill()
        if not self._stream.running:  # it ran out just as this was added, with the head at rest
            self._fill()
        return wait_s

    def faults(self) -> list[str]:
        """What keeps the latest play from being as it was asked."""
        faults = (self._axes.fault(mover, route.path) for mover, route in self._routes.items())
        return sorted(fault for fault in faults if fault)

    def place_spot(self, position: complex) -> float:
        """The seconds until the spot is there."""
        spot = self._routes["spot"]
        if (
            not self._steering
            and spot.ends_s <= self._now_s()
            and self._current_position("spot") == position
        ):
            return 0.0
        wait_s = self._interrupt()
        spot.follow(self._written_s, position, STILL)
        self._fill()
        return wait_s

    def shift(self, shift: complex) -> bool:
        """False if that takes a mirror to its limit."""
        if not (steering := self._steering):
            return True
        steering.shifts = dict.fromkeys(steering.shifts, shift)
        return steering.set(self._clock() - self._steered_from)

    def centre(self) -> None:
        if not (self._centring and self._stream.running):
            shifts = self._steering.shifts if self._steering else {}
            self._interrupt()
            self._go_home(shifts)

    def feed(self) -> bool:
        """Top up the output buffer. False after an underrun, which freezes all the outputs."""
        if self._steering:
            self._steering.set(self._clock() - self._steered_from)
            return True
        if self.off_centre_deg:
            self.centre()
        elif self._now_s() + _ROUNDING_S >= self._ends_s:
            self._stream.halt()
        elif self._stream.running and self._written_s - self._generated_s < REFILL_S:
            self._fill()
        return self._stream.running or self._written_s + _ROUNDING_S >= self._ends_s

    def queue_homing(self) -> None:
        """Fill the whole buffer with the turntable's return to the centre, before slow work."""
        if self._centring and self._stream.running and self.turning:
            self._fill(whole_buffer=True)

    def finish(self, pause: Callable[[float], None]) -> None:
        """Centre everything and wait for it: an output keeps its last voltage."""
        if self.feed() or not self.turning:  # or it is not known where the head has stopped
            self.centre()
            waits = math.ceil((self._ends_s - self._now_s() + 1) / _PAUSE_S)  # if the board hangs
            while waits > 0 and self.feed() and self._stream.running:
                pause(_PAUSE_S)
                waits -= 1

    @property
    def _written_s(self) -> float:
        """The time of the last sample that was written, from which any change goes on."""
        return (self._stream.written - 1) / RATE_HZ

    @property
    def _ends_s(self) -> float:
        return max(route.ends_s for route in self._routes.values())

    def _now_s(self) -> float:
        self._generated_s = (self._stream.generated() - 1) / RATE_HZ
        return self._generated_s

    def _current_position(self, mover: Mover, shift: complex = 0j) -> complex:
        wanted = self._routes[mover].positions(np.array([self._written_s])) + shift
        return complex(self._axes.nearest(mover, wanted)[0])

    def _interrupt(self) -> float:
        """End the current motion where possible. Returns the seconds until a new one can start."""
        if self._steering:
            self._on_demand.stop()
            self._stream.written += round(self._steering.time_s * RATE_HZ)
        self._steering, self._centring = None, False
        if self._head.ends_s <= (now_s := self._now_s()) + _ROUNDING_S:
            self._stream.halt()
            return 0.0
        return self._written_s - now_s

    def _go_home(self, shifts: dict[Mover, complex]) -> None:
        from_s = self._written_s
        for mover, route in self._routes.items():
            here = self._current_position(mover, shifts.get(mover, 0j))
            if mover == "head":
                velocity = route.velocity(from_s) if self._stream.running else 0j
                route.follow(from_s, here, homing(here, velocity, self._limit))
            else:
                route.follow(from_s, here, return_to_centre(mover, here))
        self.off_centre_deg, self._centring, self._home_at_s = 0.0, True, self._head.ends_s
        if self._ends_s > from_s:
            self._fill()

    def _fill(self, whole_buffer: bool = False) -> None:
        """Nothing is written beyond the head's last turn, so the next can follow it at once."""
        turns = self._head.ends_s > self._now_s() + _ROUNDING_S
        if turns and not self._stream.running:
            self._stream.release()  # NI does not say that a mere stop forgets unplayed samples
        stop = math.ceil(round(self._ends_s * RATE_HZ, 6)) + 1 if turns else None
        self._stream.fill(stop, whole_buffer)

    def _volts(self, first: int, stop: int) -> np.ndarray:
        time_s = np.arange(first, stop) / RATE_HZ
        return self._axes.volts({m: route.positions(time_s) for m, route in self._routes.items()})

    def _steer(self, shifted: frozenset[Mover]) -> Steering:
        paths = {mover: route.path for mover, route in self._routes.items()}
        return Steering(self._axes, self._on_demand, paths, shifted)
