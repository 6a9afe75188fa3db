"""The variables of a MATLAB file. Long vectors stay on disk, where the file's version allows."""

import math
import struct
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from acq.errors import InputError
from acq.formats.libraries import need, reading
from acq.formats.vectors import Lazy, stored

#: Of the variables in a file before version 7.3 that have to be loaded whole.
LARGEST_LOADED_BYTES = 1 << 30

_LONG = 1 << 16
_MATRIX, _INT8, _INT32, _UINT32, _DOUBLE, _DOUBLE_CLASS = 14, 1, 5, 6, 9, 6


def variables(path: Path, stack: ExitStack) -> dict[str, Any]:
    """Text, numbers and vectors, by names such as `eye.values`, `xy.2` and `spikes.3`.

    The parts are fields of a struct, columns of a matrix and elements of a cell, counted from 1.
    """
    need("pymatreader", "formats", path)
    from pymatreader import read_mat

    with reading(path, "a MATLAB file"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about objects, which are left out
        header = file.read(128)
        if header.startswith(b"MATLAB 7.3"):
            import h5py

            hdf5 = stack.enter_context(h5py.File(path, "r"))
            return dict(_flatten("", _hdf5(hdf5, hdf5)))
        on_disk = dict(_long_doubles(file, path)) if header.endswith(b"IM") else {}
        if path.stat().st_size - 8 * sum(map(len, on_disk.values())) > LARGEST_LOADED_BYTES:
            raise InputError(
                f"{path}: over {LARGEST_LOADED_BYTES >> 30} GB, the limit for this version of "
                "MATLAB's format; save it with -v7.3"
            )
        from scipy.io import whosmat

        rest = [name for name, *_ in whosmat(path) if name not in on_disk]
        loaded = read_mat(path, variable_names=rest) if rest else {}
        return on_disk | dict(_flatten("", loaded))


def vector_header(name: str, count: int) -> bytes:
    """What comes before the values of an uncompressed column of doubles, in version 5."""
    label = name.encode().ljust(math.ceil(len(name) / 8) * 8, b"\0")
    flags = struct.pack("<4I", _UINT32, 8, _DOUBLE_CLASS, 0)
    shape = struct.pack("<4I", _INT32, 8, count, 1)
    rest = struct.pack("<2I", _INT8, len(name)) + label + struct.pack("<2I", _DOUBLE, 8 * count)
    return struct.pack("<2I", _MATRIX, 32 + len(rest) + 8 * count) + flags + shape + rest


def _long_doubles(file: BinaryIO, path: Path) -> Iterator[tuple[str, Any]]:
    """The variables that are laid out as `vector_header` does it."""
    offset = 128
    while file.seek(offset) and len(start := file.read(128)) == 128:
        (_, size), (count,) = struct.unpack_from("<2I", start), struct.unpack_from("<I", start, 32)
        name = start[48 : 48 + start[44]].decode("ascii", "replace")
        if _LONG <= count < 1 << 28 and start.startswith(header := vector_header(name, count)):
            yield name, stored(path, offset + len(header), np.dtype("<f8"), count)
        offset += 8 + size


def _hdf5(node: Any, file: Any) -> Any:
    """Version 7.3 is HDF5, with every array transposed and its class in an attribute."""
    kind = node.attrs.get("MATLAB_class", b"struct" if hasattr(node, "keys") else b"double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if hasattr(node, "keys"):
        names = [name for name in node if kind == "struct" and not name.startswith("#")]
        return {name: _hdf5(node[name], file) for name in names}
    if node.attrs.get("MATLAB_empty"):
        return "" if kind == "char" else np.empty(0)
    if node.dtype == object:
        return [_hdf5(file[reference], file) for reference in np.ravel(node[()])]
    if kind == "char":
        rows = [row.astype("<u2").tobytes().decode("utf-16-le") for row in np.atleast_2d(node).T]
        return rows[0] if len(rows) == 1 else rows
    if "MATLAB_object_decode" in node.attrs or node.dtype.kind not in "fiub":
        return None
    if node.size < _LONG or node.ndim != 2:
        return np.squeeze(node[()].T) if node.ndim <= 2 else None

    def column(index: int) -> Lazy:
        if node.shape[0] < node.shape[1]:
            return Lazy(node.shape[1], lambda first, stop: node[index, first:stop])
        return Lazy(node.shape[0], lambda first, stop: node[first:stop, index])

    columns = [column(index) for index in range(min(node.shape))]
    return columns[0] if len(columns) == 1 else columns


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        value = value.tolist()
    if isinstance(value, dict):
        for key, each in value.items():
            if not key.startswith("__"):
                yield from _flatten(f"{name}.{key}".lstrip("."), each)
    elif isinstance(value, list):
        if all(isinstance(each, str) for each in value):
            yield name, np.array(value, object)
        elif all(not isinstance(each, dict | list | Lazy) and np.size(each) < 2 for each in value):
            cells = [np.ravel(each)[0] if np.size(each) else np.nan for each in value]
            yield name, np.array(cells, object if any(isinstance(c, str) for c in cells) else float)
        else:
            for number, each in enumerate(value, 1):
                yield from _flatten(f"{name}.{number}", each)
    elif isinstance(value, str | Lazy):
        yield name, value
    elif (array := np.squeeze(value)).dtype.kind in "fiub":
        if array.ndim < 2 or not array.size:
            yield name, array.ravel()
        elif array.ndim == 2:
            yield from _flatten(name, list(array.T if len(array) > len(array.T) else array))
