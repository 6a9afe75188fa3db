"""Each trap and fault, on a few simulated cells. `benchmarks.realism` has the coverage."""

import tracemalloc
from collections import deque

import numpy as np
import pytest
from msgspec import structs

from acq.analysis.offline import alarms_in
from acq.analysis.session import Session
from acq.bus import codec
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import analyse, configure, simulate
from acq.errors import InputError
from acq.events import Control, End, Exclusion, Trial
from acq.recording.exclusions import parse_range
from decoder.fitting.estimator import Estimator
from tests import cases
from tests.support import global_fit, save, values

TERMS = "acceleration", "velocity", "position"


def fitted(case, cells=4, seconds=120, request=None):
    start, events = cases.record(case, cells, seconds=seconds)
    return start.layout.truth["c0"], analyse(start, events, request).result()


def errors(result, truth, estimator="rls"):
    """Of each term's mean over the cells, in standard errors of that mean."""
    fits = [f for f in result.fits if f.estimator == estimator and f.condition is None]
    table = np.array([[[c.value, c.high] for c in map(f.coefficients.get, TERMS)] for f in fits])
    value, high = table.mean(axis=0).T
    return np.abs(value - [truth[term] for term in TERMS]) / ((high - value) / 2 / len(fits) ** 0.5)


@pytest.fixture(scope="module")
def clean():
    return cases.record("clean ramps", 2, seconds=150)


def test_auto_is_gomi1994_for_clean_ramps_and_raises_no_alarm(clean):
    auto, paper = (analyse(*clean, AnalysisRequest(name)).result() for name in ("auto", "gomi1994"))
    assert auto.trials == paper.trials
    for ours, theirs in zip(auto.fits, paper.fits, strict=True):
        assert values(ours) == pytest.approx(values(theirs), rel=1e-5)
    assert auto.warnings == auto.faults == global_fit(auto).warnings == []
    assert [each.warnings for each in auto.progress] == [[], []]


@pytest.mark.parametrize(
    ("name", "chosen"),
    [
        ("pursuit", "are masked"),
        ("unique trials", "do not repeat"),
        ("noise stimulus", "no trials"),
        ("hum", "hum at 60 Hz"),
        ("video, 250 Hz", "delay of 4 ms"),
    ],
)
def test_real_movements_and_trackers_are_fitted_and_the_choices_are_told(name, chosen):
    truth, result = fitted(name, seconds=100)
    assert errors(result, truth).max() < 3
    assert chosen in " ".join(result.choices)
    assert result.faults == []


@pytest.mark.parametrize(
    ("case", "unguarded"),
    [
        (
            cases.TRAPS["static position"],
            {"position": "absolute", "guard_ensemble": False},
        ),
        (cases.TRAPS["floor"], {"floor": False}),
        (cases.TRAPS["oblique axis"], {"estimate_axis": False}),
    ],
    ids=["static position", "floor", "oblique axis"],
)
def test_a_guard_mends_what_goes_wrong_without_it(case, unguarded):
    run = cases.record(case, 4, seconds=200)
    truth, guarded = run[0].layout.truth["c0"], analyse(*run).result()
    bare = analyse(*run, AnalysisRequest(changes=unguarded)).result()
    assert errors(guarded, truth).max() < 3 < errors(bare, truth).max()
    assert errors(guarded, truth, "ensemble")[1:].max() < 3  # the papers' M is always too small
    fit = global_fit(guarded)
    if "static_position" in truth:
        assert fit.static_position.low < truth["static_position"] < fit.static_position.high
    if fit.axis_low_deg is not None:
        assert fit.axis_low_deg < 230 < fit.axis_high_deg < fit.axis_low_deg + 15


def test_a_drifting_coil_leaves_the_coefficients_where_they_were(clean):
    drift = {"faults": [{"kind": "offset_drift", "offset_deg": [0, 4], "end_s": 150}]}
    still, drifting = global_fit(analyse(*clean).result()), global_fit(fitted(drift, 2, 150)[1])
    assert values(drifting)[:3] == pytest.approx(values(still)[:3], rel=0.02)


def test_the_pauses_after_complex_spikes_are_masked():
    cell = {"complex_rate": 5, "complex_pause_ms": [25, 30]}
    run = cases.record({"cell": cell}, 4, seconds=100)
    masked, bare = (
        analyse(*run, AnalysisRequest(changes=changes)).result()
        for changes in ({}, {"complex_pause_ms": 0})
    )
    masked, bare = (
        np.mean([fit.coefficients["bias"].value for fit in each.fits if fit.estimator == "rls"])
        for each in (masked, bare)
    )
    assert bare < 57 < masked < 63


@pytest.mark.parametrize("lag_ms", [40, -30])
def test_a_lag_outside_the_search_is_found_by_auto_and_otherwise_is_not_vouched_for(lag_ms):
    run = cases.record({"cell": {"lag_ms": lag_ms}}, 1, seconds=120)
    for fit in analyse(*run).result().fits[:2]:
        assert fit.lag_ms == pytest.approx(lag_ms, abs=4)
    narrow = analyse(*run, AnalysisRequest("gomi1994")).result()
    assert "lag_ms" in narrow.fits[1].undetermined
    for fit in narrow.fits[:2]:  # an interval that the search has cut short must not be given
        assert fit.lag_low_ms is None or fit.lag_low_ms < lag_ms < fit.lag_high_ms
    assert narrow.progress[0].verdict != "converged"


@pytest.mark.parametrize(
    ("fault", "kind", "words"),
    [
        ({"kind": "dead_velocity"}, "velocity", "gone flat"),
        ({"kind": "velocity_scale", "scale": -1}, "velocity", "in sign"),
        ({"kind": "velocity_scale", "scale": 0.5}, "velocity", "factor of 0.5"),
        ({"kind": "spike_dropout"}, "spikes", "dropped out"),
        ({"kind": "dead_stimulus"}, "response", "stopped moving the eye"),
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else "",
)
def test_a_fault_is_left_out_and_stays_in_the_result(fault, kind, words, tmp_path):
    run = cases.record({"faults": [fault | {"start_s": 90, "end_s": 120}]}, 1, seconds=150)
    result = analyse(*run).result()
    (found,) = result.faults
    assert (found.kind, found.start_s) == (kind, pytest.approx(90, abs=5))
    assert 119 < found.stop_s < 132
    assert words in " ".join(result.warnings + result.progress[0].warnings)
    assert errors(result, run[0].layout.truth["c0"]).max() < 3
    assert global_fit(result).coefficients["bias"].value == pytest.approx(60, abs=5)
    if kind == "spikes":
        assert words in alarms_in(save(tmp_path / "a.floc", *run))[0].text


def test_a_cell_that_drops_out_without_trials_is_noticed_too():
    silence = {"faults": [{"kind": "spike_dropout", "start_s": 30, "end_s": 45}]}
    truth, result = fitted(cases.CASES["noise stimulus"] | silence, 1, 70)
    assert [(f.kind, f.start_s) for f in result.faults] == [("spikes", pytest.approx(30, abs=3))]
    assert global_fit(result).coefficients["bias"].value == pytest.approx(truth["bias"], rel=0.03)


def test_a_cell_that_is_silent_because_the_eye_has_strayed_is_not_lost():
    start, events = cases.record("small saccades", cells=2, seed=5, seconds=54)
    session = Session(start, AnalysisRequest())
    cuts = [epoch for event in events for epoch in session.feed(event)]
    (silent,) = [epoch.sweep for epoch in cuts if epoch.sweep and not epoch.baseline.any()]
    assert np.hypot(*silent.signals["eye_pos"][0]) > 4
    assert session.result().faults == []


def test_a_small_steady_error_of_velocity_makes_the_verdict_unreliable():
    scaled = {"faults": [{"kind": "velocity_scale", "scale": 1.12}]}
    run = cases.record(scaled, seconds=60)
    (progress,) = analyse(*run).result().progress
    assert (progress.verdict, progress.trials_remaining) == ("unreliable", None)
    assert "eye_velocity=derived" in progress.reason
    assert (
        analyse(*run, AnalysisRequest(changes={"eye_velocity": "derived"})).result().warnings == []
    )


@pytest.mark.parametrize("live", [True, False])
def test_a_bouncing_marker_makes_no_more_trials(live):
    start, events = cases.record({}, seconds=25)
    honest = analyse(start, events).result()
    if live:
        start, events = cases.record("marker bounces", seconds=25)
    else:
        events = [
            structs.replace(each, onset_us=each.onset_us + 1000 * n) if n else each
            for each in events
            for n in range(3 if isinstance(each, Trial) else 1)
        ]
    result = analyse(start, events).result()
    assert (result.trials, result.fits) == (honest.trials, honest.fits)
    assert [fault.kind for fault in result.faults] == ["marker"]


def test_a_trial_that_makes_the_decoder_throw_is_rejected_with_an_alarm(clean, monkeypatch):
    add, doomed = Estimator.add, [e for e in clean[1] if isinstance(e, Trial)][70].onset_us

    def fragile(self, trial):
        return 1 / 0 if trial.span_us[0] == doomed else add(self, trial)

    monkeypatch.setattr(Estimator, "add", fragile)
    session = analyse(*clean)
    assert session.result().trials.rejected["error"] == 1
    assert session.result().trials.presented > 100
    assert "ZeroDivisionError" in session.alarms()[0].text


def test_ranges_are_left_out_for_one_cell_or_all(clean):
    start, events = clean
    trials = [each for each in events if isinstance(each, Trial)]
    without = analyse(
        start, [e for e in events if not any(e is t for t in trials[79:100])]
    ).result()
    everyone = analyse(*clean, AnalysisRequest(exclude=("80-100",))).result()
    assert everyone.trials.rejected["excluded"] == 21
    assert values(global_fit(everyone)) == pytest.approx(values(global_fit(without)), rel=1e-6)

    span = Exclusion(trials[79].onset_us, trials[100].onset_us - 500_000, "c1", "not held")
    seconds = f"c1:{span.start_us / 1e6}-{span.stop_us / 1e6}s"
    asked = analyse(*clean, AnalysisRequest(exclude=(seconds,))).result()
    assert asked.fits == analyse(start, [span, *events]).result().fits
    assert values(global_fit(asked)) == pytest.approx(values(global_fit(analyse(*clean).result())))
    own, expected = (global_fit(each, cell="c1") for each in (asked, without))
    assert own.trials == expected.trials
    assert values(own) == pytest.approx(values(expected), rel=0.05)


def test_a_range_that_is_past_goes_with_the_stretches_that_it_touches(clean):
    start, events = clean
    late = analyse(start, [*events[:-1], Control(0, "exclude", "20-40"), events[-1]]).result()
    assert 15 <= late.trials.rejected["excluded"] <= 35
    assert late.faults[0].kind == "user"
    assert errors(late, start.layout.truth["c0"]).max() < 3


@pytest.mark.parametrize("text", ["", "a", "20-10", "1.5-3", "5s", "pc1:"])
def test_a_range_that_makes_no_sense_is_refused(text):
    with pytest.raises(InputError, match="cannot leave out"):
        parse_range(text)


def test_a_run_ends_on_a_cell_that_does_not_fit_but_not_as_a_success():
    config = configure("simulated-areas", protocol={"trials": 400, "blank_ms": (200, 300)})
    mst = [cell for cell in config.device["cells"] if cell["name"] == "mst"]
    config = configure(
        device={"cells": mst}, protocol=config.protocol.model_dump(), goal={"then": "stop"}
    )
    start, events = simulate(config)
    result = analyse(start, events).result()
    assert isinstance(events[-1], End)
    assert events[-1].reason.startswith("ended without converging; mst: ")
    assert result.trials.presented < 200
    assert result.progress[0].verdict in ("does_not_fit", "unreliable")
    assert result.progress[0].trials_remaining is None


@pytest.mark.parametrize("name", ["sine", "spontaneous"])
def test_without_trials_there_are_estimates_all_along_whatever_the_size_of_the_blocks(name):
    start, events = cases.record(name, seconds=24)

    def history(size):
        session = Session(start, AnalysisRequest())
        blocks = (b for e in events for b in (e.split(size, 500) if hasattr(e, "split") else [e]))
        return [session.estimates(epoch) for block in blocks for epoch in session.feed(block)]

    estimates = history(37)
    assert estimates == history(10_000)
    assert codec.decode_estimates(codec.encode((0, estimates[-1])))[1] == estimates[-1]
    assert np.diff([each.trial.time for each in estimates[-8:]]).max() < 2.1


def test_memory_does_not_grow_without_trials():
    start, events = cases.record("spontaneous", seconds=130)
    session, split = Session(start, AnalysisRequest()), len(events) * 90 // 130
    tracemalloc.start()
    held = []
    for part in events[:split], events[split:]:
        deque((epoch for event in part for epoch in session.feed(event)), maxlen=0)
        # A paradigm's sums come when it does, and have a fixed size.
        kept = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(False, "*_blocks.py")])
        held.append(sum(each.size for each in kept.traces))
    tracemalloc.stop()
    assert held[1] < held[0] + 200_000
