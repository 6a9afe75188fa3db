"""A session that also measures the eye's behaviour, which the cells' fits do not depend on."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import chain

from acq.analysis.session import Session
from acq.config.request import AnalysisRequest
from acq.events import End, Start
from decoder.results import Result
from hardware.events import Event, joined


class SessionWithEye(Session):
    """Only its `result` has the behaviour. The estimates after each trial stay small and quick."""

    def __init__(
        self, start: Start, request: AnalysisRequest, share: tuple[int, int] | None = (1, 1)
    ) -> None:
        super().__init__(start, request, share)
        self.eye = self._epoching.follow_eye(start)

    def result(self) -> Result:
        result = super().result()
        self.eye.complete(result, self.left_out_s())
        return result

    def left_out_s(self) -> list[tuple[float, float]]:
        """The spans that were left out on request, and not just for one cell."""
        asked = [each for each in self.faults() if each.kind == "user" and each.cell is None]
        return [(each.start_s, math.inf if each.stop_s is None else each.stop_s) for each in asked]


def decode_with_eye(
    start: Start, events: Iterable[Event], request: AnalysisRequest
) -> SessionWithEye:
    session = SessionWithEye(start, request)
    for event in chain(joined(events), [End("end of file")]):
        deque(session.feed(event), maxlen=0)
    return session
