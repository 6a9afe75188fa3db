"""Reading a recording, whole or damaged, or several runs as one."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

from msgspec import structs

from acq.errors import InputError
from acq.events import Control, Exclusion, Start, StreamEvent
from acq.recording import log
from acq.recording.joining import (
    ANOTHER_RUN,
    BETWEEN_RUNS_S,
    ClockShift,
    another_subject,
    difference,
    subject_id,
)
from acq.recording.parts import Part, runs_in
from acq.recording.recovery import RunReader
from hardware.events import Gap, Samples

MARKS_LOST = "any trial that they marked is missing"


def is_recording(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(len(log.SIGNATURE))
    return path.suffix == ".floc" or start == log.SIGNATURE


class Recording:
    """`events` streams from the disk. The other attributes are known after its last event.

    The runs in `joined` follow as the same cells. Runs that only share a file, as after `cat`,
    follow as new cells, since nothing says that they are the same.
    """

    def __init__(self, path: Path, *joined: Path) -> None:
        self.path = path
        self._runs = runs_in([path, *joined])
        self._readers: list[RunReader] = []
        self.start: Start = self._runs[0][0].start
        for part, *_ in self._runs[1:]:
            self._check_joinable(part)
        self._subject: tuple[Part, dict[str, Any]] | None = None  # the first config that names one
        self._other_subjects: dict[Part, str] = {}
        for part, *_ in self._runs:
            self._check_subject(part, part.start.config)

    @property
    def closed(self) -> bool:
        return bool(self._readers) and all(reader.end for reader in self._readers)

    @property
    def damaged_records(self) -> int:
        return sum(reader.damaged_records for reader in self._readers)

    @property
    def share_read(self) -> float:
        """How far `events` has got."""
        parts = [part for run in self._runs for part in run]
        return sum(part.read_bytes for part in parts) / sum(part.size for part in parts)

    def events(self) -> Iterator[StreamEvent]:
        """Everything after the header. A `Gap` stands for damaged records, and between runs."""
        self._readers = readers = [RunReader(parts) for parts in self._runs]
        if len(readers) == 1:
            yield from readers[0].events()
        else:
            yield from self._one_after_another(readers)
        if end := readers[-1].end:
            yield end

    def warnings(self) -> list[str]:
        warnings = []
        if not self.closed:
            warnings.append("the recording is truncated or was not closed; all that it has is used")
        if self.damaged_records:
            warning = f"{self.damaged_records} damaged record(s) could not be read; {MARKS_LOST}"
            if restored := sum(reader.restored_cells for reader in self._readers):
                warning += f"; {restored} marked a new cell, and that has been put back"
            if any(reader.may_have_pooled_cells for reader in self._readers):
                warning += "; if one marked a new cell, two cells are now pooled"
            warnings.append(warning)
        if appended := sum(parts[0].offset > 0 for parts in self._runs):
            warnings.append(
                f"{appended} more run(s) were appended to the file, and each is taken for new "
                "cells; to fit runs as the same cells, give their own files to `fit --join`"
            )
        return warnings + list(self._other_subjects.values())

    def _check_subject(self, part: Part, config: dict[str, Any]) -> None:
        """Runs of different animals are never joined. In one file they are new cells anyway."""
        if subject_id(config) is None:
            return
        first, named = self._subject = self._subject or (part, config)
        if other := another_subject(named, config):
            if part.path != first.path:
                raise InputError(f"{part.path}: cannot be joined to {first.path}: it {other}")
            warning = f"the run from byte {part.offset} {other}; split the file there"
            self._other_subjects[part] = warning

    def _check_joinable(self, part: Part) -> None:
        mismatch = difference(self.start.layout, part.start.layout)
        if not mismatch and part.start.calibration != self.start.calibration:
            mismatch = "it has another calibration"
        if mismatch and part.offset:
            raise InputError(
                f"{part.path}: a second run begins at byte {part.offset}, and cannot be read as "
                f"one with the first: {mismatch}; split the file there"
            )
        if mismatch:
            raise InputError(f"{part.path}: cannot be joined to {self.path}: {mismatch}")

    def _one_after_another(self, readers: list[RunReader]) -> Iterator[StreamEvent]:
        layout, last = self.start.layout, None
        for parts, reader in zip(self._runs, readers, strict=True):
            shift = ClockShift(layout, 0, 0)
            if reader is not readers[0]:
                stop, spikes_complete = (
                    (last.stop, last.complete(layout.rate_hz)) if last else (0, 0)
                )
                # By whole seconds, so that each spike keeps its place within its millisecond.
                first = _first_sample(parts)
                seconds = math.ceil((stop - first) / layout.rate_hz + BETWEEN_RUNS_S)
                shift = ClockShift(layout, layout.samples(seconds), earliest=stop)
                reason = f"{ANOTHER_RUN}, at {parts[0].start.started}"
                yield Gap(spikes_complete, first + shift.samples - spikes_complete, reason)
                if parts[0].offset:
                    yield Control(stop, "new_cell", reason)
            open_exclusions: list[Exclusion] = []
            for event in map(shift, reader.events()):
                if isinstance(event, Samples):
                    last = event
                elif isinstance(event, Control) and event.in_force:  # a resume may name it first
                    self._check_subject(parts[0], event.in_force)
                if isinstance(event, Exclusion) and event.stop_us is None:
                    open_exclusions.append(event)  # it lasts only until the end of its own run
                else:
                    yield cast(StreamEvent, event)
            end_us = layout.time_us(last.stop if last else 0)
            yield from (structs.replace(each, stop_us=end_us) for each in open_exclusions)


def _first_sample(parts: list[Part]) -> int:
    events = RunReader(parts).events()
    return next((event.first for event in events if isinstance(event, Samples)), 0)
