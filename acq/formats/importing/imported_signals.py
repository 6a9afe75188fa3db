"""A source's signals as the channels and samples of a recording."""

from collections.abc import Callable, Iterator

import numpy as np
from msgspec import structs

from acq.errors import InputError
from acq.formats import details, units
from acq.formats.aligned import Aligned
from acq.formats.channels import Analog, Source
from acq.formats.importing import choosing
from acq.formats.importing.listing import unclear
from acq.formats.importing.lost_samples import without_codes, without_declared, without_large_codes
from acq.formats.importing.plausibility import Plausibility
from acq.formats.importing.target import velocity_of
from acq.formats.mapping import Mapping
from hardware.events import Samples
from hardware.layout import SIGNALS, Channel

#: Of the channels that nobody has asked for. More than this are a probe's, not a rig's.
MOST_OTHERS = 16


class ImportedSignals:
    """Counts stay as the file has them, and each channel's gain brings them to degrees."""

    def __init__(self, source: Source, mapping: Mapping) -> None:
        self._exported_header = exported_header = source.details.start if source.details else None
        self.notes: list[str] = []
        #: The channels whose scale is only a guess.
        self.uncalibrated: list[str] = []
        chosen = choosing.signals(source, mapping)
        kept = choosing.kept(source, mapping)
        extra = {
            each.name: each
            for each in _other_channels(source, next(iter(chosen.values())), chosen)
            if each not in kept.values()
        } | kept
        others = list(extra.values())
        extra_channels = [_extra_channel(source, mapping, *each) for each in extra.items()]
        velocities = [role for role in chosen if role not in (*units.EYE, *units.TARGET)]
        for role in [] if exported_header else velocities:
            chosen[role] = without_large_codes(chosen[role], mapping.missing, self.notes)
        for role in (role for role in units.TARGET if role in chosen):
            others.append(position := chosen.pop(role))  # a hidden target makes no gap
            extra_channels.append(self._channel(source, mapping, role, position))
            if f"{role}_vel" not in chosen:
                chosen[f"{role}_vel"] = velocity_of(
                    position, f"{role}_vel", extra_channels[-1].gain
                )
        channels = [
            *(self._channel(source, mapping, *each) for each in chosen.items()),
            *extra_channels,
        ]
        for role in (role for role in units.EYE[:2] if role in chosen and not exported_header):
            chosen[role] = without_codes(chosen[role], mapping.missing, self.notes)
        for role in (role for role in units.EYE[2:] if role in chosen):
            chosen[role] = without_declared(
                chosen[role], [each for each in mapping.missing if each]
            )
        eye = next(iter(chosen.values()))
        grid = None
        if exported_header:
            grid = exported_header.layout.rate_hz, details.origin_s(exported_header)
            if eye.clock.starts_s[0] < grid[1] - 1e-3:
                raise InputError(f"{source.path}: the signals start before their recording did")
            old = {channel.name: channel for channel in exported_header.layout.channels}
            channels = [_as_exported(each, old.get(each.name)) for each in channels]
        self._integrated = {
            axis: list(chosen).index(f"{axis}_vel")
            for axis in SIGNALS[:2]
            if axis not in chosen and f"{axis}_vel" in chosen
        }
        self.channels = (*channels, *map(Channel, self._integrated))
        self.notes += [] if exported_header else _axis_notes(chosen)
        self._aligned = aligned = Aligned(
            source.path, [*chosen.values(), *others], len(chosen), grid
        )
        self.rate_hz, self.origin_s = aligned.rate_hz, aligned.origin_s
        self.duration_s, self.count = aligned.duration_s, aligned.count
        self.is_uneven = aligned.is_uneven
        self.notes += aligned.notes()
        self._plausibility = Plausibility(source.path, chosen, channels, self.rate_hz, mapping)

    def blocks(self, progress: Callable[[float], None]) -> Iterator[Samples]:
        names = [channel.name for channel in self.channels]
        blocks = self._aligned.blocks()
        blocks = blocks if self._exported_header else self._plausibility.watch(blocks)
        for block in self._with_positions(blocks) if self._integrated else blocks:
            if self._exported_header:  # an export is calibrated, and a recording is not
                details.calibrate(block.counts, names, self._exported_header.calibration, undo=True)
            progress(block.stop / self.rate_hz / self.duration_s)
            yield block
        self.notes += self._plausibility.notes

    def _with_positions(self, blocks: Iterator[Samples]) -> Iterator[Samples]:
        """Integrates velocity by the trapezoid rule, which adds no delay. A gap resets it to 0."""
        columns = list(self._integrated.values())
        gain, zero = np.array([(self.channels[i].gain, self.channels[i].zero) for i in columns]).T
        position, stop = np.zeros(len(columns)), 0
        for block in blocks:
            if block.first != stop:  # the eye's movement in the gap is not known
                position = np.zeros(len(columns))
            stop = block.stop
            steps = gain * (block.counts[:, columns] - zero) / self.rate_hz
            sums = position + steps.cumsum(axis=0)
            position = sums[-1]
            yield Samples(block.first, np.column_stack([block.counts, sums - steps / 2]))

    def _channel(self, source: Source, mapping: Mapping, role: str, analog: Analog) -> Channel:
        if step := _unscaled_step(role, analog.unit, mapping.units.get(role)):
            self.uncalibrated.append(role)
            self.notes.append(
                f"{role} is uncalibrated unless one {step} really is 1 {units.OURS[role]}"
            )
        if analog.converted:
            return Channel(role)
        if analog.nominal and not mapping.given("signals", role):
            if analog.nominal_is_guess:
                self.uncalibrated.append(role)
            zero = -analog.offset / analog.gain
            return Channel(role, analog.gain * analog.nominal, zero, analog.limits)
        if not mapping.given("signals", role):
            if analog.unit and not units.size(analog.unit, role):
                cause = f"{analog.name} is in {analog.unit}, so {role} needs a scale"
                raise unclear(source, mapping, cause)
            if not analog.unit and not source.details:
                self.notes.append(f"{analog.name} has no unit, and was taken as {units.OURS[role]}")
        scale = mapping.scale("signals", role, analog.unit, f"{source.path}: {analog.name}")
        if not (np.isfinite(analog.gain) and analog.gain):
            raise InputError(f"{source.path}: {analog.name} has a gain of {analog.gain}")
        limits = (-32768.0, 32767.0) if analog.raw[:1].dtype == np.int16 else None
        limits = analog.limits or limits
        return Channel(role, analog.gain * scale, -analog.offset / analog.gain + 0.0, limits)


def _unscaled_step(role: str, stated: str, given: str | None) -> str:
    """The channel's own unit, if it was given the scale of 1 that an import suggests."""
    if given == units.placeholder("V", role):
        return "volt"
    is_foreign = stated and not units.size(stated, role)
    return stated if is_foreign and given == units.placeholder(stated, role) else ""


def _axis_notes(chosen: dict[str, Analog]) -> Iterator[str]:
    for axis, word in ("eye_h", "horizontal"), ("eye_v", "vertical"):
        if axis not in chosen and f"{axis}_vel" in chosen:
            yield f"there is no {axis}, so it is summed from {axis}_vel, whose offset biases K"
        elif axis not in chosen:
            yield f"there is no {axis}, and so no {word} movement; --map {axis}=NAME would give it"
        elif f"{axis}_vel" not in chosen and not chosen.keys().isdisjoint(SIGNALS[2:4]):
            yield f"there is no {axis}_vel, so the fit derives both velocities from position"


def _other_channels(source: Source, eye: Analog, chosen: dict[str, Analog]) -> list[Analog]:
    """The remaining channels that were sampled along with the eye."""
    others = {
        each.name: each
        for each in source.analogs
        if each not in chosen.values() and each.name not in units.IMPORTED and each.gain
        if not each.used
        if abs(len(each.raw) - len(eye.raw)) <= len(eye.clock.starts_s)
        and _has_same_rate(each, eye)
    }
    return list(others.values()) if len(others) <= MOST_OTHERS or source.details else []


def _extra_channel(source: Source, mapping: Mapping, name: str, analog: Analog) -> Channel:
    if name in mapping.kept and not (np.isfinite(analog.gain) and analog.gain):
        raise InputError(f"{source.path}: {analog.name} has a gain of {analog.gain}")
    given = mapping.kept[name].unit if name in mapping.kept else ""
    stated = "" if analog.unit in ("unknown", "dimensionless") else analog.unit
    return Channel(name, analog.gain, -analog.offset / analog.gain, unit=given or stated)


def _has_same_rate(channel: Analog, eye: Analog) -> bool:
    try:
        return channel.clock.rate_hz == eye.clock.rate_hz
    except InputError:  # a channel that nobody asked for must not stop an import
        return False


def _as_exported(channel: Channel, old: Channel | None) -> Channel:
    """With its unit, and its range in degrees, which is slightly narrowed for rounding."""
    if old is None:
        return channel
    channel = structs.replace(channel, unit=channel.unit or old.unit)
    if old.limits is None:
        return channel
    low, high = sorted(old.gain * (limit - old.zero) for limit in old.limits)
    margin = (high - low) * 1e-9
    return structs.replace(channel, limits=(low + margin, high - margin))
