"""Feeding the analysis of the eye's behaviour, and putting what it finds into a result."""

import logging
from collections.abc import Sequence

import numpy as np
from msgspec import structs

from acq.events import Start
from acq.formats.details import origin_s
from acq.recording.signals import rig_filter
from decoder.behaviour.conditions import ShownTrial
from decoder.behaviour.eye import EyeAnalysis
from decoder.behaviour.repeats import LeftOut
from decoder.behaviour.tracker import tracker_notices
from decoder.behaviour_results import EyeBehaviour, SineResponse
from decoder.condition import Condition
from decoder.notices import Notice, add_notices, note, warning
from decoder.results import CycleAverage, Result
from decoder.signal import filters
from decoder.signal.epochs import EpochCutter

_log = logging.getLogger(__name__)

_PAIRS = "eye_pos", "stim_vel", "head_vel"
_MOSTLY_LOST = 0.3


class EyeFollower:
    """It reads the samples that the cutter holds. If it fails, the cells' fits go on."""

    def __init__(self, cutter: EpochCutter, names: Sequence[str], start: Start) -> None:
        layout, self._origin_s = start.layout, origin_s(start)
        self._cutter, self._names, self._layout = cutter, names, layout
        known = rig_filter(layout)
        self._filter = known if known and known.kind != "none" else None
        delay_ms = filters.delay_ms(self._filter) if self._filter else 0.0
        self.analysis = EyeAnalysis(self._samples, layout.rate_hz, layout.eye_delay_ms, delay_ms)
        self._failure: Notice | None = None
        self._is_import, self._lost_until = "imported" in start.config, 0

    def shown(self, onset_us: int, condition: Condition, is_cycle: bool = False) -> None:
        if not self._failure:
            self.analysis.add(ShownTrial(onset_us / 1e6, condition, is_cycle))

    def gap(self, first: int, stop: int) -> None:
        """A file may begin or end with the eye lost, and that time counts as lost too."""
        if self._is_import:
            self._lost_until = stop
            if first == 0:
                self.advance(0)

    def advance(self, stop: int, final: bool = False) -> None:
        try:
            if not self._failure:
                self.analysis.advance(max(stop, self._lost_until) if final else stop, final)
        except Exception as error:
            self._fail(error)

    def behaviour(self, left_out: LeftOut) -> EyeBehaviour | None:
        try:
            found = None if self._failure else self.analysis.behaviour(left_out)
            return found and _later(found, self._origin_s)
        except Exception as error:
            self._fail(error)
            return None

    def complete(self, result: Result, left_out: LeftOut) -> None:
        """Add the behaviour and its notices, and make the result's `cycles` agree with it."""
        result.behaviour = behaviour = self.behaviour(left_out)
        if behaviour is None:
            add_notices(result, [self._failure] if self._failure else [])
            return
        add_notices(result, self.notices(behaviour))
        for sine in behaviour.sines:
            same = [each for each in result.cycles if each.condition == sine.condition]
            if not self._layout.units:
                result.cycles = [c for c in result.cycles if c not in same] + [
                    _average(sine, self._origin_s)
                ]
            elif len(same) == 1 and sine.reference:  # with several, each is of one cell's time
                index = result.cycles.index(same[0])
                result.cycles[index] = structs.replace(
                    same[0], gain=sine.gain, phase_deg=sine.phase_deg
                )

    def notices(self, behaviour: EyeBehaviour) -> list[Notice]:
        declared_hz = self._filter.cutoff_hz if self._filter else None
        has_cells = bool(self._layout.units)
        found = tracker_notices(behaviour, declared_hz, has_cells)
        if not has_cells and any(each.gain.value is None for each in behaviour.responses()):
            text = (
                "a gain needs the stimulus: give its position or velocity (stim_h, stim_h_vel), "
                "the head's velocity (head_h_vel), or trials with a speed"
            )
            found.append(note("stimulus-unknown", text))
        if not has_cells and behaviour.lost_share > _MOSTLY_LOST:
            text = f"the eye was not tracked for {behaviour.lost_share:.0%} of the time"
            found.append(note("eye-often-lost", text))
        return found

    def _samples(self, first: int, stop: int) -> np.ndarray:
        signals = self._cutter.sound_samples(first, stop)
        samples = np.zeros((len(signals), 2 * len(_PAIRS)))
        for pair, name in enumerate(_PAIRS):
            if name in self._names:
                column = 2 * self._names.index(name)
                samples[:, 2 * pair : 2 * pair + 2] = signals[:, column : column + 2]
        return samples

    def _fail(self, error: Exception) -> None:
        _log.error("the eye's behaviour could not be measured", exc_info=error)
        text = f"the eye's behaviour could not be measured ({error!r}); please report this"
        self._failure = warning("internal-error", text)


def _later(behaviour: EyeBehaviour, origin_s: float) -> EyeBehaviour:
    """With its times on the clock of the file that was imported."""
    table, course, excerpt = behaviour.saccades.table, behaviour.course, behaviour.excerpt
    times = (table, "start_s"), (table, "end_s"), (course, "time_s"), (excerpt, "time_s")
    for columns, name in times:
        columns[name] = [round((each or 0) + origin_s, 6) for each in columns[name]]
    for point in (point for each in behaviour.responses() for point in each.course):
        point.time_s = round(point.time_s + origin_s, 3)
    return behaviour


def _average(sine: SineResponse, origin_s: float) -> CycleAverage:
    return CycleAverage(
        condition=sine.condition,
        frequency_hz=sine.frequency_hz,
        cycles=sine.cycles,
        reference=sine.reference,
        gain=sine.gain,
        phase_deg=sine.phase_deg,
        time_s=sine.time_s,
        eye_deg_s=sine.eye_deg_s,
        reference_deg_s=sine.reference_deg_s,
        cells=[],
        course_s=[round(each.time_s - origin_s, 3) for each in sine.course],
        course_gain=[each.gain.value for each in sine.course],
    )
