from dataclasses import replace

import pytest

from decoder.fitting.global_fit import global_fit
from decoder.fitting.single_trials.reporting import RlsFit, Widening
from decoder.results import Coefficient, Fit
from decoder.settings import Analysis


def fitted(axis_deg=0, lag=(8, 10), confirmed=True, **terms):
    """Each term, and the lag, is a value and a half-width."""
    coefficients = {
        name: Coefficient(value=value, low=value - half, high=value + half)
        for name, (value, half) in (terms | {"bias": (90, 1)}).items()
    }
    fit = Fit(cell="a", estimator="rls", model="eye", scope="global", coefficients=coefficients)
    fit.axis_deg, fit.unconfirmed = axis_deg, [] if confirmed else ["acceleration", "lag_ms"]
    fit.instrument = "repeats" if confirmed else None
    fit.lag_ms, fit.lag_low_ms, fit.lag_high_ms = lag[0], lag[0] - lag[1], lag[0] + lag[1]
    return RlsFit(fit, Analysis())


def velocity(own, whole, overlap="some"):
    each = global_fit(own, whole, overlap).fit.coefficients["velocity"]
    return each.value, each.high - each.value


def test_the_narrower_interval_is_taken_along_the_same_line():
    own = fitted(velocity=(2, 0.5))
    assert velocity(own, fitted(velocity=(2.25, 1))) == (2, 0.5)
    assert velocity(own, fitted(velocity=(2.25, 0.25))) == (2.25, 0.25)
    assert velocity(own, fitted(180, velocity=(-2.25, 0.25))) == (2.25, 0.25)
    assert velocity(own, fitted(45, velocity=(2.25, 0.25))) == (2, 0.5)
    assert global_fit(own, fitted(velocity=(2, 0.25)), "some").worth["velocity"] == 4


def test_independent_estimates_are_pooled_by_their_precision():
    found = velocity(fitted(velocity=(2, 0.3)), fitted(velocity=(2.5, 0.4)), overlap="none")
    assert found == pytest.approx((2.18, 0.24))


def test_nothing_is_borrowed_past_a_disagreement_or_a_failed_check():
    own, whole = fitted(velocity=(2, 0.5), position=(1, 0.5)), fitted(velocity=(2.25, 0.25))
    assert velocity(own, fitted(velocity=(2.25, 0.25), position=(3, 0.5))) == (2, 0.5)
    assert velocity(own, replace(whole, reaches_floor=True)) == (2, 0.5)
    own.widened["velocity"] = Widening("time", 0.3)
    assert velocity(own, whole) == (2, 0.5)
    assert velocity(own, whole, "all") == (2.25, 0.25)  # which has passed that check


def test_m_and_the_lag_come_together_from_the_fit_that_confirms_them():
    own = fitted(lag=(25, 2), confirmed=False, acceleration=(0, 0.001), velocity=(2, 0.1))
    whole = fitted(lag=(8, 5), acceleration=(0.05, 0.01), velocity=(2, 0.2))
    for fit in global_fit(own, whole, "some").fit, global_fit(whole, own, "some").fit:
        assert (fit.lag_ms, fit.coefficients["acceleration"].value) == (8, 0.05)
        assert not fit.unconfirmed
