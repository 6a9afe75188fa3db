"""Feeding RLS: which rows of a trial each cell learns from."""

import numpy as np

from decoder.fitting import lagged
from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.averages.lag_scan import STILL_DEG
from decoder.fitting.averages.step_response import Forecast
from decoder.fitting.single_trials.design import Design, Predictor, floor_reach, near_floor
from decoder.fitting.single_trials.rls import Rls, Rows
from decoder.settings import Analysis
from decoder.signal import filters, masks, regressors
from decoder.signal.filters import SMOOTHING
from decoder.signal.masks import MaskedTrial
from decoder.signal.noise import Noise

_WIDE_STEP_MS = 3
_FLOORED_SHARE = 0.01  # of its rows below zero, from which on a cell has those near it left out
_GLANCE = 5  # only every so many rows are looked at for that


class Search:
    """The sums for one range of lags. Cells share them until they need rows of their own."""

    def __init__(self, analysis: Analysis, step: int, noise: np.ndarray | None) -> None:
        self.analysis = analysis
        self.lags_ms = analysis.lags[::step]
        self.shared = Rls(step, analysis.forgetting, analysis.baseline_trials, noise)
        self.own: dict[int, Rls] = {}

    def part(self, cell: int) -> Rls:
        if cell not in self.own:
            self.own[cell] = self.shared.of_cell(cell)
        return self.own[cell]


class TrialAccumulator:
    """`units` gives each cell's column of spike counts."""

    def __init__(self, analysis: Analysis, units: np.ndarray, noise: Noise) -> None:
        self.analysis, self.design, self._units = analysis, Design(analysis), units
        self._cell_of = {unit: cell for cell, unit in enumerate(units.tolist())}
        covariance = None
        if not analysis.repeats:
            covariance, terms = np.zeros((self.design.width,) * 2), self.design.origin.start
            covariance[:terms, :terms] = noise.covariance(analysis, SMOOTHING)
        self.noise_doubt = noise.doubt(analysis)
        #: The usual lags, and then any wider ones. Those cost rows, so they have sums of their own.
        self.searches = [Search(analysis, 1, covariance)]
        if analysis.wider_lags_ms:
            step = max(1, _WIDE_STEP_MS // analysis.bin_ms)
            self.searches.append(Search(analysis.widened(), step, covariance))
        self.predictor: Predictor | None = None
        self.floored = np.zeros(len(units), bool)
        self._below_zero, self._rows = np.zeros(len(units)), 0
        self.moved = False

    def add(self, trial: MaskedTrial, earlier: Ensemble | Forecast | None) -> None:
        """`earlier` is the instrument, if the analysis relies on repeats."""
        analysis, window, start = self.analysis, trial.sweep.window, trial.sweep.start_ms
        x = z = self.design.columns(trial.signals, trial.origin, start)
        if earlier:
            z = self.design.columns(earlier.signals, earlier.origin, start)
            z[:, self.design.origin] = x[:, self.design.origin]
        near = window.around(start, analysis, len(SMOOTHING) // 2)
        rate = regressors.firing(trial.sweep.counts[near][:, self._units] * 1000.0, analysis)
        y = window.firing(filters.centred(rate, SMOOTHING), start + near.start)
        # A trial without movement teaches nothing, so it must not push out those that did.
        position = window.firing(trial.signals["eye_pos"], start)[trial.usable(window)]
        moved = bool(len(position) and position.std(axis=0).max() > 2.5 * STILL_DEG)
        self.moved |= moved
        own_rows = self._own_rows(trial, x, z)
        slides = self._slides(rate, earlier, trial, near)
        for search in self.searches:
            slid = window.under(search.analysis)
            own_x = np.ascontiguousarray(slid.kinematics(x, start))
            own_z = own_x if z is x else np.ascontiguousarray(slid.kinematics(z, start))
            usable, sides = trial.usable(slid), (trial.span_us, own_x, own_z)
            used = y * usable[:, None]
            for cell, rows in own_rows.items():
                used[:, cell] *= rows
            zy = lagged.correlations(own_z, used, search.shared.step)
            for cell in sorted({*own_rows, *slides, *search.own}):
                own = used[:, [cell]], zy[:, :, [cell]], usable & own_rows.get(cell, True)
                search.part(cell).update(Rows(*sides, *own, moved, slides.get(cell)))
            if len(search.own) < len(self._units):
                search.shared.update(Rows(*sides, used, zy, usable, moved))

    def look_again(self, predictor: Predictor, afresh: bool) -> None:
        """Take newer fits to predict with. Unless `afresh`, a cell that was floored stays so."""
        reaches = self._below_zero > _FLOORED_SHARE * self._rows
        self.predictor, self.floored = predictor, reaches | (self.floored & (not afresh))
        self._below_zero[:] = self._rows = 0

    def leave_out(self, first_us: float, last_us: float, unit: int | None) -> list[tuple[int, ...]]:
        """Gives the stretches that went: the ends and the trials of each."""
        if unit is not None and unit not in self._cell_of:
            return []
        removed = []
        for search in self.searches:
            everyone = [search.shared, *search.own.values()]
            parts = everyone if unit is None else [search.part(self._cell_of[unit])]
            removed.append(max((rls.leave_out(first_us, last_us) for rls in parts), key=len))
        return list(removed[0])

    def _own_rows(self, trial: MaskedTrial, x: np.ndarray, z: np.ndarray) -> dict[int, np.ndarray]:
        """The rows of firing that each cell can use, if those are not the same as the others'."""
        analysis, window, start = self.analysis, trial.sweep.window, trial.sweep.start_ms
        delay = round(2 * filters.delay_ms(analysis.analog_filter))
        rows = {
            self._cell_of[unit]: window.firing(
                masks.beyond_reach(filters.spread(missing, 0, delay), analysis), start
            )
            for unit, missing in trial.missing.items()
            if unit in self._cell_of
        }
        if not analysis.floor or self.predictor is None or analysis.slide is not None:
            return rows
        expected = z.copy()  # which has none of the trial's own noise; its position has little
        if "position" in analysis.terms:
            position = self.design.pair("position")
            expected[:, position] = x[:, position]
        usable, floored = trial.usable(window), np.flatnonzero(self.floored)
        glance = self.predictor.rate(expected, window.firing_ms[::_GLANCE], start)[
            usable[::_GLANCE]
        ]
        self._below_zero += (glance < 0).sum(axis=0)
        self._rows += len(glance)
        low = near_floor(self.design, self.predictor.of(floored), expected, window, start)
        reach = floor_reach(analysis)
        for cell, own in zip(floored.tolist(), low.T, strict=True):
            if own.any():
                rows[cell] = ~filters.spread(own & usable, reach, reach) & rows.get(cell, True)
        return rows

    def _slides(
        self, rate: np.ndarray, earlier: Ensemble | Forecast | None, trial: MaskedTrial, near: slice
    ) -> dict[int, tuple[int, np.ndarray, np.ndarray]]:
        """The slide term is made from a cell's own firing, so with it cells can share nothing."""
        analysis, sweep = self.analysis, trial.sweep
        if analysis.slide is None or not isinstance(earlier, Ensemble):
            return {}
        own, usual = (
            sweep.window.firing(
                filters.centred(regressors.slide(values, analysis), SMOOTHING),
                sweep.start_ms + near.start,
            )
            for values in (rate, regressors.firing(earlier.rate(self._units, near), analysis))
        )
        column = 2 * analysis.slide
        return {i: (column, own[:, [i]], usual[:, [i]]) for i in range(len(self._units))}
