"""Finding the runs of consecutive true values in a mask."""

import numpy as np


def true_runs(mask: np.ndarray) -> np.ndarray:
    """As (run, 2): each run's first index, and the index after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
