import math

import pytest

from decoder.cells.verdict import Aim, judge
from decoder.fitting.estimator import CellFits
from decoder.fitting.single_trials.reporting import RlsFit, Widening
from decoder.notices import add_notices, warning
from decoder.results import Coefficient, Fit, RicherModel
from decoder.settings import Analysis

AIM = Aim(precision=0.2, min_trials=25, acceptance=0.5)
BEYOND = warning("lag-at-edge", "its own warning")


def cell(trials, precision, gain=0.0, forgetting=1.0, terms=("velocity",), p=0.0, **flags):
    one = Coefficient(value=1, low=1 - precision, high=1 + precision, p_calibrated=p)
    coefficients = dict.fromkeys(terms, one)
    fit = Fit(cell="pc", estimator="rls", model="eye", scope="global", coefficients=coefficients)
    fit.lag_low_ms, fit.unconfirmed = 5, flags.pop("unconfirmed", [])
    fit.richer_model = RicherModel(
        gain=gain,
        p=0,
        departures=["filter"] if gain else [],
        changes={},
    )
    codes = "model-departure", "depends-on-time", "unconfirmed"
    add_notices(fit, [BEYOND, *(warning(code, f"the text of {code}") for code in codes)])
    rls = RlsFit(fit, Analysis(terms=terms, forgetting=forgetting), **flags)
    return CellFits([], rls, trials)


def widened(check, half_width, term="velocity", clear=True):
    return {"widened": {term: Widening(check, half_width, clear)}}


@pytest.mark.parametrize(
    ("found", "verdict", "remaining", "final", "words"),
    [
        (cell(50, 0.1), "converged", 0, True, "B is known to ±10%"),
        (cell(50, 0.197), "converged", 0, True, "known to ±19.7%, within the goal of ±20%"),
        (cell(50, 0.004), "converged", 0, True, "known to ±0.4%"),
        (cell(50, 0.1, terms=("position",)), "converged", 0, True, "K is known"),
        (cell(50, 0.399), "collecting", 299, False, "about 300 more trials"),
        (cell(20, 0.1), "collecting", 10, False, "the 25 that are asked for"),
        (cell(50, 0.1, gain=0.6), "does_not_fit", None, True, "model-departure"),
        (cell(50, 0.1, gain=0.1), "converged", 0, True, ""),
        (cell(50, 0.1, **widened("model", math.inf)), "collecting", None, False, "by chance"),
        (cell(150, 0.4, **widened("time", 0.3, clear=False)), "collecting", None, False, "chance"),
        (cell(150, 0.1, **widened("model", math.inf)), "does_not_fit", None, True, "departure"),
        (cell(150, 0.4, **widened("time", 0.3)), "unreliable", None, True, "depends-on-time"),
        (cell(50, 0.299, **widened("time", 0.1)), "collecting", 297, False, "about 300 more"),
        (cell(150, 9, p=0.8), "does_not_fit", None, True, "does not follow"),
        (cell(50, 0.1, beyond=BEYOND), "unreliable", None, False, "its own warning"),
        (cell(150, 0.3, forgetting=0.95), "unreliable", None, True, "forget less"),
    ],
)
def test_verdicts(found, verdict, remaining, final, words):
    judgement = judge(found, AIM)
    progress = judgement.progress
    assert (progress.verdict, progress.trials_remaining, judgement.final) == (
        verdict,
        remaining,
        final,
    )
    assert words in progress.reason


def test_a_fault_that_lasts_is_waited_out_and_does_not_undo_what_is_known():
    waiting = judge(cell(150, 0.4), AIM, faults=["mend it"])
    assert (waiting.progress.verdict, waiting.progress.reason) == ("unreliable", "mend it")
    assert not waiting.final
    assert judge(cell(150, 0.1), AIM, faults=["mend it"]).progress.verdict == "converged"


def test_trials_to_go_allow_for_what_will_be_forgotten_meanwhile():
    def remembered(trials):
        weights = [0.99**age for age in range(trials)]
        return sum(weights) ** 2 / sum(weight**2 for weight in weights)

    more = judge(cell(40, 0.36, forgetting=0.99), Aim(0.2, 25)).progress.trials_remaining
    assert 0.36 * math.sqrt(remembered(40) / remembered(40 + more)) == pytest.approx(0.2, abs=0.001)


@pytest.mark.parametrize(
    ("flags", "reliable"),
    [
        ({}, ["acceleration", "velocity", "position", "lag"]),
        ({"unconfirmed": ["acceleration", "lag_ms"]}, ["velocity", "position"]),
        (widened("model", math.inf, "position"), ["acceleration", "velocity", "lag"]),
        (widened("time", 9, "lag_ms"), ["acceleration", "velocity", "position"]),
    ],
)
def test_each_quantity_is_vouched_for_by_itself(flags, reliable):
    terms = "acceleration", "velocity", "position"
    assert judge(cell(50, 0.1, terms=terms, **flags), AIM).progress.reliable == reliable
    assert judge(cell(50, 0.5, terms=terms, **flags), AIM).progress.reliable == []


def test_a_goal_that_names_an_unconfirmed_term_is_never_met():
    found = cell(150, 0.1, terms=("acceleration", "velocity"), unconfirmed=["acceleration"])
    progress = judge(found, Aim(0.2, 25, term="acceleration")).progress
    assert (progress.verdict, progress.reason) == ("unreliable", "the text of unconfirmed")
