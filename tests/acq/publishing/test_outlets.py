"""What is published, without liblsl. tests/hardware/drivers/lsl has the real streams."""

import numpy as np
import pytest

from acq.diagnostics.simulation import analyse
from acq.events import Control
from acq.publishing.outlets import LABELS, VERDICTS, ArrivalClock, estimate_rows
from tests.support import global_fit


def test_a_row_holds_a_cells_fit_and_counts_its_changes(simulated):
    start, events = simulated
    result = analyse(start, [Control(0, "new_cell"), *events]).result()
    row = dict(zip(LABELS, estimate_rows(result, {"other": 1, "pc1": 2})[-1], strict=True))
    progress = result.progress[-1]
    fit = global_fit(result, cell=progress.cell)
    assert (progress.cell, row["cell"], row["cell_changes"]) == ("pc1#2", 2, 1)
    assert (VERDICTS[row["verdict"]], row["precision"]) == (progress.verdict, progress.precision)
    for name, each in fit.coefficients.items():
        published = row[f"{name}_low"], row[name], row[f"{name}_high"]
        assert published == (each.low, each.value, each.high)


def test_the_clock_follows_a_drift_and_ignores_late_arrivals():
    clock, random = ArrivalClock(), np.random.default_rng(0)
    for time_s in np.arange(0, 100, 0.02):
        clock.arrived(time_s, now_s := 700 + time_s * 1.0001 + random.exponential(0.01))
    assert clock.lsl_time_s(99.5, now_s) == pytest.approx(700 + 99.5 * 1.0001, abs=0.0005)
