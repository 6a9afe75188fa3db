"""The paragraph says what was done, and nothing that was not."""

import json
import re
from typing import get_args

import numpy as np
import pytest

import flocculus
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import configure, simulate
from acq.report.building import build
from acq.report.methods.paragraph import paragraphs
from acq.report.methods.procedure import Method, Procedure, Tracking
from acq.report.reading import of_events
from decoder.settings import Analysis, Choice
from tests.support import save


def described(run, request=None):
    fitted = of_events(*run, request or AnalysisRequest())
    (paragraph,) = paragraphs((("run", each) for each in fitted.procedures), "flocculus 9")
    return paragraph.text, fitted.result


def test_clean_ramps_are_said_to_be_rejected_whole_with_the_counts_of_the_result(simulated):
    text, result = described(simulated)
    assert f"Of 40 trials, {result.trials.accepted} could be used" in text
    assert f"saccade or a blink ({result.trials.rejected['saccade']})" in text
    for done in "−20 to 20 ms", "had passed through a 6-pole Bessel", "instrumental", "blind to":
        assert done in text
    assert "searched from −60 to 60 ms in steps of 4 ms" in text
    assert result.fits[1].lags_ms == (-60, 60)
    for done in "jackknife", "richer model", "effective lag":
        assert done in text
    assert "unconfirmed" not in text
    assert "Acceleration came from 3-point" in text
    for undone in "masked", "raised cosine", "mains", "complex", "excluded", "discount", "assumed":
        assert undone not in text


def test_each_setting_reaches_the_paragraph(simulated):
    changes = {"lags_ms": (8, 8), "window_ms": (20, 200), "axis_deg": 270, "forgetting": 0.98}
    changes |= {"terms": ["velocity", "position"], "masking": True, "kernel_ms": 6, "hum_hz": 60}
    text, _ = described(simulated, AnalysisRequest(changes=changes, exclude=("pc1:5-9s",)))
    assert "f(t) = B·velocity(t + δ) + K·position(t + δ) + bias" in text
    for done in "fixed at 8 ms", "20 to 200 ms", "270° axis", "0.98", "were masked", "SD 6 ms":
        assert done in text
    assert "60 Hz mains" in text
    assert "1 span of time was excluded" in text
    for undone in "searched", "best lag", "central differences", "on segmentation, masking":
        assert undone not in text


@pytest.mark.parametrize("choice", get_args(Choice))
def test_every_choice_has_its_words(choice):
    method = Method(Analysis(), ("eye_pos",), Tracking(500, 0, True, False), chosen=(choice,))
    (paragraph,) = paragraphs([("run", Procedure(method, 1))], "flocculus 9")
    assert re.search(r"decided on [\w ]+ from", paragraph.text)


def test_a_papers_preset_chooses_nothing_and_has_its_own_filter_and_selection(simulated):
    text, _ = described(simulated, AnalysisRequest("takemura2001"))
    assert "2-pole Butterworth low-pass filter at 50 Hz" in text
    assert "CD of at least 0.7 and at least 31 trials" in text
    assert re.search("repeated with the retinal error.*−80 to −30 ms", text)
    assert "decided" not in text
    text, _ = described(simulated, AnalysisRequest("gomi1994", unfiltered=True))
    assert "not filtered to match, which lengthens the lag by 4.3 ms" in text


def test_what_auto_chose_for_a_recording_without_trials_is_stated():
    text, result = described(
        simulate(configure("simulated-spontaneous", device={"duration_s": 20}))
    )
    assert f"{result.trials.usable_seconds:.0f} s of {result.trials.seconds:.0f} s" in text
    assert "correction for the tracker's measured noise" in text
    assert "M and the lag are unconfirmed" in text
    chosen = re.findall(r"SD of (\d+) ms", " ".join(result.choices))
    assert re.findall(r"raised cosine \(SD (\d+) ms", text) == chosen
    for undone in "trial", "instrumental", "ordinary least squares", "rejected":
        assert undone not in text


@pytest.fixture
def methods(tmp_path, monkeypatch):
    monkeypatch.setattr("acq.report.building.across_cells", lambda *_: [])

    def of(*paths, join=False):
        build(paths, tmp_path / "out", AnalysisRequest(), drawn=0, processes=1, join=join)
        return json.loads((tmp_path / "out/report.json").read_text(encoding="utf-8"))["methods"]

    return of


def test_files_analysed_alike_share_a_paragraph_and_a_table_has_its_own(recording, methods):
    twin, table = recording.with_name("twin.floc"), recording.with_name("table.csv")
    twin.write_bytes(recording.read_bytes())
    time = np.arange(300) / 1000
    columns = time, 50 + 9 * np.sin(40 * time**2), np.sin(30 * time) + time**2
    np.savetxt(table, np.transpose(columns), delimiter=",", header="time,rate,eye_vel", comments="")
    recorded, averaged = methods(recording, table, twin)
    assert recorded["files"] == [str(recording), str(twin)]
    assert "of 2 cells" in recorded["text"]
    assert "Of 80 trials" in recorded["text"]
    for done in "assumed to have", "integrated", "every lag had data", "overstate":
        assert done in averaged["text"]
    for undone in "RLS", "saccade", "replicates", "projected":
        assert undone not in averaged["text"]
    assert "overstate the precision" in (table.parent / "out/index.html").read_text("utf-8")


def test_joined_recordings_are_one_cell(recording, methods):
    later = save(recording.with_name("b.floc"), *simulate(configure(protocol={"trials": 10})))
    (paragraph,) = methods(recording, later, join=True)
    accepted = flocculus.fit(recording).trials.accepted + flocculus.fit(later).trials.accepted
    for done in "of 1 cell ", "were joined", f"Of 50 trials, {accepted} could":
        assert done in paragraph["text"]
