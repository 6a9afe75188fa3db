"""The decoder process: follows the rig's stream, and publishes estimates after every trial.

It keeps no state of its own on disk. Started again, it fetches the stream from the recorder and
arrives at the same estimates, under the same numbers.
"""

import time
from collections import deque

from msgspec import structs

from acq.analysis.session import Session
from acq.analysis.session_with_eye import SessionWithEye
from acq.bus import codec
from acq.bus.follower import Follower
from acq.bus.merging import decoder_role
from acq.bus.messages import Advice, Health, Hello
from acq.bus.outlet import Outlet
from acq.bus.sockets import Bus, readable
from acq.config.protocol import is_steered
from acq.errors import InputError, RunError
from acq.events import End, Start
from acq.garbage_collection import collect_seldom
from acq.nodes.child import Parent, run_node
from acq.nodes.jobs import Accepted, DecoderJob, Ended
from decoder.results import Estimates
from hardware.events import Event, Samples, joined
from hardware.priority import lower_priority

_HISTORY_BYTES = 64 << 20  # of past estimates, for subscribers that come late
_MOST_ALARMS = 64  # in one report, which repeats the earlier ones in case they were lost
_PAUSE_S = 0.004  # a stream that is quiet this long may be a mock's, waiting for this decoder
_TURN_S = 0.03  # the longest that it decodes without answering calls
_TIMEOUT_S, _PER_UNIT_S = 20.0, 0.5  # the longest step is the last, which makes every fit
_RIG_GONE_S = 600.0  # how long a decoder on another machine waits for a cut link


class Decoder:
    """It reports to the rig every `report_s`, and whenever the stream pauses."""

    def __init__(self, bus: Bus, job: DecoderJob, report_s: float = 0.03) -> None:
        self._job, self._report_s = job, report_s
        self.outlet = Outlet(bus, queue=16)
        hello = Hello(0, decoder_role(job.share), self.outlet.server.address, job.link.token)
        self.rig = Follower(bus, job.link.rig, hello)
        self.session: Session | None = None
        self.finished = False
        self._events: deque[Event] = deque()
        self._steered = False
        self._advice: Advice | None = None
        self._sample = self._trials = 0
        self._timeout_s = _TIMEOUT_S
        self._reported_at = 0.0

    def step(self) -> None:
        """Decode for a moment."""
        server, frames = self.outlet.server.socket, []
        if not self._events:
            frames = self.rig.receive(self._receive_timeout_s(), also=[server])
            self._events.extend(joined(codec.decode_event(frame)[1] for frame in frames))
        idle, deadline = not self._events, time.monotonic() + _TURN_S
        while self._events and time.monotonic() < deadline:
            self._decode(self._events.popleft())
        self._report(at_once=idle)
        deque(self.outlet.serve(self._health), maxlen=0)
        if len(frames) == 1 and not readable(server):
            self._decode_live_frames(deadline)

    def beat(self, parent: Parent) -> None:
        parent.alive(self._timeout_s, self._sample)

    def _health(self) -> Health | None:
        return Health(self._sample, "ended") if self.finished else None

    def _decode_live_frames(self, deadline: float) -> None:
        """Frames are coming one by one, as a real device's do, so attend to nothing else."""
        while time.monotonic() < deadline:
            frames = self.rig.receive_live(self._receive_timeout_s())
            for frame in frames:
                self._decode(codec.decode_event(frame)[1])
            self._report(at_once=not frames)
            if not frames:
                return

    def _receive_timeout_s(self) -> float:
        return _PAUSE_S if self._sample != self.rig.hello.sample else _TURN_S

    def _report(self, at_once: bool) -> None:
        """Tell the rig how far this has got, what it advises and what it has noticed."""
        due = at_once or time.monotonic() - self._reported_at >= self._report_s
        if not due or self._sample == self.rig.hello.sample:
            return
        alarms = tuple(self.session.alarms()[-_MOST_ALARMS:]) if self.session else ()
        news = {"sample": self._sample, "advice": self._advice, "alarms": alarms}
        self.rig.hello = structs.replace(self.rig.hello, **news)
        self.rig.send_hello()
        self._reported_at = time.monotonic()

    def _decode(self, event: Event) -> None:
        if isinstance(event, Start):
            health = self.rig.status and self.rig.status.health
            shares = health.decoders if health else 1
            if self._job.share > shares:
                raise InputError(f"the rig has {shares} share(s), so there is no {self._job.share}")
            kind = SessionWithEye if self._job.share == 1 else Session
            self.session = kind(event, self._job.request, share=(self._job.share, shares))
            self._steered = is_steered(event.config)
            self._trials, self.finished = 0, False  # the stream may be coming a second time
            self._timeout_s = _TIMEOUT_S + _PER_UNIT_S * len(event.layout.units)
            self.rig.send_hello()
        assert self.session
        for epoch in self.session.feed(event):
            self._trials += 1
            if self._trials <= max(self._job.first, self.outlet.next):
                self.outlet.next = max(self.outlet.next, self._trials)
                continue
            estimates = self.session.estimates(epoch)
            self._publish(estimates)
            if self._steered:
                self._advice = self.session.advice()
        if isinstance(event, Samples):
            self._sample = event.stop
        elif isinstance(event, End):
            self._publish(Estimates(**structs.asdict(self.session.result())))
            self.finished = True

    def _publish(self, estimates: Estimates) -> None:
        outlet = self.outlet
        outlet.publish(estimates)
        while outlet.held_bytes > _HISTORY_BYTES and outlet.oldest < outlet.next - 1:
            outlet.release(outlet.oldest + 1)


def work(job: DecoderJob, parent: Parent) -> None:
    collect_seldom()
    if job.lowered:
        lower_priority()
    with Bus(job.link.host, job.link.keys) as bus:
        decoder = Decoder(bus, job)
        while not (parent.gone.is_set() or decoder.session):
            decoder.beat(parent)
            decoder.step()
        parent.report(Accepted())
        while not parent.gone.is_set():
            decoder.beat(parent)
            decoder.step()
            if job.remote and decoder.finished and decoder.outlet.delivered():
                parent.report(Ended([]))
                break
            if job.remote and decoder.rig.silence_s > _RIG_GONE_S:
                raise RunError(f"the rig at {job.link.rig} has not answered for ten minutes")
        if decoder.finished:
            decoder.outlet.linger()


if __name__ == "__main__":
    run_node(DecoderJob, work)
