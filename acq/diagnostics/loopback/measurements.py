"""What is measured through the loopback wires, and what counts as a pass."""

import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from acq.diagnostics.loopback.probe import HIGH_VOLTS, SWITCH_OFF, SWITCH_ON, Probe
from hardware.commands import Blank, Play, Ramp
from hardware.loopback import PULSES, WAVEFORM, LoopbackPlan
from hardware.motion import Segment

_MEDIAN_DELAY_MS, _TAIL_DELAY_MS = 8.0, 20.0
_LATEST_ONSET_MS = 50.0  # the NI driver rejects a trial that starts later
_LENGTH_ERROR_MS, _SIZE_ERROR = 2.0, 0.02
_RAMP_S, _SETTLING_S = 0.2, 0.15
_TIMEOUT_S = 0.25  # for an output to answer at all
_BUFFERED_S = 2.5  # longer than the analog outputs' buffer


class LoopbackResult(Struct, frozen=True):
    """`values` holds each repeat's figure, for whoever examines the file."""

    code: str
    subject: str
    text: str
    passed: bool
    values: dict[str, list[float]] = {}


class MeasuredRamp(NamedTuple):
    onset_ms: float
    length_ms: float
    size: float  # over what was asked for


def wires(probe: Probe, plan: LoopbackPlan) -> LoopbackResult:
    """Each output must move its own input, and no other."""
    probe.wait(0.1)
    stuck = probe.high(plan.lines)
    faults = [f"{w.input} is high while {w.output} is off" for w in plan.wires if w.use in stuck]
    for wire in () if faults else plan.wires:
        if wire.use == WAVEFORM:
            follows, others = _waveform_arrives(probe, plan), []
        else:
            probe.send([SWITCH_ON[wire.use]])
            probe.wait(_TIMEOUT_S)
            high = probe.high(plan.lines)
            follows, others = wire.use in high, [w for w in plan.wires if w.use in high]
            probe.send(SWITCH_OFF)
            probe.wait(_SETTLING_S)
        faults += [] if follows else [f"{wire.input} does not follow {wire.output}"]
        faults += [f"{other.input} follows {wire.output}" for other in others if other != wire]
    text = "; ".join(faults) or "each input follows its own output"
    return LoopbackResult("wires", "wires", text, not faults)


def delay(probe: Probe, plan: LoopbackPlan, repeats: int) -> Iterator[LoopbackResult]:
    """From a sample that is chosen beforehand, as a saccade's end would be, to the output's edge.

    The newest sample of a read would not do, since it hides how long the others waited for it.
    """
    line, rng, delays_ms = plan.lines[0], random.Random(0), []
    for _ in range(repeats):
        cause = probe.now + probe.layout.samples(rng.uniform(0.01, 0.03))
        probe.wait_for(cause)
        probe.send([SWITCH_ON[line]])
        delays_ms.append(_ms_until(probe, line, cause, rises=True))
        probe.send(SWITCH_OFF)
        _ms_until(probe, line, probe.now, rises=False)
    median, tail = np.quantile(delays_ms, [0.5, 0.99], method="higher").tolist()
    text = (
        f"a median of {median:.1f} ms from a sample to an output; the limit is {_MEDIAN_DELAY_MS:g}"
    )
    passed = median <= _MEDIAN_DELAY_MS
    yield LoopbackResult("delay", "delay", text, passed, {"delay_ms": delays_ms})
    text = (
        f"99% within {tail:.1f} ms, and {max(delays_ms):.1f} ms at worst, of {repeats}; the limit "
        f"for 99% is {_TAIL_DELAY_MS:g}"
    )
    yield LoopbackResult("delay-tail", "tail of the delay", text, tail <= _TAIL_DELAY_MS)


def waveform(probe: Probe, plan: LoopbackPlan, repeats: int) -> Iterator[LoopbackResult]:
    onsets_ms, lengths_ms, sizes = zip(*(_ramp(probe, plan) for _ in range(repeats)), strict=True)
    yield _onset("waveform-onset", "waveform's onset", "", onsets_ms)
    worst_ms = _worst(lengths_ms, _RAMP_S * 1000)
    text = f"a ramp of {_RAMP_S * 1000:g} ms lasts {worst_ms:.1f} ms at worst"
    passed = abs(worst_ms - _RAMP_S * 1000) <= _LENGTH_ERROR_MS
    values = {"length_ms": list(lengths_ms)}
    yield LoopbackResult("waveform-length", "waveform's length", text, passed, values)
    worst = _worst(sizes, 1)
    text, passed = f"{worst:.1%} of what was asked for, at worst", abs(worst - 1) <= _SIZE_ERROR
    yield LoopbackResult("waveform-size", "waveform's size", text, passed, {"size": list(sizes)})


def restart(probe: Probe, plan: LoopbackPlan, repeats: int) -> LoopbackResult:
    """A stabilised trial takes the outputs over, so the next waveform has to program the board."""
    onsets_ms = []
    for _ in range(repeats):
        probe.send([Play((Segment(0.05, ("pattern",)), Segment(0.05, ("pattern",), (), True)))])
        probe.wait(0.02)
        onsets_ms.append(_ramp(probe, plan).onset_ms)
    when = " when the board has to be programmed first"
    return _onset("waveform-restart", "waveform's restart", when, onsets_ms)


def old_samples(probe: Probe, plan: LoopbackPlan, repeats: int) -> LoopbackResult:
    """A slow ramp is cut short by one that goes back, and then all must be still.

    Old samples would make the first rise for too long or a second time, or would hold both up.
    """
    speed, rate_hz, extras_ms = plan.amplitude_deg, probe.layout.rate_hz, []
    for _ in range(repeats):
        rest, first = probe.level(WAVEFORM), probe.now
        probe.send([Ramp(0, speed, 1.0)])
        probe.wait(_RAMP_S)
        asked_s = (probe.now - first) / rate_hz
        probe.send([Ramp(180, speed, _RAMP_S)])
        probe.wait(_RAMP_S + _TIMEOUT_S)
        risen_s = (probe.trace(WAVEFORM, first, probe.now) - rest) / speed
        after_peak = risen_s[int(np.nan_to_num(risen_s).argmax()) :]
        again_s = np.max(after_peak - np.minimum.accumulate(after_peak))
        not_back_s = _RAMP_S - (after_peak[0] - after_peak[-1])
        extras_ms.append(1000 * float(np.max([0, risen_s.max() - asked_s, again_s, not_back_s])))
        probe.send([Blank()])
        probe.wait(_SETTLING_S)
    worst_ms = _worst(extras_ms, 0)
    passed = worst_ms <= _LATEST_ONSET_MS
    if math.isnan(worst_ms):
        text = "the board failed, as it does when they fill its buffer,"
    else:
        text = "none play" if passed else f"at least {worst_ms:.0f} ms of them play"
    values = {"played_on_ms": extras_ms}
    return LoopbackResult("old-samples", "old samples", f"{text} after a stop", passed, values)


def _waveform_arrives(probe: Probe, plan: LoopbackPlan) -> bool:
    """Whether the waveform arrives at all. A late one is not the fault of the wire."""
    rest, last = probe.level(WAVEFORM), probe.now + probe.layout.samples(_BUFFERED_S)
    probe.send([Ramp(0, plan.amplitude_deg / _BUFFERED_S, _BUFFERED_S)])
    arrived = False
    while not arrived and probe.now < last:
        probe.wait(0.05)
        arrived = probe.level(WAVEFORM) - rest > plan.amplitude_deg / 10
    probe.send([Blank()])
    probe.wait(_SETTLING_S)
    return arrived


def short_pulses(probe: Probe, plan: LoopbackPlan, repeats: int) -> LoopbackResult:
    assert plan.pulse_wire
    probe.wait(_SETTLING_S)
    first, before = probe.now, len(probe.edges)
    for i in range(repeats):
        probe.send(plan.pulse)
        probe.wait(0.01 + i % 3 * 0.002)
    probe.wait(_SETTLING_S)
    counted = sum(edge.line == PULSES and edge.value == 1 for edge in probe.edges[before:])
    # A pulse is shorter than a sample, so its width is found from the area under them all.
    use, rest = plan.pulse_wire.use, probe.level(plan.pulse_wire.use)
    area = np.nansum(probe.trace(use, first, probe.now) - rest) / probe.layout.rate_hz
    probe.send([SWITCH_ON[use]])
    probe.wait(_SETTLING_S)
    width_ms = max(0.0, 1000 * float(area) / repeats / max(probe.level(use) - rest, HIGH_VOLTS))
    probe.send(SWITCH_OFF)
    text = (
        f"{plan.pulse_wire.input} counted {counted} of {repeats}. They lasted about "
        f"{width_ms:.2f} ms, the shortest that the board can make"
    )
    values = {"counted": [float(counted)], "width_ms": [width_ms]}
    return LoopbackResult("short-pulses", "short pulses", text, counted == repeats, values)


def lost_samples(probe: Probe) -> LoopbackResult:
    """During all the other measurements, which may each have missed it."""
    lengths_ms = [1000 * count / probe.layout.rate_hz for count in probe.gap_lengths()]
    text = f"{sum(lengths_ms):.0f} ms" if lengths_ms else "none"
    text += f" in {probe.now / probe.layout.rate_hz:.0f} s"
    values = {"lost_ms": lengths_ms}
    return LoopbackResult("lost-samples", "lost samples", text, not lengths_ms, values)


def _ms_until(probe: Probe, line: str, since: int, rises: bool) -> float:
    """Each sample is a mean, so one that holds the edge tells where in it the edge was."""
    stop, step = since, probe.layout.samples(0.004)
    while stop < since + probe.layout.samples(_TIMEOUT_S):
        volts = probe.trace(line, since, stop := stop + step)
        if ((volts[-2:] > HIGH_VOLTS) == rises).all():
            if not rises:
                break
            low_samples = float(np.sum(1 - volts / volts[-1]))
            return (
                1000 * (low_samples - 0.5) / probe.layout.rate_hz if low_samples > 0 else math.inf
            )
    return math.inf


def _ramp(probe: Probe, plan: LoopbackPlan) -> MeasuredRamp:
    """Its onset and its length are those of a line through its middle. NaN if it did not play."""
    rest, first = probe.level(WAVEFORM), probe.now
    probe.send([Ramp(0, plan.amplitude_deg / _RAMP_S, _RAMP_S)])
    probe.wait(_RAMP_S + _TIMEOUT_S)
    reached = probe.level(WAVEFORM) - rest
    moved = probe.trace(WAVEFORM, first, probe.now) - rest
    probe.send([Blank()])
    probe.wait(_SETTLING_S)
    middle = np.flatnonzero((moved > 0.2 * reached) & (moved < 0.8 * reached))
    if len(middle) < 10:
        return MeasuredRamp(math.nan, math.nan, reached / plan.amplitude_deg)
    times_ms = 1000 * (middle + 1) / probe.layout.rate_hz  # from the last sample before the command
    slope, intercept = np.polyfit(times_ms, moved[middle] / reached, 1).tolist()
    return MeasuredRamp(-intercept / slope, 1 / slope, reached / plan.amplitude_deg)


def _onset(code: str, subject: str, when: str, onsets_ms: Sequence[float]) -> LoopbackResult:
    worst_ms = _worst(onsets_ms, 0)
    text = (
        f"a median of {np.median(onsets_ms):.1f} ms after a sample{when}, and {worst_ms:.1f} ms at "
        f"worst; the limit is {_LATEST_ONSET_MS:g}"
    )
    passed = worst_ms <= _LATEST_ONSET_MS
    return LoopbackResult(code, subject, text, passed, {"onset_ms": list(onsets_ms)})


def _worst(values: Sequence[float], wanted: float) -> float:
    """NaN if any is, so that it fails every limit."""
    return values[int(np.abs(np.subtract(values, wanted)).argmax())]
