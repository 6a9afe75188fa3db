import numpy as np
import pytest

import flocculus
from acq.analysis.offline import fit_file
from acq.config.request import AnalysisRequest
from acq.errors import InputError
from acq.events import Calibration
from acq.recording.reader import Recording
from tests.acq.formats.ramps import (
    POSITION,
    VELOCITY,
    B,
    imported,
    invoke,
    tables,
    velocity_gains,
)

CHANNELS = {
    "horizontal": {"eye_h": POSITION},
    "vertical": {"eye_v": POSITION, "eye_v_vel": VELOCITY, "head_v_vel": VELOCITY},
    "velocity": {"eye_h_vel": VELOCITY, "stim_h_vel": VELOCITY},
}


@pytest.mark.parametrize("name", CHANNELS)
def test_one_axis_is_enough(tmp_path, name):
    said, data = imported(tmp_path / "a.floc", *tables(tmp_path, **CHANNELS[name]))
    assert any("and so no" in note for note in said["warnings"])
    position = data.signals["eye_v" if name == "vertical" else "eye_h"]
    np.testing.assert_allclose(position, POSITION, atol=1e-9)
    assert velocity_gains(tmp_path / "a.floc") == {"cell1": pytest.approx(B, rel=0.1)}


@pytest.mark.parametrize("name", ["a.nwb", "a.mat", "tables"])
def test_one_axis_and_the_trackers_delay_survive_an_export(tmp_path, name):
    imported(tmp_path / "a.floc", *tables(tmp_path, eye_v=POSITION)[:2], "--eye-delay", 3.5)
    invoke("export", tmp_path / "a.floc", "--out", tmp_path / name)
    said, _ = imported(tmp_path / "b.floc", tmp_path / name)
    assert said["channels"] == ["eye_v"]
    assert said["eye_delay_ms"] == Recording(tmp_path / "b.floc").start.layout.eye_delay_ms == 3.5
    with pytest.raises(InputError, match="--eye-delay: nan ms is not within"):
        imported(tmp_path / "c.floc", tmp_path / name, "--eye-delay", "nan")


def test_the_filter_that_is_printed_is_the_one_that_the_fit_assumes(tmp_path):
    words = tables(tmp_path)[:2]
    said, _ = imported(tmp_path / "a.floc", *words)
    assert said["analog_filter_assumed"]
    assert said["analog_filter"] == AnalysisRequest().resolve().analog_filter.model_dump()
    assert Recording(tmp_path / "a.floc").start.layout.analog_filter is None
    assert "Bessel, 6 poles, 100 Hz" in invoke("import", *words, "--out", tmp_path / "b.floc")
    told = invoke("import", *words, "--analog-filter", "none", "--out", tmp_path / "c.floc")
    assert "Analog filter: none\n" in told


@pytest.mark.parametrize(
    ("column", "unit", "is_guess"),
    [
        ("eye_h (V)", "1deg/V", True),
        ("eye_h (px)", "1deg", True),
        ("eye_h (V)", "1.0deg/V", False),
        ("eye_h (deg)", "1deg", False),
    ],
)
def test_a_guessed_scale_is_a_warning_of_the_fit(tmp_path, column, unit, is_guess):
    words = tables(tmp_path, **{column: POSITION})
    imported(tmp_path / "a.floc", *words, "--unit", f"eye_h={unit}")
    codes = [each.code for each in flocculus.fit(tmp_path / "a.floc").notices]
    assert ("uncalibrated" in codes) == is_guess
    calibrated = fit_file(tmp_path / "a.floc", AnalysisRequest(calibration=Calibration()))
    assert "uncalibrated" not in [each.code for each in calibrated.notices]
