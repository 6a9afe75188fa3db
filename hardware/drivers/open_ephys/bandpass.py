"""Noticing an ADC channel that has been through the Bandpass Filter, which erases the eye."""

import numpy as np

from hardware.drivers.open_ephys.options import OpenEphysOptions
from hardware.layout import SIGNALS

_MAX_MEAN_VOLTS = 2e-4
_FINEST_STEP_VOLTS = 2e-6  # a 16-bit converter's is 150 µV
_MIN_SAMPLES = 100


def fault(options: OpenEphysOptions, channel: int, block: bytes) -> str | None:
    """The cause and the remedy, if this is a filtered block of a signal that analysis uses."""
    name = next((signal.name for signal in options.channels if signal.channel == channel), None)
    if name not in SIGNALS or not _is_bandpassed(np.frombuffer(block, "<f4").astype(float)):
        return None
    return (
        f"channel {channel} ({name}) has been high-pass filtered, which erases the movement; "
        "deselect the ADC channels under Channels in the Bandpass Filter"
    )


def _is_bandpassed(volts: np.ndarray) -> bool:
    """Whether a block has a mean of zero, finer steps than any ADC, and is smoother than noise.

    All three are needed. An eye at rest at 0 V also has a mean of zero, and a source that sends
    floats also has fine steps.
    """
    if len(volts) < _MIN_SAMPLES or not abs(volts.mean()) < _MAX_MEAN_VOLTS:
        return False
    steps = np.diff(np.unique(volts))
    fine = steps.min(initial=np.inf) < _FINEST_STEP_VOLTS
    return bool(fine and np.diff(volts).var() < 1.5 * volts.var())  # white noise gives 2
