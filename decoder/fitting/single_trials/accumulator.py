"""Feeding RLS: each trial's columns, and which of its rows each cell learns from."""

from dataclasses import replace

import numpy as np

from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.averages.step_response import Forecast
from decoder.fitting.single_trials.columns import MovementColumns, SumColumns
from decoder.fitting.single_trials.design import Predictor, floor_reach, is_near_floor
from decoder.fitting.single_trials.forecast import SOURCES, EyeForecast
from decoder.fitting.single_trials.rls import Rls, Rows, UnlaggedColumn
from decoder.settings import Analysis
from decoder.signal import filters, masks, regressors
from decoder.signal.filters import SMOOTHING
from decoder.signal.masks import MaskedTrial
from decoder.signal.noise import Noise
from decoder.thresholds import FLOORED_SHARE, MOVED_DEG


class TrialAccumulator:
    """`units` gives each cell's column of spike counts.

    Cells share one set of sums until they need rows of their own. A cell whose rate reaches zero
    has a second set without those rows, so that its fit can be compared with and without them.
    """

    def __init__(self, analysis: Analysis, units: np.ndarray, noise: Noise) -> None:
        self.analysis, self._units, self._measured_noise = analysis, units, noise
        self._cell_of = {unit: cell for cell, unit in enumerate(units.tolist())}
        self.columns = SumColumns(analysis)
        self.design = self.columns.design
        self.forecast: EyeForecast | None = None
        self.noise: np.ndarray | None = None  # what is subtracted from each row of Z'X
        self.shared = Rls()
        self.own: dict[int, Rls] = {}
        self.above_floor: dict[int, Rls] = {}
        self.predictor: Predictor | None = None
        self.floored = np.zeros(len(units), bool)
        self.moved = self._started = False
        self._below_zero, self._rows = np.zeros(len(units)), 0

    def add(self, trial: MaskedTrial, earlier: Ensemble | Forecast | None) -> None:
        """`earlier` is the instrument, if the analysis relies on repeats."""
        if not self._started:
            self._start(trial)
        analysis, columns = self.analysis, self.columns
        window, start = trial.sweep.window, trial.sweep.start_ms
        every = columns.step_ms // analysis.bin_ms  # of the window's rows
        first_row = window.firing_ms[0] + columns.lags_ms[0] - start
        rows = np.arange(first_row % columns.step_ms, len(trial.valid), columns.step_ms)
        own = source = columns.movement(trial.signals, trial.origin, start, rows)
        if earlier:
            source = columns.movement(earlier.signals, earlier.origin, start, rows)
        valid, usable = trial.valid[rows], trial.usable(window)[::every]
        forecast = None
        if self.forecast:
            delayed = self.forecast.delayed(trial.signals, trial.valid, rows)
            forecast = self.forecast.forecast_and_learn(delayed, columns.to_forecast(own), valid)
        searched = first_row // columns.step_ms + np.arange(len(usable) + len(columns.lags_ms) - 1)
        x, z = (
            each[searched] * valid[searched, None]
            for each in (columns.x(own, valid), columns.z(own, source, forecast, valid))
        )
        near = window.around(start, analysis, len(SMOOTHING) // 2)
        rate = regressors.firing(trial.sweep.counts[near][:, self._units] * 1000.0, analysis)
        y = window.firing(filters.centred(rate, SMOOTHING), start + near.start)[::every]
        # A trial without movement teaches nothing, so it must not push out those that did.
        position = window.firing(trial.signals["eye_pos"], start)[::every][usable]
        moved = bool(len(position) and position.std(axis=0).max() > MOVED_DEG)
        self.moved |= moved
        self._update(
            Rows(trial.span_us, x, z, y, usable, moved, paradigm=trial.paradigm),
            {cell: kept[::every] for cell, kept in self._rows_with_spikes(trial).items()},
            self._rows_above_floor(own, source, searched, usable),
            self._slides(rate, trial, near, every),
        )

    def update_predictor(self, predictor: Predictor, afresh: bool) -> None:
        """Take newer fits to predict with. Unless `afresh`, a cell that was floored stays so."""
        reaches = self._below_zero > FLOORED_SHARE * self._rows
        self.predictor, self.floored = predictor, reaches | (self.floored & (not afresh))
        self._below_zero[:] = self._rows = 0

    def leave_out(self, first_us: float, last_us: float, unit: int | None) -> list[tuple[int, ...]]:
        """Gives the blocks that went: the ends and the trials of each."""
        if unit is None:
            parts = [self.shared, *self.own.values(), *self.above_floor.values()]
        elif (cell := self._cell_of.get(unit)) is not None:
            parts = [self._own(cell), *filter(None, [self.above_floor.get(cell)])]
        else:
            return []
        return max((rls.leave_out(first_us, last_us) for rls in parts), key=len)

    def _start(self, trial: MaskedTrial) -> None:
        """The first trial shows which channels were recorded."""
        analysis, self._started = self.analysis, True
        self.columns = SumColumns(analysis, [name for name in SOURCES if name in trial.signals])
        if not analysis.repeats:
            self.forecast = EyeForecast(self.columns.sources) if self.columns.sources else None
            self.noise = self.columns.noise_covariance(self._measured_noise)
        self.shared, self.own = Rls(analysis.forgetting, analysis.baseline_trials, self.noise), {}

    def _own(self, cell: int) -> Rls:
        if cell not in self.own:
            self.own[cell] = self.shared.of_cell(cell)
        return self.own[cell]

    def _update(
        self,
        trial: Rows,
        with_spikes: dict[int, np.ndarray],
        above_floor: dict[int, np.ndarray],
        slides: dict[int, UnlaggedColumn],
    ) -> None:
        def rows_of(cell: int, kept: np.ndarray | bool = True) -> Rows:
            usable = trial.usable & with_spikes.get(cell, True) & kept
            rate = trial.rate[:, [cell]]
            return replace(trial, rate=rate, usable=usable, unlagged=slides.get(cell))

        for cell in above_floor.keys() - self.above_floor.keys():
            own = self.own.get(cell)
            self.above_floor[cell] = own.of_cell(0) if own else self.shared.of_cell(cell)
        for cell, rls in self.above_floor.items():
            rls.update(rows_of(cell, above_floor.get(cell, True)))
        for cell in sorted({*with_spikes, *slides, *self.own}):
            self._own(cell).update(rows_of(cell))
        if len(self.own) < len(self._units):
            self.shared.update(trial)

    def _rows_with_spikes(self, trial: MaskedTrial) -> dict[int, np.ndarray]:
        """The rows of firing that a cell can use, if some of its spikes are missing."""
        analysis, window, start = self.analysis, trial.sweep.window, trial.sweep.start_ms
        delay = round(2 * filters.delay_ms(analysis.analog_filter))
        return {
            self._cell_of[unit]: window.firing(
                masks.beyond_reach(filters.spread(missing, 0, delay), analysis), start
            )
            for unit, missing in trial.missing.items()
            if unit in self._cell_of
        }

    def _rows_above_floor(
        self,
        own: MovementColumns,
        source: MovementColumns,
        searched: np.ndarray,
        usable: np.ndarray,
    ) -> dict[int, np.ndarray]:
        """For each floored cell that nears zero in this trial, the rows in which it does not.

        It goes by the predicted rate, since to go by the observed one would bias the fit.
        """
        analysis, design, lags_ms = self.analysis, self.design, self.columns.lags_ms
        if not analysis.floor or self.predictor is None or analysis.slide is not None:
            return {}
        # The source has none of the trial's own noise, and the trial's own position has little.
        expected = np.where(design.slow | design.undriven, own.model, source.model)[searched]
        steps = np.rint((self.predictor.lag_ms - lags_ms[0]) / lags_ms.step).astype(int)
        in_steps = Predictor(self.predictor.weights, steps.clip(0, len(lags_ms) - 1))
        resting, moving = (
            in_steps.rate(expected * part, range(len(usable)), 0)
            for part in (design.slow, ~design.slow)
        )
        self._below_zero += ((resting + moving)[usable] < 0).sum(axis=0)
        self._rows += int(usable.sum())
        floored = np.flatnonzero(self.floored)
        low = is_near_floor(resting[:, floored], moving[:, floored], analysis) & usable[:, None]
        reach = round(floor_reach(analysis) * analysis.bin_ms / lags_ms.step)
        return {
            cell: ~filters.spread(rows, reach, reach)
            for cell, rows in zip(floored.tolist(), low.T, strict=True)
            if rows.any()
        }

    def _slides(
        self, rate: np.ndarray, trial: MaskedTrial, near: slice, every: int
    ) -> dict[int, UnlaggedColumn]:
        """The slide term is made from a cell's own firing, so with it cells can share nothing."""
        if self.analysis.slide is None:
            return {}
        slide = filters.centred(regressors.slide(rate, self.analysis), SMOOTHING)
        slide = trial.sweep.window.firing(slide, trial.sweep.start_ms + near.start)[::every]
        column = self.columns.richer_width + self.design.pair("slide").start
        return {cell: UnlaggedColumn(column, slide[:, [cell]]) for cell in range(len(self._units))}
