"""A cell as a report sees it: its average response to each condition, and its fits."""

from dataclasses import dataclass, field, replace

import numpy as np

from decoder.condition import Condition
from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.averages.ensemble_fits import View
from decoder.fitting.averages.lag_scan import Average
from decoder.fitting.averages.traces import Traces, average_of, on_grid, window_on
from decoder.fitting.single_trials.design import unit_vectors
from decoder.fitting.single_trials.excerpt import Excerpt
from decoder.results import CycleAverage, Fit, Progress
from decoder.settings import Analysis


@dataclass(frozen=True)
class Averaged:
    """Where a recording's response comes from."""

    ensemble: Ensemble
    unit: int
    view: View


@dataclass(frozen=True)
class Response:
    """One condition, along the cell's axis. An averaged table has only the first two fields."""

    condition: Condition
    traces: Traces
    kind: str | None = None  # one of `groups.KINDS`
    source: Averaged | None = None
    simple_rate: float | None = None  # the mean while the stimulus lasts, in spikes/s
    complex_rate: float | None = None
    raster: list[np.ndarray] = field(default_factory=list)  # each trial's spike times, in ms
    complex_raster: list[np.ndarray] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.condition.name

    def average(self, analysis: Analysis) -> Average:
        """Filtered and cut to the window, for any model that the traces have room for."""
        if self.source is None:
            return average_of(self.traces, analysis)
        ensemble, view, units = self.source.ensemble, self.source.view, np.array([self.source.unit])
        own = view.average(ensemble, units)
        if analysis == view.analysis:
            return own
        other = ensemble.along(unit_vectors(view.axis_deg), units, analysis, view.apart)
        return replace(other, usable=own.usable)

    def firing_ms(self, analysis: Analysis) -> np.ndarray:
        """The times of the rows of `average`."""
        if self.source:
            return np.array(self.source.ensemble.window.firing_ms)
        return np.array(window_on(on_grid(self.traces)[0], analysis).firing_ms)


@dataclass(frozen=True)
class FittedCell:
    """One cell under one model."""

    name: str
    analysis: Analysis
    responses: list[Response]
    fits: list[Fit]
    history: list[Fit] = field(default_factory=list)  # its global fits as trials came in
    progress: Progress | None = None
    cycles: list[CycleAverage] = field(default_factory=list)  # each with this cell alone
    excerpt: Excerpt | None = None  # if it has no responses
    apart: bool = False  # in its global fits, each condition has a baseline of its own
    rare: frozenset[str] = frozenset()  # conditions with too few trials to be in its global fit
    paradigms: list[Fit] = field(default_factory=list)
    joined: bool = False  # its RLS fit has taken in other series besides that of its responses

    @property
    def pooled(self) -> list[Response]:
        """The conditions of the global fit."""
        common = [each for each in self.responses if each.name not in self.rare]
        return [each for each in common if not each.condition.survey] or common

    def local(self, response: Response) -> Fit:
        return next(f for f in self.fits if (f.scope, f.condition) == ("local", response.name))
