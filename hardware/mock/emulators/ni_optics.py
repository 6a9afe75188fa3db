"""The mirrors, lights and turntable on an emulated NI board: from its outputs to the animal."""

import numpy as np

from hardware.commands import Command, Play, Ramp, Target
from hardware.drivers.ni.options import NiOptions
from hardware.drivers.ni.stream import RATE_HZ
from hardware.drivers.switches import LIGHT_LINES, SPOT
from hardware.mock.animal import Animal
from hardware.mock.emulators.bench import Bench
from hardware.mock.emulators.ni_converters import Converters
from hardware.mock.surroundings import Surroundings
from hardware.motion import Light, Mover, as_complex

_TICKS = round(RATE_HZ / 1000)  # in a millisecond
_BEYOND_MS = 200  # what is queued is followed by this much stillness, which outlasts any one step
_STEP_DEG = 0.25  # a larger change in one update is a step, and has no velocity


class Optics:
    """A command tells the animal only that a trial begins. All that it sees is from the outputs."""

    def __init__(self, options: NiOptions, converters: Converters, bench: Bench) -> None:
        self._axes, self._converters, self._bench = options.analog(), converters, bench
        self.movers = {axis.moves for axis in self._axes}
        self.changed = False
        self._shown_volts = converters.volts.copy()
        self._target = 0j  # where the spot was when the play began

    def begin(self, command: Command) -> None:
        """The driver has just dealt with this."""
        source = self._bench.source
        match command:
            case Target() if "spot" in self.movers and SPOT in self._bench.high:
                self._target = complex(self._positions("spot", self._converters.ahead(1))[-1])
                source.send(Target(self._target.real, self._target.imag))
            case Ramp():
                light: Light = "spot" if command.target else "pattern"
                if light in self.movers and self._is_lit(light):
                    source.send(self._fitted_ramp(command, light))
            case Play() if command.uses & self.movers:
                self._target = complex(self._positions("spot", self._converters.ahead(0))[0])
                self._shown_volts = self._converters.volts.copy()
                source.send(command)
                self.changed = True

    def show(self) -> None:
        """Bring what the animal sees and feels up to date, before more time passes."""
        converters, animal = self._converters, self._bench.source
        changed, self.changed, playing = self.changed, False, self._bench.playing
        matters = "head" in self.movers or (playing and playing.uses & self.movers)
        if not (changed and matters and isinstance(animal, Animal)):
            return
        volts = converters.ahead(converters.queued + _BEYOND_MS * _TICKS)
        updates = 1  # the ticks that each change is spread over
        if not converters.running:  # a change on demand is reached by the next sample
            updates = round(RATE_HZ / self._bench.layout.rate_hz)
            volts[:, :updates] = np.linspace(self._shown_volts, converters.volts, updates + 1)[
                :-1
            ].T
        self._shown_volts = converters.volts.copy()
        animal.see(self._view(volts, _STEP_DEG / updates, playing))

    def _view(self, volts: np.ndarray, step_deg: float, playing: Play | None) -> Surroundings:
        rows = (volts.shape[1] - 2) // _TICKS
        parts: dict[str, np.ndarray] = {}
        for mover in "pattern", "spot", "head":
            positions = self._positions(mover, volts)
            changes = np.diff(positions)
            changes = np.where(np.abs(changes) > step_deg, np.append(changes[1:], 0), changes)
            changes[np.abs(changes) > step_deg] = 0
            parts[f"{mover}_velocity"] = changes[::_TICKS][:rows] * RATE_HZ
            parts[f"{mover}_position"] = positions[1::_TICKS][:rows]
        parts["spot_position"] = parts["spot_position"] - self._target
        for light in LIGHT_LINES:
            parts[f"{light}_lit"] = np.full(rows, light in self.movers and self._is_lit(light))
        if playing and (drawn := playing.uses - self.movers):  # by the stimulus generator
            commanded = Surroundings.of(
                playing, self._bench.played_s + np.arange(rows) / 1000
            )._asdict()
            parts |= {key: commanded[key] for key in commanded if key.partition("_")[0] in drawn}
        return Surroundings(*(parts[key] for key in Surroundings._fields))

    def _fitted_ramp(self, ramp: Ramp, light: Light) -> Ramp:
        """The animal has a response of its own to a ramp, so the voltages are fitted by one."""
        converters = self._converters
        positions = self._positions(light, converters.ahead(converters.queued))
        actual = np.diff(positions) * RATE_HZ
        moving = np.flatnonzero(np.abs(actual) > 1e-3)
        ticks = int(moving[-1]) + 1 if len(moving) else len(actual)
        time_s = (np.arange(ticks) + 0.5) / RATE_HZ
        shape = as_complex(Ramp(0, 1, np.inf, rise_s=ramp.rise_s).play().seen_velocity(time_s)).real
        velocity = shape @ actual[:ticks] / max(shape @ shape, 1e-12)
        duration_s = ramp.duration_s if ticks == len(actual) else ticks / RATE_HZ
        direction_deg, speed_deg_s = float(np.angle(velocity, deg=True)), float(abs(velocity))
        return Ramp(direction_deg, speed_deg_s, duration_s, ramp.target, ramp.rise_s)

    def _positions(self, mover: Mover, volts: np.ndarray) -> np.ndarray:
        out = np.zeros(volts.shape[1], complex)
        for axis in self._axes:
            if axis.moves == mover:
                own = volts[int(axis.output.removeprefix("ao"))] - axis.zero_volts
                out += own / axis.volts_per_deg * (1 if axis.axis == "h" else 1j)
        return out

    def _is_lit(self, light: Light) -> bool:
        return LIGHT_LINES[light] not in self._bench.wired - self._bench.high
