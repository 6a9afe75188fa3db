"""The interface that every device implements, real or mock."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from msgspec import Struct

from hardware.commands import Command, Play
from hardware.events import Event
from hardware.layout import Layout
from hardware.limits import Limits
from hardware.motion import Mover
from hardware.options import Options

#: The number of the first of some samples, and their counts: a C-ordered table of float64.
Newest = tuple[int, np.ndarray]


class DeviceError(Exception):
    """The device cannot be used. The message names the cause and, if there is one, the remedy."""

    #: What was found in its place, for `flocculus check` to list.
    findings: Sequence["Finding"] = ()


class Finding(Struct, frozen=True):
    """One line of `flocculus check`. It is a fault if it has a remedy."""

    subject: str
    text: str
    remedy: str | None = None


class Device(ABC):
    """A source of samples and spikes that may also drive a stimulus."""

    #: True where time stands still between reads, as in a simulation. The rig lets such a device
    #: wait for a slow recorder; a real one cannot.
    can_wait = False

    #: False for a device that only listens.
    has_outputs = False

    #: False for a device whose outputs cannot light a spot to fixate or pursue.
    shows_targets = True

    #: False for a device that has outputs, but none for a reward valve.
    has_valve = True

    #: The names of the digital inputs that its `Edge` events can have. None if that is not known.
    lines: frozenset[str] | None = None

    #: What its own outputs can move in a `Play`. With None it is never sent a `Play` or a `Shift`.
    plays: frozenset[Mover] | None = None

    #: True for a device that obeys `Shift` at once, for the pattern or the spot that it plays.
    stabilises = False

    @property
    def homing(self) -> bool:
        """Whether its turntable is still on its way to rest at the centre. Trials wait for that."""
        return False

    def set_limits(self, limits: Limits) -> None:  # noqa: B027
        """Called before `open`. Its own movements, such as braking, must obey these limits."""

    @abstractmethod
    def open(self) -> Layout:
        """Connect, and first of all switch every output off. Sampling starts by the first `read`.

        A program that was killed may have left any of them on: opening is how they are made safe.
        """

    @abstractmethod
    def read(self, until: int | None = None) -> Sequence[Event]:
        """Return what has happened since the last call, waiting no more than about 20 ms for it.

        The caller wants to act just before sample `until`. A device that can wait stops there;
        a real one may ignore it. A device that has come to its end raises `EOFError`.
        """

    def read_newest(self) -> Newest | None:
        """Wait as `read` does, for samples that it would hold back to check or to filter.

        The loop acts on these, and they are never recorded: `read` gives the same samples later.
        They follow on from the last that either method gave, and the table may be used again for
        the next. After None, `read` is called, and must not wait a second time.
        """
        return None

    def send(self, command: Command) -> None:  # noqa: B027
        """Carry out a command without blocking. Ignore it if the device has no output for it."""

    def refusal(self, play: Play) -> str | None:
        """Why the device cannot perform this play, or None if it can. Called before `open`."""
        return None

    def inspect(self) -> list[Finding]:
        """What the open device can say of itself, such as its identity and its settings."""
        return []

    def close(self) -> None:  # noqa: B027
        """Put the outputs in a safe state and let go of the hardware."""


class Driver(Device):
    """A device that a config can name. `options` checks the rest of its `[device]` table."""

    options: ClassVar[type[Options]]

    @abstractmethod
    def __init__(self, options: Any) -> None:
        """Take the checked options. Hardware is not touched until `open`."""

    def set_speed(self, speed: float) -> None:
        """Run at this many times real time. Only a mock can."""
        raise DeviceError("a real device runs only in real time")
