"""The numbers in the plots of all cells side by side."""

import numpy as np

from acq.monitor.board import Board
from acq.monitor.cell import CellEstimates
from acq.monitor.plots import COEFFICIENT_DECIMALS, Plot, layer, span, ticks
from acq.monitor.quantities import written
from decoder.result_table import UNCONFIRMED

_MOST_INTERVALS = 100  # any more would hide the dots
_OUTLIER_PERCENT = 1  # at each end, which the scale does not follow


def population(board: Board, chosen: CellEstimates) -> dict[str, Plot]:
    """Each cell's RLS estimates, against its number in the board's order."""
    cells = list(board.cells.values())
    numbers = np.arange(len(cells)) + 1
    verdicts = np.array([board.verdict(cell).kind for cell in cells])
    groups = {str(kind): verdicts == kind for kind in np.unique(verdicts)}
    groups["chosen"] = numbers == cells.index(chosen) + 1
    plots, fits = {}, [cell.fits["rls"] for cell in cells if "rls" in cell.fits]
    for quantity, (place, shown) in chosen.shown().items():
        value, low, high = np.array([cell.estimate("rls", quantity) for cell in cells], float).T
        known = value[np.isfinite(value)]
        plot = plots[f"all_{place}"] = Plot((0.0, len(cells) + 1.0), y_label=shown.unit)
        if not len(known):
            continue
        ends = (
            np.percentile(known, _OUTLIER_PERCENT, method="lower"),
            np.percentile(known, 100 - _OUTLIER_PERCENT, method="higher"),
        )
        plot.y = span(ends, value[groups["chosen"]], margin=0.25)
        plot.caption = f"median {written(float(np.median(known)))}"
        if marked := sum(quantity in fit.unconfirmed for fit in fits):
            plot.caption += f"{UNCONFIRMED} {marked} unconfirmed"
        for name, members in groups.items():
            plot.layers[name] = layer(numbers[members], value[members], None, COEFFICIENT_DECIMALS)
        if len(cells) <= _MOST_INTERVALS:
            plot.layers["intervals"] = ticks(numbers, low, high, COEFFICIENT_DECIMALS)
    return plots
