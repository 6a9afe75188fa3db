"""The terminal, the monitor, the report and the exports all say the same of a cell."""

import csv
import json
import re

import msgspec
import pytest
from msgspec import structs
from rich.console import Console
from typer.testing import CliRunner

import flocculus
from acq.bus.merging import EstimateMerger
from acq.cli import app
from acq.cli.terminal import live_view, result_view
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import configure, simulate
from acq.formats.exporting.fitted import FitColumns
from acq.monitor.frames import FrameRequest, frame
from acq.report.building import build
from decoder.notices import add_notices, warning
from decoder.results import Estimates, Tally
from hardware.events import Alarm
from tests.acq.monitor.browsing import Posed
from tests.acq.monitor.support import watched
from tests.support import cli, save

CURE = "to confirm, repeat trials"


def printed(view):
    console = Console(width=300, color_system=None)
    with console.capture() as capture:
        console.print(view)
    return capture.get()


def frame_of(board):
    return msgspec.to_builtins(frame(Posed(board), FrameRequest()))


@pytest.fixture
def only_the_opening(monkeypatch):
    monkeypatch.setattr("acq.report.building.across_cells", lambda *_: [])
    monkeypatch.setattr("acq.report.files.cell_drawings", lambda *_: [])
    monkeypatch.setattr("acq.report.files.eye_drawings", lambda *_: [])


@pytest.fixture(scope="module")
def free():
    """Nothing repeats and no stimulus is recorded, so nothing can confirm M and the lag."""
    run = simulate(configure("simulated-spontaneous", device={"duration_s": 25}))
    board, session = watched(*run)
    return run, board, session.result()


def test_the_terminal_and_the_tables_mark_two_numbers_and_do_not_warn(free):
    *_, result = free
    views = result_view(result, {}, False), live_view(result, None, {})
    for text in *map(printed, views), repr(result):
        assert len(re.findall(r"\d\?", text)) == 2
        assert CURE in text
        assert "Warning" not in text
    assert result.table()["unconfirmed"] == ["acceleration lag_ms"]
    columns = FitColumns(result.fits[1:2], progress={"pc1": result.progress[0]}).columns()
    assert set(columns["unconfirmed"]) == {"acceleration lag_ms"}
    assert set(columns["verdict"]) == {result.progress[0].verdict}
    assert set(columns["lag_high_ms"]) == {result.fits[1].lag_high_ms}


def test_the_monitor_marks_them_and_draws_the_richer_model(free):
    _, board, result = free
    panels, richer = frame_of(board)["panels"], result.fits[1].richer_model
    marked = [each["name"] for each in panels["quantities"] if "?" in each["rls"]]
    assert marked == ["acceleration", "lag_ms"]
    assert any(CURE in text for _, text in panels["remarks"])
    assert panels["plots"]["step_response"]["layers"]["richer"]["y"] == richer.step_response.richer
    assert panels["plots"]["nonlinearity"]["layers"]["model"]["y"] == richer.nonlinearity.model


def test_the_monitors_list_of_cells_follows_the_goal(free):
    _, board, result = free
    cell = board.cells["pc1"]
    before, cell.progress = cell.progress, structs.replace(cell.progress, term="position")
    (row,) = frame_of(board)["panels"]["cells"]
    cell.progress = before
    assert (row["symbol"], row["value"]) == ("K", result.fits[1].coefficients["position"].value)


def test_the_report_marks_them(free, tmp_path, only_the_opening):
    build([save(tmp_path / "a.floc", *free[0])], tmp_path / "out", AnalysisRequest(), drawn=0)
    page = (tmp_path / "out/index.html").read_text(encoding="utf-8")
    assert len(re.findall(r"<td>[−\d.]+\?", page)) == 4  # at the top, and among all its fits
    assert CURE in page
    with (tmp_path / "out/tables/fits.csv").open(encoding="utf-8-sig") as file:
        (row,) = (each for each in csv.DictReader(file) if each["estimator"] == "rls")
    assert row["unconfirmed"] == "acceleration lag_ms"
    assert float(row["richer_gain"]) == pytest.approx(free[2].fits[1].richer_model.gain, rel=1e-4)


def test_a_sines_report_opens_on_its_cycles_and_has_nothing_empty(tmp_path, only_the_opening):
    run = simulate(configure("simulated-sine", device={"duration_s": 30}))
    build([path := save(tmp_path / "a.floc", *run)], tmp_path / "out", AnalysisRequest())
    page = (tmp_path / "out/index.html").read_text(encoding="utf-8")
    opening = page[page.index('id="found"') : page.index('id="eye"')]
    assert re.findall(r"-([a-z-]+)\.svg", opening) == ["cycles", "richer-model"]
    assert f"<td>{flocculus.fit(path).cycles[0].gain.value:.3f} ±" in opening
    assert "<td>–</td>" not in page
    assert 'id="across"' not in page


def test_an_alarm_is_shown_with_its_severity_and_its_code(free):
    board, _ = watched(free[0][0], [Alarm(0, "low", "disk-low", "warning")])
    board.feed(Alarm(0, "back", "disk-back", "note"))
    sent = frame_of(board)
    assert sent["alarm_lines"] == ["Warning: low [disk-low]"]
    assert sent["panels"]["log_alarms"]["back"] == ("note", "Note: back [disk-back]")


def test_the_notices_of_every_decoder_are_kept():
    merger, shared = EstimateMerger(), warning("velocity-scale", "of the recording")
    for name in "a", "b":
        part = Estimates(trials=Tally(), fits=[])
        add_notices(part, [shared])
        part.notices.append(structs.replace(warning("rate-risen", "of a cell"), cell=name))
        merger.add(name, part)
    assert [each.cell for each in merger.merged().notices] == [None, "a", "b"]
    assert merger.merged().warnings == [shared.text]


def test_real_neurons_go_from_import_to_report(public_data, tmp_path, only_the_opening):
    """Three units of the frontal eye field. Pursuit drives the first, and silences the others."""

    def run(*words):
        done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.stdout

    folder, path = public_data / "neurons", tmp_path / "fef.floc"
    options = "--trials", folder / "fef-trials.csv", "--analog-filter", "none"
    run("import", folder / "fef.mat", *options, "--out", path)
    result = json.loads(run("fit", path, "--json"))
    fits = [fit for fit in result["fits"] if fit["estimator"] == "rls"]
    driven, *silenced = (fit["coefficients"]["velocity"] for fit in fits)
    assert driven["value"] > 0
    assert [-1 < b["low"] < b["high"] < 0 for b in silenced] == [True, True]
    assert [each["reliable"] for each in result["progress"]] == [[], [], []]
    for richer in (fit["richer_model"] for fit in fits):
        assert richer["departures"]
        assert richer["step_response"]["x"][-1] <= 250  # no trial is longer
        assert richer["nonlinearity"]["x"][0] == 0  # the eye went only one way

    replayed = cli("replay", path, "--speed", "max", "--json")
    assert json.loads(replayed.stdout)["fits"] == result["fits"]

    run("report", path, "--out", tmp_path / "out", "--figures", 1, "--jobs", 1)
    page = (tmp_path / "out/index.html").read_text(encoding="utf-8")
    assert page[: page.index('id="eye"')].count("[model-departure]") == 3
    assert "-richer-model.svg" in page
