"""Sending a control, such as pause or reward, to a rig, and learning whether it acted."""

import time
from contextlib import closing

import zmq
from msgspec import structs

from acq.bus import codec
from acq.bus.messages import Call, Hello, Request, Status
from acq.bus.sockets import Bus, Socket

_REWARD_DEADLINE_S = 1.0  # one that came any later would reward something else
_DEADLINE_S = 5.0
_REPLY_S = _DEADLINE_S + 1  # so that we wait as long as the rig may still act


def send_control(bus: Bus, address: str, stream: str, request: Request) -> bool:
    """True once the rig of that `stream` has acted on it. After False, it never will."""
    with closing(bus.connect(zmq.DEALER, address)) as socket:
        pressed = time.monotonic()
        before = _call_for_status(socket, Hello(next=2**62))
        if before is None or before.stream != stream or _state(before) == "ended":
            return False
        if _state(before) == "replaying" and request.action != "stop":
            return False
        within_s = _REWARD_DEADLINE_S if request.action == "reward" else _DEADLINE_S
        left_s = within_s - (time.monotonic() - pressed)
        after = _call_for_status(socket, structs.replace(request, within_s=left_s))
    if after is None or after.too_late:
        return False
    return request.action == "stop" or _state(after) != "ended"


def _call_for_status(socket: Socket, call: Call) -> Status | None:
    socket.send(codec.encode(call))
    deadline = time.monotonic() + _REPLY_S
    while socket.poll(max(0, round(1000 * (deadline - time.monotonic())))):
        if isinstance(reply := codec.decode_reply(socket.recv_multipart()[0]), Status):
            return reply
    return None


def _state(status: Status) -> str:
    return status.health.state if status.health else ""
