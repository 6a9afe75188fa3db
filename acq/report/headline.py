"""What the page says first about a cell: the one fit to trust, and what went wrong."""

from typing import NamedTuple

from msgspec import structs

from acq.report.findings import Findings
from acq.report.formatting import with_interval
from acq.report.tables.listings import paradigm_row, sine_row
from acq.report.tables.table import Row
from decoder.notices import Notice, in_full, with_code
from decoder.result_table import UNCONFIRMED
from decoder.results import (
    Fit,
    Progress,
    estimates_of,
    fault_notice,
    has_numbers,
    is_within_saccades,
    leading_fit,
)
from decoder.sentences import (
    cell_type_and_reason,
    confirmation,
    meaning,
    reason_and_others,
    richer_gain,
    sentence,
    standing,
)
from decoder.terms import QUANTITIES, unit_of


class ShownEstimate(NamedTuple):
    symbol: str
    meaning: str
    unit: str
    value: str
    interval: str
    standing: str


class Headline(NamedTuple):
    estimator: str
    facts: list[str]
    reason: str
    cell_type: str
    estimates: list[ShownEstimate]
    paradigms: list[Row]
    sines: list[Row]
    checks: list[str]  # the instrumental variable and the test of fit, in sentences
    warnings: list[str]
    notes: list[str]


def headline(cell: Findings) -> Headline:
    fit = leading_fit([each.fit for each in cell.data_sets])
    facts = [] if cell.area == "all" else [cell.area]
    if fit.axis_deg is not None:
        facts.append(f"along {fit.axis_deg:.0f}°")
    if fit.cd is not None:
        facts.append(f"CD (R²) {fit.cd:.2f}")
    reason, others = reason_and_others(cell.progress, fit.notices)
    said = confirmation(fit), richer_gain(fit.richer_model)
    checks = [f"{UNCONFIRMED} {with_code(each)}" for each in others if each.code == "unconfirmed"]
    checks += [sentence(text) for text in said if text]
    rest = [each for each in problem_notices(cell) + others if each.code != "unconfirmed"]
    beside = [] if is_within_saccades(fit) else cell.paradigms
    beside = sorted(beside, key=lambda each: not is_within_saccades(each))
    rest += [
        structs.replace(notice, cell="in saccades")
        for each in filter(is_within_saccades, beside)
        for notice in each.notices
    ]
    estimator = "RLS" if fit.estimator == "rls" else "Ensemble"
    cell_type = cell_type_and_reason(cell.progress)
    return Headline(
        "Within saccades" if is_within_saccades(fit) else estimator,
        facts,
        sentence(reason),
        cell_type and sentence(cell_type),
        _estimates(fit, cell.progress),
        [paradigm_row(each, fit) for each in beside if has_numbers(each)],
        [] if is_within_saccades(fit) else list(map(sine_row, cell.cycles)),
        checks,
        [in_full(each) for each in rest if each.severity != "note"],
        [in_full(each) for each in rest if each.severity == "note"],
    )


def problem_notices(cell: Findings) -> list[Notice]:
    found = *map(fault_notice, cell.faults), *(cell.progress.notices if cell.progress else ())
    return list(dict.fromkeys(structs.replace(each, cell=None) for each in found))


def _estimates(fit: Fit, progress: Progress | None) -> list[ShownEstimate]:
    """Those that have a value. A notice says why any other has none."""
    shown = []
    for name, estimate in estimates_of(fit).items():
        if estimate.value is not None:
            value, interval = with_interval(name, estimate)
            value += UNCONFIRMED * (name in fit.unconfirmed)
            symbol, unit = QUANTITIES[name].symbol, unit_of(name, fit.units)
            trust = standing(name, fit, progress)
            shown.append(ShownEstimate(symbol, meaning(name), unit, value, interval, trust))
    return shown
