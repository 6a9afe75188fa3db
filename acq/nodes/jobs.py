"""What the supervisor tells a node, and what the node reports. Each is a line of JSON on a pipe."""

from typing import Any

from msgspec import Struct, field

from acq.bus.sockets import LOOPBACK
from acq.config.request import AnalysisRequest
from acq.config.rig import Network
from acq.events import Halt, Issued


class RigLink(Struct, frozen=True):
    """How a node reaches the rig, and is known by it."""

    rig: str
    token: str
    host: str = LOOPBACK  # where the node itself listens
    keys: str | None = None
    stream: str = ""


class RigJob(Struct, frozen=True):
    config: dict[str, Any] | None = None
    source: str = ""  # the file that the config came from or, without a config, the recording
    speed: float | None = None  # times real time; 0 for as fast as possible
    block: int | None = None  # for a replay: the most samples in a message
    calibrate: bool = False  # show the fixation targets instead of the protocol
    resume: str = ""  # the recording that this run carries on
    spare_for: RigLink | None = None  # do nothing until told to take this rig's place
    decoders: int = 1  # for a replay, which has no config to say

    @property
    def network(self) -> Network:
        if self.config is None:
            return Network(decoders=self.decoders)
        return Network.model_validate(self.config.get("network", {}))


class RecorderJob(Struct, frozen=True):
    link: RigLink
    path: str
    resume: bool = False


class DecoderJob(Struct, frozen=True):
    link: RigLink
    share: int = 1
    request: AnalysisRequest = field(default_factory=AnalysisRequest)
    first: int = 0  # after a restart: the trials before this one need no estimates again
    remote: bool = False  # its supervisor is not the run's, so it has to end by itself
    lowered: bool = False  # its priority


class Guarded(Struct, frozen=True, tag=True):
    """The supervisor's heartbeat, to the rig and its spare: whether the spare is ready."""

    ready: bool
    rig_pid: int


class TakeOver(Struct, frozen=True, tag=True):
    """To a spare: the rig is gone. It had reached `sample` at the monotonic time `at_s`."""

    reason: str
    sample: int
    at_s: float
    only_to_end: bool = False  # make the outputs safe and close the recording
    pulses: tuple[tuple[int, Issued], ...] = ()  # each reward that a rig announced, by number
    halt: Halt = ""  # a pause or a stop that still holds


class NoRecorder(Struct, frozen=True, tag=True):
    """To the rig: the recorder has been given up, so there is no use in waiting for it."""


Order = Guarded | TakeOver | NoRecorder


class Alive(Struct, frozen=True, tag=True):
    """A node's heartbeat."""

    turns: int  # of its loop
    timeout_s: float  # the longest that a turn may take
    progress: int = 0  # how far it has got, in units of its own
    progress_at_s: float = 0.0  # and since when, by the monotonic clock
    halt: Halt | None = None  # a rig's, once it is in charge of the run


class Ready(Struct, frozen=True, tag=True):
    """The rig's device is open."""

    link: RigLink
    can_wait: bool
    truth: dict[str, dict[str, float]]
    plays_back: bool = False  # its source is a file, which would begin again if it were reopened

    @property
    def address(self) -> str:
        return self.link.rig


class Accepted(Struct, frozen=True, tag=True):
    """A decoder has found that it can analyse the stream."""


class TookOver(Struct, frozen=True, tag=True):
    """A spare has learned where the run had got to, and is now its rig."""


class Rewarding(Struct, frozen=True, tag=True):
    """The rig is about to give a reward. If it dies now, the next rig still records it."""

    number: int  # in the whole run, from 1
    issued: Issued


class NoRoom(Struct, frozen=True, tag=True):
    """The rig holds data that no disk will take, and must not be killed."""

    message: str


class Ended(Struct, frozen=True, tag=True):
    """The rig's stream is over, and is on the disk unless `failure` says why not."""

    warnings: list[str]
    failure: str | None = None


class Failed(Struct, frozen=True, tag=True):
    """The node cannot do its job, and starting it again would not help."""

    message: str


class Serving(Struct, frozen=True, tag=True):
    """The monitor's page can be opened."""


Report = Alive | Ready | Accepted | TookOver | Rewarding | NoRoom | Ended | Failed | Serving
