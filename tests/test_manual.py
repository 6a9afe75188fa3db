"""The manual says what the code does. `make docs` checks its links."""

import doctest
import re
import shlex
from contextlib import chdir
from pathlib import Path

import matplotlib
import pytest
from typer.testing import CliRunner

import flocculus
import flocculus.tasks
from acq.cli import app
from acq.config.request import AnalysisRequest
from acq.nodes.jobs import RigJob
from acq.nodes.supervisor import Run
from decoder import results
from docs.generate import pages
from tests.support import cli

ROOT = Path(__file__).parents[1]


def test_the_reference_is_up_to_date():
    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text, "run `make docs`"


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\]\((docs/[^)#]+)", (ROOT / "README.md").read_text(encoding="utf-8")))
    there = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/**/*.md")}
    assert all((ROOT / link).is_file() for link in linked)
    assert there - linked == {"docs/index.md"}


def test_help_explains_every_field_of_every_result():
    classes = [each for each in vars(results).values() if getattr(each, "__struct_fields__", ())]
    assert flocculus.Fit in classes
    for each in *classes, flocculus.Arrays:
        lines = re.findall(r"^ *([\w, ]+) : .+\n +\S", each.__doc__, re.MULTILINE)
        assert {name for line in lines for name in line.split(", ")} >= set(each.__annotations__)


def code_blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)


def commands_of(page):
    lines = "".join(code_blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line) for line in lines]


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """Its folder, and what each of its commands printed. Only waiting and drawing are cut."""
    folder, printed = tmp_path_factory.mktemp("tutorial"), {}
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr("acq.report.building.across_cells", lambda *_: [])
        patch.setattr("acq.report.files.cell_drawings", lambda *_: [])
        for program, *words in commands_of("tutorial.md"):
            assert program == "flocculus"
            if words[0] == "demo":
                done = cli(*words, "--speed", "max", "--no-monitor")
                assert done.returncode == 0, done.stderr
            else:
                done = CliRunner().invoke(app, words, catch_exceptions=False)
                assert done.exit_code == 0, done.output
            printed[words[0]] = done.stdout
    return folder, printed


def test_the_tutorial_leads_to_a_converged_cell_and_a_report(tutorial):
    folder, printed = tutorial
    assert "pc1: converged" in printed["demo"]
    assert "Damaged records: 0" in printed["verify"]
    assert "pc1: does not fit" in printed["fit"]
    assert ">converged<" in (folder / "report" / "index.html").read_text(encoding="utf-8")
    assert (folder / "configs" / "rigs" / "simulated.toml").is_file()


def test_the_second_tutorial_leads_from_tables_to_a_figure(tmp_path, monkeypatch):
    """With 100 of its 240 trials, and without its preview, `fit` and `report`, to save time."""
    page, names = "tutorial-own-files.md", {}
    scripts = {text.split()[1]: text for text in code_blocks(page, "python")}
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    for program, *words in commands_of(page):
        if program == "python":
            with matplotlib.rc_context():
                exec(scripts[words[0]].replace("] * 60)", "] * 25)"), names)
        elif words[0] == "import":
            del words[(at := words.index("--preview")) : at + 2]
            done = CliRunner().invoke(app, words, catch_exceptions=False)
            assert done.exit_code == 0, done.output
    names["plt"].close("all")
    cell = names["cell"]
    assert cell["trials"] == 100
    assert cell["velocity_low"] < 2 < cell["velocity_high"]
    assert (cell["verdict"], cell["instrument"]) == ("converged", "repeats")
    assert all(panel.lines for panel in names["axes"])
    assert (tmp_path / "figure1.pdf").is_file()


def run_examples(name, home=flocculus, **names):
    text = getattr(home, name).__doc__
    examples = doctest.DocTestParser().get_doctest(
        text, {"flocculus": flocculus, **names}, name, None, 0
    )
    failed, tried = doctest.DocTestRunner().run(examples)
    assert (failed, bool(tried)) == (0, True), name


@pytest.mark.parametrize("name", ["TaskRig", "LiveEstimate", "rehearse"])
def test_the_examples_of_tasks_run(name):
    run_examples(name, flocculus.tasks)


def test_the_examples_in_the_docstrings_run(tutorial, tmp_path):
    with chdir(tutorial[0]):
        for name in set(flocculus.__all__) - {"subscribe", "Estimates", "FitError", "InputError"}:
            run_examples(name)
        job = RigJob(source="first.floc", speed=0)
        with Run(job, tmp_path / "again.floc", AnalysisRequest()) as run:
            run.wait()
            run_examples("subscribe", address=run.ready.address)
            run_examples("Estimates", address=run.ready.address)
