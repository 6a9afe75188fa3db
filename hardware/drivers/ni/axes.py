"""From degrees to the volts of the analog outputs, and what those cannot do."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hardware.commands import Play
from hardware.drivers.ni.daqmx import constants
from hardware.drivers.ni.options import TOP_VOLTS, MirrorOptions, NiOptions
from hardware.limits import Limits, trajectory_of
from hardware.motion import Mover

#: A stimulus that starts later than this spoils its trial.
LATEST_START_S = 0.05

_READINGS = 32  # of the turntable's voltage, to average the noise away
_NEGLIGIBLE_DEG = 1e-6


class Axes:
    """Every voltage comes from `volts`, which holds the mirrors within their `limit_deg`."""

    def __init__(self, options: NiOptions) -> None:
        self._options, self._axes = options, options.analog()
        self.pins = [f"{options.name}/{axis.output}" for axis in self._axes]
        self.movers: frozenset[Mover] = frozenset(axis.moves for axis in self._axes)

    def volts(self, positions: Mapping[Mover, np.ndarray]) -> np.ndarray:
        """A row for each pin. The turntable is not clipped: that would be a jolt."""
        rows = []
        for axis in self._axes:
            degrees = (positions[axis.moves] / axis.direction).real
            if isinstance(axis, MirrorOptions):
                degrees = degrees.clip(-axis.limit_deg, axis.limit_deg)
            rows.append(axis.zero_volts + axis.volts_per_deg * degrees)
        return np.array(rows)

    def nearest(self, mover: Mover, positions: np.ndarray) -> np.ndarray:
        """The nearest positions that the mover's axes and limits allow."""
        out = np.zeros(len(positions), complex)
        for axis in self._axes:
            if axis.moves == mover:
                limit_deg = axis.limit_deg if isinstance(axis, MirrorOptions) else np.inf
                out += axis.direction * (positions / axis.direction).real.clip(
                    -limit_deg, limit_deg
                )
        return out

    def clips(self, positions: Mapping[Mover, np.ndarray]) -> bool:
        return any(
            np.abs((positions[mirror.moves] / mirror.direction).real).max()
            > mirror.limit_deg + _NEGLIGIBLE_DEG
            for mirror in self._options.mirrors
            if mirror.moves in positions
        )

    def fault(self, mover: Mover, positions: np.ndarray) -> str | None:
        """Why the outputs cannot put the mover at these positions, or None if they can."""
        if self.clips({mover: positions}):
            return "is cut short by limit_deg"
        if np.abs(positions - self.nearest(mover, positions)).max() > _NEGLIGIBLE_DEG:
            return f"needs a {'turntable' if mover == 'head' else 'mirror'} on the other axis"
        return None

    def refusal(self, play: Play, limits: Limits) -> str | None:
        options, driven = self._options, sorted(play.uses & self.movers)
        for mover in driven:
            if fault := self.fault(mover, trajectory_of(play, mover).positions):
                return f"the {mover}'s motion {fault}"
        hidden = any("pattern" not in segment.lit for segment in play.segments)
        if hidden and "pattern" in self.movers and not options.outputs.shutter:
            return "it has no outputs.shutter to hide the pattern with"
        if (table := options.turntable) and "head" in driven:
            volts = abs(table.zero_volts) + abs(table.volts_per_deg) * limits.head.position_deg
            if volts > TOP_VOLTS:
                return f"limits.head.position_deg takes {volts:g} V, and the output ends at 10 V"
        if self.stabilised(play):
            if "head" in driven:
                return "it cannot stabilise in a trial that turns the head"
            if play.segments[0].motions or play.segments[0].duration_s < LATEST_START_S:
                return "a stabilised trial must begin with a segment of 50 ms in which all is still"
        return None

    def stabilised(self, play: Play) -> frozenset[Mover]:
        """The movers that this board drives, and that `Shift` commands will move in this play."""
        return self.movers & {light for s in play.segments if s.stabilised for light in s.lit}

    def measure_head_position(self, task: Any) -> complex:
        """Where another program left the turntable. The board can measure its own outputs."""
        table = self._options.turntable
        assert table
        task.ai_channels.add_ai_voltage_chan(
            f"{self._options.name}/_{table.output}_vs_aognd",
            terminal_config=constants.TerminalConfiguration.DIFF,
            min_val=-TOP_VOLTS,
            max_val=TOP_VOLTS,
        )
        volts = float(np.mean(task.read(_READINGS)).clip(-TOP_VOLTS, TOP_VOLTS))
        return table.direction * (volts - table.zero_volts) / table.volts_per_deg
