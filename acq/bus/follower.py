"""The receiving end of a numbered stream: every message, once, in order.

PUB drops messages for a slow or late subscriber. A follower sees that from the numbers, and
fetches what it missed from the source or, if the source has let it go, from the recorder.

A rig that takes another's place numbers on from the end of the recording. A follower that had seen
more than was recorded is given the stream again, from its start.
"""

import time
from collections.abc import Callable, Iterable

import zmq
from msgspec import structs

from acq.bus import codec
from acq.bus.messages import Batch, Call, Fetch, Hello, Status
from acq.bus.sockets import Bus, Socket, readable, wait
from acq.errors import RunError

_HEARTBEAT_S = 0.1
_MOST_FRAMES = 256  # at a time
_RETRY_S = 1.0
_RECONNECT_S = 3.0  # after a cut in the link, TCP itself might take minutes to try again


class Follower:
    """Follows the stream at `address`. With `listen` false it only keeps `status` fresh."""

    def __init__(
        self,
        bus: Bus,
        address: str,
        hello: Hello | None = None,
        listen: bool = True,
        clock: Callable[[], float] = time.monotonic,
        heartbeat_s: float = _HEARTBEAT_S,
    ) -> None:
        self._bus, self._clock, self._listen = bus, clock, listen
        self.address, self._heartbeat_s = address, heartbeat_s
        self.hello = hello or Hello()
        self.next = self.hello.next
        self.status: Status | None = None
        self.missed = 0  # messages that nobody holds any more
        self._source = bus.connect(zmq.DEALER, address, queue=16)
        self._sockets_by_use: dict[str, tuple[str, Socket]] = {}
        self._known_next = self.next  # the stream is known to have got this far
        self._early_frame: bytes | None = None  # a live frame that came before its turn
        self._live_timeout: tuple[Socket, float] | None = None  # as it was last set
        self._last_frame: bytes | None = None
        self._verifying_last_frame = False  # the last frame is being fetched again, to compare
        self._last_status_at = clock()
        self._unanswered_since: float | None = None  # when the first unanswered hello was sent
        self._last_hello_at = self._last_fetch_at = -float("inf")

    @property
    def silence_s(self) -> float:
        """How long it is since the source last answered."""
        return self._clock() - self._last_status_at

    @property
    def sockets(self) -> list[Socket]:
        """Those to wait on. While a gap is being filled, live frames stay queued."""
        by_use = {use: socket for use, (_, socket) in self._sockets_by_use.items()}
        if self._early_frame:
            by_use.pop("live", None)
        return [self._source, *by_use.values()]

    def call(self, call: Call) -> None:
        self._send(self._source, call)

    def send_hello(self) -> None:
        self._last_hello_at = self._clock()
        self._unanswered_since = self._unanswered_since or self._last_hello_at
        wanted = self.next if self._listen else 2**62
        self.call(structs.replace(self.hello, next=wanted, sent_s=self._last_hello_at))

    def receive(self, timeout_s: float = 0.0, also: Iterable[Socket] = ()) -> list[bytes]:
        """The next frames, waiting up to `timeout_s` for anything to arrive, here or on `also`."""
        now = self._clock()
        if now - self._last_hello_at >= self._heartbeat_s:
            self.send_hello()
        ready = wait([*self.sockets, *also], timeout_s)
        frames: list[bytes] = []
        if self._early_frame or (
            "live" in self._sockets_by_use and self._sockets_by_use["live"][1] in ready
        ):
            self._take_live(frames)
        if self._source in ready:
            self._take_replies(self._source, frames)
        if "archive" in self._sockets_by_use:
            self._take_replies(self._sockets_by_use["archive"][1], frames)
        if self._early_frame:
            self._take_live(frames)
        if self._listen and self.next < self._known_next and now - self._last_fetch_at >= _RETRY_S:
            self._fetch()
        if self._unanswered_since and now - self._unanswered_since > _RECONNECT_S:
            self.reconnect()
        return frames

    def receive_live(self, timeout_s: float) -> list[bytes]:
        """The next frame, at half the cost, since only the live socket is attended to.

        If there is none, and every few hundredths of a second anyway, call `receive`.
        """
        if self._early_frame or self.next < self._known_next or "live" not in self._sockets_by_use:
            return []
        live = self._sockets_by_use["live"][1]
        if self._live_timeout != (live, timeout_s):
            live.rcvtimeo, self._live_timeout = round(timeout_s * 1000), (live, timeout_s)
        frames: list[bytes] = []
        try:
            frame = live.recv()
        except zmq.Again:
            return frames
        if not self._accept(frame, frames):
            self._early_frame = frame
        return frames

    def close(self) -> None:
        self._source.close(linger=20)  # long enough for a last call to leave
        for _, socket in self._sockets_by_use.values():
            socket.close()

    def reconnect(self) -> None:
        """Close every socket, which drops the messages in transit, and connect again."""
        self.close()
        self._source = self._bus.connect(zmq.DEALER, self.address, queue=16)
        self._sockets_by_use, self._early_frame, self._unanswered_since = {}, None, None

    def _take_live(self, frames: list[bytes]) -> None:
        """Call this only if a frame is waiting: the early frame, or one on the socket."""
        live = self._sockets_by_use["live"][1]
        for _ in range(_MOST_FRAMES):
            frame, self._early_frame = self._early_frame or live.recv(), None
            if not self._accept(frame, frames):
                self._early_frame = frame
                return
            if not readable(live):
                return

    def _accept(self, frame: bytes, frames: list[bytes]) -> bool:
        """Take a frame if it is the next, and drop it if it is old. False if it is early."""
        try:
            number = codec.number_of(frame)
        except codec.MalformedError:
            return True
        self._known_next = max(self._known_next, number + 1)
        if number != self.next:
            return number < self.next
        if self._verifying_last_frame:
            self._verifying_last_frame = False
            if frame == self._last_frame:
                self.next += 1
            else:
                self._start_over()
        else:
            frames.append(frame)
            self.next, self._last_frame = number + 1, frame
        return True

    def _take_replies(self, socket: Socket, frames: list[bytes]) -> None:
        while readable(socket):
            head, *batch = socket.recv_multipart()
            try:
                reply = codec.decode_reply(head)
            except codec.MalformedError:
                continue
            if isinstance(reply, Status):
                self._handle_status(reply)
                continue
            known_source = self.status.source if self.status else ""
            if isinstance(reply, Batch) and reply.source not in ("", known_source):
                continue  # from a new process, whose `Status` has to be seen first
            before = self.next
            for frame in batch:
                self._accept(frame, frames)
            if self.next != before:
                self._last_fetch_at = -float("inf")

    def _handle_status(self, status: Status) -> None:
        if self.status is None:
            self.hello = structs.replace(self.hello, stream=status.stream)
        elif status.stream != self.status.stream:
            raise RunError(f"the run at {self.address} is gone, and another has taken its place")
        elif status.source != self.status.source:
            self._change_source(status)
        self.status, self._last_status_at, self._unanswered_since = status, self._clock(), None
        if not self._listen:
            return
        self._socket_for("live", zmq.SUB, f"{self.address.rpartition(':')[0]}:{status.port}")
        self._known_next = max(self._known_next, status.next)
        if self.next < status.oldest and not self._archive_address():
            self.missed += status.oldest - self.next
            self.next, self._verifying_last_frame = status.oldest, False
        if self.next < status.oldest:
            self._last_fetch_at = min(
                self._last_fetch_at, self._clock() - _RETRY_S + 2 * _HEARTBEAT_S
            )

    def _change_source(self, status: Status) -> None:
        self._known_next, self._early_frame, self._last_fetch_at = 0, None, -float("inf")
        if self._last_frame is None or self.hello.role == "recorder":
            return
        last = codec.number_of(self._last_frame)
        if last < status.next:
            self.next, self._verifying_last_frame = last, True
        else:
            self._start_over()

    def _start_over(self) -> None:
        self.next, self._last_frame, self._verifying_last_frame = 0, None, False

    def _archive_address(self) -> str | None:
        if self.status is None or self.hello.role == "recorder":
            return None
        return self.status.nodes.get("recorder")

    def _fetch(self) -> None:
        if self.status is None:
            return
        socket = self._source
        if self.next < self.status.oldest and (archive := self._archive_address()):
            socket = self._socket_for("archive", zmq.DEALER, archive)
        self._last_fetch_at = self._clock()
        self._send(socket, Fetch(self.next))

    def _socket_for(self, use: str, kind: int, address: str) -> Socket:
        """The socket for a use, made anew if the address has changed."""
        if use in self._sockets_by_use and self._sockets_by_use[use][0] != address:
            self._sockets_by_use.pop(use)[1].close()
        if use not in self._sockets_by_use:
            self._sockets_by_use[use] = address, self._bus.connect(kind, address)
        return self._sockets_by_use[use][1]

    @staticmethod
    def _send(socket: Socket, call: Call) -> None:
        try:
            socket.send(codec.encode(call), zmq.NOBLOCK)
        except zmq.Again:
            return  # the source is away, and every call is repeated
