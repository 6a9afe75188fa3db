"""The ledger of rewards, from the gate to the exports."""

import csv
import json

import numpy as np
import pytest
from pynwb import NWBHDF5IO
from scipy.io import loadmat
from typer.testing import CliRunner

import flocculus
from acq.bus.messages import RewardTotals
from acq.cli import app
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import configure, open_mock
from acq.errors import InputError
from acq.events import Withheld
from acq.formats.exporting.exporter import export
from acq.loop.acquisition import Acquisition
from acq.monitor import frames
from acq.recording.reader import Recording
from acq.report.building import build
from hardware.commands import Reward
from hardware.events import Alarm
from tests.acq.loop.test_safety import StillDevice, mid_trial
from tests.acq.loop.test_tasks import IMPORTS, begin, of, steps
from tests.acq.monitor.browsing import Posed
from tests.acq.monitor.support import watched
from tests.support import DATA, save

EAGER = "def start(rig):\n    rig.reward()\n    rig.after(0.5, start)\n"
CUTS_SHORT = """\
def start(rig):
    rig.send(Show())
    rig.after(0.5, move)
def move(rig):
    rig.send(Ramp(270, 40, 0.25))
    rig.mark("down")
    rig.after(0.25 if rig.trials % 2 else 0.06, rest)
def rest(rig):
    rig.send(Blank())
    rig.reward()
    rig.after(0.3, start)
"""


@pytest.mark.parametrize(
    ("caps", "given", "key"),
    [
        ({"most_per_run": 3}, 3, "most_per_run"),
        ({"most_per_run": 0}, 0, "most_per_run"),
        ({"most_per_minute": 0}, 0, "most_per_minute"),
        ({"flow_ml_s": 2, "most_ml_per_run": 0.3}, 3, "most_ml_per_run"),
        ({"flow_ml_s": 2, "most_ml_per_run": 0.29}, 2, "most_ml_per_run"),
    ],
)
def test_what_a_cap_withholds_is_counted_and_has_one_alarm(caps, given, key):
    device, acquisition = begin(EAGER, reward=caps)
    events = steps(acquisition, 5)
    assert device.sent == [Reward(50)] * given
    assert (acquisition.rewards.count, len(of(Withheld, events))) == (given, 10 - given)
    assert [(e.code, key in e.text) for e in of(Alarm, events)] == [("reward-withheld", True)]


def test_the_alarm_is_repeated_each_minute_and_at_each_press_of_the_key():
    _, acquisition = begin(EAGER, reward={"most_per_run": 0})
    codes = [alarm.code for alarm in of(Alarm, steps(acquisition, 61))]
    assert codes.count("reward-withheld") == 2
    assert of(Alarm, acquisition.control("reward"))


def test_a_cap_on_the_volume_needs_the_calibration():
    with pytest.raises(InputError, match="most_ml_per_run needs flow_ml_s"):
        configure(reward={"most_ml_per_run": 5})


def test_pulses_from_before_the_calibration_count_towards_the_volume():
    before = steps(begin(EAGER)[1], 1)
    device, acquisition = begin(EAGER, reward={"flow_ml_s": 2, "most_ml_per_run": 0.3})
    acquisition.restore(before)
    device.sample = acquisition.sample
    steps(acquisition, 3)
    assert acquisition.rewards == RewardTotals(3, 150, None, 5)


def test_a_pulse_that_a_fault_cuts_short_has_its_true_volume():
    device, acquisition = mid_trial(reward={"duration_ms": 200, "flow_ml_s": 1})
    acquisition.control("reward")
    device.queue = [[device.block(0)], [device.block(99)]]
    steps(acquisition, 0.04)
    assert acquisition.rewards == RewardTotals(1, 40, 0.04)


def test_nothing_is_called_a_reward_that_no_valve_could_give():
    acquisition = Acquisition(device := StillDevice(), configure())
    assert "not begun to send" in acquisition.control("reward")[-1].text
    device.has_valve = False
    acquisition = Acquisition(device, configure())
    acquisition.step()
    assert "no output for a valve" in acquisition.control("reward")[-1].text
    assert (acquisition.rewards.count, Reward(50) in device.sent) == (0, False)


def test_a_calibration_ends_only_after_its_last_reward():
    config = configure(targets={"repeats": 1, "hold_ms": 600})
    acquisition = Acquisition(StillDevice(), config, "calibrate", clock=float)
    list(acquisition.run())
    assert acquisition.rewards == RewardTotals(9, 450)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Ten trials, of which every other is cut short; seven pulses, and a refused key press."""
    task = {"file": "mine.py", "source": IMPORTS + CUTS_SHORT, "trials": 10}
    caps = {"most_per_run": 7, "flow_ml_s": 2}
    run = open_mock(configure("simulated-task", task=task, reward=caps))
    events = run.control("reward") + list(run.run())
    return save(tmp_path_factory.mktemp("run") / "a.floc", run.start, events)


def test_load_and_verify_give_the_pulses_and_the_true_lengths(recording):
    data = flocculus.load(recording)
    kinds = data.events["kind"].tolist()
    assert [kinds.count(kind) for kind in ("reward", "request", "withheld")] == [7, 1, 4]
    assert data.reward_totals == RewardTotals(7, 350, 0.7, 4)
    assert data.rewards["total_ml"] == pytest.approx(0.1 * np.arange(1, 8))
    assert data.trials["duration"] == pytest.approx([0.06, 0.25] * 5, abs=0.002)
    assert data.trials["aborted"].tolist() == ["cut short", ""] * 5
    states = data.events["text"][data.events["kind"] == "state"]
    assert states.tolist() == ["start", "move", "rest"] * 10 + [""]
    assert flocculus.fit(recording).trials.rejected["cut short"] == 5
    printed = CliRunner().invoke(app, ["verify", str(recording)]).output
    assert "Rewards: 7, with the valve open for 0.350 s (0.7 ml); 4 more withheld" in printed
    assert "[reward-withheld]" in printed


def read_total_ml(path):
    if path.suffix == ".mat":
        return loadmat(path, simplify_cells=True)["reward_totals"]["volume_ml"]
    if path.suffix == ".nwb":
        with NWBHDF5IO(path) as file:
            return file.read().intervals["rewards"]["total_ml"][-1]
    with (path / "rewards.csv").open(encoding="utf-8-sig") as file:
        return float(list(csv.DictReader(file))[-1]["total_ml"])


@pytest.mark.parametrize("name", ["tables", "a.mat", "a.nwb"])
def test_an_export_has_the_ledger_and_imports_to_the_same_record(recording, tmp_path, name):
    assert export(recording, tmp_path / name).rewards.count == 7
    assert read_total_ml(tmp_path / name) == pytest.approx(0.7)
    again = tmp_path / "again.floc"
    done = CliRunner().invoke(app, ["import", str(tmp_path / name), "--out", str(again)])
    assert done.exit_code == 0, done.output
    before, after = flocculus.load(recording), flocculus.load(again)
    assert after.reward_totals == before.reward_totals
    assert after.trials["duration"] == pytest.approx(before.trials["duration"], abs=1e-5)
    assert flocculus.fit(again).trials == flocculus.fit(recording).trials


def test_the_bare_tables_of_an_export_import_without_the_aborted_trials(recording, tmp_path):
    export(recording, tmp_path / "tables")
    (tmp_path / "tables" / "flocculus.json").unlink()
    again = tmp_path / "again.floc"
    done = CliRunner().invoke(app, ["import", str(tmp_path / "tables"), "--out", str(again)])
    assert "5 trials were aborted" in " ".join(done.output.split())
    assert flocculus.load(again).trials["duration"].tolist() == [0.25] * 5


def test_a_stored_recording_still_gives_its_ledger():
    expected = json.loads((DATA / "version3.json").read_text())["rewards"]
    assert flocculus.load(DATA / "version3.floc").reward_totals == RewardTotals(**expected)


def test_a_pulse_during_which_the_samples_stop_is_counted_in_full():
    device, acquisition = mid_trial()
    acquisition.control("reward")
    device.queue = [[]] * 50
    steps(acquisition, 1)
    acquisition.control("stop")
    assert acquisition.rewards == RewardTotals(1, 50)


def test_the_monitor_and_the_report_give_the_totals(recording, tmp_path):
    stored = Recording(recording)
    board, _ = watched(stored.start, stored.events())
    shown = frames.frame(Posed(board), frames.FrameRequest())
    assert shown["rewards"] == "Rewards: 7 (0.7 ml), 4 withheld"
    manifest = build([recording], tmp_path, AnalysisRequest(), drawn=0, processes=1)
    assert manifest["inputs"][0]["rewards"]["volume_ml"] == 0.7
    assert "(0.7 ml); 4 more withheld" in (tmp_path / "index.html").read_text(encoding="utf-8")
