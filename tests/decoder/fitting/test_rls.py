import numpy as np
import padasip
import pytest
import statsmodels.api as sm
from scipy.ndimage import gaussian_filter1d

from decoder.fitting import lagged
from decoder.fitting.single_trials.intervals import intervals
from decoder.fitting.single_trials.rls import Rls, Rows
from decoder.fitting.single_trials.solution import Solution, at_lag

ROWS, LAGS, TRUTH = 60, 7, np.array([0.07, 2.8, 60.0])


def update(rls, x, z, y, usable=None):
    usable = np.ones(len(y), bool) if usable is None else usable
    y = y * usable[:, None]
    rls.update(Rows((0, 1), x, z, y, lagged.correlations(z, y), usable))


def solve(rls):
    return Solution(rls.sums, np.array([0]), np.eye(3)[None])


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
    np.testing.assert_allclose(solve(rls).by_lag[0], theta, rtol=1e-5)


def test_with_the_regressors_as_instruments_it_is_plain_rls_and_picks_the_least_error():
    rng = np.random.default_rng(1)
    trials = [trial(rng, noise=150) for _ in range(10)]
    rls = Rls()
    for x, y in trials:
        update(rls, x, x, y)
    solution, errors = solve(rls), []
    rate = np.concatenate([y[:, 0] for _, y in trials])
    for lag in range(LAGS):
        design = np.concatenate([x[lag : lag + ROWS] for x, _ in trials])
        peer = padasip.filters.FilterRLS(3, mu=1.0, eps=1e-6, w="zeros")
        peer.run(rate, design)
        np.testing.assert_allclose(solution.by_lag[0, lag], peer.w, rtol=1e-5)
        errors.append(((rate - design @ peer.w) ** 2).sum())
    best = int(np.argmin(errors))
    a, b, _ = np.polyfit([-1, 0, 1], errors[best - 1 : best + 2], 2)
    assert solution.lag[0] == pytest.approx(best - b / (2 * a), abs=1e-4)


def test_instruments_undo_the_shrinkage_that_noisy_regressors_cause():
    rng = np.random.default_rng(2)
    plain, instrumented = Rls(), Rls()
    for _ in range(400):
        x, y = trial(rng)
        seen, other = x + [600, 0, 0] * rng.normal(size=(2, *x.shape))
        update(plain, seen, seen, y)
        update(instrumented, seen, other, y)
    assert solve(plain).by_lag[0, 4, 0] < 0.3 * TRUTH[0]
    np.testing.assert_allclose(solve(instrumented).by_lag[0, 4], TRUTH, rtol=0.06)


@pytest.mark.parametrize("forgetting", [1.0, 0.99])
def test_stays_exact_over_ten_million_samples(forgetting):
    rng = np.random.default_rng(3)
    trials = [trial(rng, rows=1000, noise=0) for _ in range(20)]
    rls = Rls(forgetting=forgetting)
    for number in range(10_000):
        x, y = trials[number % 20]
        update(rls, x, x, y)
    np.testing.assert_allclose(solve(rls).by_lag[0, 4], TRUTH, rtol=1e-9)


def test_cells_are_solved_independently_and_along_any_axis():
    rng = np.random.default_rng(4)
    x = movement(rng)
    along = np.array([[0.6, 0], [0.8, 0], [0, 1.0]])
    rates = np.column_stack([x[lag : lag + ROWS] @ along @ [2.0, lag] for lag in (1, 3, 5)])
    rls = Rls()
    update(rls, x, x, rates)
    solution = Solution(rls.sums, np.array([2, 0]), along[None])
    assert solution.lag.round().tolist() == [5, 1]
    np.testing.assert_allclose(solution.by_lag[0, 5], [2, 5])
    np.testing.assert_allclose(solution.by_lag[1, 1], [2, 1])


def beside_statsmodels(seed):
    rng, rls, rows = np.random.default_rng(seed), Rls(), []
    for number in range(30):
        x, y = trial(rng)
        x, usable = x[4 : 4 + ROWS], rng.random(ROWS) < 0.8
        y[~usable] = 1e6
        update(rls, x, x, y, usable)
        rows.append(np.column_stack([x, y, np.full(ROWS, number)])[usable])
    table = np.concatenate(rows)
    peer = sm.OLS(table[:, 3], table[:, :3]).fit("pinv", "cluster", {"groups": table[:, 4]}, True)
    solution = solve(rls)
    np.testing.assert_allclose(solution.by_lag[0, 0], peer.params)
    return intervals(solution, solution.lag).half_widths[0] / (np.diff(peer.conf_int())[:, 0] / 2)


def test_masked_rows_and_the_intervals_are_those_of_clustered_least_squares():
    """Now and then neighbouring trials look alike by chance, and the interval is then wider."""
    ratios = np.array([beside_statsmodels(seed) for seed in range(9)])
    assert np.median(ratios, axis=0) == pytest.approx(1, abs=0.03)
    assert ratios.min() > 0.95


def test_a_stretchs_influence_is_the_effect_of_weighting_it_a_little_more():
    rng, rls = np.random.default_rng(6), Rls(baseline_trials=4)
    for _ in range(12):
        x, y = trial(rng, noise=50)
        update(rls, x, x + 0.3 * movement(rng) * [1, 1, 0], y)
    before, step = solve(rls), 1e-6
    influence = before.influence(np.array([3.0]))
    for name, total in rls.sums.totals.items():
        rls.sums.totals[name] = total + step * (rls.sums[name][5] - total / 12)
    after = solve(rls)
    moved = (after.by_lag - before.by_lag)[0, 3] / step
    assert influence.coefficients[0, 5] == pytest.approx(moved, rel=1e-3)
    assert influence.gain[0, 5] == pytest.approx((after.gains - before.gains)[0, 3] / step, 1e-3)


def test_known_noise_is_taken_off_where_a_trial_is_its_own_instrument():
    rng, rls = np.random.default_rng(7), Rls(noise=np.diag([200.0**2, 0, 0]))
    for _ in range(400):
        x, y = trial(rng)
        seen = x + [200, 0, 0] * rng.normal(size=x.shape)
        update(rls, seen, seen, y)
    np.testing.assert_allclose(solve(rls).by_lag[0, 4], TRUTH, rtol=0.03)


def test_a_local_baseline_keeps_a_drift_out_of_the_terms():
    rng, plain, local = np.random.default_rng(8), Rls(), Rls(baseline_trials=8)
    for share in np.linspace(-0.5, 0.5, 300):
        x = movement(rng) + np.array([0, 40 * np.sign(share), 0])
        y = (x[4 : 4 + ROWS] @ TRUTH + 200 * share)[:, None]
        for rls in plain, local:
            update(rls, x, x, y)
    assert solve(plain).by_lag[0, 4, 1] > 1.3 * TRUTH[1]
    np.testing.assert_allclose(solve(local).by_lag[0, 4], TRUTH, rtol=0.02)


def test_an_unknown_lag_gives_an_unknown_value():
    found = at_lag(np.array([[2.0, 4.0]]), np.array([[0.5, np.nan]]))
    np.testing.assert_array_equal(found, [[3, np.nan]])
