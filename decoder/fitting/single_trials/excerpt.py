"""The latest firing beside its fit, for where there is no average to show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoder.fitting.single_trials.design import Design, unit_vectors
from decoder.results import Fit
from decoder.settings import Analysis
from decoder.signal import filters, regressors
from decoder.signal.masks import MaskedTrial

SMOOTHING_MS = 25  # single trials are illegible with less
_STEP = 5


@dataclass(frozen=True)
class Excerpt:
    """What cannot be used is NaN, and so is a row between two trials."""

    time_s: np.ndarray  # on the recording's clock
    rate: np.ndarray
    parts: np.ndarray  # what each term adds to the fitted rate, as (time, term), with the bias last
    eye_deg_s: np.ndarray


def excerpt(trials: Sequence[MaskedTrial], unit: int, fit: Fit, analysis: Analysis) -> Excerpt:
    design, axis = Design(analysis), unit_vectors(fit.axis_deg or 0)
    values = np.array([fit.coefficients[term].value or 0 for term in (*analysis.terms, "bias")])
    static = (analysis.relative and fit.static_position and fit.static_position.value) or 0
    weights, lag_ms = filters.kernel(SMOOTHING_MS / analysis.bin_ms, 0), round(fit.lag_ms or 0)
    pieces = [np.empty((0, len(values) + 3))]
    for trial in trials:
        window, start = trial.sweep.window, trial.sweep.start_ms
        columns = design.columns(trial.signals, trial.origin, start)
        terms = design.terms_along(window.firing(columns, start - lag_ms), fit.axis_deg or 0)
        rate = regressors.firing(1000.0 * trial.sweep.counts[:, unit], analysis)
        if slide := window.slide(rate, start, analysis):
            terms[:, slide[0]] = slide[1]
        parts = terms * values[:-1]
        bias = np.full(len(parts), values[-1] + static * trial.origin @ axis)
        eye = window.firing(trial.signals["eye_vel"] @ axis, start)
        usable = trial.usable(window) & window.firing(trial.valid, start - lag_ms)
        both = np.column_stack([window.firing(rate, start), eye, parts, bias]) * usable[:, None]
        share = filters.centred(usable.astype(float), weights)
        smooth = filters.centred(both, weights) / np.where(usable, share, np.nan)[:, None]
        time_s = trial.span_us[0] / 1e6 + np.array(window.firing_ms) / 1000
        pieces.append(np.column_stack([time_s, smooth])[::_STEP])
        if analysis.cuts == "trials":
            pieces.append(np.array([[time_s[-1], *[np.nan] * smooth.shape[1]]]))
    table = np.concatenate(pieces)
    return Excerpt(table[:, 0], table[:, 1], table[:, 3:], table[:, 2])
