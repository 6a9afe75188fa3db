"""The rig: runs the fast loop, publishes all that happens, and waits until it is stored."""

import time
from collections import deque
from collections.abc import Iterable, Sequence

from acq.bus import codec
from acq.bus.merging import decoder_role, merge_advice
from acq.bus.messages import Health, Hello, Request
from acq.bus.outlet import Outlet
from acq.config.rig import Network
from acq.errors import BAD_INPUT, describe
from acq.events import End
from acq.loop.acquisition import Acquisition
from acq.nodes.alarms import alarm_with_code
from acq.nodes.backlog import DiskWatch
from acq.nodes.child import Parent
from acq.nodes.jobs import Rewarding, TakeOver
from acq.nodes.precedence import Precedence, RunawayGuard
from acq.nodes.rescue import Ending
from acq.nodes.screen_watch import ScreenWatch
from acq.recording.recovery import CellCounter
from hardware.events import Alarm, Event, Gap

_AHEAD_BYTES, _AHEAD_S = 32 << 20, 30.0  # how far a mock may run ahead of the other nodes
# How long a turn of the loop may take: with an output on, otherwise, and while it opens or saves.
_IN_CONTROL_S, _IDLE_S, _SLOW_S = 0.5, 10.0, 60.0
_HEARTBEAT_DELAY_S = 0.25
_UNGUARDED = "until the command and its spare rig process answer again"
_RUNAWAY = (
    "the rig's process kept a whole core busy, so it has ordinary priority until that stops; "
    "commands may be late"
)


class Rig:
    def __init__(
        self, acquisition: Acquisition, outlet: Outlet, network: Network, parent: Parent
    ) -> None:
        self._acquisition, self._outlet, self._parent = acquisition, outlet, parent
        self._limit_bytes = network.buffer_mb * 2**20
        self._disk = DiskWatch()
        self._ending = Ending(outlet, self._disk, parent, self.serve)
        self._decoders = {decoder_role(i + 1): Hello() for i in range(network.all_decoders)}
        self._latencies: deque[float] = deque(maxlen=1000)
        self._alarms: deque[str] = deque(maxlen=5)
        self._gaps = 0
        self._count_cells = CellCounter()
        self._failure: str | None = None
        self._started = False
        self._directing_since = 0.0
        self._runaway_guard: RunawayGuard | None = None  # until its one warning has been given
        acquisition.announce_pulses_to(lambda *pulse: parent.report(Rewarding(*pulse)))
        needs_screen = acquisition.director.drives and acquisition.start.config.get("screen")
        address = outlet.server.address
        self._screen = ScreenWatch(acquisition.layout, address) if needs_screen else None

    def continue_run(self, resume_state: Sequence[Event], order: TakeOver | None) -> None:
        """In place of a dead rig or, without an `order`, after an earlier run."""
        acquisition, self._started = self._acquisition, True
        self._gaps = sum(isinstance(event, Gap) for event in resume_state)
        for event in resume_state:
            self._count_cells(event)
            if self._screen:
                self._screen.observe(event)
        safe = acquisition.restore(resume_state)
        if end := next((event for event in resume_state if isinstance(event, End)), None):
            acquisition.ended = True
            self._failure = end.reason if end.failed else None
            return
        self._publish(safe)
        self._publish(acquisition.restore_pulses(order.pulses if order else ()))
        if order and order.only_to_end:
            self._failure = order.reason
            self._publish(acquisition.stop(order.reason, failed=True))
        elif order:
            text = f"{order.reason}, and has been started again"
            self._publish([Alarm(acquisition.sample, text, "process-restarted")])
            self._publish(acquisition.restore_halt(order.halt))

    def run(self) -> str | None:
        """Acquire until the end, and wait until it is stored. Return any failure."""
        if self._acquisition.device.can_wait:  # so it has no deadline
            return self._run()
        with Precedence() as precedence:
            self._runaway_guard = precedence.guard
            return self._run()

    def _run(self) -> str | None:
        acquisition = self._acquisition
        try:
            if not self._started:
                self._publish([acquisition.start])
                self._handshake()
            while not acquisition.ended:
                self._step()
            self._failure = self._failure or acquisition.director.failure or None
        except (*BAD_INPUT, OSError) as error:
            self._failure = describe(error)
            self._publish(acquisition.stop(self._failure, failed=True))
        except Exception:  # a bug, perhaps a driver's: the next process may well get past it
            self._publish(acquisition.abandon())
            self._close_device()
            self._ending.wait_for_recorder(_IN_CONTROL_S)
            raise
        self._close_device()
        self._save_remainder()
        return self._failure

    def serve(self, timeout_s: float = 0.0) -> None:
        self._send_heartbeat()
        for call in self._outlet.serve(self._health, timeout_s):
            if isinstance(call, Request) and not self._acquisition.ended:
                self._publish(self._acquisition.control(call.action, call.text))
                self._send_heartbeat()  # so that a pause or a stop outlives this process
            elif isinstance(call, Hello) and call.role == "recorder":
                self._disk.update(call)
                self._outlet.release(call.stored)
            elif isinstance(call, Hello) and call.role in self._decoders:
                self._decoders[call.role] = call
                advice = [hello.advice for hello in self._decoders.values()]
                self._acquisition.director.advice = merge_advice(advice)
                self._publish(self._acquisition.record_decoder_alarms(call.alarms))
            elif self._screen and isinstance(call, Hello) and call.stream == self._outlet.stream:
                self._screen.update(call.screen)

    def _send_heartbeat(self, least_s: float = 0.0) -> None:
        acquisition = self._acquisition
        if acquisition.directing and not acquisition.device.can_wait:
            timeout_s = _IN_CONTROL_S
        else:
            timeout_s = _IDLE_S if acquisition.sampling and not acquisition.ended else _SLOW_S
        progress = acquisition.sample if acquisition.sampling else 0
        self._parent.alive(max(timeout_s, least_s), progress, acquisition.halt)

    def _handshake(self) -> None:
        """No sample is taken until the header is on the disk and every decoder has accepted it."""
        while not (self._acquisition.ended or self._dismissed() or self._started):
            self.serve(0.02)
            if trouble := self._disk.recorder.trouble:
                raise OSError(0, f"the recording cannot be written: {trouble}")
            accepted = all(hello.next for hello in self._decoders.values())
            self._started = accepted and self._disk.recorder.stored > 0

    def _step(self) -> None:
        acquisition, held_bytes = self._acquisition, self._outlet.held_bytes
        if alarm := self._disk.alarm(held_bytes, acquisition.sample):
            self._publish([alarm])
        if self._runaway_guard and self._runaway_guard.has_stepped_in:
            self._runaway_guard = None
            self._publish([Alarm(acquisition.sample, _RUNAWAY, "priority-lost", "warning")])
        if self._dismissed():
            self._publish(acquisition.stop("stopped"))
        elif held_bytes > self._limit_bytes:
            raise OSError(0, f"the run was stopped with its buffer full: {self._disk.trouble}")
        elif acquisition.device.can_wait and not acquisition.stopping and self._too_far_ahead():
            self.serve(0.02)
        else:
            self._publish(acquisition.hold(self._reason_to_hold()))
            if self._screen:
                self._publish(self._screen.alarms(acquisition.sample))
                self._publish(self._screen.corrections())
            self._publish(acquisition.step())
            self._latencies.append(acquisition.latency_s)
            self.serve()

    def _reason_to_hold(self) -> str | None:
        """Until when no stimulus may be shown."""
        if not (self._acquisition.device.can_wait or self._guarded()):
            return _UNGUARDED
        return self._screen.absence() if self._screen else None

    def _guarded(self) -> bool:
        """A hang is noticed in time only after the supervisor has got the shorter timeout."""
        now = time.monotonic()
        if not self._acquisition.directing:
            self._directing_since = now
        return self._parent.guarding and now - self._directing_since > _HEARTBEAT_DELAY_S

    def _too_far_ahead(self) -> bool:
        acquisition = self._acquisition
        decoded = min(hello.sample for hello in self._decoders.values())
        # Waiting for advice makes a steered simulation the same at any speed.
        allowed_lead = (
            0 if acquisition.director.awaits_advice else acquisition.layout.samples(_AHEAD_S)
        )
        # Where the disk is failing, a mock fills a small buffer as a real device would.
        room = _AHEAD_BYTES if self._disk.trouble else min(_AHEAD_BYTES, self._limit_bytes / 2)
        return acquisition.sample - decoded > allowed_lead or self._outlet.held_bytes > room

    def _close_device(self) -> None:
        """An error here must not keep the last data from being stored."""
        self._send_heartbeat(_IDLE_S)  # a turntable takes seconds to come to rest
        try:
            self._acquisition.device.close()
        except (*BAD_INPUT, OSError) as error:
            self._failure = self._failure or describe(error)

    def _save_remainder(self) -> None:
        if not self._started and not self._disk.recorder.stored:
            return  # there is nothing to lose
        if outcome := self._ending.save(codec.encode((0, self._acquisition.start))):
            cause = self._failure or "the end of the run did not reach the disk"
            self._failure = f"{cause}; {outcome}"

    def _dismissed(self) -> bool:
        return self._parent.terminated or self._parent.gone.is_set()

    def _publish(self, events: Iterable[Event]) -> None:
        for event in events:
            self._outlet.publish(self._count_cells(event))
            if self._screen:
                self._screen.observe(event)
            if isinstance(event, Gap):
                self._gaps += 1
            elif isinstance(event, Alarm):
                self._alarms.append(alarm_with_code(event))

    def _health(self) -> Health:
        waiting = not (self._started or self._acquisition.ended)
        return Health(
            sample=self._acquisition.sample,
            state="starting" if waiting else self._acquisition.state,
            gaps=self._gaps,
            backlog_bytes=self._outlet.held_bytes,
            disk_free=self._disk.recorder.disk_free,
            latency_ms=1000 * max(self._latencies) if self._latencies else None,
            alarms=tuple(self._alarms),
            decoders=len(self._decoders),
            rewards=self._acquisition.rewards,
        )
