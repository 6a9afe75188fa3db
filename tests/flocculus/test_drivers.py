import math
import os
import re
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from acq.config.rig import Config
from acq.nodes.sources import make_device
from benchmarks.drivers import TappedAnimal
from flocculus.drivers import DeviceError, Gap, Layout, Samples, Spikes, Unit, check_conformance
from hardware import registry
from hardware.mock.emulators.rigs import Lockstep
from hardware.mock.replay import Replay
from tests.benches import only, rows, shipped, spike_times

PAGE = (Path(__file__).parents[2] / "docs/how-to/drivers.md").read_text(encoding="utf-8")
WIRED = {"harp": "harp", "ni": "ni", "open_ephys": "open_ephys", "pair": "harp-two-boards"}


def device(name, **options):
    return make_device(Config(device={"driver": name, **options}, analysis={}), "rig.toml")


# LSL may run only in a network namespace, so tests/hardware/drivers/lsl/session.py checks it.
@pytest.mark.parametrize("name", [name for name in registry._BUILT_IN if name != "lsl"])
def test_every_driver_conforms(name):
    if name in WIRED:
        driver = Lockstep(shipped(WIRED[name]), TappedAnimal())
    else:
        (driver := device(name)).set_speed(math.inf)
    assert len(spike_times(check_conformance(driver)[1])) > 20


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """The manual's example, installed as its own package."""
    (tmp_path / "mylab_box.py").write_text(re.findall(r"```python\n(.*?)```", PAGE, re.S)[0])
    group, entry = re.search(r'entry-points\."(.*)"\]\n(.*)', PAGE).groups()
    (info := tmp_path / "mylab_box-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mylab-box\nVersion: 1.0\n")
    others = "broken = mylab_absent:Box\nodd = mylab_box:np\nharp = mylab_box:Box"
    (info / "entry_points.txt").write_text(f"[{group}]\n{entry.replace(chr(34), '')}\n{others}\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("mylab_box", None)


def test_the_manuals_example_is_found_and_conforms(installed):
    box, host = os.openpty()
    lines = [f"{n} {n} -7 {int(n % 10 == 0)}\n" for n in range(70, 220) if n != 120]

    def play():
        while os.read(box, 1) != b"G":
            pass
        os.write(box, ("7 0\n" + "".join(lines)).encode())

    (player := threading.Thread(target=play)).start()
    _, events = check_conformance(device("mylab", port=os.ttyname(host)), 0.3)
    player.join()
    os.close(box)
    os.close(host)
    numbers, counts = rows(events)
    assert (counts[:, 0] == numbers + 70).all()
    assert [(gap.first, gap.count) for gap in only(Gap, events)] == [(50, 1)]
    assert len(spike_times(events)) == 14


def test_a_broken_package_is_named_and_cannot_replace_our_drivers(installed):
    for name, message in ("broken", "mylab_absent"), ("odd", "not a Driver"):
        with pytest.raises(DeviceError, match=message):
            device(name)
    assert registry.load_driver("harp").__name__ == "Harp"


def block(first, time_us=None, unit=0, columns=0, dtype=np.int16):
    spikes = time_us and Spikes(np.array(time_us), np.full(len(time_us), unit, np.int32))
    return Samples(first, np.zeros((10, columns), dtype), spikes)


@pytest.mark.parametrize(
    ("events", "rule"),
    [
        ([], "no samples"),
        ([block(0), block(20)], "Gap must come before"),
        ([block(0), block(5)], "never go back"),
        ([block(0, columns=1)], "a column a channel"),
        ([block(0, dtype=bool)], "cannot be recorded"),
        ([block(0, [5, 4])], "must rise"),
        ([block(0), Gap(10, 1, ""), block(11, [5])], "earlier than was promised"),
        ([block(0, [5], unit=1)], "not in the layout"),
    ],
)
def test_a_driver_that_breaks_a_rule_fails(events, rule):
    with pytest.raises(AssertionError, match=rule):
        check_conformance(Replay(Layout(500, (), (Unit("pc1"),)), events))
