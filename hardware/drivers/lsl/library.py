"""Loading liblsl, which reads its settings once in each process, and describing its streams."""

from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from hardware.device import DeviceError
from hardware.drivers.lsl.options import LslNetwork

_loaded_with: list[LslNetwork] = []


@dataclass(frozen=True)
class StreamDescription:
    """What a stream says of itself. A channel that has no label or unit has an empty one."""

    name: str
    kind: str  # LSL's `type`, such as Gaze or Markers
    rate_hz: float  # 0 for an irregular stream
    is_text: bool
    labels: tuple[str, ...]
    units: tuple[str, ...]
    source_id: str = field(default="", compare=False)
    host: str = field(default="", compare=False)

    @staticmethod
    def from_xml(xml: str) -> "StreamDescription":
        root = ElementTree.fromstring(xml)
        count = int(root.findtext("channel_count", "0"))
        channels = root.findall("desc/channels/channel")

        def of_channels(tag: str) -> tuple[str, ...]:
            found = [channel.findtext(tag, "").strip() for channel in channels]
            return tuple((found + [""] * count)[:count])

        return StreamDescription(
            root.findtext("name", ""),
            root.findtext("type", ""),
            float(root.findtext("nominal_srate", "0")),
            root.findtext("channel_format") == "string",
            of_channels("label"),
            of_channels("unit"),
            root.findtext("source_id", ""),
            root.findtext("hostname", ""),
        )


def settings(network: LslNetwork) -> str:
    """The text of an lsl_api.cfg. It takes the place of any such file on the computer."""
    on_this_computer = network.scope == "machine"
    lines = [
        "[multicast]",
        f"ResolveScope = {network.scope}",
        "MachineAddresses = {127.0.0.1}",
        *(["ListenAddress = 127.0.0.1", "Interfaces = {127.0.0.1}"] if on_this_computer else []),
        "[ports]",
        "IPv6 = disable",
        "[lab]",
        f"KnownPeers = {{{', '.join(network.hosts)}}}",
        f"SessionID = {network.session_id}",
        # Look twice a second, so that a stream that comes back is found soon. Each look holds one
        # of the 32 ports that all LSL programs on the computer share, so it must be short too.
        "[tuning]",
        "MulticastMinRTT = 0.05",
        "UnicastMinRTT = 0.2",
        "ContinuousResolveInterval = 0.25",
        "MulticastMaxRTT = 0.5",
        "UnicastMaxRTT = 0.5",
        "[log]",
        "level = -3",  # only fatal errors: we report the others ourselves
    ]
    return "\n".join(lines) + "\n"


def load_pylsl(network: LslNetwork) -> Any:
    if _loaded_with and _loaded_with != [network]:
        raise DeviceError("LSL has one set of network settings; give both devices the same")
    try:
        import pylsl

        if not _loaded_with:
            pylsl.set_config_content(settings(network))
            _loaded_with.append(network)
    except (ImportError, AttributeError, RuntimeError) as error:
        cause = str(error).partition("\n")[0].replace(";", ",")
        raise DeviceError(
            f'LSL cannot be loaded ({cause}); install it with pip install "flocculus[lsl]"'
        ) from None
    return pylsl
