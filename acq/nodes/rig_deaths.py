"""Deciding to stop a run whose rig process keeps dying, even if each new one makes progress."""

import time
from collections.abc import Callable
from typing import Any

from acq.nodes.process import Process

KEEPS_DYING = "the rig process keeps dying"

_WITHIN_S = 600.0
_MOST_OWN_FAULTS = 3  # crashes, and loops that stuck
_MOST_OF_ANY_KIND = 40  # with kills and freezes from outside, which a new process may well escape
_MOST_WITH_A_TASK = 6  # a task can bring such a kill about, as by using up the memory


class RigDeaths:
    def __init__(self, config: dict[str, Any], clock: Callable[[], float] = time.monotonic) -> None:
        self._task = (config.get("task") or {}).get("file")
        self._driver = config.get("device", {}).get("driver")
        self._clock = clock
        self._recent: list[tuple[float, bool]] = []  # when, and whether the fault was its own

    def add(self, rig: Process) -> str | None:
        """Why the run must stop, with the likely cause, if it must."""
        now = self._clock()
        # Compiled code that a task calls can stop the heartbeat too, just as a freeze does.
        own_fault = rig.own_fault or ("it hung" if rig.hung and self._task else None)
        self._recent = [each for each in self._recent if now - each[0] < _WITHIN_S]
        self._recent.append((now, bool(own_fault)))
        text = f"{KEEPS_DYING}: {len(self._recent)} times within {_WITHIN_S / 60:g} minutes"
        if sum(own for _, own in self._recent) >= _MOST_OWN_FAULTS:
            return f"{text}, and the last time {own_fault}. The likely cause is {self._suspect()}"
        if self._task and len(self._recent) >= _MOST_WITH_A_TASK:
            return f"{text}. The likely cause is {self._suspect()}; it may be using up the memory"
        if len(self._recent) >= _MOST_OF_ANY_KIND:
            return f"{text}. The likely cause is another program, or a computer short of memory"
        return None

    def _suspect(self) -> str:
        if self._task:
            return f"the task {self._task}, or a compiled library that it calls"
        return f"the driver {self._driver!r}, or its vendor's library"
