"""The supervisor's side of the monitor. A failure of the monitor never disturbs the run."""

import logging
import time
from collections import deque
from collections.abc import Callable
from typing import Self

from msgspec import Struct

from acq.config.request import AnalysisRequest
from acq.monitor.access import Access
from acq.monitor.browser import open_browser
from acq.nodes.jobs import Failed, Serving
from acq.nodes.process import Process

_MOST_STARTS, _WITHIN_S = 5, 60.0
_SHUTDOWN_S = 10.0

_log = logging.getLogger(__name__)


class MonitorJob(Struct, frozen=True):
    rig: str
    request: AnalysisRequest
    access: Access
    title: str = ""
    opens_browser: bool = False
    keys: str | None = None
    lowered: bool = False  # its priority, and that of the browser


class MonitorLauncher:
    """Starts the monitor without waiting for it, and again on the same port whenever it dies."""

    def __init__(
        self,
        job: MonitorJob,
        say: Callable[[str], None],
        start: Callable[[str], Process] = Process,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._job, self._say, self._start, self._clock = job, say, start, clock
        self._starts: deque[float] = deque(maxlen=_MOST_STARTS)
        self._announced = self._serving = False
        self.process: Process | None = self._launch()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self.close(patiently=error is None)

    def poll(self) -> None:
        if self.process is None:
            return
        self.process.kill_if_hung()
        for report in self.process.reports():
            if isinstance(report, Failed):
                self._say(f"Warning: {report.message}")
            elif isinstance(report, Serving):
                self._serving = True
                self._announce()
        if not self.process.exited:
            return
        self.close(patiently=False)
        if len(self._starts) == _MOST_STARTS and self._clock() - self._starts[0] < _WITHIN_S:
            attach = f"flocculus monitor {self._job.rig}"
            if self._job.keys:
                attach += f" --keys {self._job.keys}"
            self._say(f"The monitor keeps dying, and the run goes on without it. Try: {attach}")
        else:
            self._say("The monitor died, and is starting again. The recording is not affected.")
            self.process = self._launch()

    def close(self, patiently: bool = True) -> None:
        """Call this while the rig is still there, so that an open page gets the final state."""
        if self.process:
            self.process.join(_SHUTDOWN_S if patiently and self._serving else 0)
        self.process = None

    def _launch(self) -> Process | None:
        self._starts.append(self._clock())
        self._serving = False
        try:
            process = self._start("acq.monitor.node")
        except OSError as error:
            self._say(f"Warning: the monitor cannot start: {error}")
            return None
        _log.info("the monitor is process %d", process.pid)
        process.give(self._job)
        return process

    def _announce(self) -> None:
        if not self._announced:
            self._announced = True
            self._say(f"Monitor at {self._job.access.url}")
            if self._job.opens_browser:
                open_browser(self._job.access.url, self._job.lowered)
