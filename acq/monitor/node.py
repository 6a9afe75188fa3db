"""The monitor process. It only reads the run, so it can die and start again at any time."""

import time

from acq.errors import InputError
from acq.garbage_collection import collect_seldom
from acq.monitor.feed import RigFeed
from acq.monitor.launcher import MonitorJob
from acq.monitor.server import Server
from acq.nodes.child import Parent, run_node
from acq.nodes.jobs import Serving
from hardware.priority import lower_priority

_FINAL_FRAME_WAIT_S = 8.0  # the longest that the end of a run waits for an open page to be shown it
_TIMEOUT_S = 30.0
_YOUNG_OBJECTS = 100_000  # between collections, each of which would jolt the traces of many cells


def work(job: MonitorJob, parent: Parent) -> None:
    collect_seldom(_YOUNG_OBJECTS)
    if job.lowered:
        lower_priority()
    server = Server(RigFeed(job.rig, job.request, job.title, job.keys), job.access, lasting=False)
    parent.report(Serving())
    needed = time.monotonic()

    def done() -> bool:
        nonlocal needed
        parent.alive(_TIMEOUT_S)
        if not parent.gone.is_set():
            needed = time.monotonic()
            return parent.terminated or bool(server.feed.failure)
        awaited = server.watched or (job.opens_browser and not server.seen)
        return not awaited or time.monotonic() - needed > _FINAL_FRAME_WAIT_S

    server.serve(done)
    if server.feed.failure:
        raise InputError(server.feed.failure)


if __name__ == "__main__":
    run_node(MonitorJob, work)
