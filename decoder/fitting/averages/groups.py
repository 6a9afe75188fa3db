"""Named groups of conditions, each of which gets a global fit of its own."""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

from decoder.condition import DESIGNED
from decoder.fitting import messages
from decoder.fitting.averages import directions
from decoder.fitting.averages.ensemble import Ensemble
from decoder.notices import Notice
from decoder.settings import Analysis

#: Words that stand, in a group, for all the conditions of a kind.
PREFERRED, ANTI_PREFERRED, SHUTTER = "preferred", "anti-preferred", "shutter"
KINDS = PREFERRED, ANTI_PREFERRED, SHUTTER, DESIGNED

Kinds = Mapping[str, str | None]  # each condition's kind, by its name


def kinds_of(ensembles: Iterable[Ensemble], axis_deg: float) -> Kinds:
    kinds: dict[str, str | None] = {}
    for ensemble in ensembles:
        turn = abs((directions.direction_of(ensemble) - axis_deg + 180) % 360 - 180)
        kind = PREFERRED if turn < 22.5 else ANTI_PREFERRED if turn > 157.5 else None
        condition = ensemble.condition
        kinds[condition.name] = (
            DESIGNED if condition.pulses else SHUTTER if condition.shutter_s else kind
        )
    return kinds


def members(kinds: Kinds, analysis: Analysis) -> dict[str, list[str]]:
    """The conditions of each group all of whose entries were shown."""
    found = {}
    for group, entries in analysis.groups.items():
        matches = [_matches(entry, kinds) for entry in entries]
        if all(matches):
            found[group] = [name for name in kinds if any(name in each for each in matches)]
    return found


def to_fit(kinds: Kinds, analysis: Analysis) -> dict[str, list[str]]:
    """The same, but for the groups of kinds that would only repeat the global or a local fit."""
    return {
        group: names
        for group, names in members(kinds, analysis).items()
        if 1 < len(names) < len(kinds) or not set(analysis.groups[group]) <= set(KINDS)
    }


def unmatched(kinds: Kinds, analysis: Analysis) -> list[Notice]:
    return [
        messages.unmatched_group(group, entry)
        for group, entries in analysis.groups.items()
        for entry in entries
        if entry not in KINDS and not _matches(entry, kinds)
    ]


def _matches(entry: str, kinds: Kinds) -> set[str]:
    return {name for name in kinds if entry in (name, kinds[name]) or fnmatchcase(name, entry)}
