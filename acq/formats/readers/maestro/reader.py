"""A series of Maestro's files, such as `name.0001` and on, as one source with gaps between."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from acq.errors import InputError
from acq.formats.channels import Analog, Source, Spans, Times
from acq.formats.clock import Clock
from acq.formats.mapping import typed
from acq.formats.readers.interface import Reader, ReadOptions
from acq.formats.readers.maestro import plan
from acq.formats.readers.maestro.records import RECORD_BYTES, MaestroHeader, Records
from acq.formats.readers.maestro.trials import Trials
from acq.formats.spool import Spool
from hardware.layout import SIGNALS, Lowpass

#: Maestro's names for its analog inputs. The first four are the eye's, at fixed scales.
_CHANNELS = "hgpos", "vepos", "hevel", "vevel", "htpos", "vtpos", "hhvel", "hhpos", "hdvel"
_DEG_PER_COUNT, _DEG_S_PER_COUNT = 0.025, 0.0918892
_LIMITS = -2048.0, 2047.0
_USUAL_SMOOTHING_MS = 20
_PAUSE_S = 1.0  # between files that do not say when they began
_MIN_SPIKES_PER_FILE = 10  # spikes a file: a unit that usually has more, and has none, was not held


def files(path: Path) -> list[Path]:
    """One file, a folder's files, or those of `FOLDER/NAME`. Empty if none is Maestro's."""
    if path.is_file():
        found = [path]
    elif path.is_dir():
        found = list(path.iterdir())
    else:
        found = [each for each in path.parent.glob("*") if each.stem == path.name]
    found = [each for each in found if re.fullmatch(r"\.\d{4,}", each.suffix) and each.is_file()]
    if found:
        with max(found, key=lambda each: each.stat().st_size).open("rb") as file:
            if b"\0\0\0\0" not in file.read(RECORD_BYTES):  # a table, such as `eye.2019`
                return []
    return sorted(found, key=lambda each: (each.stem, int(each.suffix[1:])))


def read(path: Path, options: ReadOptions) -> Source:
    source, mapping = Source(path), options.mapping
    headers = _headers(path, source.notes)
    series = _Series(source, headers, options.scratch)
    for number, header in enumerate(headers, 1):
        series.add(header)
        options.progress(f"Reading {path.name}", number / len(headers))
    source.analogs, source.times = list(series.analogs()), list(series.times())
    source.trials, source.durations_vary = series.trials.table(path, mapping, source.notes), True
    source.started = headers[0].date
    if all(header.used_eyelink for header in headers):
        source.analog_filter = Lowpass(kind="none")
    if widths := [header.smoothing_ms for header in headers if header.used_eyelink]:
        _without_running_mean(source, max(widths) or _USUAL_SMOOTHING_MS)
    return source


def _without_running_mean(source: Source, width_ms: int) -> None:
    """Maestro's velocity from an EyeLink is a causal running mean, late by half its width."""
    by_role = {each.role: each for each in source.analogs}
    cause = f"Maestro smoothed the EyeLink's velocity over {width_ms} ms"
    for axis in SIGNALS[:2]:
        if (velocity := by_role.get(f"{axis}_vel")) is None:
            continue
        if axis in by_role:
            velocity.role = ""
            source.notes.append(f"{cause}, so {velocity.name} is not used; the position gives it")
        else:
            clock = velocity.timing()
            earlier_s = clock.starts_s - (width_ms + 1) / 2000
            velocity.timing = partial(Clock, clock.rate_hz, earlier_s, clock.edges)
            source.notes.append(
                f"{cause}, so {velocity.name} was moved earlier by half of that; M is still blurred"
            )


def _headers(path: Path, notes: list[str]) -> list[MaestroHeader]:
    found = files(path)
    if len(names := sorted({each.stem for each in found})) > 1:
        raise InputError(
            f"{path}: holds {len(names)} series, which may be of different cells: "
            f"{', '.join(names[:20])}. In place of the folder give one, as in "
            f"{typed([str(path / names[0])])}"
        )
    headers = list(map(MaestroHeader.read, found))
    of_trials = [header for header in headers if not header.is_continuous] or headers
    if len(of_trials) < len(headers):
        notes.append(
            f"{len(headers) - len(of_trials)} continuous file(s) were left out; import each alone"
        )
    if len({header.rate_hz for header in of_trials}) > 1:
        raise InputError(f"{path}: the files have different sampling rates")
    return of_trials


class _Series:
    """Gathers the files on one clock: Maestro's own, if every file has its stamp."""

    def __init__(self, source: Source, headers: list[MaestroHeader], scratch: Path) -> None:
        self._source, self._rate_hz, self.trials = source, headers[0].rate_hz, Trials()
        stamps = np.array([header.stamp_s for header in headers])
        self._stamped = bool(stamps[0] > 0 and (np.diff(stamps) > 0).all())
        if not self._stamped and len(headers) > 1:
            source.notes.append(
                f"the files do not tell when they began, so they are put {_PAUSE_S:g} s apart"
            )
        uses = Counter(channel for header in headers for channel in set(header.channels))
        # A channel of the eye's that a few files lack leaves gaps. Any other is not worth that.
        kept = [
            each for each in sorted(uses) if uses[each] > len(headers) * (0.5 if each < 4 else 0)
        ]
        self._columns = {channel: Spool(scratch, np.float32) for channel in kept}
        self._spans: Spans = []
        self._edges = [0]
        self._lines: dict[int, Spool] = defaultdict(partial(Spool, scratch))
        self._trains: dict[int, Spool] = defaultdict(partial(Spool, scratch))
        self._files_with_train: dict[int, set[int]] = defaultdict(
            set
        )  # the files that have each train

    def add(self, header: MaestroHeader) -> None:
        records, source = Records(header), self._source
        if len(records.samples) < header.scans:
            source.notes.append(
                f"{header.path.name} has {len(records.samples)} of its {header.scans} samples"
            )
        if not len(records.samples):
            return
        try:
            planned = plan.read(records.codes, header, records.targets)
        except ValueError as error:
            source.notes.append(f"{header.path.name} gives no trial, as {error}")
            planned = plan.TrialPlan()
        start_s = self._spans[-1][1] + _PAUSE_S if self._spans else 0.0
        if self._stamped:
            begun_s = header.stamp_s + planned.recorded_from / self._rate_hz
            start_s = max(begun_s, start_s - _PAUSE_S + 1 / self._rate_hz)
        length_s = len(records.samples) / self._rate_hz
        for channel, column in self._columns.items():
            if channel in header.channels:
                column.append(records.samples[:, header.channels.index(channel)])
            else:
                column.append(np.full(len(records.samples), np.nan))
        for gathered, found in (self._lines, records.lines), (self._trains, records.trains):
            for number, times in found.items():
                if len(times):
                    gathered[number].append(start_s + times)
        for number in records.trains:
            self._files_with_train[number].add(len(self._spans))
        source.invalid += [
            (start_s + first, start_s + stop, "blink") for first, stop in records.blinks
        ]
        source.discarded += [(start_s, start_s + length_s)] * records.is_discarded
        if not header.is_continuous:
            self.trials.add(header, planned, start_s, length_s)
        self._spans.append((start_s, start_s + length_s))
        self._edges.append(self._edges[-1] + len(records.samples))

    def analogs(self) -> Iterator[Analog]:
        if not self._spans:
            raise InputError(f"{self._source.path}: no analog channel was saved")
        clock = Clock(self._rate_hz, np.array(self._spans)[:, 0], np.array(self._edges))
        for number, column in self._columns.items():
            name = _CHANNELS[number] if number < len(_CHANNELS) else f"ai{number}"
            channel = Analog(name, "counts", column, lambda: clock)
            if number < 2:
                channel.role = SIGNALS[number]
                channel.nominal = _DEG_PER_COUNT
                channel.limits = _LIMITS
            elif number < 4:  # these clip in any large saccade, which spoils nothing else
                channel.role, channel.nominal = SIGNALS[number], _DEG_S_PER_COUNT
            yield channel

    def times(self) -> Iterator[Times]:
        for line, times in sorted(self._lines.items()):
            channel = Times(f"di{line}", times, "events" if line else "spikes", "s")
            channel.quality = "unsorted" if self._trains else ""
            yield channel
        for number, times in sorted(self._trains.items()):
            train, files_with_train = (
                Times(f"sorted{number}", times, "spikes", "s"),
                self._files_with_train[number],
            )
            if len(files_with_train) < len(self._spans) and len(
                times
            ) >= _MIN_SPIKES_PER_FILE * len(files_with_train):
                ends = [*(first for first, _ in self._spans), self._spans[-1][1]]
                train.held = [(ends[index], ends[index + 1]) for index in files_with_train]
            yield train
        yield from self.trials.segments()


READER = Reader(lambda path: bool(files(path)), read)
