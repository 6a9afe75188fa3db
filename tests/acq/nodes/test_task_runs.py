"""A user's task in a real run, and in its recording."""

import codecs
from pathlib import Path

import pytest

import flocculus
from acq.config.request import AnalysisRequest
from acq.config.rig import load_config
from acq.diagnostics.simulation import configure, open_mock
from acq.errors import InputError, RunError
from acq.events import Control, Trial
from acq.nodes import sources
from acq.nodes.jobs import RigJob
from acq.nodes.resuming import resumed_config
from acq.nodes.supervisor import Run
from acq.recording.reader import Recording
from acq.recording.verify import verify

TASK = """\
import os, pathlib
from flocculus.tasks import Ramp
FOLDER = pathlib.Path(__file__).parent
(FOLDER / "loaded").touch()

def start(rig):
    rig.note(f"{rig.trials} trials, and estimates of {list(rig.estimates)}")
    if rig.trials == 3 and not (FOLDER / "died").exists():
        (FOLDER / "died").touch()
        pathlib.Path(__file__).write_text("the file has changed")
        os._exit(1)
    rig.send(Ramp(270, 40 + 1 / (5 - rig.trials), 0.25))
    rig.mark("down")
    rig.after(1, start)
"""


def write(folder, source):
    (folder / "mine.py").write_bytes(source)
    (folder / "rig.toml").write_text('task = "mine.py"\n[device]\ndriver = "animal"\n')
    return folder / "rig.toml"


def test_a_run_keeps_to_the_recorded_source_and_nothing_else_runs_it(tmp_path):
    config, path = load_config(write(tmp_path, TASK.encode())), tmp_path / "a.floc"
    job = RigJob(config.model_dump(mode="json"), speed=0)
    message = r"mine\.py, line 12: ZeroDivisionError"
    with Run(job, path, AnalysisRequest()) as run, pytest.raises(RunError, match=message):
        run.wait()
    recording = Recording(path)
    events = list(recording.events())
    assert recording.start.config["task"]["source"] == TASK
    assert sum(isinstance(each, Trial) for each in events) == 5
    notes = [each.text for each in events if isinstance(each, Control)]
    assert notes[2] == "2 trials, and estimates of ['pc1']"
    assert (verify(recording).closed, verify(recording).damaged_records) == (True, 0)

    (tmp_path / "loaded").unlink()
    assert flocculus.fit(path).trials.presented == 5
    assert list(sources.replayed(RigJob(source=str(path)), []).run())
    resumed, unused = resumed_config(load_config(tmp_path / "rig.toml"), recording)
    assert (resumed.task.source, unused) == (TASK, ["task"])
    with pytest.raises(InputError, match="would run the Python"):
        resumed_config(configure(), recording)
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(
    "saved", ["x = '3°'\r\n".encode("utf-16"), codecs.BOM_UTF8 + "x = '3°'\n".encode()]
)
def test_a_task_is_read_as_any_editor_saves_it(tmp_path, saved):
    assert load_config(write(tmp_path, saved)).task.source == "x = '3°'\n"


def test_a_flag_puts_a_task_in_place_of_a_protocol_and_back(tmp_path):
    rig = write(tmp_path, b"")
    assert load_config(rig, protocol="speeds").task is None
    rig.write_text('[device]\n[protocol]\npreset = "speeds"\ntrials = 7\n')
    config = load_config(rig, task="until-precise")
    assert (config.protocol, config.task.trials) == (None, 7)
    assert Path(config.task.file).name == "until-precise.py"
    rig.write_text('task = "mine"\nprotocol = "speeds"\n[device]\n')
    with pytest.raises(InputError, match="none of the tasks"):
        load_config(rig)
    rig.write_text('task = "mine.py"\nprotocol = "speeds"\n[device]\n')
    with pytest.raises(InputError, match="not both"):
        load_config(rig)


BESIDE = {
    "timing.py": "from lab.speeds import FAST\nWAIT_S = 1 / FAST\ndef fail(): return 1 / 0\n",
    "lab/__init__.py": "",
    "lab/speeds.py": "from . import base\nFAST = 2 * base.SLOW\n",
    "lab/base.py": "SLOW = 5\n",
    "plain/late.py": "WORD = 'late'\n",
}


@pytest.mark.parametrize("function", ["importlib.import_module", "__import__"])
def test_a_task_that_works_out_what_to_import_has_all_beside_it_recorded(tmp_path, function):
    for name, text in BESIDE.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    source = f"import importlib\ndef start(rig):\n rig.note({function}('tim' + 'ing').WAIT_S)\n"
    config = load_config(write(tmp_path, f"{source} rig.finish()".encode()))
    assert config.task.imports.keys() == BESIDE.keys() - {"plain/late.py"}
    assert [each.text for each in open_mock(config).run() if isinstance(each, Control)] == ["0.1"]


def test_the_files_that_a_task_imports_are_recorded_and_run_from_the_record(tmp_path):
    for name, text in (BESIDE | {"unused.py": "", "random.py": "1 / 0"}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    source = b"""import importlib, random, timing
def start(rig):
    rig.note(f"{timing.WAIT_S} {importlib.import_module('plain.late').WORD}")
    rig.after(timing.WAIT_S, lambda rig: timing.fail())
"""
    for slow in 5, 2:  # the second task must not find the first one's modules
        (tmp_path / "lab/base.py").write_text(f"SLOW = {slow}\n")
        config = load_config(write(tmp_path, source))
        assert config.task.imports == BESIDE | {"lab/base.py": f"SLOW = {slow}\n"}
        (tmp_path / "lab/base.py").write_text("the file has changed")
        events = list(open_mock(config).run())
        assert [each.text for each in events if isinstance(each, Control)] == [f"{0.5 / slow} late"]
        assert f"line 4: in {tmp_path / 'timing.py'}, line 3: ZeroDivision" in events[-1].reason
