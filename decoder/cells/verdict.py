"""Is this cell done? The stop rule, the terminal, the monitor and the report all ask here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from decoder.fitting.estimator import CellFits
from decoder.fitting.single_trials.reporting import RlsFit
from decoder.results import Coefficient, Progress, Verdict
from decoder.terms import depends_on_tracker, symbols
from decoder.thresholds import CHECK_LEVEL, HOPELESS_TRIALS, MOST_GAIN, PATIENCE

_CODE_OF_CHECK = {
    "model": "model-departure",
    "time": "depends-on-time",
    "smoothing": "depends-on-smoothing",
}


@dataclass(frozen=True)
class Aim:
    precision: float
    min_trials: int
    acceptance: float = 1.0  # the share of the trials to come that will be of use
    term: str | None = None  # whose precision counts; without it, the one that explains most


@dataclass(frozen=True)
class Judgement:
    progress: Progress
    final: bool  # more trials would not change the verdict


def judge(
    cell: CellFits, aim: Aim, faults: Sequence[str] = (), doubts: Sequence[str] = ()
) -> Judgement:
    """`faults` still go on and keep data out; `doubts` taint the data that are in."""
    fit, term = cell.rls.fit, aim.term or _most_explaining(cell.rls)
    term = term if fit.coefficients.get(term or "", Coefficient()).value else None
    verdict, reason, remaining = _verdict(cell, term, aim, doubts)
    if faults and verdict in ("collecting", "unreliable"):  # they can be mended, so it waits
        verdict, reason, remaining = "unreliable", faults[0], None
    progress = Progress(
        cell=fit.cell,
        verdict=verdict,
        reason=reason,
        term=term,
        precision=_precision(fit.coefficients[term]) if term else None,
        goal=aim.precision,
        trials_remaining=remaining,
        reliable=_reliable(cell.rls, aim) if verdict == "converged" else [],
    )
    out_of_patience = cell.trials >= PATIENCE * aim.min_trials
    gives_up = verdict == "unreliable" and out_of_patience and not faults
    return Judgement(progress, verdict in ("converged", "does_not_fit") or gives_up)


def _most_explaining(rls: RlsFit) -> str | None:
    """The term that modulates the firing most. The main term has the benefit of any doubt.

    No other that stands or falls with the lag is taken, unless it is the only one.
    """
    main, spreads = rls.analysis.main_term, rls.spreads
    known = {term: each for term, each in rls.fit.coefficients.items() if each.value}
    known.pop("bias", None)

    def least_modulation(term: str) -> tuple[bool, float, bool]:
        each = known[term]
        size = abs(each.value or 0)
        if term != main:
            size *= max(0, 1 - (_precision(each) or 1))
        is_plain = term == main or not (depends_on_tracker(term) or term == "slide")
        return is_plain, size * spreads.get(term, 0), term == main

    return max(known, key=least_modulation, default=None)


def _verdict(
    cell: CellFits, term: str | None, aim: Aim, doubts: Sequence[str]
) -> tuple[Verdict, str, int | None]:
    """The verdict, its reason, and the trials that remain."""
    rls, fit, trials = cell.rls, cell.rls.fit, cell.trials
    missing = aim.min_trials - trials - cell.other_cuts
    enough, patient = missing <= 0, trials < PATIENCE * aim.min_trials
    if term is None:
        why = fit.notices[0].text if fit.notices else f"the model has no term {aim.term}"
        return "unreliable" if enough else "collecting", why, None
    richer = fit.richer_model
    if enough and richer and richer.departures and richer.gain > MOST_GAIN:
        return "does_not_fit", _misfit(rls), None
    if enough and (doubts or rls.beyond):
        return "unreliable", [*doubts, *fit.warnings][0], None
    if (precision := _precision(fit.coefficients[term])) is None:
        return "collecting", "it is too early to tell", None
    known_to = f"{symbols([term])} is known to ±{_percent(precision, aim.precision)}"
    # Of the interval, one part is chance, which more trials narrow, and the other is not.
    widening = rls.widened.get(term)
    lasting = widening.half_width / abs(fit.coefficients[term].value or 1) if widening else 0
    if widening and lasting >= aim.precision:
        if patient or not widening.clear:
            return "collecting", f"{known_to}, but a check has failed, perhaps by chance", None
        if widening.check == "model":
            return "does_not_fit", _misfit(rls), None
        return "unreliable", f"{known_to}: {_text(rls, _CODE_OF_CHECK[widening.check])}", None
    too_wide = (precision - lasting) / (aim.precision - lasting)
    needed = _trials_needed(trials, too_wide, rls.analysis.forgetting)
    needed = trials + (needed - trials) * rls.worth.get(term, 1)
    if needed > HOPELESS_TRIALS and not patient:
        return *_out_of_reach(cell, aim, known_to), None
    if needed == math.inf:
        return "collecting", f"{known_to}; with this forgetting it may get no better", None
    if (short := max(needed - trials, missing)) > 0:
        remaining, unit = math.ceil(short / aim.acceptance), _unit(rls)
        more = f"{_roughly(remaining)} more {unit if remaining > 1 else unit[:-1]}"
        aimed = f"should bring it to ±{aim.precision:.0%}"
        if needed <= trials:
            aimed = f"will make the {aim.min_trials} that are asked for"
        return "collecting", f"{known_to}; {more} {aimed}", remaining
    for names, code in (fit.unconfirmed, "unconfirmed"), (fit.undetermined, "lag-undetermined"):
        if term in names:
            return "collecting" if patient else "unreliable", _text(rls, code), None
    return "converged", f"{known_to}, within the goal of ±{aim.precision:.0%}", 0


def _reliable(rls: RlsFit, aim: Aim) -> list[str]:
    """What is determined and confirmed. A widened interval counts only if it meets the goal."""
    fit, found = rls.fit, []
    doubted = {*fit.undetermined, *fit.unconfirmed}
    for term in (name for name in fit.coefficients if name != "bias"):
        precision = _precision(fit.coefficients[term])
        widening = rls.widened.get(term)
        refuted = widening and widening.half_width == math.inf
        if precision is None or refuted or (widening and precision > aim.precision):
            doubted.add(term)
        if term not in doubted:
            found.append(term)
    if fit.lag_low_ms is not None and not {"lag_ms", "acceleration"} & (
        doubted | rls.widened.keys()
    ):
        found.append("lag")
    return found


def _precision(coefficient: Coefficient) -> float | None:
    value, low, high = coefficient.value, coefficient.low, coefficient.high
    return (high - low) / 2 / abs(value) if value and low is not None and high is not None else None


def _out_of_reach(cell: CellFits, aim: Aim, known_to: str) -> tuple[Verdict, str]:
    analysis, coefficients = cell.rls.analysis, cell.rls.fit.coefficients
    chances = (each.p_calibrated for term, each in coefficients.items() if term != "bias")
    if all(p is None or p > CHECK_LEVEL for p in chances):
        reason = f"after {cell.trials} {_unit(cell.rls)}, the firing does not follow the movement"
        return "does_not_fit", f"{reason}; try another direction, or another cell"
    cure = "forget less" if analysis.forgetting < 1 else "use a stronger stimulus"
    reason = f"{known_to}, and more {_unit(cell.rls)} will not bring that to ±{aim.precision:.0%}"
    return "unreliable", f"{reason}; {cure}, name another term as the goal, or ask for less"


def _trials_needed(trials: int, ratio: float, forgetting: float) -> float:
    """In all, to narrow an interval by `ratio`. It narrows as the root of the trials remembered."""
    if forgetting == 1 or ratio <= 1:
        return trials * min(ratio, 1e3) ** 2
    faded = forgetting**trials
    share = ratio**2 * (1 - faded) / (1 + faded)  # of the most that can ever be remembered
    return math.log((1 - share) / (1 + share), forgetting) if share < 1 else math.inf


def _unit(rls: RlsFit) -> str:
    return rls.counted_in or rls.analysis.cuts


def _text(rls: RlsFit, code: str) -> str:
    return next((each.text for each in rls.fit.notices if each.code == code), "")


def _misfit(rls: RlsFit) -> str:
    other = "retinal_error" if rls.analysis.model == "eye" else "eye"
    return f"{_text(rls, 'model-departure')}; see the richer model's plots, or try --model {other}"


def _percent(share: float, goal: float) -> str:
    """With a digit more if it would look like the goal, or like nothing."""
    rounded = f"{share:.0%}"
    return f"{share:.1%}" if rounded in ("0%", f"{goal:.0%}") else rounded


def _roughly(trials: int) -> str:
    if trials > HOPELESS_TRIALS:
        return f"over {HOPELESS_TRIALS:,}"
    return f"about {int(float(f'{trials:.2g}')):,}"
