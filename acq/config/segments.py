"""A trial as a protocol gives it: a table of segments."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from acq.config.motions import MotionTable
from decoder.settings import LONGEST_WINDOW_MS
from hardware.motion import Light
from hardware.options import Options

_LONGEST_MS = 60_000
_SHORTEST_FITTED_MS = 20


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= span[0] <= span[1]:
        raise ValueError("should be [shortest, longest], from 0 up")
    return span


#: Each trial draws its own value, uniformly, from between the two.
Span = Annotated[tuple[float, float], AfterValidator(_rising)]


class SegmentTable(Options):
    """A stretch of a trial. Each thing moves on from where the segment before left it."""

    duration_ms: Span
    """A number, or [shortest, longest] to draw it anew for each trial."""
    lit: tuple[Light, ...] = ()
    """What can be seen. With nothing, it is dark."""
    motions: tuple[MotionTable, ...] = ()
    """What moves, and how. All directions are the room's, so a spot that goes with the head needs
    a motion too."""
    window_deg: float | None = Field(None, gt=0)
    """If gaze strays further than this from the spot, the trial is stopped and shown again."""
    grace_ms: int = Field(0, ge=0)
    """The fixation window applies only from this long after the segment starts."""
    stabilised: bool = False
    """What is lit also follows the eye, so that its own motion is the slip on the retina."""
    fitted: bool = False
    """The fit runs from the first segment that says so to the last. If none does, it takes those
    with motions."""

    @field_validator("duration_ms", mode="before")
    @classmethod
    def _fixed(cls, value: object) -> object:
        return (value, value) if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 1 <= self.duration_ms[0] <= self.duration_ms[1] <= _LONGEST_MS:
            raise ValueError(f"duration_ms should be from 1 to {_LONGEST_MS}")
        if self.stabilised and not self.lit:
            raise ValueError("a stabilised segment needs something that is lit")
        if self.window_deg and self.grace_ms >= self.duration_ms[1]:
            raise ValueError("grace_ms leaves no time in which window_deg would hold")
        for motion in self.motions:
            parts = motion.start_ms, motion.width_ms, motion.rise_ms, max(motion.times_ms or [0])
            if sum(part or 0 for part in parts) > self.duration_ms[0]:
                raise ValueError(f"its {motion.kind} takes longer than duration_ms")
        return self


class TrialTable(Options):
    """A kind of trial. It is shown in each of the protocol's directions and, if one of its motions
    has no speed of its own, at each of the protocol's speeds."""

    name: str = Field(min_length=1)
    """Its conditions are named after it."""
    segments: tuple[SegmentTable, ...] = Field(min_length=1)
    """The trial's segments, in order. Everything starts from the centre."""

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        if not _SHORTEST_FITTED_MS <= 1000 * self.fitted_s <= LONGEST_WINDOW_MS:
            raise ValueError(
                f"the fitted segments last {1000 * self.fitted_s:g} ms, which should be from "
                f"{_SHORTEST_FITTED_MS} to {LONGEST_WINDOW_MS}; say which they are with `fitted`"
            )
        return self

    @property
    def needs_speed(self) -> bool:
        return any(motion.needs_speed for each in self.segments for motion in each.motions)

    @property
    def fitted(self) -> range:
        """Which segments the fit takes."""
        named = [i for i, segment in enumerate(self.segments) if segment.fitted]
        moving = [i for i, segment in enumerate(self.segments) if segment.motions]
        chosen = named or moving or range(len(self.segments))
        return range(chosen[0], chosen[-1] + 1)

    @property
    def frequency_hz(self) -> float | None:
        """None unless the fitted part is a cycle or more of one sine. A cycle is then a trial."""
        first, *others = (self.segments[i] for i in self.fitted)
        motions = [motion for motion in first.motions if motion.kind != "step"]
        frequencies = {motion.frequency_hz if motion.kind == "sine" else None for motion in motions}
        frequency_hz = frequencies.pop() if len(frequencies) == 1 and not others else None
        return frequency_hz if round((frequency_hz or 0) * first.duration_ms[0]) >= 1000 else None

    @property
    def fitted_s(self) -> float:
        """One cycle, or else the shortest that the fitted segments can last."""
        if self.frequency_hz:
            return 1 / self.frequency_hz
        return sum(self.segments[i].duration_ms[0] for i in self.fitted) / 1000
