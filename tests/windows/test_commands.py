"""The commands on Windows. Their folder has spaces and letters that the pipes' code page lacks."""

import json
import locale
import os
import re
import signal
import subprocess
import sys
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import flocculus
from acq.recording.reader import Recording
from acq.recording.verify import verify
from tests import support
from tests.acq.formats import writers
from tests.acq.formats.ramps import POSITION, TIME
from tests.acq.nodes.support import pids, until
from tests.support import cli, cli_json, global_fit, refusal, values

# What users type. It starts the venv's python.exe, which starts the real one: three processes.
COMMAND = [Path(sys.executable).with_name("flocculus.exe")]
RIG = """
[device]
driver = "animal"
cells = [{ name = "細胞 é" }]
[protocol]
preset = "speeds"
trials = 1000
[network]
keys = "clés 鍵.toml"
"""


@pytest.fixture
def here(tmp_path, monkeypatch):
    assert locale.getencoding() != "utf-8"
    (folder := tmp_path / "séance 実験").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setattr(support, "COMMAND", COMMAND)
    return folder


def succeeds(*words):
    done = cli(*words)
    assert done.returncode == 0, done.stderr
    assert not re.search(r"Traceback|\w+Warning", done.stderr), done.stderr
    return done.stdout


@contextmanager
def running(folder, *words):
    """The process, and a function that gives all that it has said."""
    said = folder / "said.txt"
    with said.open("wb") as file:
        process = subprocess.Popen([*COMMAND, *words], stdout=file, stderr=file)
    try:
        yield process, lambda: said.read_text(errors="replace")
    finally:
        process.kill()
        process.wait()


def fetch(url, path, body=None):
    origin, _, query = url.partition("/?")
    headers = {"Content-Type": "application/json", "Origin": origin}
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(f"{origin}{path}?{query}", data, headers)
    with urllib.request.urlopen(request, timeout=60) as answer:
        return answer.read()


def test_the_demo_prints_to_a_pipe_that_lacks_its_letters(here):
    printed = succeeds("demo", "--trials=20", "--speed=max", "--no-monitor", "--out=démo 一.floc")
    assert "pc1" in printed
    assert flocculus.fit(here / "démo 一.floc").trials.presented == 20


def test_the_ni_driver_runs_on_its_emulator(here):
    result = cli_json("demo", "--device=ni", "--trials=4", "--speed=max", "--no-monitor")
    assert result["trials"]["presented"] == 4


def test_a_keyed_run_with_a_monitor_survives_a_kill_of_its_rig_and_is_resumed(here):
    succeeds("keys", "clés 鍵.toml")
    (here / "rig é.toml").write_text(RIG, encoding="utf-8-sig", newline="\r\n")
    first, second = here / "une 一.floc", here / "deux 二.floc"

    def trials(path):
        return sum(type(event).__name__ == "Trial" for event in Recording(path).events())

    with running(here, "run", "rig é.toml", "--out", first, "--speed=3", "--json") as (run, said):
        url = until(lambda: re.search(r"Monitor at (\S+)", said()))[1]
        assert b"<title>" in fetch(url, "/")
        until(lambda: trials(first) >= 3)
        os.kill(pids(first, "rig")[0], signal.SIGTERM)  # which is TerminateProcess
        until(lambda: "the rig process died" in said())
        before = trials(first)
        until(lambda: trials(first) >= before + 2)
        fetch(url, "/control", {"action": "stop"})
        assert run.wait(120) == 0, said()
        assert not re.search(r"Traceback|\w+Warning", said()), said()
    verdict = verify(Recording(first))
    assert (len(verdict.gaps), verdict.damaged_records, verdict.closed) == (1, 0, True)

    # Killing the command itself, as closing its window does, still closes the recording.
    words = "run", "rig é.toml", "--resume", first, "--out", second, "--speed=3", "--no-monitor"
    with running(here, *words):
        until(lambda: second.exists() and trials(second) >= trials(first) + 2)
    until(lambda: verify(Recording(second)).closed)
    assert global_fit(flocculus.fit(second)).cell == "細胞 é"


@pytest.mark.parametrize("name", ["tables 表", "données 一.nwb", "données 一.mat"])
def test_an_export_imports_to_the_same_fit(here, recording, name):
    succeeds("export", recording, "--out", name)
    succeeds("import", name, "--out", "importé 二.floc")
    expected, found = (global_fit(flocculus.fit(path)) for path in (recording, "importé 二.floc"))
    assert values(found) == pytest.approx(values(expected), rel=1e-3)
    assert not list(here.glob(".*"))


def test_an_import_of_files_that_neo_maps_into_memory_leaves_nothing_behind(here):
    folder = writers.open_ephys(here / "ephys", np.arange(len(TIME)))
    (recording,) = (each.parent for each in folder.rglob("structure.oebin"))
    recording.rename("lundi 月")  # so that neo has to be given links, in a scratch folder
    succeeds("import", "lundi 月", "--map=eye_h=ADC1", "--unit=eye_h=1deg/V", "--out=a.floc")
    np.testing.assert_allclose(flocculus.load("a.floc").signals["eye_h"], POSITION, atol=1e-3)
    assert not list(here.glob(".*"))


def test_a_report_whose_table_is_open_stays_whole_and_is_replaced_later(here, recording):
    out = here / "rapport 報告"

    def contents():
        return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}

    succeeds("report", recording, "--out", out)
    before = contents()
    assert len(before) > 20
    table = max(out.glob("tables/*.csv"))
    with table.open():  # as Excel holds it
        message = refusal("report", recording, "--out", out, "--figures=0")
    assert table.name in message
    assert "open in another program" in message
    assert contents() == before
    succeeds("report", recording, "--out", out, "--figures=0")
    listed = json.loads((out / "report.json").read_text(encoding="utf-8"))["files"]
    assert set(contents()) == {out / name for name in listed} < set(before)
