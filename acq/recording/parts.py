"""Finding the runs in some files. A file may hold several, and a run may lie in several files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from acq.bus import codec
from acq.errors import InputError
from acq.events import Start, StreamEvent
from acq.recording import log


@dataclass(frozen=True)
class Damage:
    """The start of a stretch of bytes that is not a record, and its whole length."""

    data: bytes
    size: int


Record = tuple[int, StreamEvent] | Damage

_DAMAGE_BYTES = 1 << 20


class Part:
    """What was once a whole file: from a signature to the next one, or to the end."""

    def __init__(self, path: Path, offset: int, stop: int | None) -> None:
        self.path, self.offset, self._stop = path, offset, stop
        self.read_bytes = 0
        where = f"{path}, from byte {offset}" if offset else path
        records = (each for each in self.records() if not isinstance(each, Damage))
        if (first := next(records, None)) is None:
            raise InputError(f"{where}: the recording is truncated or damaged within its header")
        if not isinstance(first[1], Start):
            raise InputError(f"{where}: both copies of the recording's header are damaged")
        self.start: Start = first[1]
        if not 25 <= self.start.layout.rate_hz <= 1e6:
            raise InputError(f"{where}: the header's sample rate is not a possible one")
        self.first_number = next((number for number, _ in records if number), 0)

    @property
    def size(self) -> int:
        return (self._stop or self.path.stat().st_size) - self.offset

    def records(self) -> Iterator[Record]:
        with self.path.open("rb") as file:
            file.seek(self.offset)
            log.check_preamble(file, self.path)
            damaged_from = None
            for offset, payload in log.scan(file, file.tell(), self._stop):
                self.read_bytes = offset - self.offset
                if payload is None:
                    damaged_from = offset
                    continue
                if damaged_from is not None:
                    yield self._damage(damaged_from, offset)
                    damaged_from = None
                try:
                    yield codec.decode_event(payload)
                except codec.MalformedError:
                    yield Damage(payload, log.HEAD_BYTES + len(payload))
            if damaged_from is not None:
                yield Damage(b"", 0)

    def _damage(self, offset: int, stop: int) -> Damage:
        with self.path.open("rb") as file:
            file.seek(offset)
            return Damage(file.read(min(stop - offset, _DAMAGE_BYTES)), stop - offset)


def runs_in(paths: Sequence[Path]) -> list[list[Part]]:
    """The parts of each run, in order. Parts with the same header are of the same run."""
    runs: dict[bytes, list[Part]] = {}
    for path in paths:
        with path.open("rb") as file:
            log.check_preamble(file, path)
            offsets = log.beginnings(file)
        for offset, stop in zip(offsets, [*offsets[1:], None], strict=True):
            part = Part(path, offset, stop)
            runs.setdefault(codec.encode(part.start), []).append(part)
    return [sorted(parts, key=lambda part: part.first_number) for parts in runs.values()]
