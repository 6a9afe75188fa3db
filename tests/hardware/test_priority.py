"""Priorities, with a fake system. Only short-lived children ask the real one."""

import errno
import os
import resource
import subprocess
import sys
from unittest.mock import MagicMock, Mock

import pytest

from hardware import priority
from hardware.priority import Priority, PriorityControl, lower_priority

GUARD, LOOP, TASK = 11, 12, 13


class FakeLinux:
    """Its rules for an ordinary user, from sched(7)."""

    def __init__(self):
        self.most_real_time, self.least_nice = 0, 0
        self.burst_us = resource.RLIM_INFINITY, resource.RLIM_INFINITY
        self.real_time = dict.fromkeys([GUARD, LOOP, TASK], 0)
        self.nice, self.not_inherited = dict(self.real_time), set()

    def __getattr__(self, name):
        return getattr(os, name)

    def sched_setscheduler(self, thread, policy, parameter):
        thread, resets = thread or GUARD, policy & os.SCHED_RESET_ON_FORK
        if parameter.sched_priority > self.most_real_time:
            raise PermissionError
        if thread in self.not_inherited and not resets:
            raise PermissionError
        self.real_time[thread] = parameter.sched_priority
        self.not_inherited |= {thread} if resets else set()

    def getpriority(self, _, thread):
        return self.nice[thread or GUARD]

    def setpriority(self, _, thread, nice):
        if nice < min(self.least_nice, self.nice[thread]):
            raise PermissionError
        self.nice[thread] = nice


@pytest.fixture
def linux(monkeypatch):
    system = FakeLinux()
    monkeypatch.delenv(priority.SWITCH)
    monkeypatch.setattr(priority, "os", system)
    monkeypatch.setattr(priority, "_threads", lambda: list(system.nice))
    monkeypatch.setattr(priority, "_SESSION_NICE", Mock())
    monkeypatch.setattr(priority, "threading", Mock(get_native_id=lambda: GUARD))
    monkeypatch.setattr(resource, "getrlimit", lambda _: system.burst_us)
    monkeypatch.setattr(resource, "setrlimit", lambda _, both: setattr(system, "burst_us", both))
    return system


def test_every_thread_gets_real_time_and_the_one_that_asks_comes_first(linux):
    linux.most_real_time, control = 2, PriorityControl()
    assert control.take() == Priority("real-time")
    assert linux.real_time == {GUARD: 2, LOOP: 1, TASK: 1}
    assert linux.not_inherited == {GUARD, LOOP, TASK}
    assert linux.burst_us == (5_000_000, resource.RLIM_INFINITY)
    control.give_back()
    assert set(linux.real_time.values()) == {0}


@pytest.mark.parametrize(("least_nice", "level", "nice"), [(0, "ordinary", 0), (-20, "high", -10)])
def test_without_real_time_it_takes_what_it_may_and_says_how_to_get_more(
    linux, least_nice, level, nice
):
    linux.least_nice, control = least_nice, PriorityControl()
    granted = control.take()
    assert (granted.level, set(linux.nice.values())) == (level, {nice})
    assert "`USER - rtprio 2`" in str(granted)
    control.give_back()
    assert set(linux.nice.values()) == {0}


def test_real_time_is_declined_where_a_short_burst_would_be_fatal(linux):
    linux.most_real_time, linux.burst_us = 99, (200_000, 200_000)
    assert "ulimit -R" in PriorityControl().take().advice
    assert set(linux.real_time.values()) == {0}


def test_the_switch_leaves_everything_alone(linux, monkeypatch):
    linux.most_real_time = 99
    monkeypatch.setenv(priority.SWITCH, "Off")
    assert PriorityControl().take().level == "ordinary"
    lower_priority()
    assert {*linux.real_time.values(), *linux.nice.values()} == {0}


def test_only_a_session_of_its_own_is_lowered_and_it_waits_for_its_turn(linux, monkeypatch):
    monkeypatch.setattr(priority, "time", Mock())
    write = priority._SESSION_NICE.write_text
    linux.getsid = lambda _: os.getpid() - 1  # the user's shell
    lower_priority()
    assert (set(linux.nice.values()), write.call_count) == ({10}, 0)
    linux.getsid, write.side_effect = lambda _: os.getpid(), [OSError(errno.EAGAIN, ""), None]
    lower_priority()
    assert [call.args for call in write.call_args_list] == [("10",), ("10",)]


def test_windows_gets_the_high_class_and_never_the_real_time_one(monkeypatch):
    monkeypatch.delenv(priority.SWITCH)
    monkeypatch.setattr(priority, "sys", Mock(platform="win32"))
    monkeypatch.setattr(priority, "ctypes", fake := MagicMock())
    kernel = fake.windll.kernel32
    kernel.GetPriorityClass.return_value = 0x20
    control = PriorityControl()
    assert control.take() == Priority("high")
    control.give_back()
    lower_priority()
    assert [call.args[1] for call in kernel.SetPriorityClass.call_args_list] == [0x80, 0x20, 0x4000]


def test_the_real_system_lowers_every_thread_and_the_programs_that_they_start():
    script = (
        "import os, threading; from hardware.priority import lower_priority;"
        "go = threading.Event();"
        "threading.Thread(target=lambda: go.wait() and os.system('nice')).start();"
        "lower_priority(); go.set()"
    )
    env = os.environ | {priority.SWITCH: ""}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, check=True)
    assert int(done.stdout) == max(10, os.nice(0))
