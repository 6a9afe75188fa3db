from contextlib import closing

import pytest

from acq.config.presets import find
from acq.config.rig import changed, load_config
from acq.diagnostics.simulation import analyse, configure, open_mock
from acq.events import Trial
from acq.loop.acquisition import Acquisition
from benchmarks.drivers import RIGS, TappedAnimal, both_paths, emulated_run, rls
from hardware.events import Alarm, Gap, Samples
from hardware.mock.emulators.rigs import Lockstep
from tests.benches import only, rows


@pytest.mark.parametrize("rig", RIGS)
def test_the_cell_is_recovered_as_by_the_direct_path(rig):
    events, through, direct = both_paths(rig, 20)
    assert not only(Alarm, events)
    assert all(gap.first == 0 for gap in only(Gap, events))
    assert through.trials.accepted >= direct.trials.accepted - 2 >= 12
    assert rls(through).lag_ms == pytest.approx(rls(direct).lag_ms, abs=1)
    velocity = rls(through).coefficients["velocity"]
    assert velocity.low < 2.76 < velocity.high
    # So short a run has a very wide interval, but both paths saw the same spikes.
    expected = rls(direct).coefficients["velocity"].value
    assert velocity.value == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("rig", ["harp", "ni", "open_ephys", "harp-open_ephys"])
def test_unplugging_spoils_one_trial_and_the_recording_resumes(rig):
    run, events = emulated_run(rig, 4), []
    bench = run.device.bench

    def run_until(done):
        while not done():
            events.extend(run.step())

    with closing(run.device):
        run_until(lambda: len(only(Trial, events)) == 3)
        pulled_s = bench.clock()
        bench.emulators[0].unplug()
        run_until(lambda: bench.clock() > pulled_s + 2)
        assert "resume by itself" in only(Alarm, events)[0].text
        bench.emulators[0].plug()
        assert ("shutter" in bench.high) == rig.startswith("harp")  # which has no watchdog
        stop = run.device.stop
        run_until(lambda: not bench.high - {"sync"})
        assert run.device.stop == stop
        events.extend(run.run())
    (gap,) = only(Gap, events)
    assert 2 <= gap.count / 500 < 2.8
    assert only(Samples, events)[-1].stop / 500 == pytest.approx(bench.clock(), abs=0.11)
    tally = analyse(run.start, events).result().trials
    assert (tally.presented, tally.rejected["gap"]) == (4, 1)


@pytest.mark.parametrize("name", ["harp", "ni", "open_ephys"])
def test_a_demo_through_an_emulator_repeats_exactly_and_knows_the_truth(name):
    def demo():
        run = open_mock(configure(device={"driver": f"{name}-emulated"}, protocol={"trials": 2}))
        with closing(run.device):
            assert run.layout.truth["pc1"]["lag_ms"] == 8
            return rows(list(run.run()))[1].tolist()

    assert demo() == demo()


def test_a_rig_with_one_axis_of_position_runs_its_trials():
    config = changed(load_config(find("rigs", "ni")), protocol={"trials": 6, "seed": 1})
    config.device["channels"] = config.device["channels"][1:2]
    run = Acquisition(Lockstep(config.device, TappedAnimal()), config)
    with closing(run.device):
        assert analyse(run.start, list(run.run())).result().trials.accepted >= 3
