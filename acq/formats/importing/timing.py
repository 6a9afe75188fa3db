"""Bringing spikes and trials onto the signals' clock."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from msgspec import Struct

from acq.errors import InputError
from acq.formats.channels import Source
from acq.formats.importing import choosing, matching
from acq.formats.importing.listing import unclear
from acq.formats.readers.sources import ROLES, Opener

Retiming = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class ClockRequest:
    """By role: the seconds to add, and where the shared pulses are."""

    offsets: dict[str, float] = field(default_factory=dict)
    syncs: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def parse(offsets: Iterable[str] | None, syncs: Iterable[str] | None) -> "ClockRequest":
        timing = ClockRequest(syncs=_by_role("--sync", syncs, ROLES, "signals=TTL1"))
        for role, text in _by_role("--offset", offsets, ROLES[1:], "spikes=1.25").items():
            try:
                timing.offsets[role] = float(text.removesuffix("s"))
            except ValueError:
                timing.offsets[role] = math.nan
            if not abs(timing.offsets[role]) < 1e10:
                raise InputError(f"--offset {role}={text}: not a number of seconds")
        if timing.syncs and ("signals" not in timing.syncs or len(timing.syncs) < 2):
            raise InputError(
                "--sync needs the pulses on both clocks, as in "
                "--sync signals=TTL1 --sync spikes=EVT01"
            )
        return timing

    def channels(self, role: str) -> list[str]:
        """The channel that `--sync` may be asking of a role's own file."""
        return [self.syncs[role].partition(":")[0]] if role in self.syncs else []


class Alignment(Struct):
    """How a second clock was found to run, against the signals'."""

    role: str
    pulses: int
    offset_s: float  # to be added to its time, at the first shared pulse
    drift_ppm: float  # positive if it runs fast
    residual_ms: float  # RMS
    worst_ms: float


class Retimer:
    """Called with a role, gives what turns its times into the signals'."""

    def __init__(
        self, timing: ClockRequest, sources: dict[str, Source], opener: Opener | None
    ) -> None:
        self._timing, self._sources, self._opener = timing, sources, opener
        self.notes: list[str] = []
        self.alignments: list[Alignment] = []
        given = dict.fromkeys([*timing.syncs, *timing.offsets])
        if unused_roles := [role for role in given if role not in sources]:
            raise InputError(
                f"--offset or --sync is given for {unused_roles[0]}, but there are none"
            )
        self._clocks = dict(sources)  # the file whose clock each role is on
        trains = {role: self._train(role) for role in timing.syncs}
        self._maps: dict[str, Retiming] = {
            role: self._align(role, trains["signals"], trains[role])
            if role in trains
            else partial(np.add, timing.offsets[role])
            for role in given
            if role != "signals"
        }

    def __call__(self, role: str) -> Retiming:
        source, clock = self._sources[role], self._clocks[role]
        first: Retiming = np.asarray
        if role == "spikes" and source.spikes and source.spikes.sorted_at_hz:
            hosts = [
                self._clocks[each]
                for each in ("spikes", "signals", "trials")
                if each in self._clocks
            ]
            clock = next((each for each in hosts if each.streams), clock)
            first = self._from_sorted(clock, source.spikes.sorted_at_hz)
        is_main = clock is self._sources["signals"]
        shared = [each for each in self._maps if self._clocks[each] is clock and not is_main]
        if (owner := role if role in self._maps else next(iter(shared), None)) is not None:
            return lambda times: self._maps[owner](first(times))
        if not is_main and clock.analogs:
            self.notes.append(
                f"{clock.path.name} is taken to share the signals' clock; if it comes from another "
                "system, align the two with --sync or --offset"
            )
        return first

    def _from_sorted(self, host: Source, sorted_at_hz: float) -> Retiming:
        """A sorter counts the samples that it was given, and knows nothing of starts or pauses."""
        if not host.streams:
            self.notes.append("the sorted data are taken to start at time 0; --offset moves them")
            return np.asarray
        clock = min(host.streams, key=lambda each: abs(math.log(each.rate_hz / sorted_at_hz)))
        # The sorter may have been told the nominal rate, where the file has the measured one.
        rate_hz = sorted_at_hz if abs(clock.rate_hz / sorted_at_hz - 1) < 2e-3 else clock.rate_hz
        runs = len(clock.starts_s)
        self.notes.append(
            f"the sorted spikes count from the first sample of {host.path.name}, which is at "
            f"{clock.starts_s[0]:.10g} s"
            + (f", through its {runs} parts joined" if runs > 1 else "")
        )
        return lambda times: clock.times(times * rate_hz)

    def _train(self, role: str) -> matching.PulseTrain:
        """`CHANNEL` of the role's own file, `FILE:CHANNEL`, or a `FILE` that lists the times."""
        text, source = self._timing.syncs[role], self._sources[role]
        assert self._opener  # only files can be given to --sync
        cuts = [i for i, letter in enumerate(f"{text}:") if letter == ":" and i]
        name = text
        if (cut := next((i for i in cuts if Path(text[:i]).exists()), None)) is not None:
            source, name = self._opener.open(Path(text[:cut]), "pulses"), text[cut + 1 :] or "*"
            self._clocks[role] = source if source.analogs else self._clocks[role]
        elif source.spikes and source.spikes.sorted_at_hz:
            source = self._clocks[role] = self._sources["signals"]
        if len(found := choosing.times(source, name, "pulses")) != 1:
            raise unclear(source, self._opener.mapping, f"--sync {role}={text} is not one channel")
        times = np.asarray(found[0].values[:], float)
        if not 4 <= len(times) <= 1_000_000 or not (np.diff(times) >= 0).all():
            raise InputError(f"--sync {role}={text}: needs 4 to 1,000,000 pulses, in order of time")
        return matching.PulseTrain(times, choosing.labels(found[0]))

    def _align(
        self, role: str, reference: matching.PulseTrain, other: matching.PulseTrain
    ) -> Retiming:
        if len(set(reference.codes) & set(other.codes)) < 2:
            reference, other = (
                matching.PulseTrain(t.times, np.full(len(t.times), "")) for t in (reference, other)
            )
        what = f"--sync {role}={self._timing.syncs[role]}"
        found = matching.candidates(reference, other)
        one_system = self._clocks[role] is self._sources["signals"]
        rough_offset_s = self._timing.offsets.get(role, 0.0 if one_system else None)
        if len(found) > 1 and rough_offset_s is None:
            raise InputError(
                f"{what}: the pulses are too regular to tell which is which, so give the offset "
                "roughly. If both files start with the same pulse, add "
                f"--offset {role}={reference.times[0] - other.times[0]:.3f}"
            )
        found.sort(
            key=lambda each: abs(
                reference.times[each[0]] - other.times[each[1]] - (rough_offset_s or 0)
            )
        )
        shared = matching.pairs(reference, other, found[0]) if found else np.empty((0, 2))
        enough = len(shared) >= max(4, min(len(reference.times), len(other.times)) / 2)
        if not enough or (matched := matching.fit_mapping(shared)) is None:
            raise InputError(
                f"{what}: its {len(other.times)} pulses do not match the signals' "
                f"{len(reference.times)}; are they the same pulses, in seconds?"
            )
        errors_ms = 1000 * matched.errors_s
        self.alignments.append(
            Alignment(
                role,
                len(shared),
                offset_s=round(float(matched(shared[0, 1]) - shared[0, 1]), 6),
                drift_ppm=round((1 / matched.slope - 1) * 1e6, 1),
                residual_ms=round(float(np.sqrt(np.mean(errors_ms**2))), 3),
                worst_ms=round(float(np.abs(errors_ms).max()), 3),
            )
        )
        if (pulse_count := min(len(reference.times), len(other.times))) > 1.1 * len(shared) + 2:
            self.notes.append(
                f"only {len(shared)} of {pulse_count} pulses match; did a clock stop or step?"
            )
        return matched


def _by_role(
    flag: str, items: Iterable[str] | None, roles: tuple[str, ...], example: str
) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in items or ():
        role, _, value = (part.strip() for part in item.partition("="))
        if role not in roles or not value or role in found:
            raise InputError(
                f"{flag} {item}: give each of {', '.join(roles)} at most once, as in {example}"
            )
        found[role] = value
    return found
