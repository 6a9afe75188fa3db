from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from acq.analysis.offline import combine
from acq.analysis.session import Session
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import analyse, configure, simulate
from acq.events import Control, Trial
from tests.decoder.cells.test_readout import batch_ridge
from tests.support import global_fit


@pytest.fixture(scope="module")
def population():
    cells = [{"name": f"pc{i}", "preferred_deg": 15 * i, "complex_rate": 1} for i in range(24)]
    return simulate(configure(seed=2, device={"cells": cells}, protocol={"trials": 30}))


def test_the_live_readout_is_batch_ridge_on_the_accepted_trials(population):
    start, events = population
    session, sweeps = Session(start, AnalysisRequest("gomi1994")), []
    for event in events:
        for epoch in session.feed(event):
            sweeps += [] if epoch.rejection else [epoch.sweep]
    live = session.estimates(epoch).readout
    assert live == session.result().readout
    assert (live.cells, live.trials) == (24, len(sweeps) - 1)
    assert live.r2 > 0  # better than the mean, on trials that it had not seen

    simple = [replace(s, counts=s.counts[:, :24]) for s in sweeps]
    readout = session.sites[-1].leading.readout
    assert np.vstack([readout.weights, readout.intercept]) == pytest.approx(batch_ridge(simple))


def test_new_cells_start_a_new_readout(population):
    start, events = population
    at = [i for i, event in enumerate(events) if isinstance(event, Trial)][20]
    mark = Control(events[at].onset_us // 2000, "new_cell")
    result = analyse(start, [*events[:at], mark, *events[at:]]).result()
    assert result.readout.trials == global_fit(result, cell="pc0#2").trials - 1


def test_one_cell_has_no_readout(simulated):
    assert analyse(*simulated).result().readout is None


def test_several_files_keep_their_verdicts_and_readouts():
    cells = [{"name": "pc0"}, {"name": "pc1"}]
    start, events = simulate(configure(device={"cells": cells}, protocol={"trials": 12}))
    results = [analyse(start, events[:end]).result() for end in (len(events) // 2, None)]
    first, second = (result.readout for result in results)
    verdicts = [each.verdict for result in results for each in result.progress]
    both = combine([Path("a.floc"), Path("b.floc")], results)
    assert first.trials < second.trials
    assert (both.readout, both.readouts) == (first, {"a": first, "b": second})
    assert [each.cell for each in both.progress] == [f"{f}/pc{i}" for f in "ab" for i in range(2)]
    assert [each.verdict for each in both.progress] == verdicts
