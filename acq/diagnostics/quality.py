"""Judging a few seconds of signals and spikes."""

from collections.abc import Iterator

import numpy as np

from hardware.device import Finding
from hardware.events import Samples
from hardware.layout import SIGNALS, Channel, Layout

_WINDOW_S = 0.05
_NOISE_LIMITS = {"deg": 0.05, "deg/s": 5.0}
_MAX_CLIPPED_FRACTION = (
    0.1  # the share of time for which a velocity channel set for slow movements may clip
)
_MAX_RATE_PER_S = 400
_REFRACTORY_US, _MAX_REFRACTORY_VIOLATIONS = 800, 0.02


def channel_findings(layout: Layout, blocks: list[Samples]) -> Iterator[Finding]:
    if not any(channel.name in ("eye_h", "eye_v") for channel in layout.channels):
        remedy = "add eye_h, eye_v or both to device.channels"
        yield Finding("eye_h", "there is no channel of eye position", remedy)
    counts = np.concatenate([block.counts for block in blocks]).astype(float)
    for channel, column in zip(layout.channels, counts.T, strict=True):
        yield _channel(channel, column[np.isfinite(column)], max(3, layout.samples(_WINDOW_S)))


def _channel(channel: Channel, counts: np.ndarray, window: int) -> Finding:
    name = channel.name
    if len(counts) < window:
        return Finding(name, "no samples", "check its device, and the sync pulses")
    low, high = channel.limits or (-np.inf, np.inf)
    clipped = np.mean((counts <= low) | (counts >= high))
    is_eye_velocity = name.startswith("eye") and name.endswith("_vel")
    allowed = _MAX_CLIPPED_FRACTION if is_eye_velocity else 0
    if clipped > allowed:
        remedy = "lower the amplifier's gain or offset, or raise range_volts"
        return Finding(name, f"clips in {clipped:.1%} of samples", remedy)
    if name.startswith("eye") and not np.ptp(counts):
        return Finding(name, "does not vary at all", "check that the coil system is on and wired")
    # The median over short windows, each less its trend, takes no notice of eye movements.
    windows = counts[: len(counts) // window * window].reshape(-1, window).T
    basis = np.vander(np.arange(window), 2)
    residuals = windows - basis @ np.linalg.lstsq(basis, windows)[0]
    noise = abs(channel.gain) * float(np.median(residuals.std(axis=0, ddof=2)))
    unit = "" if name not in SIGNALS else "deg/s" if name.endswith("_vel") else "deg"
    level = channel.gain * (np.median(counts) - channel.zero)
    text = " ".join(f"at {level:z.2f} {unit} with noise of {noise:.3f} {unit}".split())
    text += f"; clips in {clipped:.1%} of samples" if clipped else ""
    if noise > _NOISE_LIMITS.get(unit, np.inf):
        remedy = "look for an earth loop or a broken lead, and check per_volt and the analog filter"
        return Finding(name, f"{text}; the limit for noise is {_NOISE_LIMITS[unit]:g}", remedy)
    return Finding(name, text)


def spike_findings(layout: Layout, blocks: list[Samples]) -> Iterator[Finding]:
    parts = [block.spikes for block in blocks if block.spikes is not None]
    times = np.concatenate([[], *(part.time_us for part in parts)])
    units = np.concatenate([[], *(part.unit for part in parts)])
    until_us = blocks[-1].spikes_until_us or layout.time_us(blocks[-1].stop)
    duration_s = (until_us - layout.time_us(blocks[0].first)) / 1e6
    for index, unit in enumerate(layout.units):
        unit_times = times[units == index]
        rate = len(unit_times) / duration_s
        violations = np.sum(np.diff(unit_times) < _REFRACTORY_US)
        text, remedy = f"{rate:.1f} {unit.kind} spikes/s", None
        if not len(unit_times) and unit.kind == "simple":
            remedy = "feed the discriminator or sorter a test signal, and check its cable or name"
        elif rate > _MAX_RATE_PER_S:
            remedy = "that is noise; raise the threshold"
        elif violations > max(1, _MAX_REFRACTORY_VIOLATIONS * len(unit_times)):
            text += f", {violations} of them under {_REFRACTORY_US / 1000:g} ms after the last"
            remedy = "spikes are counted twice; lengthen the dead time, or terminate the cable"
        yield Finding(unit.cell, text, remedy)
