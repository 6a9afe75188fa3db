"""What cells do in saccades: whether they burst or pause, and the model's fit to a burst.

Saccades are grouped by their direction. Within the saccades of a cell's on direction,

    rate(t) = M · acceleration(t + lag) + B · velocity(t + lag) + K · position(t + lag) + bias

A burst starts and stops with a step that the model does not have. So there are two regressions.
The first covers the saccade and its surroundings, has a column for that step, and gives the lag.
The second covers only the inside of the saccade, and gives the coefficients. Its instruments are
smoothed copies of its regressors, which keeps the tracker's noise from shrinking them.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from decoder.fitting import jackknife, lagged, messages
from decoder.fitting.averages.scan_fits import blank_fit
from decoder.fitting.lag_profile import lag_profile
from decoder.fitting.single_trials.design import unit_vectors
from decoder.fitting.single_trials.reporting import RlsFit, coefficients_of
from decoder.fitting.single_trials.rls import Rls, Rows
from decoder.fitting.trial_blocks import TrialBlocks
from decoder.notices import add_notices
from decoder.results import finite
from decoder.settings import Analysis
from decoder.signal import filters
from decoder.signal.epochs import Epoch
from decoder.signal.paradigms import SACCADES
from decoder.signal.sweep import FLAWS
from decoder.thresholds import (
    BURST_FACTOR,
    BURST_RATE,
    BURST_SCORE,
    MIN_BLOCKS,
    PAUSE_SHARE,
    SACCADE_EDGE_DEG_S,
    SACCADE_LAGS_MS,
    SLOWEST_SACCADE_TRACKER_HZ,
    WIDEST_DETERMINED_LAG_MS,
)

Response = Literal["burst", "pause", "steady"]

_TERMS = "acceleration", "velocity", "position"
_SECTOR_DEG, _STEP_MS = 45, 2
_LAGS_MS = range(SACCADE_LAGS_MS[0], SACCADE_LAGS_MS[1] + 1, _STEP_MS)
_USUAL_LEAD_MS = 10  # at which spikes are counted, before a cell's own lag is known
_REST_MS = 25  # so far from a saccade, a cell is taken to be at rest
_INSIDE_MS = 3  # so far within its ends, a burst is taken to be under way
_KEPT = 64  # saccades, from which a cell's fit begins once it is seen to burst
_OVER_TWO_MS = np.array([0.25, 0.5, 0.25])
#: The columns of the two regressions. Each has the three terms first.
_AROUND, _INSIDE = np.array([4, 5, 6, 7, 8]), np.array([0, 1, 2, 3])


@dataclass(frozen=True)
class _Saccade:
    span_us: tuple[int, int]
    firing_ms: range  # the rows of firing to fit, counted from the first of its arrays
    counts: np.ndarray  # (millisecond, unit)
    direction_deg: int  # the middle of its sector
    position: np.ndarray  # along that direction, at each millisecond
    moving: np.ndarray
    valid: np.ndarray
    lacking: set[int | None]  # the units that are left out


@dataclass(frozen=True)
class SaccadeResponse:
    """One cell's. The response is None while there are too few saccades to tell."""

    response: Response | None = None
    fires_mainly_in_saccades: bool = False
    fit: RlsFit | None = None  # if it bursts


class SaccadeResponses:
    """`cells` gives each one's column of spike counts."""

    def __init__(self, analysis: Analysis, cells: Mapping[str, int], rate_hz: float) -> None:
        self._analysis = analysis.model_copy(
            update={"model": "eye", "terms": _TERMS, "lags_ms": SACCADE_LAGS_MS}
        )
        self._names, self._units = list(cells), np.array(list(cells.values()), np.int64)
        self._rate_hz = rate_hz
        self._twin = filters.taps(analysis.analog_filter)
        self._twin = self._twin if analysis.match_analog_filter else np.ones(1)
        #: By direction: "spikes" and "ms", each as (in the saccades or at rest, cell).
        self._counts: dict[int, TrialBlocks] = {}
        #: For each cell that has been seen to burst, by direction.
        self._sums: dict[int, dict[int, Rls]] = {}
        self._latest: deque[_Saccade] = deque(maxlen=_KEPT)
        self._first_us = self._last_us = 0
        self._found: list[SaccadeResponse] | None = None

    def add(self, epoch: Epoch, lacking: set[int | None]) -> None:
        """`lacking` has the units that are left out, and None if they all are."""
        if None in lacking or not self._names or (saccade := _measured(epoch, lacking)) is None:
            return
        self._first_us, self._last_us = self._first_us or epoch.onset_us, epoch.span_us[1]
        self._found = None
        self._count(saccade)
        self._latest.append(saccade)
        self._learn(saccade, list(self._sums))
        bursting = np.flatnonzero(_bursts(self._counts[saccade.direction_deg])).tolist()
        if new := [cell for cell in bursting if cell not in self._sums]:
            for each in self._latest:
                self._learn(each, new)

    def leave_out(self, first_us: float, last_us: float, unit: int | None) -> None:
        cells, self._found = np.flatnonzero((self._units == unit) | (unit is None)), None
        for counts in self._counts.values():
            if len(cells) and (rows := counts.overlapping(first_us, last_us)):
                for name in "spikes", "ms":
                    counts.replace(name, np.ix_(np.array(rows), np.arange(2), cells), 0)
        for cell in self._sums.keys() & cells.tolist():
            for rls in self._sums[cell].values():
                rls.leave_out(first_us, last_us)
        for each in self._latest:
            if each.span_us[0] < last_us and first_us < each.span_us[1]:
                each.lacking.add(unit)

    def all(self) -> list[SaccadeResponse]:
        if self._found is None:
            with np.errstate(all="ignore"):
                self._found = self._responses()
        return self._found

    def fire_mainly_in_saccades(self) -> np.ndarray:
        """Whether each cell bursts, and has more of its spikes in saccades than between them."""
        found = np.zeros(len(self._names), bool)
        if cells := list(self._sums):
            totals = [each.totals for each in self._counts.values()]
            spikes, ms = (
                np.sum([each[key] for each in totals], axis=0) for key in ("spikes", "ms")
            )
            between_ms = (self._last_us - self._first_us) / 1000 - ms[0]
            found[cells] = (spikes[0] * ms[1] > spikes[1] * between_ms)[cells]
        return found

    def _count(self, saccade: _Saccade) -> None:
        at_rest = saccade.valid & ~filters.spread(saccade.moving, _REST_MS, _REST_MS)
        firing = np.array(saccade.firing_ms)
        rows = np.array([saccade.moving, at_rest], np.float32)[:, firing + _USUAL_LEAD_MS]
        kept = ~np.isin(self._units, np.array(list(saccade.lacking)))
        spikes = (rows @ saccade.counts[firing])[:, self._units] * kept
        parts = {"spikes": spikes, "ms": rows.sum(axis=1, keepdims=True) * kept}
        counts = self._counts.setdefault(saccade.direction_deg, TrialBlocks())
        counts.add(saccade.span_us, parts)

    def _learn(self, saccade: _Saccade, cells: list[int]) -> None:
        if not cells or None in saccade.lacking:
            return
        firing_ms = saccade.firing_ms[::_STEP_MS]
        times_ms = np.arange(firing_ms[0] + _LAGS_MS[0], firing_ms[-1] + _LAGS_MS[-1] + 1, _STEP_MS)
        x, z = (each[times_ms] for each in _columns(saccade, len(self._twin)))
        rates = filters.causal(1000.0 * saccade.counts[:, self._units[cells]], self._twin)
        rates = filters.centred(rates, _OVER_TWO_MS)[firing_ms]
        usable = np.ones(len(rates), bool)
        for column, cell in enumerate(cells):
            sums = self._sums.setdefault(cell, {})
            if self._units[cell] not in saccade.lacking:
                rows = Rows(saccade.span_us, x, z, rates[:, [column]], usable)
                sums.setdefault(saccade.direction_deg, Rls()).update(rows)

    def _responses(self) -> list[SaccadeResponse]:
        counted = {key: each for key, each in self._counts.items() if len(each.order) >= MIN_BLOCKS}
        if not counted:
            return [SaccadeResponse()] * len(self._names)
        bursts = np.array([_bursts(each) for each in counted.values()])
        low, high = np.stack([_inside(each) for each in counted.values()], 1)
        rest = np.array([_rest(each) for each in counted.values()])
        pauses = (high < PAUSE_SHARE * rest).any(axis=0)
        neither = (low > PAUSE_SHARE * rest) & (high < BURST_FACTOR * rest + BURST_RATE)
        commonest = np.argsort([-each.trials.sum() for each in counted.values()])[:2]
        steady = neither[commonest].all(axis=0)
        mainly = self.fire_mainly_in_saccades()
        found = [SaccadeResponse(each) for each in (None, "steady", "pause", "pause")]
        found = [found[each] for each in (2 * pauses + steady).tolist()]
        for cell in self._sums.keys() & np.flatnonzero(bursts.any(axis=0)).tolist():
            on_deg = list(counted)[np.where(bursts[:, cell], low[:, cell], -1).argmax()]
            found[cell] = SaccadeResponse("burst", bool(mainly[cell]), self._fit(cell, on_deg))
        return found

    def _fit(self, cell: int, on_deg: int) -> RlsFit:
        sums = self._sums[cell].get(on_deg, Rls()).sums
        obstacle = messages.FEW_SACCADES if len(sums.order) < MIN_BLOCKS else None
        if self._rate_hz < SLOWEST_SACCADE_TRACKER_HZ:
            obstacle = messages.too_slow_for_saccades(self._rate_hz)
        fit = blank_fit(self._names[cell], "rls", self._analysis, float(on_deg), obstacle)
        fit.paradigm, fit.trials = SACCADES, int(sums.trials.sum())
        found = RlsFit(fit, self._analysis, fit.trials, counted_in=SACCADES)
        if not obstacle:
            _solve(sums, found)
        return found


def _measured(epoch: Epoch, lacking: set[int | None]) -> _Saccade | None:
    """Its direction and its ends, unless a flaw touches it or it is too slow."""
    sweep = epoch.sweep
    if sweep is None or (sweep.flaws & (FLAWS["gap"] | FLAWS["unfinished"])).any():
        return None
    position, own = (
        sweep.signals["eye_pos"],
        sweep.rows(0, round(1000 * epoch.condition.duration_s)),
    )
    velocity = filters.differentiate(filters.centred(position, filters.kernel(1.5, 0)), 3, 1)
    velocity -= np.median(velocity, axis=0)  # the eye may be pursuing
    across, up = velocity[own].sum(axis=0)
    direction_deg = round(np.degrees(np.arctan2(up, across)) / _SECTOR_DEG) * _SECTOR_DEG % 360
    speed = velocity @ unit_vectors(direction_deg)
    peak = own.start + int(speed[own].argmax())
    slow = np.flatnonzero(speed < SACCADE_EDGE_DEG_S)
    after = np.searchsorted(slow, peak)
    if speed[peak] < 2 * SACCADE_EDGE_DEG_S or after in (0, len(slow)):
        return None
    moving = np.zeros(len(speed), bool)
    moving[slow[after - 1] + 1 : slow[after]] = True
    others = (sweep.flaws > 0) & ~filters.spread(moving, _REST_MS, _REST_MS)
    if (sweep.flaws[others] & FLAWS["clipped"]).any():  # velocity's channel may clip within it
        return None
    valid = moving | ~filters.spread(others, _REST_MS, _REST_MS)
    along = position @ unit_vectors(direction_deg)
    firing_ms = range(sweep.in_window.start, sweep.in_window.stop)
    return _Saccade(
        epoch.span_us, firing_ms, sweep.counts, direction_deg, along, moving, valid, lacking
    )


def _columns(saccade: _Saccade, filter_ms: int) -> tuple[np.ndarray, np.ndarray]:
    """X and Z of both regressions, at each millisecond. `filter_ms` is the analog filter's span."""
    velocity = filters.differentiate(saccade.position, 3, 1)
    acceleration = np.pad(np.diff(saccade.position, 2) / 1e-6, 1)
    terms = np.column_stack([acceleration, velocity, saccade.position, np.ones(len(velocity))])
    terms = filters.centred(terms, _OVER_TWO_MS)
    margin_ms = _INSIDE_MS + filter_ms // 4
    inside = ~filters.spread(~saccade.moving, margin_ms, margin_ms)[:, None]
    step = np.column_stack([terms[:, :3], saccade.moving, terms[:, 3]])
    around = filters.centred(step, filters.kernel(2, 0)) * saccade.valid[:, None]
    smoothed = filters.centred(terms, filters.SMOOTHING)
    return np.hstack([terms * inside, around]), np.hstack([smoothed * inside, around])


def _inside(counts: TrialBlocks) -> np.ndarray:
    """The least and the most that each cell's rate in saccades can be, given Poisson's scatter."""
    root, seconds = np.sqrt(counts.totals["spikes"][0]), counts.totals["ms"][0] / 1000
    ends = np.array([(root - BURST_SCORE / 2).clip(0), root + BURST_SCORE / 2])
    return ends**2 / np.maximum(seconds, 1e-9)


def _rest(counts: TrialBlocks) -> np.ndarray:
    """Each cell's rate before and after the saccades."""
    return 1000 * counts.totals["spikes"][1] / np.maximum(counts.totals["ms"][1], 1)


def _bursts(counts: TrialBlocks) -> np.ndarray:
    return _inside(counts)[0] > BURST_FACTOR * _rest(counts) + BURST_RATE


def _solve(sums: TrialBlocks, found: RlsFit) -> None:
    """Fill in the numbers of a fit. Arrays are (replicate, lag, column, ...)."""
    zx, zy, yy = (jackknife.leave_one_out(sums[key][sums.order]) for key in ("zx", "zy", "yy"))
    around, inside = (
        lagged.inverses(zx[:, :, columns][..., columns]) @ zy[:, :, columns]
        for columns in (_AROUND, _INSIDE)
    )
    explained = (around * zy[:, :, _AROUND]).sum(axis=2) - yy
    slopes, readout = np.gradient(explained, axis=1), np.eye(len(_INSIDE))[None]
    profile = lag_profile(inside, slopes, readout, _LAGS_MS, SACCADE_LAGS_MS)
    fit, lag_ms = found.fit, float(profile.lag_ms[0])
    if not np.isfinite(profile.values[0, :-1]).all():
        add_notices(fit, [messages.SINGULAR])
        return
    best = round((lag_ms - _LAGS_MS[0]) / _STEP_MS)
    between_parts = jackknife.half_width_between_parts(inside[:, best, :, 0])
    halves = np.maximum(profile.half_widths[:, :-1], between_parts)
    names, blocks = (*_TERMS, "bias"), len(sums.order)
    (fit.coefficients,) = coefficients_of(names, profile.values[:, :-1], halves, blocks)
    # A saccade's ends are known only to a millisecond or so, however many there are.
    low_ms, high_ms = profile.low_ms[0] - _STEP_MS / 2, profile.high_ms[0] + _STEP_MS / 2
    fit.lag_ms, fit.lag_low_ms, fit.lag_high_ms = (
        lag_ms,
        finite(float(low_ms)),
        finite(float(high_ms)),
    )
    rows, total = zx[0, best, -1, -1], zy[0, best, -1, 0]
    fit.cd = finite(float(1 + explained[0, best, 0] / (yy[0, best, 0] - total**2 / rows)))
    fit.seconds = float(zx[0, best, _INSIDE[-1], _INSIDE[-1]]) * _STEP_MS / 1000
    if profile.beyond[0] or not high_ms - low_ms <= WIDEST_DETERMINED_LAG_MS:
        fit.undetermined = [*names, "lag_ms"]
        add_notices(fit, [messages.BURST_NOT_LOCKED])
