"""What the user says of a file's names, units and lost samples."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from acq.errors import InputError
from acq.files.toml import suggestion
from acq.formats import units
from hardware.platforms import command_line

_TABLES = ("signals", "spikes", "trials")
_NAMES = [*units.OURS, "cell", "kind", "condition", "spikes", "complex", "trials", "sheet"]
_NAMES += ["valid"]


def plain(name: str) -> str:
    """A name without the differences of case, width and spacing that people do not mean."""
    name = unicodedata.normalize("NFKC", name).casefold().strip().lstrip("#% ")
    return re.sub(r"[\s\-_]+", "_", name)


def typed(words: list[str]) -> str:
    """Words as they must be typed at this computer's prompt."""
    return command_line(words)


def option(flag: str, key: str, value: object) -> str:
    return typed([flag, f"{key}={value}"])


def similar_name_notes(names: Iterable[str], what: str) -> list[str]:
    """A note for each pair of names that may be two spellings of one."""
    seen: dict[str, str] = {}
    return [
        f"{first!r} and {name!r} are kept as different {what}"
        for name in dict.fromkeys(names)
        if (first := seen.setdefault(plain(name).rstrip("."), name)) != name
    ]


class Kept(NamedTuple):
    """A further channel to import, which can then be a term of the model."""

    source: str  # its name in the file
    unit: str = ""  # only a label, in place of the file's


@dataclass(frozen=True)
class Mapping:
    """Keys are our names. `spikes.time` applies to one table, and `time` to all that have one."""

    sources: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    missing: tuple[float, ...] = ()  # the codes for a lost sample
    min_confidence: float | None = None
    kept: dict[str, Kept] = field(default_factory=dict)  # by the name that each is to have
    _used: set[tuple[str, str]] = field(default_factory=set, compare=False)

    @staticmethod
    def parse(
        sources: Iterable[str] | None,
        units: Iterable[str] | None,
        missing: Iterable[float] | None = None,
        min_confidence: float | None = None,
        keep: Iterable[str] | None = None,
    ) -> "Mapping":
        kept, scales = _kept(keep or ()), []
        for item in units or ():
            name, _, unit = (part.strip() for part in item.partition("="))
            if name not in kept:
                scales.append(item)
            elif unit[:1] in "+-.0123456789":
                raise InputError(
                    f"--unit {item}: a kept channel takes a unit, as in {name}=mm, and no scale"
                )
            else:
                kept[name] = kept[name]._replace(unit=unit)
        pairs = _pairs("--map", sources), _pairs("--unit", scales)
        return Mapping(*pairs, tuple(missing or ()), min_confidence, kept)

    def spellings(self, table: str, name: str) -> list[str]:
        """What the file may call `name`, best first."""
        if only := self.sources.get(f"{table}.{name}"):
            return [only]
        return [self.sources[name], name] if name in self.sources else [name]

    def found(self, table: str, name: str, spelling: str) -> None:
        for key in f"{table}.{name}", name:
            if self.sources.get(key) == spelling:
                self._used.add(("--map", key))

    def is_used(self, key: str) -> bool:
        return ("--map", key) in self._used

    def listed(self, name: str) -> list[str]:
        """The names that `--map` gives for `name`, with commas between."""
        return [each.strip() for each in self.sources.get(name, "").split(",") if each.strip()]

    def given(self, table: str, name: str) -> str | None:
        return self.units.get(f"{table}.{name}", self.units.get(name))

    def scale(self, table: str, name: str, stated: str, what: str) -> float:
        """The factor that brings `what`, which its file says is in `stated`, to our unit."""
        if name not in units.OURS:
            return 1.0
        ours, known = units.OURS[name], units.size(stated, name)
        scoped = f"{table}.{name}" if table and name == "time" else name
        key = f"{table}.{name}" if f"{table}.{name}" in self.units else name
        if key not in self.units:
            if known or not stated:
                return known or 1.0
            example = units.example(stated, name)
            raise InputError(
                f"{what} is in {stated}, not {ours}; give its scale, as in "
                f"--unit {scoped}={example}"
            )
        self._used.add(("--unit", key))
        if (given := units.Given.parse(self.units[key], name)) is None:
            raise InputError(
                f"--unit {key}={self.units[key]}: not a unit of {name}, such as {ours} or 0.5{ours}"
            )
        # A unit for one table's times is meant for that table, even if its file says otherwise.
        if known and known != given.size and not key.endswith(".time"):
            narrower = "; to set one table's, write as in spikes=ms" if key == "time" else ""
            raise InputError(f"{what} is in {stated}, but --unit says {self.units[key]}{narrower}")
        return given.scale(stated)

    def check_used(self, what: object, available: Iterable[str]) -> None:
        """An option that had no effect is a mistake, and would be a silent one."""
        for key, source in self.sources.items():
            if not self.is_used(key):
                known = list(dict.fromkeys(available))[:40]
                cause = (
                    f"{key} is not read from it"
                    if source in known
                    else f"it has no {source}{suggestion(source, known)}"
                )
                raise InputError(f"{what}: --map {key}={source} does not apply: {cause}")
        for key, unit in self.units.items():
            if ("--unit", key) not in self._used:
                raise InputError(f"{what}: --unit {key}={unit} does not apply to anything in it")


def _kept(items: Iterable[str]) -> dict[str, Kept]:
    kept: dict[str, Kept] = {}
    for item in items:
        name, renamed, source = (part.strip() for part in item.partition("="))
        if not name or (renamed and not source):
            raise InputError(f"--keep {item}: write a channel's name, or NAME=THEIRS")
        if name.lower() in _NAMES:
            raise InputError(f"--keep {item}: {name} is one of our own names; give it with --map")
        if kept.setdefault(name, Kept(source or name)).source != (source or name):
            raise InputError(f"--keep gives {name} twice")
    return kept


def _pairs(flag: str, items: Iterable[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in items or ():
        key, _, value = (part.strip() for part in item.partition("="))
        key = key.lower()
        if not value:
            example = "eye_h=HEPOS" if flag == "--map" else "time=ms"
            raise InputError(f"{flag} {item}: write our name, = and a value, as in {example}")
        table, _, name = key.rpartition(".")
        if table and table not in _TABLES:
            raise InputError(f"{flag} {item}: unknown table{suggestion(table, list(_TABLES))}")
        if name not in _NAMES:
            hint = suggestion(name, _NAMES)
            hint += "" if hint.endswith("?") else ". An import takes other channels with --keep"
            raise InputError(f"{flag} {item}: unknown name {name}{hint}")
        if flag == "--unit" and key in ("spikes", "trials"):
            key += ".time"
        if pairs.setdefault(key, value) != value:
            raise InputError(f"{flag} gives {key} twice")
    return pairs
