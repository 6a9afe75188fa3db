"""What is said of a fit whose numbers mean less than they seem to, and what to do then.

docs/reference/messages.md explains each code.
"""

import numpy as np

from decoder.fitting.averages.checks import MOST_VIF
from decoder.notices import Notice, note, warning
from decoder.results import Fit, RicherModel
from decoder.settings import Analysis
from decoder.terms import TERMS, symbols
from decoder.thresholds import LEAST_GAIN, SLOWEST_SACCADE_TRACKER_HZ

SILENT = warning("cell-silent", "the cell is silent: it has no spikes in the window")
CONSTANT_RATE = warning("cell-silent", "the firing rate never changes, so there is nothing to fit")
NO_TRIAL = warning("too-little-data", "no trial has been accepted")
TOO_LITTLE_AVERAGE = warning("too-little-data", "too little of the average can be used")
ALL_NOISE = warning(
    "eye-still",
    "the eye's slow movement is lost in the tracker's noise, so there is nothing to fit",
)
SINGULAR = warning(
    "terms-singular", "the terms cannot be told apart yet; record more, or vary the stimulus"
)
NO_REPEATS = warning(
    "no-average", "no condition is repeated, so there are no averages; use the RLS fit"
)
FIXATION_AVERAGE = warning(
    "no-average", "the eye only fixates, so its averages have no movement; use the RLS fit"
)
SINE_AVERAGE = warning(
    "no-average",
    "in the average of a sine, acceleration and position are collinear, and the lag cannot be "
    "estimated separately from them; use the sensitivity and the phase, or the RLS fit",
)
FEW_SACCADES = warning("too-little-data", "too few saccades have been made in its on direction")
BURST_NOT_LOCKED = warning(
    "lag-undetermined",
    "its bursts keep no clear lag to the saccades, so the fit within them means little",
)
_FLAT = warning(
    "lag-flat",
    "the lag is poorly determined: other lags fit almost as well, with other coefficients; "
    "record more trials, or fix it with --lags",
)
_NO_SLIDE = warning(
    "lag-undetermined",
    "S is not determined, nor the lag and the terms that trade off against it, so these values are "
    "those of a model without the slide; record more, or use a movement with slow and brisk parts",
)
_DEPARTURES = {
    "filter": "its firing follows velocity with another time course",
    "saturation": "its firing is not proportional to velocity",
    "asymmetry": "it responds differently in its on and off directions",
    "saccades": "its firing goes on changing after each saccade, as the slide term would make it",
    "position": "its firing is not proportional to position, or the tracker is not linear",
    "stimulus": "it follows the stimulus too, apart from the eye",
    "head": "it follows the head too, apart from the eye",
    "other eye": "it follows the other eye, or vergence",
}


def motionless(axis_deg: float | None = None) -> Notice:
    along = "" if axis_deg is None else f" along the {axis_deg:g}° axis"
    return warning("eye-still", f"the eye is motionless{along}, so there is nothing to fit")


def singular(cause: str) -> Notice:
    return warning("terms-singular", f"{cause}, so the terms cannot be told apart")


def too_few(analysis: Analysis) -> Notice:
    text = "nothing could be used yet"
    if analysis.repeats:
        text = "too few trials: RLS learns from a condition's second trial on"
    return warning("too-little-data", text)


def unmatched_group(group: str, entry: str) -> Notice:
    text = f"the group {group!r} is not fitted, because no condition matches {entry!r}"
    return warning("group-unmatched", text)


def collinear(vif: np.ndarray, analysis: Analysis) -> list[list[Notice]]:
    """For fits to averages: each cell's warning, if it has one. `vif` is (cell, term)."""
    found: list[list[Notice]] = [[] for _ in vif]
    high = vif >= MOST_VIF
    for cell in np.flatnonzero(high.any(axis=1)):
        *others, last = (analysis.terms[term] for term in np.flatnonzero(high[cell]))
        subject = f"{', '.join(others)} and {last} are" if others else f"{last} is"
        text = (
            f"{subject} collinear{'' if others else ' with the other terms'} "
            f"(VIF {np.nanmax(vif[cell]):.0f}): however good the CD, "
            f"{'their coefficients' if others else 'its coefficient'} and the lag cannot be "
            "trusted; drop a term with --terms, or use ramps"
        )
        found[cell].append(warning("terms-collinear", text))
    return found


def lag(fit: Fit, analysis: Analysis) -> list[Notice]:
    """For a fit to averages, from its best lag and the lag test."""
    if analysis.lags_ms[0] == analysis.lags_ms[1]:
        return []
    if fit.lag_ms in analysis.lags_ms:
        return [at_edge(fit)]
    return [_FLAT] if fit.checks and fit.checks["lag"] is False else []


def inseparable(collinear: list[str], noisy: list[str], sine: bool) -> list[Notice]:
    found = []
    if names := list(dict.fromkeys(collinear)):
        cause = "as they are in any sine" if sine else "in this movement"
        cure = "add ramps or a second frequency"
        if not all(TERMS[name].letter for name in names):
            cause, cure = "in this recording", "drop one with --terms"
        text = (
            f"{' and '.join(names)} are collinear, {cause}, so {symbols(names)} cannot be told "
            f"apart; {cure}"
        )
        found.append(note("terms-collinear", text))
    found += [_NO_SLIDE] * ("slide" in noisy)
    for name in (name for name in noisy if TERMS[name].channel):
        text = f"{name} hardly changes apart from the other terms, so the fit is without it"
        found.append(note("term-in-noise", f"{text}; check that channel"))
    if noisy := [name for name in noisy if TERMS[name].driven]:
        text = (
            f"{symbols(noisy)} cannot be determined, because the {' and '.join(noisy)} of this "
            f"movement {'are' if len(noisy) > 1 else 'is'} lost in the tracker's noise; use a "
            "brisker stimulus"
        )
        found.append(note("term-in-noise", text))
    return found


def at_edge(fit: Fit) -> Notice:
    text = f"the best lag, {fit.lag_ms:g} ms, is at the edge of the search; widen it with --lags"
    return warning("lag-at-edge", text)


def lesser_peak(better_ms: float) -> Notice:
    text = f"a lag of {better_ms:.0f} ms, outside the search, fits far better; widen it with --lags"
    return warning("lag-at-edge", text)


def open_lag(bound: list[str], sine: bool) -> Notice:
    too = f", nor {symbols(bound)}" if bound else ""
    if sine:
        text = f"a sine cannot determine the lag{too}; use the sensitivity and the phase"
    else:
        text = (
            f"the lag is not determined{too}, because a wide range of lags fits equally well; "
            "record more, use a brisker stimulus, or fix the lag with --lags"
        )
    return note("lag-undetermined", text)


def usual_lags_assumed(analysis: Analysis) -> Notice:
    first, last = analysis.lags_ms
    text = f"the coefficients' intervals assume that the lag is between {first} and {last} ms"
    return note("lag-assumed", text)


def unconfirmed(names: list[str], instrument: str | None) -> Notice:
    subject = symbols(names, "the lag") + (" are" if len(names) > 1 else " is")
    if instrument is None:
        cure = "to confirm, repeat trials, or record the stimulus, the head or the other eye"
    elif instrument == "repeats":
        cure = "the repeated trials are not yet alike enough to confirm it; record more"
    else:
        cure = f"the {instrument} predicts the eye too weakly to confirm it; repeat trials"
    return note(
        "unconfirmed", f"{subject} unconfirmed, and may reflect the tracker's noise; {cure}"
    )


def departs(richer: RicherModel) -> Notice:
    ways = ", and ".join(_DEPARTURES[way] for way in richer.departures)
    grounds = "a richer model predicts little better, but has other coefficients"
    if richer.gain > LEAST_GAIN:
        grounds = f"a richer model gains {richer.gain:.1%} on held-out data"
    return warning("model-departure", f"the cell departs from the model: {ways} ({grounds})")


def too_slow_for_saccades(rate_hz: float) -> Notice:
    text = (
        f"it bursts in saccades, but at {rate_hz:g} Hz the tracker is too slow to fit that; it "
        f"takes {SLOWEST_SACCADE_TRACKER_HZ} Hz or more"
    )
    return warning("saccades-too-slow", text)


def paradigms_disagree(term: str, first: Fit, second: Fit, grave: bool) -> Notice:
    one, other = (
        f"{fit.coefficients[term].value:.3g} in {fit.paradigm}" for fit in (first, second)
    )
    text = f"{symbols([term])} is {one} but {other}, so report each paradigm's own"
    return Notice("paradigms-disagree", "warning" if grave else "note", text)


def depends_on(check: str, names: list[str], grave: bool) -> Notice:
    subject = symbols(names, "the lag")
    plural = len(names) > 1
    if check == "time":
        code = "depends-on-time"
        text = (
            f"{subject} {'differ' if plural else 'differs'} between the parts of the recording, "
            "and the intervals allow for it; check the isolation and leave out the doubtful time, "
            "or set `forgetting` if the cell is learning"
        )
    else:
        code = "depends-on-smoothing"
        text = (
            f"{subject} {'depend' if plural else 'depends'} on the smoothing, and the intervals "
            "allow for it; check the tracker for noise or filtering"
        )
    return Notice(code, "warning" if grave else "note", text)
