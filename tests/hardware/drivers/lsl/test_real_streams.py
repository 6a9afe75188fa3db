"""The driver and `publish` against the real liblsl. One session is run, and then examined."""

import sys

import numpy as np
import pytest

from acq.diagnostics.simulation import analyse
from acq.events import Trial
from acq.recording.reader import Recording
from hardware.conformance import check_events
from hardware.events import Alarm, Edge, Gap, Samples, Sync
from tests.benches import only, rows, spike_times
from tests.hardware.drivers.lsl.session import OFFSET_S, run_isolated
from tests.support import global_fit

TRIALS = 10


def read(path):
    recording = Recording(path)
    return recording.start, list(recording.events())


def test_a_recording_played_through_lsl_is_checked_recorded_fitted_and_published(tmp_path):
    if (session := run_isolated(tmp_path, seed=1, trials=TRIALS)) is None:
        pytest.skip("LSL is tested only in a network namespace, which takes Linux and iproute2")
    assert session["offset_s"] == pytest.approx(-OFFSET_S * (sys.platform == "linux"), abs=0.01)
    listed = [
        each["text"].split()[0] for each in session["findings"] if each["subject"] == "stream"
    ]
    assert listed == ["Gaze", "Spikes", "Task"]

    # The run had the config that `check` suggested.
    played, (start, events) = read(tmp_path / "played.floc"), read(tmp_path / "run.floc")
    check_events(start.layout, only(Samples | Gap | Edge | Sync | Alarm, events))
    assert len(spike_times(events)) == len(spike_times(played[1]))
    direct, through_lsl = (
        global_fit(analyse(*each).result()) for each in (played, (start, events))
    )
    velocity = through_lsl.coefficients["velocity"].value
    assert through_lsl.trials == direct.trials
    assert velocity == pytest.approx(direct.coefficients["velocity"].value, rel=0.01)
    assert through_lsl.lag_ms == pytest.approx(direct.lag_ms, abs=1)

    # The streams went away once, after the last spike, and came back.
    codes = [alarm.code for alarm in only(Alarm, events)]
    assert (codes.count("lsl-stream-lost"), codes.count("lsl-stream-back")) == (3, 3)
    assert min(gap.first for gap in only(Gap, events)) * 2000 > spike_times(events)[-1]
    steps = np.diff(rows(events)[0])
    assert (steps > 1).sum() == 1
    assert steps.max() > 500

    markers, times_s = session["trials"]
    assert markers == [[f"trial: {trial.condition.name}"] for trial in only(Trial, played[1])]
    true_s = np.array(session["task"][1]) + session["offset_s"]
    assert np.median(times_s - true_s) == pytest.approx(0, abs=0.02)
    last = dict(zip(session["labels"], session["estimates"][0][-1], strict=True))
    assert (last["cell"], last["trials"]) == (1, direct.trials)
    assert last["velocity"] == pytest.approx(velocity)
    assert last["lag_ms"] == pytest.approx(through_lsl.lag_ms)
    assert np.isnan(last["jerk"])
