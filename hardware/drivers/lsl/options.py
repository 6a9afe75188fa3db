"""The `[device]` table for `driver = "lsl"`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hardware.drivers.wiring import Inputs, NamedInput, Scale, Train
from hardware.layout import Channel
from hardware.options import Options

Scope = Literal["machine", "link", "site"]


class LslNetwork(Options):
    """Where to look for streams."""

    scope: Scope = "machine"
    """LSL's `ResolveScope`. `machine` is this computer alone, `link` is its subnet, and `site` is
    as far as the lab's routers pass multicast."""
    hosts: tuple[Annotated[str, Field(pattern=r"^[\w.-]+$")], ...] = ()
    """Other computers to ask directly, by name or address. These are LSL's `KnownPeers`."""
    session_id: str = Field("default", pattern=r"^[\w.-]+$")
    """LSL's `SessionID`. Only streams that have the same one are seen."""


class StreamChannel(Options):
    stream: str = Field(min_length=1)
    """The stream's name, or its `source_id` if several streams have that name."""
    channel: int | str = 1
    """The channel's label, or its place in the stream, counted from 1."""


class LslSignal(StreamChannel, NamedInput):
    """A continuous signal. Its value is `scale * (sample - zero)`."""

    scale: Scale = 1.0
    """Degrees, or degrees a second, for each of the stream's units. Right and up are positive."""
    zero: float = 0.0
    """The sample that means zero."""
    missing: float | None = None
    """The sample by which the tracker says that it cannot see the eye, if that is not NaN."""

    def as_channel(self) -> Channel:
        return Channel(self.name, self.scale, self.zero, unit=self.unit)


class LslEvents(StreamChannel):
    """Events. In a stream without a regular rate, each sample is an event."""

    value: int | str | None = None
    """Take only the samples that have this value, such as a unit's number or a marker's text."""
    threshold: float | None = None
    """For a stream that has a regular rate: the level that a pulse crosses."""


class LslTrain(LslEvents, Train):
    """A source of spikes: the samples of an irregular stream, or the pulses of a regular one."""


class LslOptions(Inputs):
    channels: tuple[LslSignal, ...] = ()
    """The continuous signals."""
    spikes: tuple[LslTrain, ...] = ()
    lines: dict[str, LslEvents] = Field(default_factory=dict)
    """Markers and digital inputs, by name."""
    late_ms: float = Field(200.0, ge=10, le=5000)
    """How long after its timestamp a spike or a sample of a second stream is still waited for."""
    rates_hz: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    """The true rate of a stream that states a wrong one, by its name. 0 means irregular."""
    irregular_rate_hz: float = Field(500.0, ge=30, le=2000)
    """The rate at which an irregular eye stream is recorded. Give about its mean rate."""
    network: LslNetwork = LslNetwork()
    """Where to look for the streams."""

    @model_validator(mode="after")
    def _rates_are_of_streams_in_use(self) -> Self:
        for name in self.rates_hz.keys() - self.streams:
            raise ValueError(f"rates_hz names the stream {name}, from which nothing is taken")
        return self

    @property
    def streams(self) -> list[str]:
        """Those in use. The first has the eye's position, if any has."""
        signals = sorted(self.channels, key=lambda each: each.name not in ("eye_h", "eye_v"))
        inputs = *signals, *self.spikes, *self.lines.values()
        return list(dict.fromkeys(each.stream for each in inputs))
