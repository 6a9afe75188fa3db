"""When a channel's samples were taken, and how to tell that from their timestamps."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from acq.errors import InputError

SLOWEST_HZ, FASTEST_HZ = 30, 100_000
#: Among uneven timestamps, a step of more periods than this is a gap.
LONGEST_STEP = 2.5

_CHUNK = 1 << 16
_JITTER = 0.4  # of a period: how far a timestamp may be from its sample's true time
_SLOW_HZ, _SLOW_JITTER = 199, 0.1  # a slower camera's period is so long that less is allowed


class Vector(Protocol):
    """An array, or something on disk that can be sliced like one."""

    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> np.ndarray: ...


def pieces(values: Vector, size: int = _CHUNK) -> Iterator[np.ndarray]:
    return (values[first : first + size] for first in range(0, len(values), size))


@dataclass(frozen=True)
class Clock:
    """Runs of regular samples. Run `i` starts at `starts_s[i]` with the value at `edges[i]`.

    Attributes
    ----------
    rate_hz : float
        Samples a second.
    starts_s, edges : array
        Each run's first time, and its first row. `Clock.regular(rate_hz, start_s, count)` makes a
        clock of one run.
    stamps : array or None
        Each sample's own time, if the samples are not regular. `clock_of` sets it.
    """

    rate_hz: float
    starts_s: np.ndarray
    edges: np.ndarray  # one more than there are runs: the last is the number of values
    stamps: Vector | None = None

    @staticmethod
    def regular(rate_hz: float, start_s: float, count: int) -> "Clock":
        return Clock(rate_hz, np.array([start_s]), np.array([0, count]))

    @property
    def stops_s(self) -> np.ndarray:
        if self.stamps is not None:
            return self.stamps[len(self.stamps) - 1 :] + 1 / self.rate_hz
        return self.starts_s + np.diff(self.edges) / self.rate_hz

    def times(self, rows: np.ndarray) -> np.ndarray:
        """When values were taken, counting them from 0. A row may have a fraction."""
        if self.stamps is not None:
            low = int(rows.min(initial=len(self.stamps) - 1))
            stamps = self.stamps[low : int(rows.max(initial=0)) + 2]
            return np.interp(rows - low, np.arange(len(stamps)), stamps) if len(rows) else rows
        run = np.searchsorted(self.edges[1:-1], rows, "right")
        return self.starts_s[run] + (rows - self.edges[run]) / self.rate_hz


def stamped(rate_hz: float, starts_s: np.ndarray, sizes: np.ndarray) -> Clock:
    """The clock of blocks that each tell their own start. One that follows on makes no new run."""
    late = np.abs(np.diff(starts_s) * rate_hz - sizes[:-1]) > 0.5
    runs = np.flatnonzero([True, *late])
    return Clock(rate_hz, starts_s[runs], np.cumsum([0, *sizes])[[*runs, -1]])


def check_rate(rate_hz: float, what: object, key: str = "time") -> None:
    """`key` is the name that `--unit` takes to rescale these times, or "" if there is none."""
    if 0.98 * SLOWEST_HZ <= rate_hz <= 1.005 * FASTEST_HZ:
        return
    message = f"{what}: {rate_hz:g} Hz is not within {SLOWEST_HZ} to {FASTEST_HZ:,} Hz"
    if key and 0 < rate_hz < SLOWEST_HZ:
        guesses = ("ms", "milliseconds"), ("us", "microseconds"), ("ns", "nanoseconds")
        unit, guess = guesses[0 if rate_hz >= 0.029 else 1 if rate_hz >= 2.9e-5 else 2]
        message = (
            f"{what}: time steps by {1 / rate_hz:g}, which as seconds is under {SLOWEST_HZ} Hz; "
            f"if it is in {guess}, add --unit {key}={unit}"
        )
    raise InputError(message)


def check_stated(
    rate_hz: float, stated_hz: float | None, what: object, stated_by: str, uneven: bool = False
) -> None:
    if stated_hz is not None and abs(rate_hz / stated_hz - 1) > (0.2 if uneven else 2e-3):
        in_ms = abs(1000 * rate_hz / stated_hz - 1) <= 2e-3
        raise InputError(
            f"{what}: {stated_by} says {stated_hz:g} Hz, but the timestamps say {rate_hz:g} Hz"
            + ("; if they are in milliseconds, add --unit time=ms" if in_ms else "")
        )


def clock_of(times: Vector, place: Callable[[int], str] | None = None) -> Clock:
    """Fit a regular clock to timestamps that may be rounded, jittered or have holes.

    Timestamps that no regular clock fits are kept as they are.
    `place` names the row of a timestamp, for an error.
    """
    head = times[:_CHUNK]
    longest, rounding = _step_limit_and_rounding(np.diff(head))
    edges = _run_edges(times, longest, longest < 2 * rounding, place or "row {}".format)
    # Regress time on the sample's index, with one period and an intercept for each run.
    counts, origin_s = np.diff(edges).astype(float), float(head[0])
    means, products = np.zeros(len(counts)), np.zeros(len(counts))
    for run, index, time in _by_run(times, edges):
        here, within = slice(run[0], run[-1] + 1), run - run[0]
        means[here] += np.bincount(within, time - origin_s) / counts[here]
        products[here] += np.bincount(within, (index - (counts[run] - 1) / 2) * (time - origin_s))
    squares = counts * (counts**2 - 1) / 12
    if not squares.any():
        return _uneven(times)
    period = products.sum() / squares.sum()
    starts = means - period * (counts - 1) / 2

    # If the clock ran on through the holes, all the runs together give a better period.
    numbers = np.concatenate([[0], np.cumsum(np.rint(np.diff(starts) / period))])
    middles = numbers + (counts - 1) / 2
    middles -= (centre := np.average(middles, weights=counts))
    joint_period = (products.sum() + counts @ (middles * means)) / (
        squares.sum() + counts @ middles**2
    )
    on_grid = np.average(means, weights=counts) + (numbers - centre) * joint_period
    separate_error = _max_deviation(times, edges, origin_s + starts, period)
    max_error = _max_deviation(times, edges, origin_s + on_grid, joint_period)
    unbroken = max_error <= 1.2 * max(separate_error, rounding / 2) + 1e-6
    if unbroken:
        period, starts = joint_period, on_grid
    else:
        max_error = separate_error
    jitter = _SLOW_JITTER if period * _SLOW_HZ > 1 else _JITTER
    # Brief holes that are no whole number of periods are not lost samples, but late ones.
    late_count = (
        0 if unbroken else (np.diff(starts) / period - counts[:-1] < LONGEST_STEP - 1).sum()
    )
    if max_error > max(jitter * period, 0.6 * rounding) or late_count > 2:
        return _uneven(times)
    rate_hz = _roundest(1 / period, (max_error / 4 + 1e-8) / (starts[-1] + period * counts[-1]))
    first = 0.0 if abs(starts[0]) < max_error / 4 + 1e-8 else starts[0]
    starts = first + (numbers / rate_hz if unbroken else starts - starts[0])
    return Clock(rate_hz, origin_s + starts, edges)


def _step_limit_and_rounding(steps: np.ndarray) -> tuple[float, float]:
    """The longest step that is not a hole, and the coarse unit that times are rounded to, or 0.

    600 Hz written to the millisecond steps by 1 or 2 ms, and so does 1 kHz with samples missing.
    Only rounding is so regular that every stretch of steps adds up to nearly the same.
    """
    for unit in 1e-3, 1e-4, 1e-5:
        ticks = np.rint(steps / unit)
        if np.abs(steps / unit - ticks).max() > 0.01 or not 0 < np.quantile(ticks, 0.95) < 5:
            continue
        histogram = np.bincount(ticks.clip(0, 6).astype(int), minlength=7)
        short = int((histogram[:-2] + histogram[1:-1]).argmax())
        if (rarer := histogram[short : short + 2].min()) < max(4, len(steps) / 100):
            continue
        width = min(200, len(steps) // 2)
        marked = np.where((ticks == short) | (ticks == short + 1), ticks, np.nan)
        sums = np.convolve(marked, np.ones(width), "valid")
        sums = sums[np.isfinite(sums)]
        if len(sums) <= len(steps) / 5:
            continue
        # Times that fall just between two ticks, as at 2 kHz, are rounded either way.
        tolerance = 2 if width == 200 and rarer > len(steps) / 8 else 1
        if np.ptp(np.quantile(sums, [0.02, 0.98], method="nearest")) <= tolerance:
            return (short + 1.5) * unit, unit
    rising = steps[steps > 0]
    if not len(rising):
        return np.inf, 0.0
    return 1.5 * float(np.median(rising[rising < 1.75 * np.quantile(rising, 0.25)])), 0.0


def _run_edges(
    times: Vector, longest: float, repeats: bool, place: Callable[[int], str]
) -> np.ndarray:
    edges = [np.array([0])]
    for first in range(0, len(times) - 1, _CHUNK):
        time = times[first : first + _CHUNK + 1]
        steps = np.diff(time)
        rising = steps >= 0 if repeats else steps > 0
        if (bad := ~rising).any():
            row = int(bad.argmax())
            raise InputError(
                f"{place(first + row + 1)}: time does not rise: {time[row + 1]:.12g} s follows "
                f"{time[row]:.12g} s"
            )
        edges.append(first + 1 + np.flatnonzero(steps > longest))
    return np.concatenate([*edges, [len(times)]])


def _by_run(times: Vector, edges: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Pieces of the timestamps, each with its run and its index in that run."""
    for first in range(0, len(times), _CHUNK):
        time = times[first : first + _CHUNK]
        rows = first + np.arange(len(time))
        run = np.searchsorted(edges, rows, "right") - 1
        yield run, rows - edges[run], time


def _max_deviation(times: Vector, edges: np.ndarray, starts: np.ndarray, period: float) -> float:
    """How far from a clock the furthest timestamp is."""
    return max(
        float(np.abs(time - starts[run] - period * index).max())
        for run, index, time in _by_run(times, edges)
    )


def _uneven(times: Vector) -> Clock:
    """Its rate is the mean one, between the gaps."""
    steps = np.diff(times[:_CHUNK])
    period = steps[steps <= LONGEST_STEP * np.quantile(steps, 0.75)].mean()
    first_s = np.asarray(times[:1], float)
    return Clock(float(f"{1 / period:.3g}"), first_s, np.array([0, len(times)]), times)


def _roundest(value: float, tolerance: float) -> float:
    """The number with fewest digits that is within a relative `tolerance` of `value`."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(each for each in rounded if abs(each / value - 1) <= tolerance)
