"""Real eye movements with the spikes of a known cell: semi-synthetic recordings, as tables.

The cell follows the slow movement in the trace, with the tracker's jitter smoothed away, and
pauses in saccades. The recording keeps the trace as it was measured.
"""

import numpy as np
from scipy import io, ndimage

TRUTH = {"acceleration": 0.04, "velocity": 2.0, "position": -1.0, "bias": 100.0}
LAG_MS = 8


def spikes_of(time, position, in_saccade, cells, smoothing_ms=6):
    """Times and cells. `in_saccade` marks the samples that are not slow movement."""
    fine, rng = np.arange(time[0], time[-1], 0.001), np.random.default_rng(0)
    step = time[1] - time[0]
    in_saccade = ndimage.binary_dilation(
        in_saccade | np.isnan(position), iterations=round(0.01 / step)
    )
    velocity = np.gradient(position, step)
    slow = np.interp(fine, time[~in_saccade], velocity[~in_saccade])
    slow = ndimage.gaussian_filter1d(slow, smoothing_ms)
    known = np.isfinite(position)
    where = ndimage.gaussian_filter1d(np.interp(fine, time[known], position[known]), 5)
    rate = np.column_stack([np.gradient(slow, 0.001), slow, where]) @ list(TRUTH.values())[:3]
    rate = (rate + TRUTH["bias"]).clip(0) * (np.interp(fine, time, in_saccade) < 0.5)
    count = np.cumsum(rate + 1e-6) / 1000
    rows = []
    for cell in range(cells):
        marks = np.cumsum(rng.gamma(8, 1 / 8, int(count[-1] * 1.2)))
        times = np.interp(marks[marks < count[-1]], count, fine + 0.0005) - LAG_MS / 1000
        rows += [(each, cell) for each in times[times > time[0]]]
    return sorted(rows)


def fast(time, position, above_deg_s):
    """A plain threshold on the departure from the running median of velocity."""
    step = time[1] - time[0]
    velocity = ndimage.gaussian_filter1d(position, 0.004 / step, order=1) / step
    return np.abs(velocity - ndimage.median_filter(velocity, round(0.15 / step))) > above_deg_s


def spike2(folder):
    """A mouse's VOR at 1 Hz. The file has no calibration, so the eye's scale is only plausible."""
    import neo

    reader = neo.io.Spike2IO(
        str(folder / "spike2" / "20140821_H2_calib.smr"), try_signal_grouping=False
    )
    signals = {each.name: each.magnitude[:, 0] for each in reader.read_segment().analogsignals}
    count = min(map(len, signals.values()))
    eye, head = (signals[name][:count].astype(float) for name in ("hepos1", "HHVEL"))
    eye = 3 * (eye - eye.mean()) / eye.std()
    time = np.arange(count) / 1000
    return {"time": time, "eye_h": eye, "head_h_vel": head}, fast(time, eye, 80)


def sine_pursuit(folder):
    """Two records of 10 s, one after the other."""
    records = [io.loadmat(folder / "sine-pursuit" / f"{name}.mat") for name in ("trained", "naive")]
    time = np.arange(10_000) / 1000
    eyes = [
        np.interp(time, r["time"].ravel() - r["time"].min(), r["data"].ravel()) for r in records
    ]
    eye = np.concatenate([eyes[0], np.full(1000, np.nan), eyes[1]])
    in_saccade = np.concatenate(
        [fast(time, eyes[0], 25), np.ones(1000, bool), fast(time, eyes[1], 25)]
    )
    return {"time": np.arange(len(eye)) / 1000, "eye_h": eye}, in_saccade


def gaze(folder):
    """People watching moving dots and videos, one record after another, with the coder's labels."""
    paths = sorted(path for path in (folder / "gaze").glob("*.csv") if "_img_" not in path.name)
    tables = [np.genfromtxt(path, delimiter=",", names=True) for path in paths]
    pause = np.full(100, np.nan)
    h, v, label = (
        np.concatenate([part for table in tables for part in (table[name], pause)])
        for name in ("eye_h", "eye_v", "label")
    )
    return {"time": np.arange(len(h)) / 500, "eye_h": h, "eye_v": v}, ~np.isin(label, (1, 4))


def write(folder, signals, in_saccade, cells=1):
    """Gives the arguments of `flocculus import`."""
    table = np.column_stack(list(signals.values()))
    np.savetxt(folder / "eye.csv", table, "%.5f", ",", header=",".join(signals), comments="")
    spikes = spikes_of(signals["time"], signals["eye_h"], in_saccade, cells)
    lines = (f"{time:.4f},c{cell}\n" for time, cell in spikes)
    (folder / "spikes.csv").write_text("time,cell\n" + "".join(lines))
    tables = "--signals", folder / "eye.csv", "--spikes", folder / "spikes.csv"
    return *tables, "--analog-filter", "none", "--out", folder / "real.floc"
