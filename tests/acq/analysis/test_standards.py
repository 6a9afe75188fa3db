"""The field's standard protocols. `benchmarks.protocols` has the bias and the coverage."""

import re

import numpy as np
import pytest
from rich.console import Console

from acq.cli.fit_tables import one_fit_each, with_half_width
from acq.config.request import AnalysisRequest
from acq.config.rig import changed
from acq.diagnostics.simulation import analyse, simulate
from tests import standards
from tests.acq.monitor.support import watched
from tests.support import global_fit

VOR, CANCELLED = "head 0.5 Hz at 20°/s", "head 0.5 Hz at 20°/s, ×0"


@pytest.fixture(scope="module")
def eye_and_head():
    return standards.record("eye-and-head", 60, cells=8)


def mean_of(result, term):
    return np.mean([fit.coefficients[term].value for fit in result.fits if fit.estimator == "rls"])


@pytest.mark.parametrize(
    ("protocol", "heard_as"),
    [
        ("sine-pursuit", "0.5 Hz at 20°/s"),
        ("sine-okr", "0.5 Hz at 10°/s"),
        ("vor-dark", VOR),
        ("vor-cancellation", CANCELLED),
    ],
)
def test_a_sine_is_recognised_on_its_channels_and_has_the_same_gain(protocol, heard_as):
    run = standards.record(protocol, 10)
    driven, listened = (analyse(*each).result() for each in (run, standards.listened_to(*run)))
    assert [each.condition for each in listened.cycles] == [heard_as]
    assert listened.cycles[0].gain.value == pytest.approx(driven.cycles[0].gain.value, abs=0.05)
    assert (driven.trials.accepted, driven.faults, listened.faults) == (10, [], [])


def test_step_ramps_are_recognised_on_their_channels():
    run = standards.record("step-ramp", 6)
    driven, listened = (analyse(*each) for each in (run, standards.listened_to(*run)))

    def velocities(session):
        conditions = session.sites[0].leading.count.conditions.values()
        return sorted((each.direction_deg, round(each.speed_deg_s)) for each in conditions)

    assert velocities(listened) == velocities(driven)


def test_vor_cancellation_and_pursuit_tell_the_eye_from_the_head(eye_and_head):
    listened = analyse(*standards.listened_to(*eye_and_head)).result()
    assert {each.condition for each in listened.cycles} == {VOR, CANCELLED, "0.5 Hz at 20°/s"}
    result = analyse(*eye_and_head).result()
    assert mean_of(result, "velocity") == pytest.approx(1.5, rel=0.05)
    assert mean_of(result, "head_velocity") == pytest.approx(1.2, rel=0.05)
    assert "head_velocity" in global_fit(listened).coefficients
    assert result.faults == listened.faults == []
    cancelled = next(each for each in result.cycles if each.condition == "cancellation")
    assert cancelled.gain.low == 0
    assert cancelled.phase_deg.value is cancelled.cells[0].sensitivity.value is None


def test_a_term_that_was_chosen_is_on_the_monitor_and_whole_in_a_narrow_terminal():
    board, session = watched(*standards.record("eye-and-head", 15))
    cell, result = board.cells["c0"], session.result()
    assert cell.history.rows[-1, 1, cell.quantities.index("head_velocity"), 0] == pytest.approx(
        global_fit(result).coefficients["head_velocity"].value
    )
    console = Console(width=60, color_system=None)
    with console.capture() as capture:
        console.print(one_fit_each([global_fit(result)], {}))
    for each in global_fit(result).coefficients.values():
        if each.value is not None:
            assert set(with_half_width(each).split("±")) <= set(re.split(r"[±\s]", capture.get()))


def test_terms_that_are_asked_for_stay(eye_and_head):
    asked = AnalysisRequest(changes={"terms": ["velocity"]})
    fit = global_fit(analyse(*eye_and_head, asked).result())
    assert list(fit.coefficients) == ["velocity", "bias"]


def test_the_reflex_alone_cannot_tell_them_apart_and_says_so():
    result = analyse(*standards.record("vor-dark", 10)).result()
    assert "head_velocity" not in global_fit(result).coefficients
    assert "B includes any sensitivity to the head" in " ".join(result.choices)


def test_a_head_that_comes_apart_from_the_eye_only_late_gets_its_term_then():
    config = standards.config_of("eye-and-head", 70)
    _, dark, cancelled = config.protocol.model_dump()["trial"]
    dark["segments"][0]["duration_ms"] = 60_000, 60_000
    trials = [dark, dark | {"name": "again"}, cancelled, cancelled | {"name": "more"}]
    late = changed(config, protocol={"trial": trials, "schedule": "listed"})
    result = analyse(*simulate(late)).result()
    head = global_fit(result).coefficients["head_velocity"]
    assert head.low < 1.2 < head.high < 1.5
    assert result.progress[0].verdict == "converged"


@pytest.mark.parametrize(("protocol", "ideal"), [("vor-x0", 0), ("vor-x2", 2)])
def test_the_gain_in_the_dark_is_followed_as_it_adapts(protocol, ideal):
    run = standards.record(protocol, 40, behaviour={"vor_learning_s": 120})
    dark = next(each for each in analyse(*run).result().cycles if each.condition == "VOR")
    learned = ideal + (0.9 - ideal) * np.exp(-60 / 120)
    expected = np.where(np.array(dark.course_s) < 40, 0.9, learned)
    assert dark.course_gain == pytest.approx(expected, rel=0.05)
    heard = [each.condition for each in analyse(*standards.listened_to(*run)).result().cycles]
    assert heard == ["head 0.5 Hz at 10°/s", f"head 0.5 Hz at 10°/s, ×{ideal}"]


def test_fixation_gives_k_along_the_line_of_the_targets_and_nothing_else():
    result = analyse(*standards.record("fixation", 32, cells=8)).result()
    fit = global_fit(result)
    assert (fit.axis_deg, fit.undetermined) == (180, ["acceleration", "velocity", "lag_ms"])
    assert global_fit(result, "ensemble").cd is None
    assert mean_of(result, "position") == pytest.approx(0.5, abs=0.1)
