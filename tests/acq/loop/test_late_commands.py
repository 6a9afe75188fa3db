"""Each command's delay, against a device that knows how late it is read."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import flocculus
from acq.cli import app
from acq.diagnostics.simulation import configure
from acq.events import Abort, Issued, Trial
from acq.loop.acquisition import Acquisition
from acq.loop.command_timer import CommandTimer
from acq.nodes.sources import make_device
from acq.recording.shown import ShownTrials
from decoder.condition import Condition
from hardware.commands import Blank, Ramp, Shift
from hardware.events import Samples
from tests.support import save


def delays_ms(waits_ms, drift=0.0):
    """Samples at 500 Hz, each read so long after it came, and answered in 0.1 ms."""
    now_s = 0.0
    timer = CommandTimer(500, lambda: now_s + 1e-4)
    for sample, wait_ms in enumerate(waits_ms):
        now_s = 7000 + sample / 500 * (1 + drift) + wait_ms / 1000
        timer.answering = sample, sample, now_s
        yield timer.delay_ms()
        timer.answered()
    assert timer.delay_ms() is None


@pytest.mark.parametrize(("drift", "error_ms"), [(-1e-4, 0.1), (1e-4, 0.1), (1e-3, 0.4)])
def test_the_wait_before_a_read_is_found_although_the_clocks_drift(drift, error_ms):
    rng = np.random.default_rng(0)
    waits_ms = rng.exponential(0.2, 30_000) + 20 * (rng.random(30_000) < 0.05)
    found = np.array(list(delays_ms(waits_ms, drift)))
    assert np.abs(found - waits_ms - 0.1)[100:].max() < error_ms


def test_a_trial_has_the_commands_from_its_stimulus_to_its_end_however_late_that_came():
    shown, ramp = ShownTrials(1000), Ramp(0, 10, 0.2)
    for onset_ms in 50, 1100, 2000, 3000:
        shown.add(Trial(1000 * onset_ms, Condition("a", duration_s=0.2)))
    shown.abort(Abort(3_100_000, "fixation"))
    for sample, command, delay_ms in [
        (900, Blank(), 50),  # between trials
        (1000, ramp, 3),  # the trial is a later part of it
        (1050, Shift(0, 0), 1),
        (1300, Blank(), 1),
        (2000, ramp, 1),
        (2230, Blank(), 30),  # it was due at the end
        (3000, ramp, 1),
        (3050, Shift(0, 0), 4),
        (3180, Blank(), 9),  # after the abort
    ]:
        shown.command(Issued(sample, sample, command, delay_ms=delay_ms))
    np.testing.assert_equal(shown.worst_delays_ms(), [np.nan, 3, 30, 4])


@pytest.fixture(scope="module")
def stalled(tmp_path_factory):
    """Twelve trials on a real-time device. The computer stalls as the 4th and the 9th are due."""
    config = configure(protocol={"trials": 12})
    device, events, now_s = make_device(config, ""), [], 0.0
    device.set_speed(np.inf)
    device.can_wait, read = False, device.read

    def read_one_sample(until):
        nonlocal now_s
        director = acquisition.director
        trial = 1 + sum(isinstance(getattr(each, "command", None), Ramp) for each in events)
        is_due = director.state == "delay" and director._timer == acquisition.sample + 1
        count = 6 if is_due and trial in (4, 9) else 1
        block = Samples.join([read(acquisition.sample + 1 + i)[0] for i in range(count)])
        now_s = block.stop / 500
        return [block]

    device.read = read_one_sample
    acquisition = Acquisition(device, config, clock=lambda: now_s)
    samples = []
    for event in acquisition.run():
        samples.append(event)
        events += [event] * isinstance(event, Issued)
    return save(tmp_path_factory.mktemp("late") / "a.floc", acquisition.start, samples)


def test_late_trials_are_seen_and_only_they_are_left_out(stalled):
    worst_ms = flocculus.load(stalled).trials["worst_delay_ms"]
    assert worst_ms == pytest.approx([10 * (trial in (4, 9)) for trial in range(1, 13)], abs=0.01)
    words = ["verify", str(stalled), "--late-ms", "5"]
    late = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)["command_delays"]["late"]
    assert [each["trial"] for each in late] == [4, 9]
    flags = " ".join(f"--exclude {each['exclude']}" for each in late)
    assert flags in CliRunner().invoke(app, words).stdout
    by_time = flocculus.fit(stalled, exclude=[each["exclude"] for each in late]).trials
    assert by_time == flocculus.fit(stalled, exclude=["4", "9"]).trials
    assert by_time.rejected["excluded"] == 2


def test_a_recording_without_delays_does_not_pass_for_a_prompt_one(recording):
    assert np.isnan(flocculus.load(recording).trials["worst_delay_ms"]).all()
    done = CliRunner().invoke(app, ["verify", str(recording), "--late-ms", "5"])
    assert "Late trials: not known" in done.stdout
