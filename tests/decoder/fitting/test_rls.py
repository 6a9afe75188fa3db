"""The sums of RLS. `test_plain_version.py` has the way from them to the intervals."""

import numpy as np
import padasip
import pytest
from scipy.ndimage import gaussian_filter1d

from decoder.fitting.single_trials.rls import Rls, Rows

ROWS, LAGS, TRUTH = 60, 7, np.array([0.07, 2.8, 60.0])


def update(rls, x, z, y):
    rls.update(Rows((0, 1), x, z, y, np.ones(len(y), bool)))


def solve(rls):
    """As (lag, coefficient)."""
    return np.linalg.solve(rls.sums.totals["zx"], rls.sums.totals["zy"])[..., 0]


def movement(rng, rows=ROWS):
    smooth = gaussian_filter1d(rng.normal(size=(rows + LAGS - 1, 2)), 2, axis=0) * [900, 40]
    return np.column_stack([smooth, np.ones(len(smooth))])


def trial(rng, truth=TRUTH, rows=ROWS, noise=5.0):
    x = movement(rng, rows)
    return x, (x[4 : 4 + rows] @ truth + noise * rng.normal(size=rows))[:, None]


@pytest.mark.parametrize("forgetting", [1.0, 0.9])
def test_matches_the_textbook_recursion_sample_by_sample(forgetting):
    rng = np.random.default_rng(0)
    rls = Rls(forgetting=forgetting)
    theta, covariance = np.zeros((LAGS, 3)), np.tile(1e6 * np.eye(3), (LAGS, 1, 1))
    for _ in range(12):
        x, y = trial(rng)
        z = x + 0.3 * movement(rng)
        update(rls, x, z, y)
        covariance /= forgetting
        for lag in range(LAGS):
            for t in range(ROWS):
                p, row = covariance[lag], x[t + lag]
                gain = p @ z[t + lag] / (1 + row @ p @ z[t + lag])
                theta[lag] += gain * (y[t, 0] - row @ theta[lag])
                p -= np.outer(gain, row @ p)
    np.testing.assert_allclose(solve(rls), theta, rtol=1e-5)


def test_with_the_regressors_as_instruments_it_is_plain_rls():
    rng, rls = np.random.default_rng(1), Rls()
    trials = [trial(rng, noise=150) for _ in range(10)]
    for x, y in trials:
        update(rls, x, x, y)
    rate = np.concatenate([y[:, 0] for _, y in trials])
    for lag in range(LAGS):
        peer = padasip.filters.FilterRLS(3, mu=1.0, eps=1e-6, w="zeros")
        peer.run(rate, np.concatenate([x[lag : lag + ROWS] for x, _ in trials]))
        np.testing.assert_allclose(solve(rls)[lag], peer.w, rtol=1e-5)


def test_instruments_undo_the_shrinkage_that_noisy_regressors_cause():
    rng = np.random.default_rng(2)
    plain, instrumented = Rls(), Rls()
    for _ in range(400):
        x, y = trial(rng)
        seen, other = x + [600, 0, 0] * rng.normal(size=(2, *x.shape))
        update(plain, seen, seen, y)
        update(instrumented, seen, other, y)
    assert solve(plain)[4, 0] < 0.3 * TRUTH[0]
    np.testing.assert_allclose(solve(instrumented)[4], TRUTH, rtol=0.06)


@pytest.mark.parametrize("forgetting", [1.0, 0.99])
def test_stays_exact_over_ten_million_samples(forgetting):
    rng = np.random.default_rng(3)
    trials = [trial(rng, rows=1000, noise=0) for _ in range(20)]
    rls = Rls(forgetting=forgetting)
    for number in range(10_000):
        x, y = trials[number % 20]
        update(rls, x, x, y)
    np.testing.assert_allclose(solve(rls)[4], TRUTH, rtol=1e-9)


def test_known_noise_is_taken_off_where_a_trial_is_its_own_instrument():
    rng, rls = np.random.default_rng(7), Rls(noise=np.diag([200.0**2, 0, 0]))
    for _ in range(400):
        x, y = trial(rng)
        seen = x + [200, 0, 0] * rng.normal(size=x.shape)
        update(rls, seen, seen, y)
    np.testing.assert_allclose(solve(rls)[4], TRUTH, rtol=0.03)


def test_a_local_baseline_keeps_a_drift_out_of_the_terms():
    rng, plain, local = np.random.default_rng(8), Rls(), Rls(baseline_trials=8)
    for share in np.linspace(-0.5, 0.5, 300):
        x = movement(rng) + np.array([0, 40 * np.sign(share), 0])
        y = (x[4 : 4 + ROWS] @ TRUTH + 200 * share)[:, None]
        for rls in plain, local:
            update(rls, x, x, y)
    assert solve(plain)[4, 1] > 1.3 * TRUTH[1]
    np.testing.assert_allclose(solve(local)[4], TRUTH, rtol=0.02)
