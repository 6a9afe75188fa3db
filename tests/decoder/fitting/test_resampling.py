from dataclasses import replace

import numpy as np
import pytest
from msgspec import to_builtins

from decoder.condition import Condition
from decoder.fitting.estimator import Estimator
from decoder.settings import Analysis
from decoder.signal.regressors import Window
from tests.decoder.support import all_fits, flawless, trial_of

TIME = np.arange(-60, 320) / 1000
ANALYSIS = Analysis(terms=("acceleration", "velocity"), axis_deg=0)
RAMP = Condition("ramp", 0)


def movement(t):
    bump = 30 * np.exp(-0.5 * ((t - 0.1) / 0.02) ** 2)
    return bump, -bump * (t - 0.1) / 0.02**2


def sweep(rng, cells=1, extra=0.0):
    """Poisson cells with M 0.05, B 2.76 and a lag of 8 ms, and a noisy record of the eye."""
    velocity, acceleration = movement(TIME + 0.008)
    rate = 0.05 * acceleration + 2.76 * velocity + 80 + extra
    counts = (rng.random((len(TIME), cells)) < rate[:, None] / 1000).astype(np.uint8)
    seen = movement(TIME)[0] + 2 * rng.normal(size=len(TIME))
    signals = {"eye_pos": np.cumsum(seen) / 1000, "eye_vel": seen}
    pairs = {name: np.column_stack([h, 0 * h]) for name, h in signals.items()}
    return flawless(Window.of(10, 248, ANALYSIS), -60, pairs, counts)


def fed(sweeps, analysis=ANALYSIS, conditions=(RAMP,)):
    estimator = Estimator(analysis, {f"c{i}": i for i in range(sweeps[0].counts.shape[1])})
    for number, each in enumerate(sweeps):
        estimator.add(trial_of(each, analysis, conditions[number % len(conditions)]))
    return estimator


def test_both_calibrated_intervals_hold_the_truth_and_the_textbook_one_does_not():
    rng, held = np.random.default_rng(0), {"ensemble": [], "rls": [], "textbook": []}
    for _ in range(12):
        for fit in all_fits(fed([sweep(rng, 20) for _ in range(40)])):
            m, b = fit.coefficients["acceleration"], fit.coefficients["velocity"]
            if fit.scope == "global":
                lag = fit.lag_low_ms is not None and fit.lag_low_ms < 8 < fit.lag_high_ms
                held[fit.estimator].append([m.low < 0.05 < m.high, b.low < 2.76 < b.high, lag])
            else:
                held["textbook"].append(m.ols_low < 0.05 < m.ols_high)
    assert np.mean(held.pop("textbook")) < 0.8
    for coverage in held.values():
        assert np.mean(coverage, axis=0).min() > 0.89
        assert np.mean(coverage) < 0.99


def test_the_held_out_cd_is_that_of_one_half_of_the_trials_on_the_other():
    rng = np.random.default_rng(1)
    sweeps = [sweep(rng) for _ in range(31)]
    halves, scores = [fed(sweeps[0::2]), fed(sweeps[1::2])], []
    for train, test in halves, halves[::-1]:
        fit = all_fits(train)[0]
        average = test.ensembles["ramp"].along(np.array([1.0, 0]), np.array([0]), ANALYSIS)
        fitted = average.design(fit.lag_ms + 20) @ [c.value for c in fit.coefficients.values()]
        scores.append(1 - np.mean((average.rate[:, 0] - fitted) ** 2) / average.rate.var())
    assert all_fits(fed(sweeps))[0].cd_held_out == pytest.approx(np.mean(scores))


@pytest.mark.parametrize(("rhythm", "reached"), [(0, True), (50, False)])
def test_only_a_true_model_reaches_the_ceiling(rhythm, reached):
    rng, extra = np.random.default_rng(2), rhythm * np.sin(2 * np.pi * 30 * TIME)
    fits = all_fits(fed([sweep(rng, 20, extra) for _ in range(200)]))[::3]
    shortfall = np.mean([fit.cd_ceiling - fit.cd_held_out for fit in fits])
    assert (abs(shortfall) < 0.02) if reached else (shortfall > 0.2)


def test_too_few_trials_give_no_interval():
    rng = np.random.default_rng(3)
    sweeps = [sweep(rng) for _ in range(10)]
    assert all_fits(fed(sweeps[:9]))[0].coefficients["velocity"].low is None
    assert all_fits(fed(sweeps))[0].coefficients["velocity"].low is not None


def test_live_fits_are_the_final_ones_and_every_cell_gets_its_turn():
    rng, conditions = np.random.default_rng(4), [RAMP, Condition("other", 0)]
    sweeps = [sweep(rng, 14) for _ in range(26)]
    live, calibrated = fed(sweeps[:22], conditions=conditions), set()
    for number in range(22, 26):
        live.add(trial_of(sweeps[number], ANALYSIS, conditions[number % 2]))
        fits = all_fits(live, only=conditions[number % 2].name)
        calibrated |= {fit.cell for fit in fits if fit.cd_held_out is not None}
    assert len(calibrated) == 14
    final = all_fits(fed(sweeps, conditions=conditions))
    assert all_fits(live) == final
    assert all(fit.coefficients["velocity"].low is not None for fit in final)
    for now, then in zip(fits[:3], (*final[:2], final[3]), strict=True):
        assert now.checks == then.checks
        assert now.coefficients["bias"].low == pytest.approx(then.coefficients["bias"].low)


def test_named_groups_get_global_fits_of_their_own():
    rng = np.random.default_rng(5)
    conditions = [Condition("a1", 0), Condition("a2", 0), Condition("b", 180)]
    conditions.append(Condition("short", 0, shutter_s=0.02))
    groups = {"on": ["preferred"], "mine": ["a*", "short"], "lone": ["shutter"], "typo": ["z"]}
    sweeps = [sweep(rng) for _ in range(24)]
    fits = all_fits(fed(sweeps, ANALYSIS.model_copy(update={"groups": groups}), conditions))
    named = {fit.condition: fit for fit in fits[2:] if fit.scope == "global"}
    assert {name: fit.trials for name, fit in named.items()} == {"on": 12, "mine": 18}
    assert "no condition matches 'z'" in " ".join(fits[0].warnings)
    alone = all_fits(
        fed([s for i, s in enumerate(sweeps) if i % 4 < 2], conditions=conditions[:2])
    )[0]
    assert to_builtins(named["on"].coefficients) == to_builtins(alone.coefficients)


def test_a_silent_cell_beside_a_good_one_gets_no_numbers():
    rng = np.random.default_rng(6)
    sweeps = [sweep(rng, 2) for _ in range(12)]
    fits = all_fits(fed([replace(s, counts=s.counts * np.array([1, 0], np.uint8)) for s in sweeps]))
    assert fits[0].cd_ceiling is not None
    assert (fits[3].checks, fits[3].cd_held_out) == (None, None)


def test_firing_that_follows_each_trials_own_movement_is_not_noise():
    rng, sweeps = np.random.default_rng(7), []
    for gain in rng.uniform(0, 2, 12):
        velocity = gain * movement(TIME)[0]
        signals = {"eye_pos": np.cumsum(velocity) / 1000, "eye_vel": velocity}
        pairs = {name: np.column_stack([h, 0 * h]) for name, h in signals.items()}
        counts = (60 + 3 * gain * movement(TIME + 0.008)[0])[:, None] / 1000
        sweeps.append(flawless(Window.of(10, 248, ANALYSIS), -60, pairs, counts))
    fit = all_fits(fed(sweeps))[0]
    assert (fit.cd_held_out, fit.cd_ceiling) == pytest.approx((1, 1), abs=1e-6)
