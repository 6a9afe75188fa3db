"""The plugin's messages, as from its version 0.3: an envelope, a JSON header and binary data."""

import re
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

TTL = 3


class Header(Struct, tag_field="type", tag=str.lower):
    message_num: int  # shared by all kinds, and from 1 in each acquisition


class DataContent(Struct):
    stream: str
    channel_num: int
    num_samples: Annotated[int, Meta(ge=1)]
    sample_num: int
    sample_rate: Annotated[float, Meta(gt=0)]


class Data(Header):
    """One channel of one block, as float32. A block's events and spikes come before it."""

    content: DataContent


class EventContent(Struct):
    type: int
    sample_num: int
    source_node: int = 0  # the processor whose line it is


class TtlEvent(Header, tag="event"):
    """For a TTL event, the data start with the line, from 0, and its state."""

    content: EventContent


class SpikeContent(Struct):
    electrode: str
    sample_num: int  # of the peak
    sorted_id: int


class Spike(Header):
    spike: SpikeContent


Message = tuple[Data | TtlEvent | Spike, bytes]
_decode = msgspec.json.Decoder(Data | TtlEvent | Spike).decode

UNREADABLE = "a message could not be read"
CUT_SHORT = "a long name has cut its messages short; name streams and electrodes in plain ASCII"


def parse(parts: list[bytes]) -> Message | str:
    """The message, or why there is none."""
    text, data = b"".join(parts[1:2]), b"".join(parts[2:])
    try:
        header = _decode(text if text.isascii() else _without_tail(text))
    except (ValueError, msgspec.DecodeError):
        return CUT_SHORT if text.startswith(b"{") and not text.isascii() else UNREADABLE
    if isinstance(header, Data) and len(data) != 4 * header.content.num_samples:
        return UNREADABLE
    if isinstance(header, TtlEvent) and header.content.type == TTL and len(data) < 2:
        return UNREADABLE
    return header, data


def _without_tail(header: bytes) -> bytes:
    """The plugin sends as many bytes as a header has characters, so UTF-8 text is cut short.

    Nothing that is needed follows a spike's thresholds, or the size of the data.
    """
    header = re.sub(rb'(?s),\s*"threshold"\s*:.*', b"}}", header)
    return re.sub(rb'(?s),\s*"data_size"\s*:.*', b"}", header)
