"""A run's two LSL streams: its trial markers, and its cells' estimates."""

import math
from collections import deque
from typing import Any, get_args

from acq.events import Abort, Start, Trial
from decoder.result_table import flat
from decoder.results import CellTypeName, Estimates, Verdict, is_within_saccades
from hardware.events import Event, Samples

VERDICTS: tuple[str, ...] = get_args(Verdict)
CELL_TYPES: tuple[str, ...] = get_args(CellTypeName)
_COEFFICIENTS = "velocity", "position", "acceleration", "jerk", "head_velocity", "slide", "bias"
_BOUNDS = "", "_low", "_high"
#: The channels of the stream of estimates. New ones go at the end.
LABELS = (
    *("cell", "cell_changes", "trials", "verdict", "precision"),
    *("lag_ms", "lag_low_ms", "lag_high_ms"),
    *(f"{name}{bound}" for name in _COEFFICIENTS for bound in _BOUNDS),
    *("cell_type", "in_saccades", *(f"saccade_velocity{bound}" for bound in _BOUNDS)),
)

_CLOCK_MEMORY_S = 3  # short enough that the drift between the two clocks does not matter


class ArrivalClock:
    """Maps the recording's time onto LSL's.

    Samples can arrive late but never early, so the smallest recent offset is the best estimate.
    """

    def __init__(self) -> None:
        self._min_offsets: deque[tuple[int, float]] = (
            deque()
        )  # a second, and the least offset in it

    def arrived(self, recording_s: float, now_s: float) -> None:
        second, offset_s = math.floor(now_s), now_s - recording_s
        if self._min_offsets and self._min_offsets[-1][0] == second:
            offset_s = min(offset_s, self._min_offsets.pop()[1])
        self._min_offsets.append((second, offset_s))
        while self._min_offsets[0][0] < second - _CLOCK_MEMORY_S:
            self._min_offsets.popleft()

    def lsl_time_s(self, recording_s: float, now_s: float) -> float:
        if not self._min_offsets:
            return now_s
        return recording_s + min(offset_s for _, offset_s in self._min_offsets)


class RunOutlets:
    def __init__(self, pylsl: Any, name: str, start: Start) -> None:
        self._pylsl, self._layout, self._clock = pylsl, start.layout, ArrivalClock()
        self._cells = list(dict.fromkeys(unit.cell for unit in start.layout.units))
        self._numbers = {cell: number for number, cell in enumerate(self._cells, 1)}
        self._markers = pylsl.StreamOutlet(self._info(f"{name} trials", "Markers", 1, "string"))
        info = self._info(f"{name} estimates", "Estimates", len(LABELS), "double64")
        info.set_channel_labels(list(LABELS))
        lists = {"cell": self._cells, "verdict": VERDICTS, "cell_type": CELL_TYPES}
        for tag, texts in lists.items():
            element = info.desc().append_child(f"{tag}s")
            for text in texts:
                element.append_child_value(tag, text)
        self._estimates = pylsl.StreamOutlet(info)

    def publish_event(self, event: Event) -> None:
        now_s = self._pylsl.local_clock()
        match event:
            case Samples(stop=stop):
                self._clock.arrived((stop - 1) / self._layout.rate_hz, now_s)
            case Trial(onset_us, condition):
                time_s = self._clock.lsl_time_s(onset_us / 1e6, now_s)
                self._markers.push_sample([f"trial: {condition.name}"], time_s)
            case Abort(time_us, reason):
                time_s = self._clock.lsl_time_s(time_us / 1e6, now_s)
                self._markers.push_sample([f"abort: {reason}"], time_s)

    def publish_estimates(self, estimates: Estimates) -> None:
        self._estimates.push_chunk(estimate_rows(estimates, self._numbers))

    def _info(self, name: str, kind: str, channels: int, sample_format: str) -> Any:
        """A source_id that stays the same lets a recorder carry on into the next run."""
        return self._pylsl.StreamInfo(name, kind, channels, 0, sample_format, source_id=name)


def estimate_rows(estimates: Estimates, numbers: dict[str, int]) -> list[list[float]]:
    """A row of `LABELS` for each cell, from its RLS fit. Whatever cannot be had is NaN."""
    fits = {
        fit.cell: fit
        for fit in reversed(estimates.fits)
        if (fit.estimator, fit.scope, fit.model, fit.condition) == ("rls", "global", "eye", None)
    }
    saccadic = {fit.cell: fit for fit in estimates.paradigms if is_within_saccades(fit)}
    rows = []
    for progress in estimates.progress:
        cell, changes = progress.cell, 0
        if cell not in numbers:  # after "new cell", its name ends in #2, #3 and so on
            cell, _, count = cell.rpartition("#")
            changes = int(count) - 1
        values: dict[str, float | None] = {
            "cell": numbers[cell],
            "cell_changes": changes,
            "verdict": VERDICTS.index(progress.verdict),
            "precision": progress.precision,
        }
        if kind := progress.cell_type.name:
            values["cell_type"] = CELL_TYPES.index(kind)
        if fit := saccadic.get(progress.cell):
            values |= flat("saccade_velocity", fit.coefficients["velocity"])
        if fit := fits.get(progress.cell):
            values["in_saccades"] = float(is_within_saccades(fit))
            for label in "trials", "lag_ms", "lag_low_ms", "lag_high_ms":
                values[label] = getattr(fit, label)
            for name, each in fit.coefficients.items():
                values |= flat(name, each)
        rows.append([math.nan if (v := values.get(label)) is None else v for label in LABELS])
    return rows
