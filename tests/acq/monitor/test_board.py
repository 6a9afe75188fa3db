from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import structs

from acq.analysis.session import Session
from acq.config.request import AnalysisRequest
from acq.events import Control, Trial, header
from acq.monitor import frames, plots, response_plots
from acq.monitor.board import Board
from acq.monitor.cell import HISTORY_POINTS, EstimateHistory
from acq.monitor.traces import SPAN_S
from decoder.condition import Condition
from decoder.results import Estimates, Tally
from hardware.events import Gap, Samples, joined
from hardware.layout import Channel, Layout
from tests.acq.monitor.support import MARKUP, watched
from tests.support import global_fit


def spike_times_us(events, unit):
    spikes = [e.spikes for e in events if isinstance(e, Samples) and e.spikes is not None]
    return np.concatenate([each.time_us[each.unit == unit] for each in spikes])


def shown(board, name, condition):
    cell = board.cells[name]
    return response_plots.responses(board.site(cell), cell, condition, board.cycles)


@pytest.fixture(scope="module")
def whole(two_cells):
    return watched(*two_cells)


@pytest.mark.parametrize(
    "changes", [{}, {"terms": ["slide", "velocity", "position"], "bin_ms": 2}], ids=str
)
def test_the_plots_agree_with_the_decoders_fit(two_cells, changes):
    start, events = two_cells
    board, session = watched(start, events[: len(events) // 3], AnalysisRequest(changes=changes))
    fits = session.result().fits
    fit = next(f for f in fits if (f.cell, f.condition) == (MARKUP, "80@270"))
    drawn = shown(board, MARKUP, "80@270")
    assert drawn["cd"].layers["best"] == {"x": [fit.lag_ms], "y": [pytest.approx(fit.cd, abs=1e-6)]}
    assert drawn["cd"].caption == ""
    firing, model = (np.array(drawn["average"].layers[name]["y"]) for name in ("firing", "model"))
    assert 1 - np.var(firing - model) / np.var(firing) == pytest.approx(fit.cd, abs=1e-5)
    parts = drawn["components"].layers
    assert np.sum([part["y"] for part in parts.values()], axis=0) == pytest.approx(model, abs=1e-4)
    assert parts["bias"]["y"][0] == pytest.approx(fit.coefficients["bias"].value)


def test_plots_made_with_another_analysis_than_the_decoders_say_so(two_cells, whole):
    start, events = two_cells
    board = Board(start, AnalysisRequest(unfiltered=True))
    for event in joined(events):
        board.feed(event)
    fits = [global_fit(whole[1].result(), "ensemble", "pc1")]
    board.add_estimates(Estimates(trials=Tally(presented=60), fits=fits))
    assert "not the decoder's" in shown(board, "pc1", "80@270")["cd"].caption


def test_the_raster_and_the_tuning_are_those_of_the_raw_spikes(two_cells, whole):
    start, events = two_cells
    session = Session(start, AnalysisRequest())
    cuts = [cut for event in joined(events) for cut in session.feed(event)]
    onsets = [c.onset_us for c in cuts if not c.rejection and c.condition.name == "40@270"]
    spikes_ms = np.rint(spike_times_us(events, 1) / 1000)
    expected = {
        (ms, trial)
        for trial, onset in enumerate(onsets, 1)
        for ms in spikes_ms - round(onset / 1000)
        if 10 <= ms <= 248
    }
    raster = enumerate(whole[0].site(None).leading.estimator.ensembles["40@270"].raster(1), 1)
    assert {(ms, trial) for trial, times in raster for ms in times if 10 <= ms <= 248} == expected
    rate = pytest.approx(len(expected) / len(onsets) / 0.239, rel=0.02)  # a ms may hold two
    assert shown(whole[0], MARKUP, "40@270")["tuning"].layers["best"] == {"x": [270], "y": [rate]}


def test_trials_are_counted_as_the_decoder_counts_them(whole):
    board, session = whole
    rows, tally = frames._panels(board, None, "")["conditions"], session.result().trials
    names, accepted, rejected = zip(*rows, strict=True)
    assert names == ("10@270", "20@270", "40@270", "80@270", "160@270")
    assert sum(accepted) == tally.accepted < 60
    assert sum(each.get("saccade", 0) for each in rejected) == tally.rejected["saccade"]


def test_the_history_has_every_trial_and_ends_at_the_result(whole):
    board, session = whole
    cell, fit = board.cells[MARKUP], global_fit(session.result(), "rls", MARKUP)
    layers = plots.convergence(cell, board.truth(cell))["velocity"].layers
    assert set(layers["rls"]["x"]) == set(range(1, 61))
    b = fit.coefficients["velocity"]
    ends = layers["rls"]["y"][-1], layers["rls_band"]["y"][-1], layers["rls_band"]["y2"][-1]
    assert ends == pytest.approx((b.value, b.low, b.high), rel=1e-5)
    assert layers["truth"]["y"] == [4.0, 4.0]


@given(st.integers(1, 3000), st.integers(1, 500))
def test_a_long_history_is_thinned_evenly_and_keeps_its_ends(count, first):
    history = EstimateHistory(())
    for trial in range(first, first + count):
        history.add(trial, -trial)
    trials = history.trials
    assert min(count, HISTORY_POINTS // 2) <= len(trials) <= HISTORY_POINTS
    assert (trials[0], trials[-1]) == (first, first + count - 1)
    assert len(set(np.diff(trials[:-1]))) <= 1
    assert np.array_equal(history.rows, -trials)


def test_a_new_cell_starts_blank_at_once_and_the_old_one_stays(two_cells):
    start, events = two_cells
    at = [i for i, event in enumerate(events) if isinstance(event, Trial)][20] + 1
    control = Control(start.layout.samples(events[at - 1].onset_us / 1e6) + 1, "new_cell")
    board, _ = watched(start, [*events[:at], control])
    assert board.cell("").name == "pc1#2"
    assert board.verdict(board.cell("")).detail == "nothing has been fitted yet"
    board, session = watched(start, [*events[:at], control, *events[at:]])
    for name, trials in ("pc1", (1, 21)), ("pc1#2", (22, 60)):
        cell, fit = board.cells[name], global_fit(session.result(), "ensemble", name)
        assert tuple(cell.history.trials[[0, -1]]) == trials
        assert (
            sum(each.trials for each in board.site(cell).leading.estimator.pooled()) == fit.trials
        )


def test_estimates_from_decoders_that_share_the_cells_are_merged(two_cells):
    start, events = two_cells
    board, session = Board(start, AnalysisRequest()), Session(start, AnalysisRequest())
    for event in joined(events[: len(events) // 4]):
        for cut in session.feed(event):
            estimates = session.estimates(cut)
            for name in board.cells:
                fits = [fit for fit in estimates.fits if fit.cell == name]
                board.add_estimates(structs.replace(estimates, fits=fits), f"decoder {name}")
    for name, cell in board.cells.items():
        assert cell.fits["rls"] == global_fit(estimates, "rls", name)
        assert cell.history.trials.tolist() == list(range(1, estimates.trials.presented + 1))


def test_traces_show_the_last_seconds_and_leave_lost_samples_blank(two_cells):
    start, events = two_cells
    at = [i for i, event in enumerate(events) if isinstance(event, Trial)][5]
    trial, rate_hz = events[at], start.layout.rate_hz
    whole = Samples.join([event for event in events if isinstance(event, Samples)])
    blocks = list(whole.split(start.layout.samples(0.1), rate_hz))
    blocks = blocks[: trial.onset_us // 100_000 + 15]
    lost = blocks.pop(-3)
    board = Board(start, AnalysisRequest())
    for event in trial, *blocks[:-2], Gap(lost.first, len(lost.counts), "test"), *blocks[-2:]:
        board.feed(event)
    now_s, recent = blocks[-1].stop / rate_hz, board.traces.recent()
    assert recent.time_s[np.isnan(recent.position[:, 0])][[0, -1]] == pytest.approx(
        [-0.3, -0.2], abs=0.005
    )
    assert recent.trials[-1] == pytest.approx(trial.onset_us / 1e6 - now_s + np.array([0, 0.25]))
    assert recent.stimulus[recent.time_s > recent.trials[-1, 0], 1][:50].min() == pytest.approx(
        -trial.condition.speed_deg_s, rel=0.1
    )
    assert len(recent.saccades)
    spikes_s = spike_times_us(blocks, 0) / 1e6 - now_s
    assert board.traces.spikes(0) == pytest.approx(spikes_s[spikes_s >= -SPAN_S])
    assert board.log[-1][1:] == ("gap", "100 ms lost: test")


def test_the_spikes_of_a_cell_that_is_watched_are_kept_up(two_cells):
    start, events = two_cells
    board, blocks = Board(start, AnalysisRequest()), list(islice(joined(events), 30))
    for event in blocks:
        board.feed(event)
        shown_s = board.traces.spikes(1)
    spikes_s = spike_times_us(blocks, 1) / 1e6 - board.traces.now_s
    assert spikes_s[0] < -SPAN_S
    assert shown_s == pytest.approx(spikes_s[spikes_s >= -SPAN_S])


def test_without_a_channel_only_a_ramps_stimulus_is_drawn():
    start = header(Layout(1000, (Channel("eye_h"),), ()), {})
    board = Board(start, AnalysisRequest())
    ramp, wave = Condition("a", 0, 20), Condition("b", 0, 20, duration_s=60, waveform="sine")
    for event in Trial(500_000, ramp), Trial(2_000_000, wave), Samples(0, np.zeros((3000, 1))):
        board.feed(event)
    recent = board.traces.recent()
    at = np.searchsorted(recent.time_s, [-2.4, -1.5, -0.5])
    assert recent.stimulus[at, 0] == pytest.approx([20, 0, np.nan], nan_ok=True)
    assert recent.trials[-1] == pytest.approx([-1, 0])
