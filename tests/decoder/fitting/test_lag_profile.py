"""The lag's confidence set, on curves whose truth is known."""

import numpy as np
import pytest

from decoder.fitting import jackknife
from decoder.fitting.lag_profile import lag_profile

LAGS_MS, CELLS, BLOCKS = range(-60, 61, 4), 400, 32
LAGS = np.array(LAGS_MS, float)[:, None]


def searched(slope, noise, coefficient=lambda lag_ms: 0 * lag_ms):
    """`slope` is that of the explained variance. Each block adds a smooth curve of noise."""
    rng = np.random.default_rng(0)
    level, tilt, own = rng.normal(size=(3, BLOCKS, 1, CELLS)) * BLOCKS**0.5
    slopes = slope(LAGS) + noise * (level + 0.1 * tilt * LAGS / 60)
    values = coefficient(LAGS) + 0.01 * own
    counts = jackknife.leave_one_out(np.ones((BLOCKS, 1, 1)))
    slopes, values = (jackknife.leave_one_out(each) / counts for each in (slopes, values))
    return lag_profile(values[:, :, None], slopes, np.ones((CELLS, 1, 1)), LAGS_MS, (-20, 20))


def share_holding(found, lag_ms):
    return np.mean((found.low_ms <= lag_ms) & (lag_ms <= found.high_ms))


@pytest.mark.parametrize("noise", [0.5, 3, 30])
def test_the_interval_holds_the_true_lag_however_flat_the_fit(noise):
    found = searched(lambda lag_ms: 7 - lag_ms, noise)
    assert 0.92 < share_holding(found, 7) < 0.985
    assert np.isfinite([found.low_ms, found.high_ms]).all()


def test_a_coefficient_that_depends_on_the_lag_has_the_lags_doubt_in_its_interval():
    found = searched(lambda lag_ms: 7 - lag_ms, 3, lambda lag_ms: 0.1 * lag_ms)
    assert 0.92 < np.mean(abs(found.values[:, 0] - 0.7) < found.half_widths[:, 0]) < 0.985


def two_peaks(lag_ms):
    return -(lag_ms - 6) * (lag_ms - 16) * (lag_ms - 26) / 100


def test_the_interval_takes_in_a_second_peak_and_the_estimate_is_the_usual_one():
    found = searched(two_peaks, 0.5)
    assert share_holding(found, 6) > 0.9
    assert share_holding(found, 26) > 0.75
    assert np.mean(found.lag_ms < 16) > 0.9


def test_a_peak_that_is_clearly_lower_is_left_out():
    found = searched(lambda lag_ms: two_peaks(lag_ms) - 2, 0.3)
    assert found.high_ms.max() < 12


def test_a_fit_that_still_improves_at_the_end_of_the_search_is_marked():
    assert searched(lambda lag_ms: 90 - lag_ms, 3).beyond.all()
    assert not searched(lambda lag_ms: 50 - lag_ms, 3).beyond.any()
