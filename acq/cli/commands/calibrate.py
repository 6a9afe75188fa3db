"""`flocculus calibrate`"""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from acq.cli import configs_read, options
from acq.cli.output import print_json
from acq.config.presets import find
from acq.config.request import AnalysisRequest
from acq.config.rig import load_config
from acq.errors import InputError
from acq.files.creation import check_free
from acq.nodes.jobs import RigJob
from acq.nodes.supervisor import Run
from acq.recording.reader import Recording, is_recording
from decoder.settings import FitError


def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="CONFIG|REC", help="A rig's config, or the recording of an earlier calibration."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="F", help="A new TOML file. Default: named by the date and time."),
    ] = None,
    speed: options.MockSpeed = None,
    as_json: options.Json = False,
) -> None:
    """Show fixation targets, and fit the coils' gain, offset and cross-talk."""
    from acq.analysis import calibration

    out = out or Path(f"calibration_{datetime.now():%Y-%m-%d_%H%M%S}.toml")
    if out.suffix == ".floc":
        raise InputError(f"{out}: a calibration is a .toml file; the recording goes beside it")
    check_free(out)
    path = Path(source) if Path(source).suffix == ".floc" else find("rigs", source)
    if not is_recording(path):
        path = _show_targets(path, out.with_suffix(".floc"), speed)
    try:
        fit = calibration.calibrate(Recording(path))
    except FitError as error:
        raise InputError(f"{path}: {error}") from None
    calibration.save(fit, out)
    if as_json:
        numbers = {"matrix": fit.matrix.tolist(), "offset_deg": fit.offset.tolist()}
        print_json(
            {**numbers, "residual_deg": fit.residual_deg, "fixations": fit.used, "out": str(out)}
        )
        return
    (hh, hv), (vh, vv) = fit.matrix
    print(f"horizontal = {hh:.4f} h {hv:+.4f} v {fit.offset[0]:+.2f}°")
    print(f"vertical   = {vh:.4f} h {vv:+.4f} v {fit.offset[1]:+.2f}°")
    print(f"Residual {fit.residual_deg:.2f}° over {fit.used} fixations. Saved to {out}.")
    print(f"To use it, start the rig's config with the line: calibration = '{out.resolve()}'")


def _show_targets(config: Path, recording: Path, speed: str | None) -> Path:
    table = load_config(config).model_dump(mode="json")
    speed_factor = None if speed is None else options.parse_speed(speed)
    job = RigJob(table, str(config), speed_factor, calibrate=True)
    with Run(job, recording, AnalysisRequest()) as run:
        print(f"Rig at {run.ready.address}, recording the targets to {recording}", file=sys.stderr)
        configs_read.show()
        while run.poll() is None:
            for alarm in run.new_alarms():
                print(f"Alarm: {alarm}", file=sys.stderr)
    return recording
