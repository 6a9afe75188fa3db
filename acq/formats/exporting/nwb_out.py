"""Writing a recording as NWB."""

import uuid
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pynwb
from hdmf.common import DynamicTable
from pynwb.behavior import EyeTracking, SpatialSeries
from pynwb.epoch import TimeIntervals

from acq.config.subject import Subject
from acq.formats import details
from acq.formats.exporting.contents import Contents
from acq.formats.exporting.fitted import FitColumns
from acq.formats.exporting.nwb_parts import empty, table
from acq.formats.exporting.nwb_units import add_units
from acq.formats.readers.nwb import PAIRS
from acq.formats.units import OURS
from acq.release import FULL_VERSION
from hardware.layout import Channel


def write(contents: Contents, fitted: FitColumns, subject: Subject | None, path: Path) -> None:
    """pynwb lays the file out with empty datasets, which are then filled piece by piece."""
    nwb = pynwb.NWBFile(
        session_description=f"Eye movements and spikes, from {contents.path.name}",
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.fromisoformat(contents.start.started).astimezone(),
        subject=subject and _subject(subject),
        was_generated_by=[["flocculus", FULL_VERSION]],
    )
    behavior = nwb.create_processing_module("behavior", "Calibrated movements of eye and head.")
    series = _add_signals(nwb, behavior, contents)
    behavior.add(_calibration(contents))
    _add_tables(nwb, contents, fitted)
    trains, spike_times = add_units(nwb, contents)
    about = "The recording's header and marks as JSON, by which flocculus imports this file."
    nwb.add_scratch(contents.details().json(), name=details.VARIABLE, description=about)
    with pynwb.NWBHDF5IO(path, "w") as file:
        file.write(nwb)
        done = 0
        for unit in trains.filled():
            for part in trains.read(unit):
                spike_times.dataset[done : done + len(part)] = part
                done += len(part)
        for first, values in contents.blocks("Writing the signals"):
            for columns, data in series:
                data.dataset[first : first + len(values)] = values[:, columns]


def _subject(subject: Subject) -> Any:
    born = subject.date_of_birth
    return pynwb.file.Subject(
        subject_id=subject.id,
        species=subject.species,
        sex=subject.sex,
        age=subject.age,
        date_of_birth=datetime.fromisoformat(born).astimezone() if born else None,
        weight=f"{subject.weight_kg:g} kg" if subject.weight_kg else None,
        description=subject.description,
    )


def _add_signals(nwb: Any, behavior: Any, contents: Contents) -> list[tuple[Any, Any]]:
    """Returns each dataset with the columns that go into it."""
    names = contents.names
    groups: dict[str, Any] = {
        name: [names.index(each) for each in pair]
        for name, pair in PAIRS.items()
        if set(pair) <= set(names)
    }
    paired = {column for columns in groups.values() for column in columns}
    groups |= {name: column for column, name in enumerate(names) if column not in paired}
    series = []
    for name, columns in groups.items():
        data = empty(contents.count, *np.shape(columns))
        series.append((columns, data))
        shared = {"name": name, "data": data, "rate": float(contents.layout.rate_hz)}
        shared["starting_time"] = contents.origin_s
        order = "Horizontal, then vertical. " if name in PAIRS else ""
        shared["description"] = f"{order}Lost is NaN."
        if name in ("eye_position", *PAIRS["eye_position"]):
            frame = "0 is straight ahead; right and up are positive."
            position = SpatialSeries(unit="degrees", reference_frame=frame, **shared)
            behavior.add(EyeTracking(spatial_series=position))
        elif name in PAIRS or name in OURS:
            add = nwb.add_stimulus if name.startswith("stim") else behavior.add
            add(pynwb.TimeSeries(unit="degrees/s", **shared))
        else:
            unit = contents.layout.channels[columns].unit or "unknown"
            nwb.add_acquisition(pynwb.TimeSeries(unit=unit, **shared))
    return series


def _calibration(contents: Contents) -> Any:
    calibration = contents.start.calibration
    channels = {channel.name: channel for channel in contents.layout.channels}
    eye = [channels.get(name, Channel(name, gain=0.0)) for name in PAIRS["eye_position"]]
    columns = {
        "channel": np.array([channel.name for channel in eye], object),
        "gain": np.array([channel.gain for channel in eye], float),
        "zero": np.array([channel.zero for channel in eye], float),
        "matrix_h": np.array(calibration.matrix, float)[:, 0],
        "matrix_v": np.array(calibration.matrix, float)[:, 1],
        "offset": np.array(calibration.offset, float),
    }
    about = "Already applied: position = matrix @ (gain * (count - zero)) + offset."
    return table(DynamicTable, "calibration", about, columns)


def _add_tables(nwb: Any, contents: Contents, fitted: FitColumns) -> None:
    """NWB wants no empty tables."""
    trials = contents.trial_columns()
    gaps = contents.gap_columns()
    events = contents.event_columns()
    if contents.trials:
        onsets = trials.pop("time")
        trials = {"start_time": onsets, "stop_time": onsets + trials["duration"]} | trials
        if len(fitted.rejections) == len(onsets):
            trials["rejection"] = np.array(fitted.rejections, object)
        nwb.trials = table(
            TimeIntervals, "trials", "From each stimulus's onset to its end.", trials
        )
    if len(gaps["start"]):
        gaps = {"start_time": gaps.pop("start"), "stop_time": gaps.pop("stop")} | gaps
        nwb.invalid_times = table(TimeIntervals, "invalid_times", "Lost samples or spikes.", gaps)
    if len((spans := contents.exclusion_columns())["start"]):
        spans = {"start_time": spans.pop("start"), "stop_time": spans.pop("stop")} | spans
        about = "What the fits leave out, of one cell or, where none is named, of all."
        nwb.add_time_intervals(table(TimeIntervals, "exclusions", about, spans))
    if contents.ledger.pulses:
        rewards = contents.reward_columns()
        starts = rewards.pop("time")
        rewards = {"start_time": starts, "stop_time": starts + rewards["open_ms"] / 1000} | rewards
        about = f"Each pulse of the reward valve. In all: {contents.ledger.totals()}."
        nwb.add_time_intervals(table(TimeIntervals, "rewards", about, rewards))
    if len(events["time"]):
        events = {"event_times": events.pop("time")} | events
        about = "Notes, new cells, pauses, rewards, alarms, a task's states and digital inputs."
        nwb.add_acquisition(table(DynamicTable, "marks", about, events))
    if fitted.fits:
        module = nwb.create_processing_module("ecephys", "Firing, fitted to the eye's movement.")
        about = f"A row for each coefficient. The settings were {fitted.analysis}"
        module.add(table(DynamicTable, "fits", about, fitted.columns()))
        if fitted.paradigms:
            about = "A row for each coefficient of the fits to one paradigm, or to the saccades."
            module.add(table(DynamicTable, "paradigms", about, fitted.paradigm_columns()))
