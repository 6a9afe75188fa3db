"""The plausible model: speed-tuned cells inside the visual feedback loop, and four delays."""

from typing import ClassVar, NamedTuple

import numpy as np
from numba import njit

from hardware.mock.learning.cortex import CELLS, respond, responses
from hardware.mock.learning.model import Model, TargetRamp
from hardware.mock.learning.plants import Plant, modes

VISUAL_MS = 65  # Δ₁
MOTOR_MS = 10  # Δ₂
LEARNING_DELAY_MS = 250  # δ₁: how old the parallel fibres' input is when the error meets it
CLIMBING_FIBRE_MS = 65  # δ₂

# The paper's rates and penalties, for firing counted in spikes a millisecond where it is in spikes
# a second here: once in the learning rule, and squared in the penalty.
# See docs/explanation/learning.md.
LEARNING_RATES: dict[Plant, float] = {"1": 1e-8 / 1e3, "1/s": 5e-10 / 1e3, "K": 1e-9 / 1e3}
_PENALTIES: dict[Plant, float] = {"1": 200 * 1e6, "1/s": 300 * 1e6, "K": 200 * 1e6}

_HISTORY_MS = 128  # longer than the three delays that draw on it
_TARGET, _SLIP, _COMMAND, _SHOWN = range(4)
_COASTING = np.exp(-1 / 50)  # with nothing to pursue, even an integrating plant comes to rest
_NO_CELLS = np.zeros(0, np.int64)


class Activity(NamedTuple):
    """A row for each millisecond."""

    eye: np.ndarray
    command: np.ndarray
    error: np.ndarray  # what the climbing fibre carries
    firing: np.ndarray  # (time, cell), of the cells that were asked for


class _State(NamedTuple):
    history: np.ndarray  # a ring
    firing: np.ndarray  # a ring, one row longer than the learning delay
    filters: np.ndarray
    plant: np.ndarray


@njit(cache=True, fastmath=True)
def _run(
    now: int,
    target: np.ndarray,
    shown: bool,
    weights: np.ndarray,
    rate: float,
    plant: tuple[float, np.ndarray, np.ndarray],
    strength: float,
    state: _State,
    cells: np.ndarray,
    out: Activity,
) -> None:
    feedthrough, decay, input_gain = plant
    history = state.history
    for step in range(len(target)):
        t = now + step
        seen, firing = history[(t - VISUAL_MS) % _HISTORY_MS], state.firing[t % len(state.firing)]
        respond(seen[_TARGET], seen[_SLIP], state.filters, firing)
        command = 0.0
        for i in range(len(weights)):
            command += weights[i] * firing[i]

        drive = strength * history[(t - MOTOR_MS) % _HISTORY_MS, _COMMAND]
        hold = 1.0 if history[(t - VISUAL_MS - MOTOR_MS) % _HISTORY_MS, _SHOWN] else _COASTING
        eye = feedthrough * drive
        for mode in range(len(decay)):
            eye += state.plant[mode]
            state.plant[mode] = hold * decay[mode] * state.plant[mode] + input_gain[mode] * drive

        error = history[(t - CLIMBING_FIBRE_MS) % _HISTORY_MS, _SLIP]
        oldest = state.firing[(t + 1) % len(state.firing)]
        for i in range(len(weights)):
            weights[i] += rate * error * oldest[i]

        row = history[t % _HISTORY_MS]
        row[_TARGET], row[_SLIP] = target[step], target[step] - eye if shown else 0.0
        row[_COMMAND], row[_SHOWN] = command, shown
        out.eye[step], out.command[step], out.error[step] = eye, command, error
        for column in range(len(cells)):
            out.firing[step, column] = firing[cells[column]]


class Plausible(Model):
    """It can run trial by trial, or without a break through `run`."""

    name = "plausible"
    trials = 10_000
    visual_ms, motor_ms = VISUAL_MS, MOTOR_MS
    speeds = (-30, -20, -10, 10, 20, 30)
    penalties: ClassVar = _PENALTIES
    firing_unit = "spikes/s"
    groups = ("MST right", "MST left", "MT right", "MT left")

    def __init__(
        self, plant: Plant, rate_scale: float = 1.0, learning_delay_ms: int = LEARNING_DELAY_MS
    ) -> None:
        self.plant, self._modes = plant, modes(plant)
        self.weights = np.zeros(CELLS)
        self.strength = 1.0  # of the muscles: it scales the command on its way to the plant
        self._rate = rate_scale * LEARNING_RATES[plant]
        self._now = 0
        self._state = _State(
            history=np.zeros((_HISTORY_MS, 4)),
            firing=np.zeros((learning_delay_ms + 1, CELLS)),
            filters=np.zeros((2, 2)),
            plant=np.zeros(len(self._modes[1])),
        )

    def run(
        self,
        target: np.ndarray,
        shown: bool = True,
        learn: bool = True,
        cells: np.ndarray = _NO_CELLS,
    ) -> Activity:
        """Go on from the last call. There is no slip, and so no learning, unless it is `shown`."""
        steps, rate = len(target), self._rate * learn
        eye, command, error = np.empty((3, steps))
        out = Activity(eye, command, error, np.empty((steps, len(cells))))
        plant = self._modes, self.strength
        _run(self._now, target, shown, self.weights, rate, *plant, self._state, cells, out)
        self._now += steps
        return out

    def draw(self, rng: np.random.Generator) -> TargetRamp:
        return TargetRamp(rng.uniform(-30, 30), rng.uniform(1, 200))

    def pursue(self, motion: TargetRamp, learn: bool) -> tuple[np.ndarray, np.ndarray]:
        for values in self._state:
            values[:] = 0
        activity = self.run(motion.velocity(), learn=learn)
        return activity.eye, activity.command

    def firing(self, target: np.ndarray, eye: np.ndarray) -> np.ndarray:
        seen = np.pad([target, target - eye], ((0, 0), (VISUAL_MS, 0)))[:, : len(target)]
        return responses(seen[0].copy(), seen[1].copy())
