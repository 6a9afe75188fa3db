"""The decoder against the plain version of it, and that against linearmodels and statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS
from scipy.ndimage import gaussian_filter1d

from decoder.condition import Condition
from decoder.fitting.estimator import Estimator
from decoder.settings import Analysis
from decoder.signal import masks
from decoder.signal.epochs import Epoch
from decoder.signal.noise import Noise
from decoder.signal.regressors import Window
from decoder.signal.sweep import FLAWS, Sweep
from tests import synthetic
from tests.decoder.fitting import plain_version

START_MS, LAST_MS, KERNEL_MS, NOISE_DEG = -300, 1500, 4, 0.003
LAGS_MS = range(-20, 21, 4)


def epochs(analysis, count=30):
    """Repeated trials, or else ones that all differ and that each have a saccade flagged."""
    rng, size, found = np.random.default_rng(0), LAST_MS - 2 * START_MS, []

    def motion():
        return 90 * gaussian_filter1d(rng.normal(size=size), 18)

    usual, window = motion(), Window.of(0, LAST_MS, analysis)
    for number in range(count):
        velocity = usual + 0.3 * motion() if analysis.repeats else motion()
        position = np.cumsum(velocity) / 1000
        rate = 0.05 * np.gradient(velocity, 0.001) + 2 * velocity - position + 120
        times_s = synthetic.spikes_from(np.roll(rate, -8), rng, regularity=10)
        counts = np.bincount((1000 * times_s).astype(int), minlength=size)[:, None]
        seen = np.column_stack([position + NOISE_DEG * rng.normal(size=size), np.zeros(size)])
        flaws = np.zeros(size, np.uint8)
        flaws[rng.integers(size) :][: 0 if analysis.repeats else 20] = FLAWS["saccade"]
        sweep = Sweep(window, START_MS, {"eye_pos": seen}, counts.astype(np.uint8), flaws)
        found.append(Epoch(3_000_000 * number, Condition("a", 0, 10, 1.5), sweep=sweep))
    return [masks.masked(epoch, analysis) for epoch in found]


def plain(masked):
    window = np.arange(0, LAST_MS + 1, plain_version.STEP_MS) - START_MS
    return [
        plain_version.PlainTrial(
            each.sweep.signals["eye_pos"][:, 0], each.sweep.counts[:, 0], each.valid, window
        )
        for each in masked
    ]


def means_of_earlier(trials):
    positions = np.array([each.position for each in trials])
    return [positions[:count].mean(axis=0) for count in range(1, len(trials))]


@pytest.mark.parametrize("baseline_trials", [0, 8])
@pytest.mark.parametrize("repeats", [True, False])
def test_the_decoder_gives_what_the_plain_version_gives(repeats, baseline_trials):
    analysis = Analysis(
        repeats=repeats, masking=True, kernel_ms=KERNEL_MS, baseline_trials=baseline_trials
    )
    masked, noise = epochs(analysis), Noise({"eye_pos": np.array([NOISE_DEG**2, 0])})
    estimator = Estimator(analysis, {"cell": 0}, noise)
    for trial in masked:
        estimator.add(trial)
    fit, trials = estimator.fits()[0].rls.fit, plain(masked)
    given = (trials[1:], means_of_earlier(trials))
    if not repeats:
        given = trials, [each.position for each in trials]
    lag_ms, values, half_widths = plain_version.fit(
        *given, LAGS_MS, KERNEL_MS, 0 if repeats else NOISE_DEG**2, bool(baseline_trials)
    )
    assert (fit.lag_ms, fit.lag_low_ms, fit.lag_high_ms) == pytest.approx(lag_ms, abs=0.1)
    fast = [(each.value, each.high - each.value) for each in fit.coefficients.values()]
    fast.append((fit.effective_lag_ms, fit.effective_lag_high_ms - fit.effective_lag_ms))
    fast_values, fast_halves = np.transpose(fast)
    assert fast_values == pytest.approx(values, rel=2e-3)
    # Without repeats, the checks that follow may widen every interval but M's.
    same = [0, 1, 2, 3, 4] if repeats else [0]
    assert fast_halves[same] == pytest.approx(half_widths[same], rel=0.01)
    assert (fast_halves > 0.99 * half_widths).all()


@pytest.mark.parametrize("peer", ["linearmodels", "statsmodels"])
def test_at_one_lag_it_is_two_stage_or_plain_least_squares_with_clustered_errors(peer):
    trials = plain(epochs(Analysis(masking=True)))
    instruments = means_of_earlier(trials)
    if peer == "statsmodels":
        instruments = [each.position for each in trials[1:]]
    pairs = zip(trials[1:], instruments, strict=True)
    rows = [plain_version.rows_of(*pair, 8, KERNEL_MS) for pair in pairs]
    y, x, z = map(np.concatenate, zip(*rows, strict=True))
    trial = np.repeat(np.arange(len(rows)), [len(each[0]) for each in rows])
    if peer == "linearmodels":
        fitted = IV2SLS(y, x[:, 3], x[:, :3], z[:, :3]).fit(cov_type="clustered", clusters=trial)
        values, errors = np.roll(fitted.params, -1), np.roll(fitted.std_errors, -1)
    else:
        fitted = sm.OLS(y, x).fit(cov_type="cluster", cov_kwds={"groups": trial})
        values, errors = fitted.params, fitted.bse
    sums = plain_version.sums_of(rows, 0, running_baseline=False)
    total = sums.sum(axis=0)
    replicates = np.array([plain_version.solved(total - block, 8)[:4] for block in sums])
    assert plain_version.solved(total, 8)[:4] == pytest.approx(values, rel=1e-8)
    # The jackknife and the clustered error differ only in their allowance for a small sample.
    covariance = plain_version.jackknife_covariance(replicates)
    assert np.sqrt(np.diag(covariance)) == pytest.approx(errors, rel=0.1)
