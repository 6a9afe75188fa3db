"""Measuring whether this computer can keep up with a rig."""

import os
import shutil
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from msgspec import Struct

from acq.analysis.session import Session
from acq.bus import codec
from acq.bus.outlet import Outlet
from acq.bus.sockets import Bus
from acq.config.request import AnalysisRequest
from acq.config.rig import Config, changed
from acq.diagnostics.simulation import configure, simulate
from acq.files.creation import scratch_folder
from acq.loop.acquisition import Acquisition
from acq.nodes.jobs import RigJob
from acq.nodes.precedence import Precedence
from acq.nodes.supervisor import Run
from hardware.events import Event, Samples
from hardware.mock.replay import Replay
from hardware.priority import Priority

DEADLINE_MS = 2.0  # one eye sample


class Measurement(Struct):
    median_ms: float
    p99_ms: float
    max_ms: float
    missed: int  # of the 2 ms deadlines
    count: int

    @staticmethod
    def of(seconds: list[float]) -> "Measurement":
        ms = 1000 * np.array(seconds)
        median, p99, most = np.percentile(ms, [50, 99, 100]).tolist()
        return Measurement(median, p99, most, int((ms > DEADLINE_MS).sum()), len(ms))


class Measurements(Struct):
    cells: int
    loop: Measurement  # from when a sample is due until it has been acted on and published
    estimate_ms: float  # from a trial's last sample to its estimates, the median
    decoding_speed: float  # times real time
    disk_sync_ms: float  # the longest of a few
    disk_free_gb: float
    faults: list[str]
    priority: Priority  # of the loop


def measure(cells: int, seconds: float, folder: Path) -> Measurements:
    sync_ms = 1000 * _disk_sync_s(folder)
    many = configure(device={"cells": [{"name": f"pc{i + 1}"} for i in range(cells)]})
    estimate_s, speed = decoding(many, trials=20)
    loop, priority = _loop_under_load(many, seconds, folder)
    free_gb = shutil.disk_usage(folder).free / 1e9
    found = Measurements(cells, loop, 1000 * estimate_s, speed, sync_ms, free_gb, [], priority)
    found.faults = faults(found)
    return found


def faults(found: Measurements) -> list[str]:
    checks = {
        "the loop is too often late: close other programs, and turn off power saving": (
            found.loop.p99_ms > DEADLINE_MS
        ),
        "the decoder has too little in hand: share the cells among more decoders": (
            found.decoding_speed < 2
        ),
        "the disk is slow, so a power cut could cost more than 250 ms: record to a local SSD": (
            found.disk_sync_ms > 150
        ),
        "there is under 5 GB free, which a long day may need": found.disk_free_gb < 5,
    }
    return [fault for fault, failed in checks.items() if failed]


def decoding(config: Config, trials: int) -> tuple[float, float]:
    """The median seconds from a trial's last sample to its encoded estimates, and the speed."""
    start, events = simulate(changed(config, protocol={"trials": trials}))
    session, delays = Session(start, AnalysisRequest()), []
    events = list(_one_by_one(events, start.layout.rate_hz))
    began = time.perf_counter()
    for event in events:
        arrived = time.perf_counter()
        for cut in session.feed(event):
            codec.encode(session.estimates(cut))
            delays.append(time.perf_counter() - arrived)
    recorded_s = sum(isinstance(event, Samples) for event in events) / start.layout.rate_hz
    return float(np.median(delays)), recorded_s / (time.perf_counter() - began)


def _one_by_one(events: list[Event], rate_hz: float) -> Iterator[Event]:
    """As a real device gives them: a sample at a time."""
    for event in events:
        yield from event.split(1, rate_hz) if isinstance(event, Samples) else [event]


def _loop_under_load(load: Config, seconds: float, folder: Path) -> tuple[Measurement, Priority]:
    """Run the fast loop in real time, while a whole simulated run goes on beside it."""
    with scratch_folder(folder) as scratch:
        job = RigJob(changed(load, protocol={"trials": None}).model_dump(mode="json"), speed=1)
        with Run(job, scratch / "load.floc", AnalysisRequest()) as run:
            with ThreadPoolExecutor(1) as pool:
                lateness = pool.submit(_loop, seconds)
                while not lateness.done():
                    time.sleep(0.5)  # seldom, because this thread and the loop share the GIL
                    run.poll(0)
            run.stop()
            run.wait()
    return lateness.result()


def _loop(seconds: float) -> tuple[Measurement, Priority]:
    config = configure(protocol={"trials": int(seconds) + 2})
    start, events = simulate(config)
    rate_hz = start.layout.rate_hz
    singles = [event for event in _one_by_one(events, rate_hz) if isinstance(event, Samples)]
    acquisition = Acquisition(Replay(start.layout, singles, block=1), config)
    lateness = []
    with Bus() as bus, Precedence() as precedence:
        outlet, began = Outlet(bus), time.perf_counter()
        for sample in range(min(len(singles), round(seconds * rate_hz))):
            due = began + sample / rate_hz
            time.sleep(max(0.0, due - time.perf_counter()))
            for event in [] if acquisition.ended else acquisition.step():
                outlet.publish(event)
            lateness.append(time.perf_counter() - due)
            outlet.release(outlet.next)
            deque(outlet.serve(), maxlen=0)
    return Measurement.of(lateness), precedence.granted


def _disk_sync_s(folder: Path) -> float:
    longest = 0.0
    with scratch_folder(folder) as scratch, (scratch / "sync").open("wb", buffering=0) as file:
        for _ in range(20):
            began = time.perf_counter()
            file.write(bytes(1 << 16))
            os.fsync(file.fileno())
            longest = max(longest, time.perf_counter() - began)
    return longest
