"""Reading off a decoded recording, or a table, what was done to it."""

from collections import Counter
from collections.abc import Mapping, Sequence

from acq.analysis.session import Session
from acq.report.methods.procedure import Axis, Method, Procedure, Tracking
from decoder.cells.recording_site import RecordingSite
from decoder.fitting.averages.traces import Traces
from decoder.fitting.estimator import CellFits
from decoder.results import has_numbers, is_within_saccades
from decoder.settings import Analysis

_EYE = "eye_pos", "eye_vel", "eye_acc"


def of_session(session: Session, recalibrated: bool, other: Analysis | None) -> list[Procedure]:
    """One for each place of the electrode. Call it after the session's `result`."""
    layout = session.layout
    known = layout.analog_filter is not None
    tracking = Tracking(layout.rate_hz, layout.eye_delay_ms, known, recalibrated)
    sites = [site for site in session.latest if site.leading.estimator.trials]
    found = [_of_site(session, site, tracking, other) for site in sites]
    # A span belongs to the first cells that were still being recorded when it began.
    ends_s = [site.leading.estimator.recent[-1].span_us[1] / 1e6 for site in sites[:-1]]
    for fault in session.faults() if found else ():
        found[sum(end_s < fault.start_s for end_s in ends_s)].left_out.append(fault)
    return found


def of_table(
    table: Mapping[str, Sequence[Traces]], analysis: Analysis, other: Analysis | None
) -> list[Procedure]:
    given = Counter(
        tuple(name for name in _EYE if getattr(conditions[0], name) is not None)
        for conditions in table.values()
    )
    return [
        Procedure(Method(analysis, names, other_model=other), cells)
        for names, cells in given.items()
    ]


def _of_site(
    session: Session, site: RecordingSite, tracking: Tracking, other: Analysis | None
) -> Procedure:
    estimator, analysis = site.leading.estimator, site.leading.plan.analysis
    found, lenders = session.latest[site], site.lenders()
    cells = [cell for cell in found.cells if not is_within_saccades(cell.rls.fit)]
    saccadic = [fit for fit in found.paradigms if is_within_saccades(fit) and has_numbers(fit)]
    alone = (fit.paradigm for fit in found.paradigms if not is_within_saccades(fit))
    given = tuple(name for name in _EYE if name in estimator.recent[-1].sweep.signals)
    paused = [unit for unit in estimator.units.tolist() if unit in site.units.complex]
    shown, fits = estimator.shown_axes() is not None, [cell.rls.fit for cell in cells]
    step_ms = estimator.single_trials.columns.lags_ms.step
    return Procedure(
        Method(analysis, given, tracking, session.analysis.choose, site.leading.plan.sine, other),
        len(found.cells),
        presented=site.leading.count.presented,
        rejected=site.leading.count.by_reason,
        seconds=site.leading.count.seconds,
        usable_seconds=site.leading.count.usable_seconds,
        axes=Counter(_axis(cell, shown) for cell in cells),
        floored=sum(cell.rls.floored for cell in cells),
        paused=len(paused) if analysis.complex_pause_ms else 0,
        widened=sum(cell.rls.analysis.lags_ms != analysis.lags_ms for cell in cells),
        surveyed=any(each.survey for each in site.leading.count.conditions.values()),
        averaged=any(has_numbers(cell.fits[0]) for cell in found.cells),
        apart=any(cell.view and cell.view.apart for cell in cells),
        has_intervals=any(
            each.low is not None for fit in fits for each in fit.coefficients.values()
        ),
        instruments=Counter(fit.instrument for fit in fits if fit.instrument),
        unconfirmed=sum(bool(fit.unconfirmed) for fit in fits),
        searches=Counter(range(f.lags_ms[0], f.lags_ms[1] + 1, step_ms) for f in fits if f.lags_ms),
        failed_checks=Counter(each.code for fit in fits for each in fit.notices),
        smoothings_ms=Counter(fit.smoothing_ms for fit in fits if fit.smoothing_ms),
        whole_s=sum(each.count.usable_seconds for each in lenders if not each.plan.sine),
        joined_cycles=sum(each.estimator.trials for each in lenders if each.plan.sine),
        added_terms=frozenset(t for fit in fits for t in fit.coefficients)
        - {*analysis.terms, "bias"},
        has_sines=bool(found.cycles),
        turned=any(each.reference == "head" for each in found.cycles),
        paradigms=tuple(dict.fromkeys(filter(None, alone))),
        bursting=len(saccadic),
        only_bursting=len(found.cells) - len(cells),
        named=sum(bool(each.progress.cell_type.name) for each in found.judgements),
    )


def _axis(cell: CellFits, shown: bool) -> Axis:
    if cell.rls.analysis.axis_deg is not None:
        return "fixed"
    return "estimated" if cell.rls.axis_estimated else "shown" if shown else "moved"
