import csv
import json
import re
import tomllib
from base64 import b64decode
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pytest
from msgspec import structs
from typer.testing import CliRunner

import flocculus
from acq.cli import app
from acq.config.request import AnalysisRequest
from acq.errors import InputError
from acq.release import FULL_VERSION
from acq.report.building import build
from acq.report.files import slug
from decoder.settings import Analysis
from hardware.layout import Unit
from tests.support import save

NAME = '=<script>$\\a$"/..'


def rows(out, name):
    with (out / "tables" / f"{name}.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def report(*args):
    return CliRunner().invoke(app, ["report", *map(str, args)])


@pytest.fixture(scope="module")
def drawn(simulated, tmp_path_factory):
    """A report with figures, of a recording whose cell has an awkward name."""
    folder, (start, events) = tmp_path_factory.mktemp("report"), simulated
    start = structs.replace(start, layout=structs.replace(start.layout, units=(Unit(NAME),)))
    path = save(folder / "run.floc", start, events)
    done = report(path, "--out", folder / "out", "--json")
    assert done.exit_code == 0, done.exception
    return path, folder / "out", json.loads(done.stdout)


def test_every_figure_is_in_the_page_and_saved_both_ways(drawn):
    _, out, manifest = drawn
    assert manifest["files"] == sorted(
        path.relative_to(out).as_posix() for path in out.rglob("*") if path.is_file()
    )
    page, figures = (out / "index.html").read_text(encoding="utf-8"), list(out.rglob("*.svg"))
    for kind in "averages", "reconstruction", "lags", "residuals", "convergence", "histograms":
        assert any(kind in path.name for path in figures)
    sources = re.findall(r'src="([^"]*)"', page)
    inline = {b64decode(each.removeprefix("data:image/svg+xml;base64,")) for each in sources}
    assert inline == {path.read_bytes() for path in figures}
    for path in figures:
        assert ElementTree.parse(path).getroot().tag.endswith("svg")
        assert path.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    links = re.findall(r'href="([^"#]+)"', page)
    assert len(links) >= len(figures) > 0
    assert all((out / link).is_file() for link in links)


def test_the_page_states_the_version_and_settings_that_can_be_used_again(drawn):
    page = (drawn[1] / "index.html").read_text(encoding="utf-8")
    assert f"flocculus {FULL_VERSION}" in page
    stated = tomllib.loads(unescape(re.search("<pre>(.*)</pre>", page, re.S)[1]))
    assert Analysis(**stated) == AnalysisRequest(changes={"choose": []}).resolve()


def opening(out):
    """The text of the page's first section, and the rows of its first table."""
    page = (out / "index.html").read_text(encoding="utf-8")
    section = re.search("<section.*?</section>", page, re.S)[0]
    table = [re.findall("<td>(.*?)</td>", row.replace("−", "-")) for row in section.split("<tr>")]
    return unescape(section), [row for row in table if row]


def test_the_page_opens_with_the_verdict_the_rls_fit_and_its_picture(drawn):
    result, (text, (shown, intervals)) = flocculus.fit(drawn[0]), opening(drawn[1])
    (progress,), rls = result.progress, result.fits[1]
    assert f'"verdict {progress.verdict}"' in text
    assert progress.reason[1:] in text
    assert "-fit.svg" in text
    assert "-richer-model.svg" in text
    for each, value, interval in zip(rls.coefficients.values(), shown, intervals, strict=False):
        numbers = [float(number) for number in (value, *interval.split(" to "))]
        assert numbers == pytest.approx([each.value, each.low, each.high], abs=abs(each.value) / 50)
    assert len(shown) == len(rls.coefficients) + 2  # the lag and the effective lag
    assert len(intervals) >= len(rls.coefficients)


def test_time_that_was_left_out_stands_beside_its_cell(recording, tmp_path, undrawn):
    build([recording], tmp_path / "out", AnalysisRequest(exclude=("pc1:5-9s",)), drawn=0)
    assert "from 5 s to 9 s, left out" in opening(tmp_path / "out")[0]


def test_names_stay_text(drawn):
    assert "<script" not in (drawn[1] / "index.html").read_text(encoding="utf-8")
    assert rows(drawn[1], "cells")[0]["cell"] == "'" + NAME
    assert [slug(name) for name in (NAME, "../..", "細胞")] == ["script-a", "x", "x"]


def test_the_tables_hold_the_numbers_of_fit(drawn):
    path, out, _ = drawn
    fits = {(fit.estimator, fit.condition or ""): fit for fit in flocculus.fit(path).fits}
    assert len(rows(out, "fits")) == len(fits)
    for row in rows(out, "fits"):
        fit = fits[row["estimator"], row["condition"]]
        assert float(row["velocity"]) == pytest.approx(fit.coefficients["velocity"].value)
        assert float(row["cd"]) == pytest.approx(fit.cd)


def test_the_saved_components_add_up_to_the_fit(drawn):
    with next(drawn[1].rglob("*components.csv")).open(encoding="utf-8-sig") as file:
        whole = [row for row in csv.DictReader(file) if row["scope"] == "global"]
    observed = np.array([float(row["observed"]) for row in whole])
    terms = "acceleration", "velocity", "position", "bias"
    fitted = np.array([sum(float(row[term]) for term in terms) for row in whole])
    cd = 1 - np.mean((observed - fitted) ** 2) / observed.var()
    assert cd == pytest.approx(float(rows(drawn[1], "fits")[0]["cd"]))


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("acq.report.building.across_cells", lambda *_: [])


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_bad_file_does_not_stop_the_rest(recording, tmp_path, undrawn, jobs):
    (tmp_path / "bad.floc").write_bytes(b"something else")
    done = report(tmp_path, "--out", tmp_path / "out", "--figures", 0, "--jobs", jobs)
    assert isinstance(done.exception, InputError)
    assert re.search("bad.floc.*not a flocculus recording", str(done.exception))
    assert [row["cell"] for row in rows(tmp_path / "out", "cells")] == ["run/pc1"]
    assert "Left out: " in (tmp_path / "out/index.html").read_text(encoding="utf-8")


def test_nothing_is_written_if_no_file_can_be_fitted(tmp_path):
    with pytest.raises(InputError, match=r"none\.floc: no such file"):
        build([tmp_path / "none.floc"], tmp_path / "out", AnalysisRequest())
    assert list(tmp_path.iterdir()) == []


def test_a_report_replaces_only_an_earlier_report(recording, tmp_path, undrawn):
    out = tmp_path / "out"
    out.mkdir()
    (out / "index.html").write_text("mine")
    with pytest.raises(InputError, match="not from a report"):
        build([recording], out, AnalysisRequest(), drawn=0)
    (out / "index.html").rename(out / "notes.html")
    (out / "figures").mkdir()
    for name in "old.svg", "edited.svg":
        (out / "figures" / name).touch()
    listed = ["figures/old.svg", "notes.html", "figures/../../run.floc"]
    (out / "report.json").write_text(json.dumps({"files": listed}))
    build([recording], out, AnalysisRequest(), drawn=0)
    assert [path.name for path in (out / "figures").iterdir()] == ["edited.svg"]
    assert (out / "notes.html").read_text() == "mine"
    assert recording.exists()


def test_real_averages_are_reported_with_their_warnings(public_data, tmp_path, undrawn):
    paths = [public_data / "purkinje" / name for name in ("steps.csv", "pursuit.csv")]
    options = "--filter", "none", "--window", 30, 1960, "--preset", "takemura2001"
    areas = "--area", "steps=st*", "--area", "typo=zzz"
    done = report(*paths, "--out", tmp_path, *options, *areas, "--figures", 0, "--jobs", 1)
    assert "no cell is in the area 'typo'" in done.stdout
    assert "cannot be compared" in done.stdout
    assert [row["area"] for row in rows(tmp_path, "cells")] == ["steps", "other"]
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "collinear" in page
    assert "edge of the search" in page


def test_progress_rises_through_the_fitting_and_the_figures(recording, tmp_path, monkeypatch):
    monkeypatch.setattr("acq.report.figures.drawing._save", lambda _, stem: stem_only(stem))
    steps = []
    build([recording], tmp_path / "out", AnalysisRequest(), progress=lambda *at: steps.append(at))
    shares = [share for _, share in steps]
    assert shares == sorted(shares)
    assert np.diff([0, *shares, 1]).max() < 0.2
    for path in (tmp_path / "out").rglob("01-pc1-*.svg"):
        assert f"Drawing pc1: {path.stem.removeprefix('01-pc1-')}" in dict(steps)


def stem_only(stem):
    stem.parent.mkdir(parents=True, exist_ok=True)
    stem.with_suffix(".svg").touch()
