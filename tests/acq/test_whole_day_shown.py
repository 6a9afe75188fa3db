"""What the terminal, the monitor, the report and the exports show of a day of several paradigms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console

from acq.analysis.fitted_rate import fitted_rate
from acq.cli.terminal import result_view
from acq.config.request import AnalysisRequest
from acq.events import End
from acq.formats.exporting.fitted import FitColumns
from acq.monitor.board import Board
from acq.monitor.frames import FrameRequest, frame
from acq.publishing.outlets import CELL_TYPES, LABELS, estimate_rows
from acq.report.figures.cell_selection import cell_drawings, fit_drawings
from acq.report.findings import findings
from acq.report.headline import headline
from acq.report.methods.paragraph import paragraphs
from acq.report.reading import of_events
from benchmarks.blind.whole_day import simulate
from decoder.results import Coefficient, Fit, RicherModel
from decoder.sentences import richer_gain, truth_beside
from decoder.settings import FitError
from hardware.events import Gap
from hardware.mock.cells import Cell
from tests.acq.monitor.browsing import Posed
from tests.acq.monitor.support import watched
from tests.days import events_of

KINDS = "burst", "burst-tonic", "vestibular-only"
BURST, BURST_TONIC, VESTIBULAR = "c0", "c1", "c2"


@pytest.fixture(scope="module")
def made():
    days = [simulate(0, 1, kind, ["saccades", "cancellation", "ramps"], 45) for kind in KINDS]
    return replace(days[0], spikes=[each.spikes[0] for each in days])


@pytest.fixture(scope="module")
def day(made):
    start, events = events_of(made)
    board, session = watched(start, [*events, End("done")], every=8)
    return board, session, session.result()


def panels(board, cell, condition=""):
    return frame(Posed(board), FrameRequest(cell=cell, condition=condition))["panels"]


def test_the_terminal_names_the_cell_and_puts_its_saccades_under_its_smooth_fit(day):
    console = Console(width=400, record=True)
    with console.capture() as captured:
        console.print(result_view(day[2], {}, all_fits=False))
    lines = [line.strip() for line in captured.get().splitlines()]
    smooth = next(i for i, line in enumerate(lines) if line.startswith(f"{BURST_TONIC} at"))
    assert lines[smooth - 1].startswith(f"{BURST} at 0°, in saccades")
    assert lines[smooth + 1].startswith("in saccades at 0°")
    assert any(line.startswith("VOR cancellation alone") for line in lines)
    assert "Its type is burst: it fires mainly in the saccades" in captured.get()
    (sine,) = (line for line in lines if line.startswith(VESTIBULAR) and "leading" in line)
    assert "leading head velocity" in sine
    assert "eye" not in sine  # which hardly moves


def test_the_tables_of_a_result_have_the_types_the_paradigms_and_the_head(day):
    result = day[2]
    cells, paradigms, cycles = map(result.table, ("cells", "paradigms", "cycles"))
    assert cells["cell_type"][:2] == list(KINDS[:2])
    assert cells["paradigm"] == ["saccades", None, None]
    assert paradigms["velocity"] == [
        fit.coefficients.get("velocity", Coefficient()).value for fit in result.paradigms
    ]
    assert cycles["head_sensitivity"][2] == result.cycles[0].cells[2].head_sensitivity.value > 0
    assert cycles["sensitivity"][2] is None
    assert "VOR cancellation" in repr(result)


def test_exports_and_the_stream_mark_a_fit_within_saccades(day):
    result = day[2]
    progress = {each.cell: each for each in result.progress}
    fitted = FitColumns(result.fits, progress=progress, paradigms=result.paradigms)
    fits, paradigms = fitted.columns(), fitted.paradigm_columns()
    assert set(fits["cell"][fits["paradigm"] == "saccades"]) == {BURST}
    assert set(fits["cell_type"][fits["estimator"] == "rls"]) >= set(KINDS[:2])
    assert set(paradigms["cell"][paradigms["paradigm"] == "saccades"]) == {BURST, BURST_TONIC}
    assert set(paradigms["verdict"]) == {""}
    numbers = {name: number for number, name in enumerate(progress, 1)}
    rows = [dict(zip(LABELS, row, strict=True)) for row in estimate_rows(result, numbers)]
    assert [CELL_TYPES[row["cell_type"]] for row in rows[:2]] == list(KINDS[:2])
    assert [row["in_saccades"] for row in rows] == [1, 0, 0]
    assert rows[0]["saccade_velocity"] == rows[0]["velocity"]
    assert math.isnan(rows[2]["saccade_velocity"])


def test_the_fitted_rate_covers_the_whole_day_and_is_refused_for_a_burst(made, day):
    session = day[1]
    with pytest.raises(FitError, match="fires mainly in saccades"):
        fitted_rate(session, BURST, *events_of(made))
    rows = fitted_rate(session, BURST_TONIC, *events_of(made))
    assert np.ptp(rows["time"]) > 130
    used, error = rows["used"], rows["rate"] - rows["fitted"]
    for side in rows["position"] > 2, rows["position"] < -2:
        assert abs(error[used & side].mean()) < 3
    rows = fitted_rate(session, VESTIBULAR, *events_of(made))
    turning = rows["used"] & (rows["head_velocity"] > 5)
    assert abs((rows["rate"] - rows["fitted"])[turning].mean()) < 3


def test_the_monitor_shows_the_type_and_every_paradigm(day):
    board, _, result = day
    shown = panels(board, BURST_TONIC)
    assert shown["remarks"][0][1].startswith("Its type is burst-tonic")
    assert {row[0] for row in shown["paradigms"]} >= {"saccades", "VOR cancellation", "trials"}
    assert shown["saccadic"][-1].startswith("lag ")
    sine = result.cycles[0].condition
    assert sine in [name for name, *_ in shown["conditions"]][1:]
    assert "firing leads the head, °" in dict(panels(board, VESTIBULAR, sine)["sine"])


def test_the_monitor_draws_no_model_over_a_burst_cell_between_saccades(made, day):
    start, events = events_of(replace(made, trials=None))
    early = [each for each in events if getattr(each, "first", 0) < start.layout.samples(44)]
    for board in day[0], watched(start, early, every=16)[0]:
        shown = panels(board, BURST)
        assert shown["in_saccades"]
        assert list(shown["plots"]["average"].layers) == ["firing"]
        assert shown["plots"]["average"].caption == "between saccades"


def test_the_history_runs_through_the_whole_day(day):
    cell = day[0].cells[VESTIBULAR]
    assert cell.cuts == "seconds"
    assert cell.history.trials[0] < 45 < 90 < cell.history.trials[-1]  # a paradigm lasts 45 s
    head = cell.history.rows[:, 1, cell.quantities.index("head_velocity"), 0]
    assert np.isnan(head[0])
    assert head[-1] == pytest.approx(cell.estimate("rls", "head_velocity")[0])


def test_the_report_says_what_was_done_and_can_draw_every_cell(made):
    fitted = of_events(*events_of(made), AnalysisRequest(), drawn=3)
    (text,) = (each.text for each in paragraphs((("a", p) for p in fitted.procedures), "it"))
    assert "RLS was also applied to the whole recording" in text
    assert "also had the term H·head velocity" in text
    assert "It is the reported fit for 1 cell that fired mainly in saccades" in text
    burst, burst_tonic, _ = fitted.cells
    assert not list(fit_drawings(burst[0]))
    assert headline(findings(burst)).estimator == "Within saccades"
    found = findings(burst_tonic)
    assert headline(found).paradigms[0]["paradigm"] == "saccades"
    drawings = {each.name: each for each in cell_drawings(burst_tonic, found)}
    assert drawings["fit"].draw()
    assert drawings["convergence"].draw()


def test_the_truth_beside_a_fit_within_saccades_is_that_of_the_burst():
    fit = Fit(cell="a", estimator="rls", model="eye", scope="global", coefficients={})
    truth = Cell(kind="burst-tonic", saccade_bias=30, saccade_lag_ms=5).truth()
    assert truth_beside(fit, truth)["velocity"] == 0.9
    fit.paradigm = "saccades"
    expected = {"acceleration": 0, "velocity": 0.4, "position": 4, "bias": 130, "lag_ms": 5}
    assert truth_beside(fit, truth) == expected
    assert truth_beside(fit, Cell(saccade_rate=300).truth()) == {}


def test_a_gain_that_is_not_significant_is_said_to_be_within_chance():
    richer = RicherModel(gain=0.119, p=0.2, departures=[], changes={})
    assert richer_gain(richer).endswith("11.9% on held-out data, which is within chance")
    richer.gain, richer.p = 0.004, 0.001
    assert richer_gain(richer).endswith("shows no departure that matters")


def test_the_gaps_of_an_imported_file_share_one_line_of_the_log(made):
    start, _ = events_of(made)
    start.config["imported"] = ["a.mat"]
    board, second = Board(start, AnalysisRequest()), start.layout.samples(1)
    for first in 1, 3, 5:
        board.feed(Gap(first * second, second, "missing from the imported file"))
    assert list(board.log) == [
        (1, "notice", "3 gaps, 3.0 s in all: missing from the imported file")
    ]


def test_a_burst_is_not_taken_for_an_injured_cell(day):
    assert not day[2].progress[0].notices
