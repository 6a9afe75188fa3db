import math

import pytest

from decoder.cells.verdict import Aim, judge
from decoder.fitting.estimator import CellFits
from decoder.fitting.single_trials.rls_fits import RlsFit
from decoder.results import Coefficient, Fit
from decoder.settings import Analysis

AIM = Aim(precision=0.2, min_trials=25, acceptance=0.5)


def cell(trials, precision, unexplained=math.nan, forgetting=1.0, term="velocity", p=0.0, **flags):
    coefficients = {
        term: Coefficient(value=1, low=1 - precision, high=1 + precision, p_calibrated=p)
    }
    fit = Fit(cell="pc", estimator="rls", model="eye", scope="global", coefficients=coefficients)
    fit.warnings = ["its own warning"]
    rls = RlsFit(fit, Analysis(terms=(term,), forgetting=forgetting), **flags)
    return CellFits([], rls, trials, None, unexplained, 0.03)


@pytest.mark.parametrize(
    ("found", "verdict", "remaining", "final", "words"),
    [
        (cell(50, 0.1), "converged", 0, True, "B is known to ±10%"),
        (cell(50, 0.1, term="position"), "converged", 0, True, "K is known"),
        (cell(50, 0.399), "collecting", 299, False, "about 300 more trials"),
        (cell(20, 0.1), "collecting", 10, False, "the 25 that are asked for"),
        (cell(50, 0.1, unexplained=0.6), "does_not_fit", None, True, "60%"),
        (cell(50, 0.1, unexplained=0.24), "collecting", None, False, "too early"),
        (cell(150, 0.1, unexplained=0.24), "converged", 0, True, ""),
        (cell(150, 9, p=0.8), "does_not_fit", None, True, "does not follow"),
        (cell(50, 0.1, at_edge=True), "collecting", None, False, "its own warning"),
        (cell(150, 0.1, at_edge=True), "unreliable", None, True, "its own warning"),
        (cell(50, 0.1, beyond=True), "unreliable", None, False, "its own warning"),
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
