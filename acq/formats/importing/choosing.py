"""Choosing which of a file's channels is which."""

from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from acq.errors import InputError
from acq.formats import pulses
from acq.formats.channels import Analog, Source, Times
from acq.formats.importing.listing import named, unclear
from acq.formats.mapping import Mapping, plain
from acq.formats.tables.table import as_label
from acq.formats.units import EYE, IMPORTED


def signals(source: Source, mapping: Mapping) -> dict[str, Analog]:
    """Our signals, by name. Raises unless at least one of them is the eye's."""
    if source.columns:  # a table has already found its own
        return {each.role: each for each in source.analogs if each.role in IMPORTED}
    chosen = {}
    for role in IMPORTED:
        if asked := mapping.sources.get(f"signals.{role}", mapping.sources.get(role)):
            found = named(source.analogs, asked)
            if len(found) != 1:
                how_many = "more than one signal is" if found else "no signal is"
                raise unclear(source, mapping, f"{how_many} called {asked}")
            mapping.found("signals", role, asked)
        else:
            found = [each for each in source.analogs if each.role == role] or [
                each for each in source.analogs if plain(each.name.rpartition(".")[2]) == role
            ]
        if len(found) == 1:
            chosen[role] = found[0]
        elif found:
            raise unclear(source, mapping, f"cannot tell which channel is {role}")
    if chosen.keys().isdisjoint(EYE):
        raise unclear(source, mapping, "cannot tell which channel is eye_h")
    return chosen


def kept(source: Source, mapping: Mapping) -> dict[str, Analog]:
    """The channels that `--keep` asks for, by the names that they are to have."""
    chosen = {}
    for name, (name_in_file, _) in mapping.kept.items():
        found = [each for each in source.analogs if each.name == name_in_file]
        if len(found := found or named(source.analogs, name_in_file)) != 1:
            cause = "more than one signal has that name" if found else "no signal has that name"
            names = source.columns or [each.name for each in source.analogs]
            cause = (
                "that column is empty" if name_in_file in source.columns and not found else cause
            )
            raise InputError(
                f"{source.path}: --keep {name_in_file}: {cause}; it has {', '.join(names[:40])}"
            )
        chosen[name] = found[0]
    return chosen


def asked(source: Source, mapping: Mapping, role: str) -> list[Times]:
    """The channels that `--map` gives for a role: names or patterns, with commas between."""
    if role not in mapping.sources or not (source.times or source.analogs):
        return []
    found = times(source, text := mapping.sources[role], role)
    for name in [] if found else mapping.listed(role):
        if not (more := times(source, name, role)):
            raise unclear(source, mapping, f"no channel of spikes or events is called {name}")
        found += more
    mapping.found("", role, text)
    return list(dict.fromkeys(found))


def times(source: Source, name: str, role: str) -> list[Times]:
    """Channels of times by their name, or else the pulses or counts on a signal of that name.

    `NAME:CODE` takes only the events with that code, and `NAME:end` the ends of pulses.
    """
    of_spikes = role in ("spikes", "complex")
    found = named(source.times, name)
    if found and (of_spikes or not (named(source.analogs, name) and _is_sampled_signal(found[0]))):
        for channel in found:
            channel.used = True
        return found if of_spikes else list(map(pulses.without_idle_codes, found))
    if waves := named(source.analogs, name):
        for wave in waves:
            wave.used = True
        try:
            return [pulses.from_signal(wave, counts=of_spikes) for wave in waves]
        except InputError as error:
            named_already = str(source.path) in str(error)
            raise InputError(f"{source.path}: " * (not named_already) + str(error)) from None
    channel_name, _, part = name.rpartition(":")
    stored = named(source.times, channel_name) if channel_name and part != "end" else []
    parts = (
        _select_events(each, part)
        for each in stored or (times(source, channel_name, role) if channel_name else [])
    )
    return [each for each in parts if len(each.values)]


def labels(channel: Times) -> np.ndarray:
    if channel.labels is None:
        return np.full(len(channel.values), "")
    return np.array(list(map(as_label, channel.labels[:])), str)


def _is_sampled_signal(channel: Times) -> bool:
    """A format may not say what a vector is. Times would mostly rise."""
    steps = np.diff(channel.values[:10_000]) if channel.kind == "numbers" else np.empty(0)
    return len(steps) > 1000 and bool(np.mean(steps > 0) < 0.75)


def _select_events(channel: Times, part: str) -> Times:
    values, name = channel.values[:], f"{channel.name}:{part}"
    if part == "end" and channel.durations is not None:
        ends = values + channel.durations
        intervals = np.append(values[1:], np.nan) - ends
        return Times(name, ends, channel.kind, channel.unit, channel.labels, durations=intervals)
    codes = labels(channel)
    kept = np.isin(codes, [code for code in set(codes) if fnmatchcase(code, part)])
    as_pulses = pulses.without_idle_codes(channel)
    durations = None
    if as_pulses.durations is not None:
        durations = as_pulses.durations[np.isin(labels(as_pulses), codes[kept])]
        durations = durations if len(durations) == kept.sum() else None
    return replace(channel, name=name, values=values[kept], labels=codes[kept], durations=durations)
