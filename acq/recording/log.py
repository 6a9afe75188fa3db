"""The file format of docs/reference/formats.md: a signature, checksummed records, no footer."""

import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from acq.errors import InputError

VERSION = 3
SIGNATURE = b"\x89FLOC\r\n\x1a"
PREAMBLE = SIGNATURE + struct.pack("<I", VERSION)

_RECORD_MARKER = b"\xf1\x0c\xc5\x9e"
_HEAD = struct.Struct("<4sII")  # the mark, the payload's length, the payload's CRC-32
HEAD_BYTES = _HEAD.size
_LARGEST = 1 << 28
_CHUNK = 1 << 20


def record(payload: bytes) -> bytes:
    return _HEAD.pack(_RECORD_MARKER, len(payload), zlib.crc32(payload)) + payload


def opening(header: bytes) -> bytes:
    """How a file starts. Nothing can be read without the header, so it is there twice."""
    return PREAMBLE + 2 * record(header)


def check_preamble(file: BinaryIO, path: Path) -> None:
    preamble = file.read(len(PREAMBLE))
    if not preamble:
        raise InputError(f"{path}: the file is empty")
    if not SIGNATURE.startswith(preamble[: len(SIGNATURE)]):
        raise InputError(f"{path}: not a flocculus recording")
    if len(preamble) < len(PREAMBLE):
        raise InputError(f"{path}: the recording is truncated before the end of its header")
    (version,) = struct.unpack("<I", preamble[len(SIGNATURE) :])
    if not 1 <= version <= VERSION:
        raise InputError(
            f"{path}: the recording has format version {version}, and this flocculus reads up to "
            f"{VERSION}; upgrade flocculus"
        )


def beginnings(file: BinaryIO) -> list[int]:
    """The offset of each signature: files that were joined with `cat` have more than one."""
    size, offsets, offset = file.seek(0, os.SEEK_END), [0], 0
    while (offset := _find(file, SIGNATURE, offset + 1)) < size:
        # No text can hold a mark, and a file that is cut within its next header has lost nothing.
        head = file.read(len(PREAMBLE) + _HEAD.size)[len(PREAMBLE) :]
        if len(head) == _HEAD.size:
            mark, length, _ = _HEAD.unpack(head)
            if mark == _RECORD_MARKER and file.tell() + length <= size:
                offsets.append(offset)
    return offsets


def scan(
    file: BinaryIO, offset: int = len(PREAMBLE), stop: int | None = None
) -> Iterator[tuple[int, bytes | None]]:
    """Each record's offset and payload, with one None for each stretch that is not a record."""
    size = stop or file.seek(0, os.SEEK_END)
    file.seek(offset)
    damaged = False
    while offset < size:
        head = file.read(_HEAD.size)
        if len(head) == _HEAD.size:
            mark, length, checksum = _HEAD.unpack(head)
            if mark == _RECORD_MARKER and 0 < length <= min(_LARGEST, size - offset):
                payload = file.read(length)
                if len(payload) == length and zlib.crc32(payload) == checksum:
                    yield offset, payload
                    offset, damaged = offset + _HEAD.size + length, False
                    continue
        if not damaged:
            yield offset, None
        offset, damaged = _find(file, _RECORD_MARKER, offset + 1), True


def _find(file: BinaryIO, mark: bytes, offset: int) -> int:
    """Move to the next place that has these bytes, or to the end."""
    while True:
        file.seek(offset)
        chunk = file.read(_CHUNK)
        if (found := chunk.find(mark)) >= 0:
            return file.seek(offset + found)
        if len(chunk) < _CHUNK:
            return offset + len(chunk)
        offset += _CHUNK - len(mark) + 1
