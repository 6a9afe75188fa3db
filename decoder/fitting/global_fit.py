"""One answer from two fits of a cell: that of its trials or cycles, and that of all its seconds.

The seconds have every paradigm, and the time between the trials. The trials have repeats, which
are the best instrumental variable. So one fit is taken as the base, and borrows each interval that
the other knows better. It borrows nothing if the two disagree, or if either departs from the model.
"""

import math
from dataclasses import replace
from typing import Literal

from msgspec import structs

from decoder.fitting.single_trials.reporting import RlsFit, restate_widenings
from decoder.results import Coefficient, Estimate, Fit
from decoder.terms import HALVES, TERMS, depends_on_tracker
from decoder.thresholds import DISAGREEING_HALF_WIDTHS, SAME_AXIS_DEG

#: The notices that say what is known of M and the lag.
_ABOUT_THE_LAG = {
    "lag-undetermined",
    "term-in-noise",
    "terms-collinear",
    "unconfirmed",
}


#: Of the second fit's rows to the first's: it has them all, it has none, or it has some.
Overlap = Literal["all", "none", "some"]


def global_fit(own: RlsFit, whole: RlsFit, overlap: Overlap) -> RlsFit:
    """It keeps the weights of `own`, which belong to the estimator that chooses the next trial.

    Estimates from rows that do not overlap are pooled. An interval that a check has widened stays,
    unless the other fit has all the same rows, and so has been through the same check.
    """
    if whole.beyond or not determined(whole.fit):
        return own
    base, other = (whole, own) if determined(whole.fit) > determined(own.fit) else (own, whole)
    fit = structs.replace(base.fit, coefficients=dict(base.fit.coefficients), trials=own.fit.trials)
    spreads = other.spreads | base.spreads
    found = replace(own, fit=fit, widened=dict(base.widened), beyond=base.beyond, spreads=spreads)
    if (lender := along(other.fit, fit.axis_deg)) and _may_borrow(base, other, lender):
        rechecked = overlap == "all" and base is own
        for term in determined(lender) - (set() if rechecked else base.widened.keys()):
            _borrow_term(fit, lender, term, overlap == "none" and term not in other.widened)
            if fit.coefficients[term] is lender.coefficients[term]:
                _take_widening(found, other, term)
        if not (base.analysis.relative or other.analysis.relative):
            _borrow_term(fit, lender, "bias", overlap == "none")
        _borrow_lag(found, other, lender)
        restate_widenings(found)
    found.worth = {
        term: own.worth.get(term, 1)
        * max(1, half_width(own.fit.coefficients[term]) / half_width(coefficient)) ** 2
        for term, coefficient in fit.coefficients.items()
        if term in determined(own.fit) and half_width(coefficient) > 0
    }
    return found


def determined(fit: Fit) -> set[str]:
    """The terms that have an interval, apart from those that stand or fall with the lag."""
    return {
        term
        for term, coefficient in fit.coefficients.items()
        if coefficient.low is not None and term not in (*fit.undetermined, "bias")
        if not depends_on_tracker(term)
    }


def half_width(estimate: Estimate) -> float:
    if estimate.low is None or estimate.high is None:
        return math.inf
    return (estimate.high - estimate.low) / 2


def disagree(first: Estimate, second: Estimate) -> bool:
    if first.value is None or second.value is None:
        return False
    chance = math.hypot(half_width(first), half_width(second))
    return abs(first.value - second.value) > DISAGREEING_HALF_WIDTHS * chance


def along(fit: Fit, axis_deg: float | None) -> Fit | None:
    """The fit as it is along that axis, or None if its own axis is on another line."""
    apart_deg = abs(((fit.axis_deg or 0) - (axis_deg or 0) + 180) % 360 - 180)
    if apart_deg <= SAME_AXIS_DEG:
        return fit
    if apart_deg < 180 - SAME_AXIS_DEG or fit.coefficients.keys() & HALVES:
        return None
    coefficients = {
        term: _negated(each) if term != "bias" and TERMS[term].directed else each
        for term, each in fit.coefficients.items()
    }
    return structs.replace(fit, axis_deg=axis_deg, coefficients=coefficients)


def _negated(each: Coefficient) -> Coefficient:
    value, low, high = (None if x is None else -x for x in (each.value, each.high, each.low))
    return structs.replace(each, value=value, low=low, high=high)


def _may_borrow(base: RlsFit, other: RlsFit, lender: Fit) -> bool:
    if other.reaches_floor and not base.reaches_floor:  # some of the floor always gets through
        return False
    for each in base, other:
        if each.beyond or (each.fit.richer_model and each.fit.richer_model.departures):
            return False
    shared = determined(base.fit) & determined(lender)
    return not any(disagree(base.fit.coefficients[t], lender.coefficients[t]) for t in shared)


def _borrow_term(fit: Fit, lender: Fit, term: str, independent: bool) -> None:
    own, other = fit.coefficients.get(term, Coefficient()), lender.coefficients[term]
    if independent and 0 < half_width(own) * half_width(other) < math.inf:
        fit.coefficients[term] = _pooled(own, other)
    elif half_width(other) < half_width(own):
        fit.coefficients[term] = other
        fit.coefficients["bias"] = fit.coefficients.pop("bias")  # which stays the last
        fit.undetermined = [name for name in fit.undetermined if name != term]
        assumed = [each for each in lender.notices if each.code == "lag-assumed"]
        fit.notices = list(dict.fromkeys(fit.notices + assumed))


def _take_widening(found: RlsFit, other: RlsFit, name: str) -> None:
    found.widened.pop(name, None)
    found.widened |= {name: other.widened[name]} if name in other.widened else {}


def _pooled(first: Coefficient, second: Coefficient) -> Coefficient:
    """The mean of two independent estimates, weighted by the inverse of each one's variance."""
    weights = half_width(first) ** -2, half_width(second) ** -2
    value = (weights[0] * (first.value or 0) + weights[1] * (second.value or 0)) / sum(weights)
    half = sum(weights) ** -0.5
    p = math.erfc(abs(value) / half * 1.96 / math.sqrt(2))
    return Coefficient(value=value, low=value - half, high=value + half, p_calibrated=p)


def _lag(fit: Fit) -> Estimate:
    return Estimate(value=fit.lag_ms, low=fit.lag_low_ms, high=fit.lag_high_ms)


def _effective_lag(fit: Fit) -> Estimate:
    low, high = fit.effective_lag_low_ms, fit.effective_lag_high_ms
    return Estimate(value=fit.effective_lag_ms, low=low, high=high)


def _merit_of_lag(fit: Fit) -> tuple[bool, bool, bool, float]:
    """Whether it has a lag, is confirmed, and is determined; and then how precise it is."""
    has_lag = fit.lag_ms is not None and fit.lag_low_ms is not None
    is_determined = "lag_ms" not in fit.undetermined
    telling = _lag(fit) if is_determined else fit.coefficients.get("acceleration", _lag(fit))
    return has_lag, has_lag and fit.instrument is not None, is_determined, -half_width(telling)


def _borrow_lag(found: RlsFit, other: RlsFit, lender: Fit) -> None:
    """M and the lag trade off against each other, so they come from the same fit."""
    fit = found.fit
    if "lag_ms" not in found.widened:
        best = min(map(_effective_lag, (fit, lender)), key=half_width)
        fit.effective_lag_ms = best.value
        fit.effective_lag_low_ms, fit.effective_lag_high_ms = best.low, best.high
    both_confirmed = _merit_of_lag(fit)[1] and _merit_of_lag(lender)[1]
    better = _merit_of_lag(lender)[0] and _merit_of_lag(lender) > _merit_of_lag(fit)
    if not better or (both_confirmed and disagree(_lag(fit), _lag(lender))):
        return
    terms = [term for term in lender.coefficients if depends_on_tracker(term)]
    fit.coefficients |= {term: lender.coefficients[term] for term in terms}
    fit.lag_ms, fit.lag_low_ms = lender.lag_ms, lender.lag_low_ms
    fit.lag_high_ms, fit.lags_ms = lender.lag_high_ms, lender.lags_ms
    fit.instrument, fit.unconfirmed = lender.instrument, lender.unconfirmed
    fit.undetermined = [name for name in fit.undetermined if name not in (*terms, "lag_ms")]
    for name in *terms, "lag_ms":
        fit.undetermined += [name] * (name in lender.undetermined)
        _take_widening(found, other, name)
    fit.notices = [each for each in fit.notices if each.code not in _ABOUT_THE_LAG]
    fit.notices += [each for each in lender.notices if each.code in _ABOUT_THE_LAG]
