"""How the eye answers a ramp that is switched on, learned from all the waveforms made of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from decoder.condition import Condition
from decoder.fitting.averages.ensemble import Ensemble
from decoder.signal import waveforms

_STIFFNESS = 1.0  # against a change from one ms to the next, in trials; it bridges masked moments


@dataclass(frozen=True)
class Forecast:
    """What the ensemble of a waveform would hold, before it has been shown."""

    signals: dict[str, np.ndarray]
    origin: np.ndarray


def forecast(condition: Condition, ensembles: Mapping[str, Ensemble]) -> Forecast | None:
    """None unless it is a designed waveform whose ramps have been seen."""
    if not condition.pulses:
        return None
    fastest = waveforms.fastest_ramps(each.condition for each in ensembles.values())
    for ramp in fastest:
        line = waveforms.line_of(ramp, fastest)
        if condition in waveforms.candidates(ramp, len(line) > 1):
            steps = step_responses(line, ensembles)
            signals = {
                name: superposed(condition, steps[0][name], steps[-1][name]) for name in steps[0]
            }
            return Forecast(signals, ensembles[ramp.name].origin)
    return None


def step_responses(
    line: Sequence[Condition], ensembles: Mapping[str, Ensemble]
) -> list[dict[str, np.ndarray]]:
    """The signals of an ensemble, if each ramp went on for ever. `line` is one, or two opposites.

    Responses to each switch on and off are taken to add up, and are found by least squares. At one
    speed that asks little of the eye, and a waveform that is shown often is matched as it is.
    """
    known = [
        (side, ensembles[condition.name])
        for side, ramp in enumerate(line)
        for condition in (ramp, *waveforms.candidates(ramp, len(line) > 1))
        if condition.name in ensembles
    ]
    first = ensembles[line[0].name]
    rows, onset, sides = len(first.counted()), -first.start_ms, len(line)
    effects = sparse.vstack([_effect(each, side, sides) for side, each in known])
    seen = np.vstack([np.hstack(list(each.signals.values())) for _, each in known])
    weighted = effects.T.multiply(np.concatenate([each.counted() for _, each in known]))
    change = sparse.eye_array(rows - onset) - sparse.eye_array(rows - onset, k=-1)
    stiffness = sparse.block_diag([_STIFFNESS * change.T @ change] * sides)
    solved = spsolve((weighted @ effects + stiffness).tocsc(), weighted @ seen)
    steps = np.zeros((sides, rows, len(first.names), 2))
    steps[:, onset:] = solved.reshape(sides, rows - onset, -1, 2)
    return [dict(zip(first.names, step.swapaxes(0, 1), strict=True)) for step in steps]


def superposed(condition: Condition, forwards: np.ndarray, backwards: np.ndarray) -> np.ndarray:
    """The response to a waveform, from anything that is linear in those to its two steps."""
    out = np.zeros_like(forwards)
    for start_ms, stop_ms, sign in waveforms.pulses_of(condition):
        step = forwards if sign > 0 else backwards
        out[start_ms:] += step[: max(0, len(out) - start_ms)]
        out[stop_ms:] -= step[: max(0, len(out) - stop_ms)]
    return out


def _effect(ensemble: Ensemble, side: int, sides: int) -> sparse.coo_array:
    """`superposed` as a matrix, from the steps after their onset, one after another."""
    rows, onset = len(ensemble.counted()), -ensemble.start_ms
    length, parts = rows - onset, []
    for start_ms, stop_ms, sign in waveforms.pulses_of(ensemble.condition):
        column = length * (side if sign > 0 else sides - 1 - side)
        for delay_ms, weight in (start_ms, 1), (stop_ms, -1):
            ms = np.arange(length - delay_ms)
            parts.append([np.full(len(ms), weight), onset + delay_ms + ms, column + ms])
    weights, *places = np.hstack(parts)
    return sparse.coo_array((weights.astype(float), tuple(places)), shape=(rows, sides * length))
