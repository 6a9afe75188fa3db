"""`flocculus monitor`"""

import re
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from acq.cli import monitor_options, options
from acq.cli.analysis_flags import takes_analysis
from acq.cli.live import on_signals
from acq.cli.output import print_json
from acq.config.request import AnalysisRequest
from acq.errors import InputError
from acq.monitor.access import Access
from acq.monitor.browser import open_browser
from hardware.platforms import has_screen
from hardware.priority import lower_priority


@takes_analysis
def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="RIG|REC", help="The address that a run printed after 'Rig at', or a recording."
        ),
    ],
    request: AnalysisRequest,
    port: monitor_options.Port = None,
    host: monitor_options.Host = None,
    keys: Annotated[
        str | None, typer.Option(metavar="F", help="The rig's key file, if it has one.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Serve the live page for a running rig or a finished recording, until Ctrl-C."""
    from acq.monitor.feed import Feed, FileFeed, RigFeed
    from acq.monitor.server import Server
    from acq.recording.reader import Recording

    feed: Feed
    if is_live := bool(re.fullmatch(r"\w+://.*|[\w.-]+:\d+", source)):
        lower_priority()
        feed = RigFeed(source if "://" in source else f"tcp://{source}", request, keys=keys)
    else:
        feed = FileFeed(Recording(Path(source)), request)
    access = Access.reserve(host, port)
    server = Server(feed, access.with_token() if keys else access)
    url, stop, announced = server.access.url, threading.Event(), False

    def done() -> bool:
        nonlocal announced
        if feed.board and not announced:
            announced = True
            _announce(url, as_json, is_live)
        return stop.is_set() or bool(feed.failure and not announced)

    with on_signals(stop.set):
        server.serve(done)
    if feed.failure:
        raise InputError(feed.failure)


def _announce(url: str, as_json: bool, is_live: bool) -> None:
    print(f"Monitor at {url}\nCtrl-C closes it.", file=sys.stderr)
    if as_json:
        print_json({"url": url})
        sys.stdout.flush()
    elif has_screen():
        open_browser(url, lowered=is_live)
