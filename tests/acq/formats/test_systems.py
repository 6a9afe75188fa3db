import numpy as np
import pytest

from tests.acq.formats import writers
from tests.acq.formats.ramps import ONSETS, POSITION, SPIKES, TIME, B, imported, velocity_gains
from tests.acq.formats.writers import COUNTS, EDGES, PULSE_S, ticks

VOLTS = "--unit=eye_h=1deg/V", "--unit=eye_v=1deg/V"


def check(data, later):
    """The eye, the spikes and the trials must all have moved as `later` moves a time."""
    sampled = np.isfinite(data.signals["eye_h"])
    np.testing.assert_allclose(data.time[sampled], later(TIME), 0, 1e-6)
    np.testing.assert_allclose(data.signals["eye_h"][sampled], POSITION, 0, 1e-3)
    np.testing.assert_allclose(next(iter(data.spikes.values())), later(SPIKES), 0, 2e-5)
    np.testing.assert_allclose(data.trials["time"], later(ONSETS), 0, 1e-6)
    np.testing.assert_allclose(data.trials["duration"], PULSE_S)


@pytest.mark.parametrize(("lost", "stamp_s"), [(0, 0), (700, 2.5)])
def test_open_ephys_and_its_sorted_spikes_share_a_clock(tmp_path, lost, stamp_s):
    numbers = 1100 + np.arange(len(TIME)) + lost * (TIME > 10.8995)
    folder = writers.open_ephys(tmp_path / "ephys", numbers, stamp_s)
    names = "--map=eye_h=ADC1", "--map=eye_v=ADC2", "--map=trials=TTL:1"
    _, data = imported(
        tmp_path / "a.floc", folder, "--spikes", writers.phy(tmp_path / "phy"), *names, *VOLTS
    )
    check(data, lambda time: time + 1.1 + stamp_s + lost / 1000 * (time > 10.89999))
    assert velocity_gains(tmp_path / "a.floc") == {"0": pytest.approx(B, rel=0.1)}


def test_sorted_spikes_count_from_the_probes_stream_and_not_the_eyes(tmp_path):
    folder = writers.open_ephys(tmp_path / "ephys", np.arange(len(TIME)), stamp_s=5)
    writers.add_probe(folder, first_s=4.9)
    words = "--spikes", writers.phy(tmp_path / "phy", SPIKES + 0.1), "--map=trials=TTL:1"
    _, data = imported(tmp_path / "a.floc", folder, *words, "--map=eye_h=ADC1", VOLTS[0])
    check(data, lambda time: time + 5)


def test_open_ephys_before_it_stamped_in_seconds(tmp_path):
    folder = writers.open_ephys(tmp_path / "ephys", 1100 + np.arange(len(TIME)))
    for path in list(folder.rglob("sample_numbers.npy")):
        path.replace(path.with_name("timestamps.npy"))
    (states,) = folder.rglob("states.npy")
    np.save(states.with_name("channels.npy"), np.abs(np.load(states)))
    states.replace(states.with_name("channel_states.npy"))
    words = "--spikes", writers.phy(tmp_path / "phy"), "--map=eye_h=ADC1", "--map=trials=TTL:1"
    check(imported(tmp_path / "a.floc", folder, *words, VOLTS[0])[1], lambda time: time + 1.1)


def test_spikeglx_counts_everything_from_its_first_sample(tmp_path):
    folder = writers.spikeglx(tmp_path / "glx", 1100)
    names = "--map=eye_h=XA0", "--map=eye_v=XA1", "--map=trials=XD9"
    _, data = imported(
        tmp_path / "a.floc", folder, "--spikes", writers.phy(tmp_path / "phy"), *names, *VOLTS
    )
    check(data, lambda time: time + 1.1)


@pytest.mark.parametrize("paused", ["aux", "eye_h"])
@pytest.mark.parametrize("edges", [EDGES, np.r_[0.2, EDGES]], ids=["at rest", "in a pulse"])
def test_spike2_channels_pause_apart_and_a_level_gives_a_trial_a_pulse(tmp_path, paused, edges):
    whole, eye = [(0, COUNTS[:, 0])], COUNTS[:, 0]
    parts = [(0, eye[:5700]), (5.9, eye[5900:])]
    marks = np.concatenate([ticks(SPIKES, SPIKES * 0 + 1), ticks(ONSETS, ONSETS * 0)])
    channels = [(name, 1, parts if name == paused else whole) for name in ("aux", "eye_h")]
    channels += [("unit", 6, [(0, marks[marks[:, 0].argsort()])]), ("stim", 4, [(0, ticks(edges))])]
    path = writers.spike2(tmp_path / "a.smr", channels)
    said, data = imported(tmp_path / "a.floc", path, "--map", "trials=stim")
    assert (said["cells"], said["gaps"]) == (["unit#1"], paused == "eye_h")
    assert "unit unit#0: left out as unsorted" in "".join(said["warnings"])
    data.signals["eye_h"][5700:5900] = POSITION[5700:5900]
    check(data, lambda time: time)
    _, data = imported(tmp_path / "b.floc", path, "--map=trials=stim:end", "--map=spikes=unit#0")
    np.testing.assert_allclose(data.trials["time"], ONSETS + PULSE_S)
    np.testing.assert_allclose(data.spikes["unit#0"], ONSETS)


def test_a_pause_in_neuralynx_is_a_gap(tmp_path):
    folder = writers.neuralynx(tmp_path / "nlx", [100, 100.512, 102, 102.512])
    _, data = imported(tmp_path / "a.floc", folder, VOLTS[0])
    np.testing.assert_allclose([data.gaps["start"], data.gaps["stop"]], [[1.024], [2]])
    assert data.signals["eye_h"][2005] == pytest.approx(0.005)


def test_legacy_open_ephys_gives_one_trial_a_pulse():
    from types import SimpleNamespace

    from neo.rawio.openephysrawio import events_dtype

    from acq.formats.channels import Source, Times
    from acq.formats.readers.systems.open_ephys import correct_legacy

    rows = np.array([(t, 0, 3, 100, level, 2, 0) for t, level in ((10, 1), (40, 0))], events_dtype)
    source = Source(None, times=[Times("all_channels", rows["timestamp"], "events")])
    correct_legacy(source, SimpleNamespace(_events_memmap={0: rows}, _event_sampling_rate=10))
    assert [*source.times[0].values, *source.times[0].durations] == [1, 3]
