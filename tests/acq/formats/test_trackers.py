"""Tables as cameras and their software write them."""

import gzip

import numpy as np
import pytest

from acq.errors import InputError
from tests.acq.formats.ramps import advised, imported, invoke, table

TIME = np.arange(800) / 200
LOST = (TIME >= 2) & (TIME < 2.1499)


def sine(time):
    return 5 * np.sin(2 * np.pi * time + 0.3)


EYE = (sine(TIME) + np.random.default_rng(0).normal(0, 0.02, len(TIME))).round(4)


@pytest.fixture
def run(tmp_path):
    def run(*words, **columns):
        path = table(tmp_path / "eye.csv", **({"time": TIME} | columns))
        return imported(tmp_path / "a.floc", path, *words)

    return run


@pytest.mark.parametrize("rate_hz", [29.97, 60, 100])
def test_slow_cameras_keep_their_own_samples(run, rate_hz):
    time = np.arange(300) / rate_hz
    said, data = run(time=time.round(3), eye_h=sine(time))
    assert (said["rate_hz"], said["gaps"]) == (pytest.approx(rate_hz, rel=1e-4), 0)
    np.testing.assert_array_equal(data.signals["eye_h"], sine(time))


@pytest.mark.parametrize(("rate_hz", "spread"), [(30, 0.3), (120, 0.9), (500, 0.7)])
def test_uneven_samples_are_read_at_their_true_times(run, rate_hz, spread):
    time = np.random.default_rng(1).uniform(1 - spread, 1 + spread, 10 * rate_hz).cumsum() / rate_hz
    time = time[(time < 4) | (time > 4.3)]
    said, data = run(time=time, eye_h=sine(time))
    assert (said["rate_hz"], said["gaps"]) == (pytest.approx(rate_hz, rel=0.05), 1)
    known = np.isfinite(data.signals["eye_h"])
    assert np.abs(data.time[~known] - 4.15).max() < 0.15 + 2 / rate_hz
    np.testing.assert_allclose(data.signals["eye_h"][known], sine(data.time[known]), atol=0.04)


@pytest.mark.parametrize(
    ("code", "words"), [(-1, ()), (0, ()), (9999, ()), (-32768, ()), (7.25, ("--missing", 7.25))]
)
def test_a_code_never_becomes_an_eye_position(run, code, words):
    said, data = run("--unit=eye_h=0.3deg", *words, eye_h=np.where(LOST, code, EYE + 20))
    np.testing.assert_array_equal(np.isnan(data.signals["eye_h"]), LOST)
    assert any(f"--missing {code:g}" in note for note in said["warnings"]) == (not words)


def test_an_eye_that_rests_at_a_round_number_is_not_lost(run):
    assert run(eye_h=np.clip(EYE, 0, None).round(1))[0]["gaps"] == 0


@pytest.mark.parametrize(
    ("name", "good", "bad", "words"),
    [
        ("validity", 0, 4, ()),
        ("valid", 1, 0, ()),
        ("Validity", "Valid", "Invalid", ()),
        ("confidence", 0.9, 0.2, ()),
        ("confidence", 0.9, 0.7, ("--min-confidence", 0.8)),
        ("blink", 0, 1, ("--map", "valid=blink")),
    ],
)
def test_the_trackers_own_word_makes_gaps(run, name, good, bad, words):
    said, data = run(*words, eye_h=EYE, **{name: np.where(LOST, bad, good)})
    np.testing.assert_array_equal(np.isnan(data.signals["eye_h"]), LOST)
    assert any(f"30 of 800 samples are gaps, because {name}" in note for note in said["warnings"])


def test_where_one_means_invalid_the_frozen_eye_shows_it(run):
    _, data = run(eye_h=np.where(LOST, EYE[399], EYE), validity=LOST.astype(int))
    np.testing.assert_array_equal(np.isnan(data.signals["eye_h"]), LOST)


def test_samples_that_are_lost_at_the_end_are_a_gap(run):
    assert run(eye_h=np.where(TIME > 3, np.nan, EYE))[0]["gaps"] == 1


def test_deeplabcut_gzipped(tmp_path):
    head = "scorer" + ",net" * 6 + "\nbodyparts" + ",cr" * 3 + ",pupil" * 3
    rows = [f"{i},5,5,0.1,{x},8,{0.1 if LOST[i] else 0.99}" for i, x in enumerate(EYE)]
    text = "\n".join([head, "coords" + ",x,y,likelihood" * 2, *rows, ""])
    (path := tmp_path / "dlc.csv.gz").write_bytes(gzip.compress(text.encode()))
    words = "--rate=200", "--map=eye_h=x", "--unit=eye_h=0.5deg/px"
    _, data = imported(tmp_path / "a.floc", path, *words)
    np.testing.assert_array_equal(data.signals["eye_h"], np.where(LOST, np.nan, EYE / 2))
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="cannot be read as a gzip file"):
        imported(tmp_path / "b.floc", path, *words)


@pytest.mark.parametrize("separator", ["\t", " ", ",", ";"])
def test_columns_without_a_header_go_by_number(tmp_path, separator):
    np.savetxt(path := tmp_path / "eye.txt", np.c_[1000 * TIME, EYE, -EYE], "%.4f", separator)
    _, data = advised(tmp_path / "a.floc", path, match="no header")
    np.testing.assert_allclose([data.time, *data.signals.values()], [TIME, EYE, -EYE], atol=1e-9)


def test_a_targets_position_gives_its_velocity_without_its_steps(run):
    time = np.arange(2000) / 1000
    shown = np.floor(time * 60) / 60  # a screen moves it once a frame
    target = np.where(shown < 1, 0, 20 * (shown - 1) - 3)
    _, data = run(time=time, eye_h=sine(time), stim_h=np.where(time < 0.3, np.nan, target))
    velocity = data.signals["stim_h_vel"]
    np.testing.assert_allclose(velocity[time < 0.95], 0, atol=1e-9)
    np.testing.assert_allclose(velocity[(time > 1.08) & (time < 1.9)], 20, rtol=0.05)


@pytest.mark.parametrize("names", [["count"], ["n"], ["pc1", "pc2"]])
def test_binned_counts_are_counts(tmp_path, run, names):
    counts = np.random.default_rng(2).poisson(0.6, (len(names), 80))
    spikes = table(tmp_path / "s.csv", time=TIME[::10], **dict(zip(names, counts, strict=True)))
    _, data = run("--spikes", spikes, eye_h=EYE)
    found = [np.histogram(each, np.arange(81) / 20)[0] for each in data.spikes.values()]
    np.testing.assert_array_equal(found, counts)


@pytest.mark.parametrize(
    "columns",
    [
        {"time": TIME[::10], "trace": EYE[::10]},
        {"time": TIME[::10], "rate": (60 + EYE[::10]).round()},
        {"time": 2 + EYE / 5 + np.random.default_rng(3).normal(0, 0.05, 800)},
    ],
)
def test_a_table_of_rates_or_of_calcium_is_refused(tmp_path, run, columns):
    with pytest.raises(InputError, match="firing rate or a calcium trace"):
        run("--spikes", table(tmp_path / "s.csv", **columns), eye_h=EYE)


def test_a_column_of_rates_is_refused(run):
    with pytest.raises(InputError, match=r"eye\.csv: cell3 looks like a firing rate"):
        run("--map=spikes=cell3", eye_h=EYE, cell3=60 + EYE)


@pytest.mark.parametrize(
    ("name", "rate_hz", "column", "lost"),
    [
        ("tobii.tsv", 300, "LGazePos2dx", 39),
        ("pupil-labs.csv", 250, "norm_pos_x", None),
        ("mouse-okr.csv", 100, "epxWave", 16),
    ],
)
def test_real_files_import_by_the_suggested_command(
    public_data, tmp_path, name, rate_hz, column, lost
):
    path = public_data / "trackers" / name
    with pytest.raises(InputError, match=f"eye_h={column} "):
        invoke("import", path, "--out", tmp_path / "a.floc")
    said, data = advised(tmp_path / "a.floc", path, match="no column")
    assert said["rate_hz"] == pytest.approx(rate_hz, rel=0.01)
    assert lost in (None, np.isnan(data.signals["eye_h"]).sum())
    assert np.nanmin(data.signals["eye_h"]) > -30


def test_a_column_that_may_be_the_target_is_pointed_out(tmp_path):
    time = np.arange(600) / 60
    table = np.column_stack([time, np.sin(time), 1.2 * np.sin(time)])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="time,eye_h,TargetX", comments="")
    said = invoke("import", tmp_path / "a.csv", "--out", tmp_path / "a.floc")
    assert "--map stim_h=TargetX" in said
    said = invoke(
        "import", tmp_path / "a.csv", "--out", tmp_path / "b.floc", "--map=stim_h=TargetX"
    )
    assert "not used" not in said


@pytest.mark.parametrize(("hertz", "as_one"), [(1, True), (0.7, False)])
def test_two_channels_of_one_axis_are_pointed_out(run, hertz, as_one):
    time = np.arange(600) / 60
    said, _ = run("--map=eye_h=a", "--map=eye_v=b", time=time, a=sine(time), b=sine(hertz * time))
    assert any("a and b move as one" in note for note in said["warnings"]) == as_one
