"""Telling a trial marker's edges from the bounces of its contact."""

from hardware.events import Edge

_BOUNCE_US = 5000


class Debouncer:
    """A bounce is a line's return to a value that it has just left, at either end of a pulse."""

    def __init__(self) -> None:
        self._values: dict[str, int] = {}
        # Each line's last value but one, and until when it had it.
        self._previous: dict[str, tuple[int, int]] = {}

    def bounces(self, edge: Edge) -> bool:
        value, time_us = self._previous.get(edge.line, (None, 0))
        self._previous[edge.line] = self._values.get(edge.line, 0), edge.time_us
        was_idle = self._values.get(edge.line, 0) == 0
        self._values[edge.line] = edge.value
        returns = edge.value != 0 and edge.value == value
        return was_idle and returns and edge.time_us - time_us < _BOUNCE_US
