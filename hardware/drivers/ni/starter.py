"""Setting each command's motion going, and reporting one that is late or not as it was asked."""

import math

import numpy as np

from hardware.commands import Command, Play, Ramp, Shift, Target, as_play
from hardware.drivers.ni.axes import LATEST_START_S, Axes
from hardware.drivers.ni.inputs import NiInputs
from hardware.drivers.ni.movers import Movers
from hardware.drivers.timeline import Clock, Timeline


class Starter:
    def __init__(self, axes: Axes, timeline: Timeline, clock: Clock) -> None:
        self._axes, self._timeline, self._clock = axes, timeline, clock
        self._alarms: set[str] = set()
        self._expects_shifts = False

    def start(self, movers: Movers, command: Command, inputs: NiInputs) -> float:
        """Gives the time until the motion begins."""
        match command:
            case Shift() if self._axes.movers - {"head"} and not self._expects_shifts:
                text = "the mirrors obey a shift only in a play with a stabilised segment"
                self._alarm_once(text, "shift-ignored")
            case Shift(h_deg, v_deg):
                if not movers.shift(complex(h_deg, v_deg)):
                    self._timeline.spoil("a stabilised stimulus was cut short by limit_deg")
            case Target(h_deg, v_deg) if "spot" in self._axes.movers:
                if fault := self._axes.fault("spot", np.array([complex(h_deg, v_deg)])):
                    self._alarm_once(
                        f"the target at ({h_deg:g}, {v_deg:g}) deg {fault}", "out-of-reach"
                    )
                return movers.place_spot(complex(h_deg, v_deg))
            case Ramp() | Play():
                play = as_play(command)
                self._expects_shifts = any(segment.stabilised for segment in play.segments)
                if play.uses & self._axes.movers or movers.turning:
                    return self._play(movers, play, _describe(command), inputs)
        return 0.0

    def _play(self, movers: Movers, play: Play, name: str, inputs: NiInputs) -> float:
        asked_at = self._clock()
        wait_s = movers.play(play)
        spent_s = self._clock() - asked_at
        if wait_s == math.inf:
            self._timeline.spoil(f"{name} came while the turntable was still turning")
            return wait_s
        if (late_s := max(spent_s, wait_s)) > LATEST_START_S:
            self._timeline.spoil(f"{name} started {1000 * late_s:.0f} ms late")
        for fault in movers.faults():
            self._alarm_once(f"{name} {fault}", "out-of-reach")
        # The blank is timed by the samples. Holding them back, by as much as the start was late,
        # lets a stimulus be seen for as long as its label says. A stabilised one catches up.
        inputs.hold_back_s = 0.0 if movers.steering else min(late_s, LATEST_START_S)
        return -spent_s if movers.steering else max(0.0, wait_s - spent_s)

    def _alarm_once(self, text: str, code: str) -> None:
        if text not in self._alarms:
            self._alarms.add(text)
            self._timeline.alarm(text, code)


def _describe(command: Ramp | Play) -> str:
    if isinstance(command, Play):
        return "a trial of segments"
    return f"the ramp at {command.speed_deg_s:g} deg/s towards {command.direction_deg:g} deg"
