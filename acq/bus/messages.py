"""The calls that cross a socket beside the stream of events. See docs/reference/formats.md."""

from msgspec import Struct, field

from acq.events import Action
from decoder.results import Estimate, Verdict
from hardware.events import Alarm


class _Call(Struct, frozen=True, tag_field="kind", tag=str.lower):
    """A request to the source of a stream, or its reply. Calls are not numbered or recorded."""


class LiveEstimate(Struct, frozen=True):
    """What is known so far of one cell, from its RLS fit. Whatever cannot be had is None.

    Attributes
    ----------
    verdict : {"collecting", "converged", "does_not_fit", "unreliable"}
        As in `Progress`.
    precision : float or None
        The 95% half-width of B, over B.
    preferred_deg : float or None
        Of the directions that have been shown, the nearest to its preferred one.
    lag_ms : float or None
        By how much its firing leads the movement.
    coefficients : dict of str to Estimate
        One for each of the model's terms, and ``"bias"``.

    Examples
    --------
    >>> from flocculus.tasks import Ramp, rehearse
    >>> def start(rig):
    ...     cell = rig.estimates.get("pc1")
    ...     if cell and cell.precision and cell.precision < 0.5:
    ...         print(list(cell.coefficients))
    ...         rig.finish()
    ...     else:
    ...         rig.send(Ramp(270, 80, 0.25))
    ...         rig.mark("down")
    ...         rig.after(1, start)
    >>> result = rehearse(start, trials=100)
    ['acceleration', 'velocity', 'position', 'bias']
    """

    verdict: Verdict
    precision: float | None
    preferred_deg: float | None
    lag_ms: float | None
    coefficients: dict[str, Estimate]


class Advice(Struct, frozen=True):
    """What a decoder's estimates say about the trials to come."""

    cell: int  # how many times "new cell" had been given
    trials: int  # how many it has seen
    done: bool  # more trials would not change its cells' verdicts
    preferred_deg: float | None
    gains: dict[str, float]  # for each condition, how much one more trial would teach
    failure: str = ""  # when it is done, why a cell has not converged
    estimates: dict[str, LiveEstimate] = {}  # by cell, for a user's task


class Lapse(Struct, frozen=True):
    """What a screen failed to show of the motion whose command was issued at `sample`."""

    sample: int
    frames: int = 0  # dropped
    times_s: tuple[float, ...] = ()  # of each stall, from the motion's start
    missed: bool = False  # none of it was shown


class ScreenReport(Struct, frozen=True):
    """A screen is ready for commands. It repeats its latest lapses, in case a report is lost."""

    troubles: tuple[str, ...] = ()
    lapses: tuple[Lapse, ...] = ()
    codes: tuple[str, ...] = ()  # one for each of `troubles`
    hidden: bool = False  # its window is minimised or covered, so the animal cannot see it


class Hello(_Call, frozen=True):
    """A follower's handshake, repeated as its heartbeat. The reply is a `Status`."""

    next: int = 0  # the number of the message that it wants next
    role: str = ""  # a node's name; other followers have none
    address: str = ""  # where that node can be reached
    token: str = ""  # proves that it is one of the run's nodes
    stream: str = ""  # that of the last `Status`, if it has had one
    stored: int = 0  # the recorder's: every message before this one is on disk
    disk_free: int | None = None  # the recorder's, in bytes
    trouble: str = ""  # what keeps the node from its work
    sample: int = 0  # a decoder's: it has dealt with all before this one
    advice: Advice | None = None
    sent_s: float = 0.0  # by the follower's own clock; the reply gives it back
    alarms: tuple[Alarm, ...] = ()  # a decoder's latest, for the rig to record
    screen: ScreenReport | None = None


class Fetch(_Call, frozen=True):
    """Asks for stored messages from number `first`. The reply is a `Batch`."""

    first: int


class Batch(_Call, frozen=True):
    """Consecutive messages follow in further frames. If they start late, the rest are gone."""

    source: str = ""  # as in `Status`


class Recall(_Call, frozen=True):
    """A rig that takes another's place asks the recorder for a `Handover`."""

    token: str


class Handover(_Call, frozen=True):
    """Further frames follow: so many `resume_state`, then every message from number `stored` on."""

    resume_state: int
    stored: int


class Request(_Call, frozen=True):
    """Asks the rig to act. The reply is a `Status`, and the act is recorded as a `Control`."""

    action: Action
    text: str = ""
    within_s: float | None = None  # of this caller's last `Hello`; any later, it is not acted on


class RewardTotals(Struct, frozen=True):
    """The rewards that the animal was given.

    Attributes
    ----------
    count : int
        How many pulses were sent to the valve.
    open_ms : float
        For how long the valve was open in all.
    volume_ml : float or None
        How much fluid that was. It is None unless the valve was calibrated for every pulse.
    withheld : int
        How many more were asked for, and not given.
    """

    count: int = 0
    open_ms: float = 0.0
    volume_ml: float | None = None
    withheld: int = 0

    @property
    def amount(self) -> str:
        """The total, as a volume if that is known."""
        if self.volume_ml is None:
            return f"{self.open_ms / 1000:.2f} s"
        return f"{self.volume_ml:.4g} ml"

    def __str__(self) -> str:
        text = f"{self.count}, with the valve open for {self.open_ms / 1000:.3f} s"
        text += "" if self.volume_ml is None else f" ({self.amount})"
        return text + (f"; {self.withheld} more withheld" if self.withheld else "")


class Health(Struct, frozen=True):
    """How the rig is doing."""

    sample: int = 0  # the number of the next sample
    state: str = "starting"
    gaps: int = 0
    backlog_bytes: int = 0  # not yet on disk
    disk_free: int | None = None
    latency_ms: float | None = None  # the longest recent time from a read to its commands
    alarms: tuple[str, ...] = ()  # the latest few
    decoders: int = 1  # among which the cells are shared
    rewards: RewardTotals | None = None  # so far in the whole run


class Status(_Call, frozen=True):
    """Where a stream has got to."""

    port: int  # of its PUB socket
    oldest: int  # the oldest message that the source still holds
    next: int
    nodes: dict[str, str] = field(default_factory=dict)  # addresses, by role
    health: Health | None = None
    stream: str = ""  # tells this stream from an earlier one at the same address
    source: str = ""  # tells the process that sends it from one that sent it before
    asked_s: float = 0.0  # the `sent_s` of the `Hello` that this answers
    too_late: bool = False  # the `Request` that this answers was not acted on


Call = Hello | Fetch | Request | Recall
Reply = Status | Batch | Handover
