"""Arrays kept in a scratch file, so that memory does not grow with a recording's length."""

import io
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import DTypeLike

_IN_MEMORY_BYTES = 1 << 18
_BATCH = 1 << 17


class Spool:
    """A vector that is appended to, and then sliced. With no `folder`, it stays in memory."""

    def __init__(self, folder: Path | None = None, dtype: DTypeLike = float) -> None:
        self.dtype = np.dtype(dtype)
        self._file: IO[bytes] = io.BytesIO()
        if folder is not None:
            self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=str(folder))  # noqa: SIM115
        self._count = 0
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, part: slice) -> np.ndarray:
        first, stop, _ = part.indices(self._count)
        self._file.seek(first * self.dtype.itemsize)
        data = self._file.read(max(0, stop - first) * self.dtype.itemsize)
        return np.frombuffer(data, self.dtype)

    def append(self, values: np.ndarray) -> None:
        self._file.seek(self._count * self.dtype.itemsize)
        self._file.write(np.asarray(values, self.dtype).tobytes())
        self._count += len(values)


class Buckets:
    """Values that arrive in any order, each with a whole-number key, and are read key by key."""

    def __init__(self, folder: Path | None, dtype: DTypeLike) -> None:
        self._spool = Spool(folder, dtype)
        self._parts: dict[int, list[slice]] = defaultdict(list)
        self._keys: list[np.ndarray] = []
        self._values: list[np.ndarray] = []
        self._waiting = 0

    def add(self, keys: np.ndarray, values: np.ndarray) -> None:
        self._keys.append(keys)
        self._values.append(values)
        self._waiting += len(keys)
        if self._waiting >= _BATCH:
            self._flush()

    def filled(self) -> list[int]:
        self._flush()
        return sorted(self._parts)

    def read(self, key: int) -> Iterator[np.ndarray]:
        """A key's values, in the order in which they came."""
        self._flush()
        return (self._spool[part] for part in self._parts.get(key, ()))

    def _flush(self) -> None:
        if self._waiting:
            keys = np.concatenate(self._keys)
            order, end = np.argsort(keys, kind="stable"), len(self._spool)
            self._spool.append(np.concatenate(self._values)[order])
            for key, count in zip(*np.unique(keys, return_counts=True), strict=True):
                self._parts[int(key)].append(slice(end, end := end + int(count)))
        self._keys, self._values, self._waiting = [], [], 0
