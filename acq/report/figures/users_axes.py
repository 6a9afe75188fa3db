"""The panels of a figure that is drawn in a notebook, and not for a report."""

from typing import Any

import numpy as np

from decoder.settings import FitError

_LARGER = 1.5  # a notebook's text is larger than that of a journal's figure


class UsersAxes:
    """`given` is None for a new figure, one axes to fill or divide, or an axes for each panel."""

    def __init__(self, given: Any) -> None:
        self._given = given
        self.grid: Any = None

    def panels(self, rows: int, columns: int, size: tuple[float, float], options: Any) -> Any:
        if self._given is None:
            from matplotlib import pyplot

            figure = pyplot.figure(
                figsize=(_LARGER * size[0], _LARGER * size[1]), layout="constrained"
            )
            self.grid = figure.subplots(rows, columns, squeeze=False, **options)
            return self.grid
        given = np.ravel(self._given)
        if not all(hasattr(each, "get_subplotspec") for each in given):
            raise FitError("axes takes matplotlib's axes, as pyplot.subplots gives them")
        if len(given) == rows * columns:
            self.grid = given.reshape(rows, columns)
        elif len(given) == 1 and (place := given[0].get_subplotspec()):
            shared = {key: options.pop(key) for key in ("sharex", "sharey") if key in options}
            parts = place.subgridspec(rows, columns, **options.pop("gridspec_kw", {}), **options)
            self.grid = parts.subplots(squeeze=False, **shared)
            given[0].remove()
        else:
            raise FitError(
                f"this figure has {rows} by {columns} panels; give that many axes, or one subplot "
                "to be divided"
            )
        return self.grid

    def used(self) -> Any:
        return self.grid.flat[0] if self.grid.size == 1 else self.grid.squeeze()
