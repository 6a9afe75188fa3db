import numpy as np
import pytest
from msgspec import structs

from acq.analysis.session import Session
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import analyse, configure, simulate
from decoder.cells.isolation import Isolation
from hardware.events import Samples, Spikes
from tests import synthetic


@pytest.fixture(scope="module")
def run():
    cells = [{"name": f"c{i}", "regularity": 1 + i % 4} for i in range(8)]
    return simulate(configure(device={"cells": cells}, protocol={"trials": 70}))


def warned(run, change):
    """Every warning given, when cell c0's spike times go through `change` after a minute."""
    start, events = run
    session, given = Session(start, AnalysisRequest()), set()
    for event in events:
        if isinstance(event, Samples) and event.spikes and event.first > 60 * 500:
            times, units = event.spikes.time_us, event.spikes.unit
            own = change(times[units == 0])
            units = np.concatenate([np.zeros(len(own), np.int32), units[units != 0]])
            times = np.concatenate([own, times[event.spikes.unit != 0]])
            event = structs.replace(event, spikes=Spikes(times, units))
        for epoch in session.feed(event):
            progress = session.estimates(epoch).progress
            given |= {(each.cell, text) for each in progress for text in each.warnings}
    return given


def test_healthy_cells_get_no_warning(run):
    assert warned(run, lambda times: times) == set()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda times: times[times % 3000 == 0], "have fallen to"),
        (lambda times: np.append(times, times[times % 10_000 == 0] + 1000), "under 2 ms"),
    ],
)
def test_a_cell_that_fades_or_is_contaminated_gets_one(run, change, cause):
    given = warned(run, change)
    assert {cell for cell, _ in given} == {"c0"}
    assert all(cause in text for _, text in given)


def fitted(rate, position, rng):
    signals = {"time": np.arange(len(rate) // 2) / 500, "eye_h": position[::2]}
    spikes = [synthetic.spikes_from(rate, rng) for _ in range(4)]
    return analyse(*synthetic.as_events(signals, spikes)).result()


def test_a_steady_cell_is_not_lost_when_the_eye_goes_where_the_early_fit_expects_more():
    """The rate follows position only within a degree, so an early K promises far too much."""
    rng, time = np.random.default_rng(0), np.arange(120_000) / 1000
    velocity = 300 * synthetic.low_passed(rng.normal(size=len(time)), 3)
    position = synthetic.leaky_mean(velocity, 100) / 20 + (time - 30).clip(0) / 3
    result = fitted(50 + 8 * np.tanh(position), position, rng)
    assert result.faults == []


def test_a_cell_whose_rate_wanders_by_itself_is_not_lost():
    rng = np.random.default_rng(0)
    position, wander = synthetic.movement(rng, 150, False)[2], rng.normal(size=150_000)
    wander = synthetic.leaky_mean(wander, 3000)
    assert fitted(80 * np.exp(0.25 * wander / wander.std()), position, rng).faults == []


def test_two_losses_of_a_cell_are_told_apart():
    rng = np.random.default_rng(0)
    _, velocity, position, _, _ = synthetic.movement(rng, 160, False)
    rate = 90 + 2 * velocity
    rate[90_000:100_000] = rate[130_000:140_000] = 0
    faults = [each for each in fitted(rate, position, rng).faults if each.cell == "c0"]
    assert [each.start_s for each in faults] == pytest.approx([90, 130], abs=1.5)
    assert faults[0].stop_s < 110


def test_a_cell_that_codes_position_is_not_lost_when_fixation_moves():
    isolation, rng = Isolation(1), np.random.default_rng(0)
    for trial in range(80):
        name, rate, place = ("right", 140, (2, 0)) if trial < 40 else ("left", 30, (-2, 0))
        baseline, window = rng.poisson([[0.23 * rate], [rate]])
        assert not isolation.add_trial(trial, name, baseline, window, 1, place).lost
