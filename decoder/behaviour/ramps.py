"""The response to a constant velocity: its slow-phase velocity, and how it begins."""

from functools import partial

import numpy as np

from decoder.behaviour.repeats import LeftOut, RepeatSums, listed, means, over_time, with_intervals
from decoder.behaviour.steps import MAD_TO_SD
from decoder.behaviour_results import CoursePoint, Reference, VelocityResponse
from decoder.estimates import Estimate
from decoder.signal import filters

#: The times, from the onset, at which each trial's eye velocity is kept.
ONSET_S = np.arange(-0.048, 0.6, 0.004)

_MIN_RISE_SDS = 5.0  # times the scatter of the average, or there is no onset to time
_LATENCY_STEP_S = 0.0002
# A repeat's sums: the eye's velocity and the ideal one, each as a pair, with how many samples they
# have; its saccades by their direction; and its velocity around the onset.
_EYE, _SAMPLES, _IDEAL, _IDEAL_SAMPLES = slice(0, 2), 2, slice(3, 5), 5
_SACCADES, _ONSET = slice(6, 22), 22
_SECTORS = 16


class VelocitySums:
    """`direction_deg` and `speed_deg_s` are the condition's, for where no channel shows them."""

    def __init__(
        self, name: str, direction_deg: float | None = None, speed_deg_s: float | None = None
    ) -> None:
        self.name, self._direction_deg, self._speed_deg_s = name, direction_deg, speed_deg_s
        self.reference: Reference | None = "stimulus" if speed_deg_s else None
        self._repeats = RepeatSums()

    def add(
        self,
        span_s: tuple[float, float],
        steady: np.ndarray,
        ideal: np.ndarray | None,
        saccades_deg: np.ndarray,
        onset: np.ndarray | None = None,
    ) -> None:
        """`steady` is eye velocity once it has settled, and `onset` is it at `ONSET_S`."""
        steady = steady[np.isfinite(steady).all(axis=1)]
        count = 0 if ideal is None else 1
        sectors = (saccades_deg * _SECTORS / 360).astype(int) % _SECTORS
        sums = [
            np.array(
                [*steady.sum(axis=0), len(steady), *((0, 0) if ideal is None else ideal), count]
            ),
            np.bincount(sectors, minlength=_SECTORS),
        ]
        if onset is not None:
            known = np.isfinite(onset).all(axis=1)
            sums += [*np.where(known, onset.T, 0), known]
        self._repeats.add(*span_s, np.concatenate(sums))

    def count(self, left_out: LeftOut) -> int:
        return len(self._repeats.kept(left_out)[0])

    def response(self, left_out: LeftOut) -> VelocityResponse | None:
        spans_s, sums = self._repeats.kept(left_out)
        if not len(sums) or not (total := sums.sum(axis=0))[_SAMPLES]:
            return None
        unit_vector, speed = self._direction_and_speed(total)

        def steady(sums: np.ndarray) -> np.ndarray:
            velocity = sums[:, _EYE] @ unit_vector / sums[:, _SAMPLES]
            return np.column_stack([velocity, velocity / speed])

        direction = float(np.degrees(np.arctan2(unit_vector[1], unit_vector[0])))
        against = np.cos(np.radians((np.arange(_SECTORS) + 0.5) * 360 / _SECTORS - direction)) < 0
        slow_phase, gain = with_intervals(sums[:, :_ONSET], steady)
        response = VelocityResponse(
            condition=self.name,
            count=len(sums),
            seconds=round(float(np.diff(spans_s).sum()), 3),
            reference=self.reference,
            direction_deg=round(direction, 1) % 360,
            slow_phase_deg_s=slow_phase,
            gain=gain,
            saccades=round(total[_SACCADES].sum()),
            quick_phases=round(total[_SACCADES][against].sum()),
            course=[
                CoursePoint(time_s=time_s, speed_deg_s=part_speed, gain=part_gain)
                for time_s, (part_speed, part_gain) in over_time(spans_s, sums[:, :_ONSET], steady)
            ],
        )
        if sums.shape[1] > _ONSET:
            h, v, counts = np.hsplit(sums[:, _ONSET:], 3)
            _add_onset(response, unit_vector[0] * h + unit_vector[1] * v, counts)
        return response

    def _direction_and_speed(self, total: np.ndarray) -> tuple[np.ndarray, float]:
        """The direction, as a unit vector, and the speed, which is NaN if it is not known."""
        if total[_IDEAL_SAMPLES] and (speed := np.hypot(*total[_IDEAL])):
            return total[_IDEAL] / speed, float(speed / total[_IDEAL_SAMPLES])
        angle = np.arctan2(*total[_EYE][::-1])
        angle = angle if self._direction_deg is None else np.radians(self._direction_deg)
        return np.array([np.cos(angle), np.sin(angle)]), abs(self._speed_deg_s or np.nan)


def _add_onset(response: VelocityResponse, velocity: np.ndarray, counts: np.ndarray) -> None:
    total = counts.sum(axis=0)
    average, last = means(velocity.sum(axis=0), total), np.flatnonzero(total).max(initial=-1) + 1
    response.time_s, response.eye_deg_s = ONSET_S[:last].round(3).tolist(), listed(average[:last])
    known = total >= total.max() / 4
    if not last or known[ONSET_S < 0.03].sum() < 3:
        return
    smooth = filters.centred(filters.bridged(average, known), filters.boxcar(9))
    baseline = np.median(average[known & (ONSET_S < 0.03)])
    rise = np.where(ONSET_S > 0, smooth - baseline, 0)
    noise_sd = MAD_TO_SD * np.median(np.abs(average - smooth)[known])
    if rise.max() <= _MIN_RISE_SDS * noise_sd or rise.max() < 0.2:
        return
    # The line ends where the rise passes half of its height for the last time before the top.
    half = np.flatnonzero(rise[: rise.argmax()] < rise.max() / 2).max(initial=0) + 2
    sums = np.hstack([velocity[:, :half], counts[:, :half]])
    latency, acceleration = with_intervals(sums, partial(_fit_hinge, ONSET_S[:half]))
    if latency.value is not None and latency.value > 0:
        response.latency_ms, response.acceleration_deg_s2 = latency, acceleration
    else:  # the eye was moving already
        response.latency_ms = response.acceleration_deg_s2 = Estimate()


def _fit_hinge(time_s: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """The latency in ms and the initial acceleration, as (replicate, 2), by segmented regression.

        velocity(t) = baseline + acceleration * max(0, t - latency)

    `sums` is (replicate, 2 * time): the summed velocities, and then their counts, which are the
    weights. Each latency on a grid is tried, and the one that explains most variance is kept.
    """
    velocity, counts = np.hsplit(sums, 2)
    corners_s = np.arange(-0.02, time_s[-1] - 0.006, _LATENCY_STEP_S)
    ramps = (time_s[:, None] - corners_s).clip(0)
    mean_ramp = counts @ ramps / counts.sum(axis=1, keepdims=True)
    covariance = velocity @ ramps - velocity.sum(axis=1, keepdims=True) * mean_ramp
    variance = counts @ ramps**2 - counts @ ramps * mean_ramp
    slopes = np.nan_to_num(covariance / variance, posinf=0, neginf=0)
    best = (slopes.clip(0) * covariance).argmax(axis=1)
    return np.column_stack([1000 * corners_s[best], slopes[np.arange(len(sums)), best]])
