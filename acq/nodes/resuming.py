"""Carrying on a run that was cut short. The new recording begins as a copy of the old one."""

import json
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from acq.config.rig import Config, changed
from acq.config.stricter import stricter_limits, stricter_rewards
from acq.errors import InputError
from acq.events import Control, End, Trial
from acq.files.toml import validate
from acq.recording.joining import another_subject
from acq.recording.reader import Recording
from acq.recording.recovery import RESUMED
from acq.recording.writer import write_recording
from hardware.events import Event, Samples

_RIG_TABLES = {"device", "network"}  # a port may well have another name after a power cut
_ANIMAL_TABLES = "limits", "reward", "subject"


def resumed_config(config: Config, recording: Recording) -> tuple[Config, list[str]]:
    """The recording's own, on this config's device and with its number of trials.

    Of each limit on motion or rewards, the stricter of the two holds.
    Beside it come the names of the config's tables that are not used as they stand.
    """
    recorded = _last_in_force(recording)
    if "device" not in recorded:
        raise InputError(f"{recording.path}: it was not recorded by `flocculus run`")
    if other := another_subject(recorded, config.model_dump(mode="json")):
        raise InputError(
            f"{recording.path}: it cannot be resumed with this config, which {other}; start a new "
            "recording for this animal"
        )
    table = recorded | config.model_dump(mode="json", include=_RIG_TABLES)
    resumed = validate(Config, table, recording.path)
    limits = stricter_limits(resumed.limits, config.limits)
    reward = stricter_rewards(resumed.reward, config.reward)
    subject = resumed.subject or config.subject
    resumed = resumed.model_copy(update={"limits": limits, "reward": reward, "subject": subject})
    if resumed.protocol and config.protocol:
        resumed = changed(resumed, protocol={"trials": config.protocol.trials})
    if resumed.task and not config.task:  # a recording may be anyone's, and its task is a program
        raise InputError(
            f"{recording.path}: resuming it would run the Python of its task {resumed.task.file}; "
            "if you mean to, use a config that names a task"
        )
    if resumed.task and config.task:
        resumed = changed(resumed, task={"trials": config.task.trials})
    return resumed, [name for name, value in config if value != getattr(resumed, name)]


def _last_in_force(recording: Recording) -> dict[str, Any]:
    """The header's config, with whatever an earlier resume changed in it."""
    config = recording.start.config
    for event in recording.events():
        if isinstance(event, Control) and event.in_force:
            config = config | {k: v for k, v in event.in_force.items() if k in _ANIMAL_TABLES}
    return config


def copy_to_resume(old: Path, new: Path, config: dict[str, Any]) -> None:
    """Without its end. Refused if the old run already has all the trials that `config` asks for.

    The header stays as it was, so the limits and the subject are recorded where the run resumes.
    """
    recording = Recording(old)
    trials = (config.get("protocol") or config.get("task") or {}).get("trials")
    in_force = {key: config.get(key) for key in _ANIMAL_TABLES}
    if recording.start.config.get("subject"):
        del in_force["subject"]

    def events() -> Iterator[Event]:
        sample, presented, before = 0, 0, recording.start.config
        for event in recording.events():
            if isinstance(event, Samples):
                sample = event.stop
            elif isinstance(event, Trial):
                presented += 1
            elif isinstance(event, Control) and event.in_force:
                before = event.in_force
            if not isinstance(event, End):
                yield event
        if trials is not None and presented >= trials:
            raise InputError(
                f"{old}: it already has {presented} trials; to add more, raise `trials` under "
                "[protocol] or [task]"
            )
        now = datetime.now().astimezone().isoformat(timespec="milliseconds")
        yield Control(sample, "resume", f"{RESUMED} at {now}", in_force)
        if differs := {key: table for key, table in in_force.items() if table != before.get(key)}:
            yield Control(sample, "note", f"from here on, these hold: {json.dumps(differs)}")

    write_recording(new, recording.start, events(), close=False)
