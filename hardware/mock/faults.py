"""What can go wrong in a simulated recording. Each fault has a random stream of its own."""

import math
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hardware.options import Options

#: The keys that each kind needs, and those that it may have, beside `start_s` and `end_s`.
_KEYS = {
    "offset_drift": ({"offset_deg", "end_s"}, set()),
    "dead_velocity": (set(), set()),
    "velocity_scale": ({"scale"}, set()),
    "spike_dropout": (set(), {"kept", "cells"}),
    "spike_fade": ({"end_s"}, {"kept", "cells"}),
    "baseline_trend": ({"change", "end_s"}, {"cells"}),
    "baseline_wander": ({"sd"}, {"memory_s", "cells"}),
    "gain_jitter": ({"sd"}, {"cells"}),
    "marker_bounce": (set(), set()),
    "dead_stimulus": (set(), set()),
    "unseen_stimulus": (set(), set()),
}
_WANDER_STEP_MS = 250


class InjectedFault(Options):
    """Something that goes wrong. docs/reference/simulation.md says what each kind does."""

    kind: Literal[
        "offset_drift",
        "dead_velocity",
        "velocity_scale",
        "spike_dropout",
        "spike_fade",
        "baseline_trend",
        "baseline_wander",
        "gain_jitter",
        "marker_bounce",
        "dead_stimulus",
        "unseen_stimulus",
    ]
    """What goes wrong."""
    start_s: float = Field(0.0, ge=0)
    """When it begins, from the first sample."""
    end_s: float | None = None
    """When it ends, or has grown to its full size."""
    cells: tuple[str, ...] = ()
    """The cells that it affects; all of them, if none is named."""
    offset_deg: tuple[float, float] = (0, 0)
    """For `offset_drift`: how far, as (horizontal, vertical)."""
    scale: float = 1.0
    """For `velocity_scale`: the factor."""
    kept: float = Field(0.0, ge=0, le=1)
    """For `spike_dropout` and `spike_fade`: the fraction of spikes that is still recorded."""
    change: float = 0.0
    """For `baseline_trend`: in spikes/s, from start to end."""
    sd: float = Field(0.0, ge=0)
    """For `baseline_wander`, in spikes/s; for `gain_jitter`, of the gain."""
    memory_s: float = Field(30.0, gt=0)
    """For `baseline_wander`: its time constant."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        needed, optional = _KEYS[self.kind]
        if missing := needed - self.model_fields_set:
            raise ValueError(f"{self.kind} needs {min(missing)}")
        if extra := self.model_fields_set - needed - optional - {"kind", "start_s", "end_s"}:
            raise ValueError(f"{self.kind} does not take {min(extra)}")
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError("end_s should be after start_s")
        return self

    def active(self, ms: np.ndarray) -> np.ndarray:
        return (1000 * self.start_s <= ms) & (ms < 1000 * (self.end_s or math.inf))

    def progress(self, ms: np.ndarray) -> np.ndarray:
        """From 0 at the start to 1 at the end, where it stays."""
        return ((ms / 1000 - self.start_s) / ((self.end_s or math.inf) - self.start_s)).clip(0, 1)


def any_active(faults: Sequence[InjectedFault], ms: np.ndarray, *kinds: str) -> np.ndarray:
    found = np.zeros(ms.shape, bool)
    for fault in faults:
        if fault.kind in kinds:
            found |= fault.active(ms)
    return found


def distort(faults: Sequence[InjectedFault], ms: np.ndarray, values: np.ndarray) -> None:
    """The tracker's faults, on noisy samples of position and velocity that were taken at `ms`."""
    for fault in faults:
        if fault.kind == "offset_drift":
            values[:, :2] += fault.progress(ms)[:, None] * fault.offset_deg
        elif fault.kind == "velocity_scale":
            values[fault.active(ms), 2:4] *= fault.scale
        elif fault.kind == "dead_velocity":
            values[fault.active(ms), 2:4] = 0


class CellFault:
    """A fault of some cells' firing, or of the electrode that records them."""

    KINDS = "spike_dropout", "spike_fade", "baseline_trend", "baseline_wander", "gain_jitter"

    def __init__(
        self, fault: InjectedFault, cell_of_unit: Sequence[str], rng: np.random.Generator
    ) -> None:
        """`cell_of_unit` has the cell of each unit."""
        self._fault, self._rng = fault, rng
        self._affected = np.array([not fault.cells or name in fault.cells for name in cell_of_unit])
        self._cells = np.flatnonzero(
            self._affected[: len(set(cell_of_unit))]
        )  # simple spikes are first
        self._deviations = self._draw()  # each cell's departure, of its gain or of its baseline
        self._step = 0  # of the wander

    def new_trial(self) -> None:
        if self._fault.kind == "gain_jitter":
            self._deviations = self._draw()

    def scale(self, ms: np.ndarray, responses: np.ndarray) -> None:
        """Change the cells' rates without their biases, a row for each of `ms`."""
        if self._fault.kind == "gain_jitter":
            responses[:, self._cells] *= 1 + self._fault.active(ms)[:, None] * self._deviations

    def shift(self, ms: np.ndarray, rates: np.ndarray) -> None:
        fault = self._fault
        if fault.kind == "baseline_trend":  # centred, so that the true bias is the mean
            rates[:, self._cells] += fault.change * (fault.progress(ms)[:, None] - 0.5)
        elif fault.kind == "baseline_wander":
            steps = ms // _WANDER_STEP_MS - self._step
            autocorrelation = math.exp(-_WANDER_STEP_MS / 1000 / fault.memory_s)
            levels = [self._deviations]
            for _ in range(steps[-1]):
                levels.append(
                    autocorrelation * levels[-1] + math.sqrt(1 - autocorrelation**2) * self._draw()
                )
            self._deviations, self._step = levels[-1], self._step + steps[-1]
            rates[:, self._cells] += fault.active(ms)[:, None] * np.array(levels)[steps]

    def thin(self, ms: np.ndarray, fired: np.ndarray) -> None:
        fault = self._fault
        if fault.kind in ("spike_dropout", "spike_fade"):
            rows, units = np.nonzero(fired & self._affected)
            depth = fault.progress if fault.kind == "spike_fade" else fault.active
            fired[rows, units] = self._rng.random(len(rows)) >= depth(ms[rows]) * (1 - fault.kept)

    def _draw(self) -> np.ndarray:
        return self._fault.sd * self._rng.standard_normal(len(self._cells))
