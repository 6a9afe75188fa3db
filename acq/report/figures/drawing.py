"""What all the figures share: one style, sized for a journal's page, saved as SVG and PDF."""

import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from acq.formats.progress import Progress
from acq.report.figures import fonts, layout
from acq.report.figures.users_axes import UsersAxes
from decoder.results import Fit
from decoder.terms import QUANTITIES, TERMS, unit_of

WIDTH = 7.2  # inches: two columns

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, PURPLE, RED, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#D55E00",
    "#56B4E9",
)
GREY, PALE = "#808080", "#DDDDDD"
COLOURS = BLUE, RED, GREEN, PURPLE, ORANGE, SKY

_OF_TERMS = GREEN, BLUE, PURPLE, SKY, ORANGE, RED

_STYLE: dict[Any, Any] = {
    "font.size": 7,
    "axes.titlesize": 7,
    "figure.titlesize": 8,
    "figure.labelsize": 7,
    "xtick.labelsize": 6,
    "ytick.labelsize": 6,
    "legend.fontsize": 6.5,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.titley": 1.0,  # or each title is tested against every tick
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-99, 99),  # a tick's label is its whole value
    "axes.xmargin": 0.02,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "lines.linewidth": 0.9,
    "lines.markersize": 3,
    "text.parse_math": False,  # a name with dollar signs is not a formula
    "svg.fonttype": "none",  # text stays editable
    "svg.hashsalt": "flocculus",
    "pdf.fonttype": 42,
    "pdf.compression": 2,
}


_target = ContextVar[UsersAxes | None]("target", default=None)


class Drawing(NamedTuple):
    name: str  # for its file
    caption: str
    draw: Callable[[], Figure | None]  # None if there is nothing to show


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE | {"font.family": fonts.families()})
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # fonts.warnings says it once
        yield


def panels(
    rows: int, columns: int, height: float, width: float = WIDTH, **options: Any
) -> tuple[Figure, Any]:
    if (target := _target.get()) is not None:
        grid = target.panels(rows, columns, (width, height), options)
        return grid[0, 0].figure, grid
    figure = Figure((width, height))
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def draw_on(drawing: Drawing, axes: Any) -> Any:
    """Draw on a user's axes, in their own style. Returns those used, or None if it is empty."""
    token = _target.set(target := UsersAxes(axes))
    try:
        return target.used() if drawing.draw() else None
    finally:
        _target.reset(token)


def legend(figure: Figure, columns: int = 6) -> None:
    """One legend under the figure, with each label once."""
    found: dict[str, Any] = {}
    target = _target.get()
    for axes in target.grid.flat if target else figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        found |= dict(zip(labels, handles, strict=True))
    if found and target:
        target.grid.flat[0].legend(found.values(), found, frameon=False, fontsize="small")
    elif found:
        columns += len(found) == columns + 1  # rather than a row of one
        figure.legend(found.values(), found, loc="lower center", ncols=columns)


def plain(name: str, most: int = 24) -> str:
    """A user's name for something, fit to be a label."""
    text = re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", name)
    text = text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
    return f" {text}" if text.startswith("_") else text  # matplotlib would leave it out of a legend


def coefficient_label(term: str, fits: Iterable[Fit] = ()) -> str:
    """`fits` give the unit of a term that is a recorded channel, and may differ about it."""
    units = dict.fromkeys(unit_of(term, fit.units) for fit in fits if term in fit.coefficients)
    return plain(f"{QUANTITIES[term].symbol} ({' or '.join(units) or QUANTITIES[term].unit})", 80)


def colours(terms: Collection[str]) -> dict[str, str]:
    """A term that has a letter always has the same colour. The others take those that are left."""
    lettered = [name for name, term in TERMS.items() if term.letter]
    own = {name: each for name, each in zip(lettered, cycle(_OF_TERMS)) if name in terms}
    spare = cycle([each for each in _OF_TERMS if each not in own.values()] or _OF_TERMS)
    return {name: GREY if name == "bias" else own.get(name) or next(spare) for name in terms}


def save_all(
    drawings: Iterable[Drawing], out: Path, prefix: str, subject: str, progress: Progress
) -> list[tuple[str, str]]:
    """Gives the path of each in `out`, without a suffix, and its caption."""
    waiting, saved = list(drawings), []
    with style():
        for number, (name, caption, draw) in enumerate(waiting):
            progress(f"Drawing {subject}: {name}", number / len(waiting))
            if figure := draw():
                _save(figure, out / (prefix + name))
                saved.append((prefix + name, caption))
    return saved


def _save(figure: Figure, stem: Path) -> None:
    stem.parent.mkdir(parents=True, exist_ok=True)
    layout.arrange(figure)
    figure.savefig(f"{stem}.svg", metadata={"Date": None})
    with fonts.abridged():
        figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
