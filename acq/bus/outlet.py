"""The sending end of a numbered stream. Sending never blocks."""

import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import zmq

from acq.bus import codec
from acq.bus.messages import Batch, Call, Fetch, Health, Hello, Request, Status
from acq.bus.sockets import Bus, address_of, readable

_BATCH_FRAMES, _BATCH_BYTES = 512, 1 << 20
_MOST_CALLS = 4
_SILENCE_S = 2.0  # a follower not heard from for this long is taken to be gone


class CallServer:
    """A socket that takes calls."""

    def __init__(self, bus: Bus, port: int = 0) -> None:
        self.socket = bus.bind(zmq.ROUTER, port, queue=16)
        self.address = address_of(self.socket)

    def calls(self, timeout_s: float = 0.0) -> Iterator[tuple[bytes, Call]]:
        """A few of the waiting calls, so that no caller can hog the node. Nonsense is dropped."""
        for _ in range(_MOST_CALLS):
            if not readable(self.socket, timeout_s):
                return
            timeout_s = 0.0
            caller, *frames = self.socket.recv_multipart()
            try:
                yield caller, codec.decode_call(frames[0])
            except codec.MalformedError:
                continue

    def reply(self, caller: bytes, status: Status) -> None:
        self.socket.send_multipart([caller, codec.encode(status)])

    def send_batch(self, caller: bytes, frames: Iterable[bytes], source: str = "") -> None:
        batch, size = [caller, codec.encode(Batch(source))], 0
        for frame in islice(frames, _BATCH_FRAMES):
            batch.append(frame)
            size += len(frame)
            if size > _BATCH_BYTES:
                break
        self.socket.send_multipart(batch)


class Outlet:
    """Publishes messages, and holds each until it is released, for followers that missed it."""

    def __init__(
        self,
        bus: Bus,
        port: int = 0,
        queue: int = 1000,
        token: str = "",
        stream: str = "",
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.server = CallServer(bus, port)
        self._publisher = bus.bind(zmq.PUB, queue=queue)
        self._port = int(address_of(self._publisher).rpartition(":")[2])
        self._clock, self._token = clock, token
        self.held: deque[bytes] = deque()
        self._followers: dict[bytes, tuple[float, Hello]] = {}
        self._nodes: dict[str, str] = {}
        self._source = secrets.token_hex(8)
        self.stream = stream or self._source
        self.held_bytes = 0
        self.next = 0

    @property
    def oldest(self) -> int:
        return self.next - len(self.held)

    def publish(self, message: object) -> None:
        frame = codec.encode((self.next, message))
        self._publisher.send(frame)
        self.held.append(frame)
        self.held_bytes += len(frame)
        self.next += 1

    def take_over(self, first: int, frames: list[bytes]) -> None:
        """Take over a stream, with the frames from number `first` that it has to go on holding."""
        self.held, self.held_bytes = deque(frames), sum(map(len, frames))
        self.next = first + len(frames)

    def release(self, before: int) -> None:
        for _ in range(min(before, self.next) - self.oldest):
            self.held_bytes -= len(self.held.popleft())

    def serve(
        self, health: Callable[[], Health | None] = lambda: None, timeout_s: float = 0.0
    ) -> Iterator[Call]:
        """Answer calls, and pass each on for whatever else it should cause."""
        for caller, call in self.server.calls(timeout_s):
            if isinstance(call, Fetch):
                skip = min(max(0, call.first - self.oldest), len(self.held))
                self.server.send_batch(caller, islice(self.held, skip, None), self._source)
                continue
            if isinstance(call, Hello):
                call = self.register(caller, call)
            too_late = isinstance(call, Request) and self._too_late(caller, call)
            if not too_late:
                yield call
            status = Status(
                self._port,
                self.oldest,
                self.next,
                self._nodes,
                health(),
                self.stream,
                self._source,
                asked_s=call.sent_s if isinstance(call, Hello) else 0.0,
                too_late=too_late,
            )
            self.server.reply(caller, status)

    def _too_late(self, caller: bytes, request: Request) -> bool:
        if request.within_s is None:
            return False
        last_hello = self._followers.get(caller)
        return last_hello is None or self._clock() - last_hello[0] > request.within_s

    def register(self, caller: bytes, hello: Hello) -> Hello:
        """A stranger that claims a role is only a follower: it could make the rig forget data."""
        if hello.role and (hello.token != self._token or hello.stream not in ("", self.stream)):
            hello = Hello(hello.next)
        if hello.role:
            self._nodes[hello.role] = hello.address
        if caller not in self._followers:
            self.followers()  # forget those that have gone
        self._followers[caller] = self._clock(), hello
        return hello

    def delivered(self) -> bool:
        """Whether some follower has had every message."""
        return any(hello.next >= self.next for hello in self.followers())

    def followers(self) -> list[Hello]:
        """The latest `Hello` of each follower that is still there."""
        since = self._clock() - _SILENCE_S
        self._followers = {key: seen for key, seen in self._followers.items() if seen[0] > since}
        return [hello for _, hello in self._followers.values()]

    def wait(self, seconds: float) -> None:
        readable(self.server.socket, seconds)

    def linger(self, seconds: float = 2.0) -> None:
        """Give followers a last chance to catch up."""
        deadline = self._clock() + seconds
        while self._clock() < deadline and any(f.next < self.next for f in self.followers()):
            deque(self.serve(timeout_s=0.02), maxlen=0)
