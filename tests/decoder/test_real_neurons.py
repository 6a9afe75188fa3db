"""`benchmarks.neurons` has all the recordings."""

import flocculus
from tests import neurons


def test_a_steady_cell_loses_no_time_and_agrees_with_a_batch_regression(public_data):
    data = neurons.load(public_data / "neurons" / "h1.mat")
    result = flocculus.fit(data, exclude=["200-600s"], **neurons.SETTINGS["h1"])
    (fit,) = neurons.rls_fits(result)
    assert [each.kind for each in result.faults] == ["user"]
    b = fit.coefficients["velocity"]
    assert 0 < b.low < neurons.batch_regression(data, fit, False) < b.high


def test_a_fast_movement_is_not_smoothed_away(public_data):
    result = flocculus.fit(neurons.load(public_data / "neurons" / "whisker.mat"))
    assert [fit.smoothing_ms < 40 for fit in neurons.rls_fits(result)] == [True, True]
