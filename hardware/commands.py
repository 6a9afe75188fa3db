"""What a device can be told. Each command takes effect as soon as the device can manage."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from msgspec import Struct

from hardware.motion import Light, Motion, Mover, Segment


class _Command(Struct, frozen=True, omit_defaults=True, tag_field="kind", tag=str.lower):
    pass


class Show(_Command, frozen=True):
    """Open the shutter on the stationary pattern."""


class Blank(_Command, frozen=True):
    """Close the shutter, put out any target, stop the stimulus and bring the head to rest."""


class Play(_Command, frozen=True, dict=True):
    """Play segments, one after another, on the device's own clock.

    Each thing moves on from where it is, and all directions are the room's, not the head's. At the
    end all stands still, lit as in the last segment. Times count from the start.
    """

    segments: tuple[Segment, ...]

    @cached_property
    def duration_s(self) -> float:
        return sum(segment.duration_s for segment in self.segments)

    @property
    def uses(self) -> set[Mover]:
        """All that it moves or lights."""
        moved = {motion.moves for segment in self.segments for motion in segment.motions}
        return moved.union(*(segment.lit for segment in self.segments))

    def position(self, mover: Mover, time_s: np.ndarray) -> np.ndarray:
        """Degrees from where it started, as (time, 2)."""
        out = np.zeros((len(time_s), 2))
        for number, in_segment, since_s in self._split_by_segment(time_s):
            out[in_segment] = self._segment_origins(mover)[number]
            if number < len(self.segments):
                out[in_segment] += self.segments[number].position(mover, since_s)
        return out

    def velocity(self, mover: Mover, time_s: np.ndarray) -> np.ndarray:
        """Degrees a second, as (time, 2). A step has none."""
        out = np.zeros((len(time_s), 2))
        for number, in_segment, since_s in self._split_by_segment(time_s):
            if number < len(self.segments):
                out[in_segment] = self.segments[number].velocity(mover, since_s)
        return out

    def lit(self, light: Light, time_s: np.ndarray) -> np.ndarray:
        """Whether it can be seen at each time."""
        out = np.zeros(len(time_s), bool)
        for number, in_segment, _ in self._split_by_segment(time_s) if self.segments else ():
            out[in_segment] = light in self.segments[min(number, len(self.segments) - 1)].lit
        return out

    def seen_velocity(self, time_s: np.ndarray) -> np.ndarray:
        """The spot's while that is lit, and otherwise the pattern's."""
        spot, pattern = self.velocity("spot", time_s), self.velocity("pattern", time_s)
        return np.where(self.lit("spot", time_s)[:, None], spot, pattern)

    def _split_by_segment(self, time_s: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each segment that these times reach: its number, their mask, and their times in it.

        Times after the end get the number `len(segments)`. Segments that these times do not reach
        are skipped for speed, because a driver asks for short pieces while its turntable moves.
        """
        # Rounded, or a sum such as 0.1 + 0.2 would put a segment's first instant before it.
        numbers = self._starts_s.searchsorted(time_s + 5e-10, "right") - 1
        for number in np.unique(numbers[numbers >= 0]).tolist():
            in_segment = numbers == number
            yield (
                number,
                in_segment,
                np.round(time_s[in_segment] - self._starts_s[number], 9).clip(0),
            )

    def _segment_origins(self, mover: Mover) -> np.ndarray:
        """The mover's position at the start of each segment, followed by its final position."""
        if mover not in self._origins_by_mover:
            moves = (each.position(mover, np.array([each.duration_s]))[0] for each in self.segments)
            self._origins_by_mover[mover] = np.cumsum([np.zeros(2), *moves], axis=0)
        return self._origins_by_mover[mover]

    @cached_property
    def _origins_by_mover(self) -> dict[Mover, np.ndarray]:
        return {}

    @cached_property
    def _starts_s(self) -> np.ndarray:
        """The start time of each segment, followed by the end time of the last."""
        return np.cumsum([0.0, *(segment.duration_s for segment in self.segments)])


class Shift(_Command, frozen=True):
    """Hold what is lit this far from where its `Play` has it, until that is replaced or blanked."""

    h_deg: float
    v_deg: float


class Ramp(_Command, frozen=True):
    """Move the pattern, or a small target, at a set speed. 0 is rightward and 90 upward."""

    direction_deg: float
    speed_deg_s: float
    duration_s: float
    target: bool = False
    rise_s: float = 0.0  # the speed is reached linearly over this time

    def play(self) -> Play:
        """The same movement as one segment."""
        light: Light = "spot" if self.target else "pattern"
        knots = (0.0, 0.0), (self.rise_s, self.speed_deg_s)
        motion = Motion(light, self.direction_deg, knots=knots)
        return Play((Segment(self.duration_s, (light,), (motion,)),))


def as_play(command: Play | Ramp) -> Play:
    return command.play() if isinstance(command, Ramp) else command


class Target(_Command, frozen=True):
    """Light a spot to fixate."""

    h_deg: float
    v_deg: float


class Reward(_Command, frozen=True):
    """Open the reward valve. The device closes it again by itself; 0 closes it now."""

    duration_ms: int


Command = Show | Blank | Ramp | Target | Reward | Play | Shift
