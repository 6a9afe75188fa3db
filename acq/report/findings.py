"""The numbers that a report has for each cell: small enough to pass between processes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from acq.report.responses import FittedCell, Response
from decoder.cells import tuning
from decoder.cells.model_selection import THIRD_ORDER, Models
from decoder.condition import Condition
from decoder.fitting.averages import groups
from decoder.fitting.averages.lag_scan import Average, LagScan
from decoder.fitting.averages.scan_fits import fits_of
from decoder.fitting.averages.traces import on_grid
from decoder.results import CycleAverage, Fault, Fit, Progress
from decoder.signal import filters, waveforms

#: B/M and K/M of eye motoneurons, which Shidara et al. (1993) worked out from Keller (1973).
MOTONEURONS = 67.4, 344.8


@dataclass
class DataSet:
    """One fit, and what the papers ask about it besides."""

    fit: Fit
    condition: Condition | None = None  # of a local fit
    kind: str | None = None
    groups: list[str] = field(default_factory=list)  # that have just this fit's conditions
    selected: bool = False
    cd_without: dict[str, float] = field(default_factory=dict)
    cp_of_subsets: dict[str, float] = field(default_factory=dict)
    cp_of_orders: dict[str, float] = field(default_factory=dict)
    forward: str | None = None
    third_order: Fit | None = None

    def value(self, term: str) -> float | None:
        coefficient = self.fit.coefficients.get(term)
        return coefficient.value if coefficient else None

    def ratio(self, term: str) -> float | None:
        """A coefficient over that of acceleration."""
        value, m = self.value(term), self.value("acceleration")
        return value / m if value is not None and m else None


@dataclass(frozen=True)
class Latency:
    condition: Condition
    trials: int | None
    latency_ms: float | None
    eye_latency_ms: float | None


@dataclass
class Findings:
    """One cell, with its data sets under every model."""

    name: str
    axis_deg: float | None
    simple: tuning.Rates
    complex: tuning.Rates
    timings: list[Latency]
    data_sets: list[DataSet]
    area: str = "all"
    names: tuple[str, ...] = ()  # others that it answers to: its own, and those of its file
    components: str | None = None  # where its traces were saved
    figures: list[tuple[str, str]] = field(default_factory=list)  # path without suffix, caption
    fit_figures: list[tuple[str, str]] = field(default_factory=list)  # those that open the page
    faults: list[Fault] = field(default_factory=list)
    progress: Progress | None = None
    cycles: list[CycleAverage] = field(default_factory=list)
    paradigms: list[Fit] = field(default_factory=list)

    @property
    def preferred_speed(self) -> float | None:
        return None if self.axis_deg is None else tuning.preferred_speed(self.simple, self.axis_deg)

    @property
    def latency_ms(self) -> float | None:
        """The median over the conditions in the preferred direction, or all if they have none."""
        directions = None, (self.axis_deg or 0) % 360
        along = [t for t in self.timings if t.condition.direction_deg in directions]
        if any(t.condition.pulses for t in along):  # most have few trials, and some start late
            prompt = [t for t in along if waveforms.pulses_of(t.condition)[0][0] == 0]
            along = sorted(prompt, key=lambda t: t.trials or 0)[-1:]
        found = [timing.latency_ms for timing in along if timing.latency_ms is not None]
        return median(found) if found else None


def findings(models: Sequence[FittedCell]) -> Findings:
    """`models` is one cell under each model that was fitted. The first describes its responses."""
    cell = models[0]
    responses, axis_deg = cell.responses, cell.fits[0].axis_deg
    simple = {r.condition: r.simple_rate for r in responses if r.simple_rate is not None}
    complex_rates = {r.condition: r.complex_rate for r in responses if r.complex_rate is not None}
    modulation = None if axis_deg is None else tuning.modulation(simple, axis_deg)
    modulated = modulation is None or abs(modulation) >= cell.analysis.min_modulation
    data_sets = [each for model in models for each in _data_sets(model)]
    for each in data_sets:
        checks = each.fit.checks
        each.selected = modulated and checks is not None and checks["selected"] is not False
    timings = [_timing(cell, response) for response in responses]
    return Findings(
        cell.name,
        axis_deg,
        simple,
        complex_rates,
        timings,
        data_sets,
        progress=cell.progress,
        cycles=cell.cycles,
        paradigms=cell.paradigms,
    )


def _data_sets(cell: FittedCell) -> list[DataSet]:
    analysis = cell.analysis
    third = analysis.model_copy(update={"terms": THIRD_ORDER})
    averages = {r.name: (r.average(analysis), r.average(third)) for r in cell.responses}
    kinds = {response.name: response.kind for response in cell.pooled}
    members = groups.members(kinds, analysis)
    fitted = groups.to_fit(kinds, analysis)

    def compared(data_set: DataSet, names: list[str]) -> DataSet:
        if data_set.fit.cd is not None and names:
            own, with_jerk = zip(*(averages[name] for name in names), strict=True)
            _compare(data_set, cell, own, with_jerk)
        return data_set

    global_fit, *others = (fit for fit in cell.fits if fit.scope == "global")
    same = [group for group, names in members.items() if names == list(kinds)]
    found = [
        compared(DataSet(global_fit, groups=[g for g in same if g not in fitted]), list(kinds))
    ]
    for fit in others:
        if fit.condition is None:
            found.append(DataSet(fit))
        else:
            found.append(
                compared(DataSet(fit, groups=[fit.condition]), members.get(fit.condition, []))
            )
    for response in cell.responses:
        local = DataSet(cell.local(response), response.condition, response.kind)
        found.append(compared(local, [response.name]))
    return found


def _compare(
    data_set: DataSet, cell: FittedCell, own: Sequence[Average], with_jerk: Sequence[Average]
) -> None:
    models = Models(LagScan(own, cell.apart).moments, cell.analysis.terms)
    data_set.cd_without, data_set.cp_of_subsets = models.cd_without(), models.cp_of_subsets()
    data_set.forward = models.forward_selection()
    scan = LagScan(with_jerk, cell.apart)
    third = cell.analysis.model_copy(update={"terms": THIRD_ORDER})
    (fit,) = fits_of(scan, [cell.name], third, data_set.fit.axis_deg)
    if fit.cd is not None:
        data_set.third_order = fit
        data_set.cp_of_orders = Models(scan.moments, THIRD_ORDER).cp_of_orders()


def _timing(cell: FittedCell, response: Response) -> Latency:
    grid, signals = on_grid(response.traces)
    time_ms = np.array(grid)
    velocity = signals.get("eye_vel")
    if velocity is None:
        velocity = filters.differentiate(signals["eye_pos"], 3, 2)
    eye_ms = tuning.latency_ms(time_ms, velocity)
    if eye_ms is not None:
        eye_ms = round(eye_ms - filters.delay_ms(cell.analysis.analog_filter))
    firing_ms = tuning.latency_ms(time_ms, signals["rate"])
    return Latency(response.condition, response.traces.trials, firing_ms, eye_ms)
