"""Finding saccades after the fact, when the trace on both sides of each is known.

At each sample, the step is the eye's mean position just after less its mean position just before.
Smooth movement is the running median of that step, and is taken off. What is left is compared with
a threshold for each axis, which grows with the noise and with how fast smooth movement is changing.
So a quiet tracker shows microsaccades, and the onset of following is not taken for one.

In heavy noise that threshold is high. So the live detector, which follows noise from moment to
moment, is run too, and any saccade that only it has found is added.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from decoder.signal import filters
from decoder.signal.saccades import SaccadeDetector
from decoder.signal.small_saccades import LOWEST_RATE_HZ

_MEAN_S, _APART_S = 0.010, 0.014  # each mean's length, and the time between their middles
_SMOOTH_S = 0.2  # of the running median: over twice as long as most saccades
_NOISE_FACTOR = 4.5  # times the noise's standard deviation
_SMALLEST_DEG = 0.06
_LOCAL_S = 0.3  # noise is measured over this too, since it comes and goes
# A noisier tracker also has artefacts that look like small saccades. So above this much noise, the
# threshold rises faster than the noise does, by up to this factor.
_QUIET_DEG, _MOST_WARY = 0.04, 2.0
_CHANGE_FACTOR = 0.7  # times the range of smooth movement nearby
_VELOCITY_S = 0.006  # the span of the difference that times a saccade and gives its peak speed
_EDGE_SHARE, _EDGE_NOISE = 0.1, 2.0  # it starts and ends at this share of its peak, or in the noise
#: After a saccade the eye settles. For so many seconds, a movement under this share of it is that.
_SETTLING = (0.02, 1.0), (0.06, 0.25), (0.15, 0.1)
_SETTLED_S = 0.03
_LASTING = 0.25  # the share of its step that must remain after that; an artefact comes back
_LONGEST_S = 0.2
_FASTEST_DEG_S = 1500
_MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class FoundSaccades:
    """Times are rows of the trace."""

    spans: np.ndarray  # (saccade, 2): the last row before each, and the first row after it
    peak_deg_s: np.ndarray  # NaN for one that the end of the recording cuts short
    fast: np.ndarray  # the rows of any fast movement, which may be a saccade or an artefact
    outliers: np.ndarray  # single rows that are as good as lost


def search(position: np.ndarray, rate_hz: float) -> FoundSaccades:
    """`position` is (row, 2), with NaN where it was lost. Give a few seconds: noise is pooled."""

    def rows(seconds: float) -> int:
        return max(1, round(seconds * rate_hz))

    known = np.isfinite(position).all(axis=1)
    fast = np.zeros(len(known), bool)
    if known.sum() < 2 * rows(_APART_S) + 6:
        return FoundSaccades(np.empty((0, 2), int), np.empty(0), fast, fast)
    eye = filters.bridged(position, known)
    outliers = _outliers(eye, known)
    eye = filters.bridged(position, known & ~outliers)
    smoothed = filters.centred(eye, filters.boxcar(rows(_MEAN_S)))
    window = max(rows(_SMOOTH_S), 7) | 1
    step, smooth = _departure(smoothed, rows(_APART_S), window)
    change = ndimage.maximum_filter1d(smooth, window, 0) - ndimage.minimum_filter1d(
        smooth, window, 0
    )
    noise = np.maximum(
        _noise(step, known), _MAD_TO_SD * _median(np.abs(step), max(rows(_LOCAL_S), 15) | 1)
    )
    others = (_CHANGE_FACTOR * change) ** 2 + _SMALLEST_DEG**2
    # What is doubtful is not counted as a saccade, but it is kept out of the slow phases.
    fast |= (step**2 / ((_NOISE_FACTOR * noise) ** 2 + others)).sum(axis=1) > 1
    noise *= (np.hypot(*noise.T) / _QUIET_DEG).clip(1, _MOST_WARY)[:, None]
    excess = (step**2 / ((_NOISE_FACTOR * noise) ** 2 + others)).sum(axis=1)

    span = rows(_VELOCITY_S)
    moves, glide = (each / span for each in _departure(eye, span, window))
    jitter = _noise(moves, known)
    spans: list[tuple[int, int]] = []
    for first, stop in _runs(excess > 1):
        way = step[first + excess[first:stop].argmax()]
        way = way / np.hypot(*way)
        start, end = _ends(moves @ way, first, stop, _EDGE_NOISE * np.hypot(*(jitter * way)))
        fast[min(start, first) : max(end, stop) + 1] = True
        if spans:
            earlier, size = (np.hypot(*(eye[b] - eye[a])) for a, b in (spans[-1], (start, end)))
            since_s = (start - spans[-1][1]) / rate_hz
            if any(since_s < soon_s and size <= share * earlier for soon_s, share in _SETTLING):
                continue
            if since_s < _SETTLING[0][0]:
                spans.pop()
        spans.append((start, end))

    travelled = np.cumsum(glide, axis=0) - glide
    level = smoothed - travelled
    kept = [each for each in spans if _lasts(level, *each, rows(_SETTLED_S))]
    live = SaccadeDetector(rate_hz).push(0, position)[1] if rate_hz >= LOWEST_RATE_HZ else []
    for each in live:
        first, stop = max(0, each.start), min(each.end, len(eye) - 1)
        if first < stop and not any(start <= stop and first <= end for start, end in kept):
            way = (moved := level[stop] - level[first]) / (np.hypot(*moved) + 1e-12)
            start, end = _ends(moves @ way, first, stop, _EDGE_NOISE * np.hypot(*(jitter * way)))
            kept += [(start, end)] * (not any(a < end and start < b for a, b in kept))
            fast[min(start, first) : max(end, stop) + 1] = True

    speed = np.hypot(*(moves + glide).T) * rate_hz
    last = int(np.flatnonzero(known)[-1])  # a saccade may be under way as the recording ends
    kept = [
        (start, end)
        for start, end in sorted((start, min(end, last)) for start, end in kept)
        if 0 < end - start <= _LONGEST_S * rate_hz
        and speed[start:end].max() < _FASTEST_DEG_S
        and known[max(0, start - 1) : end + 1].mean() > 0.8
        and known[[max(0, start - 1), end]].all()  # or its size cannot be known
    ]
    peaks = np.array([speed[start:end].max() if end < last else np.nan for start, end in kept])
    return FoundSaccades(np.array(kept, int).reshape(-1, 2), peaks, fast, outliers)


def _lasts(level: np.ndarray, start: int, end: int, rows: int) -> bool:
    """`level` is the position without its smooth movement."""
    moved = level[end] - level[start]
    before, after = level[max(0, start - rows) : start + 1], level[end : end + rows + 1]
    return (np.median(after, axis=0) - np.median(before, axis=0)) @ moved > _LASTING * moved @ moved


def _outliers(eye: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Single samples that a video tracker has put far from both their neighbours."""
    off = eye - _median(eye, 3)
    around = np.abs(np.gradient(eye, axis=0))
    usual = _noise(np.diff(eye, axis=0, prepend=eye[:1]), known)
    return (np.abs(off) > 5 * usual + 4 * around + _SMALLEST_DEG).any(axis=1)


def _departure(eye: np.ndarray, span: int, window: int) -> tuple[np.ndarray, np.ndarray]:
    """The move over `span` rows around each row and the next, less its median; and that median."""
    padded = np.pad(eye, (((span - 1) // 2, span // 2 + 1), (0, 0)), "edge")
    moves = padded[span:] - padded[:-span]
    smooth = _median(moves, window)
    return moves - smooth, smooth


def _median(values: np.ndarray, window: int) -> np.ndarray:
    """Running, for each axis by itself, since scipy is much faster in one dimension."""
    return np.column_stack([ndimage.median_filter(each, window) for each in values.T.copy()])


def _noise(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    return _MAD_TO_SD * np.median(np.abs(values[known]), axis=0)


def _runs(marked: np.ndarray) -> list[list[int]]:
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).tolist()


def _ends(along: np.ndarray, first: int, stop: int, noise: float) -> tuple[int, int]:
    start = end = first + int(along[first:stop].argmax())
    slow = max(_EDGE_SHARE * along[start], min(noise, along[start] / 2))
    while start > 0 and along[start - 1] > slow:
        start -= 1
    while end < len(along) - 2 and along[end + 1] > slow:
        end += 1
    return start, min(end + 1, len(along) - 1) if start < len(along) - 1 else start
