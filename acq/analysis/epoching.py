"""From a stream of events to trials, cycles or plain seconds."""

from collections.abc import Iterator

from acq.analysis.behaviour import EyeFollower
from acq.config.protocol import Listen
from acq.events import Abort, Calibration, End, Issued, Start, Trial
from acq.files.toml import validate
from acq.recording.markers import Debouncer
from acq.recording.signals import Converter
from decoder.condition import Condition
from decoder.settings import Analysis, Cuts
from decoder.signal import regressors
from decoder.signal.cycles import REFERENCES, CycleFinder
from decoder.signal.epochs import Epoch, EpochCutter
from hardware.events import Edge, Event, Gap, Samples, joined

SECOND = Condition("continuous", duration_s=1.0)

_BOUNCE_US = 20_000  # no stimulus is as short
_MOST_WAITING = 50  # samples
_ESTABLISHED = 10  # trials, after which the recording is not taken for a sine any more


class Epoching:
    """Where it may choose, it cuts seconds until there are trials, and those until there is a sine.

    Cuts come in the same order whatever the size of the blocks, since it looks for cycles and
    seconds only at each whole second.
    """

    def __init__(self, start: Start, analysis: Analysis, calibration: Calibration) -> None:
        self._layout = layout = start.layout
        needs = regressors.needed_signals(analysis)
        self._converter = Converter(layout, calibration, needs, analysis.eye_velocity == "recorded")
        names = self._converter.names
        if analysis.window_ms:
            regressors.Window.of(*analysis.window_ms, analysis)
        units, delay_ms = len(layout.units), layout.eye_delay_ms
        self._cutter = EpochCutter(analysis, layout.rate_hz, names, units, delay_ms)
        self.eye: EyeFollower | None = None
        config, references = start.config, [name for name in REFERENCES if name in names]
        markers = validate(Listen, config.get("listen") or {}, "the recording", at="listen").events
        self._marker_lines, self._debouncer = {each.line for each in markers}, Debouncer()
        announced = config.get("protocol") or config.get("task") or markers
        self._free = "cuts" in analysis.choose and not announced
        self.kind: Cuts = "seconds" if self._free else analysis.cuts
        if self.kind == "cycles" and not references:
            self.kind = "trials"  # each of which may be a cycle
        self._finders = [
            CycleFinder(self._cutter.signals, names, layout.rate_hz, reference)
            for reference in references
            if self._free or self.kind == "cycles"
        ]
        self._second_samples = max(1, round(layout.rate_hz))
        self._second = -1  # the one that is under way, once there are samples
        self._waiting: list[Event] = []
        self._due: float = 0  # samples that end before this one can complete no cut
        self._marked_us: int | None = None
        self._marks = 0
        self._cycled_s = self._looked_s = 0.0
        self.unused_marks = 0
        self.bounces_us: list[int] = []  # since they were last taken

    def follow_eye(self, start: Start) -> EyeFollower:
        """Have the eye's behaviour measured too. Call it before the first event."""
        self.eye = EyeFollower(self._cutter, self._converter.names, start)
        return self.eye

    def feed(self, event: Event) -> Iterator[Epoch]:
        """A block has a fixed cost, so small ones wait for each other while no cut is delayed."""
        if isinstance(event, Issued):  # there may be one for every sample
            return
        self._waiting.append(event)
        if isinstance(event, Samples) and event.stop < self._due:
            return
        waiting, self._waiting = self._waiting, []
        for each in joined(waiting):
            yield from self._take(each)
        stop = self._cutter.signals.stop
        next_second = stop - stop % self._second_samples + self._second_samples
        self._due = min(self._cutter.due(), next_second, stop + _MOST_WAITING)

    def _take(self, event: Event) -> Iterator[Epoch]:
        cutter = self._cutter
        match event:
            case Samples():
                if self._second < 0:
                    self._second = self._layout.time_us(event.first) // 1_000_000
                for block in event.split(self._second_samples, self._layout.rate_hz, aligned=True):
                    yield from self._push(block)
            case Edge(time_us, line) if line in self._marker_lines:
                self.bounces_us += [time_us] * self._debouncer.bounces(event)
            case Gap(first, count):
                cutter.push_gap(first, first + count)
                if self.eye:
                    self.eye.gap(first, first + count)
            case Trial(onset_us, condition):
                self._mark(onset_us, condition)
                yield from cutter.ready()
            case Abort(time_us, reason):
                cutter.reject_at(time_us, reason)
                if self.eye:
                    self.eye.analysis.abort(time_us / 1e6)
            case End():
                if self._second >= 0 and cutter.signals.stop % self._second_samples:
                    self._look(self._second + 1)
                if self.eye:
                    self.eye.advance(cutter.signals.stop, final=True)
                yield from cutter.ready(final=True)

    @property
    def mostly_unused(self) -> bool:
        """Whether it has chosen cycles, and most of the recording has none."""
        return self._free and self.kind == "cycles" and self._looked_s > 3 * self._cycled_s + 30

    def _mark(self, onset_us: int, condition: Condition) -> None:
        before_us, self._marked_us = self._marked_us, onset_us
        if before_us is not None and abs(onset_us - before_us) < _BOUNCE_US:
            self.bounces_us.append(onset_us)
            return
        if self.eye:
            self.eye.shown(onset_us, condition)
        if self._free and self.kind == "seconds":
            self._turn_to("trials")
        if self.kind != "trials":
            self.unused_marks += 1
            return
        self._marks += 1
        if self._marks == _ESTABLISHED:
            self._finders = []
        self._cutter.push_trial(onset_us, condition)

    def _turn_to(self, kind: Cuts) -> None:
        self.kind, self.unused_marks = kind, self._marks
        self._cutter.forget_pending()

    def _push(self, block: Samples) -> Iterator[Epoch]:
        converter, cutter, layout = self._converter, self._cutter, self._layout
        counts, until_us = block.counts, block.spikes_until_us
        if self.eye:
            self.eye.advance(block.first)
        cutter.push_signals(block.first, converter.signals(counts), converter.clipped(counts))
        if block.spikes is not None:
            cutter.push_spikes(block.spikes.time_us, block.spikes.unit)
        cutter.spikes_complete(layout.time_us(block.stop) if until_us is None else until_us)
        yield from cutter.ready()
        if len(counts) and block.stop % self._second_samples == 0:
            self._look(layout.time_us(block.stop) // 1_000_000)
            yield from cutter.ready()

    def _look(self, second: int) -> None:
        """`second` is the one that has just begun."""
        found = [cycle for finder in self._finders for cycle in finder.find()]
        for onset_us, condition in sorted(found, key=lambda cycle: cycle[0]):
            if self.kind != "cycles":
                self._turn_to("cycles")
            self._cutter.push_trial(onset_us, condition, "cycles")
            if self.eye:
                self.eye.shown(onset_us, condition, is_cycle=True)
            self._cycled_s += condition.duration_s
        self._looked_s += 1
        if self.kind == "seconds":
            for each in range(max(self._second, second - 2), second):  # none deep in a gap
                self._cutter.push_trial(each * 1_000_000, SECOND, "seconds")
        self._second = second
