"""Finding a rig, a protocol, a task or an analysis by its name."""

import logging
import os
from pathlib import Path
from typing import Any, Literal

from acq.config.protocol import Protocol
from acq.errors import InputError
from acq.files.toml import read_toml, suggestion, validate
from decoder.settings import Analysis

DEFAULT_PRESET = "auto"

_PACKAGE = Path(__file__).parents[1]
#: Inside the package when installed from a wheel, and beside it in a checkout.
SHIPPED = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
#: Where `flocculus init` puts a user's copies, from the working folder.
OWN = Path("configs")

Kind = Literal["rigs", "protocols", "tasks", "analyses"]

_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())  # or each node would say it too


def find(kind: Kind, name: str, near: Path | None = None) -> Path:
    """A config by its path or its name. A user's own comes before the shipped one.

    `near` is the folder of the config that names it. Without it, the user has named it, from the
    working folder. Which file a name led to is logged, unless it could surprise nobody.
    """
    folder = near or Path()
    if name.lower().endswith(_suffix(kind)) or (folder / name).is_file():
        return folder / name
    path = _by_name(kind, name, folder)
    if not is_shipped(path):
        _log.warning("Read %s", os.path.normpath(path))
    elif near is None:
        _log.info("Read the shipped %s", path)
    return path


def is_shipped(path: Path) -> bool:
    return path.resolve().is_relative_to(SHIPPED.resolve())


def _suffix(kind: Kind) -> str:
    return ".py" if kind == "tasks" else ".toml"


def _by_name(kind: Kind, name: str, near: Path) -> Path:
    suffix = _suffix(kind)
    folders = [near / kind, near / ".." / kind, near / OWN / kind, SHIPPED / kind]
    for folder in folders:
        if (folder / f"{name}{suffix}").is_file():
            return folder / f"{name}{suffix}"
    known = sorted({path.stem for folder in folders for path in folder.glob(f"*{suffix}")})
    raise InputError(f"{name}: no such file, and none of the {kind}{suggestion(name, known)}")


def default_preset(near: Path) -> str:
    """For a rig that names no analysis. Older labs have their own gomi1994 as the default."""

    def is_own(name: str) -> bool:
        return not is_shipped(_by_name("analyses", name, near))

    return "gomi1994" if is_own("gomi1994") and not is_own(DEFAULT_PRESET) else DEFAULT_PRESET


def changed_analysis(table: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A key that the user sets is no longer chosen from the data, nor is a lag range widened."""
    implied: dict[str, Any] = {"wider_lags_ms": 0} if changes.get("lags_ms") else {}
    if isinstance(choose := table.get("choose"), list | tuple):
        implied["choose"] = [key for key in choose if key not in changes]
    return table | implied | changes


def read_preset(kind: Kind, name: str, near: Path | None = None) -> dict[str, Any]:
    path = find(kind, name, near)
    table = read_toml(path)
    validate(Analysis if kind == "analyses" else Protocol, table, path)
    return table
