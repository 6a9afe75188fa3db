from dataclasses import replace

import numpy as np
import pytest

from decoder.condition import Condition
from decoder.settings import Analysis
from decoder.signal import masks
from decoder.signal.epochs import Epoch, EpochCutter


def epoch(eye, onset_s=1.0, clipped=None, prepare=lambda cutter: None):
    cutter = EpochCutter(Analysis(), 500, ["eye_pos"], 1)
    cutter.push(Epoch(round(onset_s * 1e6), Condition("ramp")))
    prepare(cutter)
    cutter.push_signals(0, eye, np.zeros(len(eye), bool) if clipped is None else clipped)
    cutter.spikes_complete(len(eye) * 2000)
    (result,) = cutter.ready(final=True)
    return replace(result, rejection=rejection(result, Analysis()))


def rejection(epoch, analysis):
    return epoch.rejection or masks.rejection(epoch.sweep, analysis)


def saccade_at(seconds):
    phase = ((np.arange(1000) / 500 - seconds) / 0.03).clip(0, 1)
    return np.column_stack([2 * (1 - np.cos(np.pi * phase)), np.zeros(1000)])


@pytest.mark.parametrize("onset_s", [1.0, 1.001])
def test_eye_and_spikes_are_aligned_on_the_onset(onset_s):
    spike = np.array([round(onset_s * 1e6) + 100_000]), np.array([0])
    eye = np.outer(np.arange(1000) / 500, [1.0, 2.0])
    sweep = epoch(eye, onset_s, prepare=lambda cutter: cutter.push_spikes(*spike)).sweep
    row = 100 - sweep.start_ms
    assert np.flatnonzero(sweep.counts).tolist() == [row]
    assert sweep.signals["eye_pos"][row] == pytest.approx([onset_s + 0.1, 2 * (onset_s + 0.1)])


@pytest.mark.parametrize(
    ("start_s", "reason"),
    [(0.92, None), (0.98, "saccade"), (1.1, "saccade"), (1.26, "saccade"), (1.3, None)],
)
def test_a_saccade_spoils_a_trial_only_where_the_fit_would_see_it(start_s, reason):
    assert epoch(saccade_at(start_s)).rejection == reason


def test_a_slow_filter_rings_on_so_an_earlier_quick_phase_spoils_a_long_trial():
    analysis = Analysis(smoothing={"kind": "butterworth", "poles": 2, "cutoff_hz": 20})
    cutter = EpochCutter(analysis, 500, ["eye_pos"], 1)
    cutter.push(Epoch(1_000_000, Condition("long", duration_s=0.8)))
    cutter.push(Epoch(1_000_000, Condition("brief")))
    cutter.push(Epoch(1_000_000, Condition("too brief", duration_s=0.012)))
    cutter.push_signals(0, saccade_at(0.92), np.zeros(1000, bool))
    cutter.spikes_complete(2_000_000)
    assert [rejection(each, analysis) for each in cutter.ready()] == ["saccade", None, "duration"]


def test_other_flaws_each_have_their_reason():
    still = np.zeros((1000, 2))
    holed = still.copy()
    holed[550] = np.nan
    assert epoch(holed).rejection == "gap"
    assert epoch(still, prepare=lambda cutter: cutter.push_gap(540, 541)).rejection == "gap"
    assert epoch(still, prepare=lambda cutter: cutter.push_gap(100, 200)).rejection is None
    assert epoch(still, onset_s=0.0).rejection == "gap"
    assert epoch(still, clipped=np.arange(1000) == 550).rejection == "clipped"
    assert epoch(still, onset_s=1.9).rejection == "unfinished"


def test_a_trial_waits_for_spikes_that_trail_the_samples():
    cutter = EpochCutter(Analysis(), 500, ["eye_pos"], 1)
    cutter.push(Epoch(1_000_000, Condition("ramp")))
    cutter.push_signals(0, np.zeros((1000, 2)), np.zeros(1000, bool))
    cutter.spikes_complete(1_100_000)
    assert list(cutter.ready()) == []
    cutter.spikes_complete(1_400_000)
    assert [each.rejection for each in cutter.ready()] == [None]


@pytest.mark.parametrize("flaw", ["saccade", "gap", "clipping"])
def test_with_masking_a_flaw_takes_only_the_rows_that_could_see_it(flaw):
    analysis, eye = Analysis(masking=True), saccade_at(1.15) * (flaw == "saccade")
    flawed = np.isin(np.arange(1000), range(575, 590))
    eye[flawed & (flaw == "gap")] = np.nan
    found = epoch(eye, clipped=flawed & (flaw == "clipping"))
    assert masks.rejection(found.sweep, analysis) is None
    trial, window = masks.masked(found, analysis), found.sweep.window
    time_ms = np.array(window.firing_ms)[trial.usable(window)]
    assert set(range(10, 70)) <= set(time_ms)
    assert set(range(150 - 20, 180 + 20)).isdisjoint(time_ms)
    assert np.abs(trial.signals["eye_acc"][trial.valid]).max() < 1  # its peak is 22,000


def test_a_trackers_delay_is_taken_out_of_the_eye_alone():
    cutter = EpochCutter(Analysis(), 500, ["eye_pos", "stim_vel"], 1, eye_delay_ms=4.5)
    cutter.push(Epoch(1_000_000, Condition("ramp")))
    cutter.push_signals(0, np.outer(np.arange(1000) / 500, np.ones(4)), np.zeros(1000, bool))
    cutter.spikes_complete(2_000_000)
    sweep = next(cutter.ready()).sweep
    at_onset = [values[-sweep.start_ms, 0] for values in sweep.signals.values()]
    assert at_onset == pytest.approx([1.0045, 1])
