"""A user's own terms, from the import to the report."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

import flocculus
from acq.config.request import AnalysisRequest
from acq.config.rig import load_config
from acq.diagnostics.simulation import analyse
from acq.errors import InputError
from acq.formats.importing.importer import ImportRequest, import_files
from acq.formats.mapping import Mapping
from acq.monitor import frames
from acq.monitor.figures import DESIGNS
from acq.recording.reader import Recording
from acq.recording.writer import write_recording
from tests import own_terms
from tests.acq.monitor.support import watched
from tests.support import cli

EYE = ["acceleration", "velocity", "position"]


def rls_fits(result):
    return [fit for fit in result.fits if fit.estimator == "rls"]


def fitted(truth, **keys):
    request = AnalysisRequest(changes=own_terms.settings(truth))
    return rls_fits(analyse(*own_terms.record(truth, **keys), request).result())


@pytest.mark.parametrize(
    ("kind", "repeated", "widest"),
    [
        ("pupil's rate of change", True, {"pupil": 0.6, "pupil/s": 0.5}),
        ("halves", False, {"velocity_on": 0.2, "velocity_off": 0.5}),
        ("vergence", False, {"vergence": 0.5, "vergence_velocity": 0.2}),
        ("other eye", True, {"other_eye_velocity": 1, "other_eye_position": 3}),
        ("slide", False, {"slide": 1.5}),
    ],
)
def test_each_interval_holds_the_truth_and_is_narrow_enough_to_use(kind, repeated, widest):
    truth = own_terms.KINDS[kind]
    fits = fitted(truth, cells=5, seconds=100, repeated=repeated)
    for term, share in widest.items():
        ends = np.array(
            [(f.coefficients[term].low, f.coefficients[term].high) for f in fits], float
        )
        assert ((ends[:, 0] < truth[term]) & (truth[term] < ends[:, 1])).sum() >= 4
        assert np.median(np.ptp(ends, axis=1)) / 2 < share * abs(truth[term])
    assert sum(bool(fit.richer_model.departures) for fit in fits) <= 1


def test_a_channel_with_a_lag_of_its_own_does_not_move_the_eyes():
    truth = own_terms.KINDS["licking"] | {"acceleration": 0.15, "lick": 80}
    start, events = own_terms.record(truth, cells=3, seconds=80, lick_late_ms=25)
    for fit in rls_fits(
        analyse(start, events, AnalysisRequest(changes={"terms": [*truth]})).result()
    ):
        assert fit.lag_ms == pytest.approx(own_terms.LAG_MS, abs=8)


def test_a_channel_keeps_its_sign_whichever_way_the_cell_points():
    (fit,) = fitted(own_terms.KINDS["pupil"], cells=1, seconds=80, axis_deg=225)
    assert fit.axis_deg == 225
    assert fit.coefficients["pupil"].value == pytest.approx(12, rel=0.4)


def test_a_slide_whose_instrument_is_barely_strong_enough_has_intervals_that_hold():
    truth = own_terms.KINDS["slide and M, lag given"]
    slides = [
        fit.coefficients["slide"] for fit in fitted(truth, cells=20, seconds=200, repeated=True)
    ]
    held = [each.low < truth["slide"] < each.high for each in slides if each.value is not None]
    assert len(held) >= 3
    assert np.mean(held) > 0.7


def test_a_slide_that_cannot_be_seen_leaves_the_other_terms_undetermined():
    (fit,) = fitted({"velocity": 0.1, "position": 1, "slide": 0.005}, cells=1, seconds=30)
    assert fit.coefficients["slide"].value is None
    assert {"velocity", "position", "lag_ms"} <= set(fit.undetermined)
    assert fit.warnings[0].startswith("S is not determined")


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    start, events = own_terms.record(own_terms.KINDS["pupil"], cells=1, seconds=50, repeated=True)
    channels = [structs.replace(c, unit="mm" * (c.name == "pupil")) for c in start.layout.channels]
    start = structs.replace(start, layout=structs.replace(start.layout, channels=tuple(channels)))
    path = tmp_path_factory.mktemp("terms") / "pupil.floc"
    write_recording(path, start, iter(events))
    return path


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        (
            ["velocity", "Pupil"],
            r"'Pupil' \(did you mean pupil\?\).*are pupil, lick, eye_h, eye_v;",
        ),
        (["velocity", "positon/s"], r"'positon' \(did you mean position\?\)"),
        (["velocity", "eye_v"], "eye_v is called position"),
        (["velocity", "vergence"], "needs the channel other_eye_h or other_eye_v"),
        (["velocity_on"], "on direction; give it with --axis"),
        (["velocity", "velocity_on", "velocity_off"], "sum of its two halves"),
        (["pupil"], "pupil needs a term of movement"),
        (["velocity", "rate"], "give the channel another name"),
    ],
)
def test_a_term_that_cannot_be_had_is_refused_with_the_cause(recording, terms, said):
    with pytest.raises(InputError, match=said):
        flocculus.fit(recording, terms=terms)


def test_a_channel_can_be_the_goal_only_if_it_is_a_term(tmp_path):
    config = 'device = {}\n[analysis]\nterms = ["velocity", "pupil"]\n[goal]\nterm = '
    (path := tmp_path / "rig.toml").write_text(f'{config}"pupil"')
    assert load_config(path).goal.term == "pupil"
    path.write_text(f'{config}"pupl"')
    with pytest.raises(InputError, match="'pupl' is no term of the model; did you mean pupil"):
        load_config(path)


def test_arrays_give_the_same_fit_and_a_channels_zero_and_scale_change_nothing_else(recording):
    data, terms = flocculus.load(recording), [*EYE, "pupil"]
    moved = replace(data, signals=data.signals | {"pupil": 1e4 + 100 * data.signals["pupil"]})
    result = flocculus.fit(recording, terms=terms)
    (fit,), (other,) = rls_fits(result), rls_fits(flocculus.fit(moved, terms=terms))
    assert fit.units == other.units == {"pupil": "mm"}
    for term, scale in ("pupil", 100), ("velocity", 1):
        own, scaled = fit.coefficients[term], other.coefficients[term]
        assert [scale * scaled.low, scale * scaled.high] == pytest.approx([own.low, own.high], 0.01)
    with pytest.raises(InputError, match=r"called 'whisk'.*channels are pupil, lick"):
        flocculus.fit(data, terms=["velocity", "whisk"])


def test_a_dead_channel_is_named_and_the_rest_is_fitted(recording):
    data = flocculus.load(recording)
    dead = replace(
        data, signals=data.signals | {"lick": np.full(len(data.time), 3000.1)}, trials={}
    )
    (fit,) = rls_fits(flocculus.fit(dead, terms=[*EYE, "lick"]))
    assert (fit.coefficients["lick"].value, fit.undetermined[-1]) == (None, "lick")
    assert fit.coefficients["velocity"].value == pytest.approx(2, rel=0.3)
    assert any(each.text.startswith("lick hardly changes") for each in fit.notices)


NAME = "paw [b]<i>$x$ #1"


@pytest.fixture(scope="module")
def table(recording):
    data = flocculus.load(recording)
    columns = [data.time, *(data.signals[name] for name in ("eye_h", "pupil", "lick"))]
    folder, options = recording.parent, {"delimiter": ",", "comments": "", "fmt": "%.5f"}
    np.savetxt(
        folder / "eye.csv", np.transpose(columns), header="time,eye_h,Diam (mm),TTL", **options
    )
    np.savetxt(folder / "spikes.csv", data.spikes["c0"], header="time", **options)
    return {"signals": folder / "eye.csv", "spikes": folder / "spikes.csv"}


def test_a_kept_column_is_a_term_with_its_unit_in_the_terminal_and_the_report(table, tmp_path):
    mapping = Mapping.parse([], [f"{NAME}=V"], keep=["pupil=Diam", f"{NAME}=TTL"])
    import_files(ImportRequest(**table, mapping=mapping), kept := tmp_path / "kept.floc")
    (preset := tmp_path / "own.toml").write_text(
        f'terms = ["velocity", "pupil/s", "{NAME}"]\ncuts = "seconds"\nrepeats = false'
    )
    said = " ".join(cli("fit", kept, "--preset", preset).stdout.split())
    assert f"pupil/s is in spikes/s per mm/s; {NAME} is in spikes/s per V." in said
    done = cli("report", kept, "--preset", preset, "--out", tmp_path / "report")
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "report" / "index.html").read_text(encoding="utf-8")
    assert ("spikes/s per mm/s" in page, NAME in page) == (True, False)
    with next((tmp_path / "report").rglob("fits.csv")).open(encoding="utf-8-sig") as file:
        assert {row["pupil/s_unit"] for row in csv.DictReader(file)} == {"spikes/s per mm/s"}


@pytest.mark.parametrize(
    ("keep", "unit", "said"),
    [
        (["pupil"], [], r"no signal has that name; it has time, eye_h, Diam \(mm\), TTL"),
        (["eye_v=TTL"], [], "give it with --map"),
        (["a=TTL", "a=Diam"], [], "gives a twice"),
        (["a="], [], "NAME=THEIRS"),
        (["TTL"], ["TTL=2mm/V"], "no scale"),
    ],
)
def test_a_channel_that_cannot_be_kept_is_refused(table, tmp_path, keep, unit, said):
    with pytest.raises(InputError, match=said):
        import_files(
            ImportRequest(**table, mapping=Mapping.parse([], unit, keep=keep)), tmp_path / "a.floc"
        )


def test_the_monitor_has_a_design_and_a_unit_for_each_term(recording):
    source, terms = Recording(recording), ["velocity_on", "velocity_off", "pupil"]
    request = AnalysisRequest(changes={"terms": terms, "axis_deg": 0})
    board, _ = watched(source.start, list(source.events()), request)
    panels = frames._panels(board, board.cells["c0"], "")
    pupil, plots = panels["quantities"][2], panels["plots"]
    assert (pupil["symbol"], plots[pupil["name"]].y_label) == ("pupil", "spikes/s per mm")
    assert plots["components"].labels[pupil["name"]] == "pupil"
    assert all(plot.layers.keys() <= DESIGNS[name].layers.keys() for name, plot in plots.items())
