"""The delete-one-block jackknife, which gives the confidence intervals of every fit.

A recording is divided into n blocks of consecutive trials. Any estimate θ is computed from all of
them, and then once without each. Throughout this package such an array is called `replicates`. It
has the shape (1 + n, ...): first the estimate itself, then the n replicates in the order of time.

    variance(θ) = (n - 1) / n · Σ_b (θ_b - mean θ_b)²

The 95% interval is θ ± t · √variance, with Student's t for n - 1 degrees of freedom.
"""

import numpy as np
from scipy import special

from decoder.fitting import lagged
from decoder.thresholds import CHECK_LEVEL, RECORDING_PARTS


def leave_one_out(blocks: np.ndarray) -> np.ndarray:
    """From each block's sums, as (n, ...), to the total and the total without each block."""
    replicates = np.empty((1 + len(blocks), *blocks.shape[1:]), np.result_type(blocks, float))
    replicates[0] = blocks.sum(axis=0, dtype=replicates.dtype)
    np.subtract(replicates[0], blocks, out=replicates[1:])
    return replicates


def deviations(replicates: np.ndarray) -> np.ndarray:
    """As (n, ...), and scaled so that the sums of their products are the covariances."""
    count = len(replicates) - 1
    return (replicates[1:] - replicates[1:].mean(axis=0)) * np.sqrt((count - 1) / count)


def standard_error(replicates: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(deviations(replicates)).sum(axis=0))


def critical_t(dof: float) -> float:
    """The number of standard errors in half of a 95% interval."""
    return float(special.stdtrit(dof, 0.975))


def half_width(replicates: np.ndarray) -> np.ndarray:
    """Of the 95% interval. It is wider where the parts of the recording disagree."""
    within_parts = critical_t(len(replicates) - 2) * standard_error(replicates)
    return np.maximum(within_parts, half_width_between_parts(replicates))


def half_width_between_parts(replicates: np.ndarray, level: float = CHECK_LEVEL) -> np.ndarray:
    """The half-width that the scatter between long parts implies, or 0 where they agree.

    The jackknife takes its blocks to be independent, which they are not if a cell drifts. So the
    blocks are grouped into a few consecutive parts, and a one-way analysis of variance asks whether
    the parts differ by more than their blocks do. If so, the parts take the place of the blocks.
    """
    count = len(replicates) - 1
    if count < 2 * RECORDING_PARTS:
        return np.zeros(replicates.shape[1:])
    each = deviations(replicates)
    parts = np.array_split(each, RECORDING_PARTS)
    between = sum(len(part) * part.mean(axis=0) ** 2 for part in parts)
    within = np.square(each).sum(axis=0) - between
    dof_between, dof_within = RECORDING_PARTS - 1, count - RECORDING_PARTS
    limit = special.fdtri(dof_between, dof_within, 1 - level)
    differ = between / dof_between > limit * within / dof_within
    return np.where(
        differ, critical_t(dof_between) * np.sqrt(between / dof_between * (count - 1)), 0
    )


def p_value(replicates: np.ndarray) -> np.ndarray:
    """Hotelling's test of whether q estimates are all zero. The shape is (1 + n, cell, q).

        T² = θ' V⁻¹ θ,  and  T² · (n - q) / (q · (n - 1))  follows  F(q, n - q)

    An estimate that does not vary between the replicates is no evidence, and is not counted.
    """
    count, each = len(replicates) - 1, deviations(replicates)
    covariance = each.transpose(1, 2, 0) @ each.transpose(1, 0, 2)
    variances = np.diagonal(covariance, axis1=1, axis2=2)
    varies = variances > 0
    # The small addition to the diagonal lets estimates be multiples of each other.
    covariance = (
        covariance + np.eye(varies.shape[1]) * np.where(varies, 1e-9 * variances, 1)[:, None]
    )
    estimate, size = np.where(varies, replicates[0], 0), varies.sum(axis=1).clip(1)
    t_squared = np.einsum("ci,cij,cj->c", estimate, lagged.inverses(covariance), estimate)
    return special.fdtrc(size, count - size, t_squared * (count - size) / (size * (count - 1)))


def given(replicates: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Replicates as (1 + n, cell, q), less their regression on others, as (1 + n, cell)."""
    each, others = deviations(replicates), deviations(other)[..., None]
    slope = np.nan_to_num((each * others).sum(axis=0) / np.square(others).sum(axis=0))
    return replicates - slope * other[..., None]


def widened(half: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """The half-width around one point that holds 95% of another point's distribution.

    The other point is `offset` away, and its own 95% interval has the half-width `half`.
    """
    error = half / special.ndtri(0.975)
    ratio = np.fmin(np.abs(offset) / (error + 1e-30), 4)  # from 4 on, only one tail counts
    return np.abs(offset) + error * (np.sqrt(special.chndtrix(0.95, 1, ratio**2)) - ratio)
