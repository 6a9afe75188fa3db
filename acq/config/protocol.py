"""The tables of a config that steer the loop."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from acq.config.scripts import TrialKind, designed_kind, ramp_kind, table_kind
from acq.config.segments import Span, TrialTable
from decoder.condition import Condition
from decoder.settings import TermName
from decoder.signal import waveforms
from hardware.motion import Light
from hardware.options import Options

Speed = Annotated[float, Field(gt=0, le=1000)]
Milliseconds = Annotated[int, Field(ge=0, le=10_000)]


def ramp_name(speed_deg_s: float, direction_deg: float) -> str:
    return f"{speed_deg_s:g}@{direction_deg % 360:g}"


class Survey(Options):
    """Ramps in every direction, to find a new cell's preferred one."""

    directions: int = Field(8, ge=2, le=36)
    """The number of directions, which are evenly spaced."""
    speed_deg_s: Speed = 80
    """The speed of every ramp."""
    repeats: int = Field(4, ge=1)
    """The number of trials in each direction."""


class Protocol(Options):
    """Every combination of trial, direction and speed is a condition. Without any `trial` there is
    one, a ramp, which is also shown at each shutter time and each rise time."""

    start: Literal["saccade", "fixation", "continuous"] = "saccade"
    """What starts a trial: a saccade to the centre, or fixation of a spot. With `continuous`,
    trials start without waiting for the eye."""
    survey: Survey | None = None
    """First find the first cell's preferred direction. These trials get local fits only."""
    trial: tuple[TrialTable, ...] = ()
    """Kinds of trial that are made of segments, in place of the ramp."""
    directions_deg: tuple[float, ...] = Field(min_length=1)
    """0 is right and 90 up. After a survey they count from the preferred direction. With `trial`
    they may be left out, for 0."""
    speeds_deg_s: tuple[Speed, ...] = ()
    """The speeds of the ramps, or of the motions that have no speed of their own."""
    shutter_ms: tuple[Annotated[Milliseconds, Field(ge=1)], ...] = ()
    """A ramp is hidden from this long after it starts."""
    rise_ms: tuple[Milliseconds, ...] = Field((0,), min_length=1)
    """How long a ramp takes to reach its speed."""
    duration_ms: int = Field(250, ge=20, le=10_000)
    """The duration of each ramp."""
    window_deg: float = Field(3.0, gt=0)
    """How near the centre the eye must be, for a trial to start."""
    delay_ms: Span = (50, 300)
    """The shortest and longest wait from the end of the saccade, or the start of fixation, to the
    trial. Each wait is drawn uniformly from this range. Another saccade restarts it."""
    blank_ms: Span = (500, 2000)
    """The shortest and longest interval between trials. It is never under 100."""
    reward_chance: float = Field(0.25, ge=0, le=1)
    """The probability of a reward after each unspoiled trial. A saccade spoils a ramp or a designed
    waveform. Broken fixation spoils any other trial."""
    schedule: Literal["blocks", "adaptive", "designed", "listed", "grouped"] = "blocks"
    """The order of the trials. `blocks` shuffles the conditions. `adaptive` picks the most
    informative condition, and `designed` makes the most informative waveform from the fastest ramp.
    `listed` keeps the listed order. `grouped` shows each condition's whole share of `trials` before
    the next condition."""
    floor: float = Field(0.25, gt=0, le=1)
    """Under `adaptive`, each condition gets at least this fraction of an equal share of the
    trials."""
    ramp_share: float = Field(0.15, gt=0, lt=1)
    """The share of the trials that `designed` keeps for the plain ramps."""
    only_short_ramps: bool = False
    """`designed` shows only ramps that stop early, which need no device that plays waveforms."""
    trials: int | None = Field(None, ge=1)
    """The total number of trials to show. Each cycle of a sine counts as one. Without it, the run
    continues until you stop it."""
    seed: int | None = Field(None, ge=0)
    """The random seed for the order and the delays. Without it, each run differs."""

    @model_validator(mode="before")
    @classmethod
    def _trials_have_a_direction(cls, table: Any) -> Any:
        has_trials = isinstance(table, dict) and table.get("trial")
        return {"directions_deg": (0,)} | table if has_trials else table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        wants_speed = not self.trial or any(trial.needs_speed for trial in self.trial)
        if wants_speed and not self.speeds_deg_s:
            raise ValueError("speeds_deg_s is missing, or empty")
        if self.trial and any(self.shutter_ms + self.rise_ms):
            raise ValueError("shutter_ms and rise_ms are for ramps; a [[trial]] has its segments")
        if len({trial.name for trial in self.trial}) < len(self.trial):
            raise ValueError("two trials have the same name")
        if max(self.shutter_ms + self.rise_ms) > self.duration_ms:
            raise ValueError("shutter_ms and rise_ms cannot be longer than duration_ms")
        if self.start == "continuous" and self.shutter_ms:
            raise ValueError("a continuous stimulus cannot have shutter_ms")
        if self.schedule == "grouped" and self.trials is None:
            raise ValueError("a grouped schedule needs trials, to share among the conditions")
        if self.schedule == "designed":
            if self.trial or self.shutter_ms or self.start == "continuous":
                raise ValueError(
                    "a designed schedule needs plain ramps from rest: no [[trial]], no shutter_ms "
                    'and no start = "continuous"'
                )
            if not self.designed_conditions(self.kinds()):
                raise ValueError("rise_ms leaves a designed schedule no time to stop a ramp in")
        return self

    @property
    def first_lit(self) -> tuple[Light, ...]:
        """What can be seen while it waits for a trial to start."""
        if self.start == "continuous" and self.trial:
            return self.trial[0].segments[0].lit
        return (self._light,)

    def kinds(self, preferred_deg: float = 0.0) -> list[TrialKind]:
        directions = [(preferred_deg + turn) % 360 for turn in self.directions_deg]
        if self.trial:
            return [kind for table in self.trial for kind in self._kinds_of(table, directions)]
        kinds = []
        choices = directions, self.speeds_deg_s, self.shutter_ms or (0,), self.rise_ms
        for direction, speed, shutter, rise in product(*choices):
            name = ramp_name(speed, direction)
            name += f" for {shutter} ms" if shutter else ""
            name += f" in {rise} ms" if rise else ""
            times = self.duration_ms / 1000, shutter / 1000 or None, rise / 1000
            kinds.append(self._ramp(Condition(name, direction, speed, *times)))
        return kinds

    def survey_kinds(self) -> list[TrialKind]:
        if self.survey is None:
            return []
        speed, count = self.survey.speed_deg_s, self.survey.directions
        duration_s = self.duration_ms / 1000
        conditions = (
            Condition(f"survey {ramp_name(speed, angle)}", angle, speed, duration_s, survey=True)
            for angle in (360 * i / count for i in range(count))
        )
        return list(map(self._ramp, conditions))

    def designed_conditions(self, ramps: list[TrialKind]) -> list[Condition]:
        """All that the schedule may show besides these, which `kinds` gave."""
        if self.schedule != "designed":
            return []
        fastest = waveforms.fastest_ramps(kind.condition for kind in ramps)
        return [
            each
            for ramp in fastest
            for each in waveforms.candidates(ramp, len(waveforms.line_of(ramp, fastest)) > 1)
            if waveforms.is_short_ramp(each) or not self.only_short_ramps
        ]

    def designed_kind(self, condition: Condition) -> TrialKind:
        return designed_kind(condition, self._light, self.only_short_ramps)

    @property
    def _light(self) -> Light:
        return "spot" if self.start == "fixation" else "pattern"

    def _ramp(self, condition: Condition) -> TrialKind:
        return ramp_kind(condition, self._light)

    def _kinds_of(self, table: TrialTable, directions: list[float]) -> Iterator[TrialKind]:
        """A name says only what sets its condition apart."""
        speeds = self.speeds_deg_s if table.needs_speed else (0.0,)
        for direction, speed in product(directions, speeds):
            name = table.name
            if len(speeds) > 1:
                name += f" {ramp_name(speed, direction)}"
            elif len(directions) > 1 or self.survey:
                name += f" @{direction:g}"
            yield table_kind(table, name, direction, speed)


class Goal(Options):
    """When a cell is done, and what happens then."""

    precision: float = Field(0.2, gt=0)
    """The goal for half the width of the RLS coefficient's 95% confidence interval, as a fraction
    of that coefficient. 0.2 means ±20%."""
    term: TermName | None = None
    """The term whose precision counts, such as `position` for a tonic cell. Without it, that is
    `velocity`."""
    min_trials: int = Field(25, ge=1)
    """The fewest accepted trials with which a cell can converge."""
    cells: tuple[str, ...] = ()
    """The cells that must converge. If none is named, all of them must."""
    then: Literal["continue", "pause", "stop"] = "continue"
    """What the run does next. A `pause` needs a protocol, and lasts until "new cell" or
    "resume"."""


def is_steered(config: dict[str, Any]) -> bool:
    """Whether a run with this config acts on the decoder's advice."""
    if config.get("task"):
        return True
    protocol = config.get("protocol") or {}
    stops = config.get("goal", {}).get("then", "continue") != "continue"
    return (
        stops
        or protocol.get("schedule") in ("adaptive", "designed")
        or bool(protocol.get("survey"))
    )


class Rewards(Options):
    """Rewards that are given by hand count towards every cap too."""

    duration_ms: int = Field(50, ge=1)
    """How long the valve opens for each reward."""
    longest_ms: int = Field(200, ge=1, le=2000)
    """The longest that the valve may open for one reward."""
    most_per_minute: int = Field(30, ge=0, le=120)
    """The most pulses in any 60 s."""
    most_per_run: int | None = Field(None, ge=0)
    """The most pulses in the whole run, with those from before a restart or a `--resume`."""
    flow_ml_s: float | None = Field(None, gt=0, le=100)
    """The valve's calibration: millilitres for each second that it is open, measured with pulses
    of `duration_ms`. With it, rewards are also given in millilitres."""
    most_ml_per_run: float | None = Field(None, ge=0)
    """The most fluid in the whole run, including that from before a restart or a `--resume`. It
    needs `flow_ml_s`."""

    @model_validator(mode="after")
    def _volume_is_known(self) -> Self:
        if self.most_ml_per_run is not None and self.flow_ml_s is None:
            raise ValueError("most_ml_per_run needs flow_ml_s, the calibration of the valve")
        return self

    @property
    def pulse_ms(self) -> int:
        return min(self.duration_ms, self.longest_ms)


class Marker(Options):
    """A digital event that marks the onset of a trial of one condition."""

    line: str
    """The name of a digital input."""
    value: int = 1
    """Its level, or the event code."""
    condition: str = Field(min_length=1)
    """The name of the trials that it marks."""
    direction_deg: float | None = None
    """The direction of those trials' stimulus: 0 is right and 90 is up."""
    speed_deg_s: Speed | None = None
    """The speed of those trials' stimulus."""
    duration_ms: int = Field(250, ge=20, le=10_000)
    """The duration of those trials' stimulus."""


class Listen(Options):
    """How trials are found when there is no protocol: by `events`, or else by stimulus velocity."""

    events: tuple[Marker, ...] = ()
    """Mark trials by TTLs or event codes, and not by the stimulus's velocity."""
    threshold_deg_s: float = Field(2.0, gt=0)
    """A stimulus that is slower than this counts as standing still."""
    shortest_ms: int = Field(100, ge=40)
    """Shorter plateaus, such as the mirror's flyback, are not trials."""
    speeds_deg_s: tuple[Speed, ...] = ()
    """If any is given, ramps at other speeds are not trials."""


class Targets(Options):
    """The grid of nine fixation targets for calibration."""

    eccentricity_deg: float = Field(10.0, gt=0, le=45)
    """The distance between neighbouring targets."""
    hold_ms: int = Field(1500, ge=600, le=10_000)
    """How long each is shown."""
    repeats: int = Field(2, ge=1)
    """How many times the whole grid is shown."""
