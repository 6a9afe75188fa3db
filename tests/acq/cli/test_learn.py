import errno
import json

import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from typer.testing import CliRunner

from acq.cli import app
from acq.errors import InputError
from acq.report.figures.learning import draw
from hardware.mock.learning.simple import Simple
from hardware.mock.learning.training import TEST, train


def learn(*args):
    return CliRunner().invoke(app, ["learn", *map(str, args)], catch_exceptions=False)


def test_json_holds_the_result_and_the_curve_and_progress_goes_elsewhere():
    done = learn("--model", "simple", "--plant", "1/s", "--trials", 300, "--json")
    result = json.loads(done.stdout)
    expected = list(train(Simple("1/s"), 300))[-1]
    assert (result["tracking_error"], result["distance"]) == (
        expected.tracking_error,
        expected.distance,
    )
    assert [each["trials"] for each in result["curve"]] == list(range(0, 301, 3))
    assert result["ran_away"] is False
    assert "Trial 300: tracking error" in done.stderr


def test_the_figure_is_saved_and_named(tmp_path):
    done = learn("--model", "plausible", "--plant", "1/s", "--trials", 5, "--out", tmp_path / "new")
    png = tmp_path / "new" / "plausible-1-over-s.png"
    assert str(png) in done.stdout
    assert imread(png).std() > 0
    assert png.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_an_earlier_figure_is_replaced_only_by_a_whole_one(tmp_path, monkeypatch):
    def fill_the_disk(figure, path, **options):
        path.write_bytes(b"half")
        if path.suffix == ".pdf":
            raise OSError(errno.ENOSPC, "No space left on device")

    earlier = {tmp_path / f"simple-K.{kind}": b"earlier" for kind in ("png", "pdf")}
    for path, contents in earlier.items():
        path.write_bytes(contents)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(Figure, "savefig", fill_the_disk)
        learn("--trials", 1, "--out", tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == earlier
    learn("--trials", 1, "--out", tmp_path)
    assert sorted(path.read_bytes()[1:4] for path in tmp_path.iterdir()) == [b"PDF", b"PNG"]


def test_the_figure_draws_what_was_learned():
    model = Simple("K")
    curve = list(train(model, 20))
    panels = draw(model, curve).axes
    assert panels[0].lines[0].get_ydata() == pytest.approx(model.pursue(TEST, learn=False)[0])
    assert list(panels[4].lines[2].get_ydata()) == [each.distance["K"] for each in curve]


def test_learning_that_overflows_says_so_and_gives_no_number(tmp_path):
    flags = "--plant", "1", "--rate-scale", 1e4
    result = json.loads(learn(*flags, "--json").stdout)
    assert (result["ran_away"], result["tracking_error"], result["trials"]) == (True, None, 1)
    text = learn(*flags, "--out", tmp_path).stdout
    assert "ran away" in text and "nan" not in text.split("Figure")[0]


@pytest.mark.parametrize(
    "flags",
    [
        ("--model", "fancy"),
        ("--plant", "2"),
        ("--trials", 0),
        ("--seed", -1),
        ("--rate-scale", "nan"),
        ("--learning-delay", 0),
        ("--learning-delay", -1, "--model", "plausible"),
        ("--out", __file__),
    ],
)
def test_a_bad_flag_is_named(flags):
    with pytest.raises(InputError, match=flags[0]):
        learn(*flags)
