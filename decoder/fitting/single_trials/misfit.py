"""How much of a cell's response its fit leaves unexplained, noise apart.

Noise differs between two halves of the trials and a wrong model does not. So the products of the
halves' residuals measure the misfit alone, whatever the cell's regularity or the tracker.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.single_trials.design import Design, Predictor
from decoder.signal import filters, masks, regressors

_BIN_MS = 11


@dataclass(frozen=True)
class Halves:
    """One condition, in bins."""

    trials: int
    times_ms: range
    start_ms: int
    columns: list[np.ndarray]
    rates: np.ndarray  # (half, bin, cell); NaN where a half has nothing


def halves(ensemble: Ensemble, design: Design, units: np.ndarray) -> Halves:
    sums, start, firing = ensemble.sums, ensemble.start_ms, ensemble.window.firing_ms
    times_ms = range(firing[0] + _BIN_MS // 2, firing[-1] - _BIN_MS // 2 + 1, _BIN_MS)
    rows, binned = np.array(times_ms, int) - start, filters.boxcar(_BIN_MS)
    counted, columns, rates = ensemble.counted_by_block(units, rows), [], []
    for half in sums.order[::2], sums.order[1::2]:
        valid, own = sums["valid"][half].sum(axis=0), counted[half].sum(axis=0)
        signals = ensemble.signals_of(sums["signals"][half].sum(axis=0), valid)
        origin = sums["origin"][half, :2].sum(axis=0) / sums.trials[half].sum()
        columns.append(filters.centred(design.columns(signals, origin, start), binned))
        rate = ensemble.rate_over(half, units)
        rate = _through(np.convolve(binned, filters.SMOOTHING), rows, rate, design)
        whole = masks.usable(valid > 0, ensemble.window, start)
        whole = whole[(rows + start - firing[0]) // firing.step]
        rates.append(np.where(whole[:, None] & (own > 0), rate, np.nan))
    return Halves(ensemble.trials, times_ms, start, columns, np.array(rates))


def unexplained(conditions: Sequence[Halves], predictor: Predictor) -> np.ndarray:
    """For each cell, the share of the repeatable variance, and its standard error; or NaN."""
    if not conditions:
        return np.full((len(predictor.weights), 2), np.nan)
    rates = np.concatenate([each.rates for each in conditions], axis=1)
    fitted = np.concatenate(
        [
            [predictor.rate(half, each.times_ms, each.start_ms) for half in each.columns]
            for each in conditions
        ],
        axis=1,
    )
    trials = np.concatenate([np.full(len(each.times_ms), each.trials) for each in conditions])
    weights = trials[:, None] * np.isfinite(rates + fitted).all(axis=0)
    rates, residuals = np.nan_to_num(rates), np.nan_to_num(rates - fitted.clip(0))
    with np.errstate(all="ignore"):
        mean = (weights * rates.mean(axis=0)).sum(axis=0) / weights.sum(axis=0)
        repeatable = (weights * (rates - mean).prod(axis=0)).sum(axis=0)
        left = (weights * residuals.prod(axis=0)).sum(axis=0)
        noise = weights * (residuals[0] - residuals[1]) ** 2 / 2
        # Neighbouring bins overlap, which doubles the variance; a square has thrice its mean.
        error = np.sqrt(2 * (noise**2).sum(axis=0) / 3)
        repeatable = np.where(repeatable > 6 * error, repeatable, np.nan)
        return np.column_stack([left / repeatable, error / repeatable])


def _through(weights: np.ndarray, rows: np.ndarray, rate: np.ndarray, design: Design) -> np.ndarray:
    """A few rows of the filtered firing. With many cells, filtering the rest would cost most."""
    back, ahead = regressors.reach_ms(design.analysis)
    reach = back + ahead + len(weights)
    impulse = np.zeros(2 * reach + 1)
    impulse[reach] = 1
    response = filters.centred(regressors.firing(impulse, design.analysis), weights)
    ago = rows[:, None] - np.arange(len(rate))
    return np.where(np.abs(ago) <= reach, response[(ago + reach).clip(0, 2 * reach)], 0) @ rate
