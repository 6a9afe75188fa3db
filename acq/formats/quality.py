"""What a sorter thought of each unit, and which units therefore become cells."""

from typing import Literal

from acq.formats.mapping import option, plain

Quality = Literal["", "good", "multi-unit", "unsorted", "noise"]

#: The names of a column that holds such labels, best first.
COLUMNS = "quality", "group", "KSLabel", "label", "unit_quality", "unit_type"

_WORDS: dict[str, Quality] = {
    **dict.fromkeys(("good", "sua", "su", "single", "single_unit"), "good"),
    **dict.fromkeys(("mua", "mu", "multi", "multi_unit", "multiunit"), "multi-unit"),
    **dict.fromkeys(("unsorted", "unclassified", "unassigned"), "unsorted"),
    **dict.fromkeys(("noise", "artifact", "artefact", "bad", "invalid"), "noise"),
}
_MOST_NAMED = 8


def of_label(label: str) -> Quality:
    return _WORDS.get(plain(label), "")


def of_code(code: str) -> Quality:
    """Acquisition programs number their units from 1, and keep 0 and 255 for the rest."""
    return "unsorted" if code == "0" else "noise" if code == "255" else ""


def choose(found: dict[str, Quality], asked: list[str]) -> tuple[dict[str, str], list[str]]:
    """The cell's name for each unit that is taken, and notes on what was done.

    Unless some were asked for, single units are taken. Only where there is none do multi-units
    stand in, under a name that says so, and after them unsorted spikes.
    """
    tiers = ("good", ""), ("multi-unit",), ("unsorted",)
    best = ([name for name in found if found[name] in tier] for tier in tiers)
    taken = asked or next(filter(None, best), [])
    cells = {
        name: f"{name} (mua)" if not asked and found[name] == "multi-unit" else name
        for name in taken
    }
    notes = []
    for quality in "multi-unit", "unsorted", "noise":
        names = [name for name in found if found[name] == quality]
        if kept := [name for name in names if name in cells]:
            named = _list(kept)
            notes.append(f"{named}: taken though {quality}, so a fit may not be one neuron's")
        elif names and not asked:
            notes.append(
                f"{_list(names)}: left out as {quality}; to choose for yourself, list the units as "
                f"in {option('--map', 'spikes', names[0])}"
            )
    return cells, notes


def _list(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    noun = "units" if len(names) > 1 else "unit"
    return f"{noun} {', '.join(names[:_MOST_NAMED])}{more}"
