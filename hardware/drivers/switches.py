"""Commands as the levels of digital outputs. Low is always the safe level."""

import math
import random
from collections import deque

from hardware.commands import Blank, Command, Play, Ramp, Reward, Show, Target
from hardware.drivers.timeline import Clock
from hardware.drivers.wiring import SYNC
from hardware.motion import Light

SHUTTER, SPOT, TRIGGER, REWARD = "shutter", "spot", "trigger", "reward"

#: The output that lets each be seen.
LIGHT_LINES: dict[Light, str] = {"pattern": SHUTTER, "spot": SPOT}

_SYNC_WIDTH_S = 0.05
_SYNC_EVERY_S = (0.5, 0.8)  # irregular, so that no pulse can be taken for its neighbour


class Switches:
    """The shutter and the spot are high while lit, and the trigger while a ramp or a play lasts."""

    def __init__(self, clock: Clock, send_sync: bool) -> None:
        self._clock = clock
        self._high_until: dict[str, float] = {}
        self._scheduled: deque[tuple[float, dict[str, float]]] = (
            deque()
        )  # changes to that, in order
        self._next_sync = -math.inf if send_sync else math.inf
        self._rng = random.Random(0)

    def obey(self, command: Command, wait_s: float = 0.0) -> None:
        """`wait_s` is for how long the motion that goes with it is held up."""
        now, until, scheduled = self._clock(), self._high_until, self._scheduled
        start = now + wait_s
        match command:
            case Show():
                until[SHUTTER] = math.inf
            case Target():
                scheduled.clear()
                scheduled.append((start, {SPOT: math.inf}))
            case Blank():
                scheduled.clear()
                until[SHUTTER] = until[SPOT] = until[TRIGGER] = now
            case Ramp():
                light = SPOT if command.target else SHUTTER
                scheduled.clear()
                scheduled.append((start, {light: math.inf, TRIGGER: start + command.duration_s}))
            case Play():
                scheduled.clear()
                scheduled.append((start, {TRIGGER: start + command.duration_s}))
                for segment in command.segments:
                    lit = {LIGHT_LINES[light]: math.inf for light in segment.lit}
                    scheduled.append((start, {SHUTTER: now, SPOT: now} | lit))
                    start += segment.duration_s
            case Reward():
                until[REWARD] = now + command.duration_ms / 1000

    def high(self) -> set[str]:
        """The outputs that should be high now."""
        now = self._clock()
        while self._scheduled and self._scheduled[0][0] <= now + 1e-9:
            self._high_until |= self._scheduled.popleft()[1]
        if now >= self._next_sync:
            self._high_until[SYNC] = now + _SYNC_WIDTH_S
            self._next_sync = now + self._rng.uniform(*_SYNC_EVERY_S)
        return {name for name, until in self._high_until.items() if now < until}

    def left_s(self, name: str) -> float:
        return self._high_until.get(name, -math.inf) - self._clock()

    def reset(self) -> None:
        self._high_until.clear()
        self._scheduled.clear()
