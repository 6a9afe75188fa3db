"""The few events that a rig needs to resume a stream without reading all of it."""

from acq.bus import codec
from acq.events import Abort, Control, End, Issued, Start, Trial, Withheld
from hardware.commands import Reward
from hardware.events import Gap

_KIND_BYTES = 24  # a frame names its kind within these


class ResumeState:
    """Keeps the header, the end, the latest samples, and each trial, control, reward and gap."""

    def __init__(self) -> None:
        self._kept: list[bytes] = []
        self._samples: list[bytes] = []
        self._last = -1

    def add(self, frame: bytes) -> None:
        if b"samples" in frame[:_KIND_BYTES]:  # nearly all are, and decoding them would be slow
            self._samples = [frame]
            return
        try:
            number, event = codec.decode_event(frame)
        except codec.MalformedError:
            return
        rewards = isinstance(event, Issued) and isinstance(event.command, Reward)
        if number > self._last and (rewards or isinstance(event, _KEPT)):
            self._kept.append(frame)
            self._last = number

    def frames(self) -> list[bytes]:
        return self._kept + self._samples


_KEPT = Start, Trial, Abort, Control, Withheld, Gap, End
