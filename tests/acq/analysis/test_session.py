import tracemalloc
from collections import deque

import numpy as np
import pytest
from msgspec import structs

from acq.analysis.session import Session
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import analyse, configure, simulate
from acq.events import Control, Exclusion, Trial
from hardware.events import Samples, joined
from hardware.mock.replay import Replay
from tests.support import global_fit, values


def reblocked(start, events, block):
    replay, out = Replay(start.layout, events, block=block), []
    with pytest.raises(EOFError):
        while True:
            out += replay.read()
    return out


def history(start, events):
    session = Session(start, AnalysisRequest())
    return [session.estimates(epoch) for event in events for epoch in session.feed(event)]


@pytest.mark.parametrize("block", [1, 7, 100_000])
def test_every_estimate_is_the_same_at_any_block_size(simulated, block):
    start, events = simulated[0], simulated[1][:600]  # about 17 trials
    assert history(start, reblocked(start, events, block)) == history(start, events)


def test_a_share_of_the_cells_gets_the_fits_that_it_gets_among_them_all():
    pausing = {"complex_rate": 3, "complex_pause_ms": [25, 30]}
    cells = [{"name": f"pc{i}", "velocity": 2 + i} | (pausing if i % 2 else {}) for i in range(4)]
    start, events = simulate(configure(device={"cells": cells}, protocol={"trials": 75}))
    late = [Exclusion(20_000_000, 30_000_000, cell) for cell in ("pc0", "pc2")]

    def numbers(*shares):
        found = []
        for share in shares:
            session = Session(start, AnalysisRequest(), share)
            deque((epoch for e in (*joined(events), *late) for epoch in session.feed(e)), maxlen=0)
            for fit in session.result().fits:
                found += [fit.cell, fit.trials, fit.lag_ms, fit.cd]
                found += [
                    end for each in fit.coefficients.values() for end in (each.low, each.high)
                ]
        return found

    assert numbers((1, 2), (2, 2)) == pytest.approx(numbers((1, 1)))


def test_leaving_out_the_filter_lengthens_the_lag_and_says_so(simulated):
    matched = analyse(*simulated).result()
    unmatched = analyse(*simulated, AnalysisRequest(unfiltered=True)).result()
    assert global_fit(unmatched).lag_ms - global_fit(matched).lag_ms == pytest.approx(4.3, abs=0.5)
    assert matched.warnings == []
    assert "4.3 ms too long" in unmatched.warnings[0]


def test_a_silent_cell_and_a_motionless_eye_get_a_reason_and_no_numbers(simulated):
    start, events = simulated
    rng = np.random.default_rng(0)
    changes = {
        "silent": lambda block: {"spikes": None},
        "motionless": lambda block: {"counts": rng.integers(-1, 2, block.counts.shape)},
    }
    for cause, change in changes.items():
        changed = [structs.replace(e, **change(e)) if isinstance(e, Samples) else e for e in events]
        for fit in analyse(start, changed).result().fits:
            assert cause in fit.warnings[0]
            assert fit.cd is fit.lag_ms is fit.coefficients["velocity"].value is None


def test_a_new_cell_starts_fresh_estimates(simulated):
    start, events = simulated
    at = [i for i, event in enumerate(events) if isinstance(event, Trial)][25]
    mark = Control(events[at].onset_us // 2000, "new_cell")
    result = analyse(start, [*events[:at], mark, *events[at:]]).result()
    first, second = global_fit(result, cell="pc1"), global_fit(result, cell="pc1#2")
    assert first == global_fit(analyse(start, events[:at]).result())
    assert first.trials + second.trials == result.trials.accepted


def test_memory_does_not_grow_with_the_samples(simulated):
    session, counts = Session(simulated[0], AnalysisRequest()), np.zeros((500, 6), np.int16)
    for second in range(300):
        if second == 100:  # the first minute is kept, to be learned again
            tracemalloc.start()
        deque(session.feed(Samples(500 * second, counts)), maxlen=0)
        if second == 200:
            before = tracemalloc.get_traced_memory()[0]
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < before + 20_000


def test_the_sample_counter_passes_2_to_the_32_unharmed(simulated):
    config = configure(seed=1, protocol={"trials": 40}, device={"first_sample": 2**32 - 9000})
    late, early = analyse(*simulate(config)).result(), analyse(*simulated).result()
    assert late.trials == early.trials
    assert values(global_fit(late)) == pytest.approx(values(global_fit(early)), rel=1e-6)


def test_a_recording_without_cells_has_its_trials_counted(simulated):
    start, events = simulated
    start = structs.replace(start, layout=structs.replace(start.layout, units=()))
    events = [structs.replace(e, spikes=None) if isinstance(e, Samples) else e for e in events]
    result = analyse(start, events).result()
    assert (result.trials, result.fits, result.faults) == (
        analyse(*simulated).result().trials,
        [],
        [],
    )
