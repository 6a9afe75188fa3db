import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from acq.errors import InputError
from acq.formats.importing import matching
from tests.acq.formats import writers
from tests.acq.formats.ramps import ONSETS, POSITION, SPIKES, TIME, advised, imported, invoke, table

REGULAR = np.arange(0.5, 21)


def theirs(time):
    return 500 + time * (1 + 200e-6)


@pytest.fixture
def eye(tmp_path):
    savemat(
        path := tmp_path / "eye.mat",
        {"time": TIME, "eye_h": POSITION, "on": ONSETS, "tick": REGULAR},
    )
    return path


@settings(max_examples=12)
@given(st.integers(0, 1000), st.floats(-300e-6, 300e-6), st.sampled_from([0, 0.001, 0.002]))
def test_clocks_are_matched_through_wander_lost_pulses_and_coarse_stamps(seed, drift, step_s):
    random = np.random.default_rng(seed)
    true = random.uniform(0.6, 2, 400).cumsum()

    def other(time):
        return 7000 + time * (1 + drift) + 0.002 * np.sin(time / 150)

    ours = true[30:][random.random(370) > 0.1]
    ours = np.rint(ours / step_s) * step_s if step_s else ours
    trains = [
        matching.PulseTrain(t, np.full(len(t), ""))
        for t in (ours, other(true[:380][random.random(380) > 0.1]))
    ]
    (known,) = matching.candidates(*trains)
    matched = matching.fit_mapping(matching.pairs(*trains, known))
    errors = matched(other(true[35:375])) - true[35:375]
    assert np.sqrt(np.mean(errors**2)) < 3e-4 + step_s / 5


def test_a_second_systems_spikes_and_trials_are_aligned_and_the_residual_is_printed(eye, tmp_path):
    variables = {"spikes": theirs(SPIKES), "trials": theirs(ONSETS), "ttl": theirs(ONSETS[2:])}
    savemat(other := tmp_path / "other.mat", variables)
    words = eye, "--spikes", other, "--trials", other, "--sync=signals=on", "--sync=spikes=ttl"
    said, data = imported(tmp_path / "a.floc", *words)
    np.testing.assert_allclose(data.spikes["spikes"], SPIKES, 0, 2e-5)
    np.testing.assert_allclose(data.trials["time"], ONSETS, 0, 2e-5)
    assert said["alignments"][0]["drift_ppm"] == pytest.approx(200, abs=1)
    told = invoke("import", *words, "--out", tmp_path / "b.floc")
    assert "by 18 pulses: offset -500.0006 s, drift +200 ppm, residual 0.00 ms" in told


def test_sorted_spikes_follow_the_system_that_recorded_them(eye, tmp_path):
    ephys = writers.open_ephys(tmp_path / "ephys", 90_000 + np.arange(len(TIME)))
    sync = "--sync=signals=on", f"--sync=spikes={ephys}:TTL:1"
    _, data = imported(tmp_path / "a.floc", eye, "--spikes", writers.phy(tmp_path / "phy"), *sync)
    np.testing.assert_allclose(data.spikes["0"], SPIKES, 0, 2e-5)


def test_regular_pulses_need_codes_or_a_rough_offset(eye, tmp_path):
    words = eye, "--spikes", table(tmp_path / "s.csv", time=theirs(SPIKES))
    bare = table(tmp_path / "p.csv", time=theirs(REGULAR))
    _, data = advised(
        tmp_path / "a.floc",
        *words,
        "--sync=signals=tick",
        f"--sync=spikes={bare}",
        match="too regular",
    )
    np.testing.assert_allclose(data.spikes["cell1"], SPIKES, 0, 2e-5)
    ours = table(tmp_path / "ours.csv", time=REGULAR, code=range(21))
    coded = table(tmp_path / "theirs.csv", time=theirs(REGULAR[4:]), code=range(4, 21))
    _, data = imported(
        tmp_path / "b.floc", *words, f"--sync=signals={ours}", f"--sync=spikes={coded}"
    )
    np.testing.assert_allclose(data.spikes["cell1"], SPIKES, 0, 2e-5)
    with pytest.raises(InputError, match="21 pulses do not match the signals' 20"):
        imported(tmp_path / "c.floc", *words, "--sync=signals=on", f"--sync=spikes={bare}")


def test_an_offset_moves_only_its_own_times(eye, tmp_path):
    spikes = table(tmp_path / "s.csv", time=SPIKES + 40)
    _, data = imported(
        tmp_path / "a.floc", eye, "--spikes", spikes, "--offset=spikes=-40", "--map=trials=on"
    )
    np.testing.assert_allclose(data.spikes["cell1"], SPIKES)
    np.testing.assert_allclose(data.trials["time"], ONSETS)


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("--offset=spikes=nan", "not a number of seconds"),
        ("--offset=signals=1", "give each of spikes, trials"),
        ("--sync=spikes=on", "on both clocks"),
    ],
)
def test_a_bad_option_is_named(eye, tmp_path, word, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path / "a.floc", eye, word)
