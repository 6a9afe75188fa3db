"""What a state has asked for. None of it is done until the state's function has returned."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np

from acq.errors import InputError
from decoder.condition import Condition
from hardware.commands import Blank, Play, Ramp, Shift, Show, Target, as_play

Stimulus = Show | Blank | Target | Ramp | Play | Shift
TaskState = Callable[[Any], object]

_LONGEST_S = 600


@dataclass
class Actions:
    """In the order in which they are done."""

    #: The digital inputs that it waits for, each with its line in the task's file.
    awaited_lines: list[tuple[str, int | None]] = field(default_factory=list)
    aborts: list[str] = field(default_factory=list)
    stimuli: list[tuple[Stimulus, int | None]] = field(default_factory=list)  # each with its line
    trial: Condition | None = None
    rewards: list[int | None] = field(default_factory=list)  # their lines
    notes: list[str] = field(default_factory=list)

    @property
    def motion(self) -> Ramp | Play | None:
        motions = [each for each, _ in self.stimuli if isinstance(each, Ramp | Play)]
        return motions[-1] if motions else None


@dataclass
class StatePlan:
    """The ways out of a state, in their order of precedence, and what it has yet to do."""

    finish: bool = False
    next: TaskState | None = None
    conditions: list[tuple[Callable[[], object], TaskState]] = field(default_factory=list)
    on_saccade: TaskState | None = None
    on_edges: dict[tuple[str, int], TaskState] = field(default_factory=dict)
    timer: tuple[float, TaskState] | None = None  # on the rig's clock
    actions: Actions = field(default_factory=Actions)

    @property
    def depends_on_input(self) -> bool:
        return bool(self.conditions or self.on_saccade or self.on_edges)


def checked(command: object) -> Stimulus:
    """With plain, finite numbers. A field of the wrong type would make its record unreadable."""
    if not isinstance(command, Stimulus):
        raise InputError("rig.send takes Show(), Blank(), Target(), Ramp(), Play() or Shift()")
    name = type(command).__name__
    try:
        plain = msgspec.to_builtins(command, enc_hook=_from_numpy)
        typed: Stimulus = msgspec.convert(plain, type(command))
    except (TypeError, msgspec.ValidationError) as error:
        raise InputError(f"this {name} is not right: {error}") from None
    if not _is_finite(plain):
        raise InputError(f"this {name} has a number that is not finite")
    if isinstance(typed, Ramp | Play):
        _check_times(as_play(typed), name)
    return typed


def _check_times(play: Play, name: str) -> None:
    if not (play.segments and all(0 < each.duration_s <= _LONGEST_S for each in play.segments)):
        raise InputError(f"this {name} needs a duration_s of over 0, and up to {_LONGEST_S}")
    for motion in (motion for segment in play.segments for motion in segment.motions):
        times_s = [time_s for time_s, _ in motion.knots]
        if times_s and (times_s[0] != 0 or times_s != sorted(times_s)):
            raise InputError(f"the times within this {name} should rise from 0")
        if any(sine.frequency_hz <= 0 for sine in motion.sines):
            raise InputError("a Sine needs a frequency_hz of over 0")


def _from_numpy(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")


def _is_finite(value: object) -> bool:
    if isinstance(value, dict):
        return _is_finite(list(value.values()))
    if isinstance(value, list | tuple):
        return all(map(_is_finite, value))
    return not isinstance(value, float) or math.isfinite(value)
