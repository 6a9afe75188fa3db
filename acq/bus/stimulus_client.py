"""Following a rig's commands, as a separate stimulus generator does."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import closing
from os import PathLike
from pathlib import Path

from msgspec import structs

from acq.bus import codec
from acq.bus.follower import Follower
from acq.bus.messages import Hello, ScreenReport, Status
from acq.bus.sockets import Bus
from acq.events import End, Issued
from hardware.commands import Blank, Command, Play, Ramp, Reward, Shift, Show, Target

HEARTBEAT_S = 0.02
STALE_S = 0.15
_SILENCE_S = 0.3

#: A command, and a time before which it cannot have been issued.
TimedCommand = tuple[float, Command]


class CommandFeed:
    """Gives the commands from now on. Earlier ones would move the stimulus out of turn.

    It finds their age without the rig's clock. Each `Status` gives the number of the next message,
    so later commands were issued after we sent the `Hello` that the `Status` answers.
    """

    def __init__(self, bus: Bus, address: str, heartbeat_s: float = 0.1) -> None:
        self._bus, self._address, self._heartbeat_s = bus, address, heartbeat_s
        self._follower = Follower(bus, address, listen=False)
        self._replies: deque[tuple[int, float]] = deque()  # each one's `next`, and when asked
        self._source: str | None = None
        self.as_of_s = -math.inf  # every command from before this time has been given
        self.joined = self.ended = False
        self.motions: list[int] = []  # the sample of each `Ramp` or `Play` that was last given

    @property
    def silence_s(self) -> float:
        return self._follower.silence_s

    def receive(self, timeout_s: float = 0.0) -> list[Command]:
        return [command for _, command in self.timed_commands(timeout_s)]

    def timed_commands(self, timeout_s: float = 0.0) -> list[TimedCommand]:
        frames, self.motions = self._follower.receive(timeout_s), []
        status = self._follower.status
        if status and status.source != self._source:  # the first rig, or one in its place
            lost: list[TimedCommand] = [(status.asked_s, Blank())] if self.joined else []
            self._join(status)
            return lost
        if status and (not self._replies or status.asked_s > self._replies[-1][1]):
            self._replies.append((status.next, status.asked_s))
        commands = []
        for number, event in map(codec.decode_event, frames):
            self._advance_as_of(number)
            if isinstance(event, Issued):
                commands.append((self.as_of_s, event.command))
                if isinstance(event.command, Ramp | Play):
                    self.motions.append(event.sample)
            elif isinstance(event, End):
                self.ended = True
        self._advance_as_of(self._follower.next)
        return commands

    def tell(self, report: ScreenReport) -> None:
        """It goes with the next greetings, once no command can be missed."""
        if self.joined:
            self._follower.hello = structs.replace(self._follower.hello, screen=report)

    def close(self) -> None:
        self._follower.close()

    def _join(self, status: Status) -> None:
        self._follower.close()
        hello = Hello(next=status.next)
        self._follower = Follower(self._bus, self._address, hello, heartbeat_s=self._heartbeat_s)
        self._replies.clear()
        self._source, self.as_of_s = status.source, status.asked_s
        self.joined, self.ended = True, bool(status.health and status.health.state == "ended")

    def _advance_as_of(self, number: int) -> None:
        while self._replies and self._replies[0][0] <= number:
            self.as_of_s = max(self.as_of_s, self._replies.popleft()[1])


class CommandFilter:
    """Decides which commands a stimulus generator should still obey."""

    def __init__(self, stale_s: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._stale_s, self._clock = stale_s, clock
        self._waiting: deque[TimedCommand] = deque()
        self._pending_display: list[Command] = []  # for what it should be showing, and is not
        self._showing: list[Command] = []  # a motion, or what has been lit
        self._as_of_s = -math.inf

    @property
    def blank(self) -> bool:
        return not self._showing

    def add(self, commands: list[TimedCommand], as_of_s: float) -> None:
        self._waiting += commands
        self._as_of_s = as_of_s

    def take(self) -> Command | None:
        """The next command to obey. Stale motions are dropped, and stale lights are shown later."""
        now = self._clock()
        while self._waiting:
            issued_s, command = self._waiting.popleft()
            if isinstance(command, Shift) and (self._pending_display or not self._moving):
                continue  # its motion is not being shown
            if now - issued_s <= self._stale_s or command in (Blank(), Reward(0)):
                return self._show(command)
            if isinstance(command, Ramp | Play | Shift):
                self._pending_display = [Blank()]
            elif not isinstance(command, Reward):
                self._pending_display = [*_of_other_types(command, self._pending_display), command]
        behind_s = now - self._as_of_s
        if behind_s > max(_SILENCE_S, self._stale_s) and not self.blank:
            if not self._moving:
                self._pending_display = self._showing + self._pending_display
            self._showing = []
            return Blank()
        if self._pending_display and behind_s <= self._stale_s:
            first, *rest = self._pending_display
            self._show(first)
            self._pending_display = rest
            return first
        return None

    @property
    def _moving(self) -> bool:
        return any(isinstance(each, Ramp | Play) for each in self._showing)

    def _show(self, command: Command) -> Command:
        match command:
            case Show() | Target():
                self._showing = [*_other_lights(command, self._showing), command]
                self._pending_display = _other_lights(command, self._pending_display)
            case Ramp() | Play():
                self._showing, self._pending_display = [command], []
            case Blank():
                self._showing, self._pending_display = [], []
        return command


def _of_other_types(command: Command, others: list[Command]) -> list[Command]:
    return [each for each in others if type(each) is not type(command)]


def _other_lights(command: Command, others: list[Command]) -> list[Command]:
    """The pattern and the spot can be lit together."""
    return [each for each in _of_other_types(command, others) if isinstance(each, Show | Target)]


def follow_commands(
    address: str,
    *,
    keys: str | PathLike[str] | None = None,
    timeout_s: float = 10.0,
    stale_s: float = STALE_S,
) -> Iterator[Command]:
    """Yield each command of the rig at `address` as it is issued, until the run ends.

    A `Ramp`, `Play`, `Shift` or `Reward` that may be more than `stale_s` old is dropped, and a
    `Blank` comes in place of the first three. If the rig falls silent, a `Blank` comes within a
    third of a second, and `TimeoutError` after `timeout_s`. A rig that has `keys` needs that file.
    """
    command_filter = CommandFilter(stale_s)
    new_commands = threading.Condition()
    leaving = threading.Event()
    listener_result: Future[None] = Future()

    def listen(bus: Bus) -> None:
        """On a thread, so that commands are dated even while the caller is playing a ramp."""
        try:
            with bus, closing(CommandFeed(bus, address, HEARTBEAT_S)) as feed:
                while not (feed.ended or leaving.is_set()):
                    commands = feed.timed_commands(HEARTBEAT_S)
                    with new_commands:
                        command_filter.add(commands, feed.as_of_s)
                        new_commands.notify(len(commands))
                    if feed.silence_s > timeout_s:
                        raise TimeoutError(f"no rig answers at {address}")
            listener_result.set_result(None)
        except Exception as error:
            listener_result.set_exception(error)

    bus = Bus(keys=Path(keys) if keys else None)
    threading.Thread(target=listen, args=[bus], daemon=True).start()
    try:
        while True:
            with new_commands:
                is_over, command = listener_result.done(), command_filter.take()
                if not (command or is_over):
                    new_commands.wait(HEARTBEAT_S)
            if command:
                yield command
            elif is_over:
                break
        if not command_filter.blank:
            yield Blank()
        listener_result.result()
    finally:
        leaving.set()
