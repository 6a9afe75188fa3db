"""Fits as tables for the terminal."""

from collections.abc import Mapping, Sequence

from rich import box
from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from decoder.estimates import with_range
from decoder.result_table import UNCONFIRMED
from decoder.results import (
    Estimate,
    Fit,
    estimates_of,
    has_numbers,
    is_within_saccades,
    leading_fit,
)
from decoder.sentences import truth_beside
from decoder.terms import QUANTITIES

Truth = Mapping[str, Mapping[str, float]]

_UNBOUNDED = 10_000  # columns of text
_LAST = {"bias": 1, "lag_ms": 2, "effective_lag_ms": 3}
_HEADINGS = {"lag_ms": "lag, ms", "effective_lag_ms": "effective\nlag, ms"}


def one_fit_each(
    fits: Sequence[Fit], truth: Truth, paradigms: Sequence[Fit] = ()
) -> RenderableType:
    """A row for each cell, over its truth if it was simulated, and over its `paradigms`."""
    table, mixed = _FitTable([*fits, *paradigms]), len({fit.estimator for fit in fits}) > 1
    for fit in fits:
        name = Text(_cell_and_axis(fit), style="bold")
        name += ", ensemble" * (mixed and fit.estimator == "ensemble")
        table.add_fit(name + ", in saccades" * is_within_saccades(fit), fit)
        table.add_truth(fit, truth)
        table.add_paradigms(fit, paradigms, truth)
    return table


def every_fit(
    cells: Mapping[str, Sequence[Fit]], truth: Truth, paradigms: Sequence[Fit] = ()
) -> RenderableType:
    table = _FitTable([*(fit for fits in cells.values() for fit in fits), *paradigms])
    for fits in cells.values():
        leading = leading_fit(fits)
        table.add_row(Text(_cell_and_axis(leading), style="bold"))
        table.add_truth(leading, truth)
        # An ensemble fit that could not be made needs no row beside an RLS fit that could.
        for fit in fits:
            if has_numbers(fit) or not (leading.estimator == "rls" and has_numbers(leading)):
                table.add_fit(Text(" " + label(fit)), fit)
                table.add_static_position(fit)
        table.add_paradigms(leading, paradigms, truth)
    return table


def label(fit: Fit) -> str:
    if is_within_saccades(fit):
        return "in saccades"
    return fit.condition or ("RLS" if fit.estimator == "rls" else "ensemble")


def with_half_width(estimate: Estimate, mark: str = "") -> str:
    value, low, high = estimate.value, estimate.low, estimate.high
    if value is None or low is None or high is None:
        return number(value) + mark
    size = max(abs(value), (high - low) / 2)
    decimals = 1 if size >= 10 else 2 if size >= 1 else 3
    return f"{value:.{decimals}f}{mark}±{(high - low) / 2:.{decimals}f}"


def written(fit: Fit, name: str) -> str:
    """One of its quantities with its interval, and with a mark if it is unconfirmed."""
    estimate = estimates_of(fit).get(name, Estimate())
    mark = UNCONFIRMED * (name in fit.unconfirmed)
    if estimate.value is None:
        return "–"
    return with_range(estimate, mark) if name == "lag_ms" else with_half_width(estimate, mark)


def quantities_of(fits: Sequence[Fit]) -> list[str]:
    """Those that any of them has a value for. The lags come last."""
    names = (name for fit in fits for name, e in estimates_of(fit).items() if e.value is not None)
    return sorted(dict.fromkeys(names), key=lambda name: _LAST.get(name, 0))


def number(value: float | None, style: str = ".3g") -> str:
    return "–" if value is None else format(value, style)


class _FitTable:
    """With a column for each quantity that any of `fits` has."""

    def __init__(self, fits: Sequence[Fit]) -> None:
        self._names = quantities_of(fits)
        self._counted = any(fit.trials for fit in fits)
        self._rows: list[tuple[Text | str, tuple[str, ...], str | None]] = []

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        """On a narrow terminal an interval goes under its value, and no number is broken."""
        table = self._table(folded=False)
        width = console.measure(table, options=options.update_width(_UNBOUNDED)).maximum
        yield table if width <= options.max_width else self._table(folded=True)

    def add_row(self, name: Text | str, *cells: str, style: str | None = None) -> None:
        self._rows.append((name, cells, style))

    def add_fit(self, name: Text, fit: Fit) -> None:
        values = (written(fit, each) for each in self._names)
        style = "dim" if fit.scope == "local" or fit.paradigm not in (None, "saccades") else None
        self.add_row(name, number(fit.trials, "d"), *values, number(fit.cd, ".2f"), style=style)

    def add_truth(self, fit: Fit, truth: Truth, name: str = " truth") -> None:
        if known := truth_beside(fit, truth.get(fit.cell.rpartition("#")[0] or fit.cell, {})):
            self.add_row(name, "", *(number(known.get(key)) for key in self._names), style="cyan")

    def add_paradigms(self, leading: Fit, paradigms: Sequence[Fit], truth: Truth) -> None:
        """Those of the same cell. The fit within saccades comes first, to be beside the smooth."""
        own = [fit for fit in paradigms if fit.cell == leading.cell and has_numbers(fit)]
        for fit in own if not is_within_saccades(leading) else ():
            if is_within_saccades(fit):
                self.add_fit(Text(f" in saccades at {fit.axis_deg:.0f}°"), fit)
                self.add_truth(fit, truth, "  truth")
        for fit in own:
            if not is_within_saccades(fit):
                self.add_fit(Text(f" {fit.paradigm} alone"), fit)

    def add_static_position(self, fit: Fit) -> None:
        if fit.static_position:
            static = with_half_width(fit.static_position)
            self.add_row("  static", "", *(static if t == "position" else "" for t in self._names))

    def _table(self, folded: bool) -> Table:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
        table.add_column("", overflow="fold")
        headings = (_HEADINGS.get(name, QUANTITIES[name].symbol) for name in self._names)
        first = 0 if self._counted else 1
        for heading in ["n", *headings, "CD"][first:]:
            table.add_column(Text(heading), justify="right", overflow="fold")
        for name, cells, style in self._rows:
            texts = [_folded(cell) if folded else cell for cell in cells[first:]]
            table.add_row(name, *texts, style=style)
        return table


def _folded(text: str) -> str:
    return text.replace("±", "\n±").replace(" (", "\n").removesuffix(")")


def _cell_and_axis(fit: Fit) -> str:
    if fit.axis_deg is None:
        return fit.cell
    if fit.axis_high_deg is None:
        return f"{fit.cell} at {fit.axis_deg:.4g}°"
    return f"{fit.cell} at {fit.axis_deg:.0f}±{fit.axis_high_deg - fit.axis_deg:.0f}°"
