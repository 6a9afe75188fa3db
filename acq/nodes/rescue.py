"""Saving the end of a run that the recording's disk would not take."""

import os
import secrets
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from acq.bus.outlet import Outlet
from acq.nodes.backlog import DiskWatch
from acq.nodes.child import Parent
from acq.nodes.jobs import NoRoom
from acq.recording import log

_LAST_WRITE_S = 20.0  # how long the recorder may go without storing anything: time to restart it
_RETRY_S = 2.0

# Each may raise: a computer need not have a home folder, nor a temporary one that has room.
_FOLDERS: tuple[Callable[[], Path | str], ...] = Path.home, tempfile.gettempdir, Path.cwd


class Ending:
    """Gets the last data onto a disk. `serve` answers the rig's calls for so many seconds."""

    def __init__(
        self, outlet: Outlet, disk: DiskWatch, parent: Parent, serve: Callable[[float], None]
    ) -> None:
        self._outlet, self._disk, self._parent, self._serve = outlet, disk, parent, serve
        with suppress(OSError):  # Python finds the folder by writing to it, so ask while it can
            tempfile.gettempdir()

    def wait_for_recorder(self, stalled_s: float) -> None:
        """Until it has stored everything, or nothing more for `stalled_s`."""
        outlet = self._outlet
        oldest, since = outlet.oldest, time.monotonic()
        while outlet.held_bytes and time.monotonic() - since < stalled_s:
            self._serve(0.02)
            if outlet.oldest > oldest:
                oldest, since = outlet.oldest, time.monotonic()
            elif self._disk.recorder.trouble or not self._parent.has_recorder:
                stalled_s = min(stalled_s, _RETRY_S)

    def save(self, header: bytes) -> str | None:
        """Wait for room, anywhere. Say where the data went, unless it was to the recording."""
        outlet, parent, told = self._outlet, self._parent, False
        self.wait_for_recorder(_LAST_WRITE_S)
        parent.terminated = False  # that one only asked it to stop
        while outlet.held_bytes:
            if path := rescue(header, outlet.held):
                return f"the rest of the run is in {path}; append that file to the recording"
            size = f"the last {max(1, outlet.held_bytes >> 10)} kB"
            if parent.terminated:
                return f"{size} could not be saved anywhere"
            if not told:
                told = True
                message = (
                    f"no disk has room for {size} of the run. Process {os.getpid()} is waiting to "
                    "save it: free some space beside the recording, or in your home folder"
                )
                parent.report(NoRoom(message))
                parent.print_if_orphaned(message)
            self.wait_for_recorder(_RETRY_S)
        return None


def rescue(header: bytes, frames: Sequence[bytes]) -> Path | None:
    """Save the frames wherever there is room, and return the file. None if there is no room."""
    for folder in _FOLDERS:
        with suppress(OSError, RuntimeError):
            return _save(Path(folder()), header, frames)
    return None


def _save(folder: Path, header: bytes, frames: Sequence[bytes]) -> Path:
    # Not by `tempfile`, which on Windows hangs in a folder that it may not write to.
    path = folder / f"flocculus-rescued-{secrets.token_hex(4)}.floc"
    path.touch(0o600, exist_ok=False)
    try:
        with path.open("wb") as file:
            file.write(log.opening(header))
            file.writelines(map(log.record, frames))
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        path.unlink()  # half a file would use up the room that the next try needs
        raise
    return path
