import numpy as np
import pytest
import statsmodels.api as sm

import flocculus
from acq.cli.analysis_flags import request_from
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import analyse
from decoder.cells.model_selection import THIRD_ORDER, Models
from decoder.condition import Condition
from decoder.fitting.averages.lag_scan import Average
from decoder.fitting.estimator import Estimator
from decoder.settings import Analysis
from decoder.signal.regressors import Window
from tests.decoder.support import all_fits, flawless, trial_of
from tests.support import global_fit, values

TERMS = ("acceleration", "velocity", "position")
TIME = np.arange(-140, 341) / 1000


def data(weights, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(204, len(weights)))
    return x, x[3:203] @ weights + 60 + rng.normal(size=200)


def models(weights, terms=TERMS, seed=0):
    x, rate = data(weights, seed)
    return Models(Average("", 1, x, rate[:, None], 1, np.ones(len(rate), bool)).moments, terms)


def test_dropped_terms_and_cp_match_statsmodels_with_a_lag_for_each_model():
    (x, rate), ours = data([0.3, 2, -1]), models([0.3, 2, -1])

    def best(*columns):
        fits = (
            sm.OLS(rate, sm.add_constant(x[lag : lag + 200, columns])).fit() for lag in range(5)
        )
        return min(fits, key=lambda fit: fit.ssr)

    dropped = [best(1, 2).rsquared, best(0, 2).rsquared, best(0, 1).rsquared]
    assert list(ours.cd_without().values()) == pytest.approx(dropped)
    subsets = {
        "A": [0],
        "V": [1],
        "P": [2],
        "VA": [0, 1],
        "PA": [0, 2],
        "VP": [1, 2],
        "VPA": [0, 1, 2],
    }
    variance = best(0, 1, 2).mse_resid
    cp = {name: best(*c).ssr / variance - 200 + 2 * (len(c) + 1) for name, c in subsets.items()}
    assert ours.cp_of_subsets() == pytest.approx(cp)


@pytest.mark.parametrize(
    ("weights", "name"), [([0, 0, 2, -1], "VP"), ([0, 1, 2, -1], "VPA"), ([1, 1, 2, -1], "VPAJ")]
)
def test_cp_mostly_finds_the_order(weights, name):
    cps = [models(weights, THIRD_ORDER, seed).cp_of_orders() for seed in range(30)]
    assert sum(min(cp, key=cp.get) == name for cp in cps) >= 20


@pytest.mark.parametrize(
    ("weights", "name"),
    [([0, 2, 0], "V"), ([0, 2, 1], "VP"), ([1, 2, 0], "VA"), ([1, 2, 1], "VPA")],
)
def test_forward_selection_mostly_finds_the_terms(weights, name):
    assert sum(models(weights, seed=seed).forward_selection() == name for seed in range(30)) >= 20


def bump(t, order=0):
    """A velocity, or one of its derivatives."""
    u = (t - 0.1) / 0.025
    return 30 * np.exp(-0.5 * u**2) * [1, -u / 0.025, (u**2 - 1) / 0.025**2][order]


def test_jerk_and_head_velocity_are_recovered():
    head = 10 * np.sin(40 * TIME)
    rate = 2e-3 * bump(TIME + 0.005, 2) + 0.07 * bump(TIME + 0.005, 1) + 3 * bump(TIME + 0.005)
    rate += 60 + 5 * np.sin(40 * (TIME + 0.005))
    traces = {"time": TIME, "rate": rate, "eye_vel": bump(TIME), "head_vel": head}
    terms = ["jerk", "acceleration", "velocity", "head_velocity"]
    fit = flocculus.fit_arrays(traces, terms=terms, filter="none").fits[0]
    assert (fit.lag_ms, values(fit)) == (5, pytest.approx([2e-3, 0.07, 3, 0.5, 60], rel=0.02))


def sliding_rate(slide_s=0.02):
    """The rate that solves rate + slide × d(rate)/dt = 3 × velocity + 60, at a lag of 5 ms."""
    past = np.arange(0.00005, 0.4, 0.0001)
    return 60 + 3 * bump(TIME[:, None] + 0.005 - past) @ np.exp(-past / slide_s) * 1e-4 / slide_s


def test_the_slide_is_the_time_constant_of_the_firing():
    traces = {"time": TIME, "rate": sliding_rate(), "eye_vel": bump(TIME)}
    fit = flocculus.fit_arrays(traces, terms=["velocity", "slide"], filter="none").fits[0]
    assert (fit.lag_ms, values(fit)) == (5, pytest.approx([3, 0.02, 60], rel=0.01))


def test_rls_recovers_each_cells_slide_from_noisy_trials():
    analysis, rng = Analysis(terms=("slide", "velocity"), axis_deg=90), np.random.default_rng(0)
    estimator = Estimator(analysis, {"slow": 0, "quick": 1})
    rates = np.column_stack([sliding_rate(0.03), sliding_rate(0.015)])
    signals = {"eye_pos": np.cumsum(bump(TIME)) / 1000, "eye_vel": bump(TIME)}
    signals = {name: np.column_stack([0 * v, v]) for name, v in signals.items()}
    for _ in range(40):
        counts = (rates + 3 * rng.normal(size=rates.shape)) / 1000
        estimator.add(
            trial_of(
                flawless(Window.of(10, 248, analysis), -140, signals, counts),
                analysis,
                Condition("up", 90),
            )
        )
    fits = all_fits(estimator)
    for fit, slide_s in zip((fits[1], fits[4]), (0.03, 0.015), strict=True):
        assert values(fit) == pytest.approx([slide_s, 3, 60], rel=0.04)
        assert fit.lag_ms == pytest.approx(5, abs=0.6)
    shrunk = fits[0].coefficients["slide"]  # the ensemble's, whose interval reaches for the truth
    assert (shrunk.value < 0.02, shrunk.high) == (True, pytest.approx(0.03, rel=0.1))


def test_retinal_error_is_the_stimulus_less_the_eye_and_brings_its_own_lags():
    def stimulus(t):
        return 40 / (1 + np.exp(-(t - 0.02) / 0.008))

    slip = stimulus(TIME - 0.045) - bump(TIME - 0.045)
    position = (np.cumsum(slip) - slip / 2) / 1000
    rate = 0.02 * np.gradient(slip, TIME) + 1.5 * slip - 2 * (position - position[140 + 45]) + 30
    traces = {"time": TIME, "rate": rate, "eye_vel": bump(TIME), "stim_vel": stimulus(TIME)}
    fit = flocculus.fit_arrays(traces, model="retinal_error", filter="none").fits[0]
    assert (fit.model, fit.lag_ms) == ("retinal_error", -45)
    assert values(fit) == pytest.approx([0.02, 1.5, -2, 30], rel=0.01)


@pytest.mark.parametrize(
    ("preset", "lags", "expected"),
    [(None, None, (-80, -30)), (None, (-60, -40), (-60, -40)), ("mizukoshi2000", None, (-80, -28))],
)
def test_the_model_option_sets_the_lags_unless_they_are_given(preset, lags, expected):
    request = request_from(preset, lags=lags, model="retinal-error")
    assert request.resolve({"lags_ms": (-20, 20)}).lags_ms == expected


@pytest.mark.parametrize(
    ("preset", "bin_ms", "lags", "window"),
    [
        ("shidara1993", 1, (-20, 20), (0, 251)),
        ("gomi1994", 1, (-20, 20), (10, 248)),
        ("takemura2001", 1, (-20, 20), (10, 248)),
        ("mizukoshi2000", 4, (-40, 40), (0, 249)),
    ],
)
def test_every_preset_recovers_the_simulated_cell(simulated, preset, bin_ms, lags, window):
    session = analyse(*simulated, AnalysisRequest(preset))
    analysis, fit = session.analysis, global_fit(session.result())
    assert (analysis.bin_ms, analysis.lags_ms, analysis.window(0.25)) == (bin_ms, lags, window)
    assert fit.coefficients["velocity"].low < 2.76 < fit.coefficients["velocity"].high
    assert abs(fit.lag_ms - 8) < fit.lag_high_ms - fit.lag_low_ms  # four standard errors
