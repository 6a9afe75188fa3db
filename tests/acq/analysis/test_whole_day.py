from dataclasses import replace

import numpy as np
import pytest

from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import analyse
from benchmarks.blind.whole_day import CELL_KINDS, simulate
from decoder.fitting.global_fit import half_width
from tests.days import along_the_right, events_of, fit_day, main_term

DAY = ["sines", "fixation", "vor", "ramps", "saccades", "cancellation"]


def holds(estimate, truth, half_widths=1.5):
    """Three standard errors."""
    return abs(estimate.value - truth) < half_widths * half_width(estimate)


def codes(holder):
    return {each.code for each in holder.notices}


def of_paradigm(result, cell):
    return {fit.paradigm: fit for fit in result.paradigms if fit.cell == cell}


@pytest.fixture(scope="module")
def day():
    """One cell of each kind, which all see the same movement."""
    made = [simulate(0, 1, kind, DAY, 50) for kind in CELL_KINDS]
    start, events = events_of(replace(made[0], spikes=[each.spikes[0] for each in made]))
    return analyse(start, events).result(), [each.truth for each in made]


@pytest.mark.parametrize(("cell", "kind"), list(enumerate(CELL_KINDS)))
def test_each_kind_of_cell_converges_on_its_main_coefficient_and_is_named(day, cell, kind):
    result, truths = day
    fit, progress = along_the_right(result)[cell], result.progress[cell]
    assert progress.verdict == "converged"
    assert holds(fit.coefficients[main_term(kind)], truths[cell][CELL_KINDS[kind].main])
    assert progress.term == main_term(kind) or kind == "gaze-velocity"  # whose B and H are alike
    assert progress.cell_type.name == kind
    assert not result.faults


def test_each_paradigm_has_its_own_fit_and_a_burst_has_its_own_too(day):
    result, truths = day
    cell = list(CELL_KINDS).index("burst-tonic")
    fits, truth = of_paradigm(result, f"c{cell}"), truths[cell]
    assert set(fits) == {"sines", "fixation", "VOR", "VOR cancellation", "trials", "saccades"}
    assert holds(fits["sines"].coefficients["velocity"], truth["velocity"])
    saccadic = fits["saccades"]
    assert holds(saccadic.coefficients["velocity"], truth["saccadic_velocity"])
    assert holds(saccadic.coefficients["position"], truth["position"])
    assert saccadic.lag_low_ms < truth["saccadic_lag_ms"] < saccadic.lag_high_ms
    assert "saccades" not in of_paradigm(result, f"c{list(CELL_KINDS).index('tonic')}")


def test_a_vestibular_cell_has_a_sensitivity_and_a_phase_against_the_head(day):
    result, truths = day
    cell = list(CELL_KINDS).index("vestibular-only")
    by_head = [each.cells[cell] for each in result.cycles if each.reference == "head"]
    assert len(by_head) == 2
    for own in by_head:
        assert holds(own.head_sensitivity, truths[cell]["head_velocity"])
        assert holds(own.head_phase_deg, 360 * 0.5 * truths[cell]["lag_ms"] / 1000)
    (pursuit,) = (each for each in result.cycles if each.reference == "stimulus")
    assert pursuit.cells[cell].head_sensitivity.value is None


def test_a_day_is_known_as_well_as_its_best_part_and_marks_cost_nothing():
    made = simulate(1, 8, "eye-velocity", ["sines", "ramps"], 60)

    def width(marked=True, without=()):
        result = analyse(*events_of(made, marked), AnalysisRequest(exclude=without)).result()
        fits = along_the_right(result)
        return np.median([half_width(fit.coefficients["velocity"]) for fit in fits])

    sines, ramps = width(without=("60-120s",)), width(without=("0-60s",))
    assert width() <= 1.05 * min(sines, ramps)  # a width is itself an estimate
    assert ramps <= width(marked=False, without=("0-60s",))


def test_the_heads_term_is_added_however_late_it_can_be_told_from_the_eye():
    made = simulate(2, 1, "gaze-velocity", ["vor", "vor", "cancellation"], 40)
    (fit,) = along_the_right(analyse(*events_of(made)).result())
    assert holds(fit.coefficients["head_velocity"], made.truth["head_velocity"])
    before = analyse(*events_of(made), AnalysisRequest(exclude=("79-120s",))).result()
    assert "head_velocity" not in along_the_right(before)[0].coefficients


def test_paradigms_that_disagree_are_named():
    made, other = (
        simulate(3, 1, kind, ["sines", "ramps"], 100) for kind in ("eye-velocity", "tonic")
    )
    (first,), (second,) = made.spikes, other.spikes
    changed = replace(made, spikes=[first, np.append(first[first < 100], second[second > 100])])
    same, different = analyse(*events_of(changed)).result().progress
    assert "paradigms-disagree" in codes(different) - codes(same)


@pytest.mark.parametrize(
    ("kind", "paradigms", "protocol"),
    [
        ("eye-velocity", ["sines", "fixation"], "vor-cancellation"),
        ("position-vestibular-pause", ["saccades", "sines"], "vor-cancellation"),
    ],
)
def test_a_cell_that_cannot_yet_be_named_gets_the_protocol_that_would_tell(
    kind, paradigms, protocol
):
    (progress,) = fit_day(4, 1, kind, paradigms, 50)[0].progress
    assert (progress.cell_type.name, progress.cell_type.protocol) == (None, protocol)


def test_a_burst_is_not_fitted_from_a_slow_tracker():
    made = simulate(5, 1, "burst", ["saccades"], 60)
    slow = replace(made, signals={name: values[::5] for name, values in made.signals.items()})
    (fit,) = along_the_right(analyse(*events_of(slow)).result())
    assert fit.coefficients["velocity"].value is None
    assert "saccades-too-slow" in codes(fit)


def test_time_that_is_left_out_does_not_enter_the_fit_of_a_burst():
    made = simulate(6, 1, "burst", ["saccades"], 120)
    (spikes,) = made.spikes
    spoiled = replace(made, spikes=[np.append(spikes[spikes < 60][::2], spikes[spikes >= 60])])
    result = analyse(*events_of(spoiled), AnalysisRequest(exclude=("0-60s",))).result()
    assert holds(result.fits[1].coefficients["bias"], made.truth["saccadic_bias"])


def test_a_noisy_tracker_does_not_shrink_a_bursts_sensitivity():
    made = simulate(7, 30, "burst", ["saccades"], 90)
    noise = np.random.default_rng(0).normal(0, 0.1, len(made.signals["time"]))
    noisy = replace(made, signals=made.signals | {"eye_h": made.signals["eye_h"] + noise})
    fits = along_the_right(analyse(*events_of(noisy)).result())
    mean = np.mean([fit.coefficients["velocity"].value for fit in fits])
    assert mean == pytest.approx(made.truth["saccadic_velocity"], rel=0.02)


def test_cells_that_are_silent_between_saccades_are_not_taken_for_lost():
    result, _ = fit_day(10, 12, "burst", ["saccades", "ramps"], 80)
    assert not result.faults


def test_the_interval_of_a_burst_spans_a_change_in_the_cell():
    made = simulate(8, 1, "burst", ["saccades"], 160)
    (spikes,) = made.spikes
    doubled = np.sort(np.append(spikes, spikes[spikes > 80] + 0.0002))
    (fit,) = along_the_right(analyse(*events_of(replace(made, spikes=[doubled]))).result())
    bias, truth = fit.coefficients["bias"], made.truth["saccadic_bias"]
    assert bias.low < 1.1 * truth < 1.9 * truth < bias.high
