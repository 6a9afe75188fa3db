"""EyeLink's gaze from the screen's centre, messages as events, blinks as gaps."""

import re
import subprocess
import sys
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acq.errors import InputError
from acq.files.creation import scratch_folder
from acq.files.text import encoding_of, open_text
from acq.files.toml import suggestion
from acq.formats.channels import Source, Times
from acq.formats.libraries import need
from acq.formats.mapping import Mapping
from acq.formats.progress import Progress
from acq.formats.readers.eyelink import edf_lines
from acq.formats.readers.eyelink.asc import EYES, PARTS, Asc
from acq.formats.readers.eyelink.gaze import Gaze
from acq.formats.readers.interface import Reader, ReadOptions
from hardware.layout import Lowpass

_AXES = {"x": "eye_h", "y": "eye_v"}
_USUAL_DEG_PER_PX = 0.03


def is_eyelink(path: Path) -> bool:
    if not path.is_file():
        return False
    if path.suffix.lower() != ".asc":
        return _is_edf(path)
    with open_text(path, encoding_of(path, whole=False)) as file:
        return bool(re.search(r"\A\*\* CONVERTED|^START\s+\d", file.read(1 << 18), re.MULTILINE))


def read(path: Path, options: ReadOptions) -> Source:
    mapping, eye, scratch = options.mapping, options.eye, options.scratch
    asc = Asc(path, scratch)
    with scratch_folder(scratch) as folder:
        text = _converted(path, folder / "lines") if _is_edf(path) else path
        asc.read(_lines(text, f"Reading {path.name}", options.progress))
    clock = asc.clock()
    if not len(clock.starts_s):
        raise InputError(f"{path}: has no samples, only events; convert it again with its samples")
    eyes = [each for each in EYES if each in asc.seen]
    if (eye := eye or eyes[0]) not in eyes:
        raise InputError(f"{path}: only the other eye was tracked, so use --eye {eyes[0]}")
    source = Source(path, started=asc.started, analog_filter=Lowpass("none"))
    gaze, other = Gaze(asc, source.notes), EYES[eye == "left"]
    lacking = [eye not in block.eyes for block in asc.blocks]
    taken = [other if lacks and not options.eye else eye for lacks in lacking]
    if any(lacking):
        outcome = "they are gaps" if options.eye else f"the {other} eye stands in for it there"
        source.notes.append(
            f"the {eye} eye was not tracked in {sum(lacking)} of {len(lacking)} blocks: {outcome}"
        )
    elif len(eyes) > 1:
        source.notes.append(f"the {eye} eye was taken; --eye {other} takes the other")
    if not asc.closed:
        source.notes.append("the last block has no END, so the file may be cut short")
    sizes = _pixel_sizes(gaze.resolution, mapping, source.notes)
    size_is_given = any(mapping.given("signals", role) for role in _AXES.values())
    size_is_guess = gaze.resolution is None and not size_is_given
    for side, part in ((side, part) for side in eyes for part in PARTS):
        sides = taken if side == eye else [side] * len(taken)
        channel = gaze.channel(f"{side}_{part}", sides, part)
        channel.role = _AXES.get(part, "") if side == eye else ""
        channel.nominal, channel.nominal_is_guess = sizes.get(part), size_is_guess
        source.analogs.append(channel)
    for (first_s, stop_s), side, lacks in zip(gaze.spans_s(), taken, lacking, strict=True):
        if lacks and options.eye:
            source.invalid.append((first_s, stop_s, f"the {eye} eye was not tracked"))
        for first, last in asc.blinks[side[0].upper()]:
            if first_s <= last / 1000 and first / 1000 < stop_s:
                source.invalid.append((first / 1000, last / 1000 + 1 / clock.rate_hz, "blink"))
    source.times = list(_events(path, asc, mapping))
    return source


def _is_edf(path: Path) -> bool:
    """The European Data Format has the same suffix."""
    with path.open("rb") as file:
        return file.read(11) == b"SR_RESEARCH"


def _converted(path: Path, out: Path) -> Path:
    need("eyelinkio", "formats", path)
    command = [sys.executable, "-P", edf_lines.__file__, str(path.absolute()), str(out)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        cause = [f"status {done.returncode}", *done.stderr.strip().splitlines()][-1][:200]
        raise InputError(f"{path}: cannot be read as an EyeLink file ({cause})")
    return out


def _lines(path: Path, task: str, progress: Progress) -> Iterator[str]:
    size = path.stat().st_size
    with open_text(path) as file:
        while lines := file.readlines(1 << 18):
            yield from lines
            progress(task, file.buffer.tell() / size)


def _pixel_sizes(
    resolution: np.ndarray | None, mapping: Mapping, notes: list[str]
) -> dict[str, float]:
    """In degrees, for an axis that `--unit` leaves out."""
    given = [role for role in _AXES.values() if mapping.given("signals", role)]
    flags = "--unit eye_h={:.3g}deg/px --unit eye_v={:.3g}deg/px"
    if resolution is not None:
        x, y = (1 / resolution).tolist()
        note = (
            f"gaze is scaled by the tracker's own figure for the screen, as by {flags.format(x, y)}"
        )
    elif given:
        x = y = abs(mapping.scale("signals", given[0], "px", "gaze"))
        note = "the pixels are taken to be square"
    else:
        x = y = _USUAL_DEG_PER_PX
        note = (
            "the file does not give a pixel's size, so the eye is uncalibrated and M, B and K with "
            f"it; put your own figures in {flags.format(x, y)}"
        )
    notes += [note] * (len(given) < 2)
    return {"x": x, "y": y}


def _events(path: Path, asc: Asc, mapping: Mapping) -> Iterator[Times]:
    """A channel for each first word. The rest of a message is its label."""
    for word, messages in asc.messages.items():
        times, texts = map(np.array, zip(*sorted(messages, key=lambda each: each[0]), strict=True))
        if "condition" in mapping.sources and word in mapping.listed("trials"):
            texts = _variable(path, asc, mapping.sources["condition"], times)
            mapping.found("trials", "condition", mapping.sources["condition"])
        yield Times(word, times / 1000, "events", "s", texts)


def _variable(path: Path, asc: Asc, name: str, times: np.ndarray) -> np.ndarray:
    """A trial's variable, at each of `times`. A trial lasts from one TRIALID to the next."""
    starts = sorted(time for time, _ in asc.messages.get("TRIALID", ()))
    variables: dict[str, dict[int, str]] = defaultdict(dict)
    for time, text in asc.messages.get("!V", ()):
        match text.split(None, 2):
            case ["TRIAL_VAR", key, value]:
                variables[key][bisect(starts, time)] = value
    if name not in variables or not starts:
        hint = suggestion(name, sorted(variables))
        raise InputError(f"{path}: no TRIALID with a TRIAL_VAR {name}{hint}")
    return np.array([variables[name].get(bisect(starts, time), "") for time in times])


READER = Reader(is_eyelink, read)
