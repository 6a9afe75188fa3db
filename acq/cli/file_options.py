"""What the commands that read and write other programs' files share."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from acq.formats.progress import Progress

Map = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        metavar="NAME=THEIRS",
        help="Which of your columns or channels has a standard name's meaning, as in "
        "eye_h=HEPOS. May be repeated.",
    ),
]
Unit = Annotated[
    list[str] | None,
    typer.Option(
        "--unit",
        metavar="NAME=UNIT",
        help="A column's or channel's unit or calibration, as in time=ms or eye_h=2.5deg/V. "
        "May be repeated.",
    ),
]

_LOG_EVERY_S = 2.0


@contextmanager
def long_job() -> Iterator[Progress]:
    """Show progress on standard error, and clear up after a kill as after Ctrl-C."""
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(143)) if is_main else None
    try:
        if sys.stderr.isatty():
            yield from _bar()
        else:
            yield logged()
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)


def logged(clock: Callable[[], float] = time.monotonic) -> Progress:
    """A line now and then, for when standard error is a file."""
    due, last = clock() + _LOG_EVERY_S, ""

    def show(task: str, done: float) -> None:
        nonlocal due, last
        if clock() >= due and (line := f"{task}: {min(done, 1):.0%}") != last:
            due, last = clock() + _LOG_EVERY_S, line
            print(line, file=sys.stderr, flush=True)

    return show


def _bar() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    label = progress.TextColumn("{task.description}", markup=False)
    columns = label, progress.BarColumn(), progress.TaskProgressColumn()
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        row = bar.add_task("Starting", total=1)
        yield lambda task, done: bar.update(row, description=task, completed=done)


def print_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"Note: {warning}")
