"""Testing the model against a richer one, which need not know how a cell departs from it.

The richer model adds the columns W: a free filter of velocity, saturation, asymmetry, and every
recorded channel that the model does not use. With V their instruments, r the model's residual,
and F = (Z'X)⁻¹ Z'W the part of W that the model has:

    score      s = V'r                       zero if the model is right
    weights    c = (V'W - V'X F)⁻¹ s         of W, in the richer model
    change     Δ = -F c                      of the model's own unknowns

Each column's score is tested by itself, with Bonferroni's correction. Each column's change is also
that which it makes alone, because beside the whole free filter B would have no meaning.

The gain is cross-validated. Each block is predicted by both models as fitted to the other blocks,
and the fall in its squared error is summed over the blocks.
"""

from dataclasses import dataclass

import numpy as np

from decoder.fitting import jackknife, lagged
from decoder.fitting.single_trials.solution import SumsAtLag
from decoder.thresholds import CHECK_LEVEL, RICHER_RIDGE


@dataclass(frozen=True)
class RicherFit:
    """Each array has a row for each cell. The weights and changes are NaN if it was only tested."""

    p: np.ndarray  # (cell, column)
    lag_ms: np.ndarray  # at which the test was made
    solved: np.ndarray  # (cell, replicate, unknown): the model itself, at that lag
    gain: np.ndarray  # as a share of the variance that the richer model explains
    weights: np.ndarray  # (cell, column, replicate)
    joint_changes: np.ndarray  # (cell, column, replicate, unknown): each one's part of Δ
    single_weights: np.ndarray  # (cell, column): each column's, when it alone is added
    changes: np.ndarray  # (cell, column, replicate, unknown), likewise

    @property
    def needed(self) -> np.ndarray:
        """The columns that may be what a cell lacks, once the test has shown that it lacks one."""
        fails = self.p.min(axis=1, keepdims=True) < CHECK_LEVEL
        return fails & (self.p < CHECK_LEVEL * self.p.shape[1])


def richer_fit(
    at_lag: SumsAtLag, instrument: int, axis_deg: np.ndarray, thorough: np.ndarray
) -> RicherFit:
    """Every cell is tested. The `thorough` ones, and any that fail, are fitted too."""
    unknowns, solved = at_lag.unknowns, at_lag.solved(instrument)
    size, along = unknowns.to_x.shape[1], unknowns.richer_along(axis_deg)
    to_x = np.hstack([unknowns.to_x, unknowns.richer_to_x()])
    to_z = unknowns.to_z(instrument, to_x)
    scores = (at_lag.scores(to_z[:, size:], instrument).swapaxes(0, 1) @ along).swapaxes(0, 1)
    # The lag was fitted too, which takes up a part of each score's scatter.
    tested = jackknife.given(scores, at_lag.slope(instrument))
    p = jackknife.p_value(tested.reshape(len(tested), -1, 1)).reshape(tested.shape[1:])
    p = np.fmin(tested.shape[2] * p, 1)
    changes = (*p.shape, len(solved), size)
    blanks = (np.full(shape, np.nan) for shape in (len(p), changes[:3], changes, p.shape, changes))
    fit = RicherFit(p, at_lag.lag_ms, solved.swapaxes(0, 1), *blanks)
    if len(chosen := np.flatnonzero(thorough | (p < CHECK_LEVEL).any(axis=1))):
        groups, group = np.unique(at_lag.group[chosen], return_inverse=True)
        zx, zy = to_z.T @ at_lag.zx[:, groups] @ to_x, at_lag.zy[:, chosen] @ to_z
        models = _Models(zx, group, zy, solved[:, chosen], along[chosen])
        weights, fit.gain[chosen] = models.with_all(scores[:, chosen])
        fit.weights[chosen] = weights.transpose(1, 2, 0)
        fit.joint_changes[chosen] = models.changes(weights)
        fit.single_weights[chosen], fit.changes[chosen] = models.with_each(scores[:, chosen])
    return fit


class _Models:
    """The sums that some cells' richer models need, with the model itself partialled out."""

    def __init__(
        self,
        zx: np.ndarray,
        group: np.ndarray,
        zy: np.ndarray,
        solved: np.ndarray,
        along: np.ndarray,
    ) -> None:
        size = solved.shape[2]
        in_model = lagged.inverses(zx[..., :size, :size]) @ zx[..., :size, size:]
        identity = np.broadcast_to(np.eye(along.shape[1]), zx[..., size:, size:].shape)
        # From the features' weights to the change of all the unknowns: (replicate, cell, ., .).
        change = np.concatenate([-in_model, identity], axis=2)[:, group] @ along
        zx = zx[:, group]
        self._change = change[..., :size, :]
        self._products = along.mT @ zx[..., size:, :] @ change
        sums, means = zx[0, :, :, size - 1, None], zx[0, :, None, size - 1]
        centred = zx[0] - sums * means / means[..., size - 1, None]
        self._explained = np.einsum("ci,cij,cj->c", solved[0], centred[:, :size, :size], solved[0])
        variances = np.einsum("cif,cij,cjf->cf", along, centred[:, size:, size:], along)
        # A column whose instrument is all zero, as without any saccade, keeps a weight of zero.
        absent = ~self._products.any(axis=3)
        ridge = RICHER_RIDGE * np.abs(variances) + 1e-30 + absent
        self._products *= ~absent[:, :, None]
        self._products += np.eye(along.shape[2]) * ridge[:, :, None]
        # Each left-out block's own sums, about the model that was fitted without it.
        block_zx, block_zy = zx[0] - zx[1:], zy[0] - zy[1:]
        residuals = block_zy[..., None] - block_zx[..., :size] @ solved[1:, ..., None]
        self._held_out_scores = (change[1:].mT @ residuals)[..., 0]
        self._held_out_products = change[1:].mT @ block_zx @ change[1:]

    def with_all(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The replicates of all the columns' weights together, and their cross-validated gain."""
        weights = (lagged.inverses(self._products) @ scores[..., None])[..., 0]
        fitted = (self._held_out_products @ weights[1:, ..., None])[..., 0]
        gain = np.vecdot(weights[1:], 2 * self._held_out_scores - fitted).sum(axis=0)
        return weights, gain / (np.abs(self._explained) + gain.clip(0))

    def with_each(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weight of each column alone, and the replicates of the change that it makes."""
        weights = scores / np.diagonal(self._products, axis1=2, axis2=3)
        return weights[0], self.changes(weights)

    def changes(self, weights: np.ndarray) -> np.ndarray:
        """What each column does to the model's unknowns: (cell, column, replicate, unknown)."""
        return (self._change * weights[:, :, None]).transpose(1, 3, 0, 2)
