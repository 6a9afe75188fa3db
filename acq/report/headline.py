"""What the page says first about a cell: the one fit to trust, and what went wrong."""

from typing import NamedTuple

from acq.report.findings import Findings
from acq.report.formatting import with_interval
from decoder.results import Estimate, Fit, described, has_numbers, leading_fit
from decoder.terms import QUANTITIES, unit_of


class ShownEstimate(NamedTuple):
    symbol: str
    unit: str
    value: str
    interval: str


class Headline(NamedTuple):
    estimator: str
    facts: list[str]
    estimates: list[ShownEstimate]
    warnings: list[str]


def headline(cell: Findings) -> Headline:
    fit = leading_fit([each.fit for each in cell.data_sets])
    facts = [] if cell.area == "all" else [cell.area]
    if fit.axis_deg is not None:
        facts.append(f"along {fit.axis_deg:.0f}°")
    if fit.cd is not None:
        facts.append(f"CD {fit.cd:.2f}")
    reason = cell.progress.reason if cell.progress else None
    warnings = [text for text in dict.fromkeys(troubles(cell) + fit.warnings) if text != reason]
    return Headline(
        "RLS" if fit.estimator == "rls" else "Ensemble", facts, _estimates(fit), warnings
    )


def troubles(cell: Findings) -> list[str]:
    return [*map(described, cell.faults), *(cell.progress.warnings if cell.progress else ())]


def _estimates(fit: Fit) -> list[ShownEstimate]:
    if not has_numbers(fit):
        return []
    lag = Estimate(value=fit.lag_ms, low=fit.lag_low_ms, high=fit.lag_high_ms)
    shown = []
    for name, estimate in {**fit.coefficients, "lag_ms": lag}.items():
        value, interval = with_interval(name, estimate)
        if name in fit.undetermined:
            interval = "not determined"
        shown.append(
            ShownEstimate(QUANTITIES[name].symbol, unit_of(name, fit.units), value, interval)
        )
    return shown
