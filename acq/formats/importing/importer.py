"""Making a recording from tables and lab formats."""

from collections.abc import Iterator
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
from acq.formats.importing.listing import guess_times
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
    mapping = request.mapping
    given = {"signals": request.signals, "spikes": request.spikes, "trials": request.trials}
    paths = paths_for(request.file, given, mapping)
    with ExitStack() as stack:
        opener = Opener(
            ReadOptions(mapping, request.rate_hz, out.parent, progress, stack, request.eye)
        )
        sources = opener.open_all(paths, request.timing.channels("signals"))
        main = sources["signals"]
        found = onsets.read(sources["trials"], mapping) if "trials" in sources else []
        listed = cells.spikes(sources["spikes"], mapping) if "spikes" in sources else None
        retimer = Retimer(request.timing, sources, opener)
        signals = ImportedSignals(main, mapping)
        check_stated(signals.rate_hz, request.rate_hz, main.path, "--rate")
        span = SignalSpan(signals.origin_s, signals.duration_s, signals.rate_hz, mapping)
        spikes = SortedSpikes(span, out.parent, main.details)
        notes = [note for source in dict.fromkeys(sources.values()) for note in source.notes]
        marked = list(marks.of_signals(main, span, notes))
        if listed:
            spikes.add(listed, retime := retimer("spikes"))
            if not sources["spikes"].details:
                marked += marks.not_held(listed, retime, span)
        mapping.check_used(main.path, _names(sources))
        if found:
            found = _within(paths["trials"], found, retimer("trials"), span, notes)
            notes += trials.review(paths["trials"], found, spikes.span_s if spikes.count else None)
        start = _start(request, list(dict.fromkeys(paths.values())), main, signals, spikes)
        stream = Stream(start.layout, spikes, marked, found, signals.origin_s)
        blocks = signals.blocks(partial(progress, f"Writing {out.name}"))
        write_recording(out, start, stream.events(blocks, main.path))
        notes += signals.notes + retimer.notes + spikes.notes()
        notes += _lacking(main, mapping, {"spikes": spikes.count, "trials": len(found)})
    return Imported(
        out=str(out),
        rate_hz=signals.rate_hz,
        duration_s=round(signals.duration_s, 6),
        channels=[channel.name for channel in signals.channels],
        cells=list(dict.fromkeys(unit.cell for unit in spikes.units)),
        spikes=spikes.count,
        trials=len(found),
        gaps=stream.gaps,
        analog_filter=start.layout.analog_filter or Lowpass(),
        analog_filter_assumed=start.layout.analog_filter is None,
        eye_delay_ms=start.layout.eye_delay_ms,
        alignments=retimer.alignments,
        warnings=notes,
    )


def _within(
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


def _lacking(main: Source, mapping: Mapping, counts: dict[str, int]) -> Iterator[str]:
    guesses = {role: name for _, role, name in guess_times(main, mapping)}
    for role in (role for role in counts if not counts[role]):
        note = f"there are no {role}; give them with --{role} FILE"
        if role in guesses:
            note += f", or name their channel, as in {option('--map', role, guesses[role])}"
        yield note


def _names(sources: dict[str, Source]) -> Iterator[str]:
    for source in sources.values():
        yield from source.columns
        yield from source.trials.names if source.trials else ()
        yield from (each.name for each in source.analogs)
        yield from (each.name for each in source.times)


def _start(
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
    if main.details:
        old = main.details.start
        return replace(old, layout=layout, config=old.config | config)
    start = header(layout, config)
    return replace(start, started=main.started or start.started)
