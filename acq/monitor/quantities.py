"""How each fitted quantity is named, coloured and written."""

import math
from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import NamedTuple

from decoder.estimates import Estimate, with_range
from decoder.terms import MOST_OWN_TERMS, TERMS, unit_of
from decoder.terms import QUANTITIES as ESTIMATED

# Okabe and Ito's colours, which stay apart in all common kinds of colour blindness.
SKY, ORANGE, GREEN, YELLOW, PINK = "#56b4e9", "#e69f00", "#1fb88e", "#f0e442", "#cc79a7"
VERMILION, WHITE, GREY = "#f0733a", "#e3e8ee", "#8d99a8"


class Quantity(NamedTuple):
    symbol: str
    meaning: str
    unit: str
    colour: str  # of its component


_PLAIN_POWERS = range(-3, 5)  # of ten; beyond them a number has an exponent
_MOST_FIGURES = 5
_NEGLIGIBLE = 1e-12  # anything less is rounding error

_COLOURS = SKY, PINK, YELLOW, VERMILION, GREEN, WHITE
_MEANINGS = {"bias": "constant", "lag_ms": "firing leads", "effective_lag_ms": ""}

#: Those that have a plot of their own on the page.
QUANTITIES = {
    name: Quantity(
        each.symbol,
        _MEANINGS.get(name, name.replace("_", " ")),
        each.unit,
        _COLOURS[i % len(_COLOURS)] if name in TERMS else GREY,
    )
    for i, (name, each) in enumerate(ESTIMATED.items())
    if each.letter or name not in TERMS
}
#: Any other term takes the next of these places. So a user's name is never a name in the page.
PLACES = {
    f"term_{i}": Quantity("", "", "", colour)
    for i, colour in zip(range(MOST_OWN_TERMS), cycle((GREEN, VERMILION, WHITE, ORANGE)))
}


def places(quantities: Iterable[str]) -> dict[str, str]:
    """The name that each quantity's plots and layers have on the page."""
    spare = iter(PLACES)
    return {name: name if name in QUANTITIES else next(spare) for name in quantities}


def described(name: str, place: str, units: Mapping[str, str]) -> Quantity:
    """`units` has those of the recorded channels."""
    if name in QUANTITIES:
        return QUANTITIES[name]
    meaning = name.replace("_", " ") if name in TERMS else ""
    return Quantity(TERMS[name].symbol, meaning, unit_of(name, units), PLACES[place].colour)


def written_lag(value: float | None, low: float | None, high: float | None, mark: str = "") -> str:
    if value is None:
        return "–"
    return with_range(Estimate(value=value, low=low, high=high), mark).replace("-", "−")


def written(
    value: float | None, low: float | None = None, high: float | None = None, mark: str = ""
) -> str:
    """A value to three figures, with the half-width of its interval to the same place.

    A narrow interval gets the places that it needs to show a figure. A very large or very small
    number shares an exponent with its interval, as in (1.23 ± 0.45)e−5.
    """
    if value is None:
        return "–"
    half = None if low is None or high is None else (high - low) / 2
    size = max(abs(value), half or 0)
    if not math.isfinite(size):
        return "–"
    power = _power(size) if size >= _NEGLIGIBLE else 2
    exponent = 0 if power in _PLAIN_POWERS else power
    last_place = power - 2
    if half and half >= size * 10.0**-_MOST_FIGURES:
        last_place = min(last_place, _power(half))
    numbers = [value] if half is None else [value, half]
    decimals = max(0, exponent - last_place)
    text = f"{mark} ± ".join(f"{number / 10.0**exponent:z.{decimals}f}" for number in numbers)
    if exponent:
        text = f"{text}e{exponent}" if half is None else f"({text})e{exponent}"
    return text.replace("-", "−") + mark * (half is None)


def _power(size: float) -> int:
    return math.floor(math.log10(size))
