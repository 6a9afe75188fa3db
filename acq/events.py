"""The events that a rig adds to those of its device. docs/reference/formats.md describes them."""

from datetime import datetime
from typing import Any, Literal

from msgspec import Struct

from acq.release import FULL_VERSION
from decoder.condition import Condition
from hardware.commands import Command
from hardware.events import Alarm, Edge, Event, Gap, Samples, Sync
from hardware.layout import Layout

Action = Literal["pause", "resume", "new_cell", "reward", "note", "exclude", "stop"]
#: What holds a run up. It is empty while nothing does.
Halt = Literal["", "pause", "stop"]


class Calibration(Struct, frozen=True):
    """True eye position is `matrix @ measured + offset`; velocity takes the matrix alone."""

    matrix: tuple[tuple[float, float], tuple[float, float]] = ((1.0, 0.0), (0.0, 1.0))
    offset: tuple[float, float] = (0.0, 0.0)


class Start(Event, frozen=True):
    """The first event of a stream, and the header of a recording."""

    layout: Layout
    calibration: Calibration
    config: dict[str, Any]
    software: str  # the version and the revision of flocculus
    started: str  # ISO 8601, with the time zone


class Trial(Event, frozen=True):
    """A stimulus began."""

    onset_us: int
    condition: Condition
    cell_changes: int | None = None  # how many came before it; only in files and on the wire


class Abort(Event, frozen=True):
    """The rig stopped the stimulus early. A trial that was under way is rejected for `reason`."""

    time_us: int
    reason: str
    stimulus_goes_on: bool = False  # a task rejected the trial, and left its stimulus as it was


class LoopDelay(Event, frozen=True):
    """How long after the eye the stimulus moved, in the stabilised trial that ended at `sample`."""

    sample: int
    delay_ms: float
    measured: bool  # on the stimulus channel. If not, it is the least that the delay can have been


class Issued(Event, frozen=True):
    """A command went to the device just before `sample`, because of sample `cause`."""

    sample: int
    cause: int
    command: Command
    flow_ml_s: float | None = None  # of the valve, if the command is a reward and that is known
    #: Since the oldest sample that it answers was due. Only a real device's stimulus has one.
    delay_ms: float | None = None


class Withheld(Event, frozen=True):
    """A reward was asked for, and not given."""

    sample: int
    reason: str


class StateChange(Event, frozen=True):
    """A task entered the state of this name. The name is empty while the task is in no state."""

    sample: int
    state: str


class Control(Event, frozen=True):
    """The experimenter did something."""

    sample: int
    action: Action
    text: str = ""
    #: Where a recording is resumed: `limits`, `reward` and, if the header has none, `subject`.
    in_force: dict[str, Any] | None = None


class Exclusion(Event, frozen=True):
    """A span of time that the fits leave out. It may come before that time, or long after."""

    start_us: int
    stop_us: int | None = None  # None: until the end
    cell: str = ""  # as the layout names it; empty for every cell
    reason: str = ""


class End(Event, frozen=True):
    """The last event of a stream that was closed properly."""

    reason: str
    failed: bool = False  # a fault ended it. Format versions 1 and 2 never say so


_FromDevice = Samples | Gap | Edge | Sync | Alarm
_FromLoop = Trial | Abort | LoopDelay | Issued | Withheld | StateChange
StreamEvent = Start | _FromDevice | _FromLoop | Control | Exclusion | End


def header(layout: Layout, config: dict[str, Any], calibration: Calibration | None = None) -> Start:
    started = datetime.now().astimezone().isoformat(timespec="milliseconds")
    return Start(layout, calibration or Calibration(), config, FULL_VERSION, started)
