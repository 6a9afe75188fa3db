"""The report as one HTML page, which needs no other file, no script and no network."""

from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import jinja2
import tomli_w
from msgspec import structs

from acq.report import behaviour
from acq.report.files import FileOutcome
from acq.report.findings import DataSet, Findings
from acq.report.formatting import MEANINGS, shown_columns, words
from acq.report.headline import headline, problem_notices
from acq.report.methods.paragraph import Paragraph
from acq.report.population import MODELS
from acq.report.tables.listings import spread_of
from acq.report.tables.summaries import half_width, lowest
from acq.report.tables.table import ReportTable, Row, Spread, Value
from decoder.fitting.averages.checks import NAMES
from decoder.notices import Notice, in_full
from decoder.results import estimates_of, has_numbers, is_within_saccades, tally_line

_MOST_CELLS = 200  # that get a section without having figures


class ModelFits(NamedTuple):
    words: str
    rows: list[Row]
    warnings: list[str]


def render(
    outcomes: Sequence[FileOutcome],
    warnings: Sequence[Notice],
    tables: Sequence[ReportTable],
    figures: Sequence[tuple[str, str]],
    methods: Sequence[Paragraph],
    software: str,
    out: Path,
    eye_tables: Sequence[behaviour.EyeTable] = (),
    eye_figures: Sequence[tuple[str, str]] = (),
) -> str:
    cells = [cell for outcome in outcomes for cell in outcome.cells]
    shown = [
        cell
        for i, cell in enumerate(cells)
        if cell.figures or i < _MOST_CELLS or problem_notices(cell)
    ]
    general = [in_full(each) for each in warnings if not each.cell]  # the rest are by their cells
    failed = [f"Left out: {outcome.error}" for outcome in outcomes if outcome.error]
    return _template().render(
        software=software,
        warnings=failed + general,
        meanings=MEANINGS,
        outcomes=outcomes,
        files=_files(outcomes),
        cells=shown,
        cell_count=len(cells),
        tables=[table for table in tables if table.name not in _not_shown(cells)],
        has_responses=any(table.name == "responses" for table in tables),
        figures=[*figures, *(each for outcome in outcomes for each in outcome.figures)],
        eye_tables=eye_tables,
        eye_figures=eye_figures,
        eye_methods=behaviour.METHODS,
        methods=methods,
        settings=_settings(outcomes),
        svg_base64=lambda stem: b64encode((out / f"{stem}.svg").read_bytes()).decode(),
    )


def _not_shown(cells: Sequence[Findings]) -> set[str]:
    """The tables that are too long for a page, or that would only repeat its opening."""
    names = {"fits", "paradigms", "responses"}
    if len(cells) == 1:
        names |= {"sines"} if cells[0].timings else {"sines", "cells"}
    return names


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        shown_columns=shown_columns, headline=headline, fits_by_model=_fits_by_model
    )
    return environment.get_template("page.html")


def _files(outcomes: Sequence[FileOutcome]) -> list[Row]:
    return [
        {
            "file": " + ".join(map(str, [each.path, *each.joined])),
            "cells": len(each.cells),
            "data": tally_line(each.trials)
            if each.cells or not each.behaviour
            else "The eye alone",
            "rewards": str(each.rewards) if each.rewards.count or each.rewards.withheld else None,
            "readout_r2": each.readout.r2 if each.readout else None,
            "readout_trials": each.readout.trials if each.readout else None,
        }
        for each in outcomes
        if each.trials
    ]


def _fits_by_model(cell: Findings) -> Iterator[ModelFits]:
    """Fits without numbers get no row. Each warning is given once, with the fits it concerns."""
    for model, same in groupby(cell.data_sets, lambda each: each.fit.model):
        own, concerned = list(same), defaultdict(list)
        for each in own:
            for notice in each.fit.notices:
                if notice.severity != "note" and notice.code != "no-average":
                    concerned[notice].append(_label(each))
        about = (structs.replace(each, cell=", ".join(names)) for each, names in concerned.items())
        rows = [_fit(each) for each in own if has_numbers(each.fit)]
        yield ModelFits(MODELS[model], rows, list(map(in_full, about)))


def _fit(data_set: DataSet) -> Row:
    fit, estimates = data_set.fit, estimates_of(data_set.fit)
    row: dict[str, Value] = {"fit": _label(data_set), "trials": fit.trials}
    for term, each in fit.coefficients.items():
        row[term] = Spread(each.value, half_width(each.low, each.high))
    failed = [words(name) for name in NAMES if (fit.checks or {}).get(name) is False]
    return row | {
        "static_position": spread_of(fit.static_position),
        "lag_ms": estimates["lag_ms"],
        "effective_lag_ms": spread_of(estimates["effective_lag_ms"]),
        "unconfirmed": " ".join(fit.unconfirmed),
        "cd": fit.cd,
        "cd_held_out": fit.cd_held_out,
        "cd_ceiling": fit.cd_ceiling,
        "lowest_cp": lowest(data_set.cp_of_subsets),
        "selected": data_set.selected if fit.checks else None,
        "fails": ", ".join(failed) or None,
    }


def _label(data_set: DataSet) -> str:
    fit = data_set.fit
    if fit.scope == "local":
        return str(fit.condition)
    if is_within_saccades(fit):
        return "within saccades"
    if fit.condition:
        return f"global: {fit.condition}"
    return "RLS" if fit.estimator == "rls" else "global"


def _settings(outcomes: Sequence[FileOutcome]) -> dict[str, list[str]]:
    """Each analysis as TOML, and the files that it was used for."""
    users = defaultdict(list)
    for outcome in outcomes:
        for analysis in outcome.analyses:
            text = tomli_w.dumps(analysis.model_dump(mode="json", exclude_none=True))
            users[text].append(outcome.path.name)
    return users
