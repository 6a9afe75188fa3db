"""Each check meets data that should pass it and data that should fail it."""

import numpy as np
import pytest
from scipy import stats

import flocculus
from acq.config.request import AnalysisRequest
from decoder.fitting.averages import checks
from decoder.fitting.averages.binomial import mid_p
from decoder.fitting.averages.checks import Residuals
from decoder.signal import regressors

TIME = np.arange(-60, 321) / 1000


def velocity(t):
    return 25 * np.exp(-0.5 * ((t - 0.1) / 0.02) ** 2) + 12 / (1 + np.exp(-(t - 0.16) / 0.01))


def model(t=TIME, b=2.76, bias=60):
    return bias + b * velocity(t + 0.008) + 0.04 * np.gradient(velocity(t + 0.008), t)


def spikes(rate, trials=150, seed=0):
    return np.random.default_rng(seed).binomial(trials, rate.clip(0) / 1000) * 1000 / trials


def fit(rate, trials=150, eye=None, **settings):
    traces = {"time": TIME, "rate": rate, "eye_vel": velocity(TIME) if eye is None else eye}
    return flocculus.fit_arrays(traces | {"trials": trials}, window_ms=(10, 248), **settings).fits[
        0
    ]


def test_a_cell_that_obeys_the_model_passes_everything():
    good = fit(spikes(model()))
    assert set(good.checks.values()) == {True}
    assert good.warnings == []


def test_a_missing_rhythm_fails_both_tests_of_the_residuals():
    found = fit(spikes(model() + 35 * np.sin(2 * np.pi * 30 * TIME))).checks
    assert (found["binomial"], found["autocorrelation"], found["loose"]) == (False,) * 3


def test_extra_noise_fails_the_strict_selection_but_not_the_loose():
    found = fit(spikes(model(b=6) + 35 * np.random.default_rng(1).normal(size=len(TIME)))).checks
    assert (found["binomial"], found["strict"], found["loose"]) == (False, False, True)


def test_a_weak_response_fails_the_cd_test():
    assert fit(spikes(model(b=0.1) / 3 + 40)).checks["cd"] is False


def test_a_slow_movement_leaves_the_lag_undetermined_and_says_so():
    slow = 30 * (TIME + 0.2 * TIME**3)
    found = fit(60 + 3 * slow, eye=slow, terms=["velocity"], filter="none")
    assert (found.lag_ms, found.checks["lag"]) == (0, False)
    assert "poorly determined" in found.warnings[0]


def test_a_lag_at_the_edge_fails_and_a_fixed_lag_is_not_tested():
    assert fit(spikes(model()), lags_ms=(-8, 0)).checks["lag"] is False
    fixed = fit(spikes(model()), lags_ms=(4, 4))
    assert (fixed.checks["lag"], fixed.checks["loose"], fixed.warnings) == (None, True, [])


@pytest.mark.parametrize("bin_ms", [1, 4])
@pytest.mark.parametrize(("fall_at_6_ms", "passed"), [(0.0031, True), (0.0029, False)])
def test_the_lag_test_needs_a_fall_within_6_ms_on_both_sides(bin_ms, fall_at_6_ms, passed):
    lags = np.arange(-20, 21, bin_ms)
    cd = 0.8 - np.where(lags < 0, -0.01 * lags, fall_at_6_ms * lags / 6)
    both = np.column_stack([cd, cd[::-1]])
    assert checks.lag_test(both, both.argmax(axis=0), bin_ms).tolist() == [passed] * 2


def test_residuals_that_grow_with_the_rate_are_uneven():
    noise = np.random.default_rng(0).normal(size=len(TIME))
    assert fit(model() + 10 * noise, filter="none").checks["even_residuals"] is True
    assert (
        fit(model() + (model() - 58) * noise / 4, filter="none").checks["even_residuals"] is False
    )


def test_a_rate_that_lies_at_zero_is_clipped():
    assert fit(spikes(200 - model())).checks["unclipped"] is True
    assert fit(spikes(85 - model(bias=0) * 3)).checks["unclipped"] is False
    assert fit(model(bias=-30)).checks["unclipped"] is None  # a baseline was subtracted


def test_the_presets_select_by_their_own_checks():
    rate = spikes(model(), trials=30)
    assert fit(rate, 30, preset="takemura2001", min_cd=0.3).checks["selected"] is False
    assert fit(rate, 30, preset="shidara1993", min_cd=0.3).checks["selected"] is True


def test_the_binomial_test_needs_counts():
    assert fit(spikes(model()), trials=None).checks["binomial"] is None
    smooth = fit(model()).checks
    assert (smooth["binomial"], smooth["strict"]) == (None, None)


def test_an_exact_fit_has_no_pattern_in_its_residuals():
    found = fit(60 + 2 * velocity(TIME + 0.005), filter="none").checks
    assert (found["autocorrelation"], found["even_residuals"]) == (True, True)


def test_mid_p_and_uniformity_match_scipy():
    rng, p = np.random.default_rng(0), model() / 1000
    verdicts = []
    for wrong in np.linspace(1, 1.15, 40):
        count = rng.binomial(60, p * wrong)
        part = Residuals(1000 * p[None], p[None], count[None] / 0.06, 60)
        found = checks.binomial_quantiles([part], 1)
        expected = stats.binom.cdf(count, 60, p) - stats.binom.pmf(count, 60, p) / 2
        np.testing.assert_allclose(found[0], expected)
        verdicts.append(checks.is_uniform(found)[0])
        assert verdicts[-1] == (stats.kstest(found[0], "uniform").pvalue > 0.02)
    assert set(verdicts) == {True, False}


@pytest.mark.parametrize("draws", [1, 7, 300, 50_000])
def test_mid_p_holds_far_into_both_tails_and_at_certainty(draws):
    counts = np.linspace(0, draws, 41).astype(np.int64)
    for p in 0, 1e-9, 0.05, 0.5, 0.999, 1:
        expected = stats.binom.cdf(counts, draws, p) - stats.binom.pmf(counts, draws, p) / 2
        assert mid_p(counts, draws, np.full(41, float(p))) == pytest.approx(expected, abs=1e-9)


def test_the_autocorrelation_is_equation_4_of_gomi_1994_within_each_condition():
    errors = [np.random.default_rng(n).normal(size=n).cumsum() for n in (40, 55)]
    (found,) = checks.autocorrelation(
        [Residuals(0 * e[None], e[None], e[None], None) for e in errors]
    )
    assert len(found) == 11
    for shift, value in enumerate(found):
        a = np.concatenate([e[: len(e) - shift] for e in errors])
        b = np.concatenate([e[shift:] for e in errors])
        assert value == pytest.approx(np.mean(a * b) / np.sqrt(np.mean(a**2) * np.mean(b**2)))


@pytest.mark.parametrize("preset", ["gomi1994", "takemura2001", "mizukoshi2000"])
def test_the_unfiltered_rate_lines_up_with_the_filtered_one(preset):
    analysis, ramp = AnalysisRequest(preset).resolve(), np.arange(300.0)
    apart = regressors.unfiltered(ramp, analysis) - regressors.firing(ramp, analysis)
    assert np.abs(apart[200:250]).max() <= 0.5


def test_the_real_sine_is_flagged_as_collinear_and_the_steps_are_not(public_data):
    settings = {"filter": "none", "window_ms": (30, 1960)}
    sine = flocculus.fit(public_data / "purkinje/pursuit.csv", **settings).fits[0]
    assert sine.checks["vif"] is False
    assert "acceleration and position are collinear (VIF 72)" in sine.warnings[0]
    for steps in flocculus.fit(public_data / "purkinje/steps.csv", **settings).fits:
        assert steps.checks["vif"] is True
        assert not any("collinear" in warning for warning in steps.warnings)
