"""A second rig process, with its driver loaded, for when the first dies with its outputs on."""

import logging
import math
import time

from acq.nodes.heartbeat import HEARTBEAT_S, MAX_CRASHES
from acq.nodes.jobs import Guarded, RigJob
from acq.nodes.process import Process

_SILENCE_S = 0.5

_log = logging.getLogger(__name__)


class Standby:
    """Starting a rig takes seconds. A mock can wait that long, so it has no spare `in_advance`."""

    def __init__(self, job: RigJob, in_advance: bool) -> None:
        self._job, self._in_advance = job, in_advance
        self._deaths = 0
        self._last_heartbeat_at, self._was_ready = -math.inf, False
        self.process = self._spawn() if in_advance else None

    def supervise(self, rig: Process) -> str | None:
        """Keep a spare alive, and tell the rig whether there is one. Return any alarm."""
        alarm = self._keep_alive()
        now, ready = time.monotonic(), self._ready()
        if ready != self._was_ready or now - self._last_heartbeat_at > HEARTBEAT_S:
            self._last_heartbeat_at, self._was_ready = now, ready
            for node in filter(None, [rig, self.process]):
                node.give(Guarded(ready, rig.pid))
        return alarm

    def take(self) -> Process:
        """The process that is to be the rig. `supervise` starts another spare."""
        spare, self.process = self.process, None
        if spare and spare.exited:
            spare.join()
            spare = None
        return spare or self._spawn()

    def _ready(self) -> bool:
        if not self._in_advance:
            return True
        if self.process is None or (heartbeat := self.process.heartbeat).latest is None:
            return False
        watches_rig = heartbeat.latest.progress > 0
        return watches_rig and heartbeat.silent_s < _SILENCE_S

    def _keep_alive(self) -> str | None:
        spare = self.process
        if spare is None:
            self.process = self._spawn() if self._in_advance else None
            return None
        spare.kill_if_hung()
        for report in spare.reports():
            _log.info("the spare rig reports %s", report)
        if not spare.exited:
            return None
        spare.join()
        self.process = None
        self._deaths = 1 if _has_loaded(spare) else self._deaths + 1
        if self._deaths >= MAX_CRASHES:
            self._in_advance = False
            return "the spare rig process keeps dying, so the run goes on without one"
        return f"the spare rig process {spare.how_it_ended}, and has been started again"

    def _spawn(self) -> Process:
        spare = Process("acq.nodes.rig_process")
        spare.give(self._job)
        _log.info("the spare is process %d", spare.pid)
        return spare


def _has_loaded(spare: Process) -> bool:
    return spare.heartbeat.latest is not None and spare.heartbeat.latest.turns > 0
