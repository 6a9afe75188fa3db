import shutil
from pathlib import Path

import numpy as np
import pytest

from acq.errors import InputError
from tests.acq.formats.ramps import advised, imported


def asc(path, body, rate=500, kind="GAZE", end="END\t9000"):
    head = (
        f"MSG\t990 DISPLAY_COORDS 0 0 799 599\nSTART\t1000\nSAMPLES\t{kind}\tLEFT\tRATE\t{rate}\n"
    )
    path.write_text(f"{head}{body}{end}\n")
    return path


def samples(times):
    return "".join(f"{time}\t 500.0\t 100.0\t 900.0\t...\n" for time in times)


@pytest.mark.parametrize(
    ("name", "eye", "column"),
    [("bino500", "left", 1), ("bino500", "right", 4), ("mono1000", "right", 1)],
)
def test_real_gaze_is_from_the_centre_with_up_positive(public_data, tmp_path, name, eye, column):
    path = public_data / "eyelink" / f"{name}.asc"
    lines = [line.split() for line in path.read_text().splitlines() if line[:1].isdigit()]
    time, x, y = np.array([[row[0], *row[column : column + 2]] for row in lines], float).T
    said, data = imported(tmp_path / "a.floc", path, "--eye", eye, "--unit=eye_h=0.03deg/px")
    sampled = np.isfinite(data.signals["eye_h"])
    np.testing.assert_allclose(data.time[sampled], time / 1000, 0, 1e-9)
    np.testing.assert_allclose(data.signals["eye_h"][sampled], (x - 512) * 0.03, 0, 1e-5)
    np.testing.assert_allclose(data.signals["eye_v"][sampled], (384 - y) / 35.15, 1e-3, 1e-5)
    assert (said["gaps"], said["analog_filter"]["kind"], said["analog_filter_assumed"]) == (
        3,
        "none",
        False,
    )


def test_real_messages_are_trials_and_the_eye_goes_where_their_variable_says(public_data, tmp_path):
    path = public_data / "eyelink" / "bino500.asc"
    _, data = imported(
        tmp_path / "a.floc", path, "--map=trials=Target_display", "--map=condition=direction"
    )
    assert data.trials["time"][0] == pytest.approx(6185.969 + 0.014, abs=1e-6)
    landed = np.interp(data.trials["time"] + 0.26, data.time, data.signals["eye_h"])
    assert [f"Target_display {'Right' if x > 0 else 'Left'}" for x in landed] == list(
        data.trials["condition"]
    )
    assert "!V TRIAL_VAR gap_duration 200" in data.events["text"]


def test_a_real_edf_file_keeps_the_pause_that_eyelinkio_closes_up(tmp_path, capfd):
    import eyelinkio

    path = Path(eyelinkio.__file__).parent / "tests/data/test_raw.edf"
    _, data = imported(tmp_path / "a.floc", path, "--unit=eye_h=0.03deg/px")
    assert capfd.readouterr().out == ""
    theirs = eyelinkio.read_edf(path)
    x, ours = theirs["samples"][0], data.signals["eye_h"]
    np.testing.assert_allclose(ours[np.isfinite(ours)], (x[np.isfinite(x)] - 960) * 0.03, 0, 1e-3)
    assert len(ours) > len(x) + 40_000
    assert list(data.gaps["reason"]).count("blink") == len(theirs["discrete"]["blinks"])
    (tmp_path / "cut.edf").write_bytes(path.read_bytes()[:100])
    with pytest.raises(
        InputError, match=r"cut\.edf: (cannot be read as an EyeLink|has no samples)"
    ):
        imported(tmp_path / "b.floc", tmp_path / "cut.edf")


def test_an_edf_file_may_have_any_name(tmp_path):
    import eyelinkio

    original = Path(eyelinkio.__file__).parent / "tests/data/test_raw.edf"
    copy = shutil.copy(original, tmp_path / "séance 実験.edf")
    _, data = imported(tmp_path / "a.floc", copy, "--unit=eye_h=0.03deg/px")
    assert np.isfinite(data.signals["eye_h"]).sum() > 60_000


def test_a_blink_is_a_gap_as_wide_as_the_lids_movement(tmp_path):
    lost = "".join(f"{time}\t .\t .\t 0.0\t...\n" for time in range(1040, 1060, 2))
    body = samples(range(1000, 1040, 2)) + lost + "EBLINK L 1040\t1058\t20\n"
    body += samples(range(1060, 1100, 2)) + "ESACC L  1030\t1070\t42\t .\t .\n"
    said, data = imported(tmp_path / "a.floc", asc(tmp_path / "a.asc", body))
    np.testing.assert_allclose([data.gaps["start"], data.gaps["stop"]], [[1.03], [1.072]])
    assert [data.signals[name][0] for name in ("eye_h", "eye_v")] == pytest.approx([3, 6])
    assert "uncalibrated" in said["warnings"][0]
    assert data.config["uncalibrated"] == ["eye_h", "eye_v"]


@pytest.mark.parametrize("first", [0, 1])
def test_at_two_kilohertz_samples_share_their_stamps(tmp_path, first):
    true = 1000 + np.arange(first, 100) / 2
    _, data = imported(
        tmp_path / "a.floc", asc(tmp_path / "a.asc", samples(true.astype(int)), 2000)
    )
    np.testing.assert_allclose(data.time, true / 1000)


def test_what_cannot_be_gaze_is_refused(tmp_path):
    body, path = samples(range(1000, 1020, 2)), tmp_path / "a.asc"
    for parts, message in (
        ({"kind": "HREF"}, "line 3: the samples are HREF"),
        ({"end": "1020\t 50"}, "line 14.*truncated"),
        ({"end": samples([900])}, "time does not rise"),
    ):
        with pytest.raises(InputError, match=message):
            imported(tmp_path / "a.floc", asc(path, body, **parts))
    assert (
        advised(tmp_path / "a.floc", asc(path, body), "--eye=right", match="other eye")[0]["gaps"]
        == 0
    )
