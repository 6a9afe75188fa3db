"""A saccade detector, run over a file: the rig's live one, or the more sensitive offline one."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

from acq.analysis.epoching import Epoching
from acq.events import End, Start
from acq.formats.details import origin_s
from acq.formats.importing.importer import ImportRequest, open_files
from acq.formats.progress import silent
from acq.recording.reader import Recording, is_recording
from acq.recording.signals import Converter
from decoder.settings import Analysis
from decoder.signal.saccades import Saccade, SaccadeDetector
from hardware.events import Event, Gap, Samples

Columns = dict[str, list[float | None]]


def find_saccades(path: Path) -> list[tuple[float, float]]:
    """The live detector's: each start and end in seconds, on the file's own clock."""
    with ExitStack() as stack:
        start, events = _open(path, stack)
        origin, rate_hz = origin_s(start), start.layout.rate_hz
        return [
            (round(origin + each.start / rate_hz, 6), round(origin + each.end / rate_hz, 6))
            for each in _detect(start, events)
        ]


def measure_saccades(path: Path) -> Columns:
    """The offline detector's, as the table that a fit gives."""
    with ExitStack() as stack:
        start, events = _open(path, stack)
        epoching = Epoching(start, Analysis(), start.calibration)
        eye = epoching.follow_eye(start)
        for event in chain((e for e in events if isinstance(e, Samples | Gap)), [End("")]):
            list(epoching.feed(event))
    behaviour = eye.behaviour([])
    return behaviour.saccades.table if behaviour else {"start_s": [], "end_s": []}


def _open(path: Path, stack: ExitStack) -> tuple[Start, Iterable[Event]]:
    if is_recording(path):
        recording = Recording(path)
        return recording.start, recording.events()
    scratch = Path(stack.enter_context(TemporaryDirectory(prefix="flocculus-")))
    imported = open_files(ImportRequest(signals=path), scratch, silent, stack)
    return imported.start, imported.events()


def _detect(start: Start, events: Iterable[Event]) -> Iterator[Saccade]:
    converter = Converter(start.layout, start.calibration)
    detector, stop = SaccadeDetector(start.layout.rate_hz), 0
    for block in events:
        if isinstance(block, Samples):
            if block.first != stop:
                yield from detector.unfinished()
            yield from detector.push(block.first, converter.signals(block.counts)[:, :2])[1]
            stop = block.stop
    yield from detector.unfinished()
