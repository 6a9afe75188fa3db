import re

import pytest
from rich.console import Console
from typer.testing import CliRunner

import flocculus
from acq.cli import app
from acq.cli.terminal import live_view, result_view
from decoder.notices import add_notices, alarm, warning
from decoder.results import Coefficient, Fit, Progress, Result, Tally


def printed(view):
    console = Console(width=200, color_system=None)
    with console.capture() as capture:
        console.print(view)
    return capture.get()


def rows(text):
    return [line.split() for line in text.splitlines() if re.search(r" 0\.\d\d *$", line)]


def fit_of(cell, estimator="ensemble", condition=None, value=1.5, warnings=()):
    fit = Fit(
        cell=cell,
        estimator=estimator,
        model="eye",
        scope="local" if condition else "global",
        condition=condition,
        cd=None if value is None else 0.5,
        coefficients={"velocity": Coefficient(value=value)},
    )
    add_notices(fit, [warning(code, text) for code, text in dict(warnings).items()])
    return fit


def result_of(fits, verdict="converged"):
    cells = [fit.cell for fit in fits if fit.estimator == "rls"]
    progress = [
        Progress(cell=cell, verdict=verdict, reason="that is so", goal=0.2) for cell in cells
    ]
    return Result(trials=Tally(), fits=fits, progress=progress)


def test_a_cell_gets_its_rls_fit_and_its_verdict_and_the_rest_on_request(recording):
    def fit(*flags):
        return CliRunner().invoke(app, ["fit", str(recording), *flags], env={"COLUMNS": "200"})

    result, brief = flocculus.fit(recording), fit().stdout
    ((_, _, _, _, _, velocity, *_),) = rows(brief)
    rls = result.fits[1]
    assert f"{rls.lag_ms:.0f} ({rls.lag_low_ms:.0f} to {rls.lag_high_ms:.0f})" in brief or (
        f"{rls.lag_ms:.1f} ({rls.lag_low_ms:.1f} to {rls.lag_high_ms:.1f})" in brief
    )
    assert f"{rls.effective_lag_ms:.1f}±" in brief
    assert "instrumental variable" in brief
    expected = result.fits[1].coefficients["velocity"].value
    assert float(velocity.split("±")[0]) == pytest.approx(expected, abs=0.005)
    assert f"pc1: {result.progress[0].verdict}" in brief
    names = [row[0] for row in rows(fit("--all-fits").stdout)]
    assert names == ["ensemble", "RLS", *(each.condition for each in result.fits[2:])]
    assert fit("--json").stdout == fit("--json", "--all-fits").stdout


def test_warnings_outlive_the_rows_that_are_not_printed():
    fits = [
        fit_of("a", warnings={"group-unmatched": "x is empty"}),
        fit_of("a", "rls", warnings={"a": "B has risen"}),
        fit_of("a", condition="slow", warnings={"b": "at the edge"}),
        fit_of("table"),
        fit_of("table", condition="fast", warnings={"c": "collinear"}),
    ]
    result = result_of(fits)
    add_notices(result, [warning("d", "truncated")])
    add_notices(result.progress[0], [alarm("e", "lost")])
    text = printed(result_view(result, {}, all_fits=False))
    assert [row[0] for row in rows(text)] == ["a", "table,"]
    for line in (
        "x is empty",
        "B has risen [a]",
        "table (fast): collinear",
        "Warning: truncated [d]",
    ):
        assert line in text
    assert "Alarm: a: lost [e]" in text
    assert "a (slow): at the edge" in printed(result_view(result, {}, all_fits=True))


def test_the_ensemble_stands_in_while_rls_has_no_numbers():
    result = result_of([fit_of("a", value=7.25), fit_of("a", "rls", None, None, {"a": "too few"})])
    text = printed(result_view(result, {}, all_fits=False))
    assert "7.25" in rows(text)[0]
    assert "Global ensemble fits" in text
    assert "a (RLS): too few" in text


def test_cells_that_get_no_row_are_counted_with_their_verdicts_and_warnings():
    fits = [fit_of(f"c{i}", kind) for i in range(70) for kind in ("ensemble", "rls")]
    result = result_of(fits)
    add_notices(fits[-1], [warning("a", "B has risen")])
    result.progress[-2].verdict = "unreliable"
    text = printed(result_view(result, {}, all_fits=False))
    assert len(rows(text)) == 64
    assert "other 6 of the cells (converged: 5, unreliable: 1, with warnings: 1)" in text
    assert "c69 (RLS): B has risen" in printed(result_view(result, {}, all_fits=True))
    assert len(rows(printed(live_view(result, None, {})))) == 4
