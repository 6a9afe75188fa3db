"""Finding ramps, and their conditions, on the stimulus-velocity channels."""

import math
from collections import deque

import numpy as np

from acq.config.protocol import Listen, ramp_name
from acq.events import Trial
from acq.loop.director import LoopContext
from acq.loop.onsets import filter_delay_us, half_way
from decoder.condition import Condition, usual_figure
from decoder.signal.ring import Ring
from hardware.events import Alarm

_SETTLE_S = 0.03  # a step of the mirror, and the filter's answer to it, are over within this
_LONGEST_S, _RECENT_S = 20.0, 3.0
_PARTS, _PLATEAU_TOLERANCE = 7, 0.015
_SAME_SPEED, _SAME_DIRECTION_DEG, _SAME_DURATION_S = 0.1, 8.0, 0.02


class RampFinder:
    """A ramp is a plateau of stimulus velocity, between two steps. It is known once it is over."""

    def __init__(self, context: LoopContext, listen: Listen) -> None:
        self._layout, self._listen = context.layout, listen
        self._delay_us = filter_delay_us(context.layout)
        self._settle = context.layout.samples(_SETTLE_S)
        self._history = Ring(context.layout.samples(_LONGEST_S + 5), 2, np.float64, np.nan)
        self._began = 0  # the first sample since the last gap
        self._searched = 0  # no step begins before this sample
        self._level = np.full(2, np.nan)
        self._plateau_start: float | None = None  # when the level was reached, if that was seen
        self._plateaus: deque[tuple[float, float]] = deque(maxlen=50)  # the latest plateaus' ends
        self._gradual = False  # whether it was reached from a slower one
        self._known: list[Condition] = []
        self._emit, self._warned = context.emit, set[str]()
        self._full_scale_deg_s = min(  # the fastest that the channels can show
            (
                abs(channel.gain * (limit - channel.zero))
                for channel in context.layout.channels
                for limit in channel.limits or ()
                if channel.name.startswith("stim")
            ),
            default=math.inf,
        )

    def push(self, first: int, velocity: np.ndarray) -> list[Trial]:
        history, trials = self._history, []
        if first != history.stop or np.isnan(self._level).any():
            # Whatever began in a gap has no known onset.
            self._searched, self._level, self._plateau_start = first, velocity[0], None
            self._began = first
        history.write(first, velocity)
        while (start := self._next_step()) is not None and start + self._settle <= history.stop:
            early = max(start - self._settle // 3, self._searched - 1)
            around = history.read(early, start + self._settle)
            level = np.median(around[-self._settle // 2 :], axis=0)
            row = half_way(around, self._level, level)
            self._searched = start + self._settle
            if row is not None and self._differs(level):  # or else it was a glitch
                trials += self._close_plateau(early + row)
                moving = np.hypot(*self._level) > self._listen.threshold_deg_s
                self._gradual = bool(moving and (level - self._level) @ self._level > 0)
                self._level, self._plateau_start = level, early + row
        return trials

    def _warn(self, code: str, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._emit(Alarm(self._searched, text, code, "warning"))

    def _differs(self, velocity: np.ndarray) -> np.ndarray:
        least = max(self._listen.threshold_deg_s, 0.2 * float(np.hypot(*self._level)))
        return ((velocity - self._level) ** 2).sum(axis=-1) > least**2

    def _next_step(self) -> int | None:
        differs = self._differs(self._history.read(self._searched, self._history.stop))
        if differs.any():
            return self._searched + int(differs.argmax())
        self._searched = max(self._searched, self._history.stop - self._settle)
        return None

    def _close_plateau(self, end: float) -> list[Trial]:
        rate_hz, listen = self._layout.rate_hz, self._listen
        since = self._began if self._plateau_start is None else self._plateau_start
        duration_s = (end - since) / rate_hz
        if duration_s < listen.shortest_ms / 1000 - 1 / rate_hz:
            return []
        plateau = self._history.read(math.ceil(max(since, end - _LONGEST_S * rate_hz)), int(end))
        if not _is_plateau(plateau[self._settle // 2 : -self._settle // 4]):
            return []
        self._plateaus.append((since, end))
        first = min(max(self._began, end - _RECENT_S * rate_hz), end - rate_hz)
        steady = sum(max(0, stop - max(start, first)) for start, stop in self._plateaus)
        # A rig that shows ramps is mostly steady, and a noise stimulus only by chance.
        if self._plateau_start is None or duration_s > _LONGEST_S or steady < (end - first) / 3:
            return []
        h, v = np.median(plateau, axis=0)
        speed, direction = math.hypot(h, v), math.degrees(math.atan2(v, h))
        if max(abs(h), abs(v)) >= self._full_scale_deg_s:
            self._warn(
                "stimulus-clipped",
                "a stimulus channel is clipped, so such ramps are not taken for trials",
            )
            return []
        if listen.threshold_deg_s / 2 < speed < 2 * listen.threshold_deg_s:
            self._warn(
                "ramp-too-slow",
                "a ramp is too near listen.threshold_deg_s to be timed well; lower that",
            )
        if listen.speeds_deg_s:
            speed = next((each for each in listen.speeds_deg_s if _near(each, speed)), 0)
        if not speed >= listen.threshold_deg_s:
            return []
        if self._gradual:
            self._warn(
                "ramp-gradual",
                "the stimulus gathers speed gradually, so its onsets are unreliable; "
                "mark trials with [[listen.events]]",
            )
        onset_us = round(self._plateau_start * 1e6 / rate_hz - self._delay_us)
        return [Trial(onset_us, self._condition(speed, direction, duration_s))]

    def _condition(self, speed: float, direction: float, duration_s: float) -> Condition:
        """One that has been seen before, if this is like it, and otherwise a new one."""
        alike = [
            known
            for known in self._known
            if _near(known.speed_deg_s or 0, speed)
            and _angle_between(known.direction_deg or 0, direction) < _SAME_DIRECTION_DEG
        ]
        for known in alike:
            if abs(known.duration_s - duration_s) < _SAME_DURATION_S:
                return known
        if speed not in self._listen.speeds_deg_s:
            speed = usual_figure(speed)
        usual = 5.0 * round(direction / 5)
        direction = (usual if abs(direction - usual) < 1.5 else round(2 * direction) / 2) % 360
        duration_s = round(duration_s, 2)
        name = ramp_name(speed, direction) + (f" for {1000 * duration_s:.0f} ms" if alike else "")
        self._known.append(Condition(name, direction, speed, duration_s))
        return self._known[-1]


def _is_plateau(velocity: np.ndarray) -> bool:
    """Whether velocity is constant. The peak of a sine, or a quiet moment of noise, is not."""
    if len(velocity) < 2 * _PARTS:
        return True
    parts = np.array([np.median(part, axis=0) for part in np.array_split(velocity, _PARTS)])
    level = np.median(parts, axis=0)
    # Third differences ignore smooth change. For white noise, their mean size is about 3.5 SDs.
    noise = np.abs(np.diff(velocity, 3, axis=0)).mean() / 3.5
    standard_error = 1.25 * noise / math.sqrt(len(velocity) / _PARTS)
    deviation = np.sort(np.hypot(*(parts - level).T))[-2]  # the first part may still be settling
    return bool(deviation <= _PLATEAU_TOLERANCE * np.hypot(*level) + 4 * standard_error)


def _angle_between(first_deg: float, second_deg: float) -> float:
    return abs((first_deg - second_deg + 180) % 360 - 180)


def _near(usual: float, speed: float) -> bool:
    return abs(speed - usual) < _SAME_SPEED * usual
