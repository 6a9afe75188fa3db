"""Who is raised, who is lowered, and what befalls a runaway. No real priority is asked for."""

import os
import sys
import threading
from unittest.mock import Mock

import pytest

from acq.bus.outlet import Outlet
from acq.bus.sockets import Bus
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import configure, open_mock
from acq.loop.acquisition import Acquisition
from acq.monitor.browser import open_browser
from acq.nodes import precedence, rig
from acq.nodes.jobs import Ready, RigJob, RigLink
from acq.nodes.precedence import Precedence, RunawayGuard
from acq.nodes.supervisor import Run
from hardware.priority import SWITCH, Priority
from tests.acq.nodes.support import until


def watch(shares):
    """After each look at so much of a core, whether it has its priority."""
    now, raised = {"wall": 0.0, "processor": 0.0}, [True]
    control = Mock(take=lambda: raised.append(True), give_back=lambda: raised.append(False))
    guard = RunawayGuard(control, lambda: now["wall"], lambda: now["processor"])
    for share in shares:
        now["wall"] += 0.25
        now["processor"] += 0.25 * share
        guard.check()
        yield raised[-1]


def test_a_runaway_loses_its_priority_at_once_and_has_it_back_after_five_calm_seconds():
    assert all(watch([0.1, 0.7, 0.3] * 20))
    shares = [0.1, 1.0, *[0.1] * 19, 0.6, *[0.1] * 20, 2.0]
    assert list(watch(shares)) == [True, *[False] * 40, True, False]


def test_the_guard_asks_from_its_own_thread_and_gives_back_after_an_error(monkeypatch):
    askers = []
    control = Mock(take=lambda: askers.append(threading.current_thread()) or Priority("real-time"))
    monkeypatch.setattr(precedence, "PriorityControl", lambda: control)
    with pytest.raises(ZeroDivisionError), Precedence() as held:
        assert held.granted.level == "real-time"
        raise ZeroDivisionError
    assert askers != [threading.current_thread()]
    control.give_back.assert_called()


@pytest.mark.parametrize(("can_wait", "warnings"), [(True, 0), (False, 1)])
def test_only_a_real_device_is_raised_and_a_runaway_is_told_of_once(
    monkeypatch, can_wait, warnings
):
    config = configure(protocol={"trials": 1})
    device = open_mock(config).device
    device.can_wait = can_wait
    monkeypatch.setattr(rig, "Precedence", held := Mock(wraps=Precedence))
    monkeypatch.setattr(precedence, "RunawayGuard", lambda _: Mock(has_stepped_in=True))
    with Bus() as bus:
        parent = Mock(terminated=False, gone=Mock(is_set=Mock(side_effect=[False, False, True])))
        node = rig.Rig(Acquisition(device, config), Outlet(bus), config.network, parent)
        node._started, node._save_remainder = True, Mock()
        node.run()
    alarms = [alarm for alarm in node._health().alarms if "[priority-lost]" in alarm]
    assert held.call_count == len(alarms) == warnings


@pytest.mark.parametrize(
    ("can_wait", "plays_back", "speed", "lowered"),
    [
        (False, False, None, True),
        (True, False, 1, True),
        (True, False, 20, False),
        (True, False, 0, False),
        (True, True, None, False),
    ],
)
def test_decoders_are_lowered_only_where_they_do_not_set_the_pace(
    tmp_path, can_wait, plays_back, speed, lowered
):
    run = Run(RigJob(speed=speed), tmp_path / "a.floc", AnalysisRequest())
    run.ready = Ready(RigLink("", ""), can_wait, {}, plays_back)
    (role,) = run._shares
    run.nodes[role] = decoder = Mock()
    run._assign_job(role)
    run._bus.close()
    assert decoder.give.call_args.args[0].lowered == lowered


@pytest.mark.parametrize("lowered", [False, True])
def test_a_browser_gets_the_address_and_the_priority_that_was_meant(tmp_path, monkeypatch, lowered):
    browser, seen = tmp_path / "browser", tmp_path / "seen"
    browser.write_text(
        f"#!{sys.executable}\nimport os, sys\n"
        f"print(sys.argv[1], os.nice(0), file=open({str(seen)!r}, 'w'), flush=True)\n"
    )
    browser.chmod(0o755)
    monkeypatch.setenv("BROWSER", str(browser))
    monkeypatch.delenv(SWITCH)
    open_browser("http://127.0.0.1:1/?token=a&b", lowered)
    words = until(lambda: seen.exists() and seen.read_text().split())
    assert words == ["http://127.0.0.1:1/?token=a&b", str(max(os.nice(0), 10 * lowered))]
