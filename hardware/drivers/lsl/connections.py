"""Finding streams, subscribing to them, and finding them again when they come back."""

import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from hardware.device import DeviceError
from hardware.drivers.lsl.library import StreamDescription, load_pylsl
from hardware.drivers.lsl.options import LslNetwork
from hardware.drivers.lsl.streams import Chunk

#: A stream that has not answered for this long is gone. A pulled cable shows in no other way.
FORGET_AFTER_S = 2.0

_CONNECT_S = 3.0
_MOST_PULLED = 1024
_BUFFER_S = 30  # of a regular stream
_BUFFER_HUNDREDS = 3600  # of the samples of an irregular one


class Inlet:
    """A subscription to one stream. LSL's own recovery is off, since it hides that there was a
    break, and a break in a stream of spikes cannot be seen afterwards.
    """

    def __init__(self, pylsl: Any, info: Any) -> None:
        buffer = _BUFFER_S if info.nominal_srate() else _BUFFER_HUNDREDS
        self.uid: str = info.uid()
        self._inlet = pylsl.StreamInlet(info, buffer, recover=False, as_numpy=True)
        self.description = StreamDescription.from_xml(self._inlet.info(_CONNECT_S).as_xml())
        self.correction_s = 0.0
        self.gone_since_s: float | None = None

    def subscribe(self) -> None:
        self.correction_s = self._inlet.time_correction(_CONNECT_S)
        self._inlet.open_stream(_CONNECT_S)

    def discard_samples(self) -> bool:
        """Throw away all that has come. False if the stream has gone."""
        try:
            self.pull()
        except RuntimeError:
            return False
        return True

    def pull(self, wait_s: float = 0.0) -> Chunk | None:
        """All that has come, or None. Raises RuntimeError if the stream has gone."""
        parts = [self._inlet.pull_chunk(wait_s, _MOST_PULLED, min_samples=1)]
        while len(parts[-1][1]) == _MOST_PULLED:
            parts.append(self._inlet.pull_chunk(0.0, _MOST_PULLED))
        if not len(parts[0][1]):
            return None
        with suppress(RuntimeError):  # keep these samples; the next pull raises it again
            self.correction_s = self._inlet.time_correction(0.0)
        values, stamps_s = (np.concatenate(each) for each in zip(*parts, strict=True))
        return Chunk(stamps_s, values, self.correction_s)


class Connections:
    """Whatever may block is done in a thread for each stream, and never in the fast loop."""

    def __init__(self, network: LslNetwork) -> None:
        self._pylsl = load_pylsl(network)
        self._resolver = self._pylsl.ContinuousResolver(forget_after=FORGET_AFTER_S)
        self._began = time.monotonic()
        self._closing = threading.Event()
        self._threads: list[threading.Thread] = []
        #: The latest subscription to each stream.
        self.inlets: dict[str, Inlet] = {}

    def now_s(self) -> float:
        return self._pylsl.local_clock()

    def describe_all(self, discovery_s: float) -> list[StreamDescription]:
        time.sleep(max(0.0, self._began + discovery_s - time.monotonic()))
        descriptions = []
        for info in self._resolver.results():
            with suppress(RuntimeError):  # it has just gone
                descriptions.append(Inlet(self._pylsl, info).description)
        return sorted(descriptions, key=lambda each: (each.name, each.host, each.source_id))

    def connect(self, names: Iterable[str], timeout_s: float) -> None:
        names = list(names)
        for name in names:
            self._threads.append(
                threading.Thread(target=self._keep_subscribed, args=[name], daemon=True)
            )
            self._threads[-1].start()
        deadline = time.monotonic() + timeout_s
        while len(self.inlets) < len(names) and time.monotonic() < deadline:
            time.sleep(0.02)
        for name in names:
            if len(found := self._matching(name)) > 1:
                sources = " and ".join(f"{i.source_id()!r} on {i.hostname()}" for i in found)
                raise DeviceError(
                    f"several streams are named {name}: {sources}; stop all but one, or give "
                    "its source_id as the stream"
                )
            if name not in self.inlets and found:
                raise DeviceError(
                    f"the stream {name} was found, but does not answer; let the ports 16571 to "
                    "16603, both TCP and UDP, through the firewalls of both computers"
                )
            if name not in self.inlets:
                raise DeviceError(
                    f"there is no stream named {name}; start its program, or correct the name. "
                    "For a stream on another computer, set network.scope or network.hosts"
                )

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self.inlets.clear()
        self._resolver = None

    def _matching(self, name: str) -> list[Any]:
        return [
            info for info in self._resolver.results() if name in (info.name(), info.source_id())
        ]

    def _keep_subscribed(self, name: str) -> None:
        """Subscribe whenever the stream is there and has no working subscription."""
        inlet: Inlet | None = None
        unseen_since: float | None = None
        while not self._closing.wait(0.05):
            found = self._matching(name)
            if inlet and inlet.gone_since_s is None:
                if any(info.uid() == inlet.uid for info in found):
                    unseen_since = None
                elif unseen_since is None:  # if this process was stalled, it has not asked lately
                    unseen_since = self.now_s()
                elif self.now_s() - unseen_since > FORGET_AFTER_S / 2:
                    inlet.gone_since_s = unseen_since - FORGET_AFTER_S
                continue
            # The stream that has gone is still listed for a while, and refuses a subscription.
            for info in sorted(found, key=lambda each: bool(inlet and each.uid() == inlet.uid)):
                with suppress(RuntimeError):
                    fresh = Inlet(self._pylsl, info)
                    fresh.subscribe()
                    inlet = self.inlets[name] = fresh
                    unseen_since = None
                    break
