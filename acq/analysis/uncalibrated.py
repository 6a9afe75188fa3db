"""The warning that an import only guessed the scale of some channels."""

from acq.events import Calibration, Start
from decoder.notices import Notice, warning


def uncalibrated_warnings(start: Start, calibration: Calibration | None) -> list[Notice]:
    """A `calibration` that is given to the fit sets the scale of the eye's channels only."""
    channels = start.config.get("uncalibrated", [])
    if calibration is not None:
        channels = [name for name in channels if not name.startswith("eye_")]
    if not channels:
        return []
    text = (
        f"the scale of {', '.join(channels)} was not known at import, so gains, sizes, speeds and "
        "coefficients may be wrong by an unknown factor; import again with the true scale in --unit"
    )
    return [warning("uncalibrated", text)]
