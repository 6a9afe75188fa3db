"""The terminal's view of a run, and of its result. Users' text is never taken for markup."""

from collections import Counter, defaultdict
from collections.abc import Container, Mapping, Sequence
from itertools import islice

from msgspec import structs
from rich.console import Group, RenderableType
from rich.text import Text

from acq.bus.messages import Health
from acq.cli.eye_lines import eye_lines
from acq.cli.fit_tables import (
    Truth,
    every_fit,
    label,
    one_fit_each,
    quantities_of,
    with_half_width,
    written,
)
from decoder.notices import Notice, in_full, with_code
from decoder.result_table import UNCONFIRMED
from decoder.results import (
    CellCycle,
    CycleAverage,
    Fit,
    Result,
    Tally,
    described,
    eye_notes,
    is_within_saccades,
    leading_fit,
    sine_estimates,
    tally_line,
)
from decoder.sentences import (
    MEANINGS,
    cell_type_and_reason,
    confirmation,
    meaning,
    reason_and_others,
    richer_gain,
    sentence,
    vouching,
    warnings_of_recording,
)
from decoder.terms import QUANTITIES, TERMS, unit_of

_STYLES = {"collecting": "", "converged": "green", "does_not_fit": "red", "unreliable": "red"}
_SEVERITIES = {"note": "dim", "warning": "yellow", "alarm": "bold red"}
_LIVE_CELLS, _RESULT_CELLS = 4, 64
_MOST_PARADIGM_ROWS = 24
_MOST_NAMED, _MOST_CHECK_LINES = 4, 6


def live_view(result: Result | None, health: Health | None, truth: Truth) -> RenderableType:
    alarms = [Text(alarm, style="bold red") for alarm in (health.alarms if health else ())]
    if result is None:
        return Group(Text("Waiting for the first trial. Ctrl-C stops."), *alarms)
    cells = dict(islice(_by_cell(result.fits).items(), _LIVE_CELLS))
    heading = tally_line(result.trials) + (f". Now: {health.state}" if health else "")
    if health and health.rewards and health.rewards.count:
        heading += f". Rewards: {health.rewards.count} ({health.rewards.amount})"
    shown = [leading_fit(fits) for fits in cells.values()]
    table = one_fit_each(shown, truth, _within_saccades(result.paradigms, cells))
    return Group(Text(heading), table, *_marks(shown), *_verdicts(result, cells), *alarms)


def result_view(result: Result, truth: Truth, all_fits: bool) -> RenderableType:
    """A row and the verdict for each cell. With `all_fits`, a row for every fit."""
    if result.behaviour and not result.fits:
        return Group(*eye_lines(result), *map(_notice, eye_notes(result)), *_of_recording(result))
    all_cells = _by_cell(result.fits)
    cells = all_cells if all_fits else dict(islice(all_cells.items(), _RESULT_CELLS))
    shown = result.fits if all_fits else [leading_fit(fits) for fits in cells.values()]
    paradigms = [fit for fit in result.paradigms if fit.cell in cells]
    if too_many := not all_fits and len(paradigms) > _MOST_PARADIGM_ROWS:
        paradigms = _within_saccades(paradigms, cells)
    table = (
        every_fit(cells, truth, paradigms) if all_fits else one_fit_each(shown, truth, paradigms)
    )
    notes = [*_legend([*shown, *paradigms], result, all_fits), *_units(shown)]
    notes += ["--all-fits also gives each paradigm's own fit."] * too_many
    notes += map(sentence, result.choices)
    notes += [described(each) for each in result.faults if each.kind == "user"]
    return Group(
        Text(tally_line(result.trials)),
        table,
        *_marks([*shown, *paradigms]),
        *(Text(note, style="dim") for note in notes),
        *_cycles(result, cells),
        *(eye_lines(result) if all_fits else ()),
        *_verdicts(result, cells),
        *(Text(line, style="dim") for line in _checks(shown)),
        *_notices_of_fits(result, cells, all_fits),
        *_other_cells(result, {name: all_cells[name] for name in all_cells if name not in cells}),
    )


def progress_line(result: Result) -> str:
    """One line for a log, where the screen cannot be redrawn."""
    trials = result.trials
    line = f"{trials.cuts[:-1]} {done(trials):>4}"
    fit = next((fit for fit in result.fits if fit.estimator == "rls"), None)
    if fit is None or fit.cd is None:
        return line
    values = (
        f"{QUANTITIES[name].symbol} {written(fit, name)}{' ms' * (QUANTITIES[name].unit == 'ms')}"
        for name in quantities_of([fit])
    )
    return f"{line}  {fit.cell}{', in saccades' * is_within_saccades(fit)}  {'  '.join(values)}"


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
            Text(f" {own.cell}: {_sensitivity(each, own)}")
            for own in each.cells
            if own.cell in cells
        ]
    return lines


def _within_saccades(fits: Sequence[Fit], cells: Container[str]) -> list[Fit]:
    return [fit for fit in fits if is_within_saccades(fit) and fit.cell in cells]


def _sensitivity(cycle: CycleAverage, cell: CellCycle) -> str:
    """Against the head if that turns, and against the eye if that moves."""
    found, texts = sine_estimates(cycle, cell), []
    for moving, prefix in ("head", "head_"), ("eye", ""):
        size, phase = found[f"{prefix}sensitivity"], found[f"{prefix}phase_deg"]
        if size.value is None:
            continue
        text = f"{with_half_width(size)} spikes/s per °/s"
        if phase.value is not None:
            text += f", leading {moving} velocity by {with_half_width(phase)}°"
        elif cycle.reference == "head":
            text += f" of the {moving}"
        texts.append(text)
    return "; ".join(texts) or "the eye moves too little to compare its firing with"


def _verdicts(result: Result, cells: Mapping[str, Sequence[Fit]]) -> list[Text]:
    lines = _of_recording(result)
    for each in result.progress:
        if each.cell in cells:
            reason, _ = reason_and_others(each, leading_fit(cells[each.cell]).notices)
            parts = reason, vouching(each), cell_type_and_reason(each)
            said = " ".join(map(sentence, filter(None, parts)))
            text = f"{each.cell}: {each.verdict.replace('_', ' ')}. {said}"
            lines.append(Text(text, style=_STYLES[each.verdict]))
            lines += [_notice(structs.replace(own, cell=each.cell)) for own in each.notices]
    if (readout := result.readout) and readout.r2 is not None:
        text = f"R² {readout.r2:.2f} on {readout.trials} trials that it had not yet learned from"
        lines.append(Text(f"Eye velocity read out of {readout.cells} cells: {text}"))
    return lines


def _of_recording(result: Result) -> list[Text]:
    return list(map(_notice, warnings_of_recording(result)))


def _notices_of_fits(
    result: Result, cells: Mapping[str, Sequence[Fit]], all_fits: bool
) -> list[Text]:
    """Where there is a verdict, the caveats of fits that are not shown would drown its own."""
    progress = {each.cell: each for each in result.progress}
    warned, noted = defaultdict(list), defaultdict(list)
    for cell, fits in cells.items():
        leading = leading_fit(fits)
        for fit in fits:
            counts = all_fits or cell not in progress or fit is leading or fit.estimator == "rls"
            for each in reason_and_others(progress.get(cell), fit.notices)[1]:
                if each.severity != "note" and (counts or each.code == "group-unmatched"):
                    warned[cell, each].append(label(fit))
                elif fit is leading and each.code != "unconfirmed":  # which the legend has
                    noted[each].append(cell)
    for fit in _within_saccades(result.paradigms, cells):
        for each in fit.notices if fit not in cells[fit.cell] else ():
            warned[fit.cell, each].append(label(fit))
    about = [(f"{cell} ({', '.join(names)})", each) for (cell, each), names in warned.items()]
    about += [(_listed_cells(names), each) for each, names in noted.items()]
    return [_notice(structs.replace(each, cell=names)) for names, each in about]


def _marks(fits: Sequence[Fit]) -> list[Text]:
    """What the mark on an unconfirmed number means, and what would confirm it."""
    notices = (each for fit in fits for each in fit.notices if each.code == "unconfirmed")
    texts = list(dict.fromkeys(map(with_code, notices)))
    if not texts and any(fit.unconfirmed for fit in fits):
        texts = ["marks a number that is not yet confirmed"]
    return [Text(f"{UNCONFIRMED} {text}") for text in texts]


def _checks(fits: Sequence[Fit]) -> list[str]:
    """The instrumental variable, and the test of fit. Cells that are alike share a line."""
    cells = defaultdict(list)
    for fit in fits:
        for text in confirmation(fit), richer_gain(fit.richer_model):
            cells[text].append(fit.cell)
    lines = [f"{_listed_cells(names)}: {text}." for text, names in cells.items() if text]
    return lines[:_MOST_CHECK_LINES]


def _listed_cells(cells: Sequence[str]) -> str:
    others = len(cells) - _MOST_NAMED
    return ", ".join(cells[:_MOST_NAMED]) + (f" and {others} more" if others > 0 else "")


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


def _legend(shown: Sequence[Fit], result: Result, all_fits: bool) -> list[str]:
    single_trials, lines = any(fit.estimator == "rls" for fit in shown), []
    if not all_fits:
        which = "RLS fits, to single trials" if single_trials else "Global ensemble fits"
        lines.append(f"{which}. --all-fits adds the others.")
    if single_trials:
        lines.append("Intervals are 95% confidence intervals.")
    cuts, several = result.trials.cuts, not all(map(is_within_saccades, result.paradigms))
    smooth = f"the {cuts} of one paradigm alone" if several else f"the {cuts} fitted"
    counted = dict.fromkeys(
        "the saccades fitted" if is_within_saccades(fit) else smooth for fit in shown if fit.trials
    )
    meanings = [f"n: {', or '.join(counted)}"] * bool(counted)
    for name in quantities_of(shown):
        if name in QUANTITIES:  # a recorded channel is shown under its own name
            explained = name.replace("_", " ") if name in TERMS else meaning(name)
            meanings.append(f"{QUANTITIES[name].symbol}: {explained}")
    meanings.append(f"CD: {MEANINGS['CD']}")
    return [" ".join(lines), "; ".join(meanings) + "."] if lines else ["; ".join(meanings) + "."]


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


def _notice(notice: Notice) -> Text:
    return Text(in_full(notice), style=_SEVERITIES[notice.severity])
