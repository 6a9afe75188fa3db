"""Plain words for a fit whose numbers mean less than they seem to, and for what to do then."""

import numpy as np

from decoder.fitting.averages.checks import MOST_VIF
from decoder.results import Fit
from decoder.settings import Analysis
from decoder.terms import symbols

ALL_NOISE = "the eye's slow movement is lost in the tracker's noise, so there is nothing to fit"
SINGULAR = "the terms cannot be told apart yet; record more, or vary the stimulus"
NO_REPEATS = "no condition is repeated, so there are no averages; use the RLS fit"
FIXATION_AVERAGE = "the eye only fixates, so its averages have no movement; use the RLS fit"
SINE_AVERAGE = (
    "in the average of a sine, acceleration and position are collinear, and the lag is one with "
    "both; use the sensitivity and the phase, or the RLS fit"
)
_FLAT = (
    "the lag is poorly determined: other lags fit almost as well, with other coefficients; "
    "record more trials, or fix it with --lags"
)


def too_few(analysis: Analysis) -> str:
    if analysis.repeats:
        return "too few trials: RLS learns from a condition's second trial on"
    return "nothing could be used yet"


def collinear(vif: np.ndarray, analysis: Analysis) -> list[list[str]]:
    """Each cell's warning, if it has one. `vif` is (cell, term)."""
    found: list[list[str]] = [[] for _ in vif]
    high = vif >= MOST_VIF
    for cell in np.flatnonzero(high.any(axis=1)):
        *others, last = (analysis.terms[term] for term in np.flatnonzero(high[cell]))
        subject = f"{', '.join(others)} and {last} are" if others else f"{last} is"
        found[cell].append(
            f"{subject} collinear{'' if others else ' with the other terms'} "
            f"(VIF {np.nanmax(vif[cell]):.0f}): however good the CD, "
            f"{'their coefficients' if others else 'its coefficient'} and the lag cannot be "
            "trusted; drop a term with --terms, or use ramps"
        )
    return found


def inseparable(collinear: list[str], noisy: list[str], sine: bool) -> list[str]:
    found = []
    if names := list(dict.fromkeys(collinear)):
        cause = "as they are in any sine" if sine else "in this movement"
        found.append(
            f"{' and '.join(names)} are collinear, {cause}, so {symbols(names)} cannot be told "
            "apart; add ramps or a second frequency"
        )
    if noisy:
        found.append(
            f"{symbols(noisy)} cannot be determined, because the {' and '.join(noisy)} of this "
            f"movement {'are' if len(noisy) > 1 else 'is'} lost in the tracker's noise; use a "
            "brisker stimulus"
        )
    return found


def at_edge(fit: Fit) -> str:
    return f"the best lag, {fit.lag_ms:g} ms, is at the edge of the search; widen it with --lags"


def lesser_peak(better_ms: float) -> str:
    return f"a lag of {better_ms:.0f} ms, outside the search, fits far better; widen it with --lags"


def open_lag(fit: Fit, bound: list[str], edge: bool, sine: bool) -> str:
    too = ""
    if bound:
        too = f", nor {symbols(bound)}, which {'moves' if len(bound) == 1 else 'move'} with it"
    if sine:
        return f"a sine cannot determine the lag{too}; use the sensitivity and the phase"
    why = "other lags fit as well"
    if edge:
        why = f"the best, {fit.lag_ms:g} ms, is at the edge of the search"
    return (
        f"the lag is not determined{too}: {why}; record more, use a brisker stimulus, or fix the "
        "lag with --lags"
    )


def wobbly(terms: list[str]) -> str:
    return (
        f"the lag{f' and {symbols(terms)} are' if terms else ' is'} not determined: this tracker's "
        "slow wobble cannot be told from the eye's own; repeated trials would set them apart"
    )


def changing(term: str, share: float) -> str:
    return (
        f"{symbols([term])} has {'risen' if share > 0 else 'fallen'} by about {abs(share):.0%} "
        "during the recording; check the isolation, and leave out the doubtful time, or set "
        "`forgetting` if the cell is learning"
    )


def lag(fit: Fit, analysis: Analysis) -> list[str]:
    """For a fit to averages, from its best lag and the lag test."""
    if analysis.lags_ms[0] == analysis.lags_ms[1]:
        return []
    if fit.lag_ms in analysis.lags_ms:
        return [at_edge(fit)]
    return [_FLAT] if fit.checks and fit.checks["lag"] is False else []
