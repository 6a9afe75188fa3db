"""`flocculus init`"""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from acq.cli import options
from acq.cli.output import print_json
from acq.config.presets import OWN, SHIPPED


def command(
    folder: Annotated[
        Path,
        typer.Argument(
            help="Where to copy them. Only in the default folder are they found by name."
        ),
    ] = OWN,
    as_json: options.Json = False,
) -> None:
    """Copy the shipped configs into a folder, to edit. Files that are there already are kept."""
    copied: list[str] = []
    kept: list[str] = []
    for source in sorted([*SHIPPED.rglob("*.toml"), *SHIPPED.glob("tasks/*.py")]):
        target = folder / source.relative_to(SHIPPED)
        if target.exists():
            kept.append(str(target))
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
        copied.append(str(target))
    if as_json:
        print_json({"copied": copied, "kept": kept})
        return
    print(f"Copied {len(copied)} configs into {folder}, and kept {len(kept)} that were there.")
    print(f"Try: flocculus run {folder / 'rigs' / 'simulated.toml'}")
