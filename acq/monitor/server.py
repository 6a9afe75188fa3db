"""The page's web server.

A page asks for one frame at a time, and only when it has drawn the last. So a slow or frozen
browser queues nothing, and a page carries on by itself with a monitor that is started again.
"""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from tornado import httpserver, web, websocket

from acq.bus.messages import Request
from acq.errors import InputError
from acq.monitor.access import Access
from acq.monitor.feed import Feed
from acq.monitor.figures import DESIGNS
from acq.monitor.frames import FrameRequest, frame
from decoder.sentences import CHECKS, MEANINGS

Body = TypeVar("Body")

_STATIC = Path(__file__).parent / "static"
_LONGEST_NOTE, _LONGEST_BODY = 2000, 1 << 16
_NOT_UNDERSTOOD = 1007  # a WebSocket's closing code
_WATCHING_S = 2.0  # a page that asked this recently is taken to be open
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "frame-ancestors 'none'"
)


class Server:
    """Listens from the moment that it is made, and answers while `serve` runs.

    If it is not `lasting`, pages are told to stop asking once they have the end of the run.
    """

    def __init__(self, feed: Feed, access: Access, lasting: bool = True) -> None:
        self.feed, self.access, self.lasting = feed, access, lasting
        self._socket = access.listen()
        self._socket.setblocking(False)
        self.asked = -math.inf  # when a page last asked for something
        self.answering = 0
        self.sockets: set[_Frames] = set()
        self.seen = False  # some page has had a frame
        self.controlling = asyncio.Lock()  # so that a pause and a resume keep their order

    @property
    def watched(self) -> bool:
        return self.answering > 0 or time.monotonic() - self.asked < _WATCHING_S

    async def answer(self, ask: FrameRequest) -> bytes:
        await asyncio.sleep(min(max(ask.wait_ms, 0), 1000) / 1000)
        if ask.hurried and not self.feed.lock.locked():  # quicker done than handed to a thread
            answer = frame(self.feed, ask)
        else:
            answer = await asyncio.to_thread(frame, self.feed, ask)
        answer["closing"] = answer["mode"] == "ended" and not self.lasting
        self.seen = True
        return msgspec.json.encode(answer)

    def serve(self, done: Callable[[], bool]) -> None:
        logging.getLogger("tornado.access").disabled = True
        logging.getLogger("tornado.general").setLevel(logging.ERROR)
        self.feed.start()
        try:
            asyncio.run(self._serve(done))
        finally:
            self.feed.close()

    async def _serve(self, done: Callable[[], bool]) -> None:
        given = {"server": self}
        routes: list[Any] = [
            ("/", _Page, given),
            ("/frame", _Frame, given),
            ("/frames", _Frames, given),
            ("/control", _Control, given),
            ("/figures", _Figures, given),
            (r"/(\w+\.(?:js|css))", _File, {"path": str(_STATIC)}),
        ]
        application = web.Application(routes, websocket_max_message_size=_LONGEST_BODY)
        http = httpserver.HTTPServer(application, max_body_size=_LONGEST_BODY)
        http.add_socket(self._socket)
        try:
            while not done():
                await asyncio.sleep(0.05)
        finally:
            http.stop()
            for each in list(self.sockets):
                each.hang_up()
            await http.close_all_connections()
            await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})


class _File(web.StaticFileHandler):
    def get_content_type(self) -> str:
        """Windows' registry often has the wrong one, and browsers then refuse a script."""
        return "text/css" if self.path.endswith(".css") else "text/javascript"

    def set_extra_headers(self, path: str) -> None:
        self.set_header("Cache-Control", "no-cache")


class _Guarded(web.RequestHandler):
    def initialize(self, server: Server) -> None:
        self.server = server
        server.answering += 1

    def set_default_headers(self) -> None:
        self.set_header("Content-Security-Policy", _POLICY)
        self.set_header("Content-Type", "application/json")
        self.set_header("Cache-Control", "no-store")
        self.set_header("X-Content-Type-Options", "nosniff")

    def prepare(self) -> Awaitable[None] | None:
        origin, token = self.request.headers.get("Origin"), self.get_query_argument("token", "")
        if not self.server.access.admits(self.request.host, origin, token or ""):
            self.refuse(403, "Open the address that flocculus printed, with its token if any.")
        return None

    def on_finish(self) -> None:
        self.server.answering -= 1
        self.server.asked = time.monotonic()

    def refuse(self, status: int, why: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        raise web.Finish(why)

    def body(self, kind: type[Body]) -> Body:
        # No form can send this type, and no other site's script without asking first.
        if self.request.headers.get("Content-Type") != "application/json":
            self.refuse(415, "The body must be application/json.")
        try:
            return msgspec.json.decode(self.request.body, type=kind)
        except (msgspec.DecodeError, ValueError) as error:
            self.refuse(400, str(error))
            raise


class _Page(_Guarded):
    def get(self) -> None:
        self.set_header("Content-Type", "text/html; charset=utf-8")
        self.write((_STATIC / "index.html").read_bytes())


class _Figures(_Guarded):
    def get(self) -> None:
        page = {"designs": DESIGNS, "meanings": MEANINGS, "checks": CHECKS}
        self.write(msgspec.json.encode(page))


class _Frame(_Guarded):
    async def post(self) -> None:
        self.write(await self.server.answer(self.body(FrameRequest)))


class _Frames(_Guarded, websocket.WebSocketHandler):
    """The same asks and frames over a WebSocket, which costs a fraction of a request for each."""

    def open(self, *args: str, **kwargs: str) -> None:
        self.set_nodelay(True)
        self.server.sockets.add(self)

    async def on_message(self, message: str | bytes) -> None:
        try:
            ask = msgspec.json.decode(message, type=FrameRequest)
        except (msgspec.DecodeError, ValueError):
            self.close(_NOT_UNDERSTOOD, "That is not an ask for a frame.")
            return
        self.server.answering += 1
        try:
            await self.write_message(await self.server.answer(ask))
        except websocket.WebSocketClosedError:
            return  # the page has been closed
        finally:
            self.on_finish()

    def on_close(self) -> None:
        self.server.sockets.discard(self)

    def hang_up(self) -> None:
        """At once, since a frozen page would not answer a goodbye."""
        if self.ws_connection and self.ws_connection.stream:
            self.ws_connection.stream.close()


class _Control(_Guarded):
    async def post(self) -> None:
        request = self.body(Request)
        if len(request.text) > _LONGEST_NOTE:
            self.refuse(400, f"A note has at most {_LONGEST_NOTE} characters.")
        if request.action == "exclude" and (board := self.server.feed.board):
            try:
                board.session.exclusions.check(request.text)
            except InputError as error:
                self.write(msgspec.json.encode({"sent": False, "why": str(error)}))
                return
        async with self.server.controlling:
            sent = await asyncio.to_thread(self.server.feed.control, request)
        self.write(msgspec.json.encode({"sent": sent}))
