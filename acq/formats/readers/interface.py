"""What a reader of a file format is, whether it is ours or comes from a lab's own package."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from acq.formats.channels import Source
from acq.formats.mapping import Mapping
from acq.formats.progress import Progress


@dataclass(frozen=True)
class ReadOptions:
    """What the user has said about a file, and what the import lends to its reader.

    Attributes
    ----------
    mapping : object
        The options `--map` and `--unit`. The import applies them, so few readers need them.
    rate_hz : float or None
        The option `--rate`.
    scratch : Path
        A folder with room for temporary files.
    progress : callable
        Call it with the name of the task and the share that is done, from 0 to 1.
    stack : ExitStack
        Enter open files into it. They stay open until the import has ended.
    eye : {"left", "right"} or None
        The option `--eye`.
    """

    mapping: Mapping
    rate_hz: float | None
    scratch: Path
    progress: Progress
    stack: ExitStack
    eye: str | None = None


@dataclass(frozen=True)
class Reader:
    """A file format. Register one under the entry point group `flocculus.readers`.

    Attributes
    ----------
    recognises : callable
        Takes the path of a file or a folder, and says whether it has this format. It is asked
        about every input, so it should look only at the name or at the first bytes.
    read : callable
        Takes that path and the `ReadOptions`, and returns a `Source`.
    """

    recognises: Callable[[Path], bool]
    read: Callable[[Path, ReadOptions], Source]
