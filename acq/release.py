"""Which version of flocculus this is, and which git commit it was made from.

The build runs this file by itself, so it imports nothing else of ours.
"""

import re
import subprocess
from pathlib import Path

VERSION = "0.3.0"
UNKNOWN = "unknown"
#: `git archive` writes the commit into this file, and .ci/build_hook.py does so for a wheel.
REVISION_FILE = "acq/revision.txt"

#: A change to anything else, such as the manual or a test, cannot change a result.
_PRODUCT = "acq", "configs", "decoder", "flocculus", "hardware", "pyproject.toml"
_COMMIT_DIGITS = 12
_GIT_TIMEOUT_S = 10


def find_revision(root: Path) -> str:
    """The commit of the code under `root`, with ".modified" if that code differs from it."""
    # An installed copy has no `configs` beside it, so a repository around it is someone else's.
    is_checkout = (root / ".git").exists() and (root / "configs" / "rigs").is_dir()
    return _ask_git(root) if is_checkout else _read_revision_file(root / REVISION_FILE)


def _ask_git(root: Path) -> str:
    git = ["git", "--no-optional-locks", "--git-dir=.git", "--work-tree=."]
    status = ["status", "--porcelain=v2", "--branch", "--untracked-files=normal", "--", *_PRODUCT]
    try:
        output = subprocess.check_output(
            git + status,
            cwd=root,
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            timeout=_GIT_TIMEOUT_S,
        )
    except (OSError, subprocess.SubprocessError):
        return UNKNOWN
    commit = re.search(rb"^# branch\.oid ([0-9a-f]+)$", output, re.MULTILINE)
    if commit is None:
        return UNKNOWN
    is_modified = any(not line.startswith(b"#") for line in output.splitlines())
    return commit[1][:_COMMIT_DIGITS].decode() + (".modified" if is_modified else "")


def _read_revision_file(path: Path) -> str:
    try:
        text = path.read_text(encoding="ascii", errors="replace").strip()
    except OSError:
        return UNKNOWN
    parts = re.fullmatch(r"([0-9a-f]+)(\.modified)?", text)
    return parts[1][:_COMMIT_DIGITS] + (parts[2] or "") if parts else UNKNOWN


#: Found on import, because the checkout may change while this process runs the older code.
REVISION = find_revision(Path(__file__).parents[1])
#: As in "0.3.0+9814d64c01ab", which is a version with a local label in the sense of PEP 440.
FULL_VERSION = f"{VERSION}+{REVISION}"
