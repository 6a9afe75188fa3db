"""The flags that choose an analysis. `takes_analysis` gives them all to a command."""

import inspect
import tomllib
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from acq.config.request import AnalysisRequest
from acq.config.rig import load_calibration
from acq.errors import InputError
from acq.recording.exclusions import parse_range


def _flag(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def request_from(
    preset: Annotated[
        str | None,
        _flag("NAME", "An analysis preset, or a TOML file. Default: the recording's own, or auto."),
    ] = None,
    filter_: Annotated[
        str | None,
        _flag(
            "none", "Apply none of the preset's filters to the firing or the movement.", "--filter"
        ),
    ] = None,
    window: Annotated[
        tuple[int, int] | None,
        _flag(
            "MS MS", "The first and last millisecond of firing to fit, counted from stimulus onset."
        ),
    ] = None,
    lags: Annotated[
        tuple[int, int] | None,
        _flag(
            "MS MS",
            "The first and last lag to search. A positive lag means that the firing comes first.",
        ),
    ] = None,
    axis: Annotated[
        float | None,
        _flag(
            "DEG",
            "The direction of movement to fit: 0 is right and 90 is up. Default: each "
            "cell's preferred direction.",
        ),
    ] = None,
    terms: Annotated[
        str | None,
        _flag("a,b,…", "The model's terms (regressors). Default: acceleration,velocity,position."),
    ] = None,
    model: Annotated[
        str | None,
        _flag(
            "eye|retinal_error",
            "Fit the eye's movement, or the retinal error. For retinal error, the default "
            "lags are -80 to -30 ms.",
        ),
    ] = None,
    set_: Annotated[
        list[str] | None,
        _flag(
            "KEY=VALUE",
            "Change any analysis setting, as in position=absolute. May be repeated.",
            "--set",
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        _flag(
            "RANGE",
            "Leave out trials (10-20), time (30-60s) or one cell's (pc1:30-60s). May be repeated.",
        ),
    ] = None,
    calibration: Annotated[
        Path | None,
        _flag("F", "A calibration file to use instead of the recording's own calibration."),
    ] = None,
) -> AnalysisRequest:
    if filter_ not in (None, "none"):
        raise InputError(f"--filter takes only none, not {filter_!r}; presets set other filters")
    for text in exclude or ():
        parse_range(text)
    names = terms and [name for part in terms.split(",") if (name := part.strip()) != "bias"]
    model = model and model.replace("-", "_")
    asked = {"window_ms": window, "lags_ms": lags, "axis_deg": axis, "terms": names, "model": model}
    changes = dict(map(_setting, set_ or ()))
    changes |= {key: value for key, value in asked.items() if value is not None}
    corrected = load_calibration(calibration).calibration() if calibration else None
    return AnalysisRequest(preset, changes, filter_ == "none", corrected, tuple(exclude or ()))


def takes_analysis(command: Callable[..., None]) -> Callable[..., None]:
    """Put the flags in place of a command's parameter `request`, which then gets what they ask."""
    flags = inspect.signature(request_from).parameters

    @wraps(command)
    def run(**given: Any) -> None:
        request = request_from(**{name: given.pop(name) for name in flags})
        command(request=request, **given)

    parameters = [
        each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, own in inspect.signature(command).parameters.items()
        for each in (flags.values() if name == "request" else [own])
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _setting(text: str) -> tuple[str, Any]:
    """The value is TOML, or else a bare word."""
    key, _, value = (part.strip() for part in text.partition("="))
    if not (key and value):
        raise InputError(f"--set takes KEY=VALUE, as in position=absolute, not {text!r}")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return key, value
