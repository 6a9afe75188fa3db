"""The trials of a series of Maestro's files, and the starts of their segments."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acq.formats.channels import Times
from acq.formats.mapping import Mapping
from acq.formats.readers.maestro.plan import TrialPlan
from acq.formats.readers.maestro.records import MaestroHeader
from acq.formats.tables.table import ArrayTable, Heading, Table, as_label
from decoder.settings import LONGEST_WINDOW_MS

_COLUMNS = "time", "condition", "direction", "speed", "duration"
#: A fit reads the eye this far beyond its window, for lags and filters, and the file must have it.
_MARGIN_S = 0.15


class Trials:
    """A trial's onset is the first movement of a target, and its condition is its name."""

    def __init__(self) -> None:
        self._rows: list[tuple[float, str, float, float, float]] = []
        self._segments: dict[int, list[tuple[float, str]]] = defaultdict(list)
        self._motionless = 0

    def add(self, header: MaestroHeader, plan: TrialPlan, start_s: float, length_s: float) -> None:
        def seconds(tick: int) -> float:
            return (tick - plan.recorded_from) / header.rate_hz

        for number, tick in enumerate(plan.segments):
            if 0 <= seconds(tick) < length_s:
                self._segments[number].append((start_s + seconds(tick), header.name))
        if (motion := plan.motion) is None or not 0 <= seconds(motion.start) < length_s:
            self._motionless += 1
            return
        # The plan gives the length, so that a trial which was broken off runs into a gap.
        onset_s, most_s = seconds(motion.start), LONGEST_WINDOW_MS / 1000
        duration_s = (
            min(seconds(motion.stop), seconds(plan.end) - _MARGIN_S, onset_s + most_s) - onset_s
        )
        described = motion.direction_deg, motion.speed_deg_s, max(duration_s, 0.01)
        self._rows.append((start_s + onset_s, header.name, *described))

    def table(self, path: Path, mapping: Mapping, notes: list[str]) -> Table | None:
        if self._motionless and "trials" not in mapping.sources:
            notes.append(
                f"no target starts to move in {self._motionless} file(s), which give no trial; a "
                f"segment can be the onset, as in --map trials=segment{max([0, *self._segments])}"
            )
        if not self._rows:
            return None
        kinds = [
            (name, as_label(direction), as_label(speed))
            for _, name, direction, speed, _ in self._rows
        ]
        kinds_per_name = Counter(name for name, _, _ in set(kinds))
        columns = dict(zip(_COLUMNS, zip(*self._rows, strict=True), strict=True))
        columns["condition"] = tuple(
            "/".join(each) if kinds_per_name[each[0]] > 1 else each[0] for each in kinds
        )
        return ArrayTable(path, {Heading(k): v for k, v in columns.items()}, "trials", mapping)

    def segments(self) -> Iterator[Times]:
        """Numbered from 0, as in Maestro's table of a trial."""
        for number, starts in sorted(self._segments.items()):
            times, names = map(np.array, zip(*starts, strict=True))
            yield Times(f"segment{number}", times, "events", "s", names)
