"""`flocculus keys`"""

from pathlib import Path
from typing import Annotated

import typer

from acq.bus.keys import Keys


def command(
    file: Annotated[Path, typer.Argument(help="The new key file.")] = Path("flocculus-keys.toml"),
) -> None:
    """Make the keys that a rig needs to work across machines."""
    Keys.create(file)
    print(f"Wrote {file}. Copy it to each machine, and keep it as secret as a password.")
