"""Putting together the estimates of decoders that each have a share of the cells."""

import threading
from collections.abc import Iterable, Sequence

from msgspec import structs

from acq.bus import codec
from acq.bus.messages import Advice
from decoder.results import CellCycle, CycleAverage, Estimates


def decoder_role(share: int) -> str:
    """Shares are numbered from 1."""
    return f"decoder {share}"


class EstimateMerger:
    """Keeps the latest estimates of each decoder."""

    def __init__(self) -> None:
        self._latest: dict[str, Estimates] = {}

    def add(self, role: str, estimates: Estimates) -> None:
        self._latest[role] = estimates

    def finished(self, decoders: int) -> bool:
        return sum(each.trial is None for each in self._latest.values()) == decoders

    def merged(self) -> Estimates | None:
        roles = sorted(self._latest, key=lambda role: (len(role), role))
        parts = [self._latest[role] for role in roles]
        if len(parts) < 2:
            return parts[0] if parts else None
        fits = [fit for part in parts for fit in part.fits]
        progress = [each for part in parts for each in part.progress]
        faults = [each for part in parts for each in part.faults]
        faults = [each for i, each in enumerate(faults) if each not in faults[:i]]
        faults.sort(key=lambda fault: (fault.start_s, fault.cell or ""))
        cycles = [
            structs.replace(each, cells=[c for part in parts for c in _cells_of(part, each)])
            for each in parts[0].cycles
        ]
        paradigms = [fit for part in parts for fit in part.paradigms]
        return structs.replace(
            parts[0],
            fits=fits,
            progress=progress,
            paradigms=paradigms,
            faults=faults,
            cycles=cycles,
            warnings=list(dict.fromkeys(text for part in parts for text in part.warnings)),
            notices=list(dict.fromkeys(each for part in parts for each in part.notices)),
        )


class LatestEstimates:
    """Decodes a frame only when it is asked for, on any thread, since many cells make it slow."""

    def __init__(self) -> None:
        self._merger, self._lock = EstimateMerger(), threading.Lock()
        self._unread: dict[str, bytes] = {}
        self._merged: Estimates | None = None

    def add(self, frames: Iterable[tuple[str, bytes]]) -> None:
        with self._lock:
            self._unread.update(frames)

    def merged(self) -> Estimates | None:
        with self._lock:
            if unread := self._unread:
                self._unread = {}
                for role, frame in unread.items():
                    self._merger.add(role, codec.decode_estimates(frame)[1])
                self._merged = self._merger.merged()
            return self._merged

    def result(self, decoders: int) -> Estimates | None:
        """None until every decoder has sent its last."""
        merged = self.merged()
        return merged if self._merger.finished(decoders) else None


def _cells_of(part: Estimates, cycle: CycleAverage) -> list[CellCycle]:
    return [
        cell for each in part.cycles if each.condition == cycle.condition for cell in each.cells
    ]


def merge_advice(parts: Sequence[Advice | None]) -> Advice | None:
    """None unless every decoder has given some, and about the same cells."""
    given = [part for part in parts if part]
    if len(given) < len(parts) or len({part.cell for part in given}) != 1:
        return None
    directions = (part.preferred_deg for part in given if part.preferred_deg is not None)
    # The first that is not yet done, preferring one that has gains to give.
    unfinished = min(given, key=lambda part: (part.done, not part.gains))
    return Advice(
        cell=given[0].cell,
        trials=min(part.trials for part in given),
        done=all(part.done for part in given),
        preferred_deg=next(directions, None),
        gains=unfinished.gains,
        failure=next((part.failure for part in given if part.failure), ""),
        estimates={cell: each for part in given for cell, each in part.estimates.items()},
    )
