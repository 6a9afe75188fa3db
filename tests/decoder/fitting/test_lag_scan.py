import json

import numpy as np
import pytest
import statsmodels.api as sm

import flocculus
from decoder.fitting.averages.lag_scan import Average, LagScan
from decoder.fitting.averages.scan_fits import fits_of
from decoder.settings import Analysis


def test_matches_statsmodels_at_the_best_lag_of_a_plain_search():
    rng, analysis = np.random.default_rng(0), Analysis(lags_ms=(-3, 3))
    averages = []
    for name, rows in ("a", 50), ("b", 80):
        x = rng.normal(size=(rows + 6, 3)).cumsum(axis=0)
        rate = x[5 : 5 + rows] @ [0.1, 2, -5] + 60 + 8 * rng.normal(size=rows)
        averages.append(Average(name, 10, x, rate[:, None], 1.0, np.ones(len(rate), bool)))
    (fit,) = fits_of(LagScan(averages), ["pc"], analysis, 0)

    def reference(lag):
        x = np.vstack([a.kinematics[lag + 3 :][: len(a.rate)] for a in averages])
        return sm.OLS(np.vstack([a.rate for a in averages]), sm.add_constant(x, False)).fit()

    lag = max(range(-3, 4), key=lambda lag: reference(lag).rsquared)
    best = reference(lag)
    assert (fit.lag_ms, fit.trials, fit.cd) == (lag, 20, pytest.approx(best.rsquared))
    ours = [[c.value, c.ols_low, c.ols_high, c.t, c.p] for c in fit.coefficients.values()]
    theirs = np.column_stack([best.params, best.conf_int(), best.tvalues, best.pvalues])
    np.testing.assert_allclose(ours, theirs, rtol=1e-7)


@pytest.mark.parametrize("name", ["steps.csv", "pursuit.csv"])
def test_matches_the_reference_answers_for_real_purkinje_cells(public_data, name):
    folder = public_data / "purkinje"
    expected = json.loads((folder / "expected.json").read_text())[name]
    settings = {"filter": "none", "window_ms": (30, 1960), "lags_ms": (-20, 20)}
    whole, *local = flocculus.fit(folder / name, **settings).fits
    pairs = [(fit, expected["local"][fit.condition]) for fit in local]
    assert len(pairs) == len(expected["local"])
    if "global" in expected:
        terms = ("acceleration", "velocity", "position", "head_velocity")
        with_head = flocculus.fit(folder / name, terms=terms, **settings).fits[0]
        pairs += [(whole, expected["global"]), (with_head, expected["global_with_head_velocity"])]
    for fit, answer in pairs:
        assert fit.lag_ms == answer["lag_ms"]
        assert fit.cd == pytest.approx(answer["cd"], rel=1e-7)
        assert any("edge" in warning for warning in fit.warnings) == (abs(fit.lag_ms) == 20)
        for term, numbers in answer["coefficients"].items():
            ours = {key: getattr(fit.coefficients[term], key) for key in numbers}
            assert ours == pytest.approx(numbers, rel=1e-7)
