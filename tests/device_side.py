"""Holding a recording to what the device itself was told. It shares no code with the rig.

A device's log is a list of (seconds on the recording's clock, command). Opening and closing the
device switch its outputs off, and are logged as `Blank()` and `Reward(0)`.
"""

import numpy as np

from hardware.commands import Blank, Play, Ramp, Reward


def pulses_in(log):
    """When each pulse began, and for how many seconds the valve was then open."""
    pulses = []
    for time_s, command in log:
        if isinstance(command, Reward):
            if pulses:
                pulses[-1][1] = min(pulses[-1][1], time_s - pulses[-1][0])
            if command.duration_ms:
                pulses.append([time_s, command.duration_ms / 1000])
    return np.reshape(pulses, (-1, 2))


def motions_in(log):
    """When each motion began, and for how many seconds it went on."""
    motions = []
    for time_s, command in log:
        if motions and isinstance(command, Blank | Ramp | Play):
            motions[-1][1] = min(motions[-1][1], time_s - motions[-1][0])
        if isinstance(command, Ramp | Play):
            motions.append([time_s, command.duration_s])
    return np.reshape(motions, (-1, 2))


def caps_passed(log, caps_at):
    """`caps_at` gives the `[reward]` table that was in force at a time."""
    faults, pulses = [], pulses_in(log)
    for count, (time_s, open_s) in enumerate(pulses, 1):
        caps, so_far = caps_at(time_s), pulses[:count]
        volume_ml = so_far[:, 1].sum() * (caps.flow_ml_s or 0)
        for key, figure in {
            "duration_ms": 1000 * open_s,
            "longest_ms": 1000 * open_s,
            "most_per_minute": (so_far[:, 0] > time_s - 59.9).sum(),
            "most_per_run": count,
            "most_ml_per_run": volume_ml,
        }.items():
            if (most := getattr(caps, key)) is not None and figure > most + 1e-6:
                faults.append(f"the pulse at {time_s:.3f} s passed {key}")
    return faults


def halts_broken(log, halts):
    """Between the two times of each pause or stop, the device must be given no stimulus."""
    return [
        f"{command} was sent at {time_s:.3f} s, in the halt from {first_s:.3f} s"
        for first_s, last_s in halts
        for time_s, command in log
        if first_s < time_s < last_s and not isinstance(command, Blank | Reward)
    ]


def ledger_faults(log, data, unsure, within_s):
    """`data` is from `flocculus.load`. In the spans that are `unsure`, the rig had no clock.

    A pulse there may be counted as longer than it was, but never as shorter. One that was not
    sent may be in the ledger only if the recording says that it is in doubt.
    """
    pulses, rewards, events = pulses_in(log), data.rewards, data.events
    doubted_s = events["time"][["may not have been given" in text for text in events["text"]]]
    listed = [
        (at_s, open_ms)
        for at_s, open_ms in zip(rewards["time"], rewards["open_ms"], strict=True)
        if at_s not in doubted_s or (np.abs(pulses[:, 0] - at_s) <= within_s).any()
    ]
    if len(pulses) != len(listed):
        return [f"{len(pulses)} pulses were sent, and {len(listed)} recorded"]
    faults = []
    for (time_s, open_s), (at_s, open_ms) in zip(pulses, listed, strict=True):
        late_s, longer_s = time_s - at_s, open_ms / 1000 - open_s
        excused = _touches(unsure, min(time_s, at_s), time_s + open_s, within_s)
        if longer_s < -within_s or (max(abs(late_s), longer_s) > within_s and not excused):
            faults.append(f"{open_s:.3f} s at {time_s:.3f} s is recorded as {open_ms} ms at {at_s}")
    return faults


def trial_faults(log, data, unsure, within_s):
    """For a run in which each motion is one trial. A trial in an `unsure` span may be missing."""
    motions, trials = motions_in(log), data.trials
    rows = list(
        zip(
            trials["time"],
            trials["duration"],
            trials["planned_duration"],
            trials["aborted"],
            strict=True,
        )
    )
    faults = []
    for time_s, shown_s in motions:
        row = next((row for row in rows if abs(row[0] - time_s) <= within_s), None)
        if row:
            rows.remove(row)
        if _touches(unsure, time_s, time_s + shown_s, within_s):
            continue
        if row is None or abs(row[1] - shown_s) > within_s:
            faults.append(f"{shown_s:.3f} s from {time_s:.3f} s is recorded as {row}")
        elif shown_s < row[2] - within_s and not row[3]:
            faults.append(f"the trial at {time_s:.3f} s was cut short, and is not rejected")
    unshown = [row for row in rows if not _touches(unsure, row[0], row[0], within_s)]
    return faults + [f"the trial {row} was never shown" for row in unshown]


def _touches(spans, first_s, last_s, within_s):
    return any(start - within_s <= last_s and first_s <= stop + within_s for start, stop in spans)
