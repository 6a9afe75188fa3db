"""`flocculus verify`"""

from pathlib import Path
from typing import Annotated

import typer

from acq.cli import options
from acq.cli.output import print_json
from acq.recording.reader import MARKS_LOST, Recording
from acq.recording.verify import verify
from decoder.notices import with_code


def command(
    recording: Annotated[Path, typer.Argument(metavar="REC", help="A recording.")],
    as_json: options.Json = False,
) -> None:
    """Check every record of a recording, and say what is missing or damaged."""
    from acq.analysis.offline import alarms_in

    verdict = verify(Recording(recording))
    unrecorded = [each for each in alarms_in(recording) if each.text not in verdict.alarms]
    verdict.notices += unrecorded
    verdict.alarms += [each.text for each in unrecorded]
    if as_json:
        print_json(verdict)
        return
    print(f"{recording}: {verdict.duration_s:.3f} s, {verdict.trials} trials")
    print(
        f"Closed properly: {verdict.ended}" if verdict.closed else "Not closed: its end is missing"
    )
    damaged = verdict.damaged_records
    print(f"Damaged records: {damaged}; {MARKS_LOST}" if damaged else "Damaged records: 0")
    print(f"Gaps: {len(verdict.gaps)}")
    for gap in verdict.gaps:
        span = f"{gap.duration_s:.3f} s from {gap.start_s:.3f} s"
        print(f"  {span}, in {gap.trials} trial(s): {gap.reason}")
    print(f"Rewards: {verdict.rewards}")
    if verdict.loop_delay:
        print(f"Loop delay: {verdict.loop_delay}")
    for notice in verdict.notices:
        print(f"{notice.severity.capitalize()} at {with_code(notice)}")
