"""One run's events from its records. Damaged records are restored where possible, or marked."""

import math
from collections.abc import Iterator

from msgspec import structs

from acq.bus import codec
from acq.errors import InputError
from acq.events import Control, End, Start, StreamEvent, Trial
from acq.recording import log
from acq.recording.parts import Damage, Part
from acq.recording.signals import layout_mismatch
from hardware.events import Event, Gap, Samples

#: How the text of the `Control` begins at which a resumed run leaves the one that it carries on.
RESUMED = "the run was resumed"

_OTHER_KINDS = b"samples trial issued edge sync alarm gap note abort withheld statechange".split()


class CellCounter:
    """Writes into each trial how many new cells came before it, so no damage can hide one."""

    def __init__(self) -> None:
        self._count = 0

    def __call__(self, event: Event) -> Event:
        if isinstance(event, Control) and event.action == "new_cell":
            self._count += 1
        elif isinstance(event, Trial):
            return structs.replace(event, cell_changes=self._count)
        return event


class RunReader:
    """Use one for each reading. Its attributes are known once `events` has been run out."""

    def __init__(self, parts: list[Part]) -> None:
        self._parts, self._start = parts, parts[0].start
        self.end: End | None = None
        self.damaged_records = 0
        self.restored_cells = 0  # marks of a new cell that were lost, and have been put back
        self.may_have_pooled_cells = False  # another such mark may have been lost without a trace
        self._sample = 0
        self._damaged_at = 0
        self._onset = 0
        self._new_cells = 0
        self._resumptions: set[tuple[int, str]] = set()

    def events(self) -> Iterator[StreamEvent]:
        """All but the header and the end. Where records are damaged, there is a `Gap` instead."""
        expected, lost = 1, False
        damage: Damage | None = None
        for part in self._parts:
            for record in part.records():
                if isinstance(record, Damage):
                    damage = record
                    continue
                number, event = record
                if number < expected:
                    self._check_repeat(part, number, event)
                    continue
                if not self._is_plausible(event):
                    damage = Damage(b"", 0)
                    continue
                if number > expected:
                    lost = True
                    yield from self._handle_lost_records(expected, number, damage)
                expected, damage = number + 1, None
                self.end = event if isinstance(event, End) else None
                if isinstance(event, Samples):
                    if lost:
                        yield Gap(self._sample, event.first - self._sample, "damaged record")
                    self._sample, lost = event.stop, False
                    yield event
                elif not self.end:
                    yield from self._with_restored_cells(event)
        if damage and not self.end:
            self.damaged_records += 1

    def _is_plausible(self, event: StreamEvent) -> bool:
        """A checksum shows only that a record is as it was written, not that it makes sense."""
        if not isinstance(event, Samples):
            return not isinstance(event, Start)
        return event.first >= self._sample and layout_mismatch(event, self._start.layout) is None

    def _check_repeat(self, part: Part, number: int, event: StreamEvent) -> None:
        """What is skipped because its number has been seen must really be a repeat."""
        if isinstance(event, Start) and not number and event.started != self._start.started:
            raise InputError(f"{part.path}: a second run follows, and its signature is damaged")
        if not (isinstance(event, Control) and event.text.startswith(RESUMED)):
            return
        is_known = (event.sample, event.text) in self._resumptions
        if not is_known and not (self.end and event.sample >= self._sample):
            raise InputError(
                f"{part.path}: it resumes a run that another of these files carries on "
                "differently, so they cannot be joined"
            )

    def _handle_lost_records(
        self, first: int, stop: int, damage: Damage | None
    ) -> Iterator[Control]:
        self.damaged_records += stop - first
        self._damaged_at = self._sample
        if damage and self._was_new_cell(first, damage):
            yield self._restore_cell()
        elif stop - first > 1 or damage is None:
            self.may_have_pooled_cells = True

    def _was_new_cell(self, number: int, damage: Damage) -> bool:
        """Whether a damaged record marked a new cell, by its remaining text or else its length."""
        if b"new_cell" in damage.data:
            return True
        mark = log.record(codec.encode((number, Control(self._sample, "new_cell"))))
        return damage.size == len(mark) and not any(kind in damage.data for kind in _OTHER_KINDS)

    def _with_restored_cells(self, event: StreamEvent) -> Iterator[StreamEvent]:
        match event:
            case Control(action="new_cell"):
                self._new_cells += 1
            case Control(sample, _, text) if text.startswith(RESUMED):
                self._resumptions.add((sample, text))
            case Trial(onset_us, condition, int(counted)):
                # The mark lay between the last trial and this one, wherever the damage was.
                onset = math.floor(onset_us * self._start.layout.rate_hz / 1e6)
                self._damaged_at = min(max(self._damaged_at, self._onset + 2), onset)
                for _ in range(min(counted - self._new_cells, self.damaged_records, 1000)):
                    yield self._restore_cell()
                self.may_have_pooled_cells, self._onset = False, onset
                event = Trial(onset_us, condition)
        yield event

    def _restore_cell(self) -> Control:
        self._new_cells += 1
        self.restored_cells += 1
        return Control(self._damaged_at, "new_cell", "restored after damage")
