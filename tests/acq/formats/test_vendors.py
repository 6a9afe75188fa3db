"""Settings and accidents of other programs' files that would lose or bend data."""

import ctypes
import struct

import numpy as np
import openpyxl
import pytest
import scipy.io

from acq.errors import InputError
from tests.acq.formats import writers
from tests.acq.formats.maestro_files import RAMP, FileHeader, trial_file
from tests.acq.formats.ramps import ONSETS, POSITION, TIME, imported


def asc(path, *blocks):
    """In each block the eye is 2 degrees right of the centre, for 100 ms."""
    lines = ["** CONVERTED FROM a.edf"]
    for number, (eye, width) in enumerate(blocks, 1):
        first, per_deg = 1000 * number, width / 25
        lines += [f"MSG {first - 1} GAZE_COORDS 0 0 {width - 1} 799", f"START {first} {eye}"]
        lines += [f"SAMPLES GAZE {eye} RATE 1000.00"]
        lines += [f"{first + i} {width / 2 + 2 * per_deg} 400.0 900.0 ..." for i in range(100)]
        lines += [f"END {first + 99} RES {per_deg} 40.00"]
    path.write_text("\n".join([*lines, ""]))
    return path


def test_eyelink_blocks_may_change_eye_and_screen(tmp_path):
    path = asc(tmp_path / "a.asc", ("LEFT", 1000), ("RIGHT", 1000), ("RIGHT", 1600))
    eye = imported(tmp_path / "a.floc", path)[1].signals["eye_h"]
    np.testing.assert_allclose(eye[np.isfinite(eye)], [2] * 300, atol=1e-4)
    _, data = imported(tmp_path / "b.floc", path, "--eye=left")
    assert list(data.gaps["reason"]).count("the left eye was not tracked") == 2


def test_open_ephys_in_renamed_folders_and_short_of_timestamps(tmp_path):
    folder = writers.open_ephys(tmp_path / "ephys", np.arange(len(TIME)))
    (recording,) = (each.parent for each in folder.rglob("structure.oebin"))
    moved = recording.rename(tmp_path / "monday")
    for path in moved.glob("continuous/*/*.npy"):
        np.save(path, np.load(path)[:-500])
    said, data = imported(tmp_path / "a.floc", moved, "--map=eye_h=ADC1", "--unit=eye_h=1deg/V")
    np.testing.assert_allclose(data.signals["eye_h"], POSITION, atol=1e-3)
    assert any("21500 timestamps" in note for note in said["warnings"])


def test_a_digital_channel_of_spike2s_export_gives_a_trial_a_pulse(tmp_path):
    edges = {"times": np.sort([*ONSETS, *(ONSETS + 0.3)]), "level": np.uint8([1, 0] * 20)}
    eye = {"values": POSITION, "interval": 0.001}
    scipy.io.savemat(tmp_path / "a.mat", {"eye_h": eye, "TTL": edges})
    _, data = imported(tmp_path / "a.floc", tmp_path / "a.mat", "--map=trials=TTL")
    np.testing.assert_allclose([data.trials["time"], data.trials["duration"]], [ONSETS, [0.3] * 20])


def test_intan_with_a_temperature_sensor(tmp_path):
    def text(words):
        return struct.pack("<I", 2 * len(words)) + words.encode("utf-16-le")

    header = struct.pack("<Ihhfh6fh2f", 0xC6912702, 1, 5, 1000, 0, *[1] * 6, 0, 1, 1)
    header += text("") * 3 + struct.pack("<3h", 1, 0, 1) + text("Board") + text("ADC")
    header += struct.pack("<3h", 1, 1, 0) + text("ADC-00") * 2
    header += struct.pack("<10h2f", 0, 0, 3, 1, *[0] * 8)
    counts = np.arange(600, dtype="<u2").reshape(10, 60)
    blocks = (row.astype("<i4").tobytes() + b"\7\7" + row.tobytes() for row in counts)
    (tmp_path / "a.rhd").write_bytes(header + b"".join(blocks))
    words = "--map=eye_h=ADC-00", "--unit=eye_h=1deg/V"
    _, data = imported(tmp_path / "a.floc", tmp_path / "a.rhd", *words)
    np.testing.assert_allclose(data.signals["eye_h"], counts.ravel() * 50.354e-6)


def test_a_workbook_beyond_the_limit_of_columns(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "eye_h", *map("c{}".format, range(1100))])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="1,102 columns, and the limit is 1,024"):
        imported(tmp_path / "a.floc", tmp_path / "a.xlsx")


def test_maestros_running_mean_of_an_eyelinks_velocity_is_not_used(tmp_path):
    position = np.arange(800.0)
    path = trial_file(tmp_path / "a.0001", {0: position, 2: 0 * position + 272})
    data = bytearray(path.read_bytes())
    header = FileHeader.from_buffer(data)
    header.flags, header.eyelink[5] = 1 << 13, 30
    path.write_bytes(data)
    said, _ = imported(tmp_path / "a.floc", path)
    assert "eye_h_vel" not in said["channels"]
    assert any("over 30 ms" in note for note in said["warnings"])


class TargetRecord(ctypes.LittleEndianStructure):
    _fields_ = (
        ("type", ctypes.c_uint16),
        ("name", ctypes.c_char * 50),
        *((name, ctypes.c_int32) for name in ("kind", "aperture", "flags")),
        ("colours_sizes_dots", ctypes.c_int32 * 15),
        *((name, ctypes.c_float * 2) for name in ("frequency", "axis", "phase", "sigma")),
        ("media_flicker_state", ctypes.c_char * (64 + 12 + 12)),
    )


@pytest.mark.parametrize(
    ("kind", "flags", "axis", "direction"), [(5, 0, 90, 90), (5, 1 << 8, 0, 0), (1, 0, 90, 0)]
)
def test_a_grating_of_maestros_drifts_along_its_own_axis(tmp_path, kind, flags, axis, direction):
    codes = [*RAMP[:8], (39, 500), (1, 200), (39, 750), (1, 0), *RAMP[-2:]]  # of the second target
    path = trial_file(tmp_path / "a.0001", {0: np.arange(800.0)}, codes=codes)
    target = TargetRecord(type=0x1D, kind=kind, flags=flags, axis=(axis, 0))
    body = (bytes(TargetRecord(type=0x1D)) + bytes(target)).ljust(1016, b"\0")
    path.write_bytes(path.read_bytes()[:-1016] + body)
    trials = imported(tmp_path / "a.floc", path)[1].trials
    assert (*trials["direction"], *trials["speed"]) == (direction, 20)
