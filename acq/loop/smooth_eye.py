"""The eye's smooth movement, sample by sample. Vectors are complex: horizontal + 1j * vertical."""

import math
from collections import deque

_BANDWIDTH_HZ = 25.0
_LEAST_GATE_DEG, _NOISE_FACTOR = 0.03, 3.5  # times the mean size of the innovation
_NOISE_MEMORY_S = 0.2
_DETECTION_DELAY_S = 0.010  # for so long, a saccade may have begun and not yet passed the gate
_VELOCITY_S = 0.006
_SETTLED_S = 0.02  # longer than the pause at the height of a blink
_LONGEST_S = 0.3


class SmoothEye:
    """An alpha-beta filter, which has no lag at a steady speed.

    The innovation is a sample's distance from its prediction. After a large one, the filter ignores
    the samples and extrapolates at its earlier velocity, until the eye is back at that velocity.
    So the jump of a saccade, a blink or a glitch is never part of `travelled`.
    """

    def __init__(self, rate_hz: float) -> None:
        pole = math.exp(-2 * math.pi * _BANDWIDTH_HZ / rate_hz)
        self._alpha, self._beta = 1 - pole**2, (1 - pole) ** 2
        self._noise_update_weight = 1 / (_NOISE_MEMORY_S * rate_hz)
        self._min_settled_samples, self._max_extrapolated_samples = (
            _SETTLED_S * rate_hz,
            _LONGEST_S * rate_hz,
        )
        detection_delay, span = (
            max(1, round(each * rate_hz)) for each in (_DETECTION_DELAY_S, _VELOCITY_S)
        )
        self._past = deque([(0j, 0j)], maxlen=detection_delay)  # `travelled`, and the velocity
        self._recent = deque([0j], maxlen=span + 1)
        self._position = self._velocity = 0j  # degrees, and degrees a sample
        self._noise_deg = 0.05
        self._extrapolated_samples = self._settled_samples = 0  # counts of samples
        self.travelled = 0j
        #: Whether the latest sample ended an extrapolation that was too long to be trusted.
        self.gave_up = False

    def take(self, measured: complex) -> None:
        self._recent.append(measured)
        self.gave_up = False
        gate_deg = _LEAST_GATE_DEG + _NOISE_FACTOR * self._noise_deg
        innovation = measured - self._position - self._velocity
        if self._extrapolated_samples:
            self._extrapolate(gate_deg)
        elif abs(innovation) <= gate_deg:
            step = self._velocity + self._alpha * innovation
            self._position += step
            self.travelled += step
            self._velocity += self._beta * innovation
            self._noise_deg += self._noise_update_weight * (abs(innovation) - self._noise_deg)
        else:  # or it is not a number
            travelled, self._velocity = self._past[0]
            self.travelled = travelled + self._velocity * len(self._past)
            self._extrapolated_samples, self._settled_samples = 1, 0
        self._past.append((self.travelled, self._velocity))

    def _extrapolate(self, gate_deg: float) -> None:
        recent = self._recent
        velocity = (recent[-1] - recent[0]) / (len(recent) - 1)
        is_settled = abs(velocity - self._velocity) * (len(recent) - 1) <= gate_deg
        self._extrapolated_samples, self._settled_samples = (
            self._extrapolated_samples + 1,
            self._settled_samples + 1 if is_settled else 0,
        )
        self.travelled += self._velocity
        if self._extrapolated_samples > self._max_extrapolated_samples and abs(velocity) < math.inf:
            self.gave_up, self._velocity = True, velocity
            self._noise_deg *= 1.5  # in case it is the noise that has risen
        if self.gave_up or self._settled_samples >= self._min_settled_samples:
            self._position = sum(recent) / len(recent) + self._velocity * (len(recent) - 1) / 2
            self._extrapolated_samples = 0
