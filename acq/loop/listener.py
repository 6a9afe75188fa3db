"""Finding the trials that another rig is running, without touching it."""

from acq.config.protocol import Listen
from acq.events import Trial
from acq.loop.director import Director, LoopContext
from acq.loop.ramps import RampFinder
from acq.loop.signals import Signals
from acq.loop.stall_watch import STALL_TIMEOUT_S
from acq.recording.markers import Debouncer
from decoder.condition import Condition
from hardware.events import Alarm, Edge

_UNMATCHED_EDGES_BEFORE_ALARM = 20


class Listener(Director):
    """While it is paused, trials are not marked; the signals are still recorded."""

    def __init__(self, context: LoopContext, listen: Listen) -> None:
        super().__init__(context)
        self._emit, self._listen = context.emit, listen
        self._ramps = None if listen.events else RampFinder(context, listen)
        self._unmatched: list[str] | None = []  # until one matches
        self._debouncer = Debouncer()
        self._listened = 0  # samples

    @property
    def state(self) -> str:
        return "paused" if self._control.paused_by_experimenter else "listening"

    def watch(self, signals: Signals) -> None:
        if self._ramps and signals.stimulus is not None:
            for trial in self._ramps.push(signals.first, signals.stimulus):
                self._mark(trial)
        self._listened += len(signals.eye)
        if self._listened > self._layout.samples(STALL_TIMEOUT_S):
            self._report_unmatched(self._outputs.now)
        self._control.check_goal()
        self.finished = self._control.finishing

    def edge(self, edge: Edge) -> None:
        if self._debouncer.bounces(edge):
            return
        for each in self._listen.events:
            if (each.line, each.value) == (edge.line, edge.value):
                details = each.direction_deg, each.speed_deg_s, each.duration_ms / 1000
                self._mark(Trial(edge.time_us, Condition(each.condition, *details)))
                self._unmatched = None
        if self._listen.events and self._unmatched is not None:
            self._unmatched.append(f"line {edge.line!r} value {edge.value}")
            if len(self._unmatched) == _UNMATCHED_EDGES_BEFORE_ALARM:
                self._report_unmatched(self._layout.samples(edge.time_us / 1e6))

    def _report_unmatched(self, sample: int) -> None:
        """Once, and only if no event has matched."""
        if self._listen.events and self._unmatched is not None:
            seen = ", ".join(sorted(set(self._unmatched)))
            found = f"there are {seen}" if seen else f"there has been none in {STALL_TIMEOUT_S:g} s"
            text = f"no event matches [[listen.events]]; {found}"
            self._emit(Alarm(sample, text, "markers-unmatched"))
            self._unmatched = None

    def _mark(self, trial: Trial) -> None:
        if not self._control.paused_by_experimenter:
            self._emit(trial)
