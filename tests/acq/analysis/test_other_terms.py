"""Models other than M, B and K get the same care."""

from msgspec import structs

from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import analyse


def test_the_verdict_names_the_term_that_it_judges(simulated):
    request = AnalysisRequest(changes={"terms": ["acceleration", "position"]})
    start, events = simulated
    result = analyse(start, events[: len(events) // 2], request).result()
    (progress,), m = result.progress, result.fits[1].coefficients["acceleration"]
    assert progress.reason.startswith(f"M is known to ±{(m.high - m.value) / abs(m.value):.0%}")


def test_the_adaptive_schedule_has_advice_with_the_slide_term(simulated):
    terms = ["acceleration", "velocity", "position", "slide"]
    start, events = simulated
    start = structs.replace(start, config=start.config | {"protocol": {"schedule": "adaptive"}})
    session = analyse(start, events, AnalysisRequest(changes={"terms": terms}))
    session.result()
    gains = session.advice().gains
    assert len(gains) == 5
    assert gains["160@270"] > gains["10@270"] > 0  # a fast ramp moves the eye more
