import numpy as np
import pytest

from acq.bus.messages import Lapse, ScreenReport
from acq.events import Abort, Exclusion, Issued, Trial
from acq.nodes.screen_watch import ScreenWatch
from decoder.condition import Condition
from hardware.commands import Ramp
from hardware.events import Samples
from hardware.layout import Layout
from tests.benches import FakeClock

LAYOUT = Layout(500.0, (), ())
RAMP = Condition("ramp", duration_s=0.25)


def test_each_lapse_is_told_once_with_its_trials():
    watch = ScreenWatch(LAYOUT, "here")
    for sample, name, cycles in (500, "ramp", 1), (1000, "sine", 4), (4000, "ramp", 1):
        watch.observe(Issued(sample, sample, Ramp(0, 10, 4)))
        for cycle in range(cycles):
            watch.observe(Trial(2000 * sample + 30_000 + 1_000_000 * cycle, Condition(name)))
    lapses = Lapse(500, 1, (0.02,)), Lapse(1000, 5, (0.5, 3.2, 3.4)), Lapse(4000, missed=True)
    for count in 1, 1, 3, 3:
        watch.update(ScreenReport(lapses=lapses[:count]))
    assert [alarm.text for alarm in watch.alarms(0)] == [
        "the screen dropped 1 frame in trial 1 (ramp)",
        "the screen dropped 5 frames in trials 2, 5 (sine)",
        "the screen did not show trial 6 (ramp): its command came too late",
    ]


def test_a_screen_that_never_comes_is_asked_for_once():
    now = 0.0
    watch = ScreenWatch(LAYOUT, "here", lambda: now)
    assert watch.absence()
    assert watch.alarms(0) == []
    now = 5.0
    assert watch.absence() and watch.absence()
    assert ["flocculus screen here" in alarm.text for alarm in watch.alarms(0)] == [True]
    watch.update(ScreenReport())
    assert watch.absence() is None
    now = 6.0
    assert watch.absence()


def test_a_hidden_screen_holds_the_trials_and_is_an_alarm_each_time():
    watch = ScreenWatch(Layout(500, (), ()), "here", float)
    for _ in range(2):
        watch.update(ScreenReport(hidden=True))
        assert "can be seen again" in watch.absence()
        watch.update(ScreenReport(("it is small",), codes=("screen-not-to-size",)))
        assert watch.absence() is None
    codes = "screen-hidden", "screen-not-to-size", "screen-back", "screen-hidden", "screen-back"
    assert tuple(alarm.code for alarm in watch.alarms(0)) == codes


@pytest.mark.parametrize("news", [None, ScreenReport(hidden=True)], ids=["silent", "hidden"])
def test_trials_since_the_screen_was_last_seen_are_not_taken_for_shown(news):
    watch = ScreenWatch(LAYOUT, "here", clock := FakeClock())
    watch.observe(Trial(1_000_000, RAMP))
    watch.observe(Trial(1_900_000, RAMP))
    watch.observe(Samples(999, np.zeros((1, 0))))
    watch.update(ScreenReport())
    watch.observe(Trial(2_200_000, RAMP))
    assert (watch.absence(), watch.corrections()) == (None, [])
    clock.now += 0.6
    watch.update(news)
    assert watch.absence()
    assert watch.corrections() == [*unshown(2.2, 2.45), *unshown(2.0, 2.15)]
    assert (bool(watch.absence()), watch.corrections()) == (True, [])


def test_no_trial_of_a_motion_that_the_screen_missed_is_taken_for_shown():
    watch = ScreenWatch(LAYOUT, "here")
    watch.observe(Issued(500, 500, Ramp(0, 10, 4)))
    watch.observe(Trial(1_000_000, RAMP))
    watch.update(ScreenReport(lapses=(Lapse(500, missed=True),)))
    assert watch.corrections() == unshown(1.0, 1.25)
    watch.observe(Trial(1_250_000, RAMP))  # its next cycle
    assert watch.corrections() == unshown(1.25, 1.5)
    watch.observe(Issued(3000, 3000, Ramp(0, 10, 4)))
    watch.observe(Trial(6_000_000, RAMP))
    assert watch.corrections() == []


def unshown(start_s, stop_s):
    start_us, stop_us = round(1e6 * start_s), round(1e6 * stop_s)
    return [Abort(start_us, "not shown"), Exclusion(start_us, stop_us, reason="not shown")]
