"""What an export carries beside signals, spikes and trials, so that it imports to the same fit."""

import json
import re
from pathlib import Path

import msgspec
import numpy as np
from msgspec import Struct

from acq.errors import InputError
from acq.events import Abort, Calibration, Control, Exclusion, Issued, Start, StateChange, Withheld
from hardware.events import Alarm, Edge, Gap
from hardware.layout import Layout

#: Of the commands that were `Issued`, only those to the reward valve are kept.
TimedMark = Gap | Control | Alarm | Edge | Abort | Issued | Withheld | StateChange
Mark = TimedMark | Exclusion

#: The name of the details' file in a folder of tables, and of their variable in other formats.
FILE, VARIABLE = "flocculus.json", "flocculus"

#: What exports call things other than channels.
_RESERVED_NAMES = {
    VARIABLE,
    "time",
    "rate_hz",
    "units",
    "trials",
    "gaps",
    "events",
    "fits",
    "marks",
}
_RESERVED_NAMES |= {"spike_time", "spike_unit", "eye_position", "eye_velocity"}
_RESERVED_NAMES |= {"stimulus_velocity", "head_velocity", "exclusions", "rewards", "reward_totals"}


class Details(Struct, frozen=True):
    start: Start
    marks: list[Mark]

    @staticmethod
    def parse(text: str | bytes, path: Path) -> "Details":
        try:
            return msgspec.json.decode(text, type=Details)
        except msgspec.DecodeError as error:
            raise InputError(f"{path}: the recording's details are damaged: {error}") from None

    def json(self) -> str:
        """In ASCII, which every format holds unchanged."""
        return json.dumps(msgspec.to_builtins(self))


def origin_s(start: Start) -> float:
    """The time of sample 0. An import keeps the clock of the files that it came from."""
    return float(start.config.get("origin_s", 0.0))


def column_names(layout: Layout) -> list[str]:
    """The channels' names, changed where MATLAB or NWB would not take them."""
    names: list[str] = []
    for number, channel in enumerate(layout.channels, 1):
        name = re.sub(r"\W", "_", channel.name, flags=re.ASCII)[:50]
        taken = name.lower() in _RESERVED_NAMES or name.lower() in map(str.lower, names)
        names.append(f"channel{number}_{name}" if taken or not name[:1].isalpha() else name)
    return names


def time_us(mark: TimedMark, layout: Layout) -> int:
    if isinstance(mark, Edge | Abort):
        return mark.time_us
    return layout.time_us(mark.first if isinstance(mark, Gap) else mark.sample)


def calibrate(
    values: np.ndarray, names: list[str], calibration: Calibration, undo: bool = False
) -> None:
    """Apply the eye's calibration to columns in degrees, in place; or take it off again."""
    if calibration == Calibration():
        return
    matrix = np.transpose(calibration.matrix)
    for pair, offset in (("eye_h", "eye_v"), calibration.offset), (("eye_h_vel", "eye_v_vel"), 0):
        if set(pair) <= set(names):
            columns = [names.index(name) for name in pair]
            eye = values[:, columns]
            values[:, columns] = (
                (eye - offset) @ np.linalg.inv(matrix) if undo else eye @ matrix + offset
            )
