"""Fitting files and arrays. The decoder is imported on first use, because numba is slow to load."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal

from msgspec import structs

from acq.config.request import AnalysisRequest
from acq.errors import InputError
from acq.files.toml import suggestion
from decoder.results import Result
from decoder.settings import FitError
from flocculus._loading import Arrays

Input = str | PathLike[str] | Arrays


def fit(
    path: Input | Sequence[Input],
    *more: Input,
    join: bool = False,
    preset: str | None = None,
    filter: Literal["none"] | None = None,
    exclude: str | Sequence[str] = (),
    **settings: Any,
) -> Result:
    """Fit recordings, arrays in memory or averaged tables, as `flocculus fit` does.

    Parameters
    ----------
    path : str, path, Arrays or a list of them
        A recording, a table of averaged traces, or `Arrays`. No file is written for arrays. A
        `DataFrame` or a `TsdFrame` of signals will do too, and pynapple's `TsGroup` of spikes and
        `IntervalSet` of trials may follow it.
    *more : str, path or Arrays
        Further inputs. Each is fitted by itself, and its name goes before those of its cells.
    join : bool, optional
        Take the inputs for one run of the same cells after another, and fit them as one.
    preset : str, optional
        The name of an analysis, or the path of its TOML file. By default a recording has
        its own, and a table has `auto`.
    filter : "none", optional
        Leave out the preset's filters.
    exclude : str or list of str, optional
        Trials (`"10-20"`), time (`"30-60s"`) or one cell's time (`"pc1:30-60s"`) to leave out.
    **settings : any
        Keys of an analysis, such as `window_ms=(10, 248)` or `terms=["velocity"]`.

    Returns
    -------
    Result
        Every fit of every cell, each cell's verdict, and what the eye did.

    Raises
    ------
    InputError
        If a setting is wrong, or nothing in the file can be fitted.

    Examples
    --------
    >>> result = flocculus.fit("first.floc", terms=["velocity"])
    >>> list(result.fits[0].coefficients)
    ['velocity', 'bias']
    >>> result.progress[0].verdict
    'does_not_fit'
    """
    from acq.analysis.offline import combine
    from flocculus._inputs import USE_ARRAYS, FitInput, fit_parts
    from flocculus._inspection import Inspection

    if misplaced := settings.keys() & {"time", "signals", "spikes", "trials"}:
        raise InputError(f"{min(misplaced)} is no setting of the analysis; {USE_ARRAYS}")
    ranges = (exclude,) if isinstance(exclude, str) else tuple(exclude)
    request = structs.replace(_request(preset, filter, settings), exclude=ranges)
    if not (given := fit_parts([*(path if isinstance(path, list | tuple) else [path]), *more])):
        raise InputError("fit was given an empty list")
    if join or len(given) == 1:
        inputs = [FitInput.of(given, request)]
    else:
        inputs = [FitInput.of([each], request, n) for n, each in enumerate(given, 1)]
    results = [each.fit() for each in inputs]
    inspection = Inspection(inputs, results)
    result = combine([each.name for each in inputs], results)
    vars(result)["data"] = inspection
    return result


def fit_arrays(
    traces: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    *,
    preset: str | None = None,
    filter: Literal["none"] | None = None,
    **settings: Any,
) -> Result:
    """Fit averaged traces: one condition, or a list of them for a global fit.

    Parameters
    ----------
    traces : mapping, or list of mappings
        A condition maps the column names of the averaged table to arrays: `time` in seconds,
        `rate`, and `eye_pos` or `eye_vel`. It may also have `eye_acc`, `stim_vel` and `head_vel`,
        a name under `condition`, and a count under `trials`.
    preset : str, optional
        The name of an analysis, or the path of its TOML file. By default it is `auto`.
    filter : "none", optional
        Leave out the preset's filters.
    **settings : any
        Keys of an analysis, such as `lags_ms=(-20, 20)`.

    Returns
    -------
    Result
        The ensemble fits. Averages have no RLS fit, calibrated intervals or verdict.

    Raises
    ------
    FitError
        If the traces cannot be fitted.
    InputError
        If a setting is wrong.

    Examples
    --------
    >>> import numpy as np
    >>> time = np.arange(0, 0.4, 0.001)
    >>> velocity = 20 * np.exp(-(((time - 0.15) / 0.04) ** 2))
    >>> rate = 60 + 2.5 * np.interp(time + 0.007, time, velocity)
    >>> traces = {"time": time, "rate": rate, "eye_vel": velocity}
    >>> fit = flocculus.fit_arrays(traces, filter="none").fits[0]
    >>> fit.lag_ms, round(fit.coefficients["velocity"].value, 2)
    (7, 2.5)
    """
    from acq.analysis.offline import result_of_averages
    from decoder.fitting.averages.traces import Traces, fit_traces

    analysis = _request(preset, filter, settings).resolve()
    conditions = []
    for number, columns in enumerate([traces] if isinstance(traces, Mapping) else traces, 1):
        known = list(Traces.__annotations__)
        if unknown := [name for name in columns if name not in known]:
            raise FitError(f"unknown key {unknown[0]}{suggestion(unknown[0], known)}")
        if missing := [name for name in ("time", "rate") if name not in columns]:
            raise FitError(f"{missing[0]} is missing")
        named: dict[str, Any] = {"condition": str(number), **columns}
        conditions.append(Traces(**named))
    fits = fit_traces(conditions, analysis, "cell1")
    if fits[0].cd is None:
        raise FitError(fits[0].warnings[0])
    return result_of_averages(fits)


def _request(preset: str | None, filter: str | None, settings: dict[str, Any]) -> AnalysisRequest:
    if filter not in (None, "none"):
        raise FitError(f'filter takes only "none", not {filter!r}; presets set other filters')
    return AnalysisRequest(preset, settings, unfiltered=filter == "none")
