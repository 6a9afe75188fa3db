"""An analog filter as users type it."""

from acq.errors import InputError
from acq.files.toml import validate
from hardware.layout import Lowpass


def parse_lowpass(text: str | None, option: str) -> Lowpass | None:
    if text is None:
        return None
    parts = [part.strip() for part in str(text).lower().split(",")]
    if len(parts) != (1 if parts[0] == "none" else 3):
        raise InputError(f"{option} takes none, or as in bessel,6,100; not {text!r}")
    return validate(Lowpass, dict(zip(("kind", "poles", "cutoff_hz"), parts, strict=False)), option)
