"""How long after the eye a stabilised stimulus moves."""

import numpy as np

from acq.events import LoopDelay
from acq.loop.onsets import filter_delay_us
from hardware.layout import Layout

_LONGEST_S = 0.06
_SMOOTHING_S = 0.016
_MIN_SIGNAL_S = 0.1  # of signal to compare
_MIN_CORRELATION = 0.6
# A shift's row is the sample after its cause, and its movement lay half a sample before that cause.
_ROW_AFTER_MOVEMENT = 1.5


def loop_delay(
    sample: int,
    layout: Layout,
    commanded: np.ndarray,
    shown: np.ndarray,
    segments: list[range],
    block_sizes: list[int],
) -> LoopDelay:
    """The delay from the eye to the stimulus, in one stabilised trial.

    `commanded` is the velocity of the shifts. `shown` is the stimulus channel less the play's own
    velocity. That channel is filtered as the eye's are, so its lag includes the filter's delay.
    If it does not show the shifts, only the filter and the wait for each block are known.
    """
    if (lag := _cross_correlation_lag(commanded, shown, segments, layout)) is not None:
        delay_ms = 1000 * (lag + _ROW_AFTER_MOVEMENT) / layout.rate_hz
    else:
        delay_ms = filter_delay_us(layout) / 1000 + 1000 * np.mean(block_sizes) / 2 / layout.rate_hz
    return LoopDelay(sample, round(float(delay_ms + layout.eye_delay_ms), 2), lag is not None)


def _cross_correlation_lag(
    commanded: np.ndarray, shown: np.ndarray, segments: list[range], layout: Layout
) -> float | None:
    """In samples. Accelerations are compared, since a steady speed is the same at every lag."""
    kernel = np.diff(np.hanning(max(3, layout.samples(_SMOOTHING_S) + 1)))
    max_lag = layout.samples(_LONGEST_S)
    # The ends of a segment are left out: the play's own velocity jumps there.
    rows = [row for each in segments for row in each[max_lag + len(kernel) : -len(kernel)]]
    if len(rows) < layout.samples(_MIN_SIGNAL_S):
        return None
    lags = np.arange(-3, max_lag)
    earlier = np.convolve(commanded, kernel)[np.array(rows) - lags[:, None]]
    later = np.convolve(shown, kernel)[rows]
    norms = np.linalg.norm(earlier, axis=1) * np.linalg.norm(later)
    correlations = (earlier.conj() @ later).real / np.maximum(norms, 1e-12)
    best = int(correlations.argmax())
    if not (correlations[best] >= _MIN_CORRELATION and 0 < best < len(lags) - 1):
        return None
    # A parabola through the peak and its neighbours gives the fraction of a sample.
    before, peak, after = correlations[best - 1 : best + 2]
    return float(lags[best] + (before - after) / (2 * (before - 2 * peak + after)))
