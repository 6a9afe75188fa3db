import shlex
import sys
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat
from typer.testing import CliRunner

import flocculus
from acq.analysis.offline import fit_file
from acq.cli import app
from acq.config.request import AnalysisRequest
from acq.errors import InputError
from acq.formats.importing.importer import ImportRequest, import_files
from acq.formats.mapping import Mapping
from acq.recording.reader import Recording
from hardware.layout import Lowpass

EYE = np.random.default_rng(0).normal(size=(70_000, 2))
TIME = 3 + np.arange(70_000) / 1000
SPIKES, ONSETS = np.arange(3.5, 72, 0.25), np.array([5.0, 10, 20])


def load(path, map_=(), unit=(), out=None, **more):
    out = out or path.with_name("a.floc")
    import_files(ImportRequest(path, mapping=Mapping.parse(map_, unit), **more), out)
    return flocculus.load(out)


def invoke(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def smr(public_data):
    return public_data / "spike2" / "20140821_H2_calib.smr"


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_the_offered_command_imports_the_real_spike2_file_as_neo_reads_it(smr, tmp_path):
    import neo

    out = tmp_path / "a b.floc"
    with pytest.raises(InputError, match=r"hepos2 +signal, 295746 samples in V") as refusal:
        invoke("import", smr, "--out", out, "--analog-filter", "none")
    words = shlex.split(str(refusal.value).splitlines()[-1], posix=sys.platform != "win32")
    assert "262 trials" in invoke(*(word.strip('"') for word in words[1:])).stdout

    data = flocculus.load(out)
    segment = neo.io.Spike2IO(str(smr), try_signal_grouping=False).read_segment()
    names = {"hepos1": "eye_h", "hepos2": "eye_v", "HHVEL": "head_h_vel", "hhpos": "hhpos"}
    for signal in segment.analogsignals:
        np.testing.assert_allclose(data.signals[names[signal.name]], signal.magnitude[:, 0], 1e-6)
    assert data.time[0] == pytest.approx(0.00035)
    np.testing.assert_allclose(data.trials["time"], segment.events[0].magnitude[::2], 0, 1e-6)
    assert Recording(out).start.layout.analog_filter == Lowpass("none", 6, 100)

    result = flocculus.fit(data)
    (notice,) = (each for each in result.notices if each.code == "uncalibrated")
    assert notice.severity == "warning"
    assert "of eye_h, eye_v was" in notice.text
    assert repr(result).startswith("The eye alone, for 296 s\n")


def test_volts_need_a_scale_and_spare_events_are_kept(smr, tmp_path):
    names, out = ["eye_h=hepos2", "eye_v=HEPOS1"], tmp_path / "a.floc"
    with pytest.raises(InputError, match="hepos2 is in V, so eye_h needs a scale"):
        load(smr, names, out=out)
    data = load(smr, names, ["eye_h=2deg/V", "eye_v=2deg/V"], out)
    assert list(data.events["text"]) == ["TTL2"] * 524
    assert list(data.events["value"]) == [1, 0] * 262


@pytest.mark.parametrize("size", [300, 1_000_000, -15_000])
def test_a_cut_spike2_file_is_refused(smr, tmp_path, size):
    (tmp_path / "a.smr").write_bytes(smr.read_bytes()[:size])
    with pytest.raises(InputError, match=r"a\.smr.*truncated"):
        load(tmp_path / "a.smr")


def test_plexon_channels_keep_their_start_and_their_pauses(tmp_path):
    from neo.rawio import plexonrawio as plx

    def pack(fields, **values):
        record = np.zeros(1, fields)
        for name, value in values.items():
            record[name] = value
        return record.tobytes()

    def block(kind, channel, time_s, unit=0, data=()):
        size = {"NumberOfWaveforms": min(len(data), 1), "NumberOfWordsInWaveform": len(data)}
        where = {"Type": kind, "Channel": channel, "TimeStamp": round(time_s * 40_000)}
        return pack(plx.DataBlockHeader, Unit=unit, **where, **size) + np.int16(data).tobytes()

    counts = {"NumDSPChannels": 1, "NumEventChannels": 1, "NumSlowChannels": 2}
    scales = {"SlowMaxMagnitudeMV": 2048, "BitsPerSpikeSample": 12, "SpikePreAmpGain": 1}
    date = {"Year": 2020, "Month": 1, "Day": 2}
    data = pack(plx.GlobalHeader, Version=106, ADFrequency=40_000, **counts, **scales, **date)
    data += pack(plx.DspChannelHeader, Name="sig001", Channel=1, Gain=1)
    data += pack(plx.EventChannelHeader, Name="Strobed", Channel=257)
    for i in 0, 1:
        data += pack(
            plx.SlowChannelHeader, Name=f"AI{i}", Channel=i, ADFreq=1000, Gain=1, PreampGain=1
        )
    data += (
        block(1, 1, 2.4, 1) + block(1, 1, 0.6, 2) + block(4, 257, 0.7, 5) + block(4, 257, 2.1, 6)
    )
    for first, stop in (500, 800), (800, 850), (850, 1500), (2000, 2500):
        data += b"".join(block(5, i, first / 1000, data=range(first, stop)) for i in (0, 1))
    (tmp_path / "a.plx").write_bytes(data)

    names = ["eye_h=AI0", "eye_v=AI1", "trials=Strobed", "spikes=sig001#1", "complex=sig001#2"]
    ours = load(tmp_path / "a.plx", names, ["eye_h=1deg/V", "eye_v=1deg/V"])
    expected = np.where((ours.time > 1.4995) & (ours.time < 1.9995), np.nan, ours.time)
    np.testing.assert_allclose(ours.signals["eye_v"], expected)
    assert (ours.time[0], len(ours.time)) == (0.5, 2000)
    assert [*ours.spikes["sig001#1"], *ours.complex_spikes["sig001#1"]] == pytest.approx([2.4, 0.6])
    assert list(ours.trials["condition"]) == ["Strobed 5", "Strobed 6"]


def test_a_format_that_neo_reads_only_whole_is_listed(tmp_path):
    (tmp_path / "a.fake").write_bytes(b"\0")
    with pytest.raises(InputError, match=r"100000 samples in uV at 10000 Hz from 15 s"):
        load(tmp_path / "a.fake")


def save_v73(path, variables):
    """As MATLAB lays it out: transposed, with classes, and a cell's elements under #refs#."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, each in value.items():
                put(node, key, each)
        elif isinstance(value, str):
            node, kind = (
                group.create_dataset(name, data=np.uint16([[ord(c)] for c in value])),
                "char",
            )
        elif getattr(value, "dtype", None) == np.dtype(object):
            refs = group.file.require_group("#refs#")
            cells = [[put(refs, str(len(refs)), each).ref for each in value]]
            node, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = (
                group.create_dataset(name, data=np.atleast_2d(np.transpose(value))),
                "double",
            )
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "v6": lambda path, variables: savemat(path, variables, oned_as="column"),
    "v7": lambda path, variables: savemat(path, variables, do_compression=True),
    "v7.3": save_v73,
}
LAYOUTS = {
    "our names": (
        {"time": TIME, "eye_h": EYE[:, 0], "eye_v": EYE[:, 1], "spikes": SPIKES}
        | {"trials": {"time": ONSETS, "condition": np.array(["up", "dn", "up"], object)}},
        [],
        [],
    ),
    "a struct in ms": (
        {"d": {"t": TIME * 1000, "xy": EYE, "on": ONSETS * 1000}}
        | {"cells": np.array([SPIKES * 1000, SPIKES[:9] * 1000], object)},
        ["eye_h=d.xy.1", "eye_v=d.xy.2", "spikes=cells.*", "trials=d.on"],
        ["time=ms"],
    ),
    "Spike2's export": (
        {
            f"Ch{i + 1}": {"values": EYE[:, i] / 4, "interval": 0.001, "start": 3.0, "units": "V"}
            for i in (0, 1)
        }
        | {"Ch3": {"times": SPIKES}, "Ch4": {"times": ONSETS}},
        ["eye_h=Ch1", "eye_v=Ch2", "spikes=Ch3", "trials=Ch4"],
        ["eye_h=4deg/V", "eye_v=4deg/V"],
    ),
}


@pytest.mark.parametrize("version", SAVERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_matlab_files_of_every_version_and_layout_give_one_result(tmp_path, version, layout):
    variables, names, units = LAYOUTS[layout]
    SAVERS[version](tmp_path / "a.mat", variables)
    data = load(tmp_path / "a.mat", names, units)
    np.testing.assert_allclose(np.column_stack(list(data.signals.values())), EYE)
    np.testing.assert_allclose(data.time, TIME)
    np.testing.assert_allclose(next(iter(data.spikes.values())), SPIKES)
    np.testing.assert_allclose(data.trials["time"], ONSETS)


def test_a_matlab_rate_that_the_times_contradict_is_named(tmp_path):
    savemat(tmp_path / "a.mat", {"time": TIME, "eye_h": EYE[:, 0], "eye_v": EYE[:, 1], "Fs": 500})
    with pytest.raises(InputError, match="says 500 Hz, but the timestamps say 1000 Hz"):
        load(tmp_path / "a.mat")


def test_the_published_matlab_files_are_fitted_as_their_arrays_are(public_data):
    paths = [public_data / f"purkinje/original/500ms_x2_{name}.mat" for name in ("PC", "eye")]
    rate, eye = (loadmat(path, squeeze_me=True) for path in paths)
    arrays = {"time": rate["time"], "rate": rate["allcellsipsi"], "eye_vel": eye["allcellsipsi"]}
    mapping = Mapping.parse(["rate=allcellsipsi", f"eye_vel={paths[1].name}:allcellsipsi"], [])
    ours = fit_file(paths[0], AnalysisRequest(), mapping=mapping).fits[0]
    assert ours.coefficients == flocculus.fit_arrays(arrays).fits[0].coefficients
    assert ours.cd > 0.8
    with pytest.raises(InputError, match="no column nothing; it has allcellsipsi"):
        invoke("fit", paths[0], "--map=rate=allcellsipsi", f"--map=eye_vel={paths[1]}:nothing")


def test_a_kilosort_folder_gives_its_good_clusters(tmp_path):
    savemat(tmp_path / "a.mat", {"time": TIME, "eye_h": EYE[:, 0], "eye_v": EYE[:, 1]})
    (phy := tmp_path / "phy").mkdir()
    clusters = np.resize([7, 3, 12], len(SPIKES))
    np.save(phy / "spike_times.npy", np.uint64(SPIKES * 30_000)[:, None])
    np.save(phy / "spike_clusters.npy", np.int32(clusters))
    (phy / "params.py").write_text("raise SystemExit\nsample_rate = 30000.\n")
    (phy / "cluster_group.tsv").write_text("cluster_id\tgroup\n3\tnoise\n7\tgood\n12\tmua\n")
    data = load(tmp_path / "a.mat", spikes=phy)
    assert list(data.spikes) == ["7"]
    np.testing.assert_allclose(data.spikes["7"], SPIKES[clusters == 7])
    data = load(tmp_path / "a.mat", ["spikes=12", "complex=3"], out=tmp_path / "b.floc", spikes=phy)
    np.testing.assert_allclose(data.complex_spikes["12"], SPIKES[clusters == 3])


def test_another_labs_nwb_file_imports_without_options(tmp_path):
    import pynwb
    from pynwb.behavior import EyeTracking, SpatialSeries

    nwb = pynwb.NWBFile("theirs", "1", datetime(2020, 1, 2, tzinfo=UTC))
    kept = np.r_[:30_000, 31_000:70_000]
    scale = {"unit": "radians", "conversion": 0.01, "offset": 0.1}
    gaze = SpatialSeries(name="gaze", data=EYE[kept], timestamps=TIME[kept], **scale)
    nwb.create_processing_module("behavior", "").add(EyeTracking(spatial_series=gaze))
    nwb.add_unit(spike_times=SPIKES, id=4)
    nwb.add_trial_column("direction", "")
    for onset, length, direction in zip(ONSETS, (0.5, 0.3, 0.4), (90, 270, 90), strict=True):
        nwb.add_trial(onset, onset + length, direction=direction)
    nwb.add_invalid_time_interval(50.0, 51.0)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as file:
        file.write(nwb)

    data = load(tmp_path / "a.nwb")
    np.testing.assert_allclose(data.signals["eye_v"][kept], np.degrees(EYE[kept, 1] * 0.01 + 0.1))
    np.testing.assert_allclose(data.spikes["4"], SPIKES)
    np.testing.assert_allclose([data.gaps["start"], data.gaps["stop"]], [[33, 50], [34, 51]])
    assert list(data.trials["condition"]) == ["90", "270", "90"]
    assert list(data.trials["duration"]) == [0.4, 0.3, 0.4]


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("a.nwb", "pynwb", "nwb"), ("a.mat", "pymatreader", "formats"), ("a.plx", "neo", "formats")],
)
def test_a_damaged_file_and_a_missing_extra_are_named(tmp_path, monkeypatch, name, module, extra):
    (tmp_path / name).write_bytes(bytes(range(200)))
    with pytest.raises(InputError, match=f"{name}: cannot be read as"):
        load(tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "flocculus\[{extra}\]"'):
        load(tmp_path / name)
