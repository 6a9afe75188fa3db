"""The page for a recording that has no cell."""

import re

import pytest
from playwright.sync_api import expect

import flocculus
from acq.config.request import AnalysisRequest
from acq.monitor.board import Board
from acq.monitor.feed import FileFeed
from acq.recording.reader import Recording
from flocculus._arrays import conversion
from tests import eyes
from tests.acq.monitor.browsing import drawn, opened
from tests.acq.monitor.support import serving, until
from tests.support import save


@pytest.fixture
def vor():
    time, signals = eyes.in_sine(120, 0, seconds=30)
    return conversion(flocculus.Arrays(time=time, signals=signals))


def test_the_gain_is_shown_while_the_recording_goes_on(vor):
    board, counts = Board(vor.start, AnalysisRequest()), set()
    for event in vor.events():
        board.feed(event)
        if (shown := board.eye.shown("", ended=False)) and shown["conditions"]:
            row = dict(zip(*shown["conditions"], strict=True))
            assert float(row["gain"].split()[0]) == pytest.approx(0.7, abs=0.06)
            counts.add(row["count"])
    assert len(counts) > 8


def test_the_page_shows_the_eye_in_place_of_the_cells(browser, vor, tmp_path):
    feed = FileFeed(
        Recording(save(tmp_path / "a.floc", vor.start, vor.events())), AnalysisRequest()
    )
    with serving(feed) as access, opened(browser, access.url) as page:
        expect(page.locator("#eye-conditions")).to_contain_text("1 Hz at 20°/s")
        expect(page.locator("#verdict h1")).to_have_text(re.compile(r"Gain 0\.(69|70)\d* ± "))
        expect(page.locator("#convergence")).to_be_hidden()
        assert max(until(lambda: drawn(page, "eye_average", "eye")["y"])) == pytest.approx(
            14, abs=1
        )
