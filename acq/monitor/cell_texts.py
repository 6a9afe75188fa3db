"""What the page says of one cell, in words and numbers."""

from typing import Any

from acq.monitor.board import Board
from acq.monitor.cell import ESTIMATORS, CellEstimates
from acq.monitor.quantities import written, written_lag
from decoder.notices import in_full, with_code
from decoder.result_table import UNCONFIRMED
from decoder.results import CycleAverage, Fit, estimates_of, has_numbers, sine_estimates
from decoder.sentences import (
    cell_type_and_reason,
    confirmation,
    is_within_chance,
    meaning,
    reason_and_others,
    sentence,
    standing,
    vouching,
)
from decoder.terms import QUANTITIES, depends_on_tracker
from decoder.thresholds import LEAST_GAIN

Json = dict[str, Any]


def headings(cell: CellEstimates, truth: dict[str, float]) -> list[Json]:
    """One for each quantity's column. The page leaves out those that are `empty`."""
    found, estimated, rls = [], cell.estimated(), cell.fits.get("rls")
    for name, (place, shown) in cell.shown().items():
        heading: Json = {"name": place, "truth": written(truth[name]) if name in truth else ""}
        heading |= {each: _value(cell, each, name) for each in ESTIMATORS}
        heading["standing"] = standing(name, rls, cell.progress) if rls else ""
        heading["hint"] = meaning(name)
        found.append(heading | shown._asdict() | {"empty": name not in estimated})
    return found


def remarks(board: Board, cell: CellEstimates) -> list[tuple[str, str]]:
    """What stands under the verdict, with the gravest first. Each has a kind and a text."""
    progress, rls = cell.progress, cell.fits.get("rls")
    _, of_fit = reason_and_others(progress, cell.notices)
    found = [("urgent", in_full(each)) for each in (progress.notices if progress else ())]
    found += [("type", sentence(text)) for text in [cell_type_and_reason(progress)] if text]
    found += [("advice", text) for text in board.verdict(cell).reasons]
    serious = [*board.warnings, *(each for each in of_fit if each.severity != "note")]
    found += [("warning", in_full(each)) for each in serious]
    facts = vouching(progress), confirmation(rls) if rls else ""
    found += [("fact", sentence(text)) for text in facts if text]
    marks = [each for each in of_fit if each.code == "unconfirmed"]
    found += [("fact", f"{UNCONFIRMED} {with_code(each)}") for each in marks]
    notes = (each for each in of_fit if each.severity == "note" and each not in marks)
    found += [("note", in_full(each)) for each in notes]
    if cell.saccadic:
        found += [("note", f"In saccades: {with_code(each)}") for each in cell.saccadic.notices]
    return found + [("note", sentence(text)) for text in board.choices]


def richer_gain(cell: CellEstimates) -> Json | None:
    if (richer := cell.richer) is None:
        return None
    gain = f"gains {richer.gain:.0%}" if richer.gain > LEAST_GAIN else "gains under 1%"
    gain += ", within chance" * (richer.gain > LEAST_GAIN and is_within_chance(richer))
    return {"gain": gain, "departures": richer.departures}


def sine(cycle: CycleAverage | None) -> list[tuple[str, str]]:
    if cycle is None:
        return []
    found, rows = sine_estimates(cycle, cycle.cells[0]), {}
    by_head = found["head_sensitivity"].value is not None
    if by_head:
        rows["spikes/s per °/s of the head"] = found["head_sensitivity"]
        rows["firing leads the head, °"] = found["head_phase_deg"]
    else:  # there is room for one of the two, and the eye's gain and phase give the other
        rows["spikes/s per °/s"] = found["sensitivity"]
        rows["firing leads the eye, °"] = found["phase_deg"]
    if cycle.reference:
        rows |= {"eye's gain": cycle.gain, f"eye leads the {cycle.reference}, °": cycle.phase_deg}
    return [(name, written(each.value, each.low, each.high)) for name, each in rows.items()]


def paradigms(cell: CellEstimates) -> list[list[str]]:
    """The headings, and a row for each. M and the lag are seldom known from one paradigm."""
    fits = [] if cell.in_saccades else [fit for fit in cell.paradigms if has_numbers(fit)]
    known = {term for fit in fits for term, each in fit.coefficients.items() if each.value}
    terms = [t for t in cell.quantities if t in known - {"bias"} and not depends_on_tracker(t)]
    rows = [[str(fit.paradigm), *(_of_fit(fit, term) for term in terms)] for fit in fits]
    return [["", *(QUANTITIES[term].symbol for term in terms)], *rows] if rows else []


def saccadic(cell: CellEstimates) -> list[str]:
    """The rest of the fit within saccades, for which the table of paradigms has no columns."""
    if (fit := cell.saccadic) is None or not has_numbers(fit):
        return []
    rest = {"acceleration": "M {}", "bias": "bias {}", "lag_ms": "lag {} ms"}
    numbers = (text.format(_of_fit(fit, name)) for name, text in rest.items())
    return [f"In saccades at {fit.axis_deg:.0f}°:", *numbers]


def row(board: Board, cell: CellEstimates) -> Json:
    """Its `value` and `precision` are those of the goal's term."""
    progress, rls = cell.progress, cell.fits.get("rls")
    term = (progress and progress.term) or cell.analysis.main_term
    fits = [rls] if rls and cell.in_saccades else cell.fits.values()
    return {
        "name": cell.name,
        "verdict": board.verdict(cell).kind,
        "type": progress and progress.cell_type.name,
        "current": cell.site == board.sites - 1,
        "losing": bool(progress and progress.warnings),
        "b": cell.estimate("rls", "velocity")[0],
        "symbol": QUANTITIES[term].symbol + UNCONFIRMED * bool(rls and term in rls.unconfirmed),
        "value": cell.estimate("rls", term)[0],
        "precision": progress and progress.precision,
        "cd": next((fit.cd for fit in fits if fit.cd is not None), None),
        "remaining": progress and progress.trials_remaining,
    }


def _of_fit(fit: Fit, name: str) -> str:
    """Empty if it has no such number."""
    found = estimates_of(fit).get(name)
    if found is None or found.value is None:
        return ""
    mark = UNCONFIRMED * (name in fit.unconfirmed)
    return (written_lag if name == "lag_ms" else written)(found.value, found.low, found.high, mark)


def _value(cell: CellEstimates, estimator: str, name: str) -> str:
    fit, (value, low, high) = cell.fits.get(estimator), cell.estimate(estimator, name)
    mark = UNCONFIRMED * bool(fit and name in fit.unconfirmed)
    return (written_lag if name == "lag_ms" else written)(value, low, high, mark)
