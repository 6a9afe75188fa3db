"""Naming the paradigm that each second of a recording belongs to, from what moves in it."""

import math

from decoder.signal import head
from decoder.signal.epochs import Epoch
from decoder.terms import HALVES, TERMS

FIXATION, TRACKING, SINES, TRIALS = "fixation", "tracking", "sines", "trials"
VOR, CANCELLATION, EYE_AND_HEAD = "VOR", "VOR cancellation", "eye and head"
SACCADES = "saccades"

_PAUSE_US = 5_000_000  # a paradigm goes on through a stillness of this length


class Paradigms:
    def __init__(self) -> None:
        self._latest, self._latest_us = FIXATION, -math.inf

    def of(self, second: Epoch) -> str:
        """The seconds must come in order."""
        if (name := _what_moves(second)) is not None:
            self._latest, self._latest_us = name, second.onset_us
        return self._latest if second.onset_us - self._latest_us <= _PAUSE_US else FIXATION


def terms_of(paradigm: str, terms: tuple[str, ...]) -> tuple[str, ...]:
    """Those that a paradigm has by itself.

    In the VOR the eye mirrors the head, so B takes in the head's term. In its cancellation the eye
    hardly moves, so H takes in what is left of the eye's velocity.
    """
    if paradigm == CANCELLATION and "head_velocity" in terms:
        return tuple(term for term in terms if not (TERMS[term].order or term in HALVES))
    without_head = tuple(term for term in terms if term != "head_velocity")
    return terms if paradigm == EYE_AND_HEAD else without_head or terms


def _what_moves(second: Epoch) -> str | None:
    if (sweep := second.sweep) is None:
        return None
    if head.turns(sweep):
        if head.is_cancelled(sweep):
            return CANCELLATION
        return EYE_AND_HEAD if head.stimulus_moves(sweep) else VOR
    if second.during == "trials":
        return TRIALS
    if head.eye_moves(sweep):
        return SINES if second.during in ("cycles", "sine trials") else TRACKING
    return None
