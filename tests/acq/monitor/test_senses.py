"""What the page paints, reads out under the pointer, and sounds."""

from itertools import islice

import numpy as np
import pytest
from msgspec import structs
from playwright.sync_api import expect

from acq.events import End
from acq.monitor.feed import State
from acq.monitor.trace_plots import scrolling
from acq.monitor.traces import SPAN_S
from hardware.events import Alarm, joined
from tests.acq.monitor.browsing import Posed, drawn, frame_of, opened
from tests.acq.monitor.support import MARKUP, serving, until, watched

#: The rows of a column of pixels that have RLS's colour.
SKY_ROWS = """(canvas, x) => {
  const { data } = canvas.getContext("2d").getImageData(x, 0, 1, canvas.height);
  const sky = (row) => [86, 180, 233].every((part, i) => Math.abs(data[4 * row + i] - part) < 30);
  return [...Array(canvas.height).keys()].filter(sky);
}"""

#: Notes each tune by its wave, and lets a test move the page's clock on.
LISTEN = """
Object.assign(window, { heard: [], skipped: 0 });
const [start, now] = [OscillatorNode.prototype.start, performance.now.bind(performance)];
let playing = false;
OscillatorNode.prototype.start = function (when) {
  if (!playing) heard.push(this.type === "sine" ? "converged" : "alarm");
  playing = true;
  queueMicrotask(() => (playing = false));
  start.call(this, when);
};
performance.now = () => now() + skipped;
"""


@pytest.fixture
def feed(two_cells):
    start, events = two_cells
    running = [event for event in events[: len(events) // 3] if not isinstance(event, End)]
    return Posed(watched(start, running)[0])


def hover(page, plot, x, y):
    """Point at a place in a plot, in its own units. This gives that place's pixel."""
    frame, target = until(lambda: frame_of(page, plot)), page.locator(f"[data-plot={plot}]")
    ranges = page.evaluate(
        "async (name) => (({x, y}) => [x, y])((await import('/plots.js')).charts.get(name).plot)",
        plot,
    )
    left = np.interp(x, ranges[0], [frame["left"], frame["right"]])
    top = np.interp(y, ranges[1], [frame["bottom"], frame["top"]])
    target.hover(position={"x": left, "y": top})
    return left, top


def read_out(page):
    expect(page.locator("#tip")).to_be_visible()
    labels, values = (page.locator(f"#tip {tag}").all_inner_texts() for tag in ("dt", "dd"))
    return {label: value.replace("−", "-") for label, value in zip(labels, values, strict=True)}


def test_a_value_is_painted_where_the_axes_say_and_read_out_on_hover(browser, feed):
    cell, other = feed.board.cells.values()
    b, low, high = cell.estimate("rls", "velocity")
    trial = int(cell.history.trials[-1])
    with serving(feed) as access, opened(browser, access.url, size=(1920, 1080)) as page:
        until(lambda: frame_of(page, "tuning"))
        left, top = hover(page, "velocity", trial, b)
        rows = page.locator("#velocity canvas").evaluate(SKY_ROWS, int(left) - 1)
        assert np.mean(rows) == pytest.approx(top, abs=3)
        tip = read_out(page)
        assert tip["trials presented"] == str(trial)
        assert float(tip["RLS"]) == pytest.approx(b, rel=1e-3)
        ends = [float(end) for end in tip["RLS, 95%"].split(" to ")]
        assert ends == pytest.approx([low, high], rel=1e-3)

        recent = feed.board.traces.recent()
        hover(page, "eye_position", -2, 0)
        tip = read_out(page)
        at = np.argmin(abs(recent.time_s - float(tip["time (s)"])))
        assert recent.time_s[at] == pytest.approx(-2, abs=0.01)
        assert float(tip["eye, vertical"]) == pytest.approx(recent.position[at, 1], abs=0.01)
        page.hover("#clock")
        expect(page.locator("#tip")).to_be_hidden()

        page.keyboard.press("o")
        until(lambda: drawn(page, "all_velocity", "chosen")["y"] == [pytest.approx(b)])
        hover(page, "all_velocity", 2, other.estimate("rls", "velocity")[0])
        assert read_out(page)["cell"] == MARKUP
        page.mouse.down()
        expect(page.locator("#verdict .cell")).to_have_text(MARKUP)


def test_traces_that_come_in_pieces_are_the_same_as_whole_ones(browser, two_cells):
    start, events = two_cells
    blocks = iter(joined(events, max_samples=70))
    feed = Posed(watched(start, islice(blocks, 80))[0])
    board, pieces = feed.board, []
    # With its clock stopped, the page never asks for the whole again.
    stopped = "performance.now = () => 0"
    with serving(feed) as access, opened(browser, access.url, script=stopped) as page:
        page.on(
            "websocket", lambda line: line.on("framereceived", lambda text: pieces.append(text))
        )
        page.reload()
        for _ in range(4):
            with feed.lock:
                for event in islice(blocks, 6):
                    board.feed(event)
                whole = scrolling(board, board.cell(""))
            trail = whole["gaze"].layers["trail"]
            until(lambda trail=trail: drawn(page, "gaze", "trail") == trail)
        for plot in "eye_position", "eye_velocity", "spikes":
            for name, layer in whole[plot].layers.items():
                shown = drawn(page, plot, name)
                ours, theirs = (np.array([each["x"], each["y"]], float) for each in (shown, layer))
                in_view = theirs[:, theirs[0] >= -SPAN_S]
                assert ours == pytest.approx(in_view, abs=1e-5, nan_ok=True)
    assert sum('"from_s"' in text for text in pieces) >= 3


def test_sounds_are_off_until_asked_for_and_then_tell_only_of_news(browser, feed):
    board = feed.board

    def judge(name, verdict):
        with feed.lock:
            board.cells[name].progress = structs.replace(
                board.cells[name].progress, verdict=verdict
            )
            board.version += 1

    def alarm(text):
        with feed.lock:
            board.feed(Alarm(board.layout.samples(board.traces.now_s), text))
        expect(page.locator("#log")).to_contain_text(text)

    def heard():
        """Since it was last asked. The clock is then moved past the quiet after a sound."""
        return page.evaluate("(skipped += 6000, heard.splice(0))")

    with serving(feed) as access, opened(browser, access.url, script=LISTEN) as page:
        alarm("unheard")
        assert page.evaluate("heard") == []
        page.keyboard.press("m")
        expect(page.locator("#sound")).to_contain_text("Sound on")
        assert page.evaluate("heard.splice(0)") == ["converged"]  # to set the volume by
        judge("pc1", "converged")
        expect(page.locator("#census")).to_have_text("1 of 2 converged")
        assert page.evaluate("heard.splice(0)") == ["converged"]
        alarm("the coil is off")
        alarm("and so soon after, this is not sounded")
        assert heard() == ["alarm"]
        judge(MARKUP, "converged")  # it is not the chosen one, but it is the last
        expect(page.locator("#census")).to_have_text("2 of 2 converged")
        assert heard() == ["converged"]
        feed.posed = State("stale", "the device sends no samples")
        expect(page.locator("#stale")).to_contain_text("no samples")
        assert until(heard) == ["alarm"]
        page.wait_for_timeout(250)
        assert heard() == []
