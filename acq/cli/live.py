"""What `demo`, `run` and `replay` share: start a run, show it, and print its result."""

import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rich.text import Text

from acq.cli import configs_read, terminal
from acq.cli.display import Display, discard
from acq.cli.output import print_result
from acq.config.request import AnalysisRequest
from acq.garbage_collection import collect_seldom
from acq.monitor.access import Access
from acq.monitor.launcher import MonitorJob, MonitorLauncher
from acq.nodes.jobs import RigJob
from acq.nodes.supervisor import Run
from decoder.results import Result
from hardware.platforms import has_screen, kept_awake, stop_signals, suspend_signals

_YOUNG_OBJECTS = 100_000  # few enough that a collection does not hold up the watch on the rig
_LOG_EVERY_TRIALS = 25
_NOT_SUSPENDED = "A run cannot be suspended. Pause it from the monitor, or stop it with Ctrl-C."


def run_live(
    job: RigJob,
    out: Path | None,
    request: AnalysisRequest,
    page: Access | None,
    as_json: bool,
    all_fits: bool,
) -> None:
    """Without `out`, the recording is a temporary file. Without `page`, there is no monitor."""
    collect_seldom(_YOUNG_OBJECTS)
    title = (out or Path(job.source)).name
    where = f", recording to {out}" if out else ""
    with ExitStack() as stack:
        display = stack.enter_context(Display())
        stack.enter_context(never_suspended(display.say))
        stack.enter_context(kept_awake())
        if out is None:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="flocculus-"))
            out = Path(scratch, "run.floc")
        run = stack.enter_context(Run(job, out, request))
        stack.enter_context(on_signals(run.stop))
        display.say(Text(f"Rig at {run.ready.address}{where}", style="dim"))
        for line in configs_read.take():
            display.say(Text(line, style="dim"))
        launcher = None
        if page:
            link, browse = run.ready.link, has_screen() and not as_json
            page = page.with_token() if link.keys else page
            monitor = MonitorJob(
                link.rig, request, page, title, browse, link.keys, run.in_real_time
            )
            launcher = stack.enter_context(MonitorLauncher(monitor, display.say))
        result = _follow(run, launcher, display, quiet=as_json)
    try:
        print_result(result, as_json, all_fits, run.ready.truth)
        sys.stdout.flush()
    except BrokenPipeError:  # nobody is reading, which is no fault of the run
        discard(sys.stdout)


def _follow(run: Run, launcher: MonitorLauncher | None, display: Display, quiet: bool) -> Result:
    display.view = lambda: terminal.live_view(run.estimates, run.health, run.ready.truth)
    logged, was_paused = 0, False
    while True:
        if launcher:
            launcher.poll()
        try:
            result = run.poll()
        finally:
            for alarm in run.new_alarms():
                display.say(alarm)
        if result is not None:
            return result
        if display.is_terminal:
            continue
        health = run.health
        paused = health is not None and health.state == "paused"
        if paused and not was_paused:
            display.say("Paused. Go on from the monitor, or stop with Ctrl-C.")
        was_paused = paused
        if not quiet and run.estimates:
            due = terminal.done(run.estimates.trials) // _LOG_EVERY_TRIALS
            if due > logged:
                display.say(terminal.progress_line(run.estimates))
            logged = due


@contextmanager
def on_signals(wind_up: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C, or its like, calls `wind_up`. A second Ctrl-C does not wait for the end."""

    def stop(*_: object) -> None:
        wind_up()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with _handling(dict.fromkeys(stop_signals(), stop)):
        yield


@contextmanager
def never_suspended(say: Callable[[str], None]) -> Iterator[None]:
    """The shell would say "Stopped" of a run that was going on."""
    typed, background = suspend_signals()
    handlers: dict[int, Any] = dict.fromkeys(background, signal.SIG_IGN)
    with _handling(handlers | dict.fromkeys(typed, lambda *_: say(_NOT_SUSPENDED))):
        yield


@contextmanager
def _handling(handlers: Mapping[int, Any]) -> Iterator[None]:
    previous = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
