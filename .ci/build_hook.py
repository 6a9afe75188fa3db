"""Puts the git commit into a wheel or a source distribution, where git cannot be asked for it."""

import runpy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class RevisionHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = TemporaryDirectory()
        if version == "editable":  # it runs from the checkout
            return
        release = runpy.run_path(str(Path(self.root, "acq", "release.py")))
        filled_in = Path(self._folder.name, "revision.txt")
        filled_in.write_text(release["REVISION"] + "\n", encoding="ascii")
        build_data["force_include"][str(filled_in)] = release["REVISION_FILE"]

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
