import threading
import time
from collections import deque

import pytest

from acq.bus.controls import send_control
from acq.bus.messages import Health, Hello, Request
from acq.bus.outlet import Outlet
from acq.bus.sockets import Bus
from acq.bus.stimulus_client import CommandFeed, CommandFilter, follow_commands
from acq.events import Issued
from hardware.commands import Blank, Ramp, Reward, Shift, Show, Target

RAMP = Ramp(0, 20, 0.25)
PLAY, SHIFT, SPOT = RAMP.play(), Shift(1, 0), Target(0, 0)


class Watcher:
    def __init__(self):
        self.now = 0.0
        self.screen = CommandFilter(0.15, lambda: self.now)

    def sees(self, now, commands=(), as_of=None):
        self.now = now
        self.screen.add(list(commands), now if as_of is None else as_of)
        return list(iter(self.screen.take, None))


def test_fresh_commands_all_pass():
    commands = [Show(), RAMP, Blank(), Reward(50), PLAY, SHIFT, SHIFT]
    assert Watcher().sees(1.1, [(1.0, command) for command in commands]) == commands


@pytest.mark.parametrize(
    ("stale", "obeyed"),
    [
        ([Show(), RAMP, Blank(), Reward(50)], [Blank()]),  # and then the rig was paused
        ([Show(), RAMP], [Blank()]),
        ([SPOT, PLAY, SHIFT], [Blank()]),
        ([Target(5, 5), Show(), SPOT], [Show(), SPOT]),
        ([RAMP, Blank(), Reward(0), Show()], [Blank(), Reward(0), Show()]),
    ],
)
def test_of_stale_commands_only_the_picture_that_they_leave_counts(stale, obeyed):
    assert Watcher().sees(5.0, [(1.0, command) for command in stale]) == obeyed


def test_silence_blanks_the_screen_until_the_feed_has_caught_up():
    watcher = Watcher()
    assert watcher.sees(1.0, [(1.0, Show())]) == [Show()]
    assert watcher.sees(1.25, as_of=1.0) == []
    assert watcher.sees(1.35, as_of=1.0) == [Blank()]
    assert watcher.sees(3.0, [(1.5, Show())], as_of=2.0) == []
    assert watcher.sees(3.1) == [Show()]


@pytest.mark.parametrize("stale", [PLAY, SHIFT])
def test_a_stale_play_or_shift_ends_its_motion_and_later_shifts_do_not_bring_it_back(stale):
    watcher = Watcher()
    assert watcher.sees(1.0, [(1.0, PLAY)]) == [PLAY]
    assert watcher.sees(1.2, [(1.0, stale), (1.19, SHIFT)]) == [Blank()]
    assert watcher.sees(1.3, [(1.3, SHIFT)]) == []


@pytest.mark.parametrize(
    ("shown", "again"), [([PLAY, SHIFT], []), ([Show(), SPOT], [Show(), SPOT])]
)
def test_after_a_silence_only_what_stood_still_comes_back(shown, again):
    watcher = Watcher()
    watcher.sees(1.0, [(1.0, command) for command in shown])
    assert watcher.sees(1.4, as_of=1.0) == [Blank()]
    assert watcher.sees(2.0) == again


def serve(rig, calls=None):
    (deque(maxlen=0) if calls is None else calls).extend(rig.serve(lambda: Health(state="dark")))


def test_a_command_is_never_dated_later_than_it_was_issued():
    with Bus() as bus:
        rig, issued, dated = Outlet(bus), [], []
        feed = CommandFeed(bus, rig.server.address, heartbeat_s=0.002)
        while not feed.joined:
            serve(rig)
            feed.timed_commands(0.002)
        for step in range(60):
            rig.publish(Issued(0, 0, RAMP))
            issued.append(time.monotonic())
            serve(rig)
            if not 20 < step < 40:  # a stall
                dated += feed.timed_commands(0.002)
        while len(dated) < 60 or feed.as_of_s < issued[-1]:
            serve(rig)
            dated += feed.timed_commands(0.002)
    assert all(date <= truth for (date, _), truth in zip(dated, issued, strict=True))
    assert dated[-1][0] > issued[0]


def test_a_dead_rig_blanks_the_screen_before_it_is_given_up():
    dying = threading.Event()

    def live(rig):
        while not dying.is_set():
            rig.publish(Issued(0, 0, Show()))
            rig.wait(0.02)
            serve(rig)

    with Bus() as bus:
        thread = threading.Thread(target=live, args=[rig := Outlet(bus)])
        thread.start()
        commands = follow_commands(rig.server.address, timeout_s=200)
        assert Show() in commands
        dying.set()
        thread.join()
        began = time.monotonic()
        assert Blank() in commands
        assert time.monotonic() - began < 100
        commands.close()
        with pytest.raises(TimeoutError):
            next(follow_commands(rig.server.address, timeout_s=0.1))


def test_a_control_that_reaches_the_rig_late_is_reported_and_not_acted_on():
    now, calls, done = 0.0, [], []
    with Bus() as bus, Bus() as theirs:
        rig = Outlet(bus, clock=lambda: now)

        def press():
            done.append(send_control(theirs, rig.server.address, rig.stream, Request("reward")))

        def health():
            nonlocal now
            now += 5  # it freezes just after each answer
            return Health(state="dark")

        (thread := threading.Thread(target=press)).start()
        while thread.is_alive():
            rig.wait(0.01)
            calls += rig.serve(health)
    assert done == [False]
    assert [type(call) for call in calls] == [Hello]
