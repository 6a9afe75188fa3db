"""The terms that a model can have. A new regressor is one entry here."""

from typing import NamedTuple


class Term(NamedTuple):
    symbol: str  # of its coefficient
    unit: str  # likewise
    letter: str = ""  # in the name of a model, such as VPA
    order: int | None = None  # it is this derivative of position
    signal: str | None = None  # or it is this signal, as recorded


#: In the order of the letters in a model's name.
TERMS = {
    "velocity": Term("B", "spikes/s per °/s", "V", order=1),
    "position": Term("K", "spikes/s per °", "P", order=0),
    "acceleration": Term("M", "spikes/s per °/s²", "A", order=2),
    "jerk": Term("J", "spikes/s per °/s³", "J", order=3),
    "head_velocity": Term("H", "spikes/s per °/s", "H", signal="head_vel"),
    "slide": Term("S", "s", "S"),  # made from the firing itself
}

#: All that a fit estimates.
QUANTITIES = TERMS | {
    "bias": Term("bias", "spikes/s"),
    "lag_ms": Term("lag", "ms"),
    "effective_lag_ms": Term("effective lag", "ms"),
}


def depends_on_tracker(term: str) -> bool:
    """Differentiating position twice makes a tracker's noise as large as the movement."""
    return term in TERMS and (TERMS[term].order or 0) >= 2


def symbols(names: list[str]) -> str:
    """As in "M, B and K"."""
    *others, last = (QUANTITIES[name].symbol for name in names)
    return f"{', '.join(others)} and {last}" if others else last
