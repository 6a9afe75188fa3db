"""Whether what the page shows is up to date."""

from collections import deque
from collections.abc import Callable

#: Leaves the page time to show the mark within a second.
STALE_S = 0.75


class Lateness:
    """How long a count is taking to get to where another, which runs ahead of it, has been."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._pending_targets: deque[tuple[int, float]] = (
            deque()
        )  # each target not reached, and since when
        self._since: float | None = None

    def note(self, reached: int, target: int) -> None:
        pending = self._pending_targets
        if not pending or target > pending[-1][0]:
            pending.append((target, self._clock()))
        while pending and pending[0][0] <= reached:
            pending.popleft()
        self._since = pending[0][1] if pending else None

    @property
    def stale(self) -> bool:
        since = self._since
        return since is not None and self._clock() - since > STALE_S
