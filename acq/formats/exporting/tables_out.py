"""Writing a recording as a folder of the three tables."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acq.files.spreadsheet import write_csv
from acq.formats import details
from acq.formats.exporting.contents import Contents


def write(contents: Contents, folder: Path) -> None:
    folder.mkdir()
    trials = contents.trial_columns()
    trials["time"] = _rounded_times(trials["time"])
    _write_columns(folder / "trials.csv", trials)
    if len((exclusions := contents.exclusion_columns())["start"]):
        _write_columns(folder / "exclusions.csv", exclusions)
    if contents.ledger.pulses:
        _write_columns(folder / "rewards.csv", contents.reward_columns())
    write_csv(folder / "spikes.csv", ["time", "cell", "kind"], _spikes(contents))
    (folder / details.FILE).write_text(contents.details().json(), encoding="ascii")

    # Only numbers follow the header, and formatting a block at once is several times faster.
    write_csv(folder / "signals.csv", ["time", *contents.names], ())
    row = "%.6f" + ",%.12g" * len(contents.names) + "\r\n"
    with (folder / "signals.csv").open("a", encoding="ascii", newline="") as file:
        for first, values in contents.blocks("Writing the signals"):
            table = np.column_stack([contents.sample_times(first, first + len(values)), values])
            file.write((row * len(table) % tuple(table.ravel().tolist())).replace("nan", ""))


def _write_columns(path: Path, columns: dict[str, np.ndarray]) -> None:
    write_csv(path, columns, zip(*(column.tolist() for column in columns.values()), strict=True))


def _spikes(contents: Contents) -> Iterator[tuple[float, str, str]]:
    units, done = contents.trains().units, 0
    for times, codes in contents.spikes():
        for time, code in zip(_rounded_times(times).tolist(), codes.tolist(), strict=True):
            yield time, units[code].cell, units[code].kind
        done += len(times)
        contents.progress("Writing the spikes", done / len(contents.spike_time))


def _rounded_times(seconds: np.ndarray) -> np.ndarray:
    """Without the last digits, which come only from adding the origin."""
    return seconds.round(9) if np.abs(seconds).max(initial=0) < 1e6 else seconds
