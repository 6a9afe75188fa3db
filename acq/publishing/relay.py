"""Following a rig, and passing what happens on to LSL. The rig never waits for this."""

import time
from collections.abc import Callable
from contextlib import closing

from acq.bus import codec
from acq.bus.follower import Follower
from acq.bus.merging import EstimateMerger
from acq.bus.sockets import Bus
from acq.bus.subscription import Subscription
from acq.errors import RunError
from acq.events import Start
from acq.publishing.outlets import RunOutlets
from hardware.drivers.lsl.library import load_pylsl
from hardware.drivers.lsl.options import LslNetwork

_RIG_GONE_S = 30.0
_LAST_SAMPLES_S = 0.5  # liblsl drops what it has not sent when an outlet is closed


def publish(
    address: str,
    keys: str | None,
    network: LslNetwork,
    name: str,
    stopped: Callable[[], bool],
    say: Callable[[str], None],
) -> None:
    """Wait for the run at `address`, and publish it until it is over.

    Trials from before this began are left out, since other software may react to each marker.
    """
    pylsl = load_pylsl(network)
    merger = EstimateMerger()
    outlets: RunOutlets | None = None
    first_new = 0
    with Bus(keys=keys) as bus, closing(Subscription(bus, address)) as decoders:
        rig = Follower(bus, address)
        while not stopped() and not merger.finished(decoders.shares):
            frames = rig.receive(0.02)
            if rig.status is None:
                continue
            if rig.silence_s > _RIG_GONE_S:
                raise RunError(f"the rig at {address} does not answer any more")
            for frame in frames:
                number = codec.number_of(frame)
                if outlets and number >= first_new:  # a new rig process may send some again
                    outlets.publish_event(codec.decode_event(frame)[1])
                    first_new = number + 1
                elif number == 0 and isinstance(start := codec.decode_event(frame)[1], Start):
                    outlets = outlets or RunOutlets(pylsl, name, start)
                    say(f'Publishing the LSL streams "{name} trials" and "{name} estimates".')
                    rig.next = first_new = max(rig.next, rig.status.next)
            if outlets:
                _publish_estimates(decoders, merger, outlets)
    time.sleep(_LAST_SAMPLES_S)


def _publish_estimates(decoders: Subscription, merger: EstimateMerger, outlets: RunOutlets) -> None:
    """Only the latest of each decoder, where several have come at once."""
    for role, frame in dict(decoders.receive(0)).items():
        estimates = codec.decode_estimates(frame)[1]
        merger.add(role, estimates)
        outlets.publish_estimates(estimates)
