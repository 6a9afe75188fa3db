import os
from pathlib import Path

import pytest

from acq.errors import InputError
from acq.files.creation import check_free, new_file
from acq.files.replacing import replace_files

OLD = {"index": "old", "tables/a": "old a", "tables/gone/b": "old b"}
NEW = {"index": "new", "tables/a": "new a", "figures/c": "new c"}
MINE = {"tables/mine": "mine"}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def contents(folder):
    files = filter(Path.is_file, folder.rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def replace(tmp_path, there=OLD | MINE):
    target = write(tmp_path / "out", there)
    replace_files([target / name for name in OLD], write(tmp_path / "new", NEW), target, "index")


def test_the_old_files_go_and_the_users_stay(tmp_path):
    replace(tmp_path)
    assert contents(tmp_path / "out") == NEW | MINE
    assert not (tmp_path / "out" / "tables" / "gone").exists()


@pytest.mark.parametrize("failing", range(6))
@pytest.mark.parametrize("error", [PermissionError, KeyboardInterrupt])
def test_a_failure_at_any_step_leaves_the_old_files(tmp_path, monkeypatch, failing, error):
    rename, steps = Path.rename, iter(range(99))

    def fail_once(origin, destination):
        shown = {k: v for k, v in contents(tmp_path / "out").items() if k in OLD | NEW}
        listed = {"old": OLD, "new": NEW, None: {}}[shown.get("index")]
        assert shown.items() <= listed.items()  # so a kill here would leave nothing unlisted
        if next(steps) == failing:
            raise error
        rename(origin, destination)

    monkeypatch.setattr(Path, "rename", fail_once)
    with pytest.raises(InputError if error is PermissionError else error):
        replace(tmp_path)
    assert contents(tmp_path / "out") == OLD | MINE
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["index", "tables"]


def test_a_users_file_is_not_replaced_by_a_new_one_of_its_name(tmp_path):
    with pytest.raises(InputError, match="not ours to replace"):
        replace(tmp_path, there := OLD | {"figures/c": "mine"})
    assert contents(tmp_path / "out") == there


def test_scratch_folders_get_ordinary_rights_and_are_tried_only_once(tmp_path, monkeypatch):
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode: (modes.append(mode), mkdir(path, mode)))
    with new_file(tmp_path / "a") as scratch:
        scratch.touch()
    assert set(modes) == {0o777}  # for 0o700, Windows's Python sets rights for the owner alone

    modes.clear()

    def refuse(path, mode):
        modes.append(mode)
        raise PermissionError(13, "Access is denied", path)

    monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.raises(InputError, match="b: nothing can be written in its folder"):
        check_free(tmp_path / "b")
    assert len(modes) == 1
