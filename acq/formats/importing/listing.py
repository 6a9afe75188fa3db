"""Saying what a file holds, and guessing at the options that would import it."""

import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import TypeVar

from acq.errors import InputError
from acq.formats import units
from acq.formats.channels import Analog, Source, Times
from acq.formats.mapping import Mapping, option, plain
from acq.formats.unclear import UnclearError
from hardware.layout import SIGNALS

Named = TypeVar("Named", Analog, Times)

_MOST_LISTED = 60

# Only for the command that is offered. Nothing is imported on a guess.
_LIKELY = {
    "eye_h": r"eye.*(h|x|1)$|^h.?e(ye|pos)|horiz.*eye|gaze.*(x|1)$|eog.*h|heog",
    "eye_v": r"eye.*(v|y|2)$|^v.?e(ye|pos)|vert.*eye|gaze.*(y|2)$|eog.*v|veog|epos.?2",
    "head_h_vel": r"^hh.?vel|head.*vel",
    "spikes": r"spi?ke?|unit|^ss",
    "trials": r"trial|stim(?!.*vel)|onset|trig|ttl|strobe|^target(?!.*(vel|pos))|synctime",
}
_REFERENCES = {
    r"^hh.?vel|(head|chair|table).*(vel|speed)|gyro": ("head_h_vel", "the head's velocity"),
    r"(target|stim|drum).*(vel|speed)": ("stim_h_vel", "the stimulus's velocity"),
    r"(target|stim|drum)_?(pos.*|x|h)$|^(target|drum)$": ("stim_h", "the stimulus's position"),
}


def unclear(source: Source, mapping: Mapping, cause: str) -> UnclearError:
    lines = [f"{source.path}: {cause}. The file has:"]
    listed = {each.name for each in source.analogs}
    rows = [(each.name, f"signal, {_describe(each)}") for each in source.analogs[:_MOST_LISTED]]
    times = [each for each in source.times if each.kind != "numbers" or each.name not in listed]
    rows += [(each.name, f"{len(each.values)} {each.kind}") for each in times[:_MOST_LISTED]]
    if not rows:
        return UnclearError(f"{source.path}: the file has no channels that can be read")
    width = max(len(name) for name, _ in rows)
    lines += [f"  {name:{width}}  {about}" for name, about in rows]
    if more := len(source.analogs) + len(times) - len(rows):
        lines.append(f"  and {more} more")
    if not source.analogs:
        lines.append("None is a signal with times or a rate; give the rate with --rate HZ.")
        return UnclearError("\n".join(lines))
    if not times and source.path.suffix.lower() == ".mat":
        lines.append("If these are averages, flocculus fit reads them without an import.")
    return UnclearError("\n".join(lines), _guesses(source, mapping))


def _guesses(source: Source, mapping: Mapping) -> Iterator[tuple[str, str, str]]:
    """Options that would do, for the roles that the user has not already filled."""
    unassigned = sorted(source.analogs, key=lambda each: -len(each.raw))
    for role in SIGNALS:
        given = named(source.analogs, mapping.sources.get(role, role))
        if not given and role not in mapping.sources:
            given = [each for each in source.analogs if each.role == role]
        likely = given or [
            e for e in unassigned if re.search(_LIKELY.get(role, "^$"), e.name, re.I)
        ]
        fallback = unassigned if role in SIGNALS[:2] else []
        for channel in (likely or fallback)[:1]:
            unassigned = [each for each in unassigned if each is not channel]
            if len(given) != 1:
                yield "map", role, channel.name
            needs_scale = channel.unit and not (units.size(channel.unit, role) or channel.nominal)
            if needs_scale and role not in mapping.units:
                yield "unit", role, units.placeholder(channel.unit, role)
    yield from guess_times(source, mapping)


def guess_times(source: Source, mapping: Mapping) -> Iterator[tuple[str, str, str]]:
    has = {
        "spikes": source.spikes or any(each.kind == "spikes" for each in source.times),
        "trials": source.trials,
    }
    for role in "spikes", "trials":
        given = mapping.sources.get(role, role).split(",")
        if not has[role] and not all(named(source.times, name.strip()) for name in given):
            filled = [
                each for each in source.times if len(each.values) > 1 and each.kind != "spikes"
            ]
            likely = [each for each in filled if re.search(_LIKELY[role], each.name, re.I)]
            likely.sort(key=lambda each: each.name.startswith("TRIAL"))  # EyeLink's bookkeeping
            fallback = [each for each in filled if each.kind == "events" and role == "trials"]
            names = [each.name for each in likely + fallback]
            names += [name for name in source.columns if re.search(_LIKELY[role], name, re.I)]
            yield from [("map", role, name) for name in names][:1]


def unused_reference(source: Source, taken: Sequence[str]) -> Iterator[str]:
    """A note on a channel that may say what the eye followed, if no channel is `taken` for that."""
    if not any(name.startswith(("stim_", "head_")) and name in units.IMPORTED for name in taken):
        names = [*source.columns, *(each.name for each in source.analogs)]
        for pattern, (role, what) in _REFERENCES.items():
            for name in (name for name in names if re.search(pattern, plain(name))):
                yield f"{name} is not used; if it is {what}, add {option('--map', role, name)}"
                return


def _describe(channel: Analog) -> str:
    unit = f" in {channel.unit}" if channel.unit else ""
    try:
        timing = f" at {channel.clock.rate_hz:g} Hz from {channel.clock.starts_s[0]:g} s"
    except InputError:
        timing = " with times that do not rise, or are not in seconds"
    return f"{len(channel.raw)} samples{unit}{timing}"


def named(channels: Sequence[Named], name: str) -> list[Named]:
    return (
        [each for each in channels if each.name == name]
        or [each for each in channels if plain(each.name) == plain(name)]
        or [each for each in channels if "*" in name and fnmatchcase(each.name, name)]
    )
