"""The papers' tests of whether a fit can be relied on. Each is True if it is passed.

A test that the data do not allow is None.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from decoder.fitting.averages.binomial import mid_p
from decoder.settings import LOOSE, STRICT, Analysis, Check
from decoder.signal import filters

BINOMIAL_LEVEL = 0.02
MOST_AUTOCORRELATION = 0.25
LAG_REACH_MS, LAG_FALL = 6, 0.003
MOST_VIF = 10.0
MOST_UNEVENNESS = 2.0
CLIPPED_MS, CLIPPED_RATE = 50, 1.0

NAMES: tuple[Check, ...] = get_args(Check)

Verdicts = dict[str, bool | None]


@dataclass(frozen=True)
class Residuals:
    """Some cells' firing in one condition beside its reconstruction, each as (cell, bin)."""

    fitted: np.ndarray
    filtered: np.ndarray
    unfiltered: np.ndarray
    trials: int | None


def of_residuals(parts: Sequence[Residuals], analysis: Analysis) -> list[Verdicts]:
    """For each cell, the tests that look at the residuals, over all the conditions of a fit."""
    quantiles = binomial_quantiles(parts, analysis.bin_ms)
    beyond = autocorrelation(parts)[:, analysis.autocorrelation_beyond_ms // analysis.bin_ms + 1 :]
    unclipped_in = (unclipped(part, analysis.bin_ms) for part in parts)
    tests = {
        "binomial": _where_testable(np.isfinite(quantiles).all(axis=1), is_uniform(quantiles)),
        "autocorrelation": _where_testable(
            beyond.size > 0, np.abs(beyond).max(axis=1, initial=0) < MOST_AUTOCORRELATION
        ),
        "even_residuals": (unevenness(parts) < MOST_UNEVENNESS).tolist(),
        "unclipped": map(_all, zip(*unclipped_in, strict=True)),
    }
    return [dict(zip(tests, own, strict=True)) for own in zip(*tests.values(), strict=True)]


def with_selections(found: Verdicts, analysis: Analysis) -> Verdicts:
    """Every test, then the loose and strict selections and the analysis's own."""
    verdicts: Verdicts = {name: found.get(name) for name in NAMES}
    needed = verdicts | {"lag": True} if len(analysis.lags) == 1 else verdicts
    for name, tests in ("loose", LOOSE), ("strict", STRICT), ("selected", analysis.selection):
        verdicts[name] = _all(map(needed.get, tests))
    return verdicts


def binomial_quantiles(parts: Sequence[Residuals], bin_ms: int) -> np.ndarray:
    """The mid-p value of each bin's count of spikes, if the fit gave the chance of a spike.

    A cell's are NaN unless its rates are whole numbers of spikes over a known number of trials.
    """
    quantiles = []
    for part in parts:
        quantiles.append(found := np.full(part.fitted.shape, np.nan))
        if not part.trials:
            continue
        draws = part.trials * bin_ms
        spikes = part.unfiltered * (draws / 1000)
        whole = spikes.round()
        counted = (np.abs(spikes - whole).max(axis=1) <= 0.1) & (whole.min(axis=1) >= 0)
        counts = np.minimum(whole[counted], draws).astype(np.int64)
        chances = (part.fitted[counted] / 1000).clip(0, 1)
        found[counted] = mid_p(counts.ravel(), draws, chances.ravel()).reshape(counts.shape)
    return np.hstack(quantiles)


def is_uniform(values: np.ndarray) -> np.ndarray:
    """The Kolmogorov-Smirnov test of each row, with Stephens's correction for its size."""
    size = values.shape[1]
    above = np.arange(1, size + 1) / size - np.sort(values)
    distance, root = np.maximum(above.max(axis=1), 1 / size - above.min(axis=1)), np.sqrt(size)
    return special.kolmogorov(distance * (root + 0.12 + 0.11 / root)) > BINOMIAL_LEVEL


def autocorrelation(parts: Sequence[Residuals]) -> np.ndarray:
    """Of the unfiltered residuals, at shifts of up to a quarter of the shortest window.

    Pairs of bins come from within one condition.
    """
    shifts = min(part.fitted.shape[1] for part in parts) // 4 + 1
    products, early, late = np.zeros((3, len(parts[0].fitted), shifts))
    for part in parts:
        error = part.unfiltered - part.fitted
        padded = np.hstack([error, np.zeros((len(error), shifts - 1))])
        products += np.vecdot(sliding_window_view(padded, error.shape[1], axis=1), error[:, None])
        early += np.cumsum(error**2, axis=1)[:, : -shifts - 1 : -1]
        late += np.cumsum(error[:, ::-1] ** 2, axis=1)[:, : -shifts - 1 : -1]
    return products / np.maximum(np.sqrt(early * late), _rounding(parts)[:, None])


def unevenness(parts: Sequence[Residuals]) -> np.ndarray:
    """How many times larger the residuals are in one outer third of the fitted rates."""
    fitted = np.hstack([part.fitted for part in parts])
    errors = np.hstack([part.filtered for part in parts]) - fitted
    squares, third = np.take_along_axis(errors, fitted.argsort(), 1) ** 2, fitted.shape[1] // 3
    ends = np.sum([squares[:, :third], squares[:, -third:]], axis=2) + _rounding(parts)
    return np.sqrt(ends.max(axis=0) / ends.min(axis=0))


def unclipped(part: Residuals, bin_ms: int) -> list[bool | None]:
    """Whether the firing never lies flat at zero, where it can no longer follow the movement."""
    rate, bins = part.unfiltered, max(1, CLIPPED_MS // bin_ms)
    if rate.shape[1] < bins:
        return [None] * len(rate)
    means = filters.causal(rate.T, np.full(bins, 1 / bins)).T[:, bins - 1 :]
    passed = means.min(axis=1) >= CLIPPED_RATE
    most_spikes = (part.trials or np.nan) * means.max(axis=1) * CLIPPED_MS / 1000
    by_chance = most_spikes < 20
    subtracted = rate.min(axis=1) < -CLIPPED_RATE  # a baseline has been
    return _where_testable(~subtracted & (passed | ~by_chance), passed)


def lag_test(cd: np.ndarray, best: np.ndarray, bin_ms: int) -> np.ndarray:
    """For each cell, whether its CD, as (lag, cell), falls off on both sides of the best lag."""
    cells, reach = np.arange(len(best)), LAG_REACH_MS / bin_ms
    steps = np.arange(int(np.ceil(reach)) + 1)[:, None]
    passed = np.ones(len(best), bool)
    for side in -1, 1:
        fall = cd[best, cells] - cd[(best + side * steps).clip(0, len(cd) - 1), cells]
        fall[-1] -= (len(steps) - 1 - reach) * (fall[-1] - fall[-2])  # the reach may end mid-step
        passed &= (fall >= LAG_FALL).any(axis=0)
    return passed


def _rounding(parts: Sequence[Residuals]) -> np.ndarray:
    """A sum of squares so small that it is an exact fit's rounding error, and has no pattern."""
    return 1e-16 * np.sum([np.vecdot(part.filtered, part.filtered) for part in parts], axis=0)


def _where_testable(testable: np.ndarray | bool, passed: np.ndarray) -> list[bool | None]:
    return np.where(testable, passed, np.array(None)).tolist()


def _all(verdicts: Iterable[bool | None]) -> bool | None:
    seen = set(verdicts)
    return False if False in seen else None if None in seen else True
