"""Sorting the eye's smooth movement into conditions: by trials, by cycles, or by what moved."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from decoder.behaviour import sines, unmarked
from decoder.behaviour.ramps import ONSET_S, VelocitySums
from decoder.behaviour.repeats import LeftOut
from decoder.behaviour.saccade_list import SaccadeList
from decoder.behaviour.sines import SineSums
from decoder.behaviour.slow_phase import Movement, SlowPhase
from decoder.behaviour_results import SineResponse, VelocityResponse
from decoder.condition import Condition

#: Motion that lasts this long is steady rotation or drift, and no longer a ramp.
STEADY_S = 2.0

_SMOOTHING_S, _ONSET_SMOOTHING_S = 0.02, 0.008
_SETTLED_FRACTION, _SETTLED_S = 0.6, 1.0
_MOST_CONDITIONS = 128  # of each kind. Trials that never repeat have no average to show
_EYE_ONLY_SINE_S = 60.0  # with no reference, a sine is looked for in the eye's first minute
_DIRECTIONS = "right", "up", "left", "down"

_Response = TypeVar("_Response", SineResponse, VelocityResponse)


@dataclass
class ShownTrial:
    """A trial, or one cycle of a sine."""

    onset_s: float
    condition: Condition
    is_cycle: bool = False

    @property
    def stop_s(self) -> float:
        return self.onset_s + self.condition.duration_s


class Conditions:
    """`filter_delay_s` is the analog filter's, which the eye has and a trial's mark has not."""

    def __init__(self, slow: SlowPhase, saccades: SaccadeList, filter_delay_s: float) -> None:
        self._slow, self._saccades, self._filter_delay_s = slow, saccades, filter_delay_s
        self._cycles: dict[str, SineSums] = {}
        self._sines_s: list[tuple[float, float]] = []  # each unbroken run of those cycles
        self._marked_sines: dict[str, SineSums] = {}
        self._ramps: dict[str, VelocitySums] = {}
        self._steady: dict[str, VelocitySums] = {}
        self._unmarked_ramps: dict[str, VelocitySums] = {}
        self._unmarked_steady: dict[str, VelocitySums] = {}
        self._names = unmarked.VelocityNames()
        self._eye_only_sine: dict[str, SineSums] | None = None
        self._has_marks = self._has_motion = False

    def add(self, shown: ShownTrial) -> None:
        condition, span_s = shown.condition, (shown.onset_s, shown.stop_s)
        if shown.is_cycle:
            follows = self._sines_s and shown.onset_s - self._sines_s[-1][1] < condition.duration_s
            run_start_s = self._sines_s.pop()[0] if follows else shown.onset_s
            self._sines_s.append((run_start_s, shown.stop_s))
            self._add_cycles(self._cycles, condition.name, 1 / condition.duration_s, span_s)
            return
        self._has_marks = True
        if condition.is_fixation or condition.pulses:
            return
        movement = self._slow.read(*span_s, _SMOOTHING_S)
        reference, ideal = movement.ideal()
        frequency_hz = condition.frequency_hz
        if not frequency_hz and (known := self._marked_sines.get(condition.name)):
            frequency_hz = known.frequency_hz
        mean_power, varying_power = np.square(ideal.mean(axis=0)).sum(), ideal.var(axis=0).sum()
        oscillates = reference and mean_power < varying_power / 4
        if oscillates and not frequency_hz:
            frequency_hz = sines.frequency_of(movement.time_s, ideal, min_explained=0.9)
        if frequency_hz:
            name, speed = condition.name, condition.speed_deg_s
            self._add_cycles(self._marked_sines, name, frequency_hz, span_s, speed)
        elif not oscillates:
            group = self._steady if condition.duration_s >= STEADY_S else self._ramps
            sums = VelocitySums(condition.name, condition.direction_deg, condition.speed_deg_s)
            self._add_ramp(group, sums, span_s, self._filter_delay_s)

    def search(self, start_s: float, stop_s: float) -> None:
        """Look for motion that no trial marks. The `STEADY_S` after the span must be known too."""
        if self._has_marks:
            return
        movement = self._slow.read(start_s - 0.3, stop_s + STEADY_S, _SMOOTHING_S)
        if not (movement.head.any() or movement.stimulus.any()):
            return
        reference, ideal = movement.ideal()
        if not reference:
            return
        self._has_motion = True
        for onset_s, duration_s in unmarked.ramps_in(movement.time_s, ideal):
            if start_s <= onset_s < stop_s and duration_s < 0.95 * STEADY_S:
                during = (movement.time_s > onset_s + duration_s / 3) & (
                    movement.time_s < onset_s + 0.8 * duration_s
                )
                sums = VelocitySums(self._names(reference, ideal[during].mean(axis=0)))
                self._add_ramp(self._unmarked_ramps, sums, (onset_s, onset_s + duration_s), 0)
        for second_s in np.arange(start_s, stop_s - 0.5).tolist():
            self._add_steady_second(second_s)

    def search_eye_only_sine(self, start_s: float, now_s: float, final: bool) -> None:
        """With no record of a stimulus, the eye's own movement may still be plainly a sine."""
        if self._eye_only_sine is not None or not (final or now_s - start_s >= _EYE_ONLY_SINE_S):
            return
        self._eye_only_sine = {}
        if self._has_marks or self._has_motion or now_s - start_s > _EYE_ONLY_SINE_S + 8:
            return
        movement = self._slow.read(start_s, now_s, 2 * _SMOOTHING_S)
        stride = max(1, round(_SMOOTHING_S * self._slow.rate_hz))
        frequency_hz = sines.frequency_of(
            movement.time_s[::stride], movement.eye[::stride], min_explained=0.6
        )
        if frequency_hz and frequency_hz * (now_s - start_s) > 1.9:  # one swing could be anything
            name = f"the eye's own sine at {frequency_hz:.3g} Hz"
            self._add_cycles(self._eye_only_sine, name, frequency_hz, (start_s, now_s))

    def sines(self, left_out: LeftOut) -> list[SineResponse]:
        """Cycles that were found on a channel may also have been marked as trials."""
        found = self._cycles or self._marked_sines or self._eye_only_sine or {}
        return _without_none(each.response(left_out) for each in found.values())

    def ramps(self, left_out: LeftOut) -> list[VelocityResponse]:
        """Marks that mostly come during a sine, such as one for each cycle, start no ramps."""
        found = (self._ramps if self._has_marks else self._unmarked_ramps).values()
        ramps = (each for each in found if each.count(self._sines_s) >= each.count([]) / 2)
        return _without_none(each.response([*left_out, *self._sines_s]) for each in ramps)

    def steady(self, left_out: LeftOut) -> list[VelocityResponse]:
        found = self._unmarked_steady | self._steady
        if not (self._has_marks or self._has_motion):
            found = self._nystagmus()
        return _without_none(each.response(left_out) for each in found.values())

    def _add_cycles(
        self,
        group: dict[str, SineSums],
        name: str,
        frequency_hz: float,
        span_s: tuple[float, float],
        stated_deg_s: float | None = None,
    ) -> None:
        if name not in group and len(group) == _MOST_CONDITIONS:
            return
        sums = group.setdefault(name, SineSums(name, frequency_hz, stated_deg_s))
        smoothing_s = sines.smoothing_s(frequency_hz)
        response = self._slow.response(frequency_hz, smoothing_s)
        for number in range(int((span_s[1] - span_s[0]) * frequency_hz + 0.05)):
            cycle_s = span_s[0] + number / frequency_hz, span_s[0] + (number + 1) / frequency_hz
            saccades = len(self._saccades.directions_deg(*cycle_s))
            sums.add(cycle_s, self._slow.read(*cycle_s, smoothing_s), response, saccades)

    def _add_ramp(
        self,
        group: dict[str, VelocitySums],
        new: VelocitySums,
        span_s: tuple[float, float],
        filter_delay_s: float,
    ) -> None:
        if new.name not in group and len(group) == _MOST_CONDITIONS:
            return
        sums, (onset_s, stop_s) = group.setdefault(new.name, new), span_s
        settled_s = onset_s + min(_SETTLED_FRACTION * (stop_s - onset_s), _SETTLED_S)
        steady = self._slow.read(settled_s, stop_s, _SMOOTHING_S)
        ideal = self._measured_ideal(sums, steady, first_half_only=True)
        times_s = onset_s + ONSET_S + filter_delay_s + self._slow.remaining_delay_s
        early = self._slow.read(times_s[0] - 0.04, times_s[-1] + 0.04, _ONSET_SMOOTHING_S)
        onset = np.column_stack([np.interp(times_s, early.time_s, each) for each in early.eye.T])
        onset[stop_s - onset_s < ONSET_S] = np.nan
        sums.add(span_s, steady.eye, ideal, self._saccades.directions_deg(*span_s), onset)

    def _add_steady_second(self, start_s: float) -> None:
        """A second counts if the motion has been constant through the one before it as well."""
        reference, ideal = self._slow.read(start_s - _SETTLED_S, start_s + 1, 0).ideal()
        if not reference or (level := unmarked.constant(ideal)) is None:
            return
        name, group = self._names(reference, level), self._unmarked_steady
        if name in group or len(group) < _MOST_CONDITIONS:
            sums, span_s = group.setdefault(name, VelocitySums(name)), (start_s, start_s + 1)
            movement = self._slow.read(*span_s, _SMOOTHING_S)
            saccades_deg = self._saccades.directions_deg(*span_s)
            sums.add(span_s, movement.eye, self._measured_ideal(sums, movement), saccades_deg)

    @staticmethod
    def _measured_ideal(
        sums: VelocitySums, movement: Movement, first_half_only: bool = False
    ) -> np.ndarray | None:
        """Use `first_half_only` for a ramp, which may be stopping in the second half."""
        reference, ideal = movement.ideal()
        level = unmarked.constant(ideal[: len(ideal) // 2 + 1] if first_half_only else ideal)
        if reference and level is not None:
            sums.reference = reference
            return level
        return None

    def _nystagmus(self) -> dict[str, VelocitySums]:
        found: dict[str, VelocitySums] = {}
        for span_s, velocity, quick_phase_deg in unmarked.slow_phases(self._saccades.rows()):
            direction = _DIRECTIONS[round(np.arctan2(velocity[1], velocity[0]) * 2 / np.pi) % 4]
            sums = found.setdefault(direction, VelocitySums(f"nystagmus, slow phases {direction}"))
            samples = np.tile(velocity, (round(100 * (span_s[1] - span_s[0])), 1))
            sums.add(span_s, samples, None, np.array([quick_phase_deg]))
        return found


def _without_none(responses: Iterable[_Response | None]) -> list[_Response]:
    return [each for each in responses if each]
