"""The one way to a device's outputs. Every command is recorded, and held to the limits."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress

from acq.config.protocol import Rewards
from acq.events import Issued
from acq.loop.limit_checker import LimitChecker, device_refusal
from hardware.commands import Blank, Command, Play, Reward, Shift
from hardware.device import Device, DeviceError
from hardware.events import Alarm, Event
from hardware.limits import Limits


class Outputs:
    def __init__(
        self,
        device: Device,
        rewards: Rewards,
        limits: Limits,
        rate_hz: float,
        emit: Callable[[Event], None],
    ) -> None:
        self._device, self._rewards, self._rate_hz, self._emit = device, rewards, rate_hz, emit
        self.limits, self._limit_checker = limits, LimitChecker(limits, rate_hz)
        self._rewarded: deque[int] = deque()
        self.now = 0  # the number of the next sample

    @property
    def homing(self) -> bool:
        """Whether the turntable has yet to come to rest at the centre."""
        return self._device.homing

    def send(self, command: Command, cause: int) -> bool:
        """False if it was refused. There is then an alarm, and the outputs have been made safe."""
        if refusal := self.attempt(command, cause):
            name = type(command).__name__.lower()
            self._emit(Alarm(self.now, f"a {name} was refused: {refusal}"))
            self.make_safe()
        return refusal is None

    def attempt(self, command: Command, cause: int) -> str | None:
        """Send it, or else only say why not."""
        if refusal := self._unplayable(command) or self._limit_checker.admit(command, self.now):
            return refusal
        self._emit(Issued(self.now, cause, command))
        if self._device.plays is not None or not isinstance(command, (Play, Shift)):
            self._device.send(command)
        return None

    def reward(self, cause: int) -> bool:
        """Give a reward, unless the caps forbid it."""
        rewards, given = self._rewards, self._rewarded
        duration_ms = min(rewards.duration_ms, rewards.longest_ms)
        while given and given[0] <= self.now - 60 * self._rate_hz:
            given.popleft()
        # Pulses that ran into each other would make one that is longer than the cap.
        too_soon = given and self.now - given[-1] < 2 * duration_ms * self._rate_hz / 1000
        if too_soon or len(given) >= rewards.most_per_minute:
            return False
        given.append(self.now)
        self.send(Reward(duration_ms), cause)
        return True

    def recall(self, issued: Issued) -> None:
        """A reward that was given before this process took over counts towards the caps."""
        if isinstance(issued.command, Reward) and issued.command.duration_ms:
            self._rewarded.append(issued.sample)

    def make_safe(self) -> None:
        for command in Blank(), Reward(0):
            with suppress(DeviceError, OSError):  # a failed device must not hold up the other
                self.send(command, self.now)

    def _unplayable(self, command: Command) -> str | None:
        if not isinstance(command, Play):
            return None
        if self.homing and "head" in command.uses:
            return "the turntable is still on its way back to the centre"
        return device_refusal(self._device, command)
