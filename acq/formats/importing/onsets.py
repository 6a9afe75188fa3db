"""Finding the trials, in a table or on channels of events."""

import numpy as np

from acq.formats.channels import Source, Times
from acq.formats.importing import choosing
from acq.formats.importing.listing import named
from acq.formats.mapping import Mapping, option
from acq.formats.tables import trials
from decoder.condition import Condition
from decoder.settings import LONGEST_WINDOW_MS

#: A shorter pulse is a trigger, and says nothing of how long the stimulus lasted.
_SHORTEST_STIMULUS_S = 0.105


def read(source: Source, mapping: Mapping, aborts_are_known: bool) -> trials.Onsets:
    """With `aborts_are_known`, aborted trials are kept, because the fits will reject them."""
    if source.trials is None or ("trials" in mapping.sources and (source.times or source.analogs)):
        found, timed = _from_events(source, mapping)
    else:
        aborted: list[float] = []
        found = trials.from_table(source.trials, source.durations_vary, aborted)
        if (left_out := set(aborted)) and not aborts_are_known:
            found = [each for each in found if each[0] not in left_out]
            source.notes.append(f"{len(left_out)} trials were aborted, and are left out")
        timed = "duration" in source.trials
    if found and not timed:
        source.notes.append(
            f"the trials have no duration, so {Condition('').duration_s:g} s is assumed; "
            "flocculus fit --window sets another window"
        )
    return sorted(found, key=lambda each: each[0])


def _from_events(source: Source, mapping: Mapping) -> tuple[trials.Onsets, bool]:
    """The trials, and whether pulses gave them all a duration."""
    channels = choosing.asked(source, mapping, "trials")
    if not channels and named(source.times, "trials"):
        channels = choosing.times(source, "trials", "trials")
    found: trials.Onsets = []
    timed = True
    for channel in channels:
        trials.check_size(source.path, len(found) + len(channel.values), 0)
        scale = mapping.scale("trials", "time", channel.unit, f"{source.path}: {channel.name}")
        times = np.asarray(channel.values[:], float) * scale
        names = _condition_names(channel, source.notes)
        trials.check_size(source.path, len(times), len(set(names)))
        for name in dict.fromkeys(names.tolist()):
            rows = (names == name) & np.isfinite(times)
            length_s = (
                None
                if channel.durations is None
                else _stimulus_duration_s(channel.durations[rows] * scale)
            )
            timed = timed and length_s is not None
            condition = Condition(name, duration_s=length_s) if length_s else Condition(name)
            found += [(time, condition) for time in times[rows].tolist()]
        if channel.durations is not None and not channel.name.endswith(":end"):
            source.notes.append(
                f"each pulse of {channel.name} is a trial; if the stimulus starts as a pulse ends, "
                f"use {option('--map', 'trials', f'{channel.name}:end')}"
            )
    trials.check_size(source.path, len(found), len({condition.name for _, condition in found}))
    return found, timed


def _condition_names(channel: Times, notes: list[str]) -> np.ndarray:
    """A condition is named for its channel and its code, unless the codes only count the trials."""
    codes = choosing.labels(channel)
    counting = len(codes) > 2 and np.char.isdecimal(codes).all()
    if len(set(codes)) < 2 or (counting and (np.diff(codes.astype(float)) == 1).all()):
        return np.full(len(codes), channel.name)
    notes.append(
        f"each of the {len(set(codes))} codes of {channel.name} is a condition; to take only some, "
        f"list them as in {option('--map', 'trials', f'{channel.name}:{codes[0]}')}"
    )
    return np.array([f"{channel.name} {code}".strip() for code in codes])


def _stimulus_duration_s(lengths_s: np.ndarray) -> float | None:
    """The shortest of the ordinary pulses. Those of trials that were broken off do not count."""
    if not len(lengths_s := lengths_s[np.isfinite(lengths_s)]):
        return None
    usual = lengths_s[lengths_s >= np.median(lengths_s) - trials.SAME_DURATION_S].min()
    return (
        round(float(usual), 6) if _SHORTEST_STIMULUS_S < usual <= LONGEST_WINDOW_MS / 1000 else None
    )
