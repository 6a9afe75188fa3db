"""Each kind of cell is held to its usual definition, by its spikes in the shipped whole day."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.ndimage import binary_dilation

from acq.config.presets import SHIPPED
from acq.config.rig import changed, load_config
from acq.diagnostics.simulation import configure, simulate
from acq.errors import InputError
from acq.events import Abort, Trial
from acq.files.toml import validate
from hardware.events import Alarm, Samples
from hardware.mock.animal import AnimalOptions
from hardware.mock.cell_kinds import KINDS
from tests.hardware.mock.watching import CALM, EXACT, copies, watch

TWINS = 12  # of each cell, whose spikes are pooled
ROW_MS = 2


@cache
def day():
    """One showing of each condition. `rates` has each kind's, for each sample."""
    shipped = configure("simulated-whole-day").device
    kinds = [cell["kind"] for cell in shipped["cells"]]
    regular = {"regularity": 100}  # so that a few seconds of spikes give the rate
    cells = [regular | {"kind": k, "name": f"{k} {i}"} for k in kinds for i in range(TWINS)]
    device = {"cells": cells, "coil": shipped["coil"] | EXACT, "behaviour": CALM}
    protocol = {"schedule": "listed", "trials": 48}
    start, events = simulate(configure("simulated-whole-day", device=device, protocol=protocol))
    whole = Samples.join([each for each in events if isinstance(each, Samples)])
    channels = {c.name: c.gain * whole.counts[:, i] for i, c in enumerate(start.layout.channels)}
    rates = np.zeros((len(kinds), len(whole.counts)))
    where = whole.spikes.unit // TWINS, whole.spikes.time_us // (1000 * ROW_MS)
    np.add.at(rates, where, 1000 / ROW_MS / TWINS)
    return SimpleNamespace(
        **channels,
        rates=dict(zip(kinds, rates, strict=True)),
        near_saccade=binary_dilation(
            np.hypot(channels["eye_h_vel"], channels["eye_v_vel"]) > 45, iterations=15
        ),
        trials=[each for each in events if isinstance(each, Trial)],
        troubles=[each for each in events if isinstance(each, Abort | Alarm)],
        truth=start.layout.truth,
    )


def smooth_rows(paradigm):
    rows = np.concatenate(
        [
            trial.onset_us // (1000 * ROW_MS) + np.arange(round(500 * trial.condition.duration_s))
            for trial in day().trials
            if trial.condition.name.startswith(paradigm)
        ]
    )
    return rows[~day().near_saccade[rows]]


def slopes(rate, *signals):
    return np.linalg.lstsq(np.column_stack([*signals, np.ones(len(rate))]), rate)[0]


def test_the_day_has_every_kind_and_every_paradigm_in_turn():
    assert list(day().rates) == list(KINDS)
    paradigms = dict.fromkeys(trial.condition.name.split()[0] for trial in day().trials)
    assert list(paradigms) == ["fixation", "saccade", "pursuit", "VOR", "cancellation", "step-ramp"]
    assert day().troubles == []


@pytest.mark.parametrize(
    ("kind", "position", "pursuit", "vor", "cancellation"),
    [
        ("burst", 0, 0, 0, 0),
        ("tonic", 4, 0, 0, 0),
        ("burst-tonic", 4, 0.9, -0.9 * 0.9, 0),
        ("vestibular-only", 0, 0, 1, 1),
        ("position-vestibular-pause", 1.5, 0.4, -0.9 - 0.4 * 0.9, -0.9),
        ("eye-velocity", 0, 1.5, -1.5 * 0.9, 0),
        ("gaze-velocity", 0, 1.2, 1.2 - 1.2 * 0.9, 1.2),
    ],
)
def test_sensitivities_between_saccades(kind, position, pursuit, vor, cancellation):
    """The last two are against the head. The VOR has a gain of 0.9, and cancellation is partial."""
    run, rate = day(), day().rates[kind]
    rows = smooth_rows("fixation")
    found = slopes(rate[rows], run.eye_h[rows])[0]
    assert found == pytest.approx(position, abs=0.1)
    rate = rate - found * run.eye_h
    for paradigm, signal, expected, within in (
        ("pursuit", run.eye_h_vel, pursuit, 0.1),
        ("VOR", run.head_h_vel, vor, 0.1),
        ("cancellation", run.head_h_vel, cancellation, 0.1 + 0.1 * pursuit),
    ):
        rows = smooth_rows(paradigm)
        assert slopes(rate[rows], signal[rows])[0] == pytest.approx(expected, abs=within), paradigm


@pytest.mark.parametrize("kind", KINDS)
def test_which_kinds_burst_and_which_pause(kind):
    run, rate = day(), day().rates[kind]
    lag = round(run.truth[f"{kind} 0"]["lag_ms"] / ROW_MS)
    on, off = (np.flatnonzero(sign * run.eye_h_vel > 300) - lag for sign in (1, -1))
    usual = rate[~run.near_saccade].mean()
    assert (rate[on].mean() > usual + 150) == kind.startswith("burst")
    assert (rate[off].mean() < 10) == (kind.startswith("burst") or kind.endswith("pause"))
    assert (rate[on].mean() == 0) == kind.endswith("pause")


def test_a_burst_codes_the_velocity_of_its_saccade_as_its_truth_says():
    run, rate, truth = day(), day().rates["burst"], day().truth["burst 0"]
    rows = np.flatnonzero(run.eye_h_vel > 60)
    lag = round(truth["saccade_lag_ms"] / ROW_MS)
    found = slopes(rate[rows - lag], run.eye_h_vel[rows])
    assert found == pytest.approx([truth["saccade_velocity"], truth["saccade_bias"]], rel=0.1)
    assert run.eye_h_vel.max() > 550  # the coil's channel has the range for it


@pytest.mark.parametrize("kind", ["burst-tonic", "position-vestibular-pause"])
def test_a_burst_or_a_pause_may_have_its_own_lag(kind):
    cells, coil = copies(40, kind=kind, saccade_lag_ms=30), EXACT | {"velocity_range_deg_s": 1000}
    run = watch(10, {"kind": "spontaneous"}, cells=cells, coil=coil)
    counts = np.bincount(np.rint(1000 * run.spike_s).astype(int) // ROW_MS, minlength=len(run.time))
    rows = np.flatnonzero(run.eye_h_vel > 30)
    changes = [abs(counts[rows - lag].mean() - counts.mean()) for lag in range(30)]
    assert ROW_MS * np.argmax(changes) == pytest.approx(30, abs=4)


def test_the_protocol_of_saccades_brings_the_eye_to_each_target():
    protocol = {"schedule": "listed", "trials": 8}
    config = load_config(SHIPPED / "rigs" / "simulated-whole-day.toml", "saccades")
    start, events = simulate(changed(config, protocol=protocol | {"seed": 0}))
    whole = Samples.join([each for each in events if isinstance(each, Samples)])
    eye_h = start.layout.channels[0].gain * whole.counts[:, 0]
    onsets = np.array([e.onset_us // (1000 * ROW_MS) for e in events if isinstance(e, Trial)])
    assert eye_h[onsets + 50] == pytest.approx(np.zeros(8), abs=2)
    assert eye_h[onsets + 299] == pytest.approx([5, -5, 10, -10, 15, -15, 20, -20], abs=2)


def test_other_keys_change_the_values_of_a_kind():
    (cell,) = AnimalOptions(cells=[{"kind": "tonic", "position": 2}]).cells
    assert (cell.name, cell.position, cell.velocity, cell.bias) == ("tonic", 2, 0, 100)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ({"kind": "bursting"}, "burst-tonic"),
        ({"kind": ["burst"]}, "burst-tonic"),
        ({"kind": "burst", "saccade_rate": 300}, "saccade_rate fixes the rate"),
        ({"kind": "tonic", "saccade_lag_ms": 5}, "saccade_lag_ms needs"),
    ],
)
def test_a_cell_that_cannot_be_is_refused(cell, message):
    with pytest.raises(InputError, match=message):
        validate(AnimalOptions, {"cells": [cell]}, "rig.toml")
