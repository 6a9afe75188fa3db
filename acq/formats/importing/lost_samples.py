"""The codes that trackers write in place of a sample that they lost, such as -1 or 9999."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acq.formats.channels import Analog
from acq.formats.clock import pieces
from acq.formats.vectors import Lazy

_USUAL_CODES = [0, 1, 32767, 32768, 65535, *(10**n - less for n in range(2, 9) for less in (0, 1))]
_NINES = [10**n - 1 for n in range(3, 9)]
_HUGE = 1e9  # anything beyond this may be a code too
_JUMP_FACTOR = 8  # times the step that nine in ten of the eye's own steps stay under


def without_codes(
    eye: Analog, declared: Sequence[float], notes: list[str], usual: Sequence[int] = _USUAL_CODES
) -> Analog:
    """The channel with NaN for each code: those declared, and any other that is obvious."""
    eye = without_declared(eye, declared)
    if eye.raw[:1].dtype.kind != "f":  # a converter's counts have no codes
        return eye
    found = _obvious_codes(eye, usual)
    notes += [
        f"{eye.name} jumps to exactly {code:g} in {count} samples, so that is taken for the "
        f"tracker's code for a lost sample, and they are gaps; --missing {code:g} says so"
        for code, count in found.items()
    ]
    return without_declared(eye, list(found))


def without_large_codes(velocity: Analog, declared: Sequence[float], notes: list[str]) -> Analog:
    """For the head and the stimulus, which may truly jump to 0, 10 or 1,000, but not to 999."""
    large = [each for each in declared if abs(each) >= min(_NINES)]
    return without_codes(velocity, large, notes, _NINES)


def _as_written(eye: Analog, raw: np.ndarray) -> np.ndarray:
    return np.round(np.asarray(raw, float) / eye.converted_by, 9)


def without_declared(eye: Analog, codes: Sequence[float]) -> Analog:
    if not codes:
        return eye

    def read(first: int, stop: int) -> np.ndarray:
        raw = eye.raw[first:stop]
        written = _as_written(eye, raw)[:, None]
        return np.where(np.isclose(written, codes, rtol=1e-7, atol=0).any(axis=1), np.nan, raw)

    return replace(eye, raw=Lazy(len(eye.raw), read))


def _obvious_codes(eye: Analog, usual: Sequence[int]) -> dict[float, int]:
    """Round values that the trace mostly reaches and leaves by a jump, as no eye does."""
    total, jumped_to = Counter[float](), Counter[float]()
    min_count: dict[float, int] = {}
    for piece in pieces(eye.raw):
        values = _as_written(eye, piece)
        values = values[np.isfinite(values)]
        is_candidate = np.isin(np.abs(values), usual) | (np.abs(values) > _HUGE)
        steps = np.abs(np.diff(values))
        ordinary_steps = steps[~is_candidate[1:] & ~is_candidate[:-1]]
        if not is_candidate.any() or len(ordinary_steps) < 10 or not ordinary_steps.any():
            continue
        jump = _JUMP_FACTOR * (np.quantile(ordinary_steps, 0.9) or ordinary_steps.max())
        starts = np.flatnonzero([True, *(steps > 0)])
        lengths = np.diff([*starts, len(values)])
        flanks = np.diff(values[starts])
        into, out_of = np.append(np.nan, flanks), np.append(flanks, np.nan)
        is_jump = ~(np.abs(into) <= jump) & ~(np.abs(out_of) <= jump)
        is_jump &= (lengths > 1) | (into * out_of < 0)  # a saccade may pass through any value
        low, high = values[~is_candidate].min(), values[~is_candidate].max()
        for code in np.unique(values[is_candidate]).tolist():
            runs = values[starts] == code
            total[code] += int(lengths[runs].sum())
            jumped_to[code] += int(lengths[runs & is_jump].sum())
            min_count[code] = (
                3 if low <= code <= high else 1
            )  # noise may hit a value that is in range
    return {c: total[c] for c in total if jumped_to[c] >= max(min_count[c], total[c] / 2)}
