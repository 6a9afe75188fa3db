"""Following the estimates of a run, given only its rig's address."""

from msgspec import structs

from acq.bus.follower import Follower
from acq.bus.messages import Hello, Status
from acq.bus.sockets import Bus, wait


class Subscription:
    """Finds the run's decoders through the rig, and finds them again if they are restarted."""

    def __init__(self, bus: Bus, address: str) -> None:
        self._bus = bus
        self.rig = Follower(bus, address, listen=False)
        self.decoders: dict[str, Follower] = {}

    @property
    def status(self) -> Status | None:
        return self.rig.status

    @property
    def shares(self) -> int:
        """How many decoders the run has."""
        return self.status.health.decoders if self.status and self.status.health else 1

    def receive(self, timeout_s: float) -> list[tuple[str, bytes]]:
        """New frames of estimates, each with the role of the decoder that sent it."""
        followers = [self.rig, *self.decoders.values()]
        wait([socket for follower in followers for socket in follower.sockets], timeout_s)
        self.rig.receive()
        for role, address in (self.status.nodes if self.status else {}).items():
            known = self.decoders.get(role)
            if role.startswith("decoder") and (known is None or known.address != address):
                if known:
                    known.close()
                hello = Hello(next=known.next if known else 0)
                self.decoders[role] = Follower(self._bus, address, hello)
        frames = [(role, frame) for role, each in self.decoders.items() for frame in each.receive()]
        for follower in self.decoders.values():
            _fall_back_to_result(follower)
        return frames

    def close(self) -> None:
        """Tell the decoders how far this got, so that they need not wait for it."""
        for follower in self.rig, *self.decoders.values():
            follower.send_hello()
            follower.close()


def _fall_back_to_result(follower: Follower) -> None:
    """A restarted decoder may end with fewer estimates than the last one gave.

    That one had seen trials that died with the rig. The result is wanted all the same.
    """
    status = follower.status
    if status is None or status.health is None or status.health.state != "ended":
        return
    has_had_nothing = follower.next == follower.hello.next
    if has_had_nothing and follower.next >= status.next:
        follower.next = status.next - 1
        follower.hello = structs.replace(follower.hello, next=follower.next)
