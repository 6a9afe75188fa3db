"""The ensemble fit's confidence intervals and held-out CD, from averages of reweighted trials.

Noise in the average acceleration shrinks the papers' M and delays their lag, so the scatter of
their fit does not say how far off it is. The same fit with both sides smoothed is all but free of
that bias. So the jackknife is applied to the smoothed fit, exactly as it is to RLS's, and the
interval around the papers' value is widened to hold the smoothed fit's answer.

Each condition is averaged in `VERSIONS` ways: smoothed, as it is and then without each block of
trials; and unsmoothed, over the even blocks and over the odd ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from decoder.fitting import jackknife, lagged
from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.averages.lag_scan import Average, Moments
from decoder.fitting.lag_profile import lag_profile
from decoder.fitting.trial_blocks import MAX_BLOCKS
from decoder.results import Fit, finite
from decoder.settings import Analysis
from decoder.signal import filters, regressors
from decoder.signal.epochs import grid_of
from decoder.thresholds import MIN_BLOCKS

VERSIONS = 1 + MAX_BLOCKS + 2

_STAGGER = 13  # conditions start at different replicates, so that short ones use them all


@dataclass(frozen=True)
class Resampled:
    """The `Moments` of every version, on a new first axis, of one or more conditions."""

    moments: Moments
    # Each half's share of the products of the difference between the halves:
    apart_yy: np.ndarray  # (half, cell)
    apart_xy: np.ndarray  # (half, lag, term, cell)
    dof: int

    def version(self, number: int) -> Moments:
        return Moments(self.moments.xx[number], self.moments.xy[number], self.moments.yy[number])


def resample(
    ensemble: Ensemble,
    number: int,
    axis: np.ndarray,
    units: np.ndarray,
    analysis: Analysis,
    usable: np.ndarray,
    from_start: bool,
) -> Resampled | None:
    """Of the `number`-th condition. None for a single trial, which shows no scatter."""
    sums, window, start = ensemble.sums, ensemble.window.under(analysis), ensemble.start_ms
    if len(sums.order) < 2:
        return None
    trials = sums.trials[: len(sums["valid"])]
    halves = np.zeros((2, len(trials)), bool)
    halves[0, sums.order[::2]] = halves[1, sums.order[1::2]] = True
    weights = _weights(trials, _STAGGER * number, halves)
    grid = grid_of(window, analysis)
    rows, start = slice(max(0, grid.start - start), grid.stop - start), max(start, grid.start)
    pairs = dict(zip(ensemble.names, np.moveaxis(sums["signals"][:, rows], 2, 0), strict=True))
    along = np.stack(list(regressors.along(pairs, axis, analysis).values()), axis=2)
    along = weights @ _filled(trials, along, sums["valid"][:, rows, None])
    signals = dict(zip(ensemble.names, along.transpose(2, 0, 1), strict=True))
    if not from_start:
        signals["eye_pos"] = signals["eye_pos"] + weights @ sums["origin"][:, :2] @ axis
    moved = regressors.kinematics(signals, analysis, -start).swapaxes(1, 2)
    moved[:, :-2] = filters.centred(moved[:, :-2], filters.SMOOTHING)  # (time, version, term)
    x = np.ones((VERSIONS, len(window.kinematics_ms), moved.shape[2] + 1))
    x[..., :-1] = window.kinematics(moved, start).swapaxes(0, 1)
    # The filters are linear, and there are never more blocks than versions.
    counts = 1000.0 * sums["counts"].take(units, axis=2)[:, rows]
    counts = _filled(trials, counts, ensemble.counted_by_block(units, rows))
    filtered = regressors.firing(counts, analysis)
    smoothed = filters.centred(filtered, filters.SMOOTHING)
    rate = np.concatenate([weights[:-2] @ smoothed, weights[-2:] @ filtered], axis=1)
    y = np.multiply(window.firing(rate, start).swapaxes(0, 1), usable[:, None], order="C")
    if slide := window.slide(rate, start, analysis):
        each = [
            Average("", None, x[v, :, :-1], y[v], 0, usable, None, (slide[0], slide[1][:, v]))
            for v in range(VERSIONS)
        ]
        xx, xy = np.stack([m.moments.xx for m in each]), np.stack([m.moments.xy for m in each])
    else:
        xx = np.array([lagged.products(version, version, usable) for version in x])
        xy = np.array([lagged.correlations(*version) for version in zip(x, y, strict=True)])
    # The halves differ by the noise of both, and the smaller half has the larger share of it.
    shares = 1 - (halves @ trials) / ensemble.trials
    apart = y[-2] - y[-1]
    apart_yy = np.multiply.outer(shares, (apart**2).sum(axis=0))
    apart_xy = np.multiply.outer(shares, lagged.correlations(x[-2] - x[-1], apart))
    moments = Moments(xx, xy, np.einsum("vtc,vtc->vc", y, y))
    return Resampled(moments, apart_yy, apart_xy, len(sums.order) - 1)


def calibrate(
    fits: Sequence[Fit], conditions: Sequence[Resampled | None], analysis: Analysis, apart: bool
) -> None:
    """Give each cell's fit over these conditions its intervals and its held-out CD."""
    parts = [part for part in conditions if part]
    dof = sum(part.dof for part in parts)
    if len(parts) < len(conditions) or dof < MIN_BLOCKS - 1:
        return
    whole = Resampled(
        Moments.pooled([part.moments for part in parts], apart),
        np.sum([part.apart_yy for part in parts], axis=0),
        np.sum([part.apart_xy for part in parts], axis=0),
        min(dof, MAX_BLOCKS - 1),
    )
    moments = whole.moments
    coefficients = lagged.inverses(moments.xx) @ moments.xy  # (version, lag, term, cell)
    explained = np.einsum("vltc,vltc->vlc", coefficients, moments.xy)
    held_out, ceiling = _held_out(whole, coefficients, np.nan_to_num(explained).argmax(axis=1))
    lags, size = analysis.lags, coefficients.shape[2]
    slopes = np.gradient(explained[:-2], axis=1) if len(lags) > 1 else 0 * explained[:-2]
    readout = np.tile(np.eye(size), (len(fits), 1, 1))
    smoothed = lag_profile(
        coefficients[:-2], slopes, readout, lags, analysis.lags_ms, dof=whole.dof
    )
    for cell, fit in enumerate(fits):
        if fit.lag_ms is None:
            continue
        fit.cd_held_out, fit.cd_ceiling = finite(held_out[cell]), finite(ceiling[cell])
        if smoothed.beyond[cell]:
            continue  # the true lag is further out, and these coefficients are not the cell's
        if fit.lag_ms not in analysis.lags_ms:  # at an end, the interval would be cut short
            half_step = lags.step / 2  # the papers' lag is a whole number of steps
            low_ms = np.minimum(smoothed.low_ms[cell], max(fit.lag_ms - half_step, lags[0]))
            high_ms = np.maximum(smoothed.high_ms[cell], min(fit.lag_ms + half_step, lags[-1]))
            fit.lag_low_ms, fit.lag_high_ms = finite(float(low_ms)), finite(float(high_ms))
        values = np.array([each.value for each in fit.coefficients.values()], float)
        offsets = values - smoothed.values[cell, :size]
        half = jackknife.widened(smoothed.half_widths[cell, :size], offsets)
        scores = np.abs(values) * jackknife.critical_t(whole.dof) / (half + 1e-30)
        rows = np.column_stack(
            [values - half, values + half, 2 * special.stdtr(whole.dof, -scores)]
        )
        for each, row in zip(fit.coefficients.values(), rows.tolist(), strict=True):
            each.low, each.high, each.p_calibrated = map(finite, row)


def _weights(trials: np.ndarray, first: int, halves: np.ndarray) -> np.ndarray:
    """From the blocks' sums to each version's average, as (version, block).

    All conditions share one set of replicates, however many blocks each has. So the effect of
    leaving a block out is scaled from the jackknife's factor for this condition's blocks to that
    for all the replicates.
    """
    used, mean = np.flatnonzero(trials), np.full(len(trials), 1 / trials.sum())
    without = (1 - np.eye(len(trials))[used]) / (trials.sum() - trials[used])[:, None]
    scale = np.sqrt((len(used) - 1) / len(used) * MAX_BLOCKS / (MAX_BLOCKS - 1))
    replicates = np.tile(mean, (MAX_BLOCKS, 1))
    replicates[(first + np.arange(len(used))) % MAX_BLOCKS] += scale * (without - mean)
    return np.vstack([mean, replicates, halves / (halves @ trials)[:, None]])


def _filled(trials: np.ndarray, sums: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """The sums as if no trial were masked, from (block, time, column) to (time, block, column).

    Where trials are masked, each block's departure from the mean counts for that much more.
    It works in place.
    """
    total = counted.sum(axis=0)
    if len(short := np.flatnonzero((total < trials.sum()).any(axis=1))):
        mean = filters.bridged(sums.sum(axis=0) / np.maximum(total, 1), (total > 0).all(axis=1))
        mean, scale = mean[short], trials.sum() / np.maximum(total[short], 1)
        departures = (sums[:, short] - counted[:, short] * mean) * scale
        sums[:, short] = trials[:, None, None] * mean + departures
    return sums.swapaxes(0, 1)


def _held_out(
    whole: Resampled, by_lag: np.ndarray, lags: np.ndarray
) -> tuple[list[float], list[float]]:
    """The CD of each half's fit on the other half, and the CD that a perfect model would have.

    `by_lag` has the coefficients as (version, lag, term, cell), and `lags` each version's best.
    """
    cells, scores, ceilings = np.arange(lags.shape[1]), [], []
    coefficients = by_lag[np.arange(len(lags))[:, None], lags, :, cells]
    for half, tested, trained in (0, -2, -1), (1, -1, -2):
        test = whole.version(tested)
        scores.append(test.cd(lags[trained], coefficients[trained]))
        # Where the halves fire differently because the eye moved differently, that is no noise.
        moved = (whole.apart_xy[half][lags[0], :, cells] * coefficients[0]).sum(axis=1)
        ceilings.append(1 - (whole.apart_yy[half] - moved).clip(0) / test.variation)
    return np.mean(scores, axis=0).tolist(), np.mean(ceilings, axis=0).tolist()
