"""What a cell responds to, and how soon."""

from collections import defaultdict
from collections.abc import Mapping
from statistics import fmean

import numpy as np

from decoder.condition import Condition
from decoder.fitting.single_trials.design import unit_vectors

#: A modulation of complex spikes is significant above this, in spikes/s (Mizukoshi et al. 2000).
COMPLEX_THRESHOLD = 0.29

_BASELINE_MS = -100, 20  # nothing that is seen reaches these cells or the eye sooner
_SPAN_MS = 10

Rates = Mapping[Condition, float]  # a cell's mean firing rate in each condition


def direction_curve(rates: Rates) -> dict[float, float]:
    """The rate in each direction, at the speed that has been shown in most directions."""
    by_speed = _by_speed(rates)
    if not by_speed:
        return {}
    return by_speed[max(by_speed, key=lambda speed: (len(by_speed[speed]), speed))]


def preferred_direction(rates: Rates) -> float | None:
    """The direction of the vector sum of the rates about their mean."""
    curve = direction_curve(rates)
    if len(curve) < 2:
        return None
    mean = fmean(curve.values())
    h, v = np.sum([unit_vectors(angle) * (rate - mean) for angle, rate in curve.items()], axis=0)
    return float(np.degrees(np.arctan2(v, h)).round(6) % 360) if h or v else None


def speed_curve(rates: Rates, direction_deg: float) -> dict[float, float]:
    along = direction_deg % 360
    shown = sorted(_by_speed(rates).items())
    return {speed: curve[along] for speed, curve in shown if speed and along in curve}


def preferred_speed(rates: Rates, direction_deg: float) -> float | None:
    curve = speed_curve(rates, direction_deg)
    return max(curve, key=curve.__getitem__) if len(curve) > 1 else None


def modulation(rates: Rates, direction_deg: float) -> float | None:
    """The rate in a direction less that in its opposite, over the speeds shown both ways."""
    towards, away = direction_deg % 360, (direction_deg + 180) % 360
    both = [curve for curve in _by_speed(rates).values() if towards in curve and away in curve]
    return fmean(curve[towards] - curve[away] for curve in both) if both else None


def latency_ms(time_ms: np.ndarray, values: np.ndarray) -> float | None:
    """When an average on the 1 ms grid leaves its baseline, if it ever does.

    It has left once its running mean has stayed out by three standard errors, and by a tenth of
    its greatest excursion, for 10 ms. The start is the knee of a level line joined to a sloping
    one, fitted up to there, which unlike a threshold does not come later for a weaker response.
    """
    kept = time_ms >= _BASELINE_MS[0]
    time_ms, values = time_ms[kept], values[kept]
    quiet = int(np.count_nonzero(time_ms <= _BASELINE_MS[1]))
    if quiet < 2 * _SPAN_MS or len(values) < quiet + 2 * _SPAN_MS:
        return None
    change, span = values - values[:quiet].mean(), np.ones(_SPAN_MS)
    running = np.convolve(change[quiet:], span / _SPAN_MS, "valid")
    error = values[:quiet].std(ddof=1) * np.sqrt(1 / _SPAN_MS + 1 / quiet)
    out = np.sign(running) * (np.abs(running) > max(3 * error, 0.1 * np.abs(running).max(), 1e-9))
    lasting = np.flatnonzero(np.abs(np.convolve(out, span, "valid")) == _SPAN_MS)
    if not len(lasting):
        return None
    stop = quiet + int(lasting[0]) + 3 * _SPAN_MS // 2
    knees = np.arange(max(quiet - 1, stop - 20 * _SPAN_MS), stop - 2)
    ramps = (np.arange(stop) - knees[:, None]).clip(0).astype(float)
    ramps -= ramps.mean(axis=1, keepdims=True)
    explained = (ramps @ change[:stop]) ** 2 / (ramps**2).sum(axis=1)
    return float(time_ms[knees[explained.argmax()]])


def _by_speed(rates: Rates) -> dict[float, dict[float, float]]:
    """Ramps that are cut short or switched are left out, and those alike in both are averaged."""
    found: dict[float, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for condition, rate in rates.items():
        if condition.direction_deg is not None and not (condition.shutter_s or condition.pulses):
            found[condition.speed_deg_s or 0.0][condition.direction_deg % 360].append(rate)
    return {
        speed: {angle: fmean(each) for angle, each in sorted(curve.items())}
        for speed, curve in found.items()
    }
