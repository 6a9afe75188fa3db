"""SpikeGLX's digital lines, from the words that were sampled along with the signals.

neo counts their edges from 0 and not from `firstSample`, and reads only the first file's low byte.
"""

from typing import Any

import numpy as np

from acq.formats import pulses
from acq.formats.channels import Source

_BITS = 16


def correct(source: Source, reader: Any) -> None:
    lines = [int(name.removeprefix("XD")) for name in reader.header["event_channels"]["name"]]
    words = [each for each in source.analogs if each.name.startswith("XD")]
    for number, word in enumerate(words):
        word.used = True
        rows, levels = pulses.changes(word.raw, lambda piece: piece.astype(np.uint16))
        for line in (each for each in lines if each // _BITS == number):
            bits = np.append(word.raw[:1], levels) >> line % _BITS & 1
            edges = np.diff(bits) != 0
            times = word.clock.times(rows[edges])
            source.times.append(pulses.from_edges(f"XD{line}", times, bits[1:][edges] == 1))
