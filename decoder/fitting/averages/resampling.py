"""The ensemble fit's calibrated intervals and held-out CD, from averages of reweighted trials.

Noise in the average acceleration shrinks the papers' M and delays their lag, so the scatter of
resampled fits does not say how far off they are. The same fit with both sides smoothed is all but
free of that bias. So the interval is centred on the papers' value, and is just wide enough to take
in 95% of where the smoothed fit puts the truth.

Each condition is averaged in `VERSIONS` ways: smoothed, as it is and then once for each replicate;
and unsmoothed, over the even stretches of trials and over the odd ones. Each chooses its own lag.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy import special
from scipy.linalg import hadamard

from decoder.fitting import lagged
from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.averages.lag_scan import Average, Moments
from decoder.fitting.single_trials.intervals import MIN_BLOCKS
from decoder.fitting.trial_blocks import MAX_BLOCKS
from decoder.results import Fit, finite
from decoder.settings import Analysis
from decoder.signal import filters, regressors
from decoder.signal.epochs import grid_of

# Balanced repeated replication: each replicate turns half of the stretches up and the other half
# down. The patterns are orthogonal, so a few replicates measure a variance that would take
# hundreds of random bootstrap draws, and the result involves no random numbers.
SIGNS = hadamard(MAX_BLOCKS)[1:]  # (replicate, stretch)
VERSIONS = 1 + len(SIGNS) + 2

_PATTERN_STEP = 13  # conditions start at different patterns, so that short ones use them all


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
    weights = _weights(trials, np.roll(SIGNS, -_PATTERN_STEP * number, axis=1), halves)
    grid = grid_of(window, analysis)
    rows, start = slice(max(0, grid.start - start), grid.stop - start), max(start, grid.start)
    pairs = sums["signals"][:, rows]
    along = axis[0] * pairs[..., 0] + axis[1] * pairs[..., 1]
    along = weights @ _filled(trials, along, sums["valid"][:, rows, None])
    signals = dict(zip(ensemble.names, along.transpose(2, 0, 1), strict=True))
    if not from_start:
        signals["eye_pos"] = signals["eye_pos"] + weights @ sums["origin"][:, :2] @ axis
    moved = regressors.kinematics(signals, analysis, -start).swapaxes(1, 2)
    moved[:, :-2] = filters.centred(moved[:, :-2], filters.SMOOTHING)  # (time, version, term)
    x = np.ones((VERSIONS, len(window.kinematics_ms), moved.shape[2] + 1))
    x[..., :-1] = window.kinematics(moved, start).swapaxes(0, 1)
    # The filters are linear, and there are never more stretches than versions.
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
    xx = whole.moments.xx
    inverse = lagged.inverses(xx.reshape(-1, *xx.shape[2:])).reshape(xx.shape)
    estimates = _best(inverse, whole.moments.xy)  # (version, cell, term), and the lag number last
    held_out, ceiling = _held_out(whole, estimates)
    estimates[..., -1] = analysis.lags.start + analysis.bin_ms * estimates[..., -1]
    error = np.sqrt(((estimates[1:-2] - estimates[0]) ** 2).mean(axis=0))
    critical = special.stdtrit(whole.dof, 0.975)
    error *= critical / special.ndtri(0.975)
    first, last = analysis.lags_ms
    for cell, fit in enumerate(fits):
        if fit.lag_ms is None:
            continue
        fit.cd_held_out, fit.cd_ceiling = finite(held_out[cell]), finite(ceiling[cell])
        if first < last and estimates[:-2, cell, -1].std() == 0 and fit.lag_ms in (first, last):
            continue  # the true lag is further out, and these coefficients are not the cell's
        values = np.array([*(c.value for c in fit.coefficients.values()), fit.lag_ms], float)
        half = _half_width(np.abs(values - estimates[0, cell]), error[cell])
        half[-1] = np.maximum(half[-1], analysis.bin_ms / 2)
        chances = 2 * special.stdtr(whole.dof, -np.abs(values) * critical / (half + 1e-30))
        *terms, lag = np.column_stack([values - half, values + half, chances]).tolist()
        for each, row in zip(fit.coefficients.values(), terms, strict=True):
            each.low, each.high, each.p_calibrated = map(finite, row)
        if first < lag[0] and lag[1] < last:
            fit.lag_low_ms, fit.lag_high_ms = lag[:2]


def _half_width(offset: np.ndarray, error: np.ndarray) -> np.ndarray:
    """How far a point must reach both ways to take in 95% of a normal that is `offset` away."""
    ratio = np.fmin(offset / (error + 1e-30), 4)  # from 4 on, only one tail counts
    return offset + error * (np.sqrt(special.chndtrix(0.95, 1, ratio**2)) - ratio)


def _weights(trials: np.ndarray, signs: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """From the stretches' sums to each version's average, as (version, stretch).

    A replicate is the average plus the stretches' departures from it, each with its sign. The sum
    is scaled to be as noisy as the average itself.
    """
    total, used, signs = trials.sum(), np.count_nonzero(trials), signs[:, : len(trials)]
    scale = np.sqrt(used / (used - 1) * (MAX_BLOCKS - 1) / MAX_BLOCKS)
    replicates = (1 + scale * (signs - (signs @ trials)[:, None] / total)) / total
    return np.vstack(
        [np.full(len(trials), 1 / total), replicates, halves / (halves @ trials)[:, None]]
    )


def _filled(trials: np.ndarray, sums: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """The sums as if no trial were masked, from (stretch, time, column) to (time, stretch, column).

    Where trials are masked, each stretch's departure from the mean counts for that much more.
    It works in place.
    """
    total = counted.sum(axis=0)
    if len(short := np.flatnonzero((total < trials.sum()).any(axis=1))):
        mean = filters.bridged(sums.sum(axis=0) / np.maximum(total, 1), (total > 0).all(axis=1))
        mean, scale = mean[short], trials.sum() / np.maximum(total[short], 1)
        departures = (sums[:, short] - counted[:, short] * mean) * scale
        sums[:, short] = trials[:, None, None] * mean + departures
    return sums.swapaxes(0, 1)


def _held_out(whole: Resampled, estimates: np.ndarray) -> tuple[list[float], list[float]]:
    """The CD of each half's fit on the other half, and the CD that a perfect model would have."""
    lags, coefficients = np.nan_to_num(estimates[..., -1]).astype(int), estimates[..., :-1]
    cells, scores, ceilings = np.arange(lags.shape[1]), [], []
    for half, tested, trained in (0, -2, -1), (1, -1, -2):
        test = whole.version(tested)
        scores.append(test.cd(lags[trained], coefficients[trained]))
        # Where the halves fire differently because the eye moved differently, that is no noise.
        moved = (whole.apart_xy[half][lags[0], :, cells] * coefficients[0]).sum(axis=1)
        ceilings.append(1 - (whole.apart_yy[half] - moved).clip(0) / test.variation)
    return np.mean(scores, axis=0).tolist(), np.mean(ceilings, axis=0).tolist()


@njit("f8[:, :, ::1](f8[:, :, :, ::1], f8[:, :, :, ::1])", cache=True)
def _best(inverse: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """Each version's coefficients at the lag that explains most, followed by that lag's number."""
    versions, lags, terms, cells = xy.shape
    out, theta = np.full((versions, cells, terms + 1), np.nan), np.empty(terms)
    for version in range(versions):
        for cell in range(cells):
            most = -np.inf
            for lag in range(lags):
                explained = 0.0
                for i in range(terms):
                    theta[i] = 0
                    for j in range(terms):
                        theta[i] += inverse[version, lag, i, j] * xy[version, lag, j, cell]
                    explained += theta[i] * xy[version, lag, i, cell]
                if explained > most:
                    most = explained
                    out[version, cell, :terms] = theta
                    out[version, cell, terms] = lag
    return out
