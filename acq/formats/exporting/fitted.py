"""A recording's fits as columns, for an export."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from acq.analysis.session import Session
from acq.config.request import AnalysisRequest
from acq.events import End, Start, Trial
from acq.formats.exporting.contents import Contents
from decoder.results import Fit
from decoder.settings import FitError
from decoder.terms import unit_of
from hardware.events import Event

_NAMES = "cell", "estimator", "model", "scope", "condition"
_OF_FIT = "trials", "axis_deg", "lag_ms", "cd"
_OF_TERM = "value", "low", "high", "ols_low", "ols_high"


@dataclass
class FitColumns:
    fits: list[Fit] = field(default_factory=list)
    rejections: list[str] = field(default_factory=list)  # for each trial; "" if it was accepted
    analysis: str = ""  # the settings, as JSON

    def columns(self) -> dict[str, np.ndarray]:
        """A row for each coefficient of each fit. A value that cannot be had is NaN."""
        rows = [(fit, term, each) for fit in self.fits for term, each in fit.coefficients.items()]
        text = {name: [getattr(fit, name) or "" for fit, _, _ in rows] for name in _NAMES}
        text["term"] = [term for _, term, _ in rows]
        text["unit"] = [unit_of(term, fit.units) for fit, term, _ in rows]
        numbers = {name: [getattr(each, name) for _, _, each in rows] for name in _OF_TERM}
        numbers |= {name: [getattr(fit, name) for fit, _, _ in rows] for name in _OF_FIT}
        return {
            **{name: np.array(values, object) for name, values in text.items()},
            **{name: np.array(values, float) for name, values in numbers.items()},
            "warnings": np.array(["; ".join(fit.warnings) for fit, _, _ in rows], object),
        }


def survey_and_fit(contents: Contents) -> FitColumns:
    """Fit with the recording's own settings. What cannot be fitted can still be exported."""
    events, fitted = contents.survey(), FitColumns()
    try:
        if contents.layout.units:
            fitted = _fit(contents.start, events)
    except FitError as error:
        contents.warnings.append(f"the export has no fits: {error}")
    deque(events, maxlen=0)
    return fitted


def _fit(start: Start, events: Iterator[Event]) -> FitColumns:
    session = Session(start, AnalysisRequest())
    onsets_us = []
    for event in chain(events, [End("end of file")]):
        deque(session.feed(event), maxlen=0)
        if isinstance(event, Trial):
            onsets_us.append(event.onset_us)
    reasons = session.rejections()
    rejections = [reasons.get(onset_us, "") for onset_us in onsets_us]
    fits = [fit for fit in session.result().fits if fit.cd is not None]
    return FitColumns(fits, rejections, session.analysis.model_dump_json())
