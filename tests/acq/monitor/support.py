"""Helpers for the monitor's tests and its benchmark."""

import json
import shutil
import subprocess
import threading
import time
import urllib.request
from contextlib import contextmanager

from msgspec import structs

from acq.analysis.session import Session
from acq.config.request import AnalysisRequest
from acq.events import End
from acq.monitor.access import Access
from acq.monitor.board import Board
from acq.monitor.server import Server
from decoder.results import Estimates
from hardware.events import joined
from tests.support import COMMAND

MARKUP = "<img src=x onerror=alert(1)>$$x$$"
CELLS = [{"name": "pc1"}, {"name": MARKUP, "velocity": 4.0, "bias": 90}]


def watched(start, events, request=None, every=1):
    """A board that has seen the events and a decoder's estimates, with that decoder's session."""
    request = request or AnalysisRequest()
    board, session = Board(start, request), Session(start, request)
    for event in joined(events):
        board.feed(event)
        for cut in session.feed(event):
            if session.reported % every == 0:
                board.add_estimates(session.estimates(cut))
        if isinstance(event, End):
            board.add_estimates(Estimates(**structs.asdict(session.result())))
    return board, session


def until(condition, timeout_s=90):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def post(url, body, **headers):
    headers = {"Content-Type": "application/json"} | headers
    request = urllib.request.Request(url, json.dumps(body).encode(), headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
        return json.load(response)


@contextmanager
def serving(feed, access=None):
    """Serve a feed from a thread of this process, and give the server's access."""
    server, done = Server(feed, access or Access.reserve(None, None)), threading.Event()
    thread = threading.Thread(target=server.serve, args=(done.is_set,))
    thread.start()
    try:
        yield server.access
    finally:
        done.set()
        thread.join()


@contextmanager
def launched(*args, **options):
    """A command that serves the page: its process, and the page's address."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *map(str, args), "--json"], **pipes, **options) as process:
        try:
            yield process, next(line for line in process.stderr if "Monitor at" in line).split()[2]
        finally:
            process.terminate()
            process.stdout.read()


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    assert program, "these need chromium on the PATH"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        try:
            yield browser
        finally:
            browser.close()
