"""Noticing, trial by trial, that the rig has stopped telling the truth about the eye."""

from collections import deque
from statistics import median

import numpy as np

from decoder.signal import filters, head
from decoder.signal.epochs import Epoch
from decoder.signal.sweep import Sweep

_SPAN_MS, _STEP_MS = 40, 10
_CLEAR = 8.0  # a movement this many times the noise can be judged
_SCALE_ERROR, _STEADY_SCALE_ERROR = 0.2, 0.07  # in one trial, and over many
_WEAK_SHARE, _WEAK_SHARE_IF_NEW = 0.3, 0.15  # of the usual response
_MOST_CONDITIONS = 256


class VelocityCheck:
    """Compares how far the eye went with how far its velocity channel says that it went."""

    def __init__(self) -> None:
        self.in_a_row = 0  # trials that disagreed
        self.cause = ""
        self._products, self._trials = np.zeros(2), 0

    def disagrees(self, sweep: Sweep) -> bool:
        """A trial with too little movement to tell is taken to be like the last ones."""
        if (found := _scale(sweep)) is None:
            return self.in_a_row > 1
        scale, error, weight = found
        if abs(scale - 1) <= _SCALE_ERROR + 3 * error:
            self._products += weight * np.array([scale, 1])
            self._trials += 1
            self.in_a_row = 0
            return False
        self.in_a_row += 1
        if abs(scale) < _SCALE_ERROR:
            self.cause = "eye velocity has gone flat while position moves"
        elif abs(scale) == np.inf:
            self.cause = "eye position has gone flat while velocity moves"
        else:
            how = "in sign" if scale < 0 else f"in scale, by a factor of {scale:.2g}"
            self.cause = f"eye velocity disagrees with position {how}"
        return True

    def steady_error(self) -> str | None:
        """An error too small to see in one trial, which goes straight into M and B."""
        scale = self._products[0] / self._products[1] if self._trials >= 10 else 1
        if abs(scale - 1) < _STEADY_SCALE_ERROR:
            return None
        return (
            f"eye velocity is {scale:.2f} times what position implies; correct the channels' "
            "gains, or fit with --set eye_velocity=derived"
        )


def _scale(sweep: Sweep) -> tuple[float, float, float] | None:
    """Of velocity against position on the worse axis that moves; its error; and its weight."""
    if "eye_vel" not in sweep.signals:
        return None
    clean = sweep.clean
    rows = np.arange(_SPAN_MS, len(clean) - _SPAN_MS, _STEP_MS)
    rows = rows[~filters.spread(~clean, _SPAN_MS, _SPAN_MS)[rows]]
    if len(rows) < 10:
        return None
    both = np.hstack([sweep.signals["eye_pos"], sweep.signals["eye_vel"]])
    jitter = np.median(np.abs(both - filters.centred(both, filters.boxcar(9)))[clean], axis=0)
    noise = 1.5 * jitter * np.repeat([0.7, np.sqrt(3 * _SPAN_MS) / 1000], 2)
    both[:, 2:] = both[:, 2:].cumsum(axis=0) / 1000
    smooth = filters.centred(both, filters.boxcar(21))
    steps = smooth[rows + _SPAN_MS // 2] - smooth[rows - _SPAN_MS // 2]
    steps -= steps.mean(axis=0)
    sizes = steps.std(axis=0)
    moves = sizes > np.maximum(_CLEAR * noise, 0.03)
    moves &= sizes > 0.3 * sizes.reshape(2, 2).max(axis=1).repeat(2)
    found = []
    for axis in 0, 1:
        went, said = steps[:, axis], steps[:, axis + 2]
        if moves[axis]:
            scale = went @ said / (went @ went)
            error = np.hypot(scale * noise[axis], noise[axis + 2]) / sizes[axis]
            found.append((float(scale), float(error / np.sqrt(len(rows) / 4)), float(went @ went)))
        elif moves[axis + 2] and sizes[axis + 2] > 5 * sizes[axis]:
            found.append((np.inf, 0.0, 0.0))
    return max(found, key=lambda each: abs(each[0] - 1) - 3 * each[1], default=None)


class ResponseCheck:
    """Compares how briskly the eye moved with how it used to in that condition."""

    def __init__(self) -> None:
        self.in_a_row = 0  # trials without a response
        self._usual: dict[str, deque[float]] = {}
        self._any: deque[float] = deque(maxlen=32)

    def is_dead(self, epoch: Epoch) -> bool:
        sweep, condition = epoch.sweep, epoch.condition
        assert sweep
        velocity, valid = sweep.slow_velocity()
        if epoch.kind == "seconds" or condition.speed_deg_s == 0 or head.is_cancelled(sweep):
            return False  # the eye has no cause to move
        if valid.mean() < 0.7:  # the response may be just what is masked
            return self.in_a_row > 2
        speed = float(np.sqrt((velocity[valid] ** 2).sum(axis=1).mean()))
        usual = self._usual.get(condition.name)
        if usual:
            least = _WEAK_SHARE * median(usual)
        elif len(self._any) >= 8 and not (condition.shutter_s or condition.waveform):
            least = _WEAK_SHARE_IF_NEW * float(np.quantile(self._any, 0.25))
            least *= min(1, (condition.speed_deg_s or 10) / 10)
        else:
            least = 0
        if speed < least:
            self.in_a_row += 1
            return True
        self.in_a_row = 0
        self._any.append(speed)
        if usual or len(self._usual) < _MOST_CONDITIONS:
            self._usual.setdefault(condition.name, deque(maxlen=9)).append(speed)
        return False
