from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

import flocculus
from acq.errors import InputError
from acq.files.spreadsheet import write_csv
from acq.formats.aligned import Aligned
from acq.formats.channels import Analog
from acq.formats.clock import Clock, clock_of
from acq.formats.importing.importer import ImportRequest, import_files
from acq.formats.spool import Buckets
from hardware.layout import SIGNALS
from tests.support import global_fit


def sample_times(clock):
    counts = np.diff(clock.edges)
    within = np.arange(clock.edges[-1]) - np.repeat(clock.edges[:-1], counts)
    return np.repeat(clock.starts_s, counts) + within / clock.rate_hz


@settings(max_examples=200)
@given(
    st.sampled_from([200, 240, 300, 400, 500, 600, 750, 960, 1000, 1017.25, 1250, 2000, 30_000]),
    st.sampled_from([3, 4, 6, 9]),
    st.sampled_from([0, -2, 1234.5, 1.7e9]),
    st.lists(st.tuples(st.integers(1, 2900), st.integers(40, 90)), max_size=3),
)
def test_rounded_timestamps_with_holes_give_the_true_times(rate_hz, decimals, start_s, holes):
    kept = np.ones(3000, bool)
    for first, count in holes:
        kept[first : first + count] = False
    true = start_s + np.flatnonzero(kept) / rate_hz
    decimals = max(decimals, 5 if rate_hz > 2000 else 3)
    clock = clock_of(true.round(decimals), str)
    assert clock.rate_hz == pytest.approx(rate_hz, rel=2e-4)
    assert len(clock.starts_s) == 1 + (np.diff(np.flatnonzero(kept)) > 1).sum()
    assert np.abs(sample_times(clock) - true).max() <= 0.51 * 10.0**-decimals + 1e-6


@pytest.mark.parametrize("share", [0.0002, 0.02, 0.2])
@pytest.mark.parametrize("rate_hz", [500, 1000])
def test_single_lost_samples_are_holes_and_not_a_slower_rate(rate_hz, share):
    true = np.flatnonzero(np.random.default_rng(0).random(100_000) > share) / rate_hz
    clock = clock_of(true.round(3), str)
    assert clock.rate_hz == rate_hz
    np.testing.assert_allclose(sample_times(clock), true, atol=1e-9)


def test_jitter_is_averaged_out_and_a_restart_keeps_its_own_phase():
    true = np.concatenate([np.arange(5000) / 250, 30.0017 + np.arange(5000) / 250])
    clock = clock_of(true + np.random.default_rng(0).uniform(-5e-4, 5e-4, 10_000), str)
    assert np.abs(sample_times(clock) - true).max() < 2e-4


@pytest.mark.parametrize(
    "times",
    [
        np.concatenate([np.arange(500) / 500, 1 + np.arange(500) / 600]),
        np.cumsum(np.random.default_rng(0).exponential(0.002, 1000)),
        np.insert(np.arange(1000), 500, 500) / 1000,
        np.zeros(10),
    ],
    ids=["faster", "random", "repeat", "constant"],
)
def test_irregular_times_are_kept_as_they_are_unless_they_do_not_rise(times):
    if (np.diff(times) > 0).all():
        np.testing.assert_array_equal(clock_of(times, str).times(np.arange(1000)), times)
    else:
        with pytest.raises(InputError, match="does not rise"):
            clock_of(times, str)


def wave(time):
    return np.sin(2 * np.pi * 7 * time)


def channel(rate_hz, start_s, seconds=40):
    clock = Clock.regular(rate_hz, start_s, round(seconds * rate_hz))
    return Analog("x", "", wave(sample_times(clock)), lambda: clock)


@pytest.mark.parametrize(
    ("rate_hz", "start_s"),
    [(1000, 0.25), (1000, -1), (250, 0.0013), (1017.25, 0.1), (8000, 0.0004)],
)
def test_a_channel_is_read_at_the_times_of_the_eyes_samples(rate_hz, start_s):
    blocks = list(Aligned(Path(), [channel(1000, 0), channel(rate_hz, start_s)], 2).blocks())
    time = np.concatenate([np.arange(block.first, block.stop) for block in blocks]) / 1000
    values = np.concatenate([block.counts for block in blocks])
    assert time[0] == pytest.approx(max(0, start_s), abs=1e-3)
    assert len(time) == pytest.approx(1000 * (40 - abs(start_s)), abs=5)
    np.testing.assert_allclose(values[8:-8, 1], wave(time)[8:-8], atol=2e-4)


def test_buckets_give_back_each_keys_values_in_order(tmp_path):
    keys, buckets = np.random.default_rng(0).integers(5, size=400_000), Buckets(tmp_path, int)
    for part in np.array_split(np.arange(len(keys)), 9):
        buckets.add(keys[part], part)
    assert buckets.filled() == list(range(5))
    assert (np.concatenate(list(buckets.read(3))) == np.flatnonzero(keys == 3)).all()


@pytest.mark.parametrize("rate_hz", [200, 240, 600, 1017.25, 2000])
def test_a_table_at_any_rate_with_times_in_whole_ms_is_fitted_alike(recording, rate_hz):
    data = flocculus.load(recording)
    time = np.arange(0, data.time[-1], 1 / rate_hz)
    names = SIGNALS[:4]
    columns = [CubicSpline(data.time, data.signals[name])(time) for name in names]
    paths = {role: recording.with_name(f"{role}.txt") for role in ("signals", "spikes", "trials")}
    np.savetxt(
        paths["signals"], np.transpose([time, *columns]), "%.3f", header=" ".join(["time", *names])
    )
    np.savetxt(paths["spikes"], data.spikes["pc1"])
    write_csv(paths["trials"], data.trials, zip(*data.trials.values(), strict=True))
    done = import_files(ImportRequest(**paths), recording.with_name("b.floc"))
    assert (done.rate_hz, done.gaps) == (pytest.approx(rate_hz, rel=1e-5), 0)
    ours, theirs = (global_fit(flocculus.fit(path)) for path in (done.out, recording))
    assert np.abs(flocculus.load(done.out).time - time).max() < 2e-4
    # The spikes are the same, so the fits must agree much better than their intervals ask.
    # At the lowest rates some of the eye's signal is lost.
    lag_ms, share = (1.5, 0.08) if rate_hz < 250 else (0.05, 0.002)
    assert ours.lag_ms == pytest.approx(theirs.lag_ms, abs=lag_ms)
    velocity = theirs.coefficients["velocity"].value
    assert ours.coefficients["velocity"].value == pytest.approx(velocity, rel=share)
