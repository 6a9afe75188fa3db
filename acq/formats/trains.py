"""A recording's trains of spikes, as an export has them: one for each cell that was held."""

import numpy as np

from acq.events import Control, Exclusion
from acq.formats.details import Details
from hardware.layout import Unit


class Trains:
    """A unit's train is split at each new cell, and the parts are named as the fits name them."""

    def __init__(self, details: Details) -> None:
        layout, self._marks = details.start.layout, details.marks
        changes = (m for m in details.marks if isinstance(m, Control) and m.action == "new_cell")
        self._changes_us = sorted(layout.time_us(each.sample) for each in changes)
        self._layout_units = layout.units
        self.units = list(self._layout_units)
        taken = {unit.cell for unit in self._layout_units}
        for number in range(2, len(self._changes_us) + 2):
            suffix = f"#{number}"
            while any(cell + suffix in taken for cell in taken):
                suffix = f"#{suffix}"
            self.units += [Unit(unit.cell + suffix, unit.kind) for unit in self._layout_units]

    def split(self, time_us: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Each spike's index into `units`, from its index into the layout's."""
        return codes + len(self._layout_units) * np.searchsorted(self._changes_us, time_us, "right")

    def joined(self) -> dict[Unit, Unit]:
        """The layout's unit for each of `units`."""
        return {
            unit: self._layout_units[index % len(self._layout_units)]
            for index, unit in enumerate(self.units)
        }

    def held_us(self, index: int, end_us: int) -> list[tuple[int, int]]:
        """When a train's cell was on the electrode, and not left out of the fits."""
        part, own = divmod(index, len(self._layout_units))
        first, last = [0, *self._changes_us, end_us][part : part + 2]
        left_out = sorted(
            (each.start_us, end_us if each.stop_us is None else each.stop_us)
            for each in self._marks
            if isinstance(each, Exclusion) and each.cell in ("", self._layout_units[own].cell)
        )
        spans = []
        for start, stop in [*left_out, (last, last)]:
            if first < min(start, last):
                spans.append((first, min(start, last)))
            first = max(first, stop)
        return spans
