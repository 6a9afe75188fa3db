"""Admitting only the client that has our key. CURVE alone admits any that knows the server's."""

import threading

import zmq
from zmq.utils import z85

_ZAP_ADDRESS = "inproc://zeromq.zap.01"


class Authenticator:
    """Answers ZeroMQ's authentication protocol (ZAP) for every socket of a context.

    pyzmq's own runs on asyncio, whose default loop on Windows cannot wait for a socket.
    """

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], allowed: bytes) -> None:
        self._allowed = [b"CURVE", z85.decode(allowed)]
        self._requests = context.socket(zmq.REP)
        self._requests.bind(_ZAP_ADDRESS)  # before any socket listens, or all would be admitted
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._requests.close(linger=0)

    def _serve(self) -> None:
        while not self._stopping.is_set():
            if self._requests.poll(50):
                version, number, _domain, _address, _id, *credentials = (
                    self._requests.recv_multipart()
                )
                status = b"200" if credentials == self._allowed else b"400"
                self._requests.send_multipart([version, number, status, b"", b"", b""])
