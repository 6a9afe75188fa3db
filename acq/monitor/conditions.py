"""The conditions that the page lists, from all the paradigms of a site."""

from typing import NamedTuple

from acq.monitor.cell import CellEstimates
from decoder.cells.cut_series import CutSeries
from decoder.cells.recording_site import RecordingSite
from decoder.condition import Condition


class Listed(NamedTuple):
    condition: Condition
    series: CutSeries

    @property
    def accepted(self) -> int:
        ensemble = self.series.estimator.ensembles.get(self.condition.name)
        return ensemble.trials if ensemble else 0

    @property
    def rejected(self) -> dict[str, int]:
        return dict(self.series.count.rejected.get(self.condition.name, {}))


def listed(site: RecordingSite | None) -> dict[str, Listed]:
    """By name. Where trials do not repeat, most are not worth a row."""
    if site is None:
        return {}
    found: dict[str, Listed] = {}
    for series in dict.fromkeys([site.leading, *site.alike(), *site.established()]):
        conditions = series.count.conditions
        names = conditions if series.plan.analysis.repeats else series.estimator.averaged()
        for each in sorted((conditions[name] for name in names), key=_order):
            found.setdefault(each.name, Listed(each, series))
    return found


def default_condition(conditions: dict[str, Listed], cell: CellEstimates | None) -> str:
    """The leading series' fastest along the cell's axis, which unlike its best one stays put.

    Under a designed schedule that has few trials, so it is the waveform that has most.
    """
    if designed := [name for name, each in conditions.items() if each.condition.pulses]:
        return max(designed, key=lambda name: conditions[name].accepted)
    fit = cell.fits.get("ensemble") if cell else None
    first = next((each.series for each in conditions.values()), None)

    def rank(name: str) -> tuple[bool, bool, bool, float]:
        each, series = conditions[name]
        along = fit is not None and each.direction_deg == fit.axis_deg
        return series is first, not each.survey, along, each.speed_deg_s or 0

    return max(conditions, key=rank, default="")


def _order(each: Condition) -> tuple[bool, bool, float, float, str]:
    """By direction, and then by speed."""
    return each.survey, bool(each.pulses), each.direction_deg or 0, each.speed_deg_s or 0, each.name
