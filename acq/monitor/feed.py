"""Filling a board from a running rig or from a file, on a thread of its own."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing
from typing import Literal

from msgspec import Struct, structs

from acq.analysis.offline import recording_notices
from acq.analysis.session_with_eye import SessionWithEye
from acq.bus import codec
from acq.bus.controls import send_control
from acq.bus.follower import Follower
from acq.bus.merging import decoder_role
from acq.bus.messages import Health, Request
from acq.bus.sockets import Bus
from acq.bus.subscription import Subscription
from acq.config.request import AnalysisRequest
from acq.errors import BAD_INPUT, InputError, RunError, describe
from acq.events import End, Start
from acq.monitor.board import Board
from acq.monitor.freshness import STALE_S, Lateness
from acq.recording.reader import Recording
from decoder.notices import add_notices
from decoder.results import Estimates
from hardware.events import Event, joined

_GATHER_S = 0.02  # samples are taken in this often, and not one by one
_TIMEOUT_S = 10.0
_REACHABLE_S = 3.0  # the controls are greyed once the rig has been silent for this long
_UNREAD_BYTES = 64 << 20


class State(Struct, frozen=True):
    """`why` explains the mode. In a live one, it says why the estimates alone are stale."""

    mode: Literal["waiting", "live", "stale", "loading", "ended"]
    why: str = ""


class Feed:
    """Hold `lock` to read `board`."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.lock = threading.Lock()
        self.board: Board | None = None
        self.health: Health | None = None
        self.failure = ""  # why the feed has given up
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run_catching_errors, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def state(self) -> State:
        return State("stale", self.failure) if self.failure else self._state()

    @property
    def controllable(self) -> bool:
        return False

    def control(self, request: Request) -> bool:
        """Whether a rig has acted on the request. This waits for its answer."""
        return False

    def run(self) -> None:
        raise NotImplementedError

    def _state(self) -> State:
        raise NotImplementedError

    def _run_catching_errors(self) -> None:
        try:
            self.run()
        except (*BAD_INPUT, OSError, RunError) as error:
            self.failure = describe(error)
        except Exception as error:
            self.failure = f"the monitor's feed failed: {error!r}"
            raise


class FileFeed(Feed):
    """Decodes a recording, to show how its estimates got to where they ended."""

    def __init__(self, recording: Recording, request: AnalysisRequest) -> None:
        super().__init__(recording.path.name)
        self._recording = recording
        self._session = SessionWithEye(recording.start, request)
        self.board = self._board = Board(recording.start, request)

    def run(self) -> None:
        for event in joined(self._recording.events()):
            if self._closing.is_set():
                return
            self._take(event)
        if self._board.end is None:
            self._take(End("the file ends"))
        last = Estimates(**structs.asdict(self._session.result()))
        add_notices(last, recording_notices(self._recording))
        with self.lock:
            self._board.add_estimates(last)

    def _take(self, event: Event) -> None:
        board, session = self._board, self._session
        with self.lock:
            board.feed(event)
        for cut in session.feed(event):
            estimates = session.estimates(cut)
            with self.lock:
                board.add_estimates(estimates)

    def _state(self) -> State:
        return State("ended" if self._board.concluded else "loading")


class RigFeed(Feed):
    """Follows a rig and its decoders. It has no role, so none of them ever waits for it."""

    def __init__(
        self,
        address: str,
        request: AnalysisRequest,
        title: str = "",
        keys: str | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__(title or address)
        self._address, self._request, self._keys, self._clock = address, request, keys, clock
        self._unread: deque[tuple[str, bytes]] = deque()  # estimates that the events must reach
        self._decoders: list[str] = []
        self._stream = ""
        self._rig_answered_at = self._last_sample_at = self._decoder_answered_at = clock()
        self._events, self._estimates = Lateness(clock), Lateness(clock)

    @property
    def controllable(self) -> bool:
        """The run's last event and the rig's word that it has ended can come in either order."""
        running = self.health is not None and self.health.state != "ended"
        running = running and not (self.board and self.board.end)
        return running and not self.failure and self._clock() - self._rig_answered_at < _REACHABLE_S

    def control(self, request: Request) -> bool:
        if not self.controllable:
            return False
        with Bus(keys=self._keys) as bus:
            return send_control(bus, self._address, self._stream, request)

    def run(self) -> None:
        with Bus(keys=self._keys) as bus, closing(Subscription(bus, self._address)) as decoders:
            rig = Follower(bus, self._address)
            while not self._closing.is_set():
                if not self._step(rig, decoders):
                    self._closing.wait(_GATHER_S)

    def _step(self, rig: Follower, decoders: Subscription) -> bool:
        """Take in what has arrived. True if there may be more already."""
        behind = rig.status is not None and rig.next < rig.status.next
        frames = rig.receive(_GATHER_S if behind else 0)
        self._check(rig)
        for event in joined(codec.decode_event(frame)[1] for frame in frames):
            with self.lock:
                if isinstance(event, Start):
                    self.board = Board(event, self._request)
                elif self.board:
                    self.board.feed(event)
        self._unread += decoders.receive(0)
        learned = self._add_estimates()
        self._update_health(rig, decoders)
        return behind or learned or len(frames) >= 64

    def _check(self, rig: Follower) -> None:
        if rig.status is None:
            if rig.silence_s > _TIMEOUT_S:
                raise InputError(f"no rig answers at {self._address}, or its keys differ")
        else:
            self._stream = rig.status.stream

    def _add_estimates(self) -> bool:
        """Take in a few estimates. To skip some, when far behind, only thins the history."""
        unread, board = self._unread, self.board
        while len(unread) > 1 and len(unread) * len(unread[0][1]) > _UNREAD_BYTES:
            unread.popleft()
        until = self._clock() + _GATHER_S
        while unread and board:
            decoder, frame = unread[0]
            estimates = codec.decode_estimates(frame)[1]
            if not board.has_reached(estimates):
                break
            unread.popleft()
            with self.lock:
                board.add_estimates(estimates, decoder)
            if self._clock() > until:
                return True
        return False

    def _update_health(self, rig: Follower, decoders: Subscription) -> None:
        now, status, board = self._clock(), rig.status, self.board
        if status is None or status.health is None:
            return
        if self.health is None or status.health.sample != self.health.sample:
            self._last_sample_at = now
        self.health, self._rig_answered_at = status.health, now - rig.silence_s
        self._events.note(rig.next, status.next)
        self._decoders = [decoder_role(share + 1) for share in range(decoders.shares)]
        silence_s = max((each.silence_s for each in decoders.decoders.values()), default=0.0)
        self._decoder_answered_at = now - silence_s
        if board:
            decoded = min((board.decoded.get(role, 0) for role in self._decoders), default=0)
            self._estimates.note(decoded, board.trials)

    def _state(self) -> State:
        now, board, health = self._clock(), self.board, self.health
        if board and board.end and board.concluded >= set(self._decoders):
            return State("ended")
        if health is None:
            return State("waiting", "waiting for the rig")
        if now - self._rig_answered_at > STALE_S:
            if health.state == "ended":
                return State("stale", "the run ended before all of it had arrived here")
            return State("stale", "the rig does not answer")
        if board is None or health.sample == 0:
            return State("waiting", "waiting for the first sample")
        if self._events.stale:
            return State("stale", "the monitor is catching up with the rig")
        if now - self._last_sample_at > STALE_S and health.state != "ended":
            return State("stale", "the device sends no samples")
        if now - self._decoder_answered_at > STALE_S:
            return State("live", "the decoder does not answer")
        return State("live", "the estimates are behind the rig" if self._estimates.stale else "")
