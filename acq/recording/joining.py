"""Putting one run after another, on the first one's clock."""

from contextlib import suppress
from typing import Any

from msgspec import structs

from acq.errors import InputError
from acq.events import Abort, Control, Exclusion, Issued, LoopDelay, StateChange, Trial, Withheld
from acq.recording.exclusions import parse_range
from hardware.events import Alarm, Edge, Event, Gap, Samples, Spikes, Sync
from hardware.layout import Layout

#: The length of the gap between two runs. The true one, perhaps hours, would only fill memory.
BETWEEN_RUNS_S = 2.0
#: How the reason for that gap begins.
ANOTHER_RUN = "another run began"


class ClockShift:
    """Makes events later by `samples`. No gap or exclusion then reaches back before `earliest`."""

    def __init__(self, layout: Layout, samples: int, earliest: int) -> None:
        self.samples, self._shift_us = samples, layout.time_us(samples)
        self._earliest, self._earliest_us = earliest, layout.time_us(earliest)

    def __call__(self, event: Event) -> Event:
        shift_samples, shift_us = self.samples, self._shift_us
        match event:
            case Samples(first, counts, spikes, until_us):
                spikes = spikes and Spikes(spikes.time_us + shift_us, spikes.unit)
                return Samples(first + shift_samples, counts, spikes, self._later(until_us))
            case Gap(first, count, reason):
                begins = max(first + shift_samples, self._earliest)
                return Gap(begins, max(0, first + shift_samples + count - begins), reason)
            case Edge() | Sync() | Abort():
                return structs.replace(event, time_us=event.time_us + shift_us)
            case Trial():
                return structs.replace(event, onset_us=event.onset_us + shift_us)
            case Issued():
                return structs.replace(
                    event, sample=event.sample + shift_samples, cause=event.cause + shift_samples
                )
            case Control(sample, "exclude", text) if shift_samples:
                with suppress(InputError):  # the decoder ignores such a range, as it did live
                    if (wanted := parse_range(text)).in_seconds:
                        text = wanted.later(shift_us / 1e6)
                return Control(max(sample + shift_samples, self._earliest), "exclude", text)
            case Alarm() | Control() | LoopDelay() | Withheld() | StateChange():
                return structs.replace(
                    event, sample=max(event.sample + shift_samples, self._earliest)
                )
            case Exclusion():
                start_us = max(event.start_us + shift_us, self._earliest_us)
                return structs.replace(event, start_us=start_us, stop_us=self._later(event.stop_us))
        return event

    def _later(self, time_us: int | None) -> int | None:
        return None if time_us is None else time_us + self._shift_us


def difference(first: Layout, second: Layout) -> str | None:
    """Why samples of the second layout cannot follow those of the first, if they cannot."""
    if first.rate_hz != second.rate_hz:
        return f"it has {second.rate_hz:g} samples a second, not {first.rate_hz:g}"
    if first.units != second.units:
        return f"its cells are {_cells(second)}, not {_cells(first)}"
    names = [", ".join(channel.name for channel in each.channels) for each in (first, second)]
    if names[0] != names[1]:
        return f"its channels are {names[1]}, not {names[0]}"
    for expected, found in zip(first.channels, second.channels, strict=True):
        if expected.unit and found.unit and expected.unit != found.unit:
            return f"its channel {expected.name} is in {found.unit}, not {expected.unit}"
        if (expected.gain, expected.zero, expected.limits) != (
            found.gain,
            found.zero,
            found.limits,
        ):
            return f"its channel {expected.name} has another gain, zero or range"
    if (first.analog_filter, first.eye_delay_ms) != (second.analog_filter, second.eye_delay_ms):
        return "it has another analog filter or eye delay"
    return None


def _cells(layout: Layout, most: int = 6) -> str:
    names = [unit.cell + (" (complex)" if unit.kind == "complex" else "") for unit in layout.units]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return (", ".join(names[:most]) or "none") + more


def subject_id(config: dict[str, Any]) -> str | None:
    subject = config.get("subject")
    return str(subject["id"]) if isinstance(subject, dict) and "id" in subject else None


def another_subject(first: dict[str, Any], second: dict[str, Any]) -> str | None:
    """What to say of the second config, if the two name different animals."""
    expected, found = subject_id(first), subject_id(second)
    if expected is None or found is None or expected == found:
        return None
    return f"is of the subject {found!r}, not {expected!r}"
