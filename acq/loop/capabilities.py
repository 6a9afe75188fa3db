"""Whether a rig can and may show what a config asks. It is known before the device is opened."""

import math
from collections.abc import Iterator

import numpy as np

from acq.config.protocol import Protocol
from acq.config.rig import Config
from acq.config.scripts import TrialKind
from acq.config.segments import Span
from acq.errors import InputError
from acq.loop.limit_checker import device_refusal
from hardware.commands import Command, Play, Ramp, Shift, Target, as_play
from hardware.device import Device
from hardware.limits import Limits, trajectory_of
from hardware.motion import MOVERS, Motion, Mover, Segment

_RANDOM_DRAWS = 24  # of a trial's durations, besides the shortest and the longest
_SAME_PLACE_DEG = 0.01
_STILL_SPOT = Play((Segment(0.001, ("spot",)),))

_NOT_SHOWN_ADVICE = (
    "so nothing would show the stimulus; describe a [screen] or, if a program of yours draws it, "
    "give the rig a fixed `port` under [network]"
)


def check_capabilities(
    device: Device, config: Config, source: str, calibrate: bool = False
) -> None:
    """With a screen or a fixed port, what the device cannot show is left to another program."""
    protocol = None if calibrate else config.protocol
    if not (protocol or calibrate or config.task):
        return
    missing_capabilities = [] if device.has_outputs else ["has no outputs"]
    hint = ""
    if (calibrate or (protocol and protocol.start == "fixation")) and not device.shows_targets:
        missing_capabilities.append("cannot light a target")
    if protocol:
        check_limits(protocol, config.limits, source)
    elif calibrate:
        _check_targets(device, config, source)
    for name, command in _commands(protocol) if protocol else ():
        if beyond := beyond_screen(config, command):
            raise InputError(f"{source}: in {name}, {beyond}")
        if isinstance(command, Ramp):
            continue
        if refusal := device_refusal(device, command):
            raise InputError(f"{source}: the device cannot play {name}: {refusal}")
        if unseen := unseen_motion(command):
            raise InputError(f"{source}: in {name}, {unseen}")
        missing = sorted(command.uses.difference(device.plays or ()))
        if missing and not missing_capabilities and protocol and protocol.schedule == "designed":
            hint = "; or set `only_short_ramps = true` under [protocol]"
        missing_capabilities += [f"cannot play the {mover} of {name}" for mover in missing]
    if missing_capabilities and not (config.screen or config.network.port):
        raise InputError(
            f"{source}: the device {missing_capabilities[0]}, {_NOT_SHOWN_ADVICE}{hint}"
        )


def unseen_motion(play: Play) -> str | None:
    """What to say of a light that moves, and is not lit during that motion or at any time after."""
    for light in "pattern", "spot":
        moves = [any(each.moves == light for each in s.motions) for s in play.segments]
        if any(moves) and not any(light in s.lit for s in play.segments[moves.index(True) :]):
            return f'the {light} moves, and is never lit to show it; add "{light}" to `lit`'
    return None


def has_valve(device: Device, config: Config) -> bool:
    """At a fixed port, another program may follow the rig's commands and work the valve."""
    return (device.has_outputs and device.has_valve) or bool(config.network.port)


def missing_line(device: Device, line: str) -> str | None:
    """What to say of a digital input that the device is known not to have."""
    if device.lines is None or line in device.lines:
        return None
    listed = ", ".join(map(repr, sorted(device.lines)))
    has = f"its lines are {listed}" if listed else "it has no digital inputs"
    return f"the device has no line {line!r}; {has}"


def check_lines(device: Device, config: Config) -> None:
    """Every digital input that the run would wait for must exist."""
    if config.protocol or config.task:
        photodiode = config.screen.photodiode if config.screen else None
        awaited = [("screen.photodiode", photodiode)] if photodiode else []
    else:
        awaited = [("listen.events", event.line) for event in config.listen.events]
    for key, line in awaited:
        if missing := missing_line(device, line):
            raise InputError(f"{key}: {missing}")


def command_refusal(device: Device, config: Config, command: Command, spot: complex) -> str | None:
    """Why nothing would show a command that was not known before the run. The spot is at `spot`."""
    if (lack := _missing_capability(device, command)) and not (
        config.screen or config.network.port
    ):
        return f"the device {lack}, {_NOT_SHOWN_ADVICE}"
    if isinstance(command, Target):
        return beyond_screen(config, _STILL_SPOT, complex(command.h_deg, command.v_deg))
    return beyond_screen(config, command, spot) if isinstance(command, Ramp | Play) else None


def _missing_capability(device: Device, command: Command) -> str | None:
    match command:
        case Target() | Ramp(target=True) if not device.shows_targets:
            return "cannot light a target"
        case Play() if missing := command.uses.difference(device.plays or (), ["head"]):
            return f"cannot play the {min(missing)}"
        case Shift() if not device.stabilises:
            return "cannot shift a stimulus"
    return None


def beyond_screen(config: Config, command: Play | Ramp, start: complex = 0j) -> str | None:
    """What to say of a spot that would leave the screen, from `start`."""
    play = as_play(command)
    if not (config.screen and "spot" in play.uses):
        return None
    path = start + trajectory_of(play, "spot").positions
    if config.screen.holds(np.column_stack([path.real, path.imag])):
        return None
    return f"the spot goes {np.abs(path).max():.1f} deg out, and so leaves the screen"


def check_limits(protocol: Protocol, limits: Limits, source: str) -> None:
    for name, command in _commands(protocol):
        play = as_play(command)
        for mover in MOVERS:
            breach = limits.breach(play, mover) or _failure_to_return(protocol, play, mover)
            if breach:
                raise InputError(f"{source}: in {name}, {breach}")
    if protocol.start == "continuous" and limits.pattern.position_deg:
        _check_pattern_returns(protocol, limits, source)


def _check_targets(device: Device, config: Config, source: str) -> None:
    corner_deg = math.sqrt(2) * config.targets.eccentricity_deg
    corner = Play((Segment(1.0, ("spot",), (Motion("spot", 45, corner_deg),)),))
    refusal = config.limits.excess("spot", corner_deg) or device.refusal(corner)
    if refusal := refusal or beyond_screen(config, corner):
        raise InputError(f"{source}: the targets cannot be shown: {refusal}")


def _commands(protocol: Protocol) -> Iterator[tuple[str, Play | Ramp]]:
    series = protocol.kinds()
    designed = map(protocol.designed_kind, protocol.designed_conditions(series))
    for kind in *protocol.survey_kinds(), *series, *designed:
        yield from ((f"trial {kind.name!r}", command) for command in _possible_commands(kind))


def _possible_commands(kind: TrialKind) -> list[Play | Ramp]:
    """A sine's end, or a sum of distances, can be at its worst between the extremes."""
    shortest, longest = kind.script(min).command, kind.script(max).command
    if shortest == longest:
        return [shortest]
    rng = np.random.default_rng(0)

    def choose(span: Span) -> float:
        return float(rng.choice([*span, rng.uniform(*span)]))

    return [shortest, longest, *(kind.script(choose).command for _ in range(_RANDOM_DRAWS))]


def _failure_to_return(protocol: Protocol, play: Play, mover: Mover) -> str | None:
    """Only a blank brings things back to the centre, and a continuous protocol has none."""
    if protocol.start != "continuous" or mover == "pattern" or mover not in play.uses:
        return None
    if (off_deg := abs(trajectory_of(play, mover).end)) <= _SAME_PLACE_DEG:
        return None
    return (
        f"the {mover} ends {off_deg:.2f} deg from where it began; with start = "
        '"continuous" it must come back within each trial'
    )


def _check_pattern_returns(protocol: Protocol, limits: Limits, source: str) -> None:
    """In a listed order, one trial may undo what another did."""
    here, kinds = 0j, protocol.kinds()
    for kind in kinds:
        play = kind.script(max).play
        if breach := limits.breach(play, "pattern", here):
            raise InputError(f"{source}: in trial {kind.name!r}, {breach}")
        here += trajectory_of(play, "pattern").end
        if (protocol.schedule != "listed" or kind is kinds[-1]) and abs(here) > _SAME_PLACE_DEG:
            raise InputError(
                f"{source}: after trial {kind.name!r} the pattern is {abs(here):.2f} deg from "
                "where it began, so in time it would pass limits.pattern.position_deg"
            )
