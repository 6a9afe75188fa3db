"""Mapping one file's clock onto another's, from pulses or codes that both have recorded."""

from dataclasses import dataclass

import numpy as np

from hardware.drivers.pair.clock import ClockMap

_PATTERN_PULSES = 40  # pulses whose pattern is looked for in the other train
_JITTER_S = 0.004
_MAX_DRIFT = 5e-4
_MIN_SPACING_S = 0.45  # the live map takes only pulses that stand alone


@dataclass(frozen=True)
class PulseTrain:
    """Rising times, each with a code that may be empty."""

    times: np.ndarray
    codes: np.ndarray


@dataclass(frozen=True)
class ClockMapping:
    """Points on the map from the other clock to the reference, and each shared pulse's error."""

    other: np.ndarray
    reference: np.ndarray
    errors_s: np.ndarray

    @property
    def slope(self) -> float:
        return float(np.polyfit(self.other - self.other[0], self.reference, 1)[0])

    def __call__(self, times: np.ndarray) -> np.ndarray:
        beyond = times - np.clip(times, self.other[0], self.other[-1])
        return np.interp(times, self.other, self.reference) + beyond * self.slope


def candidates(reference: PulseTrain, other: PulseTrain) -> list[tuple[int, int]]:
    """Pairs of indices (reference, other) around which the two trains agree best.

    All the pairs have the same pulse of `other`, so more than one means that the pattern repeats.
    """
    best: tuple[int, list[tuple[int, int]]] = (0, [])
    starts = np.linspace(0, max(0, len(other.times) - _PATTERN_PULSES // 4), 12).astype(int)
    for start in dict.fromkeys([0, 1, 2, *starts.tolist()]):
        scores = np.zeros(len(reference.times), int)
        for index in range(start, min(start + _PATTERN_PULSES, len(other.times))):
            elapsed = other.times[index] - other.times[start]
            scores += (
                _nearest(reference, reference.times + elapsed, other.codes[index], elapsed) >= 0
            )
        if (top := int(scores.max(initial=0))) > best[0]:
            similar_name_notes = (scores >= 0.8 * top) & (reference.codes == other.codes[start])
            best = top, [(int(row), start) for row in np.flatnonzero(similar_name_notes)]
    return (
        best[1]
        if best[0] >= max(4, min(_PATTERN_PULSES, len(other.times), len(reference.times)) / 2)
        else []
    )


def pairs(reference: PulseTrain, other: PulseTrain, known: tuple[int, int]) -> np.ndarray:
    """Rows of (reference time, other time), found by searching both ways from a known pair."""
    found = [(reference.times[known[0]], other.times[known[1]])]
    for walk in range(known[1] + 1, len(other.times)), range(known[1] - 1, -1, -1):
        last = found[0]
        for index in walk:
            elapsed = other.times[index] - last[1]
            row = int(_nearest(reference, last[0] + elapsed, other.codes[index], elapsed))
            if row >= 0:
                found.append(last := (reference.times[row], other.times[index]))
    return np.array(sorted(found))


def fit_mapping(shared: np.ndarray) -> ClockMapping | None:
    """Feed the pairs to the `ClockMap` of two live devices, which follows a changing drift."""
    clock, syncs, last_us = ClockMap(), [], -np.inf
    origin = shared[0]  # the live map's clocks start near 0
    for reference_us, other_us in np.rint((shared - origin) * 1e6).astype(int).tolist():
        if other_us - last_us >= _MIN_SPACING_S * 1e6:
            clock, last_us = ClockMap() if clock.broken else clock, other_us
            clock.pulse(0, reference_us)
            clock.pulse(1, other_us)
            later = round(_MIN_SPACING_S * 0.9e6)
            syncs += clock.update(reference_us + later, other_us + later)
    if len(syncs) < 2:
        return None
    reference, other = (origin + np.array([(s.time_us, s.second_us) for s in syncs]) / 1e6).T
    rough = ClockMapping(other, reference, np.empty(0))
    return ClockMapping(other, reference, shared[:, 0] - rough(shared[:, 1]))


def _nearest(train: PulseTrain, times: np.ndarray, code: str, elapsed: float) -> np.ndarray:
    """The row of the pulse with `code` at each of `times`, or -1. Drift grows with `elapsed`."""
    after = np.searchsorted(train.times, times).clip(1, len(train.times) - 1)
    rows = after - (times - train.times[after - 1] < train.times[after] - times)
    near = np.abs(train.times[rows] - times) <= _JITTER_S + abs(elapsed) * _MAX_DRIFT
    return np.where(near & (train.codes[rows] == code), rows, -1)
