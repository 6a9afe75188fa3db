"""The terms that a model can have: those that are built in, and any channel that was recorded."""

from collections.abc import Mapping
from typing import NamedTuple

#: Before a channel's name, it makes the name of its signal, which then differs from all of ours.
CHANNEL = "channel "
#: After a channel's name, it makes the term for that channel's rate of change.
PER_SECOND = "/s"


class Term(NamedTuple):
    symbol: str  # of its coefficient
    unit: str  # likewise
    letter: str = ""  # in the name of a model, such as VPA
    order: int | None = None  # it is this derivative of position
    signal: str | None = None  # or it is this signal, recorded or in `decoder.signal.composites`
    differentiated: bool = False  # or it is that signal's rate of change
    #: It has a horizontal and a vertical part, and is projected on the cell's axis.
    directed: bool = True
    #: The stimulus drives it. So it comes again when a trial does, and it tells of the lag.
    driven: bool = True
    #: It sets the rate at which a cell rests, and is not zero where everything is still.
    slow: bool = False

    @property
    def trace(self) -> str | None:
        """Under which name `regressors.derived` gives it."""
        return f"{self.signal}{PER_SECOND}" if self.differentiated else self.signal

    @property
    def channel(self) -> str | None:
        """The recorded channel that it is made from, unless it is built in."""
        is_channel = self.signal and self.signal.startswith(CHANNEL)
        return self.signal.removeprefix(CHANNEL) if self.signal and is_channel else None


def _of_channel(name: str, units: Mapping[str, str]) -> Term:
    channel = name.removesuffix(PER_SECOND)
    unit = f"spikes/s per {units.get(channel) or 'unit'}{name.removeprefix(channel)}"
    signal, changes = CHANNEL + channel, channel != name
    return Term(name, unit, "", None, signal, changes, False, driven=False, slow=not changes)


class _Terms(dict[str, Term]):
    """It holds those that are built in. Any other name gives the term of that channel."""

    def __missing__(self, name: str) -> Term:
        return _of_channel(name, {})


_POSITION, _VELOCITY, _OTHER = "spikes/s per °", "spikes/s per °/s", "eye_other_pos"

#: In the order of the letters in a model's name.
TERMS = _Terms(
    velocity=Term("B", _VELOCITY, "V", order=1),
    position=Term("K", _POSITION, "P", order=0, slow=True),
    acceleration=Term("M", "spikes/s per °/s²", "A", order=2),
    jerk=Term("J", "spikes/s per °/s³", "J", order=3),
    head_velocity=Term("H", _VELOCITY, "H", signal="head_vel"),
    slide=Term("S", "s", "S", directed=False, driven=False),  # made from the firing itself
    velocity_on=Term("B(on)", _VELOCITY, signal="on_vel"),
    velocity_off=Term("B(off)", _VELOCITY, signal="off_vel"),
    other_eye_velocity=Term("B(other)", _VELOCITY, signal=_OTHER, differentiated=True),
    other_eye_position=Term("K(other)", _POSITION, signal=_OTHER, slow=True),
    vergence_velocity=Term(
        "B(verg)", _VELOCITY, signal="vergence", differentiated=True, directed=False
    ),
    vergence=Term("K(verg)", _POSITION, signal="vergence", directed=False, slow=True),
)

#: Of the terms that have no letter. Each adds to the work after every trial.
MOST_OWN_TERMS = 12

#: The halves of velocity.
HALVES = "velocity_on", "velocity_off"

#: All that a fit estimates.
QUANTITIES = _Terms(
    TERMS,
    bias=Term("bias", "spikes/s"),
    lag_ms=Term("lag", "ms"),
    effective_lag_ms=Term("effective lag", "ms"),
)


def unit_of(name: str, units: Mapping[str, str]) -> str:
    """Of a quantity's estimate. `units` has those of the recorded channels."""
    return (QUANTITIES.get(name) or _of_channel(name, units)).unit


def depends_on_tracker(term: str) -> bool:
    """Differentiating position twice makes a tracker's noise as large as the movement."""
    return (TERMS[term].order or 0) >= 2


def symbols(names: list[str], lag: str = "lag") -> str:
    """As in "M, B and K"."""
    *others, last = (lag if name == "lag_ms" else QUANTITIES[name].symbol for name in names)
    return f"{', '.join(others)} and {last}" if others else last
