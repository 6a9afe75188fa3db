"""From a stream of events to trials, cycles, plain seconds and saccades."""

import math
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
from decoder.signal.epochs import ESTABLISHED_CUTS, Epoch, EpochCutter
from decoder.signal.masks import BRIEF_MS
from hardware.events import Edge, Event, Gap, Samples, joined

SECOND = Condition("continuous", duration_s=1.0)

_BOUNCE_US = 20_000  # no stimulus is as short
_MOST_WAITING = 50  # samples
_PAUSE_US = 5_000_000  # trials are still under way through a pause of this length
_FINDING_US = 2_000_000  # a cycle is found at most this long after its end


class Epoching:
    """Where it may choose, it cuts whatever there is: trials, cycles, and all the seconds besides.

    Cuts come in the same order whatever the size of the blocks, since it looks for cycles, seconds
    and saccades only at each whole second.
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
        has_trials = config.get("protocol") or config.get("task") or markers
        chooses = "cuts" in analysis.choose
        #: The kind of cut that is known to come, if any is.
        self.announced: Cuts | None = None if chooses and not has_trials else analysis.cuts
        if self.announced == "cycles" and not references:
            self.announced = "trials"  # each of which may be a cycle
        self._cuts_seconds = chooses or self.announced == "seconds"
        self._cuts_saccades = bool(units) and (
            chooses if analysis.saccades is None else analysis.saccades
        )
        self._has_eye_velocity = "eye_vel" in names
        self._finders = [
            CycleFinder(self._cutter.signals, names, layout.rate_hz, reference)
            for reference in references
            if self.announced in (None, "cycles")
        ]
        self._second_samples = max(1, round(layout.rate_hz))
        self._second = -1  # the one that is under way, once there are samples
        self._waiting: list[Event] = []
        self._due: float = 0  # samples that end before this one can complete no cut
        self._marked_us: int | None = None
        self._marks = 0  # in a row
        self._established_us = -math.inf  # until then there are trials, so no sine is looked for
        self._latest: Epoch | None = None  # the latest trial or cycle
        self._under_way_us = 0  # until when its series is taken to go on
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

    def _mark(self, onset_us: int, condition: Condition) -> None:
        before_us, self._marked_us = self._marked_us, onset_us
        if before_us is not None and abs(onset_us - before_us) < _BOUNCE_US:
            self.bounces_us.append(onset_us)
            return
        if self.eye:
            self.eye.shown(onset_us, condition)
        in_a_sine = (latest := self._under_way(onset_us)) and latest.kind == "cycles"
        if in_a_sine or self.announced in ("cycles", "seconds"):
            self.unused_marks += 1
            return
        self._marks = self._marks + 1 if latest else 1
        self._cut(Epoch(onset_us, condition), _PAUSE_US)
        if self._marks >= ESTABLISHED_CUTS:
            self._established_us = self._under_way_us

    def _cut(self, cut: Epoch, pause_us: int) -> None:
        self._latest, self._under_way_us = cut, cut.span_us[1] + pause_us
        self._cutter.push(cut)

    def _under_way(self, time_us: int) -> Epoch | None:
        return self._latest if time_us < self._under_way_us else None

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
        in_trials = second * 1_000_000 < self._established_us
        found = [] if in_trials else [each for finder in self._finders for each in finder.find()]
        for onset_us, condition in sorted(found, key=lambda cycle: cycle[0]):
            if onset_us < self._established_us - _PAUSE_US:  # it was one of those trials
                continue
            self._cut(
                Epoch(onset_us, condition, "cycles"),
                round(1e6 * condition.duration_s) + _FINDING_US,
            )
            if self.eye:
                self.eye.shown(onset_us, condition, is_cycle=True)
        for each in range(max(self._second, second - 2), second):  # none deep in a gap
            self._cut_second(each * 1_000_000)
        if self._cuts_saccades:
            self._cutter.push_saccades()
        self._second = second

    def _cut_second(self, onset_us: int) -> None:
        """The papers' brief ramps are fitted as in the papers, without the time between them."""
        latest = self._under_way(onset_us)
        is_brief = (
            latest and latest.series == "trials" and latest.condition.duration_s <= BRIEF_MS / 1000
        )
        if self._cuts_seconds and not (is_brief and self._has_eye_velocity):
            during = latest.series if latest else None
            self._cutter.push(Epoch(onset_us, SECOND, "seconds", during=during))
