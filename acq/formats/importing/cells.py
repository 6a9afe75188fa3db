"""Choosing which of a file's trains of spikes become cells."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acq.formats import firing, pulses, quality
from acq.formats.channels import Source, SpikeList, Times
from acq.formats.clock import pieces
from acq.formats.importing import choosing
from acq.formats.importing.listing import named, unclear
from acq.formats.mapping import Mapping
from hardware.layout import Unit


def spikes(source: Source, mapping: Mapping) -> SpikeList | None:
    """Those that were asked for, or else the best of what the format says are spikes."""
    if source.spikes:
        return source.spikes
    complex_ = choosing.asked(source, mapping, "complex")
    asked = choosing.asked(source, mapping, "spikes")
    candidates = asked or [each for each in source.times if each.kind == "spikes" and not each.used]
    if not candidates and any(
        pulses.is_counts(each.raw) for each in named(source.analogs, "spikes")
    ):
        candidates = choosing.times(source, "spikes", "spikes")
    for channel in (each for each in candidates + complex_ if not each.unit):
        firing.refuse_trace(
            np.asarray(channel.values[:10_000], float), f"{source.path}: {channel.name}"
        )
    trains = [train for channel in candidates for train in _by_code(channel)]
    if len(qualities := {each.name: each.quality for each in trains}) < len(trains):
        repeated_name = next(
            name for name in qualities if sum(each.name == name for each in trains) > 1
        )
        raise unclear(source, mapping, f"more than one channel of spikes is called {repeated_name}")
    # Asking for a channel, or a pattern, is not asking for the noise that was sorted out of it.
    named_exactly = asked == trains and "*" not in mapping.sources.get("spikes", "")
    names, notes = quality.choose(qualities, list(qualities) if named_exactly else [])
    simple = [each for each in trains if each.name in names]
    if len(complex_) > len(simple):
        raise unclear(source, mapping, "each channel of complex spikes needs one of simple spikes")
    cells = [_unit(each, names[each.name]) for each in simple]
    cells += [Unit(unit.cell, "complex") for unit in cells[: len(complex_)]]

    def scale(train: Times) -> float:
        return mapping.scale("spikes", "time", train.unit, f"{source.path}: {train.name}")

    def read() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for index, train in enumerate(simple + complex_):
            for piece in pieces(train.values):
                time_s = np.asarray(piece, float) * scale(train)
                yield (time_s := time_s[~np.isnan(time_s)]), np.full(len(time_s), index)

    held = {
        unit.cell: (np.reshape(train.held, (-1, 2)) * scale(train)).tolist()
        for train, unit in zip(simple, cells, strict=False)
        if train.held is not None and unit.kind == "simple"
    }
    return SpikeList(source.path, cells, read(), notes, held) if trains else None


def _unit(train: Times, name: str) -> Unit:
    if train.cell is None:
        return Unit(name)
    return Unit(train.cell.cell + name.removeprefix(train.name), train.cell.kind)


def _by_code(channel: Times) -> Iterator[Times]:
    """Marks that carry codes are of as many units as there are codes."""
    coded = channel.kind != "numbers" and channel.labels is not None
    codes = choosing.labels(channel) if coded else np.empty(0, str)
    if len(present := np.unique(codes).tolist()) < 2:
        yield channel
        return
    for code in present:
        name, values = f"{channel.name}:{code}", channel.values[:][codes == code]
        yield replace(channel, name=name, values=values, quality=quality.of_code(code))
