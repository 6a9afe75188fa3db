"""Long vectors that stay on disk until a slice of them is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acq.errors import InputError
from acq.formats.clock import Vector
from acq.formats.libraries import reading


@dataclass(frozen=True)
class Lazy:
    """A vector whose slices come from `read(first, stop)`."""

    count: int
    read: Callable[[int, int], np.ndarray]

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, part: slice) -> np.ndarray:
        first, stop, _ = part.indices(self.count)
        return self.read(first, max(first, stop))


def scaled(values: Vector, factor: float) -> Vector:
    return Lazy(len(values), lambda first, stop: np.asarray(values[first:stop], float) * factor)


def blanked(values: Vector, lost: Vector) -> Vector:
    """With NaN wherever `lost` is true."""
    return Lazy(len(values), lambda a, b: np.where(lost[a:b], np.nan, values[a:b]))


def end_to_end(sizes: Sequence[int], part: Callable[[int, int, int], np.ndarray]) -> Vector:
    """Several parts as one vector. `part(index, first, stop)` reads a slice of one."""
    edges = np.cumsum([0, *sizes])

    def read(first: int, stop: int) -> np.ndarray:
        touched = range(np.searchsorted(edges, first, "right") - 1, np.searchsorted(edges, stop))
        spans = ((i, int(edges[i]), int(edges[i + 1])) for i in touched)
        found = [part(i, max(first, a) - a, min(stop, b) - a) for i, a, b in spans if a < b]
        return np.concatenate(found) if found else np.empty(0)

    return Lazy(int(edges[-1]), read)


def array_file(path: Path) -> Vector:
    """The vector in a file of numpy's."""
    with reading(path, "a numpy array"):
        array = np.load(path, mmap_mode="r")
    if array.dtype.kind not in "iuf" or array.size != max(array.shape, default=0):
        raise InputError(f"{path}: not a vector of numbers")
    return stored(path, array.offset, array.dtype, array.size)


def check_whole(path: Path, size: int) -> None:
    if size > path.stat().st_size:
        raise InputError(f"{path}: the file is truncated")


def stored(path: Path, offset: int, dtype: np.dtype, count: int) -> Vector:
    """A vector that lies in a file as it would in memory. A memory map would stay resident."""

    def read(first: int, stop: int) -> np.ndarray:
        return np.fromfile(path, dtype, stop - first, offset=offset + first * dtype.itemsize)

    check_whole(path, offset + count * dtype.itemsize)
    return Lazy(count, read)


def guarded(path: Path, kind: str, values: Vector) -> Vector:
    """A vector that another library reads, and that may turn out to be damaged."""
    return Lazy(len(values), reading(path, kind)(lambda first, stop: values[first:stop]))
