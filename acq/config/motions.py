"""A motion as a protocol gives it."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hardware.motion import Motion, Mover, Sine
from hardware.options import Options

Frequency = Annotated[float, Field(ge=0.05, le=50)]
Time = Annotated[float, Field(ge=0, le=60_000)]
Velocity = Annotated[float, Field(ge=-1000, le=1000)]
Knots = tuple[tuple[float, float], ...]

#: For each kind, the keys that it needs and those that it may have.
_KEYS: dict[str, tuple[set[str], set[str]]] = {
    "step": (set(), {"size_deg", "crosses_ms", "speed_deg_s"}),
    "velocity": (set(), {"speed_deg_s", "rise_ms"}),
    "acceleration": ({"acceleration_deg_s2"}, {"from_deg_s"}),
    "sine": ({"frequency_hz"}, {"speed_deg_s", "phase_deg"}),
    "sines": ({"frequencies_hz"}, {"speed_deg_s", "phases_deg"}),
    "pulse": ({"width_ms"}, {"speed_deg_s", "start_ms", "rise_ms"}),
    "noise": ({"frequency_hz"}, {"speed_deg_s", "seed"}),
    "table": ({"times_ms", "velocities_deg_s"}, set()),
}


class MotionTable(Options):
    """One motion within a segment. Motions of the same thing add up."""

    moves: Mover
    """What moves."""
    kind: Literal["step", "velocity", "acceleration", "sine", "sines", "pulse", "noise", "table"]
    """The kind of motion. Each key below says which kinds use it."""
    direction_deg: float = 0.0
    """The motion's direction, measured anticlockwise from the condition's direction."""
    speed_deg_s: Annotated[float, Field(gt=0, le=1000)] | None = None
    """The speed of a `velocity` or a `pulse`, the peak speed of a `sine` or of each of the `sines`,
    or the RMS speed of `noise`. Without it, the condition's speed is used."""
    size_deg: Annotated[float, Field(ge=-90, le=90)] | None = None
    """The size of a `step`."""
    crosses_ms: Time | None = None
    """Instead of `size_deg`: the `step` goes back by the distance that the condition's speed covers
    in this time, as in a step-ramp."""
    rise_ms: Time | None = None
    """How long a `velocity` or a `pulse` takes to reach its speed, and a pulse to lose it."""
    acceleration_deg_s2: Annotated[float, Field(ge=-1e5, le=1e5)] | None = None
    """The rate at which an `acceleration` gains speed."""
    from_deg_s: Velocity | None = None
    """The speed at which an `acceleration` begins. The default is 0."""
    frequency_hz: Frequency | None = None
    """The frequency of a `sine`. For `noise`, it is the highest frequency: the noise takes a new
    velocity twice in each period."""
    phase_deg: float | None = None
    """The phase of a `sine`'s velocity. At 0, the motion starts from rest. At 90, it swings to both
    sides of its starting position."""
    frequencies_hz: Annotated[tuple[Frequency, ...], Field(min_length=1, max_length=32)] | None = (
        None
    )
    """The frequencies of the `sines`."""
    phases_deg: tuple[float, ...] | None = None
    """The phases of the `sines`. By default they are all 0."""
    start_ms: Time | None = None
    """When a `pulse` begins, if not with the segment."""
    width_ms: Annotated[Time, Field(gt=0)] | None = None
    """The duration of a `pulse`, measured at half its height."""
    seed: Annotated[int, Field(ge=0)] | None = None
    """The random seed of `noise`, which is 0 by default. Each seed gives one waveform, which ends
    at rest where it began."""
    times_ms: Annotated[tuple[Time, ...], Field(min_length=1)] | None = None
    """The times of a `table`, rising from 0. Give a time twice to make the velocity jump."""
    velocities_deg_s: tuple[Velocity, ...] | None = None
    """One for each time. The velocity runs straight between them, and the last one holds."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        needed, optional = _KEYS[self.kind]
        given = set(self.model_dump(exclude_none=True)) - {"moves", "kind", "direction_deg"}
        if missing := needed - given:
            raise ValueError(f'kind = "{self.kind}" needs {min(missing)}')
        if unexpected := given - needed - optional:
            raise ValueError(f'kind = "{self.kind}" takes no {min(unexpected)}')
        if self.kind == "step" and (self.size_deg is None) == (self.crosses_ms is None):
            raise ValueError("a step needs either size_deg or crosses_ms")
        if self.phases_deg and len(self.phases_deg) != len(self.frequencies_hz or ()):
            raise ValueError("phases_deg needs one phase for each of frequencies_hz")
        if self.width_ms and (self.rise_ms or 0) > self.width_ms:
            raise ValueError("a pulse's rise_ms cannot be longer than its width_ms")
        if times := self.times_ms:
            if len(times) != len(self.velocities_deg_s or ()):
                raise ValueError("velocities_deg_s needs one velocity for each of times_ms")
            if times[0] != 0 or list(times) != sorted(times):
                raise ValueError("times_ms should rise from 0")
        return self

    @property
    def needs_speed(self) -> bool:
        """Whether it takes the condition's."""
        has_one = "speed_deg_s" in _KEYS[self.kind][1] and self.size_deg is None
        return has_one and self.speed_deg_s is None

    def motion(self, direction_deg: float, speed_deg_s: float, duration_s: float) -> Motion:
        """As a device is told of it, in a condition that has this direction and this speed."""
        direction, speed = direction_deg + self.direction_deg, self.speed_deg_s or speed_deg_s
        step = -speed * self.crosses_ms / 1000 if self.crosses_ms else self.size_deg or 0.0
        knots, sines = self._knots(speed, duration_s), self._sines(speed)
        return Motion(self.moves, direction % 360, step, knots, sines)

    def _knots(self, speed: float, duration_s: float) -> Knots:
        rise_s = (self.rise_ms or 0) / 1000
        match self.kind:
            case "velocity":
                return (0.0, 0.0), (rise_s, speed)
            case "acceleration":
                first = self.from_deg_s or 0.0
                last = first + (self.acceleration_deg_s2 or 0) * duration_s
                return (0.0, first), (duration_s, last)
            case "pulse":
                up_s = (self.start_ms or 0) / 1000
                down_s = up_s + (self.width_ms or 0) / 1000
                rising = (0.0, 0.0), (up_s, 0.0), (up_s + rise_s, speed)
                return *rising, (down_s, speed), (down_s + rise_s, 0.0)
            case "noise":
                return _noise(speed, self.frequency_hz or 0, duration_s, self.seed or 0)
        times_s = [time_ms / 1000 for time_ms in self.times_ms or ()]
        return tuple(zip(times_s, self.velocities_deg_s or (), strict=True))

    def _sines(self, peak: float) -> tuple[Sine, ...]:
        if self.kind == "sine":
            return (Sine(peak, self.frequency_hz or 0, self.phase_deg or 0.0),)
        frequencies = self.frequencies_hz or ()
        phases = self.phases_deg or [0.0] * len(frequencies)
        return tuple(Sine(peak, *each) for each in zip(frequencies, phases, strict=True))


def _noise(rms: float, frequency_hz: float, duration_s: float, seed: int) -> Knots:
    spans = max(3, round(2 * frequency_hz * duration_s))
    inner = np.random.default_rng(seed).standard_normal(spans - 1)
    speeds = np.pad(inner - inner.mean(), 1)
    before, after = speeds[:-1], speeds[1:]
    mean_square = np.mean(before**2 + before * after + after**2) / 3  # of the straight lines
    speeds *= rms / np.sqrt(mean_square)
    return tuple(zip(np.linspace(0, duration_s, spans + 1).tolist(), speeds.tolist(), strict=True))
