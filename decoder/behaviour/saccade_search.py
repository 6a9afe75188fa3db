"""Finding saccades after the fact, when the trace on both sides of each is known.

Steps of position are looked for on two scales of time. The brief one finds microsaccades, and times
them well. The long one takes in a whole saccade and averages more samples, so it finds those that a
slow or noisy camera hides. The live detector, which follows the noise more closely, is run too.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from decoder.behaviour.steps import (
    PositionSteps,
    StepScale,
    robust_sd,
    rows_in,
    running_median,
    split_displacement,
)
from decoder.signal import filters
from decoder.signal.runs import true_runs
from decoder.signal.saccades import SaccadeDetector
from decoder.signal.small_saccades import LOWEST_RATE_HZ

BRIEF = StepScale(mean_s=0.010, apart_s=0.014, smooth_s=0.2, smallest_deg=0.06)
LONG = StepScale(
    mean_s=0.03,
    apart_s=0.05,
    smooth_s=0.35,
    smallest_deg=0.25,
    possible_saccade_factor=2.5,
    max_inflation=1.2,
)

_MAX_BRIEF_THRESHOLDS = (
    5.0  # a saccade of more than so many brief thresholds would have shown on that scale
)
_FLANK_FRACTION = 0.5  # of a long step; more than this just beside it is smooth movement
_VELOCITY_S = 0.006  # the span of the difference that times a saccade and gives its peak speed
_EDGE_FRACTION, _EDGE_NOISE = (
    0.1,
    2.0,
)  # it starts and ends at this share of its peak, or in the noise
#: Pairs of (seconds, fraction). A movement that starts within this time after a saccade, and is no
#: larger than this fraction of it, is a post-saccadic oscillation.
_POST_SACCADIC = (0.02, 1.0), (0.06, 0.25), (0.15, 0.1)
_SETTLED_S = 0.03
_MIN_PERSISTING_FRACTION = (
    0.25  # the share of its step that must remain after that; an artefact comes back
)
_LONGEST_S = 0.2
_FASTEST_DEG_S = 1500
# A blink that the tracker has not marked throws the trace far away and back, with hardly a pause.
_BLINK_DEG, _BLINK_DEG_S = 5.0, 100.0
_SHORTEST_BLINK_S, _LONGEST_BLINK_S, _BLINK_PAUSE_S = 0.18, 0.6, 0.03

_Span = tuple[int, int]


@dataclass(frozen=True)
class FoundSaccades:
    """Times are rows of the trace."""

    spans: np.ndarray  # (saccade, 2): the last row before each, and the first row after it
    peak_deg_s: np.ndarray  # NaN for one that the end of the recording cuts short
    fast: np.ndarray  # the rows of any fast movement, which may be a saccade or an artefact
    artefacts: np.ndarray  # the rows that are as good as lost: single outliers, and blinks
    smallest_deg: float = np.nan  # about the size from which saccades are found here


def search(position: np.ndarray, rate_hz: float) -> FoundSaccades:
    """`position` is (row, 2), with NaN where it was lost. Give a few seconds: noise is pooled."""
    known = np.isfinite(position).all(axis=1)
    if known.sum() < 2 * rows_in(BRIEF.apart_s, rate_hz) + 6:
        none = np.zeros(len(known), bool)
        return FoundSaccades(np.empty((0, 2), int), np.empty(0), none, none)
    return _SaccadeSearch(position, known, rate_hz).found()


class _SaccadeSearch:
    def __init__(self, position: np.ndarray, known: np.ndarray, rate_hz: float) -> None:
        self._position, self._known, self._rate_hz = position, known, rate_hz
        self._outliers = _outliers(filters.bridged(position, known), known)
        self._eye = eye = filters.bridged(position, known & ~self._outliers)
        self._brief = PositionSteps(eye, known, rate_hz, BRIEF)
        self._long = PositionSteps(eye, known, rate_hz, LONG)
        span = rows_in(_VELOCITY_S, rate_hz)
        # Each row's move to the next, in its fast part and its smooth part.
        self._fast_moves, self._smooth_moves = (
            e / span for e in split_displacement(eye, span, self._brief.window)
        )
        self._detrended_position = self._brief.smoothed - (
            np.cumsum(self._smooth_moves, axis=0) - self._smooth_moves
        )
        self._fast = self._brief.possible_saccade.copy()

    def found(self) -> FoundSaccades:
        known, rate_hz = self._known, self._rate_hz
        kept = list(
            filter(self._step_persists, self._without_post_saccadic(list(self._on_brief_scale())))
        )
        kept += list(self._by_live_detector(kept))
        kept = self._without_post_saccadic(sorted([*kept, *self._on_long_scale(kept)]), kept)
        blinks = self._blinks()
        speed = np.hypot(*(self._fast_moves + self._smooth_moves).T) * rate_hz
        last = int(np.flatnonzero(known)[-1])  # a saccade may be under way as the recording ends
        # A single dropped frame hides no saccade, whose ends are then the frames beside it.
        seen = known | (np.roll(known, 1) & np.roll(known, -1))

        def is_measurable(start: int, end: int) -> bool:
            return bool(
                0 < end - start <= _LONGEST_S * rate_hz
                and speed[start:end].max() < _FASTEST_DEG_S
                and seen[max(0, start - 1) : end + 1].mean() > 0.8
                and seen[max(0, start - 1)]
                and known[[start, end]].all()  # or its size cannot be known
                and not blinks[start:end].any()
            )

        def widened(start: int, end: int) -> _Span:
            start = start if start == 0 or known[start] else start - 1
            return start, min(end if known[end] else end + 1, last)

        kept = [span for span in (widened(*each) for each in kept) if is_measurable(*span)]
        peaks = [speed[start:end].max() if end < last else np.nan for start, end in kept]
        spans = np.array(kept, int).reshape(-1, 2)
        artefacts = self._outliers | blinks
        return FoundSaccades(spans, np.array(peaks), self._fast, artefacts, self._smallest_deg())

    def _on_brief_scale(self) -> Iterator[_Span]:
        for first, stop in true_runs(self._brief.excess > 1).tolist():
            yield self._find_ends(self._fast_moves, self._brief.peak(first, stop)[1], first, stop)

    def _by_live_detector(self, taken: list[_Span]) -> Iterator[_Span]:
        if self._rate_hz < LOWEST_RATE_HZ:
            return
        taken = list(taken)
        for each in SaccadeDetector(self._rate_hz).push(0, self._position)[1]:
            first, stop = max(0, each.start), min(each.end, len(self._eye) - 1)
            if first < stop and not _overlaps(taken, first - 1, stop + 1):
                moved = self._detrended_position[stop] - self._detrended_position[first]
                span = self._find_ends(
                    self._fast_moves, moved / (np.hypot(*moved) + 1e-12), first, stop
                )
                if not _overlaps(taken, *span):
                    taken.append(span)
                    yield span

    def _on_long_scale(self, taken: list[_Span]) -> Iterator[_Span]:
        long, flank = self._long, round(1.5 * self._long.apart)
        for first, stop in true_runs(long.possible_saccade).tolist():
            row, direction = long.peak(first, stop)
            beside = (
                long.step[np.clip([row - flank, row + flank], 0, len(long.step) - 1)] @ direction
            )
            hidden = (
                np.hypot(*(long.step[row] / self._brief.threshold[row])) < _MAX_BRIEF_THRESHOLDS
            )
            if hidden and beside.max() < _FLANK_FRACTION * long.step[row] @ direction:
                self._fast[first:stop] = True
                if long.excess[row] > 1 and not _overlaps(taken, first - 1, stop + 1):
                    span = self._find_ends(self._brief.step, direction, first, stop)
                    if self._step_persists(span) and not _overlaps(taken, *span):
                        yield span

    def _find_ends(self, moves: np.ndarray, direction: np.ndarray, first: int, stop: int) -> _Span:
        """The ends of the movement whose peak is among these rows. It is marked as fast."""
        along = moves @ direction
        noise = _EDGE_NOISE * np.hypot(*(robust_sd(moves, self._known) * direction))
        start = end = first + int(along[first:stop].argmax())
        edge_speed = max(_EDGE_FRACTION * along[start], min(noise, along[start] / 2))
        while start > 0 and along[start - 1] > edge_speed:
            start -= 1
        while end < len(along) - 2 and along[end + 1] > edge_speed:
            end += 1
        end = min(end + 1, len(along) - 1)
        self._fast[min(start, first) : max(end, stop) + 1] = True
        return start, end

    def _without_post_saccadic(
        self, spans: list[_Span], always_kept: list[_Span] | None = None
    ) -> list[_Span]:
        """Those that are `always_kept` are kept in any case."""
        kept: list[_Span] = []
        for span in spans:
            if kept and span not in (always_kept or ()):
                earlier, size = (
                    np.hypot(*(self._eye[b] - self._eye[a])) for a, b in (kept[-1], span)
                )
                since_s = (span[0] - kept[-1][1]) / self._rate_hz
                if any(
                    since_s < within_s and size <= fraction * earlier
                    for within_s, fraction in _POST_SACCADIC
                ):
                    continue
                if since_s < _POST_SACCADIC[0][0]:
                    kept.pop()
            kept.append(span)
        return kept

    def _step_persists(self, span: _Span) -> bool:
        (start, end), position, rows = (
            span,
            self._detrended_position,
            rows_in(_SETTLED_S, self._rate_hz),
        )
        moved = position[end] - position[start]
        before, after = position[max(0, start - rows) : start + 1], position[end : end + rows + 1]
        remains = np.median(after, axis=0) - np.median(before, axis=0)
        return bool(remains @ moved > _MIN_PERSISTING_FRACTION * moved @ moved)

    def _blinks(self) -> np.ndarray:
        blinks, pause = np.zeros(len(self._eye), bool), round(_BLINK_PAUSE_S * self._rate_hz)
        speed = np.hypot(*np.gradient(self._brief.smoothed, axis=0).T) * self._rate_hz
        for first, stop in true_runs(
            filters.spread(self._fast | (speed > _BLINK_DEG_S), 0, pause)
        ).tolist():
            seconds = (stop - pause - first) / self._rate_hz
            if _SHORTEST_BLINK_S < seconds < _LONGEST_BLINK_S and self._fast[first:stop].any():
                excursion = np.hypot(*(self._eye[first:stop] - self._eye[first]).T)
                blinks[first:stop] = excursion.max() > max(_BLINK_DEG, 2 * excursion[-1])
        return blinks

    def _smallest_deg(self) -> float:
        """A brief step holds about half of a saccade, and a long step nearly all of it."""
        brief, long = (
            np.median(e.threshold[self._known], 0).max() for e in (self._brief, self._long)
        )
        return float(min(2 * brief, 1.1 * long))


def _outliers(eye: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Single samples that a video tracker has put far from both their neighbours."""
    deviation = eye - running_median(eye, 3)
    local_slope = np.abs(np.gradient(eye, axis=0))
    noise_sd = robust_sd(np.diff(eye, axis=0, prepend=eye[:1]), known)
    return (np.abs(deviation) > 5 * noise_sd + 4 * local_slope + BRIEF.smallest_deg).any(axis=1)


def _overlaps(spans: list[_Span], first: int, stop: int) -> bool:
    return any(start < stop and first < end for start, end in spans)
