"""Whether the head moves, and whether the eye does anything but counter it."""

import numpy as np

from decoder.settings import Analysis
from decoder.signal.cycles import SLOWEST_DEG_S
from decoder.signal.sweep import Sweep
from decoder.thresholds import CANCELLED_GAIN

_FEWEST_TRIALS, _LEAST_SHARE = 3, 0.1


class HeadMovementCheck:
    """In the reflex alone the eye mirrors the head, so no fit could tell their terms apart."""

    def __init__(self) -> None:
        self._turning = self._apart = self._trials = 0

    def add(self, sweep: Sweep) -> None:
        if "head_vel" not in sweep.signals:
            return
        head, (eye, valid) = _in_window(sweep, "head_vel"), sweep.slow_velocity()
        self._trials += 1
        if not _moves(head):
            self._apart += eye_moves(sweep)
            return
        self._turning += 1
        # Of either sign, since many rigs record the head inverted, to lie over the eye.
        countered = abs(np.vdot(eye[valid], head[valid])) >= CANCELLED_GAIN * np.sum(
            head[valid] ** 2
        )
        self._apart += stimulus_moves(sweep) or not countered

    def lacks_term(self, analysis: Analysis) -> bool:
        apart = self._apart >= max(_FEWEST_TRIALS, _LEAST_SHARE * self._trials)
        return apart and self.is_left_out(analysis)

    def notes(self, asked: Analysis, has_term: bool) -> list[str]:
        if "terms" not in asked.choose or not self.is_left_out(asked):
            return []
        if has_term:
            return ["the head moves apart from the eye, so its velocity is a term too"]
        if self.lacks_term(asked):
            return []
        return ["the eye only counters the head, so B includes any sensitivity to the head"]

    def is_left_out(self, analysis: Analysis) -> bool:
        turns = self._turning >= _FEWEST_TRIALS
        return turns and analysis.model == "eye" and "head_velocity" not in analysis.terms


def turns(sweep: Sweep) -> bool:
    return "head_vel" in sweep.signals and _moves(_in_window(sweep, "head_vel"))


def stimulus_moves(sweep: Sweep) -> bool:
    return "stim_vel" in sweep.signals and _moves(_in_window(sweep, "stim_vel"))


def eye_moves(sweep: Sweep) -> bool:
    """Smoothly, and faster than it drifts. Its velocity is smoothed, so its noise lasts longer."""
    velocity, valid = sweep.slow_velocity()
    return _moves(velocity[valid] / 2, over_ms=40)


def is_cancelled(sweep: Sweep) -> bool:
    """Whether the stimulus turns with the head, so that an eye that follows it keeps still."""
    head = _in_window(sweep, "head_vel")
    return _moves(head) and _rms(_in_window(sweep, "stim_vel") - head) < _rms(head) / 2


def _in_window(sweep: Sweep, name: str) -> np.ndarray:
    """Zero for a channel that there is not."""
    return sweep.signals.get(name, 0 * sweep.signals["eye_pos"])[sweep.in_window]


def _rms(velocity: np.ndarray) -> float:
    return float(np.sqrt(np.sum(velocity**2) / max(len(velocity), 1)))


def _moves(velocity: np.ndarray, over_ms: int = 10) -> bool:
    """Over so long, movement stays alike, and noise does not."""
    alike = np.vdot(velocity[over_ms:], velocity[:-over_ms])
    return bool(alike > len(velocity) * (2 * SLOWEST_DEG_S) ** 2)
