"""Trials made by hand, for the decoder's tests."""

from itertools import count

import numpy as np

from decoder.condition import Condition
from decoder.settings import Analysis
from decoder.signal import masks
from decoder.signal.epochs import Epoch
from decoder.signal.sweep import Sweep

_ONSETS_US = count(0, 1_000_000)


def flawless(window, start_ms, signals, counts):
    return Sweep(window, start_ms, signals, counts, np.zeros(len(counts), np.uint8))


def trial_of(sweep, analysis=None, condition=None, missing=None):
    """Each comes a second after the last."""
    epoch = Epoch(next(_ONSETS_US), condition or Condition("ramp", 0), sweep=sweep)
    return masks.masked(epoch, analysis or Analysis(), missing)


def all_fits(estimator, only=None):
    return [fit for cell in estimator.fits(only) for fit in cell.fits]
