"""Warnings and notes. Programs act on a notice's code and severity, and never on its wording."""

from collections.abc import Iterable
from typing import Literal, Protocol

from msgspec import Struct

Severity = Literal["note", "warning", "alarm"]


class Notice(Struct, frozen=True):
    """One thing that a result has to say besides its numbers.

    Attributes
    ----------
    code : str
        A name that stays the same from release to release. The manual's page on messages says
        what to do about each.
    severity : {"note", "warning", "alarm"}
        A note explains a choice or a limit. A warning means that a number may mislead. An alarm
        means that something is wrong at the rig.
    text : str
        The message. Its wording may change.
    cell : str or None
        In the list of a whole result, the cell that it is about.
    """

    code: str
    severity: Severity
    text: str
    cell: str | None = None


class HasNotices(Protocol):
    notices: list[Notice]
    warnings: list[str]  # the texts of the notices that are more than notes


def note(code: str, text: str) -> Notice:
    return Notice(code, "note", text)


def warning(code: str, text: str) -> Notice:
    return Notice(code, "warning", text)


def alarm(code: str, text: str) -> Notice:
    return Notice(code, "alarm", text)


def add_notices(holder: HasNotices, notices: Iterable[Notice], first: bool = False) -> None:
    """Add them at the end, or with `first` at the start, where the gravest belong."""
    notices = list(notices)
    texts = [each.text for each in notices if each.severity != "note"]
    holder.notices = notices + holder.notices if first else holder.notices + notices
    holder.warnings = texts + holder.warnings if first else holder.warnings + texts


def with_code(notice: Notice) -> str:
    """The text, followed by the code under which the manual explains it, if it has one."""
    return f"{notice.text} [{notice.code}]" if notice.code else notice.text


def in_full(notice: Notice) -> str:
    """As in "Warning: pc1: the cell is silent [cell-silent]"."""
    about = f"{notice.cell}: " if notice.cell else ""
    return f"{notice.severity.capitalize()}: {about}{with_code(notice)}"
