"""Semi-synthetic tests: the eye is real, and the spikes are those of a known cell."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import flocculus
from acq.cli import app
from acq.monitor import frames
from acq.recording.reader import Recording
from tests import real
from tests.acq.monitor.support import watched
from tests.support import cli_json


def invoke(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.parametrize("trace", [real.sine_pursuit, real.gaze])
def test_real_traces_without_trials_are_fitted_and_reported(trace, public_data, tmp_path):
    invoke("import", *real.write(tmp_path, *trace(public_data), cells=8))
    result = flocculus.fit(tmp_path / "real.floc")
    assert result.trials.cuts == "seconds"
    assert result.trials.usable_seconds > 0.4 * result.trials.seconds
    fits = [fit for fit in result.fits if fit.estimator == "rls"]
    for term in "velocity", "position", "bias":
        found = [fit.coefficients[term] for fit in fits]
        assert sum(each.low < real.TRUTH[term] < each.high for each in found) >= 6
        assert np.mean([each.value for each in found]) == pytest.approx(real.TRUTH[term], rel=0.2)
    invoke("report", tmp_path / "real.floc", "--out", tmp_path / "report", "--figures", 1)
    assert list((tmp_path / "report").rglob("*-excerpt.svg"))


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_real_vor_gives_the_gain_and_phase_of_a_batch_sine_fit(public_data, tmp_path):
    signals, in_saccade = real.spike2(public_data)
    signals, in_saccade = (
        {name: v[30_000:130_000] for name, v in signals.items()},
        in_saccade[30_000:130_000],
    )
    invoke("import", *real.write(tmp_path, signals, in_saccade))
    result = flocculus.fit(tmp_path / "real.floc")
    (cycle,) = result.cycles
    assert (cycle.reference, cycle.frequency_hz) == ("head", pytest.approx(1, abs=0.005))
    assert cycle.cycles > 95

    time, slow = signals["time"], ~np.convolve(in_saccade, np.ones(101), "same").astype(bool)
    basis = np.column_stack([np.cos(2 * np.pi * time), np.sin(2 * np.pi * time), 1 + 0 * time])
    eye, head = (
        np.linalg.lstsq(basis[slow], values[slow])[0] @ [1, -1j, 0]
        for values in (np.gradient(signals["eye_h"], time), signals["head_h_vel"])
    )
    assert cycle.gain.value == pytest.approx(abs(eye / head), rel=0.1)
    assert cycle.phase_deg.low < np.angle(-eye / head, deg=True) < cycle.phase_deg.high
    assert np.corrcoef(cycle.eye_deg_s, cycle.reference_deg_s)[0, 1] < -0.9
    m, b, k, _ = real.TRUTH.values()
    turn = 2j * np.pi
    response = (m * turn + b + k / turn) * np.exp(turn * real.LAG_MS / 1000)
    (own,) = cycle.cells
    assert own.sensitivity.low < abs(response) < own.sensitivity.high
    assert own.phase_deg.low < np.angle(response, deg=True) < own.phase_deg.high
    invoke("report", tmp_path / "real.floc", "--out", tmp_path / "report")
    assert list((tmp_path / "report").rglob("*-cycles.svg"))


def test_a_replay_shows_convergence_against_time_and_gives_the_offline_fit(public_data, tmp_path):
    invoke("import", *real.write(tmp_path, *real.sine_pursuit(public_data)))
    replayed = cli_json("replay", tmp_path / "real.floc", "--speed", "max")
    assert replayed == json.loads(invoke("fit", tmp_path / "real.floc", "--json"))
    recording = Recording(tmp_path / "real.floc")
    board, _ = watched(recording.start, recording.events())
    plots = frames._panels(board, board.cell(""), "")["plots"]
    assert plots["velocity"].x_label == "time (s)"
    assert plots["velocity"].layers["rls"]["x"][:15] == list(range(6, 21))
    assert np.nanstd(plots["average"].layers["model"]["y"]) > 10
