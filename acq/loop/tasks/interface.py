"""The rig as a task sees it."""

import inspect
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from acq.bus.messages import LiveEstimate
from acq.errors import InputError
from acq.loop.tasks.caller import Caller
from acq.loop.tasks.plan import StatePlan, Stimulus, TaskState, checked
from decoder.condition import Condition
from decoder.settings import LONGEST_WINDOW_MS
from hardware.commands import Ramp

_SHORTEST_TRIAL_S = 0.02


@dataclass(slots=True)
class TaskRig:
    """What each state of a task is given. A state is a function that runs once, as it is entered.

    It does what it has to, names its ways out, and returns. The first way out that is taken
    cancels the others.

    Attributes
    ----------
    parameters : dict
        The table ``[task.parameters]`` of the config.
    random : numpy.random.Generator
        Seeded by the config's ``seed``.
    time_s : float
        Now, on the recording's clock.
    eye : (float, float)
        Where the eye is in the head, as calibrated degrees right and up.
    in_saccade : bool
        Whether it is in a saccade.
    saccade_s : (float, float) or None
        When the latest saccade began and ended.
    trials : int
        How many have been marked in the whole run.
    counts : collections.Counter
        How many of each name have been marked for the current cell.
    estimates : dict of str to LiveEstimate
        The latest for each current cell, by its name. It is empty until there are any, and
        while the decoder is more than five trials behind.

    Examples
    --------
    >>> from flocculus.tasks import Blank, Ramp, Target, rehearse
    >>> def start(rig):
    ...     rig.send(Target(0, 0))
    ...     rig.when(lambda: rig.eye_distance(0, 0) < 2, pursue)
    >>> def pursue(rig):
    ...     rig.send(Ramp(0, 20, 0.3, target=True))
    ...     rig.mark("rightward")
    ...     rig.after(0.3, rest)
    >>> def rest(rig):
    ...     rig.send(Blank())
    ...     rig.reward()
    ...     rig.after(0.5, start)
    >>> rehearse(start, trials=3).trials.presented
    3
    """

    _caller: Caller
    parameters: dict[str, Any]
    random: np.random.Generator
    time_s: float = 0.0
    eye: tuple[float, float] = (math.nan, math.nan)
    in_saccade: bool = False
    saccade_s: tuple[float, float] | None = None
    trials: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    estimates: dict[str, LiveEstimate] = field(default_factory=dict)
    _plan: StatePlan = field(default_factory=StatePlan)
    _durations_s: dict[str, float] = field(default_factory=dict)

    def eye_distance(self, h_deg: float, v_deg: float) -> float:
        """How many degrees the eye is from this point."""
        return math.dist(self.eye, (h_deg, v_deg))

    def send(self, command: Stimulus) -> None:
        """Change the stimulus. A command that the rig cannot or may not play is an error."""
        line = self._caller.line_of(inspect.currentframe())
        self._plan.actions.stimuli.append((checked(command), line))

    def reward(self) -> None:
        """Give one pulse. One that would pass a cap of ``[reward]`` is withheld, with an alarm."""
        self._plan.actions.rewards.append(self._caller.line_of(inspect.currentframe()))

    def mark(self, name: str, duration_s: float | None = None) -> None:
        """A trial begins now. Those of one name are averaged, and must last alike.

        If this state has sent a `Ramp` or a `Play`, the trial is timed by that, and by default
        lasts as long.
        """
        actions = self._plan.actions
        motion = actions.motion
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError("rig.mark needs a name, as text")
        if actions.trial:
            raise InputError("a state can mark only one trial")
        if duration_s is None:
            if motion is None:
                raise InputError("rig.mark needs a duration_s, unless it follows a Ramp or a Play")
            duration_s = motion.duration_s
        duration_s, longest_s = round(float(duration_s), 3), LONGEST_WINDOW_MS / 1000
        if not _SHORTEST_TRIAL_S <= duration_s <= longest_s:
            raise InputError(f"a trial should last from {_SHORTEST_TRIAL_S} to {longest_s:g} s")
        if (before_s := self._durations_s.setdefault(name, duration_s)) != duration_s:
            raise InputError(f"trials named {name!r} last {before_s:g} s, and not {duration_s:g}")
        if isinstance(motion, Ramp):
            heading = motion.direction_deg % 360, motion.speed_deg_s
            actions.trial = Condition(str(name), *heading, duration_s, rise_s=motion.rise_s)
        else:
            actions.trial = Condition(str(name), duration_s=duration_s, waveform=str(name))

    def abort(self, reason: str = "fixation") -> None:
        """Have the fits reject the trial that is under way, and count it under `reason`."""
        self._plan.actions.aborts.append(_text(reason) or "aborted")

    def note(self, text: str) -> None:
        """Put a note into the recording, at this moment."""
        self._plan.actions.notes.append(_text(text))

    def after(self, seconds: float, state: TaskState) -> None:
        """Go to `state` after so long."""
        if not 0 <= seconds < 1e9:
            raise InputError(f"rig.after takes seconds from 0 up, not {seconds}")
        timer = self.time_s + float(seconds), _function(state)
        self._plan.timer = min(self._plan.timer or timer, timer, key=lambda each: each[0])

    def when(self, condition: Callable[[], object], state: TaskState) -> None:
        """Go to `state` once `condition()` is true. It is asked whenever samples come."""
        if not callable(condition):
            raise InputError(
                "rig.when needs a function, as in `lambda: rig.eye_distance(0, 0) < 2`"
            )
        self._plan.conditions.append((condition, _function(state)))

    def on_saccade(self, state: TaskState) -> None:
        """Go to `state` when a saccade ends."""
        self._plan.on_saccade = _function(state)

    def on_edge(self, line: str, state: TaskState, value: int = 1) -> None:
        """Go to `state` when a digital input, such as a lever, changes to `value`.

        A line that the device does not have is an error.
        """
        where = self._caller.line_of(inspect.currentframe())
        self._plan.actions.awaited_lines.append((line, where))
        self._plan.on_edges[line, value] = _function(state)

    def go(self, state: TaskState) -> None:
        """Go to `state` as soon as this one returns."""
        self._plan.next = _function(state)

    def finish(self) -> None:
        """End the run, once any trial that is under way is complete."""
        self._plan.finish = True


def _function(state: TaskState) -> TaskState:
    if not callable(state):
        raise InputError(f"a state is a function, given without calling it; this is {state!r}")
    return state


def _text(value: object) -> str:
    return str(value).encode(errors="replace").decode()
