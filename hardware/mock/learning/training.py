"""Training a model, and following its weights towards the best that there are."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from hardware.mock.learning.model import RISES_MS, Model, TargetRamp
from hardware.mock.learning.plants import PLANTS, Plant

TEST = TargetRamp(speed=20, rise_ms=100)  # the target of the paper's figures

_CHECKPOINTS = 100
_DIVERGED_RATIO = 1e4  # a tracking error at which to stop


@dataclass(frozen=True)
class Checkpoint:
    """How things stand after some trials."""

    trials: int
    tracking_error: float  # RMS on the test target, over that of the ideal eye velocity
    distance: dict[Plant, float]  # the paper's u, from each plant's optimal weights

    @property
    def ran_away(self) -> bool:
        """An eye that stays still has an error of 1."""
        return not self.tracking_error <= 2


def optimal_weights(model: Model) -> dict[Plant, np.ndarray]:
    """For each plant, the ridge regression of the ideal command on the firing in ideal pursuit."""
    cells = len(model.weights)
    gram, sums = np.zeros((cells, cells)), np.zeros((len(PLANTS), cells))
    for speed, rise_ms in product(model.speeds, RISES_MS):
        motion = TargetRamp(speed, rise_ms)
        firing = model.firing(motion.velocity(), model.ideal_eye(motion))
        gram += firing.T @ firing
        sums += [model.ideal_command(motion, plant) for plant in PLANTS] @ firing
    return {
        plant: np.linalg.solve(gram + model.penalties[plant] * np.eye(cells), row)
        for plant, row in zip(PLANTS, sums, strict=True)
    }


def tracking_error(model: Model) -> float:
    """On the test target, with the weights held still."""
    return _relative_error(model.pursue(TEST, learn=False)[0], model.ideal_eye(TEST))


def train(model: Model, trials: int, seed: int = 0) -> Iterator[Checkpoint]:
    """Learn, with a checkpoint at the start and after each hundredth of the trials.

    Learning that diverges stops early. If it overflowed, the last figures are not finite.
    """
    rng, optima = np.random.default_rng(seed), optimal_weights(model)

    def checkpoint(done: int) -> Checkpoint:
        distance = {plant: _relative_error(model.weights, best) for plant, best in optima.items()}
        return Checkpoint(done, tracking_error(model), distance)

    yield checkpoint(0)
    for done in range(1, trials + 1):
        eye, _ = model.pursue(model.draw(rng), learn=True)
        has_diverged = not np.abs(eye).max() < _DIVERGED_RATIO * TEST.speed
        if has_diverged or done * _CHECKPOINTS // trials > (done - 1) * _CHECKPOINTS // trials:
            yield checkpoint(done)
        if has_diverged:
            return


def _relative_error(values: np.ndarray, ideal: np.ndarray) -> float:
    with np.errstate(over="ignore"):
        return float(np.linalg.norm(values - ideal) / np.linalg.norm(ideal))
