"""Importing a long table of spikes, beside pandas' `read_csv` of that table, in processor time.

Takes the number of spikes in millions, by default 7. Ours is the whole of `flocculus import`, from
start to exit: it also reads the signals, sorts the spikes and writes the recording. That of pandas
is the one call. Not for Windows.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import machine
from benchmarks.formats import measure

_CELLS, _RATE_HZ, _ROUNDS = 200, 60, 3


def write_signals(path: Path, seconds: float) -> None:
    times = np.arange(0, seconds, 0.002)
    table = pd.DataFrame({"time": times, "eye_h": np.sin(times), "eye_v": np.cos(3 * times)})
    table.to_csv(path, index=False, float_format="%.4f")


def tables(count: int, seconds: float) -> dict[str, tuple[pd.DataFrame, str | None]]:
    """Each with the format of its times."""
    rng = np.random.default_rng(0)
    times, cells = np.sort(rng.uniform(0, seconds, count)), rng.integers(0, _CELLS, count)
    names = pd.Categorical.from_codes(cells, [f"pc{i + 1}" for i in range(_CELLS)])
    kinds = pd.Categorical.from_codes(1 * (rng.random(count) < 0.02), ["simple", "complex"])
    by_cell = pd.DataFrame({"cluster_id": cells, "time": times}).sort_values(["cluster_id", "time"])
    return {
        "time, cell": (pd.DataFrame({"time": times, "cell": names}), "%.6f"),
        "time, cell, kind": (pd.DataFrame({"time": times, "cell": names, "kind": kinds}), "%.6f"),
        "cluster by cluster, 17 digits": (by_cell, None),
    }


def main() -> None:
    count = round(1e6 * float(sys.argv[1] if len(sys.argv) > 1 else 7))
    seconds = count / _CELLS / _RATE_HZ
    print(f"{machine()}; {count:,} spikes of {_CELLS} cells; the median of {_ROUNDS} rounds")
    with tempfile.TemporaryDirectory() as folder:
        signals, spikes, out = (Path(folder, name) for name in ("eye.csv", "spikes.csv", "a.floc"))
        write_signals(signals, seconds)
        for name, (table, float_format) in tables(count, seconds).items():
            table.to_csv(spikes, index=False, float_format=float_format)
            rounds = []
            for _ in range(_ROUNDS):
                began = time.process_time()
                pd.read_csv(spikes)
                theirs = time.process_time() - began
                ours, _ = measure("import", "--signals", signals, "--spikes", spikes, "--out", out)
                rounds.append((theirs, ours, ours / theirs))
                out.unlink()
            theirs, ours, ratio = map(statistics.median, zip(*rounds, strict=True))
            print(f"{name:30} pandas {theirs:.2f} s, ours {ours:.1f} s: {ratio:.1f} ×", flush=True)


if __name__ == "__main__":
    main()
