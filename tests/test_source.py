"""Rules for the source as a whole."""

import re
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = "acq", "decoder", "flocculus", "hardware"
#: These stand in for classes of nidaqmx, and so have its names.
STAND_INS = {("hardware/mock/emulators/ni_tasks.py", "Device")}


def matches(pattern, folders):
    return [
        (path.relative_to(ROOT).as_posix(), found)
        for folder in folders
        for path in (ROOT / folder).rglob("*.py")
        for found in re.findall(pattern, path.read_text(encoding="utf-8"), re.MULTILINE)
    ]


def test_no_class_name_is_defined_twice():
    homes = defaultdict(list)
    for path, name in matches(r"^class (\w+)", [*PACKAGES, "benchmarks", "docs", "tests"]):
        if (path, name) not in STAND_INS and not path.startswith("benchmarks/blind/"):
            homes[name].append(path)
    assert homes["Fit"] == ["decoder/results.py"]
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_our_packages_are_never_imported_by_their_bare_names():
    """Those may be a user's: see flocculus/_namesakes.py."""
    ours = "(?:acq|decoder|hardware)"
    assert matches(rf"^ *(?:from {ours} import|import {ours}\b).*", PACKAGES) == []


def test_the_quick_tests_exist():
    lines = (ROOT / "tests" / "quick.txt").read_text(encoding="utf-8").splitlines()
    assert [name for name in lines if name[0] != "#" and not (ROOT / name).is_file()] == []
