"""Opening a recording as arrays."""

from collections import deque
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from acq.bus.messages import RewardTotals


@dataclass(frozen=True, eq=False, kw_only=True)
class Arrays:
    """A whole recording in memory, in seconds and degrees. `load` gives one, and `fit` takes one.

    To make your own, only `time` and `signals` are needed. With pynapple's objects, only `signals`.

    Attributes
    ----------
    time : array
        Each sample's time. The steps need not be even. If it is left out, it comes from
        pynapple's objects, from a signal called `time`, or from `rate_hz`.
    signals : dict of str to array
        Each channel, under the name that it has in a signals table. Lost samples are NaN. A pandas
        `DataFrame`, a `TsdFrame` or a dict of `Tsd` will do.
    rate_hz : float or None
        Samples a second. If it is left out, `time` gives it.
    spikes, complex_spikes : dict of str to array
        Each cell's spike times, by name. After a `new_cell` event they are another cell's. One
        array, a list of arrays, a `Ts` or a `TsGroup` will do.
    trials : dict of str to array
        The columns of the trials table, such as `time` and `condition`. An array of onsets, a
        `DataFrame` or an `IntervalSet` will do. `duration` is what was really shown of
        `planned_duration`, and `aborted` says why a trial was aborted. `worst_delay_ms` is the
        longest delay of a command for its stimulus, or NaN if none was timed.
    gaps : dict of str to array
        Where samples were lost: `start`, `stop` and `reason`.
    exclusions : dict of str to array
        What the fits leave out: `start`, `stop`, `cell` (empty for all) and `reason`.
    events : dict of str to array
        `time`, `kind` (such as `note`, `reward`, `state`, `alarm` or `edge`), `text` and `value`.
    rewards : dict of str to array
        Each pulse of the valve: `time`, `open_ms`, `volume_ml`, `total_open_ms` and `total_ml`.
    reward_totals : RewardTotals
        Their `count`, `open_ms` and `volume_ml` in all, and how many more were `withheld`.
    config : dict
        The config that made the recording.
    warnings : list of str
        Whether it is cut or damaged.
    analog_filter : str or None
        The filter that the signals have been through: `"none"`, or as in `"bessel,6,100"`. If it
        is left out, it is the recording's own, or else the preset's.
    eye_delay_ms : float or None
        The tracker's fixed delay. If it is left out, it is the recording's own, or else 0.
    header : object
        What `load` has kept of the recording's header, so that the arrays fit as the file does.

    Examples
    --------
    >>> data = flocculus.load("first.floc")
    >>> onset = data.trials["time"][0]
    >>> during = (data.time > onset - 0.001) & (data.time < onset + 0.249)
    >>> data.signals["eye_v"][during].shape
    (125,)
    """

    time: Any = None
    signals: Any
    rate_hz: float | None = None
    spikes: Any = field(default_factory=dict)
    complex_spikes: Any = field(default_factory=dict)
    trials: Any = field(default_factory=dict)
    gaps: dict[str, np.ndarray] = field(default_factory=dict)
    exclusions: dict[str, np.ndarray] = field(default_factory=dict)
    events: dict[str, np.ndarray] = field(default_factory=dict)
    rewards: dict[str, np.ndarray] = field(default_factory=dict)
    reward_totals: RewardTotals = field(default_factory=RewardTotals)
    config: dict[str, Any] = field(default_factory=dict, repr=False)
    warnings: list[str] = field(default_factory=list)
    analog_filter: str | None = None
    eye_delay_ms: float | None = None
    header: Any = field(default=None, repr=False)


def load(path: str | PathLike[str]) -> Arrays:
    """Read a recording into memory.

    Parameters
    ----------
    path : str or path
        A recording. `flocculus import` makes one of another program's file.

    Returns
    -------
    Arrays
        Its signals, spikes, trials and events.

    Raises
    ------
    InputError
        If the file is not a recording.

    Examples
    --------
    >>> data = flocculus.load("first.floc")
    >>> print(f"{data.rate_hz:g} Hz", list(data.spikes))
    500 Hz ['pc1']
    """
    from acq.formats.exporting.contents import Contents

    contents = Contents(Path(path))
    deque(contents.scan(), maxlen=0)
    signals = np.full((len(contents.names), contents.count), np.nan)
    for first, values in contents.blocks(""):
        signals[:, first : first + len(values)] = values.T
    layout, unit_indices = contents.layout, contents.spike_unit[:]
    ends = np.bincount(unit_indices, minlength=len(layout.units)).cumsum()
    by_unit = np.split(contents.spike_time[:][np.argsort(unit_indices, kind="stable")], ends)
    trains = list(zip(layout.units, by_unit, strict=False))
    if len(contents.trains().units) > len(layout.units):
        contents.warnings.append("each train of spikes changes cell at every new_cell event")
    return Arrays(
        rate_hz=layout.rate_hz,
        time=contents.sample_times(0, contents.count),
        signals={each.name: row for each, row in zip(layout.channels, signals, strict=True)},
        spikes={unit.cell: times for unit, times in trains if unit.kind == "simple"},
        complex_spikes={unit.cell: times for unit, times in trains if unit.kind == "complex"},
        trials=contents.trial_columns(),
        gaps=contents.gap_columns(),
        exclusions=contents.exclusion_columns(),
        events=contents.event_columns(),
        rewards=contents.reward_columns(),
        reward_totals=contents.ledger.totals(),
        config=contents.start.config,
        warnings=contents.warnings,
        header=contents.start,
    )
