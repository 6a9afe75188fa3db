"""Replacing a set of files, so that a failure leaves all the old ones as they were."""

import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from acq.errors import InputError
from acq.files.creation import new_hidden_folder


def check_movable(paths: Sequence[Path]) -> None:
    """Windows cannot move or delete a file that is open, as a table is in Excel."""
    for path in paths:
        try:
            with suppress(FileNotFoundError):
                path.replace(path)
        except PermissionError:
            raise _in_use(path) from None


def replace_files(old: Sequence[Path], source: Path, target: Path, index: str) -> None:
    """Move every file under `source` to the same place under `target`, and delete the `old` ones.

    The file `index` lists the others. It is the last to go and the first to come, so even after a
    kill it lists every one of them that is there.
    """
    old_files = list(filter(Path.is_file, {*old, target / index}))
    old_files.sort(key=lambda path: path == target / index)
    new_files = list(filter(Path.is_file, source.rglob("*")))
    new_files.sort(key=lambda path: path != source / index)
    backup = new_hidden_folder(target)
    moves = [(path, backup / path.relative_to(target)) for path in old_files]
    moves += [(path, target / path.relative_to(source)) for path in new_files]
    done: list[tuple[Path, Path]] = []
    try:
        for origin, destination in moves:
            _move(origin, destination)
            done.append((origin, destination))
    except BaseException:
        try:
            for origin, destination in reversed(done):
                destination.rename(origin)
        except OSError:
            raise InputError(
                f"{target}: its files could be neither replaced nor put back; the earlier ones "
                f"that are missing are in {backup}"
            ) from None
        _tidy(backup, [destination for _, destination in moves], target)
        raise
    _tidy(backup, old_files, target)


def _move(origin: Path, destination: Path) -> None:
    if os.path.lexists(destination):
        raise InputError(f"{destination}: already there, and not ours to replace; move it away")
    destination.parent.mkdir(parents=True, exist_ok=True)
    try:
        origin.rename(destination)
    except PermissionError:
        raise _in_use(origin) from None


def _tidy(backup: Path, gone: Sequence[Path], target: Path) -> None:
    shutil.rmtree(backup, ignore_errors=True)
    for folder in sorted({path.parent for path in gone} - {target}, reverse=True):
        with suppress(OSError):  # it is not empty
            folder.rmdir()


def _in_use(path: Path) -> InputError:
    return InputError(
        f"{path}: cannot be replaced, most likely because it is open in another program; close "
        "it, and try again. Nothing has been changed"
    )
