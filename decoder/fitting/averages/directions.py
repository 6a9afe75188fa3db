"""The directions in which the trials went."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.single_trials.design import unit_vectors
from decoder.fitting.single_trials.geometry import rounded_direction


def direction_of(ensemble: Ensemble) -> float:
    """The stimulus's direction if it is known, and otherwise the direction the eye took."""
    if ensemble.condition.direction_deg is not None:
        return ensemble.condition.direction_deg % 360
    return rounded_direction(*ensemble.displacement())


def preferred_directions(ensembles: Sequence[Ensemble]) -> np.ndarray:
    """For each unit, the direction among those shown that is nearest to its preferred one.

    Directions are compared at the speed that has been shown in most of them, by the vector sum
    of the mean rates.
    """
    by_speed: dict[float, dict[float, list[Ensemble]]] = defaultdict(lambda: defaultdict(list))
    ramps = [each for each in ensembles if not each.condition.pulses]
    for ensemble in ramps or ensembles:
        by_speed[ensemble.condition.speed_deg_s or 0.0][direction_of(ensemble)].append(ensemble)
    shown = by_speed[max(by_speed, key=lambda speed: (len(by_speed[speed]), speed))]
    rates = np.array([np.mean([_in_window(e) for e in same], axis=0) for same in shown.values()])
    vectors = unit_vectors(np.array(list(shown)))
    pull = vectors.T @ (rates - rates.mean(axis=0))
    return np.array(list(shown))[(vectors @ pull).argmax(axis=0)]


def _in_window(ensemble: Ensemble) -> np.ndarray:
    firing = ensemble.window.firing_ms
    return np.nan_to_num(ensemble.mean_rate(firing[0], firing[-1]))
