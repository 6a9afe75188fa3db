import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multivariate import test_mvmean as hotelling

from decoder.fitting import jackknife


def means(samples):
    """The replicates of the mean over the first axis."""
    return jackknife.leave_one_out(samples) / jackknife.leave_one_out(np.ones(samples.shape))


def test_the_interval_of_a_mean_is_students():
    samples = np.random.default_rng(0).normal(3, 2, 20)
    low, high = stats.ttest_1samp(samples, 0).confidence_interval()
    assert jackknife.half_width(means(samples)) == pytest.approx((high - low) / 2)


def test_the_joint_test_of_means_is_hotellings():
    samples = np.random.default_rng(1).normal(0.3, 1, (25, 3)) @ np.triu(np.ones((3, 3)))
    constant = np.column_stack([samples, np.zeros(25)])
    for each in samples, constant:
        assert jackknife.p_value(means(each[:, None])) == pytest.approx(hotelling(samples).pvalue)


def test_parts_that_disagree_give_the_interval_of_their_own_means():
    noise = np.random.default_rng(2).normal(0, 1, (32, 2000))
    assert np.mean(jackknife.half_width_between_parts(means(noise)) > 0) == pytest.approx(
        0.01, abs=0.006
    )
    drifting = noise[:, 0] + np.linspace(0, 8, 32)
    low, high = stats.ttest_1samp(drifting.reshape(4, 8).mean(axis=1), 0).confidence_interval()
    assert jackknife.half_width(means(drifting)) == pytest.approx((high - low) / 2)


@pytest.mark.parametrize("offset", [0, 0.5, 2, -30])
def test_a_widened_interval_holds_95_percent_of_the_other_estimate(offset):
    half = jackknife.widened(np.array(1.959964), np.array(offset))
    assert np.diff(stats.norm(offset).cdf([-half, half])) == pytest.approx(0.95, abs=1e-4)
