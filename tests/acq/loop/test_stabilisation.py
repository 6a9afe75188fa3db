import numpy as np
import pytest

from acq.config.rig import changed
from acq.diagnostics.simulation import simulate
from acq.errors import InputError
from acq.events import Abort, Issued, LoopDelay
from acq.loop.capabilities import check_capabilities
from acq.loop.smooth_eye import SmoothEye
from acq.nodes.sources import make_device
from acq.recording.reader import Recording
from acq.recording.verify import verify
from acq.recording.writer import write_recording
from benchmarks.stabilisation import configured, run_with_slip
from hardware.commands import Shift
from hardware.events import Alarm, Gap
from tests.benches import only

BESSEL_DELAY_MS = 4.3  # six poles at 100 Hz


def events_of(config):
    return simulate(config)[1]


@pytest.mark.parametrize(
    ("driver", "trials", "wait_ms"),
    # The animal moves in the sample after the eye's. The board's mean takes 3 ms more to come.
    [("animal", 6, 3.5), ("ni-emulated", 1, 6.5)],
)
def test_the_slip_is_the_commanded_motion_and_the_delay_is_measured(driver, trials, wait_ms):
    events, errors_deg_s = run_with_slip(configured(trials, device={"driver": driver}))
    assert not only(Abort | Alarm | Gap, events)
    assert len(errors_deg_s) == trials
    assert errors_deg_s.max() < 1  # the eye's own 13 deg/s is taken out, and the 3 asked for left
    delays = only(LoopDelay, events)
    assert [each.measured for each in delays] == [True] * trials
    assert [d.delay_ms for d in delays] == pytest.approx(
        [BESSEL_DELAY_MS + wait_ms] * trials, abs=0.3
    )


def test_verify_gives_the_delay_of_the_trials_in_which_it_was_measured(tmp_path):
    start, events = simulate(configured(1))
    delays = [LoopDelay(0, 5.3, False), LoopDelay(0, 9.0, True), LoopDelay(0, 30.0, True)]
    write_recording(tmp_path / "a.floc", start, delays + events)
    summary = verify(Recording(tmp_path / "a.floc")).loop_delay
    assert str(summary) == "9.0 ms (7.8 to 30.0 in 3 stabilised trials)"


def test_a_channel_that_shows_nothing_gives_a_lower_bound_and_no_measurement():
    events = events_of(configured(2, device={"coil": {"stimulus_noise_deg_s": 50}}))
    least_ms = pytest.approx(BESSEL_DELAY_MS + 1, abs=0.1)  # and half a sample
    assert [(d.delay_ms, d.measured) for d in only(LoopDelay, events)] == [(least_ms, False)] * 2


def test_the_window_goes_with_the_spot_and_a_runaway_stops_the_trial():
    slip = {"moves": "spot", "kind": "velocity", "speed_deg_s": 3}
    segment = {"duration_ms": 4000, "lit": ["spot"], "stabilised": True, "window_deg": 5}
    trial = {"name": "runaway", "segments": [segment | {"motions": [slip]}]}
    config = changed(
        configured(1, limits={"shift": {"position_deg": 12}}), protocol={"trial": [trial]}
    )
    events = events_of(config)
    shifts = [
        each.command.h_deg for each in only(Issued, events) if isinstance(each.command, Shift)
    ]
    assert [each.reason for each in only(Abort, events)] == ["stabilisation"]
    assert 11.8 < max(shifts) <= 12
    assert not only(Alarm, events)


def test_a_device_that_cannot_shift_refuses_before_the_run():
    device = make_device(config := configured(1), "")
    device.stabilises = False
    with pytest.raises(InputError, match="cannot stabilise"):
        check_capabilities(device, config, "")


def saccade(size_deg):
    phase = np.arange(round((20 + 2.2 * size_deg) / 2) + 1) / round((20 + 2.2 * size_deg) / 2)
    return np.append(size_deg * (phase - np.sin(2 * np.pi * phase) / (2 * np.pi)), [size_deg] * 400)


DISTURBANCES = {
    "a small saccade": saccade(0.5),
    "a large saccade": -1j * saccade(25),
    "a blink": 2j * (1 - np.cos(np.append(np.linspace(0, np.pi, 20), np.linspace(np.pi, 0, 50)))),
    "a glitch": np.array([40.0]),
    "a dropout": np.full(50, np.nan),
}


@pytest.mark.parametrize("name", DISTURBANCES)
def test_nothing_but_smooth_movement_is_followed(name):
    smooth = 15 * np.arange(1000) / 500 + 0j
    for seed in range(5):
        measured = smooth + np.random.default_rng(seed).normal(0, 0.01, (1000, 2)) @ [1, 1j]
        disturbance = DISTURBANCES[name][:400]
        measured[600 : 600 + len(disturbance)] += disturbance
        eye, travelled = SmoothEye(500), []
        for sample in measured.tolist():
            eye.take(sample)
            travelled.append(eye.travelled)
        error = (travelled - smooth)[500:]
        assert np.abs(error - error[0]).max() < 0.25
        assert np.abs(np.diff(error)).max() * 500 < 60
