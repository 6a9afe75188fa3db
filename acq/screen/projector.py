"""The screen's loop: take the rig's commands, show a frame, and report any dropped frames."""

import time
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

from acq.bus.messages import Lapse, ScreenReport
from acq.config.screen import ScreenTable
from acq.screen.refresh import Refresh
from acq.screen.rig_connection import RigConnection
from acq.screen.scenery import Scenery
from hardware.commands import Command, Play, Ramp

if TYPE_CHECKING:
    from acq.screen.canvas import Canvas

_REPEATED_LAPSES, _MOST_STALLS = 4, 200  # in a report, which has to be small
_ASPECT_TOLERANCE = 0.03


class Projector:
    """Only frames that are dropped during a motion count, since no others change what is seen."""

    def __init__(
        self, canvas: "Canvas", refresh: Refresh, rig: RigConnection, say: Callable[[str], None]
    ) -> None:
        self._canvas, self._refresh, self._rig, self._say = canvas, refresh, rig, say
        self._scenery = Scenery()
        self._table: ScreenTable | None = None
        self._problems: dict[str, str] = {}  # by code
        self._checked_pixels: tuple[int, int] | None = None  # its size when those were found
        self._lapses: deque[Lapse] = deque(maxlen=_REPEATED_LAPSES)
        self._sample: int | None = None  # of the motion that is under way
        self._stalls: list[tuple[float, int]] = []  # during it
        self._began_s: float | None = None  # when its first frame was shown
        self.frames = self.dropped = self.missed = 0

    def step(self) -> None:
        """One frame."""
        refresh, scenery = self._refresh, self._scenery
        self._obey(self._rig.commands())
        if self._rig.table is not self._table:
            self._change_run(self._rig.table)
        if self._table and self._canvas.pixels != self._checked_pixels:
            self._check(self._table)
        time_s = self._time_s
        if scenery.play and time_s >= scenery.play.duration_s:
            self._end_motion()
        picture = scenery.picture(time_s, refresh.frame_s)
        dropped = refresh.show(lambda: self._canvas.show(picture))
        if self._sample is not None:
            self._count_frame(time_s, dropped)
        texts, codes = tuple(self._problems.values()), tuple(self._problems)
        self._rig.tell(ScreenReport(texts, tuple(self._lapses), codes, self._canvas.hidden))
        if self._canvas.hidden:  # a hidden window may not wait for the display
            time.sleep(refresh.frame_s)

    @property
    def _time_s(self) -> float:
        """How far into the latest motion the coming frame is."""
        return 0.0 if self._began_s is None else self._refresh.next_s - self._began_s

    def _obey(self, commands: list[Command]) -> None:
        unshown_motions, begins = list(self._rig.motions), False
        for command in commands:
            self._scenery.obey(command, self._time_s)
            if isinstance(command, Ramp | Play):
                self._began_s, begins = None, True
        if begins or self._scenery.play is None:
            self._end_motion()
        if begins and self._scenery.play:
            self._sample = unshown_motions.pop()
        for sample in unshown_motions:
            self.missed += 1
            self._lapses.append(Lapse(sample, missed=True))
            self._say("A motion was not shown, because its command came too late.")

    def _count_frame(self, time_s: float, dropped: int) -> None:
        self.frames += 1
        if self._began_s is None:  # a late first frame only starts the motion, and its flash, later
            self._began_s = self._refresh.shown_s
        elif dropped:
            self.dropped += dropped
            self._stalls.append((time_s, dropped))

    def _end_motion(self) -> None:
        if self._sample is not None and self._stalls:
            frames = sum(count for _, count in self._stalls)
            times_s = tuple(time_s for time_s, _ in self._stalls[:_MOST_STALLS])
            self._lapses.append(Lapse(self._sample, frames, times_s))
            self._say(f"Dropped {frames} frame(s) during a motion; {self.dropped} in all.")
        self._sample, self._stalls = None, []

    def _change_run(self, table: ScreenTable | None) -> None:
        self._table = table
        self._lapses.clear()
        if table is None:
            self._say(f"The run is over. Waiting for another at {self._rig.address}")
            return
        self._canvas.set_up(table)
        self._checked_pixels = None
        self._say(f"Showing the run at {self._rig.address}")

    def _check(self, table: ScreenTable) -> None:
        self._checked_pixels = width, height = self._canvas.pixels
        self._problems = problems = {}
        if not self._refresh.synchronised:
            remedy = "turn on vertical sync in the graphics driver"
            if not self._canvas.can_wait_for_display:
                remedy = "on this system a window cannot, so leave out --window for an experiment"
            problems["screen-not-in-step"] = (
                "the screen cannot keep in step with its display, so motion may tear or stutter "
                f"unnoticed; {remedy}"
            )
        if not self._canvas.fills_display:
            problems["screen-not-to-size"] = (
                "the screen's window does not fill its display, so no size or speed is true; do "
                "not record with --window"
            )
        elif abs(width / height * table.height_cm / table.width_cm - 1) > _ASPECT_TOLERANCE:
            problems["screen-wrong-shape"] = (
                f"the screen's {width} by {height} pixels have not the shape of "
                f"{table.width_cm:g} by {table.height_cm:g} cm; check width_cm and height_cm"
            )
        for problem in problems.values():
            self._say(f"Warning: {problem}")
