"""`flocculus verify`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from acq.cli import options
from acq.cli.output import print_json
from acq.errors import InputError
from acq.recording.reader import MARKS_LOST, Recording
from acq.recording.verify import CommandDelays, verify
from decoder.notices import with_code


def command(
    recording: Annotated[Path, typer.Argument(metavar="REC", help="A recording.")],
    late_ms: Annotated[
        float | None,
        typer.Option(min=0, metavar="MS", help="List the trials with a command later than this."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Check every record of a recording, and say what is missing or damaged."""
    from acq.analysis.offline import alarms_in

    if late_ms is not None and math.isnan(late_ms):
        raise InputError("--late-ms takes a number of milliseconds")
    verification = verify(Recording(recording), math.inf if late_ms is None else late_ms)
    unrecorded = [each for each in alarms_in(recording) if each.text not in verification.alarms]
    verification.notices += unrecorded
    verification.alarms += [each.text for each in unrecorded]
    if as_json:
        print_json(verification)
        return
    print(f"{recording}: {verification.duration_s:.3f} s, {verification.trials} trials")
    print(
        f"Closed properly: {verification.ended}"
        if verification.closed
        else "Not closed: its end is missing"
    )
    damaged = verification.damaged_records
    print(f"Damaged records: {damaged}; {MARKS_LOST}" if damaged else "Damaged records: 0")
    print(f"Gaps: {len(verification.gaps)}")
    for gap in verification.gaps:
        span = f"{gap.duration_s:.3f} s from {gap.start_s:.3f} s"
        print(f"  {span}, in {gap.trials} trial(s): {gap.reason}")
    print(f"Rewards: {verification.rewards}")
    if verification.loop_delay:
        print(f"Loop delay: {verification.loop_delay}")
    if verification.command_delays:
        print(f"Each trial's worst command delay: {verification.command_delays}")
    if late_ms is not None:
        _list_late(verification.command_delays, late_ms)
    for notice in verification.notices:
        print(f"{notice.severity.capitalize()} at {with_code(notice)}")


def _list_late(delays: CommandDelays | None, late_ms: float) -> None:
    if delays is None:
        print("Late trials: not known, since no command in this recording was timed")
        return
    print(f"Trials with a command over {late_ms:g} ms late: {len(delays.late)}")
    for each in delays.late:
        print(f"  trial {each.trial}: {each.worst_delay_ms:.1f} ms")
    if delays.late:
        print("To leave them out, give `fit` or `report`:")
        print("  " + " ".join(f"--exclude {each.exclude}" for each in delays.late))
