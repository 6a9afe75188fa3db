"""All that a site has to say of its cells."""

from dataclasses import dataclass, replace

from msgspec import structs

from decoder.cells.recording_site import RecordingSite
from decoder.cells.verdict import Aim, Judgement, judge
from decoder.fitting.estimator import CellFits
from decoder.notices import Notice, add_notices, warning
from decoder.results import CycleAverage, Fault, fault_notice
from decoder.signal.head import LATE_HEAD


@dataclass(frozen=True)
class SiteFindings:
    cells: list[CellFits]
    judgements: list[Judgement]
    cycles: list[CycleAverage]
    faults: list[Fault]
    notices: list[Notice]  # about all its cells


def findings(site: RecordingSite, aim: Aim, only: str | None = None) -> SiteFindings:
    """With `only`, as after a trial, the local fits and the cycles are just that condition's."""
    estimator, fault_detector = site.estimator, site.fault_detector
    cells = estimator.fits(only)
    aim = replace(aim, acceptance=max(estimator.trials, 1) / max(site.count.presented, 1))
    doubts = [warning("head-term-missing", LATE_HEAD)] if site.head_came_late else []
    if text := fault_detector.velocity.steady_error():
        doubts.insert(0, warning("velocity-scale", text))
    faults = [structs.replace(fault) for fault in fault_detector.faults]
    by_cell: dict[str | None, list[Fault]] = {}
    for fault in faults:
        by_cell.setdefault(fault.cell, []).append(fault)
    shared, judgements = by_cell.get(None, []), []
    for cell, signs in zip(cells, fault_detector.isolation.warnings, strict=True):
        own = by_cell.get(cell.rls.fit.cell, [])
        lasting = [fault.text for fault in own + shared if fault.stop_s is None]
        judgements.append(judge(cell, aim, lasting, [each.text for each in doubts]))
        add_notices(judgements[-1].progress, [*map(fault_notice, own), *signs.values()])
    cycles = estimator.cycle_averages(cells, only)
    return SiteFindings(cells, judgements, cycles, faults, [*doubts, *map(fault_notice, shared)])
