"""Making ZeroMQ sockets. All use TCP, which every system has. Beyond loopback they need keys."""

import ipaddress
from collections.abc import Container, Iterable
from pathlib import Path
from socket import AF_INET, SOCK_DGRAM, gethostbyname
from socket import socket as plain_socket
from typing import Self

import zmq

from acq.bus.authentication import Authenticator
from acq.bus.keys import Keys, key_pair
from acq.errors import InputError

Socket = zmq.Socket[bytes]

LOOPBACK = "127.0.0.1"
_POLLIN = int(zmq.POLLIN)
_LARGEST_CALL = 1 << 16
_LARGEST_FRAME = 1 << 28
_NEED_KEYS = "beyond this machine, sockets need keys; make them with `flocculus keys`"


class Bus:
    """One process's sockets. Those that listen do so at `host`."""

    def __init__(self, host: str = LOOPBACK, keys: str | Path | None = None) -> None:
        self.host = resolve(host)
        self.keys = None if keys is None else Keys.load(Path(keys))
        if ipaddress.ip_address(self.host).is_unspecified:
            raise InputError(f"{host}: give the one address at which other machines reach this one")
        self._check(self.host)
        self._context = zmq.Context()
        self._open: list[Socket] = []  # so that each is closed here, and none by the collector
        self._authenticator: Authenticator | None = None

    def bind(self, kind: int, port: int = 0, queue: int = 1000) -> Socket:
        socket = self._socket(kind, queue, _LARGEST_CALL)
        if self.keys:
            self._authenticator = self._authenticator or Authenticator(
                self._context, key_pair(self.keys.client)[0]
            )
            socket.curve_publickey, socket.curve_secretkey = key_pair(self.keys.server)
            socket.curve_server = True
        try:
            socket.bind(f"tcp://{self.host}:{port or '*'}")
        except zmq.ZMQError as error:
            socket.close()
            where = f"{self.host}:{port}" if port else self.host
            raise InputError(f"cannot listen on {where}: {error.strerror.lower()}") from None
        return socket

    def connect(self, kind: int, address: str, queue: int = 1000) -> Socket:
        host, port = split(address)
        self._check(host)
        socket = self._socket(kind, queue, _LARGEST_FRAME)
        if self.keys:
            socket.curve_publickey, socket.curve_secretkey = key_pair(self.keys.client)
            socket.curve_serverkey = key_pair(self.keys.server)[0]
        if kind == zmq.SUB:
            socket.subscribe(b"")
        socket.connect(f"tcp://{host}:{port}")
        return socket

    def close(self) -> None:
        for socket in self._open:
            socket.close()
        if self._authenticator:
            self._authenticator.stop()
        self._context.destroy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _check(self, host: str) -> None:
        if not (self.keys or ipaddress.ip_address(host).is_loopback):
            raise InputError(f"{host}: {_NEED_KEYS}")

    def _socket(self, kind: int, queue: int, largest: int) -> Socket:
        socket = self._context.socket(kind)
        socket.linger, socket.hwm, socket.maxmsgsize = 0, queue, largest
        socket.tcp_keepalive = 1
        self._open = [socket, *(each for each in self._open if not each.closed)]
        return socket


def resolve(host: str) -> str:
    try:
        return gethostbyname(host)
    except (OSError, UnicodeError):
        raise InputError(f"{host}: no machine of that name can be found") from None


def split(address: str) -> tuple[str, int]:
    """The IP address and the port."""
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    if not (host and "/" not in host and port.isdecimal() and 0 < int(port) < 65536):
        raise InputError(f"{address!r} is not an address like tcp://127.0.0.1:5600")
    return resolve(host), int(port)


def host_facing(address: str) -> str:
    """This machine's own address on the way to another. Nothing is sent."""
    with plain_socket(AF_INET, SOCK_DGRAM) as probe:
        probe.connect(split(address))
        return probe.getsockname()[0]


def address_of(socket: Socket) -> str:
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def readable(socket: Socket, timeout_s: float = 0.0) -> bool:
    """Several times cheaper than `poll`, which matters once a sample."""
    return bool(zmq.zmq_poll([(socket, _POLLIN)], round(timeout_s * 1000)))


def wait(sockets: Iterable[Socket], timeout_s: float) -> Container[object]:
    """Those that are readable, as soon as any is."""
    ready = zmq.zmq_poll([(socket, _POLLIN) for socket in sockets], round(timeout_s * 1000))
    return dict(ready)
