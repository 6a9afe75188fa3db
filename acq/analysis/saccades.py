"""The live saccade detector, run over a file."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from acq.events import Calibration
from acq.formats.details import origin_s
from acq.formats.importing.importer import ImportRequest, open_files
from acq.formats.progress import silent
from acq.recording.reader import Recording, is_recording
from acq.recording.signals import Converter
from decoder.signal.saccades import Saccade, SaccadeDetector
from hardware.events import Event, Samples
from hardware.layout import Layout


def find_saccades(path: Path) -> list[tuple[float, float]]:
    """Start and end in seconds, on the file's own clock."""
    if is_recording(path):
        recording = Recording(path)
        start = recording.start
        return _detect(start.layout, start.calibration, recording.events(), origin_s(start))
    with ExitStack() as stack, TemporaryDirectory(prefix="flocculus-") as scratch:
        imported = open_files(ImportRequest(signals=path), Path(scratch), silent, stack)
        start = imported.start
        return _detect(start.layout, start.calibration, imported.events(), origin_s(start))


def _detect(
    layout: Layout, calibration: Calibration, events: Iterable[Event], origin_s: float
) -> list[tuple[float, float]]:
    converter, detector = Converter(layout, calibration), SaccadeDetector(layout.rate_hz)
    found: list[Saccade] = []
    stop = 0
    for block in events:
        if isinstance(block, Samples):
            if block.first != stop:
                found += detector.unfinished()
            found += detector.push(block.first, converter.signals(block.counts)[:, :2])[1]
            stop = block.stop

    def seconds(sample: int) -> float:
        return round(origin_s + sample / layout.rate_hz, 6)

    return [(seconds(each.start), seconds(each.end)) for each in found + detector.unfinished()]
