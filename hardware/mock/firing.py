"""From the eye and the scene to the recorded spikes."""

from collections.abc import Sequence

import numpy as np

from hardware.commands import Ramp
from hardware.mock.cells import Cell, FiringRates
from hardware.mock.faults import CellFault, InjectedFault
from hardware.mock.spikes import SpikeGenerator

_EVOKED_MS = 60, 100  # after a ramp starts


class Firing:
    """Turns rates into spikes, pauses simple spikes after complex ones, and applies the faults."""

    def __init__(
        self, cells: Sequence[Cell], faults: Sequence[InjectedFault], rng: np.random.Generator
    ) -> None:
        self._cells, self._rates = cells, FiringRates(cells)
        self.units = self._rates.units
        self._generator = SpikeGenerator(self._rates.regularities, rng)
        cell_of_unit = [unit.cell for unit in self.units]
        self._evoking_rng, self._pausing_rng = rng.spawn(2)
        self._faults = [
            CellFault(fault, cell_of_unit, rng.spawn(1)[0])
            for fault in faults
            if fault.kind in CellFault.KINDS
        ]
        # The cell of each complex unit. Those come after the simple ones, which are one a cell.
        self._with_complex_spikes = [i for i, cell in enumerate(cells) if cell.has_complex_spikes]
        self._pauses = any(cell.complex_pause_ms[1] for cell in cells)
        self._paused_until = np.zeros(len(cells), np.int64)
        self._evoked: list[tuple[int, int]] = []  # those to come: when, and which unit

    def new_trial(self, now: int, ramp: Ramp | None) -> None:
        for fault in self._faults:
            fault.new_trial()
        if ramp is None or not ramp.speed_deg_s:
            return
        for unit, index in enumerate(self._with_complex_spikes, len(self._cells)):
            cell, rng = self._cells[index], self._evoking_rng
            against = -np.cos(np.radians(ramp.direction_deg - cell.preferred_deg))
            if cell.complex_evoked and rng.random() < cell.complex_evoked * against:
                self._evoked.append((now + int(rng.integers(*_EVOKED_MS)), unit))

    def fire(self, now: int, eye: np.ndarray, scene: np.ndarray, count: int) -> np.ndarray:
        """Whether each unit (column) has a spike in each of `count` ms (rows) from `now`."""
        ms = np.arange(now, now + count)
        responses = self._rates.responses(eye, scene, count)
        for fault in self._faults:
            fault.scale(ms, responses)
        for fault in self._faults:
            fault.shift(ms, responses)
        fired = self._generator.fire(self._rates.rates(responses, eye, scene))
        if self._evoked:
            for when, unit in self._evoked:
                if when < now + count:
                    fired[when - now, unit] = True
            self._evoked = [each for each in self._evoked if each[0] >= now + count]
        if self._pauses:
            self._pause(ms, fired)
        for fault in self._faults:
            fault.thin(ms, fired)
        return fired

    def _pause(self, ms: np.ndarray, fired: np.ndarray) -> None:
        simple, climbing = fired[:, : len(self._cells)], fired[:, len(self._cells) :]
        simple &= ms[:, None] >= self._paused_until
        for row, unit in np.argwhere(climbing).tolist():
            index = self._with_complex_spikes[unit]
            pause_ms = round(self._pausing_rng.uniform(*self._cells[index].complex_pause_ms))
            simple[row : row + pause_ms, index] = False
            self._paused_until[index] = max(self._paused_until[index], ms[row] + pause_ms)
