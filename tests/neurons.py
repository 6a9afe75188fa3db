"""Real spike trains with a movement. None has a known truth, so each check compares two fits."""

import csv
from dataclasses import replace

import numpy as np
import statsmodels.api as sm
from pymatreader import read_mat
from scipy import ndimage

import flocculus

#: Lags that suit the cells. The others have the default ones.
SETTINGS = {"motor": {"bin_ms": 10, "lags_ms": (-100, 250)}, "h1": {"lags_ms": (-60, 0)}}
SMOOTHING_S, SACCADE_DEG_S, PIECE_S = 0.02, 40, 3


def load(path):
    columns = read_mat(path)
    times, cells = columns["spikes"]["time"], np.asarray(columns["spikes"]["cell"]).astype(str)
    trials, table = {}, path.with_name(f"{path.stem}-trials.csv")
    if table.exists():
        rows = list(csv.DictReader(table.read_text().splitlines()))
        for key in (key for key in rows[0] if rows[0][key]):
            trials[key] = np.array([row[key] for row in rows], str if key == "condition" else float)
    return flocculus.Arrays(
        time=columns["time"],
        signals={name: values for name, values in columns.items() if name.startswith("eye")},
        spikes={cell: times[cells == cell] for cell in np.unique(cells).tolist()},
        trials=trials,
        analog_filter="none",
    )


def rls_fits(result):
    return [fit for fit in result.fits if fit.estimator == "rls" and fit.condition is None]


def halves(data):
    """For each half, the ranges to leave out: every other trial, or every other few seconds."""
    if data.trials:
        return [[f"{n}-{n}" for n in range(k, len(data.trials["time"]) + 1, 2)] for k in (1, 2)]
    starts = np.arange(0, data.time[-1], PIECE_S)
    return [[f"{t + 0.1:.1f}-{t + PIECE_S - 0.1:.1f}s" for t in starts[k::2]] for k in (0, 1)]


def shifted(data, copies, rng):
    """Copies of each cell, with the spikes rotated in time so that they ignore the movement.

    Trials repeat one movement, so there each trial is rotated by an amount of its own.
    """
    count, step = len(data.time), np.median(np.diff(data.time))
    edges = np.array([0, count])
    if data.trials:
        period = np.median(np.diff(data.trials["time"]))
        onsets = data.time[0] + period * np.arange(len(data.trials["time"]))
        edges = np.append(np.searchsorted(data.time, onsets - step / 2), count)
    spikes = {}
    for cell, times in data.spikes.items():
        rows = (np.searchsorted(data.time, times, "right") - 1).clip(0, count - 1)
        piece = np.searchsorted(edges, rows, "right") - 1
        first, length = edges[piece], np.diff(edges)[piece]
        for copy in range(copies):
            shares = rng.uniform(*(0, 1) if data.trials else (0.1, 0.9), len(edges))
            moved = first + (rows - first + (shares[piece] * length).astype(int)) % length
            spikes[f"{cell}-{copy}"] = np.sort(data.time[moved] + step * rng.random(len(rows)))
    return replace(data, spikes=spikes)


def batch_regression(data, fit, leave_out_saccades):
    """B by least squares on the whole arrays, at the fit's lag and along its axis."""
    step, angle = np.median(np.diff(data.time)), np.radians(fit.axis_deg)
    zero, kind = np.zeros(len(data.time)), "" if "eye_h" in data.signals else "_vel"
    both = np.column_stack([data.signals.get(f"eye_{axis}{kind}", zero) for axis in "hv"])
    velocity = both if kind else np.gradient(both, step, axis=0)
    unusable = np.diff(data.time, prepend=-1) > 1.5 * step
    piece = np.cumsum(unusable) - 1
    if leave_out_saccades:
        unusable |= np.hypot(*ndimage.gaussian_filter1d(velocity, 1, axis=0).T) > SACCADE_DEG_S
    usable = ~ndimage.binary_dilation(unusable, iterations=round(4 * SMOOTHING_S / step))
    along, origin = np.array([np.cos(angle), np.sin(angle)]), piece.searchsorted(piece)
    summed = np.cumsum(velocity @ along) * step
    position = summed - summed[origin] if kind else both @ along
    terms = np.column_stack([np.gradient(velocity @ along, step), velocity @ along, position])
    times = data.spikes[fit.cell] + (fit.lag_ms or 0) / 1000
    rows = np.searchsorted(data.time, times - step / 2).clip(0, len(zero) - 1)
    rate = np.bincount(rows[abs(data.time[rows] - times) < step], minlength=len(zero)) / step
    y, x = (ndimage.gaussian_filter1d(each, SMOOTHING_S / step, axis=0) for each in (rate, terms))
    if data.trials:
        since = data.time - data.trials["time"][np.searchsorted(data.trials["time"], data.time) - 1]
        usable &= (since > 0) & (since < data.trials["duration"][0] + (fit.lag_ms or 0) / 1000)
    return sm.OLS(y[usable], sm.add_constant(x[usable])).fit().params[2]
