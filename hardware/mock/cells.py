"""Simulated cells: firing rates from known coefficients."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from numba import njit
from pydantic import Field, model_validator

from hardware.layout import Unit
from hardware.mock.cell_kinds import KINDS, CellKind
from hardware.mock.eye import FAST_VELOCITY, LEAD_MS, Bounds
from hardware.mock.stimulus import SLIP_POSITION, SLIP_VELOCITY, STIMULUS
from hardware.options import Options

HISTORY_MS = 120  # how much of the past a cell can draw on

_BLUR = np.hanning(19)[1:-1] / np.hanning(19).sum()  # vision smears a step over about 10 ms
_BLUR_SLOPE = -np.gradient(np.pad(_BLUR, 1), 1e-3)[1:-1]
_BLUR_SLOPE /= _BLUR_SLOPE @ np.arange(len(_BLUR)) / 1000
_CLIMBING_FIBRE_MS = 50


class Cell(Options):
    """A cell that obeys the inverse-dynamics model. The defaults are the means of Gomi et al."""

    kind: CellKind | None = None
    """A classic kind of oculomotor cell. It brings its own name and defaults, which the other keys
    can change."""
    name: str = Field("pc1", min_length=1)
    """The cell's name."""
    input: Literal["eye", "retinal_error"] = "eye"
    """What drives it. Retinal error needs a lag of -10 or less."""
    acceleration: float = 0.069
    """M, in spikes/s per deg/s²."""
    velocity: float = 2.76
    """B, in spikes/s per deg/s."""
    position: float = -12.2
    """K, in spikes/s per deg. With M, B and K at 0 the cell's lag means nothing."""
    bias: float = 60.0
    """Its rate at rest, in spikes/s."""
    lag_ms: int = Field(8, ge=-100, le=LEAD_MS)
    """Positive: firing leads the eye."""
    preferred_deg: float = 270.0
    """Its axis: 0 is right and 90 up."""
    regularity: int = Field(4, ge=1, le=100)
    """1/CV² of the intervals; 1 is Poisson-like."""
    complex_rate: float = Field(0.0, ge=0, le=20)
    """Complex spikes a second at rest. Slip against the preferred direction doubles it."""
    complex_evoked: float = Field(0.0, ge=0, le=1)
    """The chance of one more, 60 to 100 ms into an anti-preferred ramp. It falls with the
    cosine."""
    complex_pause_ms: Bounds = (0, 0)
    """Simple spikes pause after each for a time between these, such as [15, 30]."""
    static_position: float | None = None
    """Its sensitivity to where the eye rests, if that is not K. K then applies only to the
    displacement since a ramp began, until the first saccade after its end. Without ramps, this is
    the only sensitivity to position."""
    head_velocity: float = 0.0
    """Spikes/s per deg/s, along the preferred direction."""
    saccade_rate: float | None = Field(None, ge=0)
    """Its rate in saccades and blinks: 0 is a pause, 300 a burst. Without the key it follows the
    position that a saccade brings, but not its velocity."""
    saccade_velocity: float = 0.0
    """Instead of `saccade_rate`, a burst that codes the saccade, in spikes/s per deg/s of its
    velocity along the preferred direction. A saccade the other way lowers the rate."""
    saccade_bias: float = 0.0
    """The spikes/s that it also gains in any saccade within 90° of the preferred direction."""
    saccade_lag_ms: int | None = Field(None, ge=-100, le=LEAD_MS)
    """The lag of the burst or the pause, if that is not `lag_ms`."""

    # Each of these makes the cell nonlinear, so that it has no single truth.
    anti_gain: float = Field(1.0, ge=0)
    """Scales the response below the bias."""
    saturation: float | None = Field(None, gt=0)
    """The most that the response tends to, in spikes/s."""
    preferred_speed_deg_s: float | None = Field(None, gt=0)
    """The peak of a retinal-error cell's speed tuning."""
    speed_width_octaves: float = Field(2.0, gt=0)
    """The width of that tuning."""

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_its_kind(cls, table: Any) -> Any:
        kind = table.get("kind") if isinstance(table, dict) else None
        if isinstance(kind, str) and kind in KINDS:
            return {"name": kind, **KINDS[kind], **table}
        return table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.input == "retinal_error" and self.lag_ms > -10:
            raise ValueError("a cell trails the retinal error, so lag_ms must be -10 or less")
        if self.input == "eye" and self.preferred_speed_deg_s:
            raise ValueError('preferred_speed_deg_s needs input = "retinal_error"')
        if self.bursts and self.saccade_rate is not None:
            raise ValueError(
                "saccade_rate fixes the rate in saccades, so saccade_velocity and saccade_bias "
                "must be 0"
            )
        if self.saccade_lag_ms is not None and not self.bursts and self.saccade_rate is None:
            raise ValueError("saccade_lag_ms needs saccade_rate, saccade_velocity or saccade_bias")
        return self

    @property
    def bursts(self) -> bool:
        return bool(self.saccade_velocity or self.saccade_bias)

    @property
    def lag_in_saccades_ms(self) -> int:
        return self.lag_ms if self.saccade_lag_ms is None else self.saccade_lag_ms

    @property
    def linear(self) -> bool:
        return self.input == "eye" and self.anti_gain == 1 and self.saturation is None

    @property
    def has_complex_spikes(self) -> bool:
        return bool(self.complex_rate or self.complex_evoked)

    def truth(self) -> dict[str, float]:
        keys = {"acceleration", "velocity", "position", "bias", "lag_ms", "static_position"}
        keys |= {"head_velocity"} if self.head_velocity else set()
        truth = self.model_dump(include=keys, exclude_none=True)
        if self.bursts:
            truth |= self.model_dump(include={"saccade_velocity", "saccade_bias"})
            truth["saccade_lag_ms"] = self.lag_in_saccades_ms
        return truth

    def weights(self) -> tuple[float, ...]:
        """Of the first columns of the eye's trajectory."""
        static = self.position if self.static_position is None else self.static_position
        return static, self.velocity, self.acceleration, self.position - static, self.head_velocity


@njit("f8[:, ::1](c16[:, ::1], i8, c16[::1], f8[:, ::1], i8[::1])", cache=True)
def _motor_responses(
    eye: np.ndarray, count: int, axes: np.ndarray, weights: np.ndarray, lags: np.ndarray
) -> np.ndarray:
    out = np.empty((count, len(axes)))
    for t in range(count):
        for cell in range(len(axes)):
            row, h, v = HISTORY_MS + t + lags[cell], 0.0, 0.0
            for term in range(5):
                h += eye[row, term].real * weights[cell, term]
                v += eye[row, term].imag * weights[cell, term]
            out[t, cell] = h * axes[cell].real + v * axes[cell].imag
    return out


class FiringRates:
    """The rates of all the cells' simple spikes, and then of the complex spikes that some have."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self._axes = np.exp(1j * np.radians([cell.preferred_deg for cell in cells]))
        self._lags = np.array([cell.lag_ms for cell in cells], np.int64)
        self._weights = np.array([cell.weights() for cell in cells])
        self._biases = np.array([cell.bias for cell in cells])
        self._nonlinear = [(i, cell) for i, cell in enumerate(cells) if not cell.linear]
        self._climbing = [(i, cell) for i, cell in enumerate(cells) if cell.has_complex_spikes]
        self._fibre_axes = self._axes[[i for i, _ in self._climbing]]
        self._fibre_rates = np.array([cell.complex_rate for _, cell in self._climbing])
        self._bursting = [(i, cell) for i, cell in enumerate(cells) if cell.bursts]
        self._saccade_lags = np.array([cell.lag_in_saccades_ms for cell in cells], np.int64)
        self._saccadic = np.flatnonzero([cell.saccade_rate is not None for cell in cells])
        self._saccade_rates = np.array(
            [c.saccade_rate for c in cells if c.saccade_rate is not None]
        )
        self.units = (
            *(Unit(cell.name) for cell in cells),
            *(Unit(cell.name, "complex") for _, cell in self._climbing),
        )
        self.regularities = [cell.regularity for cell in cells] + [1] * len(self._climbing)

    def responses(self, eye: np.ndarray, scene: np.ndarray, count: int) -> np.ndarray:
        """Modulation for `count` ms, from an eye and a scene that start `HISTORY_MS` earlier."""
        rates = _motor_responses(eye, count, self._axes, self._weights, self._lags)
        for i, cell in self._nonlinear:
            response = rates[:, i]
            if cell.input == "retinal_error":
                response = _visual_response(cell, scene, self._axes[i], count)
            if cell.saturation:
                response = cell.saturation * np.tanh(response / cell.saturation)
            rates[:, i] = np.where(response < 0, cell.anti_gain * response, response)
        for i, cell in self._bursting:
            fast = eye[HISTORY_MS + self._saccade_lags[i] :][:count, FAST_VELOCITY]
            along = (fast / self._axes[i]).real
            rates[:, i] += cell.saccade_velocity * along + cell.saccade_bias * (along > 0)
        return rates

    def rates(self, responses: np.ndarray, eye: np.ndarray, scene: np.ndarray) -> np.ndarray:
        rates, count = responses + self._biases, len(responses)
        if len(saccadic := self._saccadic):
            rows = HISTORY_MS + np.arange(count)[:, None] + self._saccade_lags[saccadic]
            in_saccade = eye[rows, FAST_VELOCITY] != 0
            rates[:, saccadic] = np.where(in_saccade, self._saccade_rates, rates[:, saccadic])
        if not self._climbing:
            return rates
        # Complex spikes prefer slip in the direction opposite to that of the simple spikes.
        slip = scene[HISTORY_MS - _CLIMBING_FIBRE_MS :][:count, SLIP_VELOCITY]
        along = (slip[:, None] / self._fibre_axes).real
        return np.column_stack([rates, self._fibre_rates * (1 - np.tanh(along / 4))])


def _visual_response(cell: Cell, scene: np.ndarray, axis: complex, count: int) -> np.ndarray:
    reach = len(_BLUR) // 2
    seen = scene[HISTORY_MS + cell.lag_ms - reach :][: count + 2 * reach]
    slip = (seen[:, [SLIP_POSITION, SLIP_VELOCITY]] / axis).real
    if cell.preferred_speed_deg_s:
        # The coefficients hold at the preferred speed. At others the response falls away,
        # instead of growing with the slip.
        relative = np.maximum(np.abs(seen[:, STIMULUS]), 1) / cell.preferred_speed_deg_s
        tuning = np.exp(-0.5 * (np.log2(relative) / cell.speed_width_octaves) ** 2)
        slip = slip * (tuning / relative)[:, None]
    position, velocity = slip.T
    steady = np.correlate(cell.position * position + cell.velocity * velocity, _BLUR)
    return steady + cell.acceleration * np.correlate(velocity, _BLUR_SLOPE)
