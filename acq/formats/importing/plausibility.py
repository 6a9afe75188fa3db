"""Whether the numbers can be an eye's: in degrees, and with a velocity that fits its position."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acq.errors import InputError
from acq.formats import units
from acq.formats.channels import Analog
from acq.formats.mapping import Mapping, option
from hardware.events import Samples
from hardware.layout import SIGNALS, Channel

_FURTHEST_DEG = 100  # from straight ahead, and a little beyond any orbit
_WINDOW_S = 0.1  # long enough that a filter on the velocity, or noise on the position, hardly shows
_MOST_WINDOWS = 6000
_SAME_AXIS_CORRELATION = 0.95  # the correlation of two channels' changes


class Plausibility:
    """Judges the first ten minutes. What the user has scaled themselves gets only a note."""

    def __init__(
        self,
        path: Path,
        chosen: dict[str, Analog],
        channels: list[Channel],
        rate_hz: float,
        mapping: Mapping,
    ) -> None:
        self._path, self._chosen, self._mapping = path, chosen, mapping
        self._gain, self._zero = np.array([(c.gain, c.zero) for c in channels[: len(chosen)]]).T
        self._rate_hz, self._step = rate_hz, round(_WINDOW_S * rate_hz)
        self._windows: list[np.ndarray] = []  # each channel's mean, and its change, in a window
        self.notes: list[str] = []

    def watch(self, blocks: Iterator[Samples]) -> Iterator[Samples]:
        count = 0
        for block in blocks:
            count += self._add(block)
            yield block
            if count >= _MOST_WINDOWS:
                break
        if count:
            self._check(*np.concatenate(self._windows, axis=1))
        yield from blocks

    def _add(self, block: Samples) -> int:
        step = min(self._step, len(block.counts))
        values = self._gain * (block.counts[:, : len(self._gain)] - self._zero)
        windows = values[: len(values) // step * step].reshape(-1, step, values.shape[1])
        slopes = (windows[:, -1] - windows[:, 0]) * self._rate_hz / max(1, step - 1)
        self._windows.append(np.stack([windows.mean(axis=1), slopes]))
        return len(windows)

    def _check(self, means: np.ndarray, slopes: np.ndarray) -> None:
        names = list(self._chosen)
        if {"eye_h", "eye_v"} <= set(names):
            self._check_axes(*(slopes[:, names.index(axis)] for axis in ("eye_h", "eye_v")))
        for axis in (name for name in SIGNALS[:2] if name in names):
            position = means[:, names.index(axis)]
            if (reach := np.quantile(np.abs(position), 0.75)) > _FURTHEST_DEG:
                self._refuse_or_note(
                    axis,
                    f"{axis} is often {reach:.3g} or more from 0, so these are not degrees. If "
                    f"they are pixels, give their size, as in --unit {axis}="
                    + (
                        "0.03deg/px"
                        if axis == "eye_h"
                        else "-0.03deg/px where they count downwards"
                    )
                    + f"; if they really are degrees, say --unit {axis}=deg",
                )
            elif f"{axis}_vel" in names:
                self._check_velocity(
                    axis, slopes[:, names.index(axis)], means[:, names.index(f"{axis}_vel")]
                )

    def _check_axes(self, h: np.ndarray, v: np.ndarray) -> None:
        """A second sensor of the same axis, or the other eye, is easily mapped to eye_v."""
        first, second = (self._mapping.spellings("signals", axis)[0] for axis in SIGNALS[:2])
        judged = second != "eye_v" and len(h) > 50 and h.std() and v.std()
        if judged and abs(np.corrcoef(h, v)[0, 1]) > _SAME_AXIS_CORRELATION:
            self.notes.append(
                f"{first} and {second} move as one. Unless the eye moved only along one slanting "
                "line, they show the same axis, and saccades will seem too large: leave out eye_v"
            )

    def _check_velocity(self, axis: str, slope: np.ndarray, velocity: np.ndarray) -> None:
        """By medians, as a velocity channel may clip in saccades and have an offset."""
        slope, velocity = slope - np.median(slope), velocity - np.median(velocity)
        moving = np.abs(velocity) > np.quantile(np.abs(velocity), 0.8)
        if moving.sum() < 10:
            return
        low, ratio, high = np.quantile(slope[moving] / velocity[moving], [0.25, 0.5, 0.75])
        if not high - low < abs(ratio) / 2 or abs(ratio - 1) < 0.15:
            return
        name, factor = f"{axis}_vel", -1 if abs(ratio + 1) < 0.15 else ratio
        unit = self._mapping.given("signals", name) or self._chosen[name].unit
        new_unit = units.multiplied(unit or "deg/s", factor)
        how = "in sign" if ratio < 0 else "in scale"
        self._refuse_or_note(
            name,
            f"velocity and position disagree {how}: {axis} changes at {ratio:.3g} times {name}. "
            f"If {axis} is right, add {option('--unit', name, new_unit)}; if not, scale {axis}",
            is_serious=not 2 / 3 < ratio < 1.5,
        )

    def _refuse_or_note(self, name: str, message: str, is_serious: bool = True) -> None:
        if is_serious and not self._mapping.given("signals", name):
            raise InputError(f"{self._path}: {message}")
        self.notes.append(message)
