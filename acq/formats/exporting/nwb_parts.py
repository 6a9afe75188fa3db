"""The datasets and tables that an NWB export is made of."""

from typing import Any

import numpy as np
import pynwb
from hdmf.common import VectorData

_ABOUT = {
    "start_time": "Seconds.",
    "stop_time": "Seconds.",
    "event_times": "Seconds.",
    "direction": "Degrees; 0 is right and 90 is up.",
    "speed": "Degrees a second.",
    "duration": "For how long the stimulus was really shown, in seconds.",
    "planned_duration": "For how long it was to be shown, in seconds.",
    "aborted": "Why the rig or the task aborted the trial; empty if neither did.",
    "worst_delay_ms": "The longest delay of a command for its stimulus; NaN if none was timed.",
    "open_ms": "For how long the valve was open.",
    "volume_ml": "How much fluid that was; NaN if the valve was not calibrated.",
    "total_open_ms": "The sum of open_ms, up to and with this pulse.",
    "total_ml": "The sum of volume_ml, up to and with this pulse.",
    "rejection": "Why the fits leave the trial out; empty if they use it.",
    "low": "The lower end of the calibrated 95% interval.",
    "high": "The upper end of the calibrated 95% interval.",
    "ols_low": "The lower end of the textbook 95% interval, which is too narrow.",
    "ols_high": "The upper end of the textbook 95% interval, which is too narrow.",
    "lag_ms": "Positive when firing leads the eye.",
    "cd": "The coefficient of determination.",
}
_CHUNK = 1 << 13


def empty(*shape: int) -> Any:
    chunks = min(shape[0], _CHUNK), *shape[1:]
    return pynwb.H5DataIO(
        shape=shape,
        dtype=np.dtype(float),
        chunks=chunks,
        fillvalue=np.nan,
        compression="gzip",
        compression_opts=1,
    )


def table(kind: Any, name: str, description: str, columns: dict[str, np.ndarray]) -> Any:
    return kind(name=name, description=description, columns=vectors(columns))


def vectors(columns: dict[str, np.ndarray]) -> list[Any]:
    return [
        VectorData(
            name=name,
            description=_ABOUT.get(name, f"The {name}."),
            # HDF5's text cannot hold a NUL.
            data=[each.replace("\0", "") for each in values] if values.dtype == object else values,
        )
        for name, values in columns.items()
    ]
