"""Starting real runs, and waiting on them."""

import re
import time

from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import configure
from acq.nodes.jobs import RigJob
from acq.nodes.supervisor import Run
from acq.recording.reader import Recording
from acq.recording.verify import verify


def start(path, speed=10, resume="", **tables):
    job = RigJob(configure(**tables).model_dump(mode="json"), speed=speed, resume=str(resume))
    return Run(job, path, AnalysisRequest())


def poll_until(run, done):
    while not (run.health and done(run.health)):
        assert run.poll() is None


def alarmed(words):
    return lambda health: any(words in alarm for alarm in health.alarms)


def assert_whole(path):
    verdict = verify(Recording(path))
    assert (verdict.gaps, verdict.damaged_records, verdict.closed) == ([], 0, True)


def until(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


def pids(recording, role):
    """Of each process that has had the role, by the run's log."""
    log = recording.with_name(recording.name + ".log")
    text = log.read_text(encoding="utf-8") if log.exists() else ""
    found = re.findall(rf"the {role} is process (\d+)\n", text)
    return list(map(int, found))
