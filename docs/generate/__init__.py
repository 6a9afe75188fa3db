"""The reference pages that are written from the code. `make docs` brings them up to date."""

from pathlib import Path

from docs.generate import api, commands, config, thresholds

_FOLDER = Path(__file__).parents[1] / "reference"
_NOTICE = "<!-- Generated from the code by `make docs`. Edit it there. -->"


def pages() -> dict[Path, str]:
    writers = {"config": config.blocks, "commands": commands.blocks, "api": api.blocks}
    writers["thresholds"] = thresholds.blocks
    return {
        _FOLDER / f"{name}.md": "\n\n".join([_NOTICE, *filter(None, blocks())]) + "\n"
        for name, blocks in writers.items()
    }
