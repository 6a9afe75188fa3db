"""What a fit gives. The field names are those of the JSON result."""

from collections.abc import Sequence
from html import escape
from typing import Any, Literal, Protocol

from msgspec import Struct, field, structs

from decoder.behaviour_results import EyeBehaviour
from decoder.estimates import Estimate as Estimate
from decoder.estimates import estimate as estimate
from decoder.estimates import finite as finite
from decoder.notices import Notice, Severity, in_full, with_code
from decoder.result_table import (
    UNCONFIRMED,
    Row,
    as_columns,
    as_html,
    as_text,
    condition_rows,
    flat,
    recording_row,
)
from decoder.settings import Cuts, FitError
from decoder.thresholds import CANCELLED_GAIN

_MOST_WARNINGS_SHOWN = 10

Estimator = Literal["ensemble", "rls"]
FaultKind = Literal["velocity", "spikes", "marker", "response", "error", "user"]
Departure = Literal[
    "filter", "saturation", "asymmetry", "saccades", "position", "stimulus", "head", "other eye"
]
CellTypeName = Literal[
    "burst",
    "tonic",
    "burst-tonic",
    "vestibular-only",
    "position-vestibular-pause",
    "eye-velocity",
    "gaze-velocity",
]
Verdict = Literal["collecting", "converged", "does_not_fit", "unreliable"]


class Coefficient(Estimate, kw_only=True, gc=False):
    """One term's weight. Whatever cannot be had is None.

    Attributes
    ----------
    value : float or None
        In spikes/s for each unit of the term.
    low, high : float or None
        The calibrated 95% interval, which needs single trials.
    p_calibrated : float or None
        The two-sided p against zero that goes with the calibrated interval.
    ols_low, ols_high : float or None
        The papers' textbook 95% interval, which is too narrow.
    t, p : float or None
        The papers' textbook test against zero, whose p is too small.
    src : float or None
        The standardised coefficient.
    vif : float or None
        The variance inflation factor.

    Examples
    --------
    >>> b = flocculus.fit("first.floc").fits[1].coefficients["velocity"]
    >>> b.low < 2.76 < b.high  # the simulated cell's true B
    True
    """

    p_calibrated: float | None = None
    ols_low: float | None = None
    ols_high: float | None = None
    t: float | None = None
    p: float | None = None
    src: float | None = None
    vif: float | None = None


class RicherCurve(Struct, kw_only=True, gc=False):
    """What the model and the richer model predict for the same movement.

    Attributes
    ----------
    x : list of float
        Time in ms, or velocity in degrees a second.
    model, richer : list of float
        The change in firing that each predicts.
    half_width : list of float
        That of the richer model's 95% interval, at each point by itself.
    """

    x: list[float]
    model: list[float]
    richer: list[float]
    half_width: list[float]


class RicherModel(Struct, kw_only=True):
    """A test of fit: the model with a free filter, nonlinearities and other channels added.

    Attributes
    ----------
    gain : float
        The share of the richer model's response that the plain model misses, on held-out data.
        It is near zero, and often negative, for a cell that obeys the model.
    p : float
        The chance of so large a departure in such a cell.
    departures : list of str
        The ways in which the cell departs from the model, with the clearest first: ``"filter"``,
        ``"saturation"``, ``"asymmetry"``, ``"saccades"`` for firing that they leave behind,
        ``"position"`` for a curved relation to it, and
        ``"stimulus"``, ``"head"`` or ``"other eye"`` for a channel that it also follows.
        One is listed only if it is both beyond chance and
        large enough to matter.
    changes : dict of str to float
        The farthest that each term's coefficient moves when one significant column is added, or
        else the column with the smallest p.
    step_response : RicherCurve or None
        The free filter: the firing against time, as velocity steps up by one degree a second.
        The step is smoothed with an SD of 20 ms. A sine has none.
    nonlinearity : RicherCurve or None
        The firing against velocity, over the range that the recording covers well.
    """

    gain: float
    p: float
    departures: list[Departure]
    changes: dict[str, float]
    step_response: RicherCurve | None = None
    nonlinearity: RicherCurve | None = None


class Fit(Struct, kw_only=True):
    """One set of coefficients for one cell. Whatever cannot be had is None.

    Attributes
    ----------
    cell : str
        The cell's name. After "new cell" it ends in ``#2``, ``#3`` and so on.
    estimator : {"ensemble", "rls"}
        The papers' fit to averages, or the fit to single trials, which is the one to trust.
    model : {"eye", "retinal_error"}
        What the terms are the movement of.
    scope : {"global", "local"}
        Whether it is over several conditions or one.
    condition : str or None
        That of a local fit, or the group of a global fit over a named group.
    paradigm : str or None
        For a fit to one paradigm alone: ``"fixation"``, ``"tracking"``, ``"sines"``, ``"trials"``,
        ``"VOR"``, ``"VOR cancellation"``, ``"eye and head"`` or ``"saccades"``. The RLS fit of a
        cell that fires mainly in saccades is its fit within them.
    trials : int or None
        How many trials, cycles or saccades were fitted.
    seconds : float or None
        How much firing was fitted: of the single trials for RLS, and otherwise of the averages.
    axis_deg : float or None
        The direction on which movement is projected: 0 is right and 90 up.
    axis_low_deg, axis_high_deg : float or None
        Its 95% interval, where the eye moved in two dimensions and the axis was estimated.
    lag_ms : float or None
        By how much the firing leads the movement.
    lag_low_ms, lag_high_ms : float or None
        Its calibrated 95% interval. It takes in every lag that fits as well, however wide that is.
    effective_lag_ms, effective_lag_low_ms, effective_lag_high_ms : float or None
        For RLS: lag + M/B, and its interval. It is how far the firing leads slow changes of eye
        velocity. Unlike M and the lag, it is hardly moved by a tracker's noise.
    lags_ms : (int, int) or None
        The first and last lag that were searched.
    smoothing_ms : float or None
        For RLS: the SD of the smoothing at which the coefficients were estimated.
    cd : float or None
        The coefficient of determination: on the averages. RLS's is on single trials if none
        repeat, or if the model has the slide.
    cd_held_out : float or None
        The CD of a fit to half of the trials, on the other half.
    cd_ceiling : float or None
        What spike noise lets `cd_held_out` reach.
    coefficients : dict of str to Coefficient
        One for each of the model's terms, and ``"bias"``.
    units : dict of str to str
        The unit of each recorded channel that is a term, or "" if it is not known. That term's
        coefficient is in spikes/s for each of this unit.
    static_position : Estimate or None
        The sensitivity to where the eye starts, in spikes/s per degree, if that varied enough.
    undetermined : list of str
        The terms, and ``"lag_ms"``, that these data cannot determine. A notice says why.
    instrument : str or None
        For RLS: the instrumental variable that confirms M and the lag. It is ``"repeats"``, or it
        names the stimulus, the head or the other eye.
    unconfirmed : list of str
        Without one, the terms, and ``"lag_ms"``, that the tracker's noise may have moved.
    richer_model : RicherModel or None
        For RLS: the test of fit.
    checks : dict of str to bool or None
        Whether an ensemble fit passes each of the papers' checks and selections.
    warnings : list of str
        Why a number is missing, or means less than it seems to. The gravest is first.
    notices : list of Notice
        The same warnings with their codes, and any notes.

    Examples
    --------
    >>> fit = flocculus.fit("first.floc").fits[1]
    >>> fit.cell, fit.estimator, fit.scope
    ('pc1', 'rls', 'global')
    >>> list(fit.coefficients)
    ['acceleration', 'velocity', 'position', 'bias']
    """

    cell: str
    estimator: Estimator
    model: str
    scope: Literal["global", "local"]
    condition: str | None = None
    paradigm: str | None = None
    trials: int | None = None
    seconds: float | None = None
    axis_deg: float | None = None
    axis_low_deg: float | None = None
    axis_high_deg: float | None = None
    lag_ms: int | float | None = None
    lag_low_ms: float | None = None
    lag_high_ms: float | None = None
    effective_lag_ms: float | None = None
    effective_lag_low_ms: float | None = None
    effective_lag_high_ms: float | None = None
    lags_ms: tuple[int, int] | None = None
    smoothing_ms: float | None = None
    cd: float | None = None
    cd_held_out: float | None = None
    cd_ceiling: float | None = None
    coefficients: dict[str, Coefficient]
    units: dict[str, str] = field(default_factory=dict)
    static_position: Estimate | None = None
    undetermined: list[str] = field(default_factory=list)
    instrument: str | None = None
    unconfirmed: list[str] = field(default_factory=list)
    richer_model: RicherModel | None = None
    checks: dict[str, bool | None] | None = None
    warnings: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)


class Tally(Struct, kw_only=True):
    """How much there has been to fit.

    Attributes
    ----------
    presented, accepted : int or None
        Counts of trials or cycles. They are 0 without either, and None for averaged traces.
    rejected : dict of str to int
        The rest, by reason.
    cuts : {"trials", "cycles", "seconds"}
        What the recording was cut into.
    seconds, usable_seconds : float or None
        The time in the windows of all of them, and the part of it that could be fitted.
    """

    presented: int | None = 0
    accepted: int | None = 0
    rejected: dict[str, int] = field(default_factory=dict)
    cuts: Cuts = "trials"
    seconds: float | None = None
    usable_seconds: float | None = None


class CellType(Struct, kw_only=True):
    """What kind of cell it is, by the coefficients that are vouched for.

    Attributes
    ----------
    name : str or None
        ``"burst"``, ``"tonic"``, ``"burst-tonic"``, ``"vestibular-only"``,
        ``"position-vestibular-pause"``, ``"eye-velocity"`` or ``"gaze-velocity"``. It is None if
        that cannot be told.
    reason : str
        The grounds for the name, or why there is none.
    protocol : str or None
        The shipped protocol that would tell, if one would.
    """

    name: CellTypeName | None = None
    reason: str = ""
    protocol: str | None = None


class Progress(Struct, kw_only=True):
    """How near one cell is to done.

    Attributes
    ----------
    cell : str
        The cell's name.
    verdict : {"collecting", "converged", "does_not_fit", "unreliable"}
        Only a cell that has converged is done.
    reason : str
        The grounds of the verdict, and what to do about it.
    term : str or None
        The term whose precision is the goal. Unless the goal names one, it is the term that
        explains most of the cell's firing.
    precision : float or None
        The 95% half-width of that term's RLS coefficient, over the coefficient.
    reliable : list of str
        The terms, and ``"lag"``, whose intervals the verdict vouches for. It is empty unless the
        cell has converged.
    goal : float
        The precision that is wanted.
    trials_remaining : int or None
        How many more trials, cycles or seconds it should take. It is 0 only for a cell that has
        converged, and None if more would not help or it is too early to tell.
    cell_type : CellType
        What kind of cell it is.
    warnings : list of str
        What has gone wrong with this cell. The gravest is first.
    notices : list of Notice
        The same warnings with their codes.
    """

    cell: str
    verdict: Verdict = "collecting"
    reason: str = ""
    term: str | None = None
    precision: float | None = None
    reliable: list[str] = field(default_factory=list)
    goal: float
    trials_remaining: int | None = None
    cell_type: CellType = field(default_factory=CellType)
    warnings: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)


class Fault(Struct, kw_only=True):
    """Something that went wrong in a span of the recording, which the fits leave out.

    Attributes
    ----------
    kind : {"velocity", "spikes", "marker", "response", "error", "user"}
        What was at fault. ``"user"`` is a span that was left out on request.
    cell : str or None
        The cell that it befell, or None for all.
    start_s, stop_s : float
        The span, on the recording's clock. `stop_s` is None while it lasts.
    text : str
        What happened, and what to do.
    """

    kind: FaultKind
    cell: str | None = None
    start_s: float
    stop_s: float | None = None
    text: str


class CellCycle(Struct, kw_only=True):
    """One cell's firing over a cycle.

    Attributes
    ----------
    cell : str
        The cell's name.
    sensitivity : Estimate
        The amplitude of its firing over that of eye velocity, in spikes/s per degree a second.
    phase_deg : Estimate
        By how much the firing leads eye velocity along the cell's axis.
    head_sensitivity, head_phase_deg : Estimate
        The same against the head's velocity, where the head turns.
    rate : list of float
        The cycle average, in spikes/s. It is None where every cycle was masked.
    """

    cell: str
    sensitivity: Estimate
    phase_deg: Estimate
    head_sensitivity: Estimate = field(default_factory=Estimate)
    head_phase_deg: Estimate = field(default_factory=Estimate)
    rate: list[float | None]


class CycleAverage(Struct, kw_only=True):
    """The response to a sine of one frequency and amplitude.

    Attributes
    ----------
    condition : str
        Its name.
    frequency_hz : float
        Its frequency.
    cycles : int
        How many were averaged.
    reference : {"stimulus", "head"} or None
        What the eye is compared with, if a channel shows it.
    gain, phase_deg : Estimate
        Of eye velocity, against the stimulus's or against the opposite of the head's. So the
        ideal is 1 and 0, and a positive phase is a lead.
    time_s, eye_deg_s, reference_deg_s : list of float
        The cycle average, along the line of movement.
    cells : list of CellCycle
        Each cell's part.
    course_s, course_gain : list of float
        The gain over time: the middle of each of up to 32 stretches of cycles, and its gain.
    """

    condition: str
    frequency_hz: float
    cycles: int
    reference: Literal["stimulus", "head"] | None
    gain: Estimate
    phase_deg: Estimate
    time_s: list[float]
    eye_deg_s: list[float | None]
    reference_deg_s: list[float | None]
    cells: list[CellCycle]
    course_s: list[float] = []
    course_gain: list[float | None] = []


class ReadoutScore(Struct, kw_only=True):
    """Eye velocity estimated from all cells' spikes, on trials before it had learned from them.

    Attributes
    ----------
    cells, trials : int
        How many cells are read, and how many trials have been scored.
    r2 : float or None
        Over those trials.
    time_ms, estimated_deg_s, measured_deg_s : list of float
        The latest of them, along the direction in which the eye moved.
    """

    cells: int
    trials: int
    r2: float | None = None
    time_ms: list[int] = field(default_factory=list)
    estimated_deg_s: list[float] = field(default_factory=list)
    measured_deg_s: list[float] = field(default_factory=list)


class FittedData(Protocol):
    """What `flocculus.fit` leaves with a result, so that the result can look at its data again."""

    def figures(self, cell: str | None) -> list[str]: ...
    def plot(self, figure: str, cell: str | None, axes: Any) -> Any: ...
    def fitted(self, cell: str | None) -> dict[str, Any]: ...


class Result(Struct, kw_only=True, dict=True):
    """The fits of a recording or a table.

    Attributes
    ----------
    trials : Tally
        How much there was to fit.
    fits : list of Fit
        For each cell: its global ensemble fit, its RLS fit, any named groups, and its local fits.
    progress : list of Progress
        Each cell's verdict. Averaged traces have none.
    paradigms : list of Fit
        Each cell's RLS fit to each paradigm alone, if the recording has several, and its fit within
        saccades, if it bursts in them.
    cycles : list of CycleAverage
        One for each sine, if the stimulus was periodic.
    behaviour : EyeBehaviour or None
        What the eye did. It needs no spikes. Of several files, the first's.
    behaviours : dict of str to EyeBehaviour
        For several files, each one's.
    readout : ReadoutScore or None
        With several cells, how well they tell the eye's velocity. Of several files, the first's.
    readouts : dict of str to ReadoutScore
        For several files, each one's.
    choices : list of str
        What was measured, chosen from the data or assumed, in words.
    faults : list of Fault
        The spans that were left out, and why.
    warnings : list of str
        About the recording as a whole.
    notices : list of Notice
        Every warning and note with its code: those about the recording, the `choices`, and those
        about each cell and its leading fit, which is RLS's if it has one.
    software : str
        The version of flocculus that made this result, then "+" and its git commit.

    Examples
    --------
    >>> result = flocculus.fit("first.floc")
    >>> [(each.cell, each.verdict) for each in result.progress]
    [('pc1', 'converged')]
    >>> sorted(fit.condition for fit in result.fits if fit.scope == "local")
    ['10@270', '160@270', '20@270', '40@270', '80@270']
    """

    trials: Tally
    fits: list[Fit]
    progress: list[Progress] = field(default_factory=list)
    paradigms: list[Fit] = field(default_factory=list)
    cycles: list[CycleAverage] = field(default_factory=list)
    behaviour: EyeBehaviour | None = None
    behaviours: dict[str, EyeBehaviour] = field(default_factory=dict)
    readout: ReadoutScore | None = None
    readouts: dict[str, ReadoutScore] = field(default_factory=dict)
    choices: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    software: str = ""

    def table(
        self, of: Literal["cells", "paradigms", "cycles", "eye", "saccades"] = "cells"
    ) -> dict[str, list[Any]]:
        """Columns for `pandas.DataFrame`. By default there is a row for each cell."""
        tables = {
            "cells": self._cell_rows,
            "paradigms": self._paradigm_rows,
            "cycles": self._cycle_rows,
            "eye": self._condition_rows,
            "saccades": self._saccade_rows,
        }
        if of not in tables:
            *others, last = (f'"{name}"' for name in tables)
            raise FitError(f"a table is of {', '.join(others)} or {last}, and not of {of!r}")
        return as_columns(tables[of]())

    def figures(self, cell: str | None = None) -> list[str]:
        """The names that `plot` takes. By default they are for the first cell."""
        return self._data().figures(cell)

    def plot(self, figure: str, cell: str | None = None, axes: Any = None) -> Any:
        """Draw one of the report's figures, on your axes or in a new figure. Returns the axes."""
        return self._data().plot(figure, cell, axes)

    def fitted(self, cell: str | None = None) -> dict[str, Any]:
        """Arrays, a row for each bin: `time`, `trial`, `rate`, `fitted`, `used` and the terms."""
        return self._data().fitted(cell)

    def __repr__(self) -> str:
        tables = map(as_text, self._shown_tables())
        return "\n\n".join([self._heading(), *tables, *self._shown_warnings()])

    def _repr_html_(self) -> str:
        texts = [f"<p>{escape(text)}</p>" for text in self._shown_warnings()]
        tables = map(as_html, self._shown_tables())
        return "".join([f"<p>{escape(self._heading())}</p>", *tables, *texts])

    def _heading(self) -> str:
        """Trials and cycles are rejected for the cells' fits only, and not for the behaviour."""
        if self.behaviour and not self.fits:
            return f"The eye alone, for {sum(eye.seconds for _, eye in self._eyes()):.0f} s"
        return tally_line(self.trials)

    def _shown_tables(self) -> list[list[Row]]:
        whole = [which | recording_row(eye) for which, eye in self._eyes()]
        tables = self._cell_rows(), self._paradigm_rows(), self._condition_rows(), whole
        return [rows for rows in tables if rows]

    def _shown_warnings(self) -> list[str]:
        grave = [each for each in self.notices if each.severity != "note"][:_MOST_WARNINGS_SHOWN]
        lines = [in_full(each) for each in grave]
        marks = (with_code(each) for each in self.notices if each.code == "unconfirmed")
        return [*(f"{UNCONFIRMED} {text}" for text in dict.fromkeys(marks)), *lines]

    def _eyes(self) -> list[tuple[Row, EyeBehaviour]]:
        if self.behaviours:
            return [({"recording": name}, each) for name, each in self.behaviours.items()]
        return [({}, self.behaviour)] if self.behaviour else []

    def _condition_rows(self) -> list[Row]:
        return [which | row for which, eye in self._eyes() for row in condition_rows(eye)]

    def _cell_rows(self) -> list[Row]:
        cells: dict[str, list[Fit]] = {}
        for fit in self.fits:
            cells.setdefault(fit.cell, []).append(fit)
        progress = {each.cell: each for each in self.progress}
        return [_row(leading_fit(fits), progress.get(name)) for name, fits in cells.items()]

    def _paradigm_rows(self) -> list[Row]:
        return [
            {"cell": fit.cell, "paradigm": fit.paradigm, **_numbers(fit)}
            | {"seconds": fit.seconds, "unconfirmed": " ".join(fit.unconfirmed)}
            for fit in self.paradigms
        ]

    def _cycle_rows(self) -> list[Row]:
        return [
            {"cell": own.cell, "condition": cycle.condition, "cycles": cycle.cycles}
            | {"frequency_hz": cycle.frequency_hz}
            | {
                column: value
                for name, each in sine_estimates(cycle, own).items()
                for column, value in flat(name, each).items()
            }
            for cycle in self.cycles
            for own in cycle.cells
        ]

    def _saccade_rows(self) -> list[Row]:
        return [
            which | dict(zip(eye.saccades.table, values, strict=True))
            for which, eye in self._eyes()
            for values in zip(*eye.saccades.table.values(), strict=True)
        ]

    def _data(self) -> FittedData:
        if (data := vars(self).get("data")) is None:
            raise FitError("only a result that flocculus.fit has just returned knows its data")
        return data


class Outcome(Struct, kw_only=True):
    """What became of one trial, cycle or second.

    Attributes
    ----------
    time : float
        Its onset, in seconds.
    condition : str
        Its condition's name.
    rejection : str or None
        Why it was left out, if it was.
    """

    time: float
    condition: str
    rejection: str | None = None


class Estimates(Result, kw_only=True):
    """A `Result` that is published after every trial, or about every second without trials.

    After a trial, the only local fits are those of its condition. The last has them all, and
    only the last has `behaviour`.

    Attributes
    ----------
    trial : Outcome or None
        The trial that has just ended. It is None in the last estimates of a run.
    number : int
        How many estimates have followed a trial, counting these.

    Examples
    --------
    With the `address` of `flocculus replay first.floc`:

    >>> first = next(flocculus.subscribe(address))
    >>> first.number, first.trials.presented
    (1, 1)
    """

    trial: Outcome | None = None
    number: int = 0


def leading_fit(fits: Sequence[Fit]) -> Fit:
    """RLS's, unless there is none, or the global ensemble fit has numbers and RLS has not."""
    ensemble = fits[0]
    rls = next((fit for fit in fits if fit.estimator == "rls"), ensemble)
    return rls if has_numbers(rls) or not has_numbers(ensemble) else ensemble


def eye_notes(result: Result) -> list[Notice]:
    """The notes that concern a result with no cell."""
    codes = "tracker-slow", "trace-smoothed", "stimulus-unknown", "eye-often-lost"
    return [each for each in result.notices if each.code in codes and each.severity == "note"]


def has_numbers(fit: Fit) -> bool:
    return any(each.value is not None for each in fit.coefficients.values())


def is_within_saccades(fit: Fit) -> bool:
    """Such a fit says nothing of the firing between them."""
    return fit.paradigm == "saccades"


def sine_estimates(cycle: CycleAverage, cell: CellCycle) -> dict[str, Estimate]:
    """The cell's sensitivity and phase against the eye and the head, by their fields' names.

    An eye that cancels its reflex hardly moves. A ratio to its velocity would mean nothing.
    """
    cancelled = cycle.reference == "head" and (cycle.gain.value or 0) < CANCELLED_GAIN
    return {
        "sensitivity": Estimate() if cancelled else cell.sensitivity,
        "phase_deg": Estimate() if cancelled else cell.phase_deg,
        "head_sensitivity": cell.head_sensitivity,
        "head_phase_deg": cell.head_phase_deg,
    }


def estimates_of(fit: Fit) -> dict[str, Estimate]:
    """Each of the `QUANTITIES` that it has, in the order in which they are shown."""
    return {
        **fit.coefficients,
        "lag_ms": Estimate(value=fit.lag_ms, low=fit.lag_low_ms, high=fit.lag_high_ms),
        "effective_lag_ms": Estimate(
            value=fit.effective_lag_ms, low=fit.effective_lag_low_ms, high=fit.effective_lag_high_ms
        ),
    }


def _row(fit: Fit, progress: Progress | None) -> Row:
    verdict = progress.verdict if progress else None
    row: Row = {"cell": fit.cell, "estimator": fit.estimator, "verdict": verdict}
    return row | {
        **_numbers(fit),
        "goal": progress.term if progress else None,
        "reliable": " ".join(progress.reliable) if progress else None,
        "unconfirmed": " ".join(fit.unconfirmed),
        "instrument": fit.instrument,
        "paradigm": fit.paradigm,
        "cell_type": progress.cell_type.name if progress else None,
        "next_protocol": progress.cell_type.protocol if progress else None,
    }


def _numbers(fit: Fit) -> Row:
    row: Row = {}
    for name, each in estimates_of(fit).items():
        row |= flat(name, each)
    return row | {"axis_deg": fit.axis_deg, "cd": fit.cd, "trials": fit.trials}


def tally_line(trials: Tally) -> str:
    if trials.presented is None:
        return "Averaged traces"
    seconds, usable = trials.seconds or 0, trials.usable_seconds or 0
    if trials.cuts == "seconds":
        return f"No trials: {usable:.0f} s of {seconds:.0f} s could be used"
    line = f"{trials.cuts.capitalize()}: {trials.presented} presented, {trials.accepted} accepted"
    reasons = ", ".join(f"{count} {reason}" for reason, count in sorted(trials.rejected.items()))
    line += f" (rejected: {reasons})" if reasons else ""
    masked = seconds and usable / seconds < (trials.accepted or 0) / trials.presented - 0.01
    return f"{line}; {usable / seconds:.0%} of their time could be used" if masked else line


def described(fault: Fault) -> str:
    until = "on" if fault.stop_s is None else f"to {fault.stop_s:.0f} s"
    left_out = "" if fault.kind == "marker" else ", left out"
    return f"from {fault.start_s:.0f} s {until}{left_out}: {fault.text}"


def fault_notice(fault: Fault) -> Notice:
    severity: Severity = "note" if fault.kind == "user" else "alarm"
    return Notice(f"fault-{fault.kind}", severity, described(fault), fault.cell)


def notices_of_cells(result: Result) -> list[Notice]:
    """Those of each cell's verdict and of its leading fit, each once and with the cell's name."""
    leading = {fit.cell: fit for fit in result.fits if fit.condition is None}  # RLS's comes last
    holders: list[Progress | Fit] = [*result.progress, *leading.values()]
    named = (structs.replace(each, cell=own.cell) for own in holders for each in own.notices)
    return list(dict.fromkeys(named))
