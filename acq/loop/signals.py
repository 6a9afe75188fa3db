"""What the fast loop sees of each block of samples."""

import numpy as np
from msgspec import Struct


class Signals(Struct, frozen=True):
    """A block of calibrated samples, each as (horizontal, vertical)."""

    first: int
    eye: np.ndarray
    stimulus: np.ndarray | None  # its velocity, where a channel shows it
    gaze: tuple[float, float]  # the last row of `eye`, which is quicker to read from here
