import numpy as np
import pytest
from msgspec import structs

from acq.analysis.session import Session
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import configure, simulate
from hardware.events import Samples, Spikes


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
