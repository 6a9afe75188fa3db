"""`flocculus replay`"""

import os
from pathlib import Path
from typing import Annotated

import typer

from acq.cli import monitor_options, options
from acq.cli.analysis_flags import takes_analysis
from acq.cli.live import run_live
from acq.config.request import AnalysisRequest
from acq.nodes.jobs import RigJob
from acq.recording.reader import Recording

_CELLS_EACH = 1024  # the fewest that are worth a decoder and a core of their own


@takes_analysis
def command(
    recording: Annotated[Path, typer.Argument(metavar="REC", help="A recording.")],
    request: AnalysisRequest,
    speed: options.Speed = "1",
    no_monitor: monitor_options.Off = False,
    port: monitor_options.Port = None,
    host: monitor_options.Host = None,
    all_fits: options.AllFits = False,
    as_json: options.Json = False,
) -> None:
    """Play a recording through the mock hardware, the sockets and the decoder."""
    start = Recording(recording).start
    request.resolve(start.config.get("analysis"))  # fail before any start
    decoders = max(1, min(len(start.layout.units) // _CELLS_EACH, os.cpu_count() or 1))
    job = RigJob(source=str(recording), speed=options.parse_speed(speed), decoders=decoders)
    run_live(job, None, request, monitor_options.access(no_monitor, host, port), as_json, all_fits)
