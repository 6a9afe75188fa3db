import asyncio
import json
from urllib.error import HTTPError

import msgspec
import numpy as np
import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from acq.bus.messages import Request
from acq.config.request import AnalysisRequest
from acq.errors import InputError
from acq.events import Control, End, Trial, header
from acq.monitor.access import Access
from acq.monitor.feed import Feed, FileFeed, State
from acq.monitor.figures import DESIGNS
from acq.monitor.frames import FrameRequest, frame
from acq.recording.reader import Recording
from decoder.condition import Condition
from hardware.events import Alarm, Samples
from hardware.layout import Channel, Layout, Unit
from tests.acq.monitor.support import post, serving, until, watched
from tests.support import save

REWARD = {"action": "reward"}


class Obliging(Feed):
    def __init__(self):
        super().__init__("test")
        self.requests = []

    def run(self):
        pass

    def state(self):
        return State("waiting")

    def control(self, request):
        self.requests.append(request)
        return True


def refused(url, body, **headers):
    with pytest.raises(HTTPError) as caught:
        post(url, body, **headers)
    with caught.value as error:
        return error.code


def test_only_the_monitors_own_page_can_work_the_controls():
    with serving(feed := Obliging()) as access:
        url, own = access.url + "control", access.url.rstrip("/")
        assert refused(url, REWARD, Origin="http://elsewhere.test") == 403
        assert refused(url, REWARD, Origin="null") == 403
        assert refused(url, REWARD, Origin=f"http://127.0.0.1:{access.port + 1}") == 403
        renamed = f"elsewhere.test:{access.port}"
        assert refused(url, REWARD, Host=renamed, Origin=f"http://{renamed}") == 403
        assert refused(url, REWARD, **{"Content-Type": "text/plain"}) == 415
        assert refused(url, {"action": "explode"}) == 400
        assert refused(url, {"action": "note", "text": "x" * 3000}) == 400
        assert feed.requests == []
        assert post(url, REWARD, Origin=own) == {"sent": True}
    assert feed.requests == [Request("reward")]


def test_a_range_to_leave_out_is_checked_before_it_is_sent(two_cells):
    feed = Obliging()
    feed.board, _ = watched(two_cells[0], [])
    with serving(feed) as access:
        url = access.url + "control"
        for text, why in ("9-3", "must end after"), ("pc9:1-2", "no cell pc9"):
            assert why in post(url, {"action": "exclude", "text": text})["why"]
        assert post(url, {"action": "exclude", "text": "pc1:3-9s"}) == {"sent": True}
    assert feed.requests == [Request("exclude", "pc1:3-9s")]


def test_naming_a_host_makes_the_token_necessary():
    with serving(Obliging(), Access.reserve("127.0.0.1", None)) as access:
        base, query = access.url.split("?")
        for path, body in ("frame", {}), ("control", REWARD):
            assert refused(base + path, body) == 403
            assert refused(f"{base}{path}?token=%C3%A9", body) == 403
            assert post(f"{base}{path}?{query}", body)


def over_a_socket(url, message, **headers):
    """The answer, or the code with which it was refused."""

    async def ask():
        try:
            socket = await websocket_connect(HTTPRequest(f"ws{url[4:]}", headers=headers))
        except HTTPClientError as error:
            return error.code
        await socket.write_message(message)
        answer = await socket.read_message()
        socket.close()
        if answer is None:
            return socket.close_code
        await socket.read_message()  # the server's goodbye
        return json.loads(answer)

    return asyncio.run(ask())


def test_the_socket_of_frames_is_guarded_like_the_rest():
    with serving(Obliging()) as access:
        url, renamed = access.url + "frames", f"elsewhere.test:{access.port}"
        assert over_a_socket(url, "{}") == post(access.url + "frame", {})
        assert over_a_socket(url, "{}", Origin="http://elsewhere.test") == 403
        assert over_a_socket(url, "{}", Host=renamed, Origin=f"http://{renamed}") == 403
        assert over_a_socket(url, '{"cell": 3}') == 1007
    with serving(Obliging(), Access.reserve("127.0.0.1", None)) as access:
        base, query = access.url.split("?")
        assert over_a_socket(base + "frames", "{}") == 403
        assert over_a_socket(f"{base}frames?{query}", "{}")["mode"] == "waiting"


def test_a_port_that_is_taken_is_named():
    access = Access.reserve(None, None)
    assert access.url == f"http://127.0.0.1:{access.port}/"
    with access.listen(), pytest.raises(InputError, match=f":{access.port}: the port is taken"):
        Access.reserve(None, access.port)


def test_a_torn_recording_opens_with_its_warning_and_no_controls(two_cells, tmp_path):
    path = save(tmp_path / "torn.floc", *two_cells)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with serving(FileFeed(Recording(path), AnalysisRequest())) as access:
        url = access.url + "frame"
        until(lambda: post(url, {})["mode"] == "ended")
        first = post(url, {"cell": "no such cell", "condition": "nor this"})
        panels, traces = first["panels"], first["traces"]
        again = post(url, {"panels": panels["stamp"], "traces": traces["stamp"]})
        assert post(access.url + "control", REWARD) == {"sent": False}
    assert (panels["cell"], panels["condition"]) == ("pc1", "160@270")
    assert "truncated" in panels["warnings"][0]
    assert "panels" in again  # the choice has changed
    assert "traces" not in again
    for name, plot in (panels["plots"] | traces["plots"]).items():
        assert plot["layers"]
        assert set(plot["layers"]) <= set(DESIGNS[name].layers)


@pytest.mark.parametrize("rate_hz", [250, 30_000])
@pytest.mark.parametrize("units", [(), (Unit("a", "complex"),), (Unit("a"),)], ids=len)
@pytest.mark.parametrize("eye", [0.0, np.nan])
def test_a_bare_stream_gives_a_frame_at_every_step(rate_hz, units, eye):
    """No spikes, no movement, no protocol, no direction, and perhaps no eye."""
    start = header(Layout(rate_hz, (Channel("eye_h"), Channel("eye_v")), units), {})
    samples = Samples(0, np.full((2 * rate_hz, 2), eye, np.float32))
    alarm = Alarm(rate_hz, "help")
    events = [Trial(500_000, Condition("c")), samples, alarm, Control(rate_hz, "new_cell"), End("")]
    feed = Obliging()
    for count in range(len(events) + 1):
        feed.board, _ = watched(start, events[:count])
        sent = msgspec.json.decode(msgspec.json.encode(frame(feed, FrameRequest(cell="a"))))
        for plot in (sent["traces"]["plots"] | sent["panels"]["plots"]).values():
            assert plot["x"][0] < plot["x"][1]
            assert plot["y"][0] < plot["y"][1]
    assert sent["alarms"] == ["help"]
    assert sent["panels"]["conditions"] == [] or units == (Unit("a"),)
