import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import flocculus
from acq.cli.application import app
from acq.recording.reader import Recording
from acq.release import FULL_VERSION, VERSION, find_revision

ROOT = Path(__file__).parents[2]
BUILD_FILES = [
    *("pyproject.toml", "README.md", "LICENSE", ".gitattributes", ".gitignore"),
    *(".ci/build_hook.py", "acq/release.py", "configs/rigs/simulated.toml"),
]


def git(folder, *arguments):
    identity = ["-c", "user.name=Test", "-c", "user.email=test@localhost"]
    return subprocess.check_output(["git", *identity, *arguments], cwd=folder, text=True).strip()


def commit_all(folder):
    git(folder, "init", "--quiet")
    git(folder, "add", ".")
    git(folder, "commit", "--quiet", "--no-gpg-sign", "--message", "First")
    return git(folder, "rev-parse", "HEAD")[:12]


def build(source, target, unpacked):
    """Returns the root of the unpacked wheel or source distribution."""
    command = [sys.executable, "-m", "hatchling", "build", "-t", target, "-d", unpacked]
    subprocess.run(command, cwd=source, check=True, capture_output=True)
    (built,) = unpacked.iterdir()
    if target == "wheel":
        shutil.unpack_archive(built, unpacked, "zip")
        return unpacked
    subprocess.run(["tar", "-xf", built], cwd=unpacked, check=True)
    return unpacked / f"flocculus-{VERSION}"


@pytest.fixture
def checkout(tmp_path):
    folder = tmp_path / "checkout"
    for name in BUILD_FILES:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    (folder / "acq" / "revision.txt").write_text("$Format:%H$\n")
    return folder


@pytest.mark.parametrize(
    ("changed", "mark"),
    [
        ("configs/rigs/simulated.toml", ".modified"),
        ("acq/new_module.py", ".modified"),
        ("README.md", ""),
        ("notes.txt", ""),
    ],
)
def test_a_checkout_is_marked_if_the_product_was_changed(checkout, changed, mark):
    commit = commit_all(checkout)
    assert find_revision(checkout) == commit
    (checkout / changed).write_text("changed")
    assert find_revision(checkout) == commit + mark


def test_an_archive_knows_its_commit(checkout, tmp_path):
    commit = commit_all(checkout)
    git(checkout, "archive", "--output", tmp_path / "code.zip", "HEAD")
    shutil.unpack_archive(tmp_path / "code.zip", tmp_path / "archive")
    assert find_revision(tmp_path / "archive") == commit


def test_a_wheel_knows_its_commit_even_inside_another_repository(checkout, tmp_path):
    commit = commit_all(checkout)
    (checkout / "acq" / "new_module.py").write_text("")
    source = build(checkout, "sdist", tmp_path / "source")
    installed = build(source, "wheel", tmp_path / "installed")
    assert commit_all(installed) != commit
    assert find_revision(source) == find_revision(installed) == f"{commit}.modified"


def test_the_revision_is_unknown_without_history_or_without_git(checkout, monkeypatch):
    assert find_revision(checkout) == "unknown"
    git(checkout, "init", "--quiet")
    assert find_revision(checkout) == "unknown"
    commit_all(checkout)
    monkeypatch.setenv("PATH", "")
    assert find_revision(checkout) == "unknown"


def test_recordings_results_and_the_command_give_the_full_version(recording):
    assert re.fullmatch(r"\d+\.\d+\.\d+\+([0-9a-f]{12}(\.modified)?|unknown)", FULL_VERSION)
    assert Recording(recording).start.software == FULL_VERSION
    assert flocculus.fit(recording).software == FULL_VERSION
    assert flocculus.fit([recording, ROOT / "tests/data/version3.floc"]).software == FULL_VERSION
    assert CliRunner().invoke(app, ["--version"]).output == f"{FULL_VERSION}\n"


def test_the_citation_is_of_this_version():
    assert f"\nversion: {VERSION}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
