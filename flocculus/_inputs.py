"""What `fit` has been given, in a form that can be read as often as a result needs it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from msgspec import structs

from acq.analysis.offline import fit_file, require_a_fit
from acq.analysis.session import Session
from acq.analysis.session_with_eye import decode_with_eye
from acq.config.request import AnalysisRequest
from acq.errors import InputError
from acq.events import Exclusion, Start
from acq.recording.joining import ANOTHER_RUN, BETWEEN_RUNS_S, ClockShift, difference
from acq.recording.reader import Recording, is_recording
from decoder.notices import add_notices, note
from decoder.results import Result
from decoder.settings import FitError
from flocculus._arrays import NAME, conversion
from flocculus._loading import Arrays, load
from hardware.events import Event, Gap, Samples

USE_ARRAYS = "write fit(flocculus.Arrays(time=..., signals=..., spikes=..., trials=...))"

_ROLE_OF_PYNAPPLE_TYPE = {"TsGroup": "spikes", "Ts": "spikes", "IntervalSet": "trials"}


@dataclass(frozen=True)
class FitInput:
    """A file or arrays, and any more of the same cells that follow it."""

    parts: Sequence[Path | Arrays]
    request: AnalysisRequest
    name: Path

    @staticmethod
    def of(parts: Sequence[Path | Arrays], request: AnalysisRequest, number: int = 0) -> "FitInput":
        default_name = Path(f"arrays{number}") if number else NAME
        return FitInput(parts, request, parts[0] if isinstance(parts[0], Path) else default_name)

    @cached_property
    def paths(self) -> list[Path]:
        """Empty unless every part is a file."""
        paths = [each for each in self.parts if isinstance(each, Path)]
        return paths if len(paths) == len(self.parts) else []

    def fit(self) -> Result:
        if self.paths:
            return fit_file(self.paths[0], self.request, joined=self.paths[1:])
        notes: list[str] = []
        try:
            result = self.decoded(notes).result()
        except FitError as error:
            raise InputError(f"{self.name}: {error}") from None
        add_notices(result, [note("import", text) for text in dict.fromkeys(notes)])
        require_a_fit(self.name, result)
        return result

    def decoded(self, notes: list[str] | None = None) -> Session:
        return decode_with_eye(*self.stream(notes), self.request)

    def stream(self, notes: list[str] | None = None) -> tuple[Start, Iterator[Event]]:
        """The header and the events. Reading the last event adds the import's notes to `notes`."""
        if self.paths:
            if not is_recording(self.paths[0]):
                raise FitError(f"{self.name} holds averages, which have no single trials")
            recording = Recording(*self.paths)
            return recording.start, recording.events()
        loaded = [load(each) if isinstance(each, Path) else each for each in self.parts]
        analysis = self.request.resolve(loaded[0].config.get("analysis"))
        runs = [conversion(each, analysis) for each in loaded]
        start = runs[0].start
        for number, run in enumerate(runs[1:], 2):
            if mismatch := difference(start.layout, run.start.layout):
                raise InputError(f"input {number} cannot be joined to the first: {mismatch}")

        def events() -> Iterator[Event]:
            layout, stop = start.layout, 0
            for number, run in enumerate(runs):
                # By whole seconds, as files are joined.
                seconds = math.ceil(stop / layout.rate_hz + BETWEEN_RUNS_S) if number else 0
                shift, open_exclusions = ClockShift(layout, layout.samples(seconds), stop), []
                if number:
                    yield Gap(stop, shift.samples - stop, ANOTHER_RUN)
                for event in map(shift, run.events()):
                    stop = event.stop if isinstance(event, Samples) else stop
                    if isinstance(event, Exclusion) and event.stop_us is None and runs[1:]:
                        open_exclusions.append(event)
                    else:
                        yield event
                yield from (
                    structs.replace(e, stop_us=layout.time_us(stop)) for e in open_exclusions
                )
                if notes is not None:
                    notes.extend(run.notes())

        return start, events()


def fit_parts(given: Sequence[object]) -> list[Path | Arrays]:
    """A table of signals stands for `Arrays`, and pynapple's spikes and trials may follow it."""
    parts: list[Path | Arrays] = []
    for each in given:
        kind = type(each).__name__
        if isinstance(each, Arrays):
            parts.append(each)
        elif isinstance(each, str | PathLike):
            parts.append(Path(each))
        elif kind in ("TsdFrame", "DataFrame"):
            parts.append(Arrays(signals=each))
        elif kind in _ROLE_OF_PYNAPPLE_TYPE and parts and isinstance(last := parts[-1], Arrays):
            if len(getattr(last, _ROLE_OF_PYNAPPLE_TYPE[kind])):
                raise InputError(
                    f"fit was given {_ROLE_OF_PYNAPPLE_TYPE[kind]} twice for the same signals"
                )
            changes: dict[str, Any] = {_ROLE_OF_PYNAPPLE_TYPE[kind]: each}
            parts[-1] = replace(last, **changes)
        else:
            raise InputError(f"fit cannot start from a {kind}; {USE_ARRAYS}")
    return parts
