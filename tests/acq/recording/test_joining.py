"""Several runs as one stream, and damage that must not pool two cells."""

import json

import numpy as np
import pytest
from msgspec import structs
from typer.testing import CliRunner

import flocculus
from acq.analysis.session import decode
from acq.bus import codec
from acq.cli import app
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import configure, simulate
from acq.errors import InputError
from acq.events import Calibration, Control, End, Exclusion, Trial
from acq.nodes.resuming import copy_to_resume
from acq.recording import log
from acq.recording.reader import Recording
from acq.recording.verify import verify
from hardware.events import Samples
from hardware.layout import Unit
from tests.support import save


@pytest.fixture(scope="module")
def second():
    return simulate(configure(seed=2, protocol={"trials": 10}, device={"first_sample": 12_345}))


def trials_by_cell(fits):
    return {f.cell: f.trials for f in fits if (f.estimator, f.scope) == ("ensemble", "global")}


def test_joined_runs_are_fitted_as_one_cell(recording, second, tmp_path):
    other = save(tmp_path / "b.floc", *second)
    done = CliRunner().invoke(app, ["fit", str(recording), str(other), "--join", "--json"])
    joined, apart = json.loads(done.stdout), [flocculus.fit(each) for each in (recording, other)]
    accepted = sum(each.trials.accepted for each in apart)
    assert (joined["trials"]["presented"], joined["trials"]["accepted"]) == (50, accepted)
    assert (joined["fits"][0]["cell"], joined["fits"][0]["trials"]) == ("pc1", accepted)
    assert len(verify(Recording(recording, other)).gaps) == 1


def test_a_run_that_is_appended_to_a_file_is_read_as_new_cells(recording, second, tmp_path):
    other = save(tmp_path / "b.floc", *second)
    apart = [flocculus.fit(each) for each in (recording, other)]
    recording.write_bytes(recording.read_bytes()[:-9] + other.read_bytes())
    both = flocculus.fit(recording)
    assert trials_by_cell(both.fits) == {
        "pc1": apart[0].trials.accepted,
        "pc1#2": apart[1].trials.accepted,
    }
    shifted = next(fit for fit in both.fits if fit.cell == "pc1#2")
    assert shifted.cd == pytest.approx(apart[1].fits[0].cd, rel=1e-9)
    assert any("taken for new cells" in warning for warning in both.warnings)


@pytest.mark.parametrize(
    ("layout", "start", "why"),
    [
        ({"rate_hz": 1000.0}, {}, "1000 samples a second, not 500"),
        ({"units": (Unit("x"),)}, {}, "its cells are x, not pc1"),
        ({"eye_delay_ms": 3.0}, {}, "eye delay"),
        ({}, {"calibration": Calibration(offset=(1, 0))}, "another calibration"),
    ],
)
def test_runs_that_differ_are_refused(recording, second, tmp_path, layout, start, why):
    header = structs.replace(second[0], layout=structs.replace(second[0].layout, **layout), **start)
    other = save(tmp_path / "b.floc", header, [])
    with pytest.raises(InputError, match=f"b.floc: cannot be joined to .*{why}"):
        Recording(recording, other)
    size = recording.stat().st_size
    recording.write_bytes(recording.read_bytes() + other.read_bytes())
    with pytest.raises(InputError, match=f"a second run begins at byte {size}.*{why}"):
        Recording(recording)


def test_an_appended_run_whose_signature_is_damaged_is_not_dropped(recording, second, tmp_path):
    other = save(tmp_path / "b.floc", *second)
    recording.write_bytes(recording.read_bytes() + other.read_bytes()[3:])
    with pytest.raises(InputError, match="a second run follows"):
        verify(Recording(recording))


def test_a_file_that_is_cut_within_a_second_header_still_opens(simulated, second, tmp_path):
    path = save(tmp_path / "a.floc", simulated[0], [Control(0, "note", "ÉFLOC\r\n\x1a")])
    data, more = path.read_bytes(), log.PREAMBLE + log.record(codec.encode((0, second[0])))
    for size in [*range(30), len(more) - 1]:
        path.write_bytes(data + more[:size])
        assert [type(event) for event in Recording(path).events()] == [Control, End]


def test_two_ways_of_carrying_on_one_run_are_not_mixed(recording, tmp_path):
    for name in "bc":
        copy_to_resume(recording, tmp_path / name, {})
    with pytest.raises(InputError, match="carries on differently"):
        verify(Recording(tmp_path / "b", tmp_path / "c"))


def test_an_exclusion_stays_within_its_own_run(simulated, second, tmp_path):
    block, endless = Samples(0, np.zeros((500, 6), np.int16)), Exclusion(-5_000_000)
    paths = [
        save(tmp_path / name, run[0], [endless, block])
        for name, run in (("a", simulated), ("b", second))
    ]
    found = [event for event in Recording(*paths).events() if isinstance(event, Exclusion)]
    assert found == [Exclusion(0, 1_000_000), Exclusion(1_000_000, 4_000_000)]


def two_cells(simulated):
    events = [event for event in simulated[1] if not isinstance(event, End)]
    trials = [i for i, event in enumerate(events) if isinstance(event, Trial)]
    at = (trials[19] + trials[20]) // 2
    sample = [event.stop for event in events[:at] if isinstance(event, Samples)][-1]
    return [*events[:at], Control(sample, "new_cell"), *events[at:]]


def cell_of_each_trial(path):
    events = list(Recording(path).events())
    marks = [e.sample * 2000 for e in events if isinstance(e, Control) and e.action == "new_cell"]
    return [sum(mark <= e.onset_us for mark in marks) for e in events if isinstance(e, Trial)]


def test_no_damage_to_the_mark_of_a_new_cell_pools_two(simulated, tmp_path):
    path = save(tmp_path / "a.floc", simulated[0], two_cells(simulated))
    data = bytearray(path.read_bytes())
    at = data.index(b"new_cell")
    data[at - 100 : at + 100] = bytes(200)
    path.write_bytes(data)
    assert cell_of_each_trial(path) == 20 * [0] + 20 * [1]
    result = flocculus.fit(path)
    assert set(trials_by_cell(result.fits)) == {"pc1", "pc1#2"}
    assert "has been put back" in result.warnings[0]
    assert "pooled" not in result.warnings[0]


def test_a_damaged_trial_is_not_taken_for_a_new_cell(recording):
    data = recording.read_bytes()
    at = data.index(b"onset_us")
    recording.write_bytes(data[:at] + b"?" + data[at + 1 :])
    assert cell_of_each_trial(recording) == 39 * [0]


def test_one_damaged_record_pools_nothing_where_trials_do_not_count_cells(simulated, tmp_path):
    """As in the first format. A damaged record of another kind must not split a cell either."""
    events = two_cells(simulated)
    mark = next(i for i, event in enumerate(events) if isinstance(event, Control))
    events = events[mark - 40 : mark + 20]
    records = [log.record(codec.encode(pair)) for pair in enumerate(events, 1)]
    opening, path = log.opening(codec.encode((0, simulated[0]))), tmp_path / "a.floc"
    for i, record in enumerate(records[:-1]):
        spoilt = [bytes(len(record))]
        if i == 40:
            spoilt += [record[:k] + b"?" + record[k + 1 :] for k in range(len(record))]
        for each in spoilt:
            path.write_bytes(b"".join([opening, *records[:i], each, *records[i + 1 :]]))
            marks = [e.sample for e in Recording(path).events() if isinstance(e, Control)]
            assert marks == [events[40].sample]


@pytest.mark.parametrize("kind", ["trials", "seconds"])
def test_what_was_left_out_from_the_monitor_stays_within_its_own_run(second, tmp_path, kind):
    runs, paths = [simulate(configure(seed=3, protocol={"trials": 10})), second], []
    for (start, events), (first, last) in zip(runs, [(9, ""), (2, 4)], strict=True):
        text = f"{first}-{last}"
        if kind == "seconds":
            onsets = [each.onset_us / 1e6 + 0.1 for each in events if isinstance(each, Trial)]
            text = f"{onsets[first - 1]}s-" + (f"{onsets[last - 1]}s" if last else "")
        paths.append(save(tmp_path / str(first), start, [Control(0, "exclude", text), *events]))
    whys = decode(Recording(*paths), AnalysisRequest()).rejections()
    onsets = [each.onset_us for each in Recording(*paths).events() if isinstance(each, Trial)]
    numbers = [n for n, onset in enumerate(onsets, 1) if whys.get(onset) == "excluded"]
    assert numbers == [9, 10, 12, 13, 14]
