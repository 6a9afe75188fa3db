"""What the terminal, the monitor and the report all say of a fit, so that they say it alike."""

from collections.abc import Iterable, Mapping

from decoder.notices import Notice
from decoder.results import Fit, Progress, Result, RicherModel, is_within_saccades
from decoder.terms import QUANTITIES, symbols
from decoder.thresholds import CHECK_LEVEL

#: The words in headings that a reader may not know.
MEANINGS = {
    "lag": "the time by which the firing comes before the movement",
    "effective lag": "lag + M/B, which a tracker's noise hardly moves",
    "lead": "the phase by which one sine comes before another",
    "bias": "the firing rate when every term is zero",
    "CD": "the coefficient of determination (R²), the share of the firing's variance explained",
    "RLS": "recursive least squares, the fit to single trials",
    "ensemble": "the papers' least-squares fit to the averages of trials",
    "richer model": "the model with a free filter of velocity, saturation and asymmetry added",
    "instrumental variable": "a second measure of the movement, free of the tracker's noise",
    "paradigm": "one kind of experiment, such as fixation, sines or the VOR",
    "VIF": "the variance inflation factor, which is large if a term is like the other terms",
}

#: What each of the papers' checks asks of a fit to averages.
CHECKS = {
    "binomial": "the spike counts are like random draws from the fitted rate",
    "autocorrelation": "the residuals have no slow pattern",
    "cd": "the CD is high enough",
    "lag": "the CD falls on both sides of the best lag",
    "vif": "no term is too like the other terms",
    "even_residuals": "the residuals have the same size throughout",
    "unclipped": "the firing never lies flat at zero",
    "trials": "each condition has enough trials",
    "loose": "it passes the loose selection of Gomi et al. (1994)",
    "strict": "it passes the strict selection of Gomi et al. (1994)",
    "selected": "it passes the checks that the preset selects by",
}


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def vouched(progress: Progress | None) -> list[str]:
    """The verdict's `reliable`, by the names of `QUANTITIES`."""
    names = progress.reliable if progress else []
    return ["lag_ms" if name == "lag" else name for name in names]


def vouching(progress: Progress | None) -> str:
    names = vouched(progress)
    return f"the verdict vouches for {symbols(names, 'the lag')}" if names else ""


def cell_type_and_reason(progress: Progress | None) -> str:
    """Empty until the cell has converged, since the verdict then says what is missing."""
    if progress is None or progress.verdict != "converged":
        return ""
    found = progress.cell_type
    if found.name:
        return f"its type is {found.name}: {found.reason}"
    return f"it has no type: {found.reason}"


def standing(name: str, fit: Fit, progress: Progress | None) -> str:
    """In a word or two: how far one quantity can be trusted, and whether it is the goal."""
    words = ["goal"] * bool(progress and progress.term == name)
    if name in fit.undetermined:
        words.append("not determined")
    elif name in fit.unconfirmed:
        words.append("unconfirmed")
    elif name in vouched(progress):
        words.append("✓ reliable")
    return ", ".join(words)


def confirmation(fit: Fit) -> str:
    """Empty without an instrumental variable. A notice then says what would make one."""
    if not fit.instrument:
        return ""
    source = "repeated trials" if fit.instrument == "repeats" else fit.instrument
    both = {"acceleration", "lag_ms"}
    if "acceleration" not in fit.coefficients or both & set(fit.undetermined):
        return f"the instrumental variable came from the {source}"
    return f"M and the lag are confirmed by an instrumental variable from the {source}"


def richer_gain(richer: RicherModel | None) -> str:
    """Empty if the cell departs from the model, since a warning then says how, and how much."""
    if richer is None or richer.departures:
        return ""
    gain = f"{richer.gain:.1%}" if richer.gain >= 0.0005 else "nothing"
    said = f"a richer model gains {gain} on held-out data"
    if gain != "nothing" and is_within_chance(richer):
        return f"{said}, which is within chance"
    return f"{said}, and shows no departure that matters"


def is_within_chance(richer: RicherModel) -> bool:
    return richer.p > CHECK_LEVEL and not richer.departures


def reason_and_others(
    progress: Progress | None, notices: Iterable[Notice]
) -> tuple[str, list[Notice]]:
    """The verdict's reason, with the code of any notice that it quotes; and the other notices."""
    reason, notices = progress.reason if progress else "", list(dict.fromkeys(notices))
    codes = "".join(f" [{each.code}]" for each in notices if each.text in reason)
    return reason + codes, [each for each in notices if each.text not in reason]


def warnings_of_recording(result: Result) -> list[Notice]:
    """The result's `warnings`, with their codes."""
    return [each for each in result.notices if not each.cell and each.severity != "note"]


def truth_beside(fit: Fit | None, truth: Mapping[str, float]) -> dict[str, float]:
    """What this fit of a simulated cell should find, by the names of `QUANTITIES`."""
    if not (fit and is_within_saccades(fit)):
        return _with_effective_lag(truth)
    if "saccade_velocity" not in truth:  # its burst does not follow the model
        return {}
    return {
        "acceleration": 0.0,
        "velocity": truth["saccade_velocity"],
        "position": truth.get("static_position", truth["position"]),
        "bias": truth["bias"] + truth["saccade_bias"],
        "lag_ms": truth["saccade_lag_ms"],
    }


def _with_effective_lag(truth: Mapping[str, float]) -> dict[str, float]:
    if not (truth.get("velocity") and "lag_ms" in truth):
        return dict(truth)
    lead_ms = 1000 * truth.get("acceleration", 0) / truth["velocity"]
    return {**truth, "effective_lag_ms": truth["lag_ms"] + lead_ms}


def meaning(name: str) -> str:
    """Of one of the `QUANTITIES`."""
    symbol = QUANTITIES[name].symbol
    return MEANINGS.get(symbol) or f"the coefficient of {name.replace('_', ' ')}"
