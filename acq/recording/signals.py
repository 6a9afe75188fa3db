"""From a device's raw counts to calibrated signals."""

from collections.abc import Collection
from dataclasses import asdict

import numpy as np

from acq.errors import InputError
from acq.events import Calibration
from acq.files.toml import validate
from decoder.settings import Filter
from decoder.terms import CHANNEL
from hardware.events import Samples
from hardware.layout import Channel, Layout

_PAIRS = {
    "eye_pos": ("eye_h", "eye_v"),
    "eye_vel": ("eye_h_vel", "eye_v_vel"),
    "stim_vel": ("stim_h_vel", "stim_v_vel"),
    "head_vel": ("head_h_vel", "head_v_vel"),
    "eye_other_pos": ("other_eye_h", "other_eye_v"),
}


def channels_of(signal: str) -> tuple[str, str]:
    """The horizontal and the vertical one. A channel that is a term has no second."""
    return _PAIRS.get(signal) or (signal.removeprefix(CHANNEL), "")


def rig_filter(layout: Layout) -> Filter | None:
    """The analog filter that the signals went through, if it is known."""
    if (known := layout.analog_filter) is None:
        return None
    return validate(Filter, asdict(known), "the device", at="analog_filter")


def layout_mismatch(block: Samples, layout: Layout) -> str | None:
    """What is wrong with a block, if it cannot belong to a stream of this layout."""
    if block.counts.shape[1] != len(layout.channels):
        return f"{block.counts.shape[1]} columns for {len(layout.channels)} channels"
    units = block.spikes.unit if block.spikes else np.empty(0)
    if len(units) and not 0 <= units.min() <= units.max() < len(layout.units):
        return "a spike of a unit that is not in the layout"
    return None


class Converter:
    """Gives a horizontal and a vertical column for each of `names`; the first is eye_pos.

    Whatever has only one channel is taken to be still along the other. Eye velocity is used only
    where each channel of position has its own and `velocity` allows, and is otherwise left to be
    derived. Clipping counts in the eye's channels, and in the movements that an analysis `needs`.
    """

    def __init__(
        self,
        layout: Layout,
        calibration: Calibration,
        needs: Collection[str] = (),
        velocity: bool = True,
    ) -> None:
        channels = {channel.name: (i, channel) for i, channel in enumerate(layout.channels)}
        if not (axes := [name for name in _PAIRS["eye_pos"] if name in channels]):
            raise InputError("there is no channel named eye_h or eye_v")
        self.names = [name for name, pair in _PAIRS.items() if channels.keys() & pair]
        if not velocity or any(f"{axis}_vel" not in channels for axis in axes):
            self.names = [name for name in self.names if name != "eye_vel"]
        self.names += [name for name in needs if name not in _PAIRS]
        wanted = [part for name in self.names for part in channels_of(name)]
        used = [channels[part] for part in wanted if part in channels]
        absent = 0, Channel("absent", gain=0.0)
        #: For each column of the signals, its column of the counts and its channel.
        self.sources = sources = [channels.get(part, absent) for part in wanted]
        self._columns = np.array([column for column, _ in sources])
        self._gains = np.array([channel.gain for _, channel in sources])
        self._zeros = np.array([float(channel.zero) for _, channel in sources])
        self._calibration = None if calibration == Calibration() else calibration
        # Any other channel, such as a lick sensor's, may rightly rest at an end of its range.
        watched = [part for name in ("eye_pos", "eye_vel", *needs) for part in _PAIRS.get(name, ())]
        limited = [(column, c.limits) for column, c in used if c.limits and c.name in watched]
        self._limited = np.array([column for column, _ in limited], int)
        self._low, self._high = (
            np.array([limits for _, limits in limited]).reshape(-1, 2).T[..., None]
        )

    def signals(self, counts: np.ndarray) -> np.ndarray:
        values = (counts.take(self._columns, axis=1) - self._zeros) * self._gains
        if self._calibration:
            matrix = np.array(self._calibration.matrix)
            for name in {"eye_pos", "eye_vel"}.intersection(self.names):
                # Not `@`: BLAS rounds differently for different numbers of rows, and block size
                # must never change a result.
                pair = self.pair(values, name)
                pair[:] = pair[:, :1] * matrix[:, 0] + pair[:, 1:] * matrix[:, 1]
            values[:, :2] += self._calibration.offset
        return values

    def pair(self, signals: np.ndarray, name: str) -> np.ndarray:
        first = 2 * self.names.index(name)
        return signals[:, first : first + 2]

    def clipped(self, counts: np.ndarray) -> np.ndarray:
        """Whether each sample has a channel that matters at the end of its range."""
        values = counts.T[self._limited]  # a row a channel, since numpy is slow across short ones
        return ((values <= self._low) | (values >= self._high)).any(axis=0)
