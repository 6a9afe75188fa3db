"""Stepping through fixation targets, for calibration."""

from itertools import product

import numpy as np

from acq.config.protocol import Targets
from acq.loop.director import Director, LoopContext
from acq.loop.signals import Signals
from hardware.commands import Target


class TargetSequence(Director):
    """A three-by-three grid, in a shuffled order, with a reward after each target."""

    drives = True

    def __init__(self, context: LoopContext, targets: Targets) -> None:
        super().__init__(context)
        self._hold = context.layout.samples(targets.hold_ms / 1000)
        steps = -targets.eccentricity_deg, 0.0, targets.eccentricity_deg
        grid = [Target(h, v) for h, v in product(steps, steps)]
        rng = np.random.default_rng(0)
        self._left = [grid[i] for _ in range(targets.repeats) for i in rng.permutation(len(grid))]
        self._shown: Target | None = None
        self._retried: set[Target] = set()
        self._timer = 0

    @property
    def state(self) -> str:
        return "calibrating"

    @property
    def until(self) -> int:
        return self._timer

    def watch(self, signals: Signals) -> None:
        outputs = self._outputs
        if outputs.now < self._timer:
            return
        if self._shown:
            outputs.reward(self._timer)
        self._shown = self._left.pop() if self._left else None
        self.finished = self._shown is None
        if self._shown:
            outputs.send(self._shown, self._timer)
            self._timer = outputs.now + self._hold

    def interrupt(self) -> None:
        """A target gets one more try: it may be what takes the eye off the scale."""
        if self._shown and self._shown not in self._retried:
            self._retried.add(self._shown)
            self._left.insert(0, self._shown)
        self._shown, self._timer = None, 0
