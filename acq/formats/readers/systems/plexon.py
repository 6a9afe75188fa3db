"""Plexon's continuous channels, from neo's index of their blocks.

neo's own reading starts every channel at 0, closes up pauses, and misplaces a slice where blocks
differ in size.
"""

from dataclasses import replace
from typing import Any

from acq.formats.channels import Analog, Source
from acq.formats.clock import stamped
from acq.formats.vectors import check_whole, end_to_end

_CONTINUOUS = 5


def correct(source: Source, reader: Any) -> None:
    numbers = {str(each["name"]): int(each["id"]) for each in reader.header["signal_channels"]}
    indexed = [
        (each, reader._data_blocks[_CONTINUOUS][numbers[each.name]]) for each in source.analogs
    ]
    for _, blocks in indexed:
        check_whole(source.path, (blocks["pos"] + blocks["size"]).max(initial=0))
    source.analogs = [_continuous(reader, each, blocks) for each, blocks in indexed if len(blocks)]


def _continuous(reader: Any, channel: Analog, blocks: Any) -> Analog:
    sizes = blocks["size"] // 2
    clock = stamped(
        channel.clock.rate_hz, blocks["timestamp"] / reader._global_ssampling_rate, sizes
    )

    def block(index: int, first: int, stop: int) -> Any:
        return reader._memmap[blocks["pos"][index] :][2 * first : 2 * stop].view("<i2")

    return replace(channel, unit="mV", raw=end_to_end(sizes, block), timing=lambda: clock)
