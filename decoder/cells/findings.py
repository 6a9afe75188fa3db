"""All that a site has to say of its cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from msgspec import structs

from decoder.cells.cell_types import cell_type
from decoder.cells.cut_series import CutSeries
from decoder.cells.recording_site import RecordingSite
from decoder.cells.verdict import Aim, Judgement, judge
from decoder.fitting import messages
from decoder.fitting.estimator import CellFits
from decoder.fitting.global_fit import Overlap, along, determined, disagree, global_fit
from decoder.fitting.single_trials.reporting import RlsFit
from decoder.notices import Notice, add_notices, note, warning
from decoder.results import CycleAverage, Fault, Fit, fault_notice, has_numbers
from decoder.signal import paradigms
from decoder.thresholds import CHANGE_SHARE

_WHOLE_ENTERS = note("choice", "the time outside the trials and cycles enters the RLS fit too")


@dataclass(frozen=True)
class SiteFindings:
    cells: list[CellFits]
    judgements: list[Judgement]
    cycles: list[CycleAverage]
    paradigms: list[Fit]
    choices: list[Notice]
    notices: list[Notice]  # about all its cells


def findings(site: RecordingSite, aim: Aim, only: str | None = None) -> SiteFindings:
    """With `only`, as after a trial, the local fits and the cycles are just that condition's."""
    leading, choices = site.leading, list(site.leading.plan.notes)
    cells, whole = leading.estimator.fits(only), site.whole()
    own = [cell.rls for cell in cells]
    for series in site.lenders():
        other_cuts = site.other_cuts()
        overlap: Overlap = "all" if site.is_among_seconds(leading) else "none"
        for cell, other in zip(cells, series.estimator.rls_fits(only is None), strict=True):
            cell.other_cuts = other_cuts
            _report(cell, global_fit(cell.rls, other, overlap if series is whole else "some"))
    choices += [_WHOLE_ENTERS] * (whole not in (None, leading))
    choices += (whole or leading).head_notes()
    by_paradigm = _by_paradigm(site, whole, own, cells)
    saccades = site.saccades.all()
    for cell, response, fits in zip(cells, saccades, by_paradigm, strict=True):
        if response.fit and response.fires_mainly_in_saccades:
            fits.clear()
            _report(cell, response.fit)
            cell.trials, cell.other_cuts = response.fit.count, 0
        fits += [response.fit.fit] if response.fit else []

    doubts = _doubts(leading)
    faults: dict[str | None, list[Fault]] = {}
    for fault in site.faults():
        faults.setdefault(fault.cell, []).append(fault)
    shared, judgements = faults.get(None, []), []
    accepted = max(leading.estimator.trials, 1) / max(leading.count.presented, 1)
    aim, isolation = replace(aim, acceptance=accepted), leading.fault_detector.isolation.warnings
    for i, cell in enumerate(cells):
        of_cell = faults.get(cell.rls.fit.cell, [])
        lasting = [fault.text for fault in of_cell + shared if fault.stop_s is None]
        judgements.append(judge(cell, aim, lasting, [each.text for each in doubts]))
        progress = judgements[-1].progress
        progress.cell_type = cell_type(cell.rls.fit, progress, saccades[i])
        signs = [*isolation[i].values(), *_disagreements(by_paradigm[i], progress.term)]
        add_notices(progress, [*map(fault_notice, of_cell), *signs])
    return SiteFindings(
        cells,
        judgements,
        _cycles(site, cells, only),
        [fit for fits in by_paradigm for fit in fits],
        choices,
        [*doubts, *map(fault_notice, shared)],
    )


def _report(cell: CellFits, rls: RlsFit) -> None:
    cell.rls, cell.fits[1] = rls, rls.fit


def _doubts(series: CutSeries) -> list[Notice]:
    text = series.fault_detector.velocity.steady_error()
    return [warning("velocity-scale", text)] if text else []


def _cycles(site: RecordingSite, cells: list[CellFits], only: str | None) -> list[CycleAverage]:
    return [
        average
        for series in site.established()
        for average in series.estimator.cycle_averages(cells, only)
    ]


def _by_paradigm(
    site: RecordingSite, whole: CutSeries | None, own: Sequence[RlsFit], cells: Sequence[CellFits]
) -> list[list[Fit]]:
    """Each cell's fit to each paradigm, along its global axis, if there is more than one."""
    found: list[list[Fit]] = [[] for _ in cells]
    whole = whole or site.series.get("seconds")
    names = whole.estimator.paradigms() if whole else []
    has_trials = site.leading is site.series.get("trials") and not site.leading.plan.sine
    names = [name for name in names if not (has_trials and name == paradigms.TRIALS)]
    if whole is None or len(names) + has_trials < 2:
        return found
    axes_deg = np.array([round(cell.rls.fit.axis_deg or 0) for cell in cells], float) % 360
    for name in names:
        for fits, fit in zip(found, whole.estimator.paradigm_fits(name, axes_deg), strict=True):
            fits += [fit] if has_numbers(fit) else []
    for fits, each, axis_deg in zip(found, own if has_trials else (), axes_deg, strict=False):
        fits.append(
            structs.replace(along(each.fit, axis_deg) or each.fit, paradigm=paradigms.TRIALS)
        )
    return found


def _disagreements(fits: Sequence[Fit], goal: str | None) -> list[Notice]:
    """Saccades are expected to differ. So are the paradigms in which one term takes in another."""
    apart = paradigms.SACCADES, paradigms.VOR, paradigms.CANCELLATION
    found: dict[str, Notice] = {}
    for first, second in combinations((fit for fit in fits if fit.paradigm not in apart), 2):
        for term in sorted(determined(first) & determined(second)):
            one, other = first.coefficients[term], second.coefficients[term]
            values = one.value or 0, other.value or 0
            matters = abs(values[0] - values[1]) > CHANGE_SHARE * max(map(abs, values))
            if matters and disagree(one, other) and along(second, first.axis_deg):
                found.setdefault(
                    term, messages.paradigms_disagree(term, first, second, term == goal)
                )
    return list(found.values())
