"""Stimuli that need no protocol, as if another rig ran them. Vectors are complex."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hardware.commands import Ramp
from hardware.mock.eye import PLANT_DELAY_MS
from hardware.mock.faults import InjectedFault, any_active
from hardware.options import Options

_NOISE_MS = 2**19  # the noise repeats after this, nearly nine minutes
_GAIN_STEP_MS = 2000  # the eye's gain passes through a new random value this often


class Scene(Options):
    """The animal's own stimulus. docs/reference/simulation.md says what each kind is."""

    kind: Literal["ramps", "sine", "constant", "noise", "spontaneous"]
    """The stimulus."""
    moves: Literal["pattern", "target", "head"] = "pattern"
    """What moves."""
    directions_deg: tuple[float, ...] = Field((270,), min_length=1)
    """0 is right and 90 up. A sine or a constant motion has one; noise is independent along
    each."""
    speeds_deg_s: tuple[Annotated[float, Field(gt=0, le=200)], ...] = Field((10,), min_length=1)
    """Those of the ramps; or one, which is a sine's peak or the RMS of noise."""
    frequency_hz: float = Field(0.5, ge=0.01, le=50)
    """A sine's, or the top of the noise's band."""
    duration_ms: int = Field(250, ge=20, le=10_000)
    """The duration of each ramp."""
    repeats: int = Field(1, ge=1)
    """How many times each ramp is shown in a row."""
    any_speed: bool = False
    """Draw each ramp's speed log-uniformly between the extremes."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind == "ramps":
            if self.moves == "head":
                raise ValueError("ramps move a pattern or a target, not the head")
        elif len(self.speeds_deg_s) > 1:
            raise ValueError(f"a {self.kind} stimulus has one speed")
        elif self.kind in ("sine", "constant") and len(self.directions_deg) > 1:
            raise ValueError(f"a {self.kind} stimulus has one direction")
        if self.moves == "target" and self.kind in ("constant", "spontaneous"):
            raise ValueError(f"a {self.kind} stimulus cannot move a target")
        return self

    @property
    def channels(self) -> list[str]:
        """What its pair of velocity channels is called, if it has one."""
        return [] if self.kind == "spontaneous" else ["head" if self.moves == "head" else "stim"]

    def ramps(self, rng: np.random.Generator) -> Iterator[tuple[int, Ramp]]:
        """Shuffled blocks without end. Each ramp comes with the number of its condition, from 1."""
        conditions = list(product(self.directions_deg, self.speeds_deg_s))
        slowest, fastest = np.log([min(self.speeds_deg_s), max(self.speeds_deg_s)])
        while True:
            for index in rng.permutation(len(conditions)).repeat(self.repeats).tolist():
                direction, speed = conditions[index]
                if self.any_speed:
                    speed = float(np.exp(rng.uniform(slowest, fastest)))
                ramp = Ramp(direction, speed, self.duration_ms / 1000, self.moves == "target")
                yield index + 1, ramp


class EndlessStimulus:
    """A stimulus that never stops. It is a function of time, so the eye can be worked out ahead."""

    def __init__(
        self, scene: Scene, faults: Sequence[InjectedFault], rng: np.random.Generator
    ) -> None:
        self.scene, self._faults, self._rng = scene, faults, rng
        self._headings = np.exp(1j * np.radians(scene.directions_deg))
        self._gains = rng.standard_normal(4096)
        swing_deg = scene.speeds_deg_s[0] / (2 * np.pi * scene.frequency_hz)
        # Where a target starts, so that it swings about the centre.
        self.origin = -swing_deg * self._headings[0] if scene.kind == "sine" else 0j

    def shown(self, ms: np.ndarray) -> np.ndarray:
        """Its velocity at `ms`. A spontaneous one's is the drift that the eye makes unprompted."""
        scene = self.scene
        if scene.kind == "sine":
            shape = np.sin(2 * np.pi * scene.frequency_hz / 1000 * ms) * self._headings[0]
        elif scene.kind == "constant":
            shape = self._headings[0]
        else:
            shape = self._noise[ms % _NOISE_MS]
        running = (ms >= 0) & ~any_active(self._faults, ms, "dead_stimulus")
        return scene.speeds_deg_s[0] * shape * running

    def perceived(self, ms: np.ndarray) -> np.ndarray:
        return self.shown(ms) * ~any_active(self._faults, ms, "unseen_stimulus")

    def delay_ms(self, latency_ms: float) -> int:
        """Of the drive. Prediction, and the short path of the VOR, make up for the plant's too."""
        predicted = self.scene.moves == "target" and self.scene.kind == "sine"
        return -PLANT_DELAY_MS if predicted or self.scene.moves == "head" else round(latency_ms)

    def gain_fluctuation(self, ms: np.ndarray) -> np.ndarray:
        """A slow wander of the eye's gain, with an SD of 1."""
        knot, part = np.divmod(ms, _GAIN_STEP_MS)
        before, after = (self._gains.take(knot + each, mode="wrap") for each in (0, 1))
        return (before + (after - before) * part / _GAIN_STEP_MS) * np.sqrt(1.5)

    @cached_property
    def _noise(self) -> np.ndarray:
        """Independent along each direction, with an RMS of 1 and a flat spectrum in its band."""
        top = round(self.scene.frequency_hz * _NOISE_MS / 1000)
        noise = np.zeros(_NOISE_MS, complex)
        for heading in self._headings:
            spectrum = np.exp(2j * np.pi * self._rng.random(top + 1))
            spectrum[: 1 + top // 50] = 0  # or the target would stray without bound
            wave = np.fft.irfft(spectrum, _NOISE_MS)
            noise += heading * wave / wave.std()
        return noise
