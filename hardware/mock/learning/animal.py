"""The plausible model as a subject on the rig. It starts naive, and learns as it is recorded."""

import numpy as np
from msgspec import structs
from pydantic import Field, field_validator

from hardware.commands import Blank, Command, Ramp, Show, Target
from hardware.layout import Layout, Unit
from hardware.mock import eye
from hardware.mock.coil import Coil, CoilOptions
from hardware.mock.learning import cortex
from hardware.mock.learning.plants import Plant
from hardware.mock.learning.plausible import MOTOR_MS, Activity, Plausible
from hardware.mock.spikes import SpikeGenerator
from hardware.mock.stimulus import STIMULUS
from hardware.mock.subject import SimulatedSubject
from hardware.options import Options

_PURKINJE = "pc1"
_ACCELERATION_MS = 25.0  # M/B of a typical cell. It gives a command to the plant 1/s a usual size.
_TOP_SPEED_DEG_S = 200.0  # the eye's, should learning run away


class Change(Options):
    """From this trial on, the muscles have this strength, where 1 is the usual."""

    trial: int = Field(ge=1)
    """The first trial that it applies to."""
    strength: float = Field(ge=0.1, le=10)
    """It scales the plant."""


class LearnerOptions(Options):
    """An animal that learns to pursue."""

    seed: int = Field(0, ge=0)
    """The random seed. The same seed gives the same animal."""
    plant: Plant = "1"
    """From the command to eye velocity, as in `flocculus learn`."""
    rate_scale: float = Field(10.0, ge=0, le=1000)
    """Times the rate of `flocculus learn`, so that it learns within a run. 0 stops learning."""
    changes: tuple[Change, ...] = ()
    """Steps in the strength of the muscles."""
    preferred_deg: float = 0.0
    """The Purkinje cell's direction."""
    gain: float = 2.0
    """Spikes/s for a command that holds 1 deg/s at the usual strength."""
    bias: float = 80.0
    """The Purkinje cell's rate at rest, in spikes/s."""
    complex_rate: float = Field(1.0, ge=0, le=20)
    """Complex spikes a second, with no slip."""
    visual_cells: int = Field(3, ge=0, le=100)
    """How many are recorded in MT, and as many in MST."""
    intrusions_per_s: float = Field(0.1, ge=0, le=5)
    """Stray saccades."""
    blinks_per_s: float = Field(0.05, ge=0, le=2)
    """How often it blinks."""
    coil: CoilOptions = CoilOptions()
    """The tracker."""

    @field_validator("plant", mode="before")
    @classmethod
    def _unquoted(cls, plant: object) -> object:
        return str(plant) if isinstance(plant, int) else plant

    @field_validator("changes")
    @classmethod
    def _trials_differ(cls, changes: tuple[Change, ...]) -> tuple[Change, ...]:
        if len({change.trial for change in changes}) < len(changes):
            raise ValueError("two changes have the same trial")
        return changes


class _Eye(eye.Eye):
    """The ordinary animal's saccades and blinks, on top of a smooth movement that it is given."""

    def __init__(self, behaviour: eye.Behaviour, rng: np.random.Generator) -> None:
        super().__init__(behaviour, rng)
        self._path, self._path_starts = np.zeros(1, complex), 0

    def pursue(self, velocity: np.ndarray) -> np.ndarray:
        self._path = np.cumsum(np.append(self._path[-1], velocity / 1000))
        self._path_starts = self.now
        trajectory = self.advance(len(velocity))
        trajectory[:, eye.POSITION] += self._path[:-1] + velocity / 2000
        trajectory[:, eye.VELOCITY] += velocity
        return trajectory

    def _shift_gaze(self) -> None:
        pursued = self._path[self.now - self._path_starts]
        self._offset += pursued
        super()._shift_gaze()
        self._offset -= pursued


class Learner(SimulatedSubject):
    """One model moves the eye along the Purkinje cell's axis, and an unrecorded one across it."""

    options = LearnerOptions

    def __init__(self, options: LearnerOptions, block: int = 250) -> None:
        eye_rng, coil_rng, spike_rng = np.random.default_rng(options.seed).spawn(3)
        super().__init__(Coil(options.coil, coil_rng), block)
        self._options = options
        self._along, self._across = (Plausible(options.plant, options.rate_scale) for _ in "hv")
        self._axis = np.exp(1j * np.radians(options.preferred_deg))
        behaviour = eye.Behaviour(
            intrusions_per_s=options.intrusions_per_s, blinks_per_s=options.blinks_per_s
        )
        self._eye = _Eye(behaviour, eye_rng)
        self._visual = _visual_cells(options.visual_cells)
        self._columns = np.array(list(self._visual.values()), np.int64)
        self._generator = SpikeGenerator([4, 1] + [1] * len(self._visual), spike_rng)
        self._gain = options.gain * (_ACCELERATION_MS if options.plant == "1/s" else 1)
        self._strengths = {change.trial: change.strength for change in options.changes}
        self._trials = 0

    def open(self) -> Layout:
        units = (Unit(_PURKINJE), Unit(_PURKINJE, "complex"), *map(Unit, self._visual))
        return self._layout(units, self._truth())

    def send(self, command: Command) -> None:
        match command:
            case Show():
                self._eye.look_at(0j)
            case Target(h_deg, v_deg):
                self._eye.look_at(complex(h_deg, v_deg), fixate=True)
            case Ramp():
                self._trials += 1
                if strength := self._strengths.get(self._trials):
                    self._along.strength = self._across.strength = strength
                self._mirror.start(command.play())
                # To the saccadic system this is only something that holds the attention.
                still = structs.replace(command, speed_deg_s=0.0, rise_s=0.0, target=True)
                self._eye.see_motion(self._mirror.now, still)
            case Blank():
                self._stop_stimulus()
                self._eye.look_at(None)

    def _truth(self) -> dict[str, dict[str, float]]:
        """The command is the plant's inverse, whatever has been learned. K's has no M, B and K."""
        options = self._options
        if options.changes or options.plant == "K":
            return {}
        truth = dict.fromkeys(("acceleration", "velocity", "position"), 0.0)
        truth |= {"bias": options.bias, "lag_ms": MOTOR_MS}
        if options.plant == "1":
            return {_PURKINJE: truth | {"velocity": self._gain}}
        # A command that is held for a step acts, on average, half a step later.
        return {_PURKINJE: truth | {"acceleration": self._gain / 1000, "lag_ms": MOTOR_MS + 0.5}}

    def _simulate(self, ms: int) -> tuple[np.ndarray, np.ndarray]:
        shown = self._mirror.ends is not None
        stimulus = self._mirror.advance(np.zeros(ms))[:, STIMULUS]
        target = stimulus / self._axis
        along = self._along.run(target.real.copy(), shown, cells=self._columns)
        across = self._across.run(target.imag.copy(), shown)
        parts = np.clip([along.eye, across.eye], -_TOP_SPEED_DEG_S, _TOP_SPEED_DEG_S)
        trajectory = self._eye.pursue((parts[0] + 1j * parts[1]) * self._axis)
        position = trajectory[:, eye.POSITION] + trajectory[:, eye.BLINK]
        velocity = trajectory[:, eye.VELOCITY] + trajectory[:, eye.FAST_VELOCITY]
        signals = np.column_stack([position, velocity, stimulus])
        return signals, self._generator.fire(self._rates(along))

    def _rates(self, activity: Activity) -> np.ndarray:
        simple = self._options.bias + self._gain * activity.command
        # Complex spikes depress the synapses, so an error that strengthens them is a pause.
        climbing = self._options.complex_rate * (1 - np.tanh(activity.error / 4))
        return np.column_stack([simple, climbing, activity.firing])


def _visual_cells(count: int) -> dict[str, int]:
    """Names and indices of forward cells in each area, spread over speeds and adaptations."""
    kinds = np.arange(cortex.CELLS).reshape(cortex.SHAPE)[:, 0]
    order = 43 * np.arange(count) + 3  # a stride that visits each of an area's 100 cells once
    return {
        f"{name}{number}": int(index)
        for name, area in (("mt", cortex.MT), ("mst", cortex.MST))
        for number, index in enumerate(kinds[area].take(order, mode="wrap"), 1)
    }
