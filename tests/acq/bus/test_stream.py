from collections import deque

import msgpack
import numpy as np
import pytest
import zmq

from acq.bus import codec
from acq.bus.follower import Follower
from acq.bus.messages import Fetch, Hello
from acq.bus.outlet import CallServer, Outlet
from acq.bus.sockets import Bus
from acq.errors import RunError
from hardware.events import Samples


@pytest.fixture
def bus():
    with Bus() as bus:
        yield bus


def follow(outlet, follower, count, also=lambda: None):
    frames = []
    while len(frames) < count:
        deque(outlet.serve(), maxlen=0)
        also()
        frames += follower.receive(0.002)
    return [codec.number_of(frame) for frame in frames]


def test_the_wire_is_plain_msgpack():
    counts = np.array([[1, -2]], np.int16)
    assert msgpack.unpackb(codec.encode((7, Samples(2**40, counts)))) == [
        7,
        {"kind": "samples", "first": 2**40, "counts": ["<i2", [1, 2], b"\x01\x00\xfe\xff"]},
    ]


@pytest.mark.parametrize(
    "counts",
    [
        ["<i2", [1, 2], bytes(2)],
        ["<i2", [1, 2], bytes(6)],
        ["<i2", [-1, 2], bytes(4)],
        ["<i2", None, bytes(4)],
        ["|O", [1, 1], bytes(8)],
        [["<i2"], [1, 1], bytes(2)],
    ],
)
def test_an_array_that_is_not_what_it_says_is_refused(counts):
    with pytest.raises(codec.MalformedError):
        codec.decode_event(msgpack.packb([0, {"kind": "samples", "first": 0, "counts": counts}]))


def test_a_follower_that_attends_only_to_live_frames_stops_at_a_hole(bus):
    outlet = Outlet(bus)
    follower = Follower(bus, outlet.server.address)
    assert follower.receive_live(0.001) == []
    while not follower.receive_live(0.01):  # until its subscription has reached the outlet
        outlet.publish("")
        follow(outlet, follower, outlet.next - follower.next)
        outlet.publish("")
    first = outlet.next
    outlet.take_over(0, [*outlet.held, codec.encode((first, "dropped"))])
    outlet.publish("early")
    assert follower.receive_live(5) == follower.receive_live(5) == []
    assert follow(outlet, follower, 2) == [first, first + 1]


def test_a_late_and_slow_follower_misses_nothing(bus):
    outlet = Outlet(bus, queue=2)
    outlet.publish("early")
    follower = Follower(bus, outlet.server.address)
    assert follow(outlet, follower, 1) == [0]
    for _ in range(5000):
        outlet.publish(bytes(2000))
    assert follow(outlet, follower, 5000) == list(range(1, 5001))


def test_what_the_source_has_let_go_comes_from_the_recorder(bus):
    outlet, archive = Outlet(bus), CallServer(bus)
    for number in range(100):
        outlet.publish(number)
    recorder = Follower(bus, outlet.server.address, Hello(role="recorder", address=archive.address))
    stored = [codec.encode((n, n)) for n in follow(outlet, recorder, 100)]
    outlet.release(90)

    def serve_archive():
        for caller, call in archive.calls():
            archive.send_batch(caller, stored[call.first : 90])

    late = Follower(bus, outlet.server.address)
    assert follow(outlet, late, 100, serve_archive) == list(range(100))
    assert late.missed == 0


def test_what_nobody_holds_is_counted_as_missed(bus):
    outlet = Outlet(bus)
    for number in range(10):
        outlet.publish(number)
    outlet.release(6)
    follower = Follower(bus, outlet.server.address)
    assert (follow(outlet, follower, 4), follower.missed) == ([6, 7, 8, 9], 6)


def test_a_peer_that_talks_nonsense_harms_nobody(bus):
    outlet = Outlet(bus)
    outlet.publish("first")
    stranger = bus.connect(zmq.DEALER, outlet.server.address)
    for frame in b"", b"\xc1", msgpack.packb({"kind": "hello", "next": "x"}), bytes(1 << 20):
        stranger.send(frame)
    bus.connect(zmq.DEALER, outlet.server.address).send(codec.encode(Fetch(2**64 - 1)))
    assert follow(outlet, Follower(bus, outlet.server.address), 1) == [0]


def test_a_follower_does_not_take_a_new_run_for_its_own(bus):
    with Bus() as first:
        outlet = Outlet(first)
        outlet.publish("old")
        follower = Follower(bus, outlet.server.address, Hello(role="decoder 1"))
        follow(outlet, follower, 1)
    outlet = Outlet(bus, int(outlet.server.address.rpartition(":")[2]))
    with pytest.raises(RunError, match="another has taken its place"):
        follow(outlet, follower, 1)
    assert [hello.role for hello in outlet.followers()] == [""]
