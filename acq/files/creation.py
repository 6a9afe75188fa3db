"""Making a file so that it replaces nothing, and is never seen half written."""

import atexit
import gc
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from acq.errors import InputError


def check_free(path: Path) -> None:
    """Raise unless a new file can go at `path`."""
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists, and is never overwritten; choose another name")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    try:
        check_writable(path.parent)
    except OSError as error:
        cause = (error.strerror or "").lower()
        raise InputError(f"{path}: nothing can be written in its folder ({cause})") from None


def check_writable(folder: Path) -> None:
    """Only trying tells: on Windows, `os.access` knows nothing of a folder's rights."""
    with scratch_folder(folder):
        pass


def check_picture(path: Path, flag: str) -> None:
    """Raise unless a new picture can go at `path`."""
    check_free(path)
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{flag} {path}: give it a name that ends in .png, .pdf or .svg")


def new_hidden_folder(parent: Path) -> Path:
    """`tempfile` must not be used in a user's folder, for two reasons that hold on Windows.

    Only their owner may open its folders, and files keep those rights when they are moved out. And
    where it may not write, it tries again two thousand million times.
    """
    folder = parent / f".flocculus-partial-{secrets.token_hex(4)}"
    try:
        folder.mkdir()
    except OSError as error:
        error.filename = str(parent.absolute())
        raise
    return folder


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A folder that is removed afterwards.

    On Windows, a virus scanner or a library's memory map may still hold a file in it. That is no
    error, and the folder is tried again when the program ends.
    """
    folder = new_hidden_folder(parent)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        if folder.exists():
            atexit.register(_remove_once_released, folder.absolute())


def _remove_once_released(folder: Path) -> None:
    gc.collect()
    shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """A scratch path to write to. The file, or folder, takes its real name only once whole."""
    check_free(path)
    with scratch_folder(path.parent) as folder:
        scratch = folder / path.name
        yield scratch
        for each in scratch.iterdir() if scratch.is_dir() else [scratch]:
            with each.open("r+b") as file:
                os.fsync(file.fileno())
        try:
            os.link(scratch, path)  # unlike a rename, this fails if the name has been taken
        except OSError:  # it has, or this is a folder, or the file system has no links
            check_free(path)
            scratch.rename(path)
