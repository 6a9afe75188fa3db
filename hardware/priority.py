"""Asking the system to run this process before other programs, or after them.

Linux keeps a priority for each thread. All are changed together, since a thread that is kept
waiting while it holds Python's global lock holds up the others.
"""

import ctypes
import errno
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

from msgspec import Struct

#: With this variable set to `off`, no priority is changed.
SWITCH = "FLOCCULUS_PRIORITY"

_HIGH_NICE, _LOW_NICE = -10, 10
# The lowest real-time priorities: before every ordinary program, and after the system's drivers.
_REAL_TIME, _ABOVE_REAL_TIME = 1, 2
# Linux ends a real-time process that computes for so long without once waiting.
_LONGEST_BURST_US = 5_000_000
_HIGH_CLASS, _BELOW_NORMAL_CLASS = 0x80, 0x4000
_THIS_PROCESS = ctypes.c_void_p(-1)  # Windows's handle for it
_THREADS, _SESSION_NICE = Path("/proc/self/task"), Path("/proc/self/autogroup")
_SESSION_TRIES, _SESSION_WAIT_S = 20, 0.1

_ALLOW_REAL_TIME = (
    f"for real-time priority, put the line `USER - rtprio {_ABOVE_REAL_TIME}`, with your user "
    "name, in /etc/security/limits.d/flocculus.conf, and log in again"
)
_LIFT_BURST_LIMIT = (
    "real-time priority is not safe under this session's limit on real-time work (`ulimit -R`); "
    "start flocculus from a session without that limit, such as a text console"
)


class Priority(Struct, frozen=True):
    """What the system has granted, and how to get more, if more can be had."""

    level: Literal["real-time", "high", "ordinary"]
    advice: str = ""

    def __str__(self) -> str:
        return f"{self.level}; {self.advice}" if self.advice else self.level


class PriorityControl:
    """Raises this process, and puts it back as it was when this was made."""

    def __init__(self) -> None:
        if sys.platform == "win32":
            self._usual = ctypes.windll.kernel32.GetPriorityClass(_THIS_PROCESS)
        else:
            self._usual = os.getpriority(os.PRIO_PROCESS, 0)
        self._granted = Priority("ordinary")

    def take(self) -> Priority:
        """As much as is allowed. In real time, the calling thread comes before the others."""
        if _is_switched_off():
            self._granted = Priority("ordinary", f"{SWITCH} is off")
        elif sys.platform == "win32":
            # Its real-time class would come before the keyboard, the disk and the USB drivers.
            self._granted = Priority("high" if _set_class(_HIGH_CLASS) else "ordinary")
        elif (advice := _take_real_time()) is None:
            self._granted = Priority("real-time")
        else:
            is_high = _set_nice(min(self._usual, _HIGH_NICE))
            self._granted = Priority("high" if is_high else "ordinary", advice)
        return self._granted

    def give_back(self) -> None:
        level, self._granted = self._granted.level, Priority("ordinary")
        if level == "real-time":
            _set_real_time(0)
        elif level == "high" and sys.platform == "win32":
            _set_class(self._usual)
        elif level == "high":
            _set_nice(self._usual)


def lower_priority() -> None:
    """For good, and for the programs that this one starts. It still gets any idle time."""
    if _is_switched_off():
        return
    if sys.platform == "win32":
        _set_class(_BELOW_NORMAL_CLASS)
    else:
        _set_nice(max(os.getpriority(os.PRIO_PROCESS, 0), _LOW_NICE))


def _is_switched_off() -> bool:
    return os.environ.get(SWITCH, "").strip().lower() == "off"


def _take_real_time() -> str | None:
    """None if it was granted, and otherwise the advice."""
    if sys.platform != "linux":
        return ""
    import resource

    _, most_us = resource.getrlimit(resource.RLIMIT_RTTIME)
    if most_us != resource.RLIM_INFINITY and most_us < _LONGEST_BURST_US:
        return _LIFT_BURST_LIMIT  # some desktops set 0.2 s, and a short delay would kill the rig
    try:
        resource.setrlimit(resource.RLIMIT_RTTIME, (_LONGEST_BURST_US, most_us))
        _schedule(0, _ABOVE_REAL_TIME)
    except (OSError, ValueError):
        return _ALLOW_REAL_TIME
    _set_real_time(_REAL_TIME, but=threading.get_native_id())
    return None


def _set_real_time(priority: int, but: int | None = None) -> None:
    for thread in _threads():
        if thread != but:
            with suppress(OSError):  # it has ended
                _schedule(thread, priority)


def _schedule(thread: int, priority: int) -> None:
    """Priority 0 is not real-time. No thread or program that it starts inherits a priority."""
    if sys.platform == "linux":
        policy = os.SCHED_RR if priority else os.SCHED_OTHER
        os.sched_setscheduler(thread, policy | os.SCHED_RESET_ON_FORK, os.sched_param(priority))


def _set_nice(nice: int) -> bool:
    if sys.platform == "win32":
        return False
    try:
        for thread in _threads():
            with suppress(ProcessLookupError):
                os.setpriority(os.PRIO_PROCESS, thread, nice)
    except OSError:
        return False
    if sys.platform == "linux" and os.getsid(0) == os.getpid():
        _set_session_nice(nice)
    return True


def _set_session_nice(nice: int) -> None:
    """Linux may share the processor among sessions first, and each node is a session of its own."""
    for _ in range(_SESSION_TRIES):
        try:
            _SESSION_NICE.write_text(str(nice))
        except OSError as error:
            if error.errno == errno.EAGAIN:  # it takes ten changes a second from ordinary users
                time.sleep(_SESSION_WAIT_S)
                continue
        return


def _threads() -> list[int]:
    """0 stands for the whole process, or on Linux for the calling thread."""
    with suppress(OSError):
        return [int(each.name) for each in _THREADS.iterdir()]
    return [0]


def _set_class(priority_class: int) -> bool:
    if sys.platform != "win32":
        return False
    return bool(ctypes.windll.kernel32.SetPriorityClass(_THIS_PROCESS, priority_class))
