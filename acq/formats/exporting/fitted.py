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
from decoder.results import Fit, Progress
from decoder.settings import FitError
from decoder.terms import unit_of
from hardware.events import Event

_NAMES = "cell", "estimator", "model", "scope", "condition", "instrument", "paradigm"
_FIT_COLUMNS = "trials", "axis_deg", "lag_ms", "cd", "lag_low_ms", "lag_high_ms"
_EFFECTIVE_LAG_COLUMNS = "effective_lag_ms", "effective_lag_low_ms", "effective_lag_high_ms"
_TEXT_COLUMNS = "verdict", "reliable", "unconfirmed", "undetermined", "codes", "cell_type"
_TERM_COLUMNS = "value", "low", "high", "ols_low", "ols_high"


@dataclass
class FitColumns:
    fits: list[Fit] = field(default_factory=list)
    rejections: list[str] = field(default_factory=list)  # for each trial; "" if it was accepted
    analysis: str = ""  # the settings, as JSON
    progress: dict[str, Progress] = field(default_factory=dict)  # by cell
    paradigms: list[Fit] = field(default_factory=list)

    def columns(self) -> dict[str, np.ndarray]:
        return self._columns(self.fits, self.progress)

    def paradigm_columns(self) -> dict[str, np.ndarray]:
        """The same columns. The verdict is not about these fits."""
        return self._columns(self.paradigms, {})

    @staticmethod
    def _columns(fits: list[Fit], progress: dict[str, Progress]) -> dict[str, np.ndarray]:
        """A row for each coefficient of each fit. A value that cannot be had is NaN."""
        rows = [(fit, term, each) for fit in fits for term, each in fit.coefficients.items()]
        text = {name: [getattr(fit, name) or "" for fit, _, _ in rows] for name in _NAMES}
        text["term"] = [term for _, term, _ in rows]
        text["unit"] = [unit_of(term, fit.units) for fit, term, _ in rows]
        words = [_text_columns(fit, progress.get(fit.cell)) for fit, _, _ in rows]
        text |= {name: [each[name] for each in words] for name in _TEXT_COLUMNS}
        numbers = {name: [getattr(each, name) for _, _, each in rows] for name in _TERM_COLUMNS}
        numbers |= {
            name: [getattr(fit, name) for fit, _, _ in rows]
            for name in _FIT_COLUMNS + _EFFECTIVE_LAG_COLUMNS
        }
        numbers["richer_gain"] = [fit.richer_model and fit.richer_model.gain for fit, _, _ in rows]
        return {
            **{name: np.array(values, object) for name, values in text.items()},
            **{name: np.array(values, float) for name, values in numbers.items()},
            "warnings": np.array(["; ".join(fit.warnings) for fit, _, _ in rows], object),
        }


def _text_columns(fit: Fit, progress: Progress | None) -> dict[str, str]:
    """The verdict is about the RLS fit alone."""
    progress = progress if fit.estimator == "rls" else None
    lists: tuple[list[str], ...] = (
        [progress.verdict] if progress else [],
        progress.reliable if progress else [],
        fit.unconfirmed,
        fit.undetermined,
        [each.code for each in fit.notices],
        [progress.cell_type.name or ""] if progress else [],
    )
    return dict(zip(_TEXT_COLUMNS, map(" ".join, lists), strict=True))


def scan_and_fit(contents: Contents) -> FitColumns:
    """Fit with the recording's own settings. What cannot be fitted can still be exported."""
    events, fitted = contents.scan(), FitColumns()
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
    result = session.result()
    fits = [fit for fit in result.fits if fit.cd is not None]
    progress = {each.cell: each for each in result.progress}
    paradigms = [fit for fit in result.paradigms if fit.cd is not None]
    return FitColumns(fits, rejections, session.analysis.model_dump_json(), progress, paradigms)
