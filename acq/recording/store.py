"""The recorder's file: appended to as a run goes on, and read back for followers that lag."""

import io
import os
import shutil
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from acq.bus import codec
from acq.files.creation import check_free, new_file
from acq.recording import log
from acq.recording.resume_state import ResumeState

_INDEX_EVERY = 512


class Store:
    """Takes the frames of a stream in order. With `resume`, it carries on a file that it began.

    When a write fails, what was not written stays queued, and the next `flush` carries on from the
    very byte. Frames are kept until they are known to be on the disk.
    """

    def __init__(self, path: Path, resume: bool = False) -> None:
        self._path = path
        self._numbers: list[int] = []  # a sparse index: message numbers, and where they start
        self._offsets: list[int] = []
        self._queued = bytearray()
        self.unsynced: deque[bytes] = deque()  # the frames from number `stored` on
        self.resume_state = ResumeState()
        self.next = 0
        if not resume:
            check_free(path)
        self._file = self._open(exclusive=not resume)
        self._size = path.stat().st_size
        if self._size:
            self._reindex()
            self.sync()
        self.written = self.next  # every message before this one has left this process
        self.stored = self.next  # and every one before this is on the disk
        self._stored_size = self._size

    def append(self, frame: bytes) -> None:
        self._index(self.next, self._size if self.next else len(log.PREAMBLE))
        data = _in_file(self.next, frame)
        self._queued += data
        self.unsynced.append(frame)
        self.resume_state.add(frame)
        self._size += len(data)
        self.next += 1

    def flush(self) -> None:
        """Hand what is queued to the system, where it outlives this process."""
        while self._queued:
            del self._queued[: self._file.write(self._queued)]
        self.written = self.next

    def sync(self) -> None:
        """Put what was flushed on the disk, where it outlives a power cut. Any thread may."""
        os.fsync(self._file.fileno())

    def mark_synced(self, written: int) -> None:
        """Call this after a successful sync, with the value that `written` had when it began."""
        for number in range(self.stored, written):
            self._stored_size += _size_in_file(number, self.unsynced.popleft())
        self.stored = written

    def roll_back_unsynced(self) -> None:
        """A sync has failed. Cut the file back to the last good one, and queue the rest again.

        Only to sync again would be unsafe: the system may have dropped the data, and would then
        report success.
        """
        self._file.truncate(self._stored_size)
        numbered = enumerate(self.unsynced, self.stored)
        self._queued = bytearray().join(_in_file(number, frame) for number, frame in numbered)
        self.written = self.stored

    def frames(self, first: int) -> Iterator[bytes]:
        if first >= self.stored:
            yield from islice(self.unsynced, min(first, self.next) - self.stored, None)
            return
        if not self._numbers:
            return
        with self._reader() as file:
            offset = self._offsets[max(0, bisect_right(self._numbers, first) - 1)]
            for _, frame in log.scan(file, offset):
                if frame is not None and codec.number_of(frame) >= first:
                    yield frame

    def restore(self) -> None:
        """If the file has been deleted, write it again from the handle that is still open."""
        if os.fstat(self._file.fileno()).st_nlink:
            return
        with self._reader() as old, new_file(self._path) as scratch, scratch.open("wb") as new:
            old.seek(0)
            shutil.copyfileobj(old, new)
        self._file.close()
        self._file = self._open(exclusive=False)

    def disk_free(self) -> int | None:
        try:
            return shutil.disk_usage(self._path.parent).free
        except OSError:  # the folder has been renamed, which does the file no harm
            return None

    def close(self) -> None:
        self._file.close()

    def _open(self, exclusive: bool) -> io.FileIO:
        self._path.touch(exist_ok=not exclusive)
        return self._path.open("a+b", buffering=0)

    def _reader(self) -> io.BufferedReader:
        """Through the handle, since the name may no longer lead to the file."""
        return open(self._file.fileno(), "rb", closefd=False)

    def _index(self, number: int, offset: int) -> None:
        if not self._numbers or number >= self._numbers[-1] + _INDEX_EVERY:
            self._numbers.append(number)
            self._offsets.append(offset)

    def _reindex(self) -> None:
        """A torn last record is left where it is: readers step over it, and it is sent again."""
        with self._reader() as file:
            for offset, frame in log.scan(file):
                if frame is not None:
                    self.next = codec.number_of(frame) + 1
                    self._index(self.next - 1, offset)
                    self.resume_state.add(frame)
        if not self.next:  # not even the header was written
            self._size = self._file.truncate(0)


def _in_file(number: int, frame: bytes) -> bytes:
    return log.record(frame) if number else log.opening(frame)


def _size_in_file(number: int, frame: bytes) -> int:
    return log.HEAD_BYTES + len(frame) if number else len(log.opening(frame))
