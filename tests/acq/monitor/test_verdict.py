from acq.diagnostics.simulation import configure, simulate
from acq.monitor.quantities import written
from tests.acq.monitor.support import watched


def test_simulated_cells_get_the_verdicts_that_they_deserve():
    still = {"acceleration": 0, "velocity": 0, "position": 0}
    cells = [{"name": "typical"}, {"name": "deaf"} | still, {"name": "silent", "bias": 0} | still]
    protocol = {"trials": 140, "speeds_deg_s": [20, 160], "blank_ms": [100, 200]}
    board, session = watched(*simulate(configure(protocol=protocol, device={"cells": cells})))
    typical, deaf, silent = map(board.verdict, board.cells.values())
    assert (typical.kind, deaf.kind, silent.kind) == ("converged", "misfit", "unreliable")
    assert silent.detail.endswith("[cell-silent]")
    for shown, progress in zip((typical, deaf, silent), session.result().progress, strict=True):
        assert progress.reason.startswith(shown.detail.removesuffix(" [cell-silent]"))


def test_numbers_are_written_to_three_figures():
    assert written(-12.234, -13.0, -11.0) == "−12.2 ± 1.0"
    assert written(0.06912) == "0.0691"
    assert [written(None), written(0), written(1234.5)] == ["–", "0", "1234"]


def test_no_number_or_interval_is_rounded_away():
    assert written(60.2, 60.196, 60.204) == "60.200 ± 0.004"
    assert written(-1.234e-6, -1.684e-6, -0.784e-6) == "(−1.23 ± 0.45)e−6"
    assert [written(2.5e7), written(-4e-5)] == ["2.50e7", "−4.00e−5"]
    assert written(-0.001, -12.001, 11.999) == "0.0 ± 12.0"
