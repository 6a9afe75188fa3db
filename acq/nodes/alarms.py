"""Gathering a run's alarms, each once, for the terminal and the log."""

import logging

from acq.bus.messages import Health
from decoder.notices import Notice, in_full
from hardware.events import Alarm

_log = logging.getLogger(__name__)


def alarm_with_code(alarm: Alarm) -> str:
    """Its severity, its text, and the code under which the manual explains it."""
    return in_full(Notice(alarm.code, alarm.severity, alarm.text))


class AlarmLog:
    def __init__(self) -> None:
        self.own: list[str] = []  # the supervisor's, which are not in the recording
        self._unread: list[str] = []
        self._of_rig: tuple[str, ...] = ()
        self._source = ""

    def add(self, text: str, code: str) -> None:
        text = alarm_with_code(Alarm(0, text, code))
        _log.warning(text)
        self.own.append(text)
        self._unread.append(text)

    def update(self, health: Health, source: str) -> None:
        """A new rig process is a new `source`, whose alarms are new even if they read the same."""
        if source != self._source:
            self._source, self._of_rig = source, ()
        before, self._of_rig = self._of_rig, health.alarms
        for alarm in _added(before, health.alarms):
            _log.warning("by sample %d: %s", health.sample, alarm)
            self._unread.append(alarm)

    def take_unread(self) -> list[str]:
        unread, self._unread = self._unread, []
        return unread


def _added(before: tuple[str, ...], now: tuple[str, ...]) -> tuple[str, ...]:
    """What has been appended to a list of which only the latest few are seen."""
    for dropped in range(len(before)):
        kept = before[dropped:]
        if now[: len(kept)] == kept:
            return now[len(kept) :]
    return now
