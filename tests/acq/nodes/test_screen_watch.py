from acq.bus.messages import Lapse, ScreenReport
from acq.events import Issued, Trial
from acq.nodes.screen_watch import ScreenWatch
from decoder.condition import Condition
from hardware.commands import Ramp
from hardware.layout import Layout

LAYOUT = Layout(500.0, (), ())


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
