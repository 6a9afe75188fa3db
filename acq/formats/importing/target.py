"""The stimulus's velocity, where a file gives only the target's position."""

import numpy as np

from acq.formats.channels import Analog
from acq.formats.vectors import Lazy

_LONGEST_FRAME_S = 0.05
_SMALLEST_STEP_DEG = 0.2


def velocity_of(position: Analog, role: str, gain: float) -> Analog:
    """`gain` brings the position to degrees. A target that is hidden (NaN) counts as still."""
    rate_hz = position.clock.rate_hz
    reach = max(3, round(_LONGEST_FRAME_S * rate_hz))

    def read(first: int, stop: int) -> np.ndarray:
        low, high = max(0, first - 4 * reach), min(len(position.raw), stop + 4 * reach)
        moves = np.nan_to_num(np.diff(gain * np.asarray(position.raw[low:high], float)))
        moves = _between_frames(_without_steps(moves, reach), reach)
        a, b, c, d = np.lib.stride_tricks.sliding_window_view(np.pad(moves, 2, "edge"), 4).T
        velocity = (7 * (b + c) - a - d) / 12 * rate_hz  # the five-point central difference
        return velocity[first - low : stop - low]

    return Analog(role, "deg/s", Lazy(len(position.raw), read), position.timing, converted=True)


def _without_steps(moves: np.ndarray, reach: int) -> np.ndarray:
    """A jump to a new place, as at the start of a step-ramp, is not motion to be followed."""
    from scipy import ndimage  # slow to load, and few files need it

    around = np.ones(2 * reach + 1, bool)
    around[reach - 1 : reach + 2] = False  # a step that was interpolated takes two samples
    size = np.abs(moves)
    largest = ndimage.maximum_filter(size, footprint=around)
    backwards = moves * ndimage.convolve(moves, around.astype(float)) < 0
    steps = size > np.maximum(np.where(backwards, 1.2, 3) * largest, _SMALLEST_STEP_DEG)
    kept = np.flatnonzero(~steps)
    return np.interp(np.arange(len(moves)), kept, moves[kept]) if len(kept) else 0 * moves


def _between_frames(moves: np.ndarray, reach: int) -> np.ndarray:
    """A screen holds the target still during each frame, so its moves are spread over a frame."""
    from decoder.signal.filters import boxcar, centred  # likewise

    frames = np.diff(np.flatnonzero(moves))
    frames = frames[frames <= reach]
    if len(frames) < 3 or np.median(frames) < 2:
        return moves
    frame = boxcar(float(frames.mean()))
    return centred(centred(moves, frame), frame)
