"""Writing a whole recording in one go, as an import does."""

from collections.abc import Iterable
from pathlib import Path

from acq.bus import codec
from acq.events import End, Start
from acq.files.creation import new_file
from acq.recording import log
from acq.recording.recovery import CellCounter
from hardware.events import Event


def write_recording(path: Path, start: Start, events: Iterable[Event], close: bool = True) -> None:
    """Unless it is to `close` the recording, a recorder can carry it on."""
    with new_file(path) as scratch, scratch.open("wb") as file:
        file.write(log.opening(codec.encode((0, start))))
        number = 0
        for number, event in enumerate(map(CellCounter(), events), 1):
            file.write(log.record(codec.encode((number, event))))
        if close:
            file.write(log.record(codec.encode((number + 1, End("finished")))))
