"""How a new rig process learns, from the recorder, where the stream has got to."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import zmq

from acq.bus import codec
from acq.bus.messages import Handover, Hello, Recall
from acq.bus.outlet import Outlet
from acq.bus.sockets import Bus, Socket, readable, split, wait
from acq.errors import InputError, RunError
from acq.events import Start, StreamEvent
from acq.nodes.jobs import RigLink

_REBIND_S = 10.0


@dataclass(frozen=True)
class History:
    start: Start
    resume_state: list[StreamEvent]  # as `ResumeState` keeps them


def outlet_in_place_of(link: RigLink, bus: Bus, go_on: Callable[[], bool]) -> Outlet:
    """At the dead rig's address, so that every follower finds it."""
    deadline = time.monotonic() + _REBIND_S
    while True:
        try:
            return Outlet(bus, split(link.rig)[1], token=link.token, stream=link.stream)
        except InputError:  # the system has not yet let go of the port
            if time.monotonic() > deadline or not go_on():
                raise
            time.sleep(0.05)


def inherit(outlet: Outlet, bus: Bus, token: str, go_on: Callable[[], bool]) -> History:
    """Make the outlet carry on where the recorder is, holding all that is not yet on the disk.

    No call is answered until then, because the stream's position is not yet known.
    """
    recorder: Socket | None = None
    address = ""
    while not (recorder and readable(recorder)):
        if not go_on():
            raise RunError("the recorder did not say where the run had got to")
        wait([outlet.server.socket, *([recorder] if recorder else [])], 0.02)
        for caller, call in outlet.server.calls():
            hello = outlet.register(caller, call) if isinstance(call, Hello) else Hello()
            if hello.role == "recorder" and hello.address != address:
                address, recorder = hello.address, bus.connect(zmq.DEALER, hello.address)
                recorder.send(codec.encode(Recall(token)))
    head, *frames = recorder.recv_multipart()
    recorder.close()
    handover = codec.decode_reply(head)
    assert isinstance(handover, Handover)
    events = [codec.decode_event(frame)[1] for frame in frames[: handover.resume_state]]
    if not (events and isinstance(events[0], Start)):
        raise RunError("the rig process died before the run began")
    outlet.take_over(handover.stored, frames[handover.resume_state :])
    return History(events[0], events[1:])
