import re
from dataclasses import replace
from pathlib import Path

import matplotlib
import msgspec
import numpy as np
import pandas as pd
import pynapple as nap
import pytest
from matplotlib.figure import Figure

import flocculus
from acq.formats.readers import registry
from tests import eyes
from tests.acq.formats.ramps import ONSETS, POSITION, SPIKES, TIME, imported, invoke, tables
from tests.support import global_fit, values

MANUAL = Path(__file__).parents[2] / "docs" / "how-to"
TRIALS = {"time": ONSETS, "condition": ["right"] * 20}
OWN = flocculus.Arrays(
    time=TIME, signals={"eye_h": POSITION, "eye_v": 0 * TIME}, spikes=SPIKES, trials=TRIALS
)


@pytest.fixture(scope="module")
def result():
    return flocculus.fit(OWN)


def example(page, containing):
    blocks = re.findall(r"```python\n(.*?)```", (MANUAL / page).read_text("utf-8"), re.S)
    return next(each for each in blocks if containing in each)


def test_arrays_fit_as_their_import_does_and_write_nothing(tmp_path, monkeypatch):
    imported(tmp_path / "a.floc", *tables(tmp_path))
    expected = flocculus.fit(tmp_path / "a.floc")
    monkeypatch.setattr("tempfile.TemporaryFile", None)
    monkeypatch.setattr("acq.formats.spool._IN_MEMORY_BYTES", 100)
    ours = flocculus.fit(OWN)
    assert (ours.fits, ours.behaviour) == (expected.fits, expected.behaviour)


def test_a_loaded_recording_fits_as_its_file_does(recording):
    ours, theirs = flocculus.fit(flocculus.load(recording)), flocculus.fit(recording)
    assert ours.trials == theirs.trials
    np.testing.assert_allclose(values(global_fit(ours)), values(global_fit(theirs)), 1e-6)


def test_arrays_join_as_files_do(tmp_path):
    for name in "ab":
        imported(tmp_path / f"{name}.floc", *tables(tmp_path))
    files = flocculus.fit(tmp_path / "a.floc", tmp_path / "b.floc", join=True)
    assert flocculus.fit([OWN, OWN], join=True).fits == files.fits
    assert files.trials.presented == 40


def test_pynapples_objects(result):
    data = flocculus.Arrays(
        signals=nap.TsdFrame(TIME, np.c_[POSITION, 0 * TIME], columns=["eye_h", "eye_v"]),
        spikes=nap.TsGroup({7: nap.Ts(SPIKES)}),
        trials=nap.IntervalSet(ONSETS, ONSETS + 0.25, metadata={"condition": TRIALS["condition"]}),
    )
    fit = global_fit(flocculus.fit(data), cell="7")
    np.testing.assert_allclose(values(fit), values(global_fit(result)), 1e-6)
    assert global_fit(flocculus.fit(data.signals, data.spikes, data.trials), cell="7") == fit
    with pytest.raises(flocculus.InputError, match="spikes is no setting"):
        flocculus.fit(data.signals, spikes=data.spikes)


def test_time_may_be_a_column_or_a_rate_and_a_misnamed_signal_is_pointed_out():
    time, signals = eyes.in_sine(60, 0, seconds=10)
    table = flocculus.fit(pd.DataFrame({"time": time, **signals}))
    assert flocculus.fit(flocculus.Arrays(rate_hz=60, signals=signals)).behaviour == table.behaviour
    misnamed = {"eye_h": signals["eye_h"], "head_vel": signals["head_h_vel"]}
    notices = flocculus.fit(flocculus.Arrays(time=time, signals=misnamed)).notices
    assert any(re.search("not used: head_vel.*head_._vel", each.text) for each in notices)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": TIME * 1000}, "time must be in seconds"),
        ({"time": TIME[1:]}, "each of the 21999 times, and has 22000"),
        ({"signals": {"eyeh": POSITION}}, "needs eye_h or eye_v"),
        ({"signals": POSITION}, "must name its channels"),
        ({"signals": {"eye_h": np.c_[POSITION, POSITION]}}, "must be one vector"),
        ({"spikes": np.histogram(SPIKES, TIME)[0]}, "looks like counts"),
        ({"spikes": 10 + np.sin(TIME)}, "firing rate or a calcium trace"),
        ({"spikes": 10.5 + (TIME[::2] % 2 > 1)}, "firing rate or a calcium trace"),
        ({"spikes": np.random.default_rng(0).gamma(9, 1, len(TIME))}, "firing rate or a calcium"),
        ({"trials": {"onset": ONSETS}}, "trials needs time"),
    ],
)
def test_bad_arrays_get_one_message(changes, message):
    with pytest.raises(flocculus.InputError, match=message):
        flocculus.fit(replace(OWN, **changes))


def test_a_result_is_a_table(result):
    (row,) = pd.DataFrame(result.table()).to_dict("records")
    b = global_fit(result).coefficients["velocity"]
    assert (row["cell"], row["velocity"], row["velocity_low"]) == ("cell1", b.value, b.low)
    assert f"{b.value:.3f} ± {b.high - b.value:.3f}" in repr(result)
    renamed = msgspec.structs.replace(result.fits[0], cell="<b>")
    assert "&lt;b&gt;" in msgspec.structs.replace(result, fits=[renamed])._repr_html_()


def test_the_fitted_rate_has_the_time_between_trials_if_the_fit_has(result):
    rows = result.fitted()
    used = rows["used"]
    assert used.sum() / 1000 > 4 * result.trials.usable_seconds
    np.testing.assert_allclose(np.diff(rows["time"]), 0.001, atol=1e-6)
    assert abs((rows["rate"] - rows["fitted"])[used].mean()) < 2


def test_the_fitted_rate_can_be_checked():
    result = flocculus.fit(OWN, preset="pursuit")
    rows, fit = result.fitted(), global_fit(result)
    used = rows["used"]
    assert used.sum() / 1000 == pytest.approx(result.trials.usable_seconds, rel=0.01)
    np.testing.assert_allclose(rows["time"][rows["trial"] == 3][0], ONSETS[3] + 0.01)
    terms = np.column_stack([*(rows[name] for name in list(fit.coefficients)[:-1]), used])
    weights = np.linalg.lstsq(terms[used], rows["rate"][used])[0]
    assert weights[1] == pytest.approx(fit.coefficients["velocity"].value, rel=0.05)
    assert np.abs(rows["fitted"] - terms @ weights)[used].mean() < 2


def test_every_figure_can_be_drawn_on_a_users_axes(result):
    assert {"fit", "residuals-eye", "eye-onsets"} <= set(result.figures())
    for name in result.figures():
        other, axes = Figure().subplots(1, 2)
        drawn = np.ravel(result.plot(name, axes=axes))
        assert any(each.has_data() for each in drawn), name
        assert (drawn[0].figure, other.has_data()) == (other.figure, False)
    with pytest.raises(flocculus.FitError, match="there is no figure 'fits'"):
        result.plot("fits")


def test_the_report_compares_recordings(tmp_path):
    for name, gain in ("before", 0.5), ("after", 0.8):
        time, signals = eyes.in_sine(60, len(name), gain, seconds=20)
        pd.DataFrame({"time": time, **signals}).to_csv(tmp_path / f"{name}.csv")
        imported(tmp_path / f"{name}.floc", tmp_path / f"{name}.csv")
    paths = tmp_path / "before.floc", tmp_path / "after.floc"
    gains = re.findall(r"the eye has a gain of ([\d.]+)", invoke("fit", *paths))
    assert list(map(float, gains)) == pytest.approx([0.5, 0.8], rel=0.04)
    invoke("report", *paths, "--out", tmp_path / "report", "--jobs=1", "--figures=0")
    change = pd.read_csv(tmp_path / "report" / "tables" / "eye-changes.csv").iloc[0]
    assert (change["measure"], change["to"]) == ("Gain", "after")
    assert 0.25 < change["change_low"] < 0.3 < change["change_high"] < 0.35
    assert (tmp_path / "report" / "figures" / "eye-comparison.svg").is_file()
    axes = Figure().subplots()
    flocculus.fit(paths).plot("eye-averages", axes=axes)
    heights = {line.get_label(): np.std(line.get_ydata()) * 2**0.5 for line in axes.lines}
    assert [heights["before"], heights["after"]] == pytest.approx([10, 16], rel=0.05)


def test_the_manuals_worked_example():
    matplotlib.use("Agg")
    exec(example("python.md", "flocculus.Arrays("), names := {})
    matplotlib.pyplot.close("all")
    b = global_fit(names["result"]).coefficients["velocity"]
    assert 1.6 < b.low < 2 < b.high < 2.4
    assert names["result"].behaviour.ramps[0].gain.value == pytest.approx(0.9, rel=0.02)


def test_the_manuals_reader_is_found_beside_a_broken_one(tmp_path, monkeypatch):
    (tmp_path / "mylab_camera.py").write_text(example("importing.md", "Reader("))
    (info := tmp_path / "mylab_camera-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mylab-camera\nVersion: 1.0\n")
    entries = "[flocculus.readers]\nbroken = absent:READER\nmycamera = mylab_camera:READER\n"
    (info / "entry_points.txt").write_text(entries)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "readers", registry.readers.__wrapped__)
    np.c_[TIME, POSITION].tofile(tmp_path / "a.cam")
    _, data = imported(tmp_path / "a.floc", tmp_path / "a.cam")
    np.testing.assert_array_equal(data.signals["eye_h"], POSITION)
