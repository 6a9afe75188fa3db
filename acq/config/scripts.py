"""From a kind of trial to all that happens in one showing of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from acq.config.segments import Span, TrialTable
from decoder.condition import Condition
from hardware.commands import Play, Ramp, as_play
from hardware.motion import Light, Motion, Segment


@dataclass(frozen=True)
class Fixation:
    """From `start_s` to `stop_s`, gaze must keep within `window_deg` of the spot."""

    start_s: float
    stop_s: float
    window_deg: float


@dataclass(frozen=True)
class Script:
    """Times count from the command."""

    command: Play | Ramp
    stop_s: float  # when the stimulus is blanked
    marks_s: tuple[float, ...] = (0.0,)  # the onsets of the trials that the decoder is told of
    fixations: tuple[Fixation, ...] = ()

    @property
    def play(self) -> Play:
        return as_play(self.command)


@dataclass(frozen=True)
class TrialKind:
    """A condition, and how to show it.

    `script` takes a function that chooses a duration from a span, such as `min` or a random draw.
    """

    condition: Condition
    script: Callable[[Callable[[Span], float]], Script]

    @property
    def name(self) -> str:
        return self.condition.name

    @property
    def trials(self) -> int:
        """The fewest that one showing counts as."""
        return len(self.script(min).marks_s)


def ramp_kind(condition: Condition, light: Light) -> TrialKind:
    """One segment. It goes out as a `Ramp`, which every driver and stimulus program knows."""
    motion = condition.direction_deg or 0.0, condition.speed_deg_s or 0.0, condition.duration_s
    ramp = Ramp(*motion, light == "spot", condition.rise_s)
    script = Script(ramp, condition.shutter_s or condition.duration_s)
    return TrialKind(condition, lambda _: script)


def designed_kind(condition: Condition, light: Light, as_ramp: bool) -> TrialKind:
    """A ramp that is switched on and off. It stays lit, and is fitted, for its whole duration."""
    direction, speed = condition.direction_deg or 0.0, condition.speed_deg_s or 0.0
    rise_s, knots = condition.rise_s, [(0.0, 0.0)]
    for start_ms, stop_ms, sign in condition.pulses:
        start_s, stop_s = start_ms / 1000, stop_ms / 1000
        knots += (start_s, 0.0), (round(start_s + rise_s, 6), sign * speed)
        if stop_s < condition.duration_s:
            knots += (stop_s, sign * speed), (round(stop_s + rise_s, 6), 0.0)
    motion = Motion(light, direction, knots=tuple(knots))
    command: Play | Ramp = Play((Segment(condition.duration_s, (light,), (motion,)),))
    if as_ramp:
        command = Ramp(direction, speed, stop_s, light == "spot", rise_s)
    script = Script(command, condition.duration_s)
    return TrialKind(condition, lambda _: script)


def table_kind(table: TrialTable, name: str, direction_deg: float, speed_deg_s: float) -> TrialKind:
    def script(choose: Callable[[Span], float]) -> Script:
        durations_s = [round(choose(segment.duration_ms)) / 1000 for segment in table.segments]
        return _script(table, durations_s, direction_deg, speed_deg_s)

    return TrialKind(_condition(table, name, script(min)), script)


def _script(
    table: TrialTable, durations_s: list[float], direction_deg: float, speed_deg_s: float
) -> Script:
    starts_s = np.cumsum([0.0, *durations_s]).round(3).tolist()
    segments, fixations = [], []
    for each, start_s, duration_s in zip(table.segments, starts_s, durations_s, strict=False):
        motions = tuple(one.motion(direction_deg, speed_deg_s, duration_s) for one in each.motions)
        segments.append(Segment(duration_s, each.lit, motions, each.stabilised))
        if each.window_deg:
            held_s = start_s + each.grace_ms / 1000, start_s + duration_s
            fixations.append(Fixation(*held_s, each.window_deg))
    first = table.fitted[0]
    cycles = round(1000 * durations_s[first] * (table.frequency_hz or 0)) // 1000
    marks_s = tuple(starts_s[first] + i * table.fitted_s for i in range(max(cycles, 1)))
    return Script(Play(tuple(segments)), starts_s[-1], marks_s, tuple(fixations))


def _condition(table: TrialTable, name: str, script: Script) -> Condition:
    """Its speed is the peak relative to the head. Motion back and forth has no direction."""
    time_s = script.marks_s[0] + np.arange(round(1000 * table.fitted_s)) / 1000
    velocity = script.play.seen_velocity(time_s) - script.play.velocity("head", time_s)
    speeds, (h, v) = np.hypot(*velocity.T), velocity.mean(axis=0)
    one_way = np.hypot(h, v) > speeds.mean() / 2
    return Condition(
        name,
        round(float(np.degrees(np.arctan2(v, h))), 3) % 360 if one_way else None,
        round(float(speeds.max()), 3),
        round(table.fitted_s, 3),
        waveform=table.name,
        frequency_hz=table.frequency_hz,
    )
