"""The terminal's view of a run, and of its result. Users' text is never taken for markup."""

from collections import Counter, defaultdict
from collections.abc import Container, Mapping, Sequence
from itertools import islice

from rich.console import Group, RenderableType
from rich.text import Text

from acq.bus.messages import Health
from acq.cli.eye_lines import eye_lines
from acq.cli.fit_tables import Truth, every_fit, label, number, one_fit_each, with_half_width
from decoder.results import (
    CellCycle,
    Fit,
    Result,
    Tally,
    described,
    eye_notes,
    leading_fit,
    tally_line,
)
from decoder.terms import QUANTITIES, unit_of

_STYLES = {"collecting": "", "converged": "green", "does_not_fit": "red", "unreliable": "red"}
_LIVE_CELLS, _RESULT_CELLS = 4, 64


def live_view(result: Result | None, health: Health | None, truth: Truth) -> RenderableType:
    alarms = [Text(alarm, style="bold red") for alarm in (health.alarms if health else ())]
    if result is None:
        return Group(Text("Waiting for the first trial. Ctrl-C stops."), *alarms)
    cells = dict(islice(_by_cell(result.fits).items(), _LIVE_CELLS))
    heading = tally_line(result.trials) + (f". Now: {health.state}" if health else "")
    if health and health.rewards and health.rewards.count:
        heading += f". Rewards: {health.rewards.count} ({health.rewards.amount})"
    table = one_fit_each([leading_fit(fits) for fits in cells.values()], truth)
    return Group(Text(heading), table, *_verdicts(result, cells), *alarms)


def result_view(result: Result, truth: Truth, all_fits: bool) -> RenderableType:
    """A row and the verdict for each cell. With `all_fits`, a row for every fit."""
    if result.behaviour and not result.fits:
        said = [Text(f"Note: {each.text}", style="dim") for each in eye_notes(result)]
        return Group(*eye_lines(result), *said, *map(_warning, result.warnings))
    everyone = _by_cell(result.fits)
    cells = everyone if all_fits else dict(islice(everyone.items(), _RESULT_CELLS))
    shown = result.fits if all_fits else [leading_fit(fits) for fits in cells.values()]
    table = every_fit(cells, truth) if all_fits else one_fit_each(shown, truth)
    notes = [*_legend(shown, all_fits), *_units(shown), *map(_sentence, result.choices)]
    notes += [described(each) for each in result.faults if each.kind == "user"]
    return Group(
        Text(tally_line(result.trials)),
        table,
        *(Text(note, style="dim") for note in notes),
        *_cycles(result, cells),
        *(eye_lines(result) if all_fits else ()),
        *_verdicts(result, cells),
        *_warnings_of_fits(result, cells, all_fits),
        *_other_cells(result, {name: everyone[name] for name in everyone if name not in cells}),
    )


def progress_line(result: Result) -> str:
    """One line for a log, where the screen cannot be redrawn."""
    trials = result.trials
    line = f"{trials.cuts[:-1]} {done(trials):>4}"
    fit = next((fit for fit in result.fits if fit.estimator == "rls"), None)
    if fit is None or fit.cd is None:
        return line
    terms = (
        f"{QUANTITIES[term].symbol} {with_half_width(c)}" for term, c in fit.coefficients.items()
    )
    return f"{line}  {fit.cell}  {'  '.join(terms)}  lag {number(fit.lag_ms, '.1f')} ms"


def done(trials: Tally) -> int:
    """How many trials, cycles or seconds there have been."""
    return round((trials.seconds if trials.cuts == "seconds" else trials.presented) or 0)


def _cycles(result: Result, cells: Container[str]) -> list[Text]:
    lines = []
    for each in result.cycles:
        line = f"{each.condition}, {each.cycles} cycles"
        if each.reference:
            against = "the stimulus" if each.reference == "stimulus" else "the opposite of the head"
            line += f": the eye has a gain of {with_half_width(each.gain)}"
            if each.phase_deg.value is not None:
                line += f" and leads {against} by {with_half_width(each.phase_deg)}°"
        lines.append(Text(line))
        lines += [
            Text(f" {own.cell}: {_sensitivity(own)}") for own in each.cells if own.cell in cells
        ]
    return lines


def _sensitivity(cell: CellCycle) -> str:
    if cell.sensitivity.value is None:
        return "the eye moves too little to compare its firing with"
    text = f"{with_half_width(cell.sensitivity)} spikes/s per °/s"
    if cell.phase_deg.value is None:
        return text
    return f"{text}, leading eye velocity by {with_half_width(cell.phase_deg)}°"


def _verdicts(result: Result, cells: Container[str]) -> list[Text]:
    lines = [_warning(text) for text in result.warnings]
    for each in result.progress:
        if each.cell in cells:
            text = f"{each.cell}: {each.verdict.replace('_', ' ')}. {_sentence(each.reason)}"
            lines.append(Text(text, style=_STYLES[each.verdict]))
            lines += [_warning(f"{each.cell}: {text}") for text in each.warnings]
    if (readout := result.readout) and readout.r2 is not None:
        text = f"R² {readout.r2:.2f} on {readout.trials} trials that it had not yet learned from"
        lines.append(Text(f"Eye velocity read out of {readout.cells} cells: {text}"))
    return lines


def _warnings_of_fits(
    result: Result, cells: Mapping[str, Sequence[Fit]], all_fits: bool
) -> list[Text]:
    """Where there is a verdict, the caveats of fits that are not shown would drown its own."""
    reasons = {each.cell: each.reason for each in result.progress}
    concerned = defaultdict(list)
    for cell, fits in cells.items():
        leading = leading_fit(fits)
        for fit in fits:
            counts = all_fits or cell not in reasons or fit is leading or fit.estimator == "rls"
            for warning in fit.warnings:
                if (counts or "the group" in warning) and warning != reasons.get(cell):
                    concerned[cell, warning].append(label(fit))
    return [
        _warning(f"{cell} ({', '.join(names)}): {text}")
        for (cell, text), names in concerned.items()
    ]


def _other_cells(result: Result, cells: Mapping[str, Sequence[Fit]]) -> list[Text]:
    """What became of those that have no row."""
    if not cells:
        return []
    progress = [each for each in result.progress if each.cell in cells]
    warned = {cell for cell, fits in cells.items() if leading_fit(fits).warnings}
    warned |= {each.cell for each in progress if each.warnings}
    verdicts = Counter(each.verdict.replace("_", " ") for each in progress)
    counts = [f"{verdict}: {count}" for verdict, count in verdicts.most_common()]
    summary = ", ".join([*counts, f"with warnings: {len(warned)}"])
    text = f"--all-fits and --json have the other {len(cells)} of the cells ({summary})."
    return [Text(text, style="yellow" if warned else "")]


def _legend(shown: Sequence[Fit], all_fits: bool) -> list[str]:
    single_trials = any(fit.estimator == "rls" for fit in shown)
    if all_fits:
        return ["± is the calibrated 95% interval."] if single_trials else []
    if single_trials:
        return ["RLS fits, ± their calibrated 95% intervals. --all-fits adds the others."]
    return ["Global ensemble fits. --all-fits adds the others."]


def _units(shown: Sequence[Fit]) -> list[str]:
    """Of the terms whose symbols are not the papers'."""
    units = (
        f"{QUANTITIES[term].symbol} is in {unit_of(term, fit.units)}"
        for fit in shown
        for term in fit.coefficients
        if term != "bias" and not QUANTITIES[term].letter
    )
    text = "; ".join(dict.fromkeys(units))
    return [f"{text}."] if text else []


def _by_cell(fits: Sequence[Fit]) -> dict[str, list[Fit]]:
    cells = defaultdict(list)
    for fit in fits:
        cells[fit.cell].append(fit)
    return cells


def _warning(text: str) -> Text:
    return Text(f"Warning: {text}", style="yellow")


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."
