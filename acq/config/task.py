"""A user's own task as a config gives it. Nothing here runs it."""

import ast
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from pydantic import Field

from acq.config.presets import find
from acq.errors import InputError
from acq.files.text import UNREADABLE, UNREADABLE_CAUSE, open_text
from hardware.options import Options

_LARGEST, _LARGEST_IMPORTS = 1 << 20, 4 << 20
_NEVER_LOCAL = {*sys.stdlib_module_names, "flocculus", "acq", "decoder", "hardware"}


class TaskTable(Options):
    """A [task in Python](../how-to/tasks.md), in place of a protocol."""

    file: str = Field(min_length=1)
    """Its path from the config's folder, or its name in configs/tasks."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Whatever the task reads from `rig.parameters`."""
    trials: int | None = Field(None, ge=1)
    """The run ends once it has marked so many."""
    seed: int | None = Field(None, ge=0)
    """For `rig.random`. Without it each run differs."""
    source: str = ""
    """Leave this out. The file's text is put here, and so goes into the recording."""
    imports: dict[str, str] = Field(default_factory=dict)
    """Leave this out too. It gets the text of each file beside the task that the task imports."""


def with_source(table: dict[str, Any], near: Path | None) -> dict[str, Any]:
    """`near` is as for `find`."""
    if not (isinstance(name := table.get("file"), str) and name):
        return table
    path = find("tasks", name, near)
    source = _read_source(path)
    return table | {"file": str(path), "source": source, "imports": _imports(path, source)}


def _read_source(path: Path) -> str:
    if path.stat().st_size > _LARGEST:
        raise InputError(f"{path}: over {_LARGEST >> 20} MB, which is too large to be a task")
    with open_text(path) as file:
        source = file.read()
    for number, line in enumerate(source.split("\n"), 1):
        if UNREADABLE in line.partition("#")[0]:
            raise InputError(f"{path}, line {number}: it {UNREADABLE_CAUSE}")
    return source


def _imports(task: Path, source: str) -> dict[str, str]:
    """The text of every file in the task's folder that it imports, directly or through another."""
    found: dict[str, str] = {}
    unread = [(source, "")]
    while unread:
        for module in _imported_modules(*unread.pop(), task):
            for name in _files_of(module, task.parent):
                if name not in found:
                    found[name] = _read_source(task.parent / name)
                    unread.append((found[name], ".".join(name.split("/")[:-1])))
        if sum(map(len, found.values())) > _LARGEST_IMPORTS:
            raise InputError(
                f"{task}: the files beside it that it imports are over {_LARGEST_IMPORTS >> 20} "
                "MB, which is too large to record; install them as a package"
            )
    return dict(sorted(found.items()))


def _imported_modules(source: str, package: str, task: Path) -> Iterator[str]:
    """Every name that might be a module's. An error in the source is reported when it is run."""
    with (
        suppress(SyntaxError, ValueError, RecursionError),
        warnings.catch_warnings(action="ignore"),
    ):
        for node in ast.walk(ast.parse(source)):
            match node:
                case ast.Import(names):
                    yield from (alias.name for alias in names)
                case ast.ImportFrom(module, names, level):
                    with suppress(ImportError):
                        base = resolve_name("." * level + (module or ""), package)
                        yield from (f"{base}.{alias.name}" for alias in names)
                case ast.Call(ast.Name(function) | ast.Attribute(_, function), [name, *_]) if (
                    function in ("import_module", "__import__")
                ):
                    if isinstance(name, ast.Constant):
                        yield str(name.value)
                    else:  # it is worked out as the task runs, so it could be any of them
                        yield from _modules_beside(task)


def _modules_beside(task: Path) -> Iterator[str]:
    for path in *task.parent.glob("*.py"), *task.parent.glob("*/*.py"):
        if path != task and (path.parent == task.parent or (path.parent / "__init__.py").is_file()):
            yield ".".join(path.relative_to(task.parent).with_suffix("").parts)


def _files_of(module: str, folder: Path) -> Iterator[str]:
    """Those that Python would run to import it: each package's on the way, and its own."""
    parts = module.split(".")
    if parts[0] in _NEVER_LOCAL:
        return
    for depth in range(1, len(parts) + 1):
        stem = "/".join(parts[:depth])
        if not parts[depth - 1].isidentifier():
            return
        if (folder / stem / "__init__.py").is_file():
            yield f"{stem}/__init__.py"
        elif (folder / f"{stem}.py").is_file():
            yield f"{stem}.py"
            return
