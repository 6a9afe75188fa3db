"""A stabilised play cannot be written ahead, so its voltages are set on demand."""

from typing import Any

import numpy as np

from hardware.drivers.ni.axes import Axes
from hardware.limits import TICK_S
from hardware.motion import Mover


class Steering:
    """`paths` has each thing's position at every tick. Its last one holds."""

    def __init__(
        self, axes: Axes, task: Any, paths: dict[Mover, np.ndarray], shifted: frozenset[Mover]
    ) -> None:
        self._axes, self._task, self._paths = axes, task, paths
        #: What is added to the path of each thing that is stabilised.
        self.shifts = dict.fromkeys(shifted, 0j)
        self.time_s = 0.0

    def set(self, time_s: float) -> bool:
        """False if a mirror is at its limit."""
        self.time_s = time_s
        tick, fraction = divmod(time_s / TICK_S, 1)
        positions: dict[Mover, np.ndarray] = {}
        for mover, path in self._paths.items():
            ends = path[min(int(tick), len(path) - 1) :][:2]
            positions[mover] = (
                ends[:1] + fraction * (ends[-1] - ends[0]) + self.shifts.get(mover, 0)
            )
        volts = self._axes.volts(positions)[:, 0].tolist()
        self._task.write(volts if len(volts) > 1 else volts[0])
        return not self._axes.clips(positions)
