"""What a trial's codes meant to happen: its segments, and when its stimulus moved."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

from acq.formats.readers.maestro.records import MaestroHeader
from acq.formats.readers.maestro.targets import VideoTarget

_ON, _OFF, _RECORD, _ACCURACY, _PERTURB, _SPECIAL, _END = 1, 2, 10, 14, 20, 60, 99
_SKIP_ON_SACCADE, _DURATION_BY_CHOICE = 1, 9

#: For a code that sets a velocity: which of window h, v and pattern h, v it is, and its scale.
_VELOCITIES = {
    code: (part, scale)
    for scale, codes in ((10, (3, 4, 39, 40)), (500, (27, 28, 41, 42)))
    for part, code in enumerate(codes)
}
_ACCELERATIONS = 18, 19, 29, 30, 45, 46, 47, 48
#: How many pairs of numbers each code takes up.
_SIZES = {
    **dict.fromkeys((*range(1, 9), 12, 13, 14, 16, 21, *range(32, 37), 38, 60, 61, 63), 2),
    **dict.fromkeys((66, 68, 69, 97, *_VELOCITIES, *_ACCELERATIONS), 2),
    **dict.fromkeys((10, 11, 64, 65, 98, 99), 1),
    **{20: 5, 31: 3, 62: 6, 67: 3},
}

_Code = tuple[int, int, int, int]  # its time in ticks, itself, and its first two numbers


@dataclass
class TargetMotion:
    """The first movement of a target. One that speeds up or is perturbed may have no velocity."""

    start: int
    stop: int
    velocity: tuple[float, float]

    @property
    def direction_deg(self) -> float:
        across, up = self.velocity
        return round(math.degrees(math.atan2(up, across))) % 360 if across or up else math.nan

    @property
    def speed_deg_s(self) -> float:
        """To the precision of the codes, whose two parts are rounded apart."""
        return round(math.hypot(*self.velocity), 1) or math.nan


@dataclass
class TrialPlan:
    """Times are ticks from the start of the trial."""

    segments: list[int] = field(default_factory=list)
    recorded_from: int = 0
    end: int = 0
    motion: TargetMotion | None = None


def read(
    pairs: list[list[int]], header: MaestroHeader, targets: dict[int, VideoTarget]
) -> TrialPlan:
    """Raises ValueError at a code that is not known. It stops where the animal sets the timing."""
    plan, shown = TrialPlan(), set[int]()
    parts: dict[int, list[float]] = defaultdict(lambda: [0.0] * 4)
    moving: tuple[bool, int] | None = None  # whether the target that moves is seen, and its number
    steps = [(time, list(group)) for time, group in groupby(_codes(pairs), lambda each: each[0])]
    plan.end = steps[-1][0] if steps else 0
    for time, group in steps:
        if any(code not in (_ACCURACY, _END) for _, code, _, _ in group):
            plan.segments.append(time)
        accelerated, depends_on_animal = set[int](), False
        for _, code, target, value in group:
            if code in _VELOCITIES:
                parts[target][_VELOCITIES[code][0]] = value / _VELOCITIES[code][1]
            elif code == _PERTURB or (code in _ACCELERATIONS and value):
                accelerated.add(target)
            elif code in (_ON, _OFF):
                (shown.add if code == _ON else shown.discard)(target)
            elif code == _RECORD:
                plan.recorded_from = time
            elif code == _SPECIAL:
                chosen = target == _DURATION_BY_CHOICE and header.chose_first_target
                depends_on_animal = target == _SKIP_ON_SACCADE or chosen
        active = accelerated | {target for target in parts if any(parts[target])}
        # A target that is seen outranks one that is not, such as the chair, that moved before it.
        best = max(((target in shown, -target) for target in active), default=None)
        if best and (moving is None or best[0] > moving[0]):
            moving = best[0], -best[1]
            plan.motion = TargetMotion(
                time, plan.end, _velocity(parts[moving[1]], targets.get(moving[1]))
            )
        elif moving and (first := plan.motion) and any(first.velocity):
            changed = _velocity(parts[moving[1]], targets.get(moving[1])) != first.velocity
            first.stop = min(first.stop, time) if changed else first.stop
        if depends_on_animal:
            break
    return plan


def _velocity(parts: list[float], target: VideoTarget | None) -> tuple[float, float]:
    """Of a target's window; or while that is still, of the pattern in it."""
    if any(parts[:2]):
        return parts[0], parts[1]
    return (target or VideoTarget()).pattern_velocity(parts[2], parts[3])


def _codes(pairs: list[list[int]]) -> Iterator[_Code]:
    at = 0
    while at < len(pairs):
        code, time = pairs[at]
        if code not in _SIZES:
            raise ValueError(f"trial code {code} is not known")
        first, second = pairs[at + 1] if at + 1 < len(pairs) else (0, 0)
        yield time, code, first, second
        if code == _END:
            return
        at += _SIZES[code]
