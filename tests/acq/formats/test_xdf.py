"""XDF files, written here from the format's specification and read by pyxdf."""

import gzip
import struct

import numpy as np
import pytest

from acq.errors import InputError
from tests.acq.formats.ramps import (
    ONSETS,
    POSITION,
    SPIKES,
    TIME,
    VELOCITY,
    B,
    imported,
    velocity_gains,
)

START_S = 1000  # on the recorder's clock


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def stream(number, name, kind, rate_hz, times_s, rows, labels=(), offset_s=0.0):
    """`offset_s` is how far the sender's clock is ahead of the recorder's."""
    is_text, own = isinstance(rows[0], str), struct.pack("<I", number)
    channels = "".join(f"<channel><label>{a}</label><unit>{b}</unit></channel>" for a, b in labels)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate_hz}</nominal_srate>"
        f"<channel_count>{len(labels) or 1}</channel_count><channel_format>"
        f"{'string' if is_text else 'float32'}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )

    def sample(time_s, row):
        text = row.encode() if is_text else b""
        values = bytes([1, len(text)]) + text if is_text else np.asarray(row, "<f4").tobytes()
        return struct.pack("<Bd", 8, START_S + offset_s + time_s) + values

    samples = list(map(sample, times_s, rows))
    parts = [samples[first : first + 500] for first in range(0, len(samples), 500)]
    offsets = (struct.pack("<dd", START_S + offset_s + t, -offset_s) for t in range(0, 25, 5))
    return b"".join(
        [
            chunk(2, own + header.encode()),
            *(chunk(4, own + each) for each in offsets),
            *(chunk(3, own + struct.pack("<BI", 4, len(p)) + b"".join(p)) for p in parts),
            chunk(6, own + f"<info><sample_count>{len(rows)}</sample_count></info>".encode()),
        ]
    )


def xdf(path, kept=slice(None), rate_hz=1000, jitter_s=0.0001):
    stamps_s = TIME + np.random.default_rng(0).normal(0, jitter_s, len(TIME))
    labels = ("eye_h", "degrees"), ("eye_h_vel", "deg/s")
    eye = np.column_stack([POSITION, VELOCITY])[kept]
    path.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + stream(1, "Sorter", "Spikes", 0, SPIKES, np.ones(len(SPIKES)), offset_s=-500)
        + stream(2, "Task", "Markers", 0, ONSETS, ["右 ramp", "again"] * 10)
        + stream(3, "Gaze", "Gaze", rate_hz, stamps_s[kept], eye, labels, offset_s=77.7)
    )
    return path


def worst_error_deg(data):
    return np.nanmax(np.abs(data.signals["eye_h"] - np.interp(data.time - START_S, TIME, POSITION)))


def test_streams_on_three_clocks_with_jitter_give_the_true_gain(tmp_path):
    path = xdf(tmp_path / "a.xdf", jitter_s=0.001)
    said, data = imported(tmp_path / "a.floc", path, "--map=trials=Task")
    assert (said["gaps"], len(data.time)) == (0, len(TIME))
    assert data.signals["eye_h"] == pytest.approx(POSITION, abs=1e-4)
    assert data.time - START_S == pytest.approx(TIME, abs=5e-5)
    assert data.trials["time"] - START_S == pytest.approx(ONSETS, abs=5e-5)
    assert "右 ramp" in data.trials["condition"][0]
    assert velocity_gains(tmp_path / "a.floc") == pytest.approx({"Sorter": B}, rel=0.01)


def test_a_short_loss_is_a_gap_and_moves_no_other_sample(tmp_path):
    path = xdf(tmp_path / "a.xdf", kept=(TIME < 9) | (TIME >= 9.05))
    said, data = imported(tmp_path / "a.floc", path)
    assert said["gaps"] == 1
    assert np.isnan(data.signals["eye_h"]).sum() == 50
    assert worst_error_deg(data) < 0.005


@pytest.mark.parametrize("rate_hz", [0, 1000])
def test_an_irregular_stream_is_interpolated_whatever_rate_it_states(tmp_path, rate_hz):
    kept = np.cumsum(np.random.default_rng(0).integers(1, 4, 10_000))
    path = xdf(tmp_path / "a.xdf", kept, rate_hz, jitter_s=0)
    said, data = imported(tmp_path / "a.floc", path)
    assert any("interpolated" in each for each in said["warnings"])
    assert said["gaps"] == 0
    assert worst_error_deg(data) < 0.005


def test_a_clock_that_wanders_is_followed(tmp_path):
    times_s = (steady_s := np.arange(24_000) / 200) + 6e-7 * steady_s**2
    eye = stream(1, "Gaze", "Gaze", 200, times_s, 10 * np.sin(times_s), [("eye_h", "deg")])
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + eye)
    said, data = imported(tmp_path / "a.floc", tmp_path / "a.xdf")
    assert said["gaps"] == 0
    assert data.signals["eye_h"] == pytest.approx(10 * np.sin(data.time - START_S), abs=0.001)


def test_packed_truncated_and_false_files(tmp_path):
    whole = xdf(tmp_path / "a.xdf").read_bytes()
    (tmp_path / "b.XDFZ").write_bytes(gzip.compress(whole, 1))
    assert len(imported(tmp_path / "b.floc", tmp_path / "b.XDFZ")[1].time) == len(TIME)
    (tmp_path / "c.xdf").write_bytes(whole[:-50_000])
    said, data = imported(tmp_path / "c.floc", tmp_path / "c.xdf")
    assert 18_000 < len(data.time) < 20_000
    assert any("not closed properly" in each for each in said["warnings"])
    (tmp_path / "d.xdf").write_text("time,eye_h\n")
    with pytest.raises(InputError, match=r"d\.xdf: cannot be read as an XDF file"):
        imported(tmp_path / "d.floc", tmp_path / "d.xdf")
