"""Finding ramps, steady motion and nystagmus in a recording that has no trial marks."""

from collections.abc import Iterator

import numpy as np

from decoder.behaviour.saccade_list import AFTER_LOSS, END_DEG, END_S, START_DEG, START_S
from decoder.behaviour_results import Reference
from decoder.condition import usual_figure
from decoder.signal import filters
from decoder.signal.cycles import SLOWEST_DEG_S
from decoder.signal.runs import true_runs

_STILL_S = 0.1  # before a ramp
_RISE_S = 0.05  # the longest that it may take to reach its speed
_SHORTEST_S = 0.1  # at that speed
_MAX_RELATIVE_DEVIATION = 0.15  # the scatter, over the mean, of a velocity that counts as constant
_FEWEST_BEATS = 3
_LONGEST_BEAT_S = 20.0


def constant(velocity: np.ndarray) -> np.ndarray | None:
    """The mean of a velocity, as (sample, 2), if it keeps to that and is not zero."""
    mean = velocity.mean(axis=0)
    parts = np.array(
        [each.mean(axis=0) for each in np.array_split(velocity, min(5, len(velocity)))]
    )
    steady = np.hypot(*(parts - mean).T).max() < _MAX_RELATIVE_DEVIATION * np.hypot(*mean)
    return mean if steady and np.hypot(*mean) > SLOWEST_DEG_S else None


def ramps_in(time_s: np.ndarray, ideal: np.ndarray) -> Iterator[tuple[float, float]]:
    """The onset and the duration of each step of velocity from rest."""
    rate_hz = 1 / (time_s[1] - time_s[0])
    still, rise, shortest = (max(4, round(s * rate_hz)) for s in (_STILL_S, _RISE_S, _SHORTEST_S))
    speed = np.hypot(*filters.centred(ideal, filters.boxcar(max(1, 0.01 * rate_hz))).T)
    moving = speed > max(SLOWEST_DEG_S, 0.05 * speed.max())
    for first, stop in true_runs(moving):
        if first < still or moving[first - still : first].any() or stop - first < rise + shortest:
            continue
        if (level := constant(ideal[first + rise : stop - rise // 2])) is not None:
            # An instant step would have moved the stimulus as far, had it come at this time.
            begun = slice(first - rise, first + rise)
            covered = (ideal[begun] @ level).sum() / (level @ level)
            onset_s = time_s[begun.stop] - (covered + 0.5) / rate_hz
            last = first + np.flatnonzero(speed[first:stop] > np.hypot(*level) / 2).max()
            yield float(onset_s), float(time_s[last] - onset_s)


class VelocityNames:
    """Gives one name to velocities that differ only as measurements of the same one do."""

    def __init__(self) -> None:
        self._known: list[tuple[Reference, np.ndarray, str]] = []

    def __call__(self, reference: Reference, ideal: np.ndarray) -> str:
        for known_reference, velocity, name in self._known:
            if known_reference == reference and np.hypot(*(ideal - velocity)) < 0.08 * np.hypot(
                *velocity
            ):
                return name
        h, v = -ideal if reference == "head" else ideal
        speed, direction = usual_figure(float(np.hypot(h, v))), np.degrees(np.arctan2(v, h))
        name = f"{reference} at {speed:g}°/s towards {round(direction) % 360}°"
        self._known.append((reference, ideal, name))
        return name


def slow_phases(saccades: np.ndarray) -> Iterator[tuple[tuple[float, float], np.ndarray, float]]:
    """Each slow phase of nystagmus: its span, its velocity, and its quick phase's direction.

    `saccades` has the rows of a `SaccadeList`. Nystagmus is a run of beats, in each of which the
    eye drifts one way and a quick phase takes it most of the way back.
    """
    before, after = saccades[:-1], saccades[1:]
    drifts = after[:, START_DEG] - before[:, END_DEG]
    quick_phases = after[:, END_DEG] - after[:, START_DEG]
    drift_sizes, quick_sizes = np.hypot(*drifts.T), np.hypot(*quick_phases.T)
    lengths_s = after[:, START_S] - before[:, END_S]

    turns_back = (drifts * quick_phases).sum(axis=1) < -0.8 * drift_sizes * quick_sizes
    drifts_enough = (drift_sizes > quick_sizes / 3) & (drift_sizes > SLOWEST_DEG_S * lengths_s)
    has_usual_length = (lengths_s > 0.05) & (lengths_s < _LONGEST_BEAT_S)
    beats = turns_back & drifts_enough & has_usual_length & (after[:, AFTER_LOSS] == 0)
    alike = (drifts[1:] * drifts[:-1]).sum(axis=1) > 0.8 * drift_sizes[1:] * drift_sizes[:-1]
    follows = beats[1:] & beats[:-1] & alike
    for first, stop in true_runs(follows):
        for beat in range(first, stop + 1) if stop + 1 - first >= _FEWEST_BEATS else ():
            quick_phase_deg = float(np.degrees(np.arctan2(*quick_phases[beat, ::-1]))) % 360
            yield (
                (before[beat, END_S], after[beat, START_S]),
                drifts[beat] / lengths_s[beat],
                quick_phase_deg,
            )
