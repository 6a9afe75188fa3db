"""The figures and the fitted rate of a result. The data are fitted again when first asked for."""

import sys
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

from acq.analysis.fitted_rate import fitted_rate
from acq.analysis.offline import cell_label, labels
from acq.files.toml import suggestion
from decoder.results import Result
from decoder.settings import FitError
from flocculus._inputs import FitInput


class Inspection:
    def __init__(self, inputs: Sequence[FitInput], results: Sequence[Result]) -> None:
        """Call it before the results are combined, which renames their cells."""
        self._inputs, self._labels = inputs, labels([each.name for each in inputs])
        self._behaviours = [result.behaviour for result in results]
        #: For each cell's name in the result, its input and its name there.
        self._cells = {
            cell_label(source.name, label, fit.cell) if inputs[1:] else fit.cell: (index, fit.cell)
            for index, (source, label) in enumerate(zip(inputs, self._labels, strict=True))
            for fit in results[index].fits
        }

    def figures(self, cell: str | None) -> list[str]:
        drawings = self._eye_drawings | self._cell_drawings(cell)
        return [name for name, each in drawings.items() if each.draw() is not None]

    def plot(self, figure: str, cell: str | None, axes: Any) -> Any:
        from acq.report.figures.drawing import draw_on

        drawings = self._eye_drawings if figure in self._eye_drawings else self._cell_drawings(cell)
        if figure not in drawings:
            known = self.figures(cell)
            raise FitError(f"there is no figure {figure!r}; there are {', '.join(known)}")
        if (drawn := draw_on(drawings[figure], axes)) is None:
            raise FitError(f"these data have nothing to show in the figure {figure!r}")
        return drawn

    def fitted(self, cell: str | None) -> dict[str, Any]:
        index, name = self._cell(cell)
        session = self._inputs[index].decoded()
        session.result()
        return fitted_rate(session, name, *self._inputs[index].stream())

    def _cell(self, cell: str | None) -> tuple[int, str]:
        if not self._cells:
            raise FitError("this result has no cell")
        if cell is not None and str(cell) not in self._cells:
            raise FitError(
                f"there is no cell {cell}{suggestion(str(cell), list(self._cells)[:20])}"
            )
        return self._cells[next(iter(self._cells)) if cell is None else str(cell)]

    @cached_property
    def _eye_drawings(self) -> dict[str, Any]:
        from acq.report.behaviour import comparison_drawings, eye_drawings

        labelled = zip(self._labels, self._behaviours, strict=True)
        eyes = {label: behaviour for label, behaviour in labelled if behaviour}
        found = {each.name: each for each in comparison_drawings(eyes)}
        for label, behaviour in eyes.items():
            prefix = f"{label}/" if self._inputs[1:] else ""
            found |= {prefix + each.name: each for each in eye_drawings(behaviour)}
        return found

    def _cell_drawings(self, cell: str | None) -> dict[str, Any]:
        from acq.report.figures.cell_selection import cell_drawings, fit_drawings
        from acq.report.findings import findings

        if cell is None and not self._cells:
            return {}
        index, name = self._cell(cell)
        matching = [models for models in self._files[index].cells if models[0].name == name]
        drawings = []
        for models in matching:
            drawings += [*fit_drawings(models[0]), *cell_drawings(models, findings(models))]
        return {each.name: each for each in drawings} | self._population_drawings

    @cached_property
    def _population_drawings(self) -> dict[str, Any]:
        from acq.report.figures.drawing import Drawing
        from acq.report.figures.population_figures import across_cells, readout
        from acq.report.findings import findings
        from acq.report.population import populations

        cells = [findings(models) for each in self._files for models in each.cells]
        found = list(across_cells(cells, populations(cells)))
        if score := self._files[0].result.readout:
            found.append(Drawing("readout", "", partial(readout, score)))
        return {each.name: each for each in found}

    @cached_property
    def _files(self) -> list[Any]:
        from acq.formats.progress import silent
        from acq.report import reading

        return [
            reading.read(
                source.paths[0], source.paths[1:], source.request, None, sys.maxsize, silent
            )
            if source.paths
            else reading.of_events(*source.stream(), source.request, sys.maxsize)
            for source in self._inputs
        ]
