"""Tables with a row for each cell, condition or fit."""

from collections.abc import Sequence

from msgspec import structs

from acq.report.findings import DataSet, Findings
from acq.report.tables.summaries import half_width
from acq.report.tables.table import ReportTable, Row, Spread, Value
from decoder.cells import tuning
from decoder.results import CycleAverage, Estimate, Fit, estimates_of, sine_estimates
from decoder.terms import QUANTITIES, unit_of


def listings(cells: Sequence[Findings]) -> list[ReportTable]:
    return [
        ReportTable(
            "cells",
            "Cells",
            "Modulation is the rate for rightward less leftward motion (h), and upward less "
            "downward (v), in spikes/s. The complex spikes' axis is the one with the larger "
            f"modulation, if that is over {tuning.COMPLEX_THRESHOLD}. The latency is the median "
            "over the conditions in the preferred direction.",
            [_cell(cell) for cell in cells],
        ),
        ReportTable(
            "sines",
            "Sines",
            "The eye's gain and phase are against the stimulus, or the opposite of the head. The "
            "firing's sensitivity and phase are against eye velocity, and against head velocity "
            "where the head turns. A positive phase lead means that it comes first. ± is the "
            "calibrated 95% confidence interval.",
            [{"cell": cell.name, **sine_row(each)} for cell in cells for each in cell.cycles],
        ),
        ReportTable(
            "paradigms",
            "Paradigms",
            "",
            [_fit(cell, DataSet(fit), False) for cell in cells for fit in cell.paradigms],
        ),
        ReportTable(
            "responses", "Responses", "", [row for cell in cells for row in _responses(cell)]
        ),
        ReportTable(
            "fits", "Fits", "", [_fit(cell, each) for cell in cells for each in cell.data_sets]
        ),
    ]


def _cell(cell: Findings) -> Row:
    row: dict[str, Value] = {
        "cell": cell.name,
        "area": cell.area,
        "verdict": cell.progress.verdict if cell.progress else None,
        "cell_type": cell.progress.cell_type.name if cell.progress else None,
        "next_protocol": cell.progress.cell_type.protocol if cell.progress else None,
        "axis_deg": cell.axis_deg,
        "preferred_deg": tuning.preferred_direction(cell.simple),
        "preferred_speed_deg_s": cell.preferred_speed,
        "latency_ms": cell.latency_ms,
    }
    product = 0.0
    significant = {}
    for side, angle in ("h", 0), ("v", 90):
        simple, complex_modulation = (
            tuning.modulation(r, angle) for r in (cell.simple, cell.complex)
        )
        row |= {f"simple_{side}": simple, f"complex_{side}": complex_modulation}
        product += (simple or 0) * (complex_modulation or 0)
        if abs(complex_modulation or 0) > tuning.COMPLEX_THRESHOLD:
            significant["vertical" if angle else "horizontal"] = abs(complex_modulation or 0)
    row["complex_axis"] = max(significant, key=significant.__getitem__, default=None)
    row["reciprocal"] = product < 0 if significant else None
    return row


def sine_row(cycle: CycleAverage) -> Row:
    return {
        "condition": cycle.condition,
        "cycles": cycle.cycles,
        "frequency_hz": cycle.frequency_hz,
        "gain": spread_of(cycle.gain),
        "eye_phase_deg": spread_of(cycle.phase_deg),
        **{name: spread_of(each) for name, each in sine_estimates(cycle, cycle.cells[0]).items()},
    }


def paradigm_row(fit: Fit, whole: Fit) -> Row:
    """For the page, where it stands under the fit to the `whole` recording."""
    axis = (
        "" if round(fit.axis_deg or 0) == round(whole.axis_deg or 0) else f" at {fit.axis_deg:.0f}°"
    )
    row: dict[str, Value] = {"paradigm": f"{fit.paradigm}{axis}"}
    row["seconds"] = None if fit.seconds is None else round(fit.seconds)
    terms = {**whole.coefficients, **fit.coefficients}
    row |= {term: spread_of(fit.coefficients.get(term)) for term in terms}
    return row | {"lag_ms": estimates_of(fit)["lag_ms"], "unconfirmed": " ".join(fit.unconfirmed)}


def spread_of(estimate: Estimate | None) -> Spread:
    if estimate is None:
        return Spread(None, None)
    return Spread(estimate.value, half_width(estimate.low, estimate.high))


def _responses(cell: Findings) -> list[Row]:
    return [
        {
            "cell": cell.name,
            "condition": timing.condition.name,
            "direction_deg": timing.condition.direction_deg,
            "speed_deg_s": timing.condition.speed_deg_s,
            "shutter_s": timing.condition.shutter_s,
            "trials": timing.trials,
            "simple_rate": cell.simple.get(timing.condition),
            "complex_rate": cell.complex.get(timing.condition),
            "latency_ms": timing.latency_ms,
            "eye_latency_ms": timing.eye_latency_ms,
        }
        for timing in cell.timings
    ]


def _fit(cell: Findings, data_set: DataSet, judged: bool = True) -> Row:
    """The verdict is not about a single paradigm's fit, which is not `judged`."""
    fit = data_set.fit
    row: dict[str, Value] = {"cell": cell.name, "area": cell.area}
    row |= {k: v for k, v in structs.asdict(fit).items() if k not in _NESTED}
    for term, coefficient in fit.coefficients.items():
        for key, value in structs.asdict(coefficient).items():
            row[term if key == "value" else f"{term}_{key}"] = value
        if QUANTITIES[term].channel:
            row[f"{term}_unit"] = unit_of(term, fit.units)
    if static := fit.static_position:
        row |= {
            "static_position": static.value,
            "static_low": static.low,
            "static_high": static.high,
        }
    row |= {"undetermined": " ".join(fit.undetermined), "unconfirmed": " ".join(fit.unconfirmed)}
    if judged and cell.progress and fit.estimator == "rls":
        row |= {"goal": cell.progress.term, "reliable": " ".join(cell.progress.reliable)}
    if richer := fit.richer_model:
        row |= {"richer_gain": richer.gain, "richer_p": richer.p}
        row["departures"] = ", ".join(richer.departures)
    row["codes"] = " ".join(each.code for each in fit.notices)
    row |= {"b_over_m": data_set.ratio("velocity"), "k_over_m": data_set.ratio("position")}
    row |= {f"check_{name}": passed for name, passed in (fit.checks or {}).items()}
    row["in_summaries"] = data_set.selected
    row |= {f"cd_without_{term}": cd for term, cd in data_set.cd_without.items()}
    row |= {f"cp_{model}": cp for model, cp in data_set.cp_of_subsets.items()}
    row |= {f"cp_order_{n}": cp for n, cp in enumerate(data_set.cp_of_orders.values(), 1)}
    return row | {"forward_selection": data_set.forward, "warnings": "; ".join(fit.warnings)}


_NESTED = (
    "units",
    "cell",
    "coefficients",
    "checks",
    "warnings",
    "notices",
    "lags_ms",
    "static_position",
    "undetermined",
    "unconfirmed",
    "richer_model",
)
