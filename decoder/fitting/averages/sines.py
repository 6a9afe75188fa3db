"""The response to a sine: the cycle average, and each amplitude and phase."""

from collections.abc import Sequence

import numpy as np

from decoder.fitting import jackknife, lagged
from decoder.fitting.averages.ensemble import Ensemble
from decoder.fitting.single_trials.design import unit_vectors
from decoder.results import CellCycle, CycleAverage, Estimate, estimate, finite
from decoder.settings import Analysis
from decoder.signal import cycles, filters

_POINTS = 50
_FEWEST_CYCLES = 4
_PARTS = 8  # of the time, for the jackknife: the eye's gain stays alike over neighbouring cycles


def cycle_average(
    ensemble: Ensemble,
    frequency_hz: float,
    analysis: Analysis,
    cells: Sequence[tuple[str, int, float | None]],
) -> CycleAverage:
    """Each of `cells` is a name, a unit and an axis."""
    sums, firing = ensemble.sums, ensemble.window.firing_ms
    time_ms = np.arange(firing[0], firing[-1] + 1)
    rows = slice(firing[0] - ensemble.start_ms, firing[-1] + 1 - ensemble.start_ms)
    basis, valid = cycles.harmonics(time_ms * frequency_hz / 1000), sums["valid"][:, rows]
    signals = dict(zip(ensemble.names, sums["signals"][:, rows].transpose(2, 0, 1, 3), strict=True))
    phasors = {name: _phasors(basis, valid, values, sums.order) for name, values in signals.items()}
    eye, moving = phasors["eye_vel"], [name for name in cycles.REFERENCES if name in phasors]
    name = next((n for n in moving if np.abs(phasors[n][0]).max() > cycles.SLOWEST_DEG_S), None)
    line = np.eye(2)[np.abs(phasors[name or "eye_vel"][0]).argmax()]
    if name:  # an oblique sine swings along both
        line = (phasors[name][0] / (phasors[name][0] @ line)).real
        line /= np.hypot(*line)
    ideal = phasors[name] @ line * (-1 if name == "head_vel" else 1) if name else np.nan
    # The eye has been through the kernel and the analog filter, and these spikes through neither.
    twin = filters.taps(analysis.analog_filter) if analysis.match_analog_filter else np.ones(1)
    kernel = filters.kernel(analysis.kernel_ms, analysis.hum_hz)
    passed = _response(twin, frequency_hz) * abs(_response(kernel, frequency_hz))
    found = []
    for cell, unit, axis_deg in cells:
        counted = ensemble.counted_by_block(np.array([unit]))[:, rows, 0]
        spikes = 1000.0 * sums["counts"][:, rows, unit, None]
        rate = _above_floor(basis, counted, spikes, sums.order)[:, 0] * passed
        axis = line if axis_deg is None else unit_vectors(axis_deg)
        along = eye @ axis
        sensitivity, phase = _ratio(rate, along if _swings(along) else np.nan)
        average = _binned(spikes[..., 0], counted)
        found.append(CellCycle(cell=cell, sensitivity=sensitivity, phase_deg=phase, rate=average))
        if name == "head_vel" and _swings(head := phasors[name] @ axis):
            found[-1].head_sensitivity, found[-1].head_phase_deg = _ratio(rate, head)
    gain, phase = _ratio(eye @ line, ideal)
    course = _course(basis, valid[sums.order], (signals["eye_vel"] @ line)[sums.order])
    return CycleAverage(
        condition=ensemble.condition.name,
        frequency_hz=frequency_hz,
        cycles=ensemble.trials,
        reference=None if name is None else "head" if name == "head_vel" else "stimulus",
        gain=gain,
        phase_deg=phase,
        time_s=[float(part.mean()) / 1000 for part in _parts(time_ms)],
        eye_deg_s=_binned(signals["eye_vel"] @ line, valid),
        reference_deg_s=_binned(signals[name] @ line, valid) if name else [],
        cells=found,
        course_s=(sums.spans_us[sums.order].mean(axis=1) / 1e6).tolist(),
        course_gain=[finite(share * (gain.value or np.nan)) for share in course.tolist()],
    )


def _course(basis: np.ndarray, counted: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """The size of each block's swing, as a share of that of them all."""
    weights = _weights(basis, counted, sums[..., None], list(range(len(sums))))[0, :, 0]
    swing = basis[:, :2] @ weights[:2]
    with np.errstate(all="ignore"):
        return (sums - counted * weights[2]) @ swing / (counted @ swing**2)


def _phasors(
    basis: np.ndarray, counted: np.ndarray, sums: np.ndarray, order: list[int]
) -> np.ndarray:
    """Each column's complex amplitude: from all the blocks, and then without each part."""
    weights = _weights(basis, counted, sums, order)
    return weights[:, 0] - 1j * weights[:, 1]


def _weights(
    basis: np.ndarray, counted: np.ndarray, sums: np.ndarray, order: list[int]
) -> np.ndarray:
    xx, xy = (basis.T * counted[order][:, None]) @ basis, basis.T @ sums[order]
    firsts = [part[0] for part in np.array_split(np.arange(len(order)), min(_PARTS, len(order)))]
    xx, xy = (jackknife.leave_one_out(np.add.reduceat(each, firsts)) for each in (xx, xy))
    return lagged.inverses(xx) @ xy


def _above_floor(
    basis: np.ndarray, counted: np.ndarray, spikes: np.ndarray, order: list[int]
) -> np.ndarray:
    """A cell that is silenced for part of the cycle is fitted to the rest."""
    kept = np.ones(len(basis), bool)
    for _ in range(5):
        weights = _weights(basis, counted * kept, spikes * kept[:, None], order)
        above = basis @ weights[0, :, 0] > 0.1 * np.hypot(*weights[0, :2, 0])
        if (above == kept).all() or above.mean() < 0.25:
            break
        kept = above
    return weights[:, 0] - 1j * weights[:, 1]


def _ratio(over: np.ndarray, under: np.ndarray | float) -> tuple[Estimate, Estimate]:
    """The size and the angle in degrees, with the jackknife's intervals."""
    with np.errstate(all="ignore"):
        ratios = over / under
        size, others = float(np.abs(ratios[0])), ratios / ratios[0]
    count = len(others) - 1
    t = jackknife.critical_t(count - 1) if count >= _FEWEST_CYCLES else np.nan
    size_error, angle_error = (
        float(jackknife.standard_error(each)) for each in (abs(others), np.angle(others, deg=True))
    )
    angle = float(np.angle(ratios[0], deg=True)) if size else np.nan
    amplitude = estimate(size, t * size * size_error)
    if amplitude.low is not None and amplitude.low <= 0:  # what may not swing at all has no phase
        amplitude.low, angle = 0.0, np.nan
    return amplitude, estimate(angle, t * angle_error)


def _swings(phasors: np.ndarray) -> bool:
    """False if that is in doubt, as for an eye that cancels its reflex."""
    return _ratio(phasors, 1.0)[0].low != 0


def _response(weights: np.ndarray, frequency_hz: float) -> complex:
    return complex(weights @ np.exp(-2j * np.pi * frequency_hz * np.arange(len(weights)) / 1000))


def _parts(values: np.ndarray) -> list[np.ndarray]:
    return np.array_split(values, min(_POINTS, len(values)))


def _binned(sums: np.ndarray, counted: np.ndarray) -> list[float | None]:
    pairs = zip(_parts(sums.sum(axis=0)), _parts(counted.sum(axis=0)), strict=True)
    return [float(total.sum() / count.sum()) if count.any() else None for total, count in pairs]
