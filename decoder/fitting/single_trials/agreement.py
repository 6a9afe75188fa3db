"""Whether plain ramps and designed waveforms say the same of a cell, as they do if it is linear."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # whose submodules load when first used
from scipy import special

from decoder.fitting import lagged
from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.single_trials.design import Design, Predictor, floor_reach, is_near_floor
from decoder.signal import filters, masks, regressors

_STEP_MS = 5  # between the rows that are looked at; the smoothing leaves little between them
_BIN_ROWS = 8  # so long a bin shares next to no noise with its neighbours
_LEAST_RATE = 5.0  # spikes/s: even where none is expected, a bin is not free of noise
_P, _LEAST_SHARE, _FEWEST_FREEDOM = 0.01, 0.1, 10


@dataclass(frozen=True)
class Profile:
    """One condition's averages, smoothed as RLS's trials are."""

    designed: bool
    times_ms: range
    start_ms: int
    columns: np.ndarray
    rates: np.ndarray  # (time, cell)
    trials: np.ndarray  # likewise; 0 where a row is of no use


def profile(ensemble: Ensemble, design: Design, units: np.ndarray) -> Profile:
    window, start_ms = ensemble.window, ensemble.start_ms
    step = max(1, _STEP_MS // window.firing_ms.step)
    times_ms = window.firing_ms[::step]
    rows = np.array(times_ms) - start_ms
    rates = filters.centred(
        regressors.firing(ensemble.rate(units), design.analysis), filters.SMOOTHING
    )
    usable = masks.usable(ensemble.covered(), window, start_ms)[::step, None]
    trials = ensemble.counted_by_block(units, rows).sum(axis=0) * usable
    columns = design.columns(ensemble.signals, ensemble.origin, start_ms)
    return Profile(
        bool(ensemble.condition.pulses), times_ms, start_ms, columns, rates[rows], trials
    )


def disagree(profiles: Sequence[Profile], design: Design, predictor: Predictor) -> np.ndarray:
    """For each cell, whether the ramps differ by more than chance, and by enough to matter.

    It is an F test of whether the ramps need coefficients of their own. Each condition has its own
    baseline, so that a drift cannot pass for a difference.
    """
    bins = [_bins(each, design, predictor) for each in profiles]
    terms, residuals, weights = (np.concatenate(part, axis=1) for part in zip(*bins, strict=True))
    plain = np.concatenate(
        [
            np.full(part[2].shape[1], not each.designed)
            for each, part in zip(profiles, bins, strict=True)
        ]
    )
    of_ramps, count = terms * plain[:, None], terms.shape[2]
    dof = sum((np.count_nonzero(each[2], axis=1) - 1).clip(0) for each in bins) - 2 * count
    with np.errstate(all="ignore"):
        together = _left(terms, residuals, weights)
        apart = _left(np.dstack([terms, of_ramps]), residuals, weights)
        p = special.fdtrc(count, dof, (together - apart) / count / (apart / dof))
        share = np.sqrt((together - apart) / np.vecdot(weights, of_ramps.sum(axis=2) ** 2))
    return (p < _P) & (share > _LEAST_SHARE) & (dof >= _FEWEST_FREEDOM)


def _bins(each: Profile, design: Design, predictor: Predictor) -> tuple[np.ndarray, ...]:
    """Each term's part of the rate and the residual, about their means; and the bins' weights."""

    def rate(chosen: np.ndarray) -> np.ndarray:
        return predictor.rate(each.columns * chosen, each.times_ms, each.start_ms).T

    analysis, pairs = design.analysis, np.arange(design.width) // 2
    resting, moving = rate(design.slow), rate(~design.slow)
    reach = math.ceil(floor_reach(analysis) * analysis.bin_ms / each.times_ms.step)
    low = scipy.ndimage.maximum_filter1d(is_near_floor(resting, moving, analysis), 2 * reach + 1)
    fitted, trials = resting + moving, each.trials.T * ~low
    terms = [rate(pairs == i) for i in range(len(analysis.terms))]
    rows = np.dstack([*terms, each.rates.T - fitted, fitted]) * trials[..., None]
    firsts = range(0, len(each.times_ms), _BIN_ROWS)
    counts = np.add.reduceat(trials, firsts, axis=1)
    means = np.add.reduceat(rows, firsts, axis=1) / counts.clip(1)[..., None]
    weights = counts / means[..., -1].clip(_LEAST_RATE)  # spike noise goes with the rate
    means -= (weights / weights.sum(axis=1, keepdims=True).clip(1e-9))[:, None] @ means
    return means[..., :-2], means[..., -2], weights


def _left(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum of squares that least squares leaves, for each cell."""
    weighted = (x * weights[..., None]).mT
    moments = weighted @ y[..., None]
    explained = moments.mT @ lagged.inverses(weighted @ x) @ moments
    return np.vecdot(weights, y**2) - explained[:, 0, 0]
