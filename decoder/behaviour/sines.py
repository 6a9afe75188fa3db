"""Gain and phase in a sine.

In each cycle a sine is fitted to the reference's velocity. The eye's slow-phase velocity along the
same line is then regressed on that sine r(t), on r a quarter of a cycle earlier, and on a constant:

    eye = a · r(t) + b · r(t + period / 4) + c        gain = √(a² + b²),  lead = atan2(b, a)

The normal equations are summed over the cycles, so a cycle that is mostly masked counts for little.
"""

import numpy as np

from decoder.behaviour.repeats import LeftOut, RepeatSums, listed, means, over_time, with_intervals
from decoder.behaviour.slow_phase import Movement
from decoder.behaviour_results import CoursePoint, Reference, SineResponse
from decoder.estimates import Estimate
from decoder.signal.cycles import SLOWEST_DEG_S, harmonics

_POINTS = 50  # of the average cycle, unless a cycle has fewer samples
_MIN_USABLE_FRACTION = 0.15  # of a cycle
# A cycle's sums: the normal equations, three single numbers, and the average cycle.
_XX, _XY, _AMPLITUDE, _CYCLES, _SACCADES, _AVERAGE = slice(9), slice(9, 12), 12, 13, 14, 15


def smoothing_s(frequency_hz: float) -> float:
    return min(0.02, 0.1 / frequency_hz)


def frequency_of(time_s: np.ndarray, velocity: np.ndarray, min_explained: float) -> float | None:
    """The frequency of the best-fitting sine, if it explains this fraction of the variance."""
    known = np.isfinite(velocity).all(axis=1)
    if known.sum() < max(12, len(known) / 3):
        return None
    along = velocity[:, velocity[known].var(axis=0).argmax()]
    along = np.where(known, along - along[known].mean(), 0)
    length_s = len(along) * (time_s[1] - time_s[0])
    cycles = np.abs(np.fft.rfft(along, 4 * len(along))).argmax() / 4

    def explained(tried: float) -> float:
        basis = harmonics(time_s[known] * tried / length_s)
        return float((basis @ np.linalg.lstsq(basis, along[known])[0]).var())

    for step in 0.1, 0.02, 0.004:
        cycles = max(cycles + step * np.arange(-3, 4), key=explained)
    enough = max(min_explained * along[known].var(), SLOWEST_DEG_S**2 / 2)
    return float(cycles / length_s) if cycles > 0.9 and explained(cycles) > enough else None


class SineSums:
    """Without a reference channel, `stated_deg_s` is the stimulus's amplitude, if that is known."""

    def __init__(self, name: str, frequency_hz: float, stated_deg_s: float | None) -> None:
        self.name, self.frequency_hz, self._stated_deg_s = name, frequency_hz, stated_deg_s
        self._cycles = RepeatSums()
        self._reference: Reference | None = None
        self._axis: np.ndarray | None = None
        self._points = 0

    def add(
        self, span_s: tuple[float, float], movement: Movement, response: complex, saccades: int
    ) -> None:
        """One cycle. `response` is what the measuring of eye velocity has multiplied it by."""
        usable = np.isfinite(movement.eye).all(axis=1)
        if usable.sum() < max(3, _MIN_USABLE_FRACTION * len(usable)):
            return
        phase_cycles = (movement.time_s - span_s[0]) / (span_s[1] - span_s[0])
        reference, ideal = movement.ideal()
        if self._reference and not reference:
            return
        self._reference, basis = reference, harmonics(phase_cycles)
        rows = slice(None) if reference else usable
        cosine, sine, _ = np.linalg.lstsq(
            basis[rows], (ideal if reference else movement.eye)[rows]
        )[0]
        if self._axis is None:
            axis = np.linalg.eigh(np.outer(cosine, cosine) + np.outer(sine, sine))[1][:, 1]
            self._axis = axis * np.sign(axis[np.abs(axis).argmax()])
        phasor = (cosine - 1j * sine) @ self._axis if reference else self._stated_deg_s or 1
        if not phasor:
            return
        wave = phasor / abs(phasor) * response * np.exp(2j * np.pi * phase_cycles[usable])
        design = np.column_stack([wave.real, -wave.imag, np.ones(len(wave))])
        self._points = points = self._points or min(_POINTS, len(phase_cycles) - 1)
        eye, bins = movement.eye[usable] @ self._axis, (phase_cycles * points).astype(int) % points
        shown = ideal @ self._axis * (-1 if reference == "head" else 1)
        binned = (
            (bins[usable], eye / abs(response)),
            (bins[usable], None),
            (bins, shown),
            (bins, None),
        )
        sums = [
            (design.T @ design).ravel(),
            design.T @ eye,
            np.array([abs(phasor), 1, saccades]),
            *(np.bincount(at, values, points) for at, values in binned),
        ]
        self._cycles.add(*span_s, np.concatenate(sums))

    def response(self, left_out: LeftOut) -> SineResponse | None:
        spans_s, sums = self._cycles.kept(left_out)
        if not len(sums):
            return None
        total = sums.sum(axis=0)
        eye, counted, shown, all_counted = total[_AVERAGE:].reshape(4, self._points)
        filled = all_counted > 0
        amplitude, gain, phase = self._determinable(
            with_intervals(sums[:, :_AVERAGE], _amplitude_gain_phase)
        )
        course = []
        for time_s, estimates in over_time(spans_s, sums[:, :_AVERAGE], _amplitude_gain_phase):
            speed, part_gain, part_phase = self._determinable(estimates)
            course.append(
                CoursePoint(time_s=time_s, speed_deg_s=speed, gain=part_gain, phase_deg=part_phase)
            )
        return SineResponse(
            condition=self.name,
            frequency_hz=self.frequency_hz,
            cycles=len(sums),
            reference=self._reference,
            amplitude_deg_s=amplitude,
            gain=gain,
            phase_deg=phase,
            saccades=round(total[_SACCADES]),
            time_s=((np.flatnonzero(filled) + 0.5) / self._points / self.frequency_hz).tolist(),
            eye_deg_s=listed(means(eye, counted)[filled]),
            reference_deg_s=listed(means(shown, all_counted)[filled]) if self._reference else [],
            course=course,
        )

    def _determinable(self, estimates: list[Estimate]) -> tuple[Estimate, Estimate, Estimate]:
        """The amplitude, gain and phase, each left empty if the data cannot determine it."""
        amplitude, gain, phase = estimates
        if amplitude.low is not None and amplitude.low <= 0:  # it may not swing at all
            amplitude.low, gain.low, phase = 0.0, 0.0, Estimate()
        if not self._reference:
            return amplitude, gain if self._stated_deg_s else Estimate(), Estimate()
        return amplitude, gain, phase


def _amplitude_gain_phase(sums: np.ndarray) -> np.ndarray:
    """Solves each replicate's normal equations. Phases are kept within 180° of the first's."""
    weights = np.linalg.pinv(sums[:, _XX].reshape(-1, 3, 3)) @ sums[:, _XY, None]
    phasors = weights[:, 0, 0] + 1j * weights[:, 1, 0]
    phase = np.angle(phasors[0], deg=True) + np.angle(phasors / phasors[0], deg=True)
    ideal = sums[:, _AMPLITUDE] / sums[:, _CYCLES]
    return np.column_stack([np.abs(phasors), np.abs(phasors) / ideal, phase])
