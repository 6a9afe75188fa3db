"""Whether a recording has what a model's terms need."""

import difflib
from collections.abc import Sequence

from acq.recording.signals import channels_of
from decoder.settings import Analysis, FitError
from decoder.signal import regressors
from decoder.signal.composites import COMPOSITES
from decoder.terms import TERMS
from hardware.layout import Layout

#: As plain channels, the eyes' would miss the calibration and the tracker's delay.
_BUILT_IN = {
    **dict.fromkeys(channels_of("eye_pos"), "position"),
    **dict.fromkeys(channels_of("eye_vel"), "velocity"),
    **dict.fromkeys(channels_of("eye_other_pos"), "other_eye_position"),
}
_MOST_LISTED = 40


def for_recording(analysis: Analysis, layout: Layout) -> Analysis:
    """With the unit of each channel that is a term. Raises if the terms cannot be had."""
    stated = {channel.name: channel.unit for channel in layout.channels}
    check_channels(analysis, list(stated))
    for signal, user in regressors.needed_signals(analysis).items():
        if stated.keys().isdisjoint(names := channels_of(signal)):
            raise FitError(f"{user} needs the channel {' or '.join(names)}, and there is neither")
    for term in analysis.terms:
        composite = COMPOSITES.get(TERMS[term].signal or "")
        if composite and composite.of_axis and analysis.axis_deg is None:
            raise FitError(
                f"the {term} term needs the cell's on direction; give it with --axis, or as "
                "axis_deg. A fit without that term reports it"
            )
    units = {name: stated[name] or analysis.units.get(name, "") for name in analysis.channels}
    return analysis.model_copy(update={"units": units})


def check_channels(analysis: Analysis, recorded: Sequence[str]) -> None:
    for name in analysis.channels:
        if name in _BUILT_IN:
            raise FitError(f"the term for the channel {name} is called {_BUILT_IN[name]}")
        if name not in recorded:
            known = {each.lower(): each for each in (*TERMS, *recorded) if each not in _BUILT_IN}
            close = difflib.get_close_matches(name.lower(), known, n=1)
            hint = f" (did you mean {known[close[0]]}?)" if close else ""
            listed = ", ".join(recorded[:_MOST_LISTED]) + ", …" * (len(recorded) > _MOST_LISTED)
            raise FitError(
                f"there is no term or channel called {name!r}{hint}. The recorded channels are "
                f"{listed}; an import takes others with --keep. The built-in terms are "
                f"{', '.join(TERMS)}"
            )
