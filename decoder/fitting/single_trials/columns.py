"""The columns of X and Z in the sums of RLS.

    X = [ richer model | terms | starting position, bias ]
    Z = [ instrument set 0 | instrument set 1 | ... | starting position, bias ]

Each instrument set has a partner for every column of the richer model and of the terms, and then
the time derivatives that the search for the lag needs. Set 0 is the mean of the condition's earlier
trials or, without repeats, the trial itself. The next sets are smoother copies of set 0, and the
last may be the eye as it is forecast from other channels. A vector takes two columns: horizontal
and vertical. Rows are `step_ms` apart, and so are the lags.

A channel that the stimulus does not drive is its own instrument in every set. The slide's
instrument is the recent past of velocity.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from decoder.fitting.single_trials.design import Design
from decoder.fitting.single_trials.forecast import SOURCES
from decoder.results import Departure
from decoder.settings import Analysis
from decoder.signal import filters, regressors
from decoder.signal.noise import Noise
from decoder.terms import HALVES, TERMS, Term
from decoder.thresholds import (
    AFTER_SACCADE_MS,
    FREE_FILTER_MS,
    LONGEST_LAG_STEP_MS,
    OTHER_CHANNEL_MS,
    SLIDE_INSTRUMENT_MS,
    WIDER_SMOOTHING_MS,
)


@dataclass(frozen=True)
class MovementColumns:
    """One source of the eye's movement, on the rows of the sums."""

    model: np.ndarray  # as `Design.columns` gives them
    derivatives: np.ndarray
    velocity: np.ndarray
    position: np.ndarray
    other_channels: np.ndarray  # those that the model does not use


class SumColumns:
    """`recorded` names the signals of `SOURCES` that the recording has."""

    def __init__(self, analysis: Analysis, recorded: Sequence[str] = ()) -> None:
        self.analysis, self.design = analysis, Design(analysis)
        #: Of the forecast. A signal cannot vouch for a term that is full of its own noise.
        self.sources = [
            name
            for name in recorded
            if name not in _differentiated(analysis) and not analysis.repeats
        ]
        has_forecast = bool(self.sources)
        self._unused = [
            name for name in recorded if name not in regressors.needed_signals(analysis)
        ]
        #: What the richer model adds. Each is a vector, except for the last.
        self.departures: list[Departure] = ["filter" for _ in FREE_FILTER_MS]
        self.departures += ["saturation", "saccades", "position"]
        self.departures += [*map(SOURCES.__getitem__, self._unused), "asymmetry"]
        self.richer_width = 2 * len(self.departures) - 1
        self.step_ms = _step_ms(analysis)
        first, last = analysis.widened().lags_ms
        self.lags_ms = range(first, last + 1, self.step_ms)
        #: Set n + 1 is as if both sides of the model were smoothed further by the n-th of these.
        self.wider_ms = WIDER_SMOOTHING_MS[: 1 if analysis.repeats else None]
        self.smoothed_sets = range(1 + len(self.wider_ms))
        self.forecast_set = len(self.smoothed_sets) if has_forecast else None
        self._successors = {term: _successor(term, analysis) for term in analysis.terms}
        self._derived = [term for term in analysis.driven if self._successors[term] is None]
        self._terms_width = self.design.origin.start
        self._set_width = self.richer_width + self._terms_width + 2 * len(self._derived)
        self._shared_start = self._set_width * (len(self.smoothed_sets) + has_forecast)
        self.z_width = self._shared_start + self.design.width - self._terms_width
        self.x_width = self.richer_width + self.design.width

    def partners(self, instrument: int) -> np.ndarray:
        """For each column of X, its instrument in that set: an index into Z."""
        own = instrument * self._set_width + np.arange(self.richer_width + self._terms_width)
        return np.concatenate([own, np.arange(self._shared_start, self.z_width)])

    def derivative_of(self, term: str, instrument: int) -> slice | None:
        """The two columns of Z that hold the time derivative of a term's instrument."""
        first = instrument * self._set_width + self.richer_width
        if after := self._successors[term]:
            first += self.design.pair(after).start
        elif term in self._derived:
            first += self._terms_width + 2 * self._derived.index(term)
        else:
            return None
        return slice(first, first + 2)

    def smoothing_ms(self, instrument: int) -> float:
        """The SD of the one smoothing of both sides that would weight the frequencies alike."""
        more_ms = self.wider_ms[instrument - 1] if 0 < instrument <= len(self.wider_ms) else 0
        return round(math.hypot(self.analysis.kernel_ms, filters.SMOOTHING_SD_MS, more_ms), 1)

    def successor(self, term: str) -> str | None:
        """The term of the model that is this one's time derivative."""
        return self._successors[term]

    def movement(
        self, signals: Mapping[str, np.ndarray], origin: np.ndarray, start_ms: int, rows: np.ndarray
    ) -> MovementColumns:
        """`signals` are as `regressors.derived` gives them, and `rows` index them."""
        design = self.design
        model = design.columns(signals, origin, start_ms)
        highest = np.hstack([model[:, design.pair(term)] for term in self._derived])
        if "velocity" in self.analysis.terms:
            velocity = model[:, design.pair("velocity")]
        else:
            only_velocity = self.analysis.model_copy(update={"terms": ("velocity",)})
            velocity = Design(only_velocity).columns(signals, origin, start_ms)[:, :2]
        # Of the other eye, only the vergence is news.
        others = [
            signals[name] - (signals["eye_pos"] + origin) * (name == "eye_other_pos")
            for name in self._unused
        ]
        derivatives = filters.differentiate(highest, 3, 1)
        channels = np.hstack([model[:, :0], *others])
        columns = model, derivatives, velocity, signals["eye_pos"] + origin, channels
        return MovementColumns(*(each[rows] for each in columns))

    def x(self, own: MovementColumns, valid: np.ndarray) -> np.ndarray:
        past = _exponential(AFTER_SACCADE_MS / self.step_ms)
        lately_moved = own.position - local_mean(own.position, valid, past)
        return np.hstack([self._richer(own.velocity, lately_moved, own, valid), own.model])

    def z(
        self,
        own: MovementColumns,
        source: MovementColumns,
        forecast: np.ndarray | None,
        valid: np.ndarray,
    ) -> np.ndarray:
        """`source` gives set 0. `forecast` has the columns of `to_forecast`."""
        design, width = self.design, self._terms_width
        terms = np.where(design.undriven, own.model, source.model)[:, :width]
        if self.analysis.relative and "other_eye_position" in self.analysis.terms:
            # It starts with the eye, whose start is this trial's own in Z too.
            start = (own.model - source.model)[:, design.origin]
            terms[:, design.pair("other_eye_position")] += start
        if self.analysis.slide is not None:
            past = _exponential(SLIDE_INSTRUMENT_MS / self.step_ms)
            terms[:, design.pair("slide")] = local_mean(source.velocity, valid, past)
        lately_jumped = _lately_jumped(own.position, valid, AFTER_SACCADE_MS / self.step_ms)
        richer = self._richer(source.velocity, lately_jumped, own, valid)
        sets = [np.hstack([richer, terms, source.derivatives])]
        # Smoothing one side twice does to the sums what smoothing both sides once would do.
        for sd_ms in self.wider_ms:
            sets.append(local_mean(sets[0], valid, _gaussian(np.sqrt(2) * sd_ms / self.step_ms)))
        if forecast is not None:
            richer = self._richer(forecast[:, -2:], lately_jumped, own, valid)
            sets.append(np.hstack([richer, forecast[:, :-2]]))
            # Saccades change a position beyond any forecast.
            unforeseen = self.richer_width + np.flatnonzero((design.slow | design.undriven)[:width])
            sets[-1][:, unforeseen] = sets[-2][:, unforeseen]
        return np.hstack([*sets, own.model[:, self._terms_width :]])

    def to_forecast(self, own: MovementColumns) -> np.ndarray:
        return np.hstack([own.model[:, : self._terms_width], own.derivatives, own.velocity])

    def noise_covariance(self, noise: Noise) -> np.ndarray:
        """What white noise in the tracker adds to one row of Z'X, where X is its own instrument.

        It is the product of the two sides' responses to an impulse, times the noise's variance.
        """
        reach_ms = sum(regressors.reach_ms(self.analysis)) + 6 * max(map(abs, FREE_FILTER_MS))
        rows = np.arange(0, 2 * reach_ms, self.step_ms)
        valid, total = np.ones(len(rows), bool), np.zeros((self.z_width, self.x_width))
        for variance, signals in regressors.impulse_responses(
            noise.variance, self.analysis, 2 * reach_ms, tuple(self._unused)
        ):
            own = self.movement(signals, np.zeros(2), 0, rows)
            forecast = None if self.forecast_set is None else 0 * self.to_forecast(own)
            z, x = self.z(own, own, forecast, valid), self.x(own, valid)
            total += variance * self.step_ms * z.T @ x
        nonlinear = np.arange(2 * len(FREE_FILTER_MS), self.richer_width)
        total[:, nonlinear] = total[:, -1] = total[-1] = 0
        for instrument in self.smoothed_sets:
            total[self.partners(instrument)[nonlinear]] = 0
        return total

    def _richer(
        self, velocity: np.ndarray, lately: np.ndarray, own: MovementColumns, valid: np.ndarray
    ) -> np.ndarray:
        """The columns that the richer model adds, in the order of `departures`.

        `lately` is how far the eye has just moved, saccades included. Its instrument is the part
        of that which the saccades made, since the free filter has the rest.
        """
        speed, step_ms = np.hypot(*velocity.T)[:, None], self.step_ms
        means = [local_mean(velocity, valid, _exponential(ms / step_ms)) for ms in FREE_FILTER_MS]
        others = local_mean(own.other_channels, valid, _exponential(OTHER_CHANNEL_MS / step_ms))
        asymmetry = speed * set(HALVES).isdisjoint(self.analysis.terms)  # or the model has it
        curvature = own.position * np.hypot(*own.position.T)[:, None]
        return np.hstack([*means, velocity * speed, lately, curvature, others, asymmetry])


def local_mean(values: np.ndarray, valid: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A centred, weighted mean of the valid rows alone, so that no saccade is smeared."""
    counted = valid.astype(float)[:, None]
    counted[[0, -1]] = 0  # or the filter would take the two ends to go on for ever
    sums = filters.centred(np.hstack([values * counted, counted]), weights)
    return sums[:, :-1] / np.maximum(sums[:, -1:], 1e-9)


def _lately_jumped(position: np.ndarray, valid: np.ndarray, decay_rows: float) -> np.ndarray:
    """How far the eye has moved across each masked stretch, decaying from the end of it."""
    jumped, rows = np.zeros(position.shape), np.flatnonzero(valid)
    for gap in np.flatnonzero(np.diff(rows) > 1).tolist():
        before, after = rows[gap : gap + 2]
        decay = np.exp(-np.arange(len(position) - after) / decay_rows)
        jumped[after:] += decay[:, None] * (position[after] - position[before])
    return jumped


@cache
def _gaussian(sd_rows: float) -> np.ndarray:
    rows = np.arange(-round(4 * sd_rows), round(4 * sd_rows) + 1)
    return np.exp(-0.5 * (rows / sd_rows) ** 2)


@cache
def _exponential(rows: float) -> np.ndarray:
    """Over the past for a positive time constant, and over the future for a negative one."""
    ago = -np.arange(-round(4 * abs(rows)), round(4 * abs(rows)) + 1) / rows
    return np.where(ago >= 0, np.exp(-np.abs(ago)), 0)


def _differentiated(analysis: Analysis) -> set[str]:
    """The recorded signals whose rate of change is in a term."""
    terms = tuple(term for term in analysis.terms if TERMS[term].differentiated)
    only = analysis.model_copy(update={"terms": terms, "model": "eye"})
    return set(regressors.needed_signals(only))


def _successor(term: str, analysis: Analysis) -> str | None:
    own = TERMS[term]

    def follows(other: Term) -> bool:
        if own.order is not None:
            return other.order == own.order + 1
        return (
            own.driven and other.signal == own.signal and other.differentiated > own.differentiated
        )

    return next((name for name in analysis.terms if follows(TERMS[name])), None)


def _step_ms(analysis: Analysis) -> int:
    """The longest step that meets both ends of both ranges of lags, with enough steps between."""
    first, last = analysis.lags_ms
    wider_ms = first - analysis.widened().lags_ms[0]
    for step_ms in range(LONGEST_LAG_STEP_MS, analysis.bin_ms, -1):
        fits = not (step_ms % analysis.bin_ms or (last - first) % step_ms or wider_ms % step_ms)
        if fits and not 0 < last - first < 3 * step_ms:
            return step_ms
    return analysis.bin_ms
