"""The log beside a recording, which a user can attach to a bug report."""

import logging
import platform
import queue
import re
from contextlib import suppress
from importlib.metadata import version
from logging.handlers import QueueHandler, QueueListener
from pathlib import Path
from typing import Any

from acq.release import FULL_VERSION

_LIBRARIES = "numpy", "scipy", "numba", "pyzmq", "msgspec", "pyserial"
_SECRET_NAME = re.compile("pass|secret|token|key|credential|auth", re.IGNORECASE)
_SECRET_TEXT = re.compile(r"\b[0-9a-f]{64}\b|(?<=token=)[\w-]+|(?<=://)[^/\s@]+(?=@)")
_HIDDEN = "(hidden)"

_log = logging.getLogger("acq")


class RunLog:
    """Collects from now on, and writes from `begin` on, so a run that cannot start leaves no file.

    A thread does the writing, since the disk may stall.
    """

    def __init__(self, recording: Path) -> None:
        self.path = recording.with_name(f"{recording.name}.log")
        self._records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
        self._collector = QueueHandler(self._records)
        self._writer: QueueListener | None = None
        _log.addHandler(self._collector)
        _log.setLevel(logging.INFO)
        _log.info("Python %s on %s", platform.python_version(), platform.platform())
        libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
        _log.info("flocculus %s, %s", FULL_VERSION, libraries)

    def begin(self) -> None:
        if self._writer is None:
            self._writer = QueueListener(self._records, _Appender(self.path))
            self._writer.start()

    def close(self) -> None:
        _log.removeHandler(self._collector)
        if self._writer:
            self._writer.stop()


class _Appender(logging.Handler):
    """Opens the file for each line, so that it goes on after a full disk, and never complains."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError), self._path.open("a", encoding="utf-8", errors="replace") as file:
            print(_SECRET_TEXT.sub(_HIDDEN, self.format(record)), file=file)


def without_secrets(table: Any) -> Any:
    """A config without its subject, or any value that a driver may keep a secret in."""
    if isinstance(table, list):
        return [without_secrets(each) for each in table]
    if not isinstance(table, dict):
        return table
    return {
        name: _HIDDEN if value and _is_private(name) else without_secrets(value)
        for name, value in table.items()
    }


def _is_private(name: str) -> bool:
    return name == "subject" or bool(_SECRET_NAME.search(name.replace("lowpass", "")))
