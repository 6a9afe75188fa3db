"""Finding the reader of a file, among ours and those of installed packages."""

import logging
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from acq.formats.channels import Source
from acq.formats.libraries import reading
from acq.formats.readers.interface import Reader, ReadOptions

_GROUP = "flocculus.readers"
#: A file that none of these recognises is a table, or else is offered to the library neo.
_BUILT_IN = {
    "EyeLink": "acq.formats.readers.eyelink.reader:READER",
    "Maestro": "acq.formats.readers.maestro.reader:READER",
    "Kilosort": "acq.formats.readers.phy:READER",
    "MATLAB": "acq.formats.readers.matlab:READER",
    "NWB": "acq.formats.readers.nwb:READER",
    "XDF": "acq.formats.readers.xdf:READER",
}

_log = logging.getLogger(__name__)


@cache
def readers() -> dict[str, Reader]:
    """By name. Those of installed packages come first, so a lab can read its own kind of .mat."""
    points = {each.name: each for each in entry_points(group=_GROUP) if each.name not in _BUILT_IN}
    found = {name: reader for name in sorted(points) if (reader := _installed(points[name]))}
    return found | {name: EntryPoint(name, at, _GROUP).load() for name, at in _BUILT_IN.items()}


def format_of(path: Path) -> str | None:
    """The name of the first reader that recognises the path."""
    for name, reader in readers().items():
        try:
            if reader.recognises(path):
                return name
        except Exception as error:
            if name in _BUILT_IN:
                raise
            _log.warning("The reader %s failed to look at %s: %r", name, path, error)
    return None


def read_as(name: str, path: Path, options: ReadOptions) -> Source:
    if name in _BUILT_IN:
        return readers()[name].read(path, options)
    with reading(path, f"a {name} file"):
        source = readers()[name].read(path, options)
        if not isinstance(source, Source):
            raise TypeError(f"its reader returned {type(source).__name__}, and not a Source")
        return source


def _installed(point: EntryPoint) -> Reader | None:
    """A broken package must not stop the import of files that it has nothing to do with."""
    try:
        reader = point.load()
        if not isinstance(reader, Reader):
            raise TypeError("it is not a flocculus.readers.Reader")
    except Exception as error:
        _log.warning("The reader %s (%s) cannot be loaded: %s", point.name, point.value, error)
        return None
    return reader
