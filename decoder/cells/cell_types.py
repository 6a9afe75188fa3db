"""Naming a cell by the usual definitions, from those of its coefficients that are vouched for.

burst                       fires mainly in the saccades of one direction
tonic                       codes eye position, and neither bursts nor pauses in saccades
burst-tonic                 codes eye position, and bursts in saccades towards it
vestibular-only             codes head velocity, and not the eye
position-vestibular-pause   codes eye position, and head velocity the other way; pauses in saccades
eye-velocity                codes eye velocity, and not the head's
gaze-velocity               codes eye velocity and head velocity alike
"""

import math
from dataclasses import dataclass

from decoder.fitting.saccadic import SaccadeResponse
from decoder.results import CellType, CellTypeName, Fit, Progress
from decoder.thresholds import NEGLIGIBLE_SHARE, POSITION_CELL_S

_WHAT_IS_MISSING = {
    "fixation": "how it follows the eye's position",
    "sine-pursuit": "how it follows the eye's velocity",
    "saccades": "what it does in saccades",
    "vor-cancellation": "how it follows the head",
}


@dataclass(frozen=True)
class _Size:
    """What a coefficient's interval says of its size. Unless it is vouched for, it says nothing."""

    least: float = 0.0
    most: float = math.inf
    sign: int = 0  # 0 if it may be zero

    @property
    def is_known(self) -> bool:
        return self.most < math.inf


def cell_type(fit: Fit, progress: Progress, saccades: SaccadeResponse) -> CellType:
    if progress.verdict != "converged" or fit.model != "eye":
        return CellType(reason="no coefficient of the eye's model is vouched for yet")
    if saccades.fires_mainly_in_saccades:
        return _named("burst", "it fires mainly in the saccades of one direction")
    b, k, h = (_size(fit, progress, term) for term in ("velocity", "position", "head_velocity"))
    # K counts as the velocity sensitivity that would modulate the firing as much at about 0.3 Hz.
    k = _Size(k.least * POSITION_CELL_S, k.most * POSITION_CELL_S, k.sign)
    if not (b.is_known and k.is_known):
        return _undecided("fixation" if b.is_known else "sine-pursuit")
    if max(b.most, k.most) < NEGLIGIBLE_SHARE * h.least:
        return _named("vestibular-only", "it follows the head's velocity, and not the eye")
    if k.least > b.most and b.sign != -k.sign:
        return _of_position_cell(fit, k, h, saccades)
    if b.sign and (b.least > k.most or b.sign == -k.sign):
        return _of_velocity_cell(b, h)
    return CellType(reason="it is not yet clear whether it mainly follows position or velocity")


def _of_position_cell(fit: Fit, k: _Size, h: _Size, saccades: SaccadeResponse) -> CellType:
    follows_head = h.least > NEGLIGIBLE_SHARE * k.least
    if saccades.response is None:
        return _undecided("saccades")
    if saccades.response == "pause" and not h.is_known:
        return _undecided("vor-cancellation")
    if saccades.response == "pause" and follows_head and h.sign == -k.sign:
        reason = "it follows eye position, and head velocity the other way, and pauses in saccades"
        return _named("position-vestibular-pause", reason)
    if saccades.response == "steady" and not follows_head:
        return _named("tonic", "it follows eye position, and neither bursts nor pauses in saccades")
    if saccades.fit and not follows_head:
        apart = math.radians((saccades.fit.fit.axis_deg or 0) - (fit.axis_deg or 0))
        if k.sign * math.cos(apart) > 0.5:
            return _named("burst-tonic", "it follows eye position, and bursts in saccades that way")
    return CellType(reason="it follows eye position, but fits none of the usual definitions")


def _of_velocity_cell(b: _Size, h: _Size) -> CellType:
    if h.most < NEGLIGIBLE_SHARE * b.least:
        return _named("eye-velocity", "it follows the eye's velocity, and not the head's")
    if h.sign == b.sign and b.most / 2 < h.least and h.most < 2 * b.least:
        return _named("gaze-velocity", "it follows the eye's velocity and the head's alike")
    if h.most - h.least < NEGLIGIBLE_SHARE * b.least:
        return CellType(reason="it follows the eye and the head, but not as any usual type does")
    return _undecided("vor-cancellation")


def _size(fit: Fit, progress: Progress, term: str) -> _Size:
    if term not in progress.reliable:
        return _Size()
    low, high = fit.coefficients[term].low or 0, fit.coefficients[term].high or 0
    sign = (low > 0) - (high < 0)
    return _Size(min(abs(low), abs(high)) * abs(sign), max(abs(low), abs(high)), sign)


def _named(name: CellTypeName, reason: str) -> CellType:
    return CellType(name=name, reason=reason)


def _undecided(protocol: str) -> CellType:
    reason = f"it is not yet known {_WHAT_IS_MISSING[protocol]}; the protocol {protocol} would tell"
    return CellType(reason=reason, protocol=protocol)
