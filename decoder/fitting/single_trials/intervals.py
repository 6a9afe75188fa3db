"""The calibrated 95% intervals of RLS, from how its stretches of trials disagree.

The lag's interval runs outwards from the best lag until the fit has fallen further, or is falling
more steeply, than chance would allow. A coefficient's takes in its values at all of those lags, so
it stays honest where the lag is hardly known, and is the usual one where the lag is known well.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from decoder.fitting.single_trials.solution import Solution, at_lag

MIN_BLOCKS = 10  # with fewer, their scatter says little

_POINTS = np.linspace(0, 1, 13)
_MOST_PERSISTENCE = 0.9
_FEWEST_FREEDOM = 3.0
_CRITICAL = np.polynomial.Chebyshev.interpolate(
    lambda inverse: special.stdtrit(1 / inverse, 0.975), 10, (0, 1 / _FEWEST_FREEDOM)
)


@dataclass(frozen=True)
class Intervals:
    """Arrays are (cell, term) or (cell,). Lags are counted in steps from the first."""

    half_widths: np.ndarray
    dof: np.ndarray
    fall: np.ndarray  # in the fit's height, that ends the lag's interval
    lag_low: np.ndarray
    lag_high: np.ndarray
    open: np.ndarray  # the lag's interval reaches an edge of the search, or is too wide
    beyond: np.ndarray  # the fit is still clearly getting better there
    lag_reach: np.ndarray  # how far each coefficient moves over the lag's interval
    trend: np.ndarray  # how far term number `main` moves from the first stretch to the last
    trend_p: np.ndarray

    def p(self, values: np.ndarray, half_widths: np.ndarray) -> np.ndarray:
        """Two-sided, against zero: it is 0.05 where an interval ends there."""
        score = np.abs(values) / half_widths * _critical(self.dof)
        return 2 * special.stdtr(self.dof, -score)


def intervals(
    solution: Solution,
    lag: np.ndarray,
    noise_doubt: float = 1.0,
    widest: float = np.inf,
    main: int = 0,
) -> Intervals:
    """Around the coefficients at `lag`, which is the best lag or one that fits as well."""
    influence = solution.influence(solution.lag)
    leverage = influence.leverage.clip(1e-12, 0.9)
    shared = leverage.mean(axis=2, keepdims=True)
    # A stretch pulls the fit towards itself, and so hides that share of its own error.
    moves = influence.coefficients / np.sqrt(1 - leverage)
    gain = influence.gain[..., None] / np.sqrt(1 - shared)
    gain_limit = _half_width(gain, shared, _persistence(gain))[0][:, 0]
    slope = _dot(moves, gain) / (_dot(gain, gain) + 1e-300)
    own = moves - slope[:, None] * gain
    at_one_lag, dof = _half_width(own, leverage, _persistence(own))
    fall = _allowed_fall(solution, gain_limit, at_one_lag[:, :-1])
    low, high = _lag_interval(solution, gain_limit, fall)
    # Only the mean residual wanders with the baseline, and the rest of the bias would hide that.
    level, of_bias = influence.level[..., None], leverage[..., -1:]
    wandering = _half_width(level, of_bias, _wandering(level))[0] ** 2
    wandering -= _half_width(level, of_bias)[0] ** 2
    steady = _half_width(own[..., -1:], of_bias)[0]
    at_one_lag[:, -1:] = np.sqrt(steady**2 + wandering.clip(0))

    lags = low[:, None] + (high - low)[:, None] * _POINTS
    gains = at_lag(solution.gains, lags - 0.5) if solution.last else np.zeros(lags.shape)
    values = at_lag(solution.by_lag, lag[:, None])
    away = at_lag(solution.by_lag, lags) - values
    fallen = at_lag(solution.heights, solution.lag[:, None]) - at_lag(solution.heights, lags)
    used = np.fmax((gains / (gain_limit[:, None] + 1e-300)) ** 2, fallen / fall[:, None])
    room = np.sqrt((1 - used).clip(0))
    reach = np.abs(away - slope[:, None] * gains[..., None]) + at_one_lag[:, None] * room[..., None]
    half_widths = np.hypot(reach.max(axis=1), _noise_allowance(solution, noise_doubt))
    searched = solution.last > 0
    at_edge = searched & ((solution.lag == 0) | (solution.lag == solution.last))
    steep = np.abs(gains).min(axis=1) > gain_limit
    return Intervals(
        half_widths,
        dof,
        fall,
        low,
        high,
        searched & ((low == 0) | (high == solution.last) | (high - low > widest)),
        at_edge & steep,
        np.abs(away).max(axis=1),
        *_trend(influence.coefficients[..., main : main + 1], leverage[..., main : main + 1]),
    )


def _allowed_fall(solution: Solution, gain_limit: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """How far the fit falls at the end of a 95% interval, if it is a parabola there.

    The lag's own curvature says so, where there is a peak; the terms say so anywhere.
    """
    each, lag = np.arange(len(halves)), solution.lag
    inverses = solution.inverses[each if len(solution.inverses) > 1 else 0, lag.round().astype(int)]
    of_terms = (halves**2 / np.abs(np.diagonal(inverses, axis1=1, axis2=2)[:, :-1])).max(axis=1)
    if solution.last < 2:
        return of_terms
    around = at_lag(solution.gains, lag[:, None] + [-1.5, 0.5])
    of_lag = gain_limit**2 / (around[:, 0] - around[:, 1])
    return np.where(of_lag > 0, of_lag.clip(of_terms / 2, 3 * of_terms), 3 * of_terms)


def _half_width(
    moves: np.ndarray, leverage: np.ndarray, factor: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """From (cell, stretch, term), with the degrees of freedom.

    Where a few stretches hold most of what is known, there are fewer of those. Where stretches are
    like their neighbours, `factor` of them count as one.
    """
    dof = np.maximum((_stretches(leverage) - 1) / factor, _FEWEST_FREEDOM)
    return _critical(dof) * np.sqrt(_dot(moves, moves) * factor), dof


def _persistence(moves: np.ndarray) -> np.ndarray:
    """That factor, for stretches that follow a first-order autoregression."""
    alike = _autocorrelation(moves, 1)
    return (1 + alike) / (1 - alike)


def _wandering(level: np.ndarray) -> np.ndarray:
    """That factor, for such a series under spike noise.

    The noise thins the likeness of all stretches equally, so its decay shows only from the next
    stretch to the one after. And what wanders slowly shows less than its whole scatter.
    """
    near, far, count = _autocorrelation(level, 1), _autocorrelation(level, 2), level.shape[1]
    decay = np.clip(far / np.maximum(near, 1e-9), near, _MOST_PERSISTENCE)
    factor = 1 + 2 * near / (1 - decay)
    return factor * (count - 1) / np.maximum(count - factor, count / 3)


def _autocorrelation(moves: np.ndarray, apart: int) -> np.ndarray:
    """The correlation of stretches that are so far apart, or 0 if it may well be chance."""
    count = moves.shape[1]
    alike = _dot(moves[:, apart:], moves[:, :-apart]) / (_dot(moves, moves) + 1e-300)
    alike += (1 + (2 + apart) * alike) / count  # Kendall's correction for so short a series
    return np.where(alike > 1.5 / np.sqrt(count), np.minimum(alike, _MOST_PERSISTENCE), 0)


def _critical(dof: np.ndarray) -> np.ndarray:
    """Student's t for 95%. Solving for it afresh would take longer than the intervals do."""
    return _CRITICAL(1 / dof)


def _lag_interval(
    solution: Solution, limit: np.ndarray, fall: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    lag, last = solution.lag, solution.last
    if not last:
        return lag, lag
    fallen = solution.heights.max(axis=1, keepdims=True) - solution.heights
    depth, steepness = np.sqrt(fallen / fall[:, None]), solution.gains / limit[:, None]

    def end(lag: np.ndarray, depth: np.ndarray, steepness: np.ndarray) -> np.ndarray:
        """Going up. Gains lie between steps."""
        ends = _first_over(depth, lag), _first_over(-steepness, lag - 0.5) + 0.5
        return np.minimum(np.minimum(*ends), last)

    downwards = end(last - lag, depth[:, ::-1], -steepness[:, ::-1])
    return last - downwards, end(lag, depth, steepness)


def _first_over(values: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Where each row, which is 0 at `start`, first passes 1 after that; or infinity."""
    steps, each = np.arange(values.shape[1]), np.arange(len(values))
    over = (values > 1) & (steps > start[:, None])
    first = over.argmax(axis=1)
    before = np.maximum(first - 1, start)
    inner = np.where(before > start, values[each, first - 1], 0)
    crossing = before + (first - before) * (1 - inner) / (values[each, first] - inner)
    return np.where(over.any(axis=1), crossing, np.inf)


def _noise_allowance(solution: Solution, doubt: float) -> np.ndarray | float:
    """Where the noise was taken off the sums, it may have been a third off, or `doubt` times."""
    if (noise := solution.sums.totals.get("noise")) is None:
        return 0.0
    # Up to half of a term may be noise, and it then shrinks twice as far as at the first order.
    lag, each = solution.lag.round().astype(int), np.arange(len(solution.lag))
    taken = (solution.weights(lag) @ noise)[:, None] @ solution.projection
    inverses = solution.inverses[each if len(solution.inverses) > 1 else 0, lag]
    return np.abs(taken @ inverses.swapaxes(1, 2))[:, 0] * max(1 / 3, 2 * (doubt - 1))


def _trend(moves: np.ndarray, leverage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A weighted line through each stretch's own estimate: its rise from end to end, and its p."""
    count = moves.shape[1]
    time = np.linspace(0, 1, count)[:, None]
    time = time - (time.T @ leverage) / (np.ones((1, count)) @ leverage)
    pull = leverage * time
    spread = _dot(pull, time)
    rise = _dot(time, moves) / spread
    left = time * (moves - pull * rise[:, None]) / (1 - leverage)
    dof = (_stretches(leverage) / 2).clip(1)
    chance = 2 * special.stdtr(dof, -np.abs(rise) * spread / np.sqrt(_dot(left, left)))
    return rise[:, 0], chance[:, 0]


def _stretches(leverage: np.ndarray) -> np.ndarray:
    """How many equal ones would share what is known as these do."""
    return (np.ones(leverage.shape[1]) @ leverage) ** 2 / _dot(leverage, leverage)


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Over the stretches."""
    return np.vecdot(left.mT, right.mT)
