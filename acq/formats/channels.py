"""What a file holds, in the same terms for every format. Values stay on disk until asked for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from acq.formats.clock import Clock, Vector
from acq.formats.details import Details, Mark
from acq.formats.quality import Quality
from acq.formats.tables.table import Table
from hardware.layout import Lowpass, Unit

Spans = list[tuple[float, float]]


@dataclass(eq=False)
class Analog:
    """A sampled signal. Its value in `unit` is `gain * raw + offset`.

    Attributes
    ----------
    name, unit : str
        As the file gives them. The unit may be empty.
    raw : array
        The samples, with NaN for those that were lost. Anything that can be sliced will do.
    timing : callable
        Returns its `Clock`.
    gain, offset : float
        By default 1 and 0.
    role : str
        Which of our signals it is, such as `eye_h`, if the format says so.
    """

    name: str
    unit: str
    raw: Vector
    timing: Callable[[], Clock]  # may have to read every timestamp, so it is put off
    gain: float = 1.0
    offset: float = 0.0
    role: str = ""  # which of our signals it is, where the format says so
    converted: bool = False  # whether it is already in our unit
    converted_by: float = 1.0  # the factor that has been applied to the file's own numbers
    nominal: float | None = None  # our units for each of its own, unless the user says otherwise
    nominal_is_guess: bool = False
    limits: tuple[float, float] | None = None  # where it clips, if that is within its type's range
    used: bool = False  # for spikes, trials or pulses

    @cached_property
    def clock(self) -> Clock:
        return self.timing()


@dataclass(eq=False)
class Times:
    """Spikes or events, in seconds unless `unit` says otherwise.

    Attributes
    ----------
    name : str
        As the file gives it.
    values : array
        The times.
    kind : {"spikes", "events", "numbers"}
        Spikes become cells. Events become trials with `--map trials=NAME`.
    unit : str
        Of the times, such as `ms`.
    labels : array or None
        Each event's code, which names its condition.
    """

    name: str
    values: Vector
    kind: Literal["spikes", "events", "numbers"]  # numbers: the format does not say
    unit: str = ""
    labels: Vector | None = None
    cell: Unit | None = None  # whose spikes they are, where the format says more than the name
    used: bool = False  # for spikes or trials
    durations: np.ndarray | None = None  # of pulses; NaN for one that never ended
    quality: Quality = ""
    held: Spans | None = None  # None: all the time


@dataclass(eq=False)
class SpikeList:
    """Several cells' spikes together: pieces of seconds, and of indices into `units`.

    `units` and `notes` may grow as the pieces are read.
    """

    path: Path
    units: list[Unit]
    pieces: Iterator[tuple[np.ndarray, np.ndarray]]
    notes: list[str] = field(default_factory=list)
    held: dict[str, Spans] = field(default_factory=dict)  # by cell, where the format tells
    sorted_at_hz: float | None = None  # set if time counts from the first sample that was sorted


@dataclass(eq=False)
class Source:
    """One input. A format fills in the parts that it has.

    Attributes
    ----------
    path : Path
        The file.
    analogs : list of Analog
        Its sampled signals.
    times : list of Times
        Its spikes and events.
    notes : list of str
        What the import should tell the user.
    """

    path: Path
    analogs: list[Analog] = field(default_factory=list)
    times: list[Times] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)  # of a text table, used or not
    spikes: SpikeList | None = None
    trials: Table | None = None
    durations_vary: bool = False  # if so, a condition takes its shortest
    invalid: list[tuple[float, float, str]] = field(default_factory=list)  # spans, with reasons
    discarded: Spans = field(default_factory=list)  # by whoever went through the data
    marks: list[Mark] = field(default_factory=list)  # that count from the first sample already
    streams: list[Clock] = field(default_factory=list)  # what a sorter may have been given
    started: str | None = None
    analog_filter: Lowpass | None = None  # where the format tells
    details: Details | None = None  # in one of our own exports
    notes: list[str] = field(default_factory=list)
