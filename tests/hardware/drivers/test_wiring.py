import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acq.config.presets import find
from acq.config.rig import Config, changed, load_config
from acq.diagnostics.check import check
from acq.errors import InputError
from acq.nodes.jobs import RigJob
from acq.nodes.sources import configured, make_device
from hardware.conformance import check_conformance
from hardware.device import DeviceError
from hardware.drivers.decimate import Decimator
from hardware.mock.emulators.rigs import Lockstep
from tests.benches import Sawtooth, shipped

MIRROR = {"axis": "h", "output": "ao0", "volts_per_deg": 0.5, "limit_deg": 30}


@pytest.mark.parametrize(
    ("rig", "changes", "message"),
    [
        ("harp", {"lines": {"sync": "DI0"}}, "the input DI0 is used twice"),
        ("harp", {"lines": {"sync": "DO2"}}, "device.lines.sync: should be 'DI0'"),
        ("harp", {"channels": [{"name": "eye_hvel", "input": "AI0"}]}, "should be eye_h_vel"),
        ("harp", {"channels": [{"name": "a", "input": "AI0", "per_volt": 0}]}, r"\[1\].per_volt"),
        ("ni", {"mirrors": [MIRROR]}, "takes 15 V"),
        ("ni", {"lines": {"a": "PFI5", "b": "PFI6", "c": "PFI7"}}, "a counter each"),
        ("ni", {"outputs": {"sync": "port0/line3"}}, "wired back"),
        ("ni", {"outputs": dict.fromkeys(["shutter", "reward"], "port0/line3")}, "used twice"),
        ("ni", {"eye_delay_ms": -1}, "device.eye_delay_ms"),
        ("open_ephys", {"lines": {"a": 0}}, "device.lines.a"),
        ("open_ephys", {"lines": {"a": 1, "b": {"line": 1, "source_node": 105}}}, "used twice"),
    ],
)
def test_a_mistake_is_named(rig, changes, message):
    with pytest.raises(InputError, match=message):
        make_device(Config(device=shipped(rig, **changes), analysis={}), "rig.toml")


@pytest.mark.parametrize("name", ["harp", "ni", "open_ephys"])
@pytest.mark.parametrize("axis", [0, 1])
def test_one_axis_of_position_is_a_rig_and_its_tracker_may_be_late(name, axis, tmp_path):
    table = shipped(name, eye_delay_ms=3.5)
    table |= {"channels": [table["channels"][axis]], "spikes": table["spikes"][:1]}
    layout, _ = check_conformance(Lockstep(table, Sawtooth()), 0.3)
    assert [channel.name for channel in layout.channels] == [("eye_h", "eye_v")[axis]]
    assert layout.eye_delay_ms == 3.5
    device = Lockstep(table, Sawtooth())
    assert not [f for f in check(device, 1, tmp_path, False, device.bench.clock)[:-1] if f.remedy]


@pytest.mark.parametrize("eyed", ["first", "second"])
def test_a_pair_takes_the_delay_and_the_filter_of_the_half_with_the_eye(rig, eyed):
    table, other = shipped("harp-two-boards"), "second" if eyed == "first" else "first"
    eye = {"channels": [{"name": "eye_h", "input": "AI0"}], "analog_filter": {"poles": 2}}
    halves = {eyed: table[eyed] | eye | {"eye_delay_ms": 4}, other: table[other] | {"channels": []}}
    layout = rig("harp-two-boards", **halves)[0].layout
    assert (layout.eye_delay_ms, layout.analog_filter.poles) == (4, 2)
    halves[other]["eye_delay_ms"] = halves[eyed].pop("eye_delay_ms")
    with pytest.raises(DeviceError, match="differ in eye_delay_ms"):
        rig("harp-two-boards", **halves)


@pytest.mark.parametrize("name", ["harp", "ni", "harp-open_ephys"])
@pytest.mark.parametrize("calibrate", [True, False])
def test_targets_that_nothing_would_show_are_refused(name, calibrate, monkeypatch):
    monkeypatch.setattr("acq.nodes.sources.Acquisition", lambda *_: "running")
    job, config = RigJob(source="rig.toml", calibrate=calibrate), load_config(find("rigs", name))
    if not calibrate:
        assert configured(job, config) == "running"
        config = changed(config, protocol={"start": "fixation"})
    with pytest.raises(InputError, match=r"rig\.toml: the device cannot light a target"):
        configured(job, config)
    assert configured(job, changed(config, network={"port": 5600})) == "running"


@given(st.sampled_from([500, 1000, 1500, 2500, 10_000, 30_000, 44_100]), st.integers(1, 700))
def test_decimation_moves_nothing_in_time(native_hz, size):
    decimator = Decimator(native_hz, None)
    times = np.arange(2000)[:, None] / native_hz
    parts = [decimator.push(at, times[at : at + size]) for at in range(0, 2000, size)]
    numbers = np.concatenate([first + np.arange(len(part)) for first, part in parts])
    assert (np.diff(numbers) == 1).all()
    assert len(numbers) >= 2000 // decimator.factor - 2
    values = np.concatenate([part[:, 0] for _, part in parts])
    assert values == pytest.approx(numbers / decimator.rate_hz, abs=1e-6)


def test_decimation_does_not_hide_clipping():
    counts = np.array([[0], [0], [0], [99], [0], [0], [0], [0]], np.int16)
    assert Decimator(1000, (-99, 99)).push(0, counts)[1].ravel().tolist() == [99, 99, 0]
