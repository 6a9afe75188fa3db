"""Making a recording from tables and lab formats."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from acq.events import Start, header
from acq.files.creation import check_free
from acq.formats.channels import Source
from acq.formats.clock import check_stated
from acq.formats.importing import cells, marks, onsets
from acq.formats.importing.imported_signals import ImportedSignals
from acq.formats.importing.listing import guess_times, unused_reference
from acq.formats.importing.sorted_spikes import SortedSpikes
from acq.formats.importing.span import SignalSpan
from acq.formats.importing.stream import Stream
from acq.formats.importing.timing import Alignment, ClockRequest, Retimer, Retiming
from acq.formats.mapping import Mapping, option
from acq.formats.progress import Progress, silent
from acq.formats.readers.interface import ReadOptions
from acq.formats.readers.sources import Opener, paths_for
from acq.formats.tables import trials
from acq.recording.writer import write_recording
from hardware.events import Event
from hardware.layout import Layout, Lowpass


@dataclass(frozen=True)
class ImportRequest:
    """What to import. A role that has no path of its own comes from `file`."""

    file: Path | None = None
    signals: Path | None = None
    spikes: Path | None = None
    trials: Path | None = None
    mapping: Mapping = field(default_factory=Mapping)
    rate_hz: float | None = None
    analog_filter: Lowpass | None = None
    eye_delay_ms: float | None = None
    timing: ClockRequest = field(default_factory=ClockRequest)
    eye: str | None = None  # left or right, where a tracker has both


class Imported(Struct):
    """What `flocculus import --json` prints."""

    out: str
    rate_hz: float
    duration_s: float
    channels: list[str]
    cells: list[str]
    spikes: int
    trials: int
    gaps: int
    analog_filter: Lowpass
    analog_filter_assumed: bool
    eye_delay_ms: float
    alignments: list[Alignment]
    warnings: list[str]


def import_files(request: ImportRequest, out: Path, progress: Progress = silent) -> Imported:
    check_free(out)
    with ExitStack() as stack:
        conversion = open_files(request, out.parent, progress, stack)
        events = conversion.events(partial(progress, f"Writing {out.name}"))
        write_recording(out, conversion.start, events)
        return conversion.summary(str(out))


def open_files(
    request: ImportRequest, scratch: Path, progress: Progress, stack: ExitStack
) -> "Conversion":
    given = {"signals": request.signals, "spikes": request.spikes, "trials": request.trials}
    paths = paths_for(request.file, given, request.mapping)
    opener = Opener(
        ReadOptions(request.mapping, request.rate_hz, scratch, progress, stack, request.eye)
    )
    sources = opener.open_all(paths, request.timing.channels("signals"))
    return Conversion(request, sources, scratch, opener)


class Conversion:
    """Sources, by their role, as the header and the events of a recording."""

    def __init__(
        self,
        request: ImportRequest,
        sources: dict[str, Source],
        scratch: Path | None = None,
        opener: Opener | None = None,
    ) -> None:
        self._main = main = sources["signals"]
        self._mapping = mapping = request.mapping
        trial_onsets = []
        if "trials" in sources:
            trial_onsets = onsets.read(
                sources["trials"], mapping, aborts_are_known=bool(main.details)
            )
        spike_list = cells.spikes(sources["spikes"], mapping) if "spikes" in sources else None
        self._retimer = retimer = Retimer(request.timing, sources, opener)
        self._signals = signals = ImportedSignals(main, mapping)
        check_stated(signals.rate_hz, request.rate_hz, main.path, "--rate", signals.is_uneven)
        span = SignalSpan(signals.origin_s, signals.duration_s, signals.rate_hz, mapping)
        self._spikes = spikes = SortedSpikes(span, scratch, main.details)
        notes = [note for source in dict.fromkeys(sources.values()) for note in source.notes]
        marked = list(marks.of_signals(main, span, notes))
        if spike_list:
            spikes.add(spike_list, retime := retimer("spikes"))
            if not sources["spikes"].details:
                marked += marks.not_held(spike_list, retime, span)
        mapping.check_used(main.path, _names(sources))
        if trial_onsets:
            path = sources["trials"].path
            trial_onsets = _trials_within_span(path, trial_onsets, retimer("trials"), span, notes)
            notes += trials.review(path, trial_onsets, spikes.span_s if spikes.count else None)
        paths = list(dict.fromkeys(source.path for source in sources.values()))
        self.start = _make_header(request, paths, main, signals, spikes)
        self._stream = Stream(self.start.layout, spikes, marked, trial_onsets, signals.origin_s)
        self._notes, self._trials = notes, len(trial_onsets)

    def events(self, progress: Callable[[float], None] = lambda _: None) -> Iterator[Event]:
        """The events can be read only once."""
        signals = self._signals
        return self._stream.events(signals.blocks(progress), signals.count, self._main.path)

    def notes(self) -> list[str]:
        """The notes are complete only after all the events have been read."""
        return self._notes + self._signals.notes + self._retimer.notes + self._spikes.notes()

    def summary(self, out: str) -> Imported:
        signals, spikes, layout = self._signals, self._spikes, self.start.layout
        counts = {"spikes": spikes.count, "trials": self._trials}
        names = [channel.name for channel in signals.channels]
        lacking = [*_missing_role_notes(self._main, self._mapping, counts)]
        lacking += [] if spikes.count else unused_reference(self._main, names)
        return Imported(
            out=out,
            rate_hz=signals.rate_hz,
            duration_s=round(signals.duration_s, 6),
            channels=names,
            cells=list(dict.fromkeys(unit.cell for unit in spikes.units)),
            spikes=spikes.count,
            trials=self._trials,
            gaps=self._stream.gaps,
            analog_filter=layout.analog_filter or Lowpass(),
            analog_filter_assumed=layout.analog_filter is None,
            eye_delay_ms=layout.eye_delay_ms,
            alignments=self._retimer.alignments,
            warnings=[*self.notes(), *lacking],
        )


def _trials_within_span(
    path: Path, found: trials.Onsets, retime: Retiming, span: SignalSpan, notes: list[str]
) -> trials.Onsets:
    times = retime(np.array([time for time, _ in found])).tolist()
    kept = [
        (time, condition)
        for time, (_, condition) in zip(times, found, strict=True)
        if -1e-7 <= time - span.first_s < span.length_s
    ]
    notes += span.check(path, "trials", len(found), len(kept), (found[0][0], found[-1][0]))
    return kept


def _missing_role_notes(main: Source, mapping: Mapping, counts: dict[str, int]) -> Iterator[str]:
    guesses = {role: name for _, role, name in guess_times(main, mapping)}
    for role in (role for role in counts if not counts[role]):
        consequence = ", so a fit gives only what the eye did" if role == "spikes" else ""
        note = f"there are no {role}{consequence}; give them with --{role} FILE"
        if role in guesses:
            note += f", or name their channel, as in {option('--map', role, guesses[role])}"
        yield note


def _names(sources: dict[str, Source]) -> Iterator[str]:
    for source in sources.values():
        yield from source.columns
        yield from source.trials.names if source.trials else ()
        yield from (each.name for each in source.analogs)
        yield from (each.name for each in source.times)


def _make_header(
    request: ImportRequest,
    paths: list[Path],
    main: Source,
    signals: ImportedSignals,
    spikes: SortedSpikes,
) -> Start:
    layout = main.details.start.layout if main.details else Layout(0, (), (), main.analog_filter)
    layout = replace(
        layout,
        rate_hz=signals.rate_hz,
        channels=signals.channels,
        units=spikes.units,
        analog_filter=request.analog_filter or layout.analog_filter,
        eye_delay_ms=layout.eye_delay_ms if request.eye_delay_ms is None else request.eye_delay_ms,
    )
    config = {"imported": [path.name for path in paths], "origin_s": signals.origin_s}
    if signals.uncalibrated:
        config["uncalibrated"] = signals.uncalibrated
    if main.details:
        old = main.details.start
        return replace(old, layout=layout, config=old.config | config)
    start = header(layout, config)
    return replace(start, started=main.started or start.started)
