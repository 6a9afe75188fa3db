"""One paragraph for each way in which cells were analysed."""

from collections.abc import Iterable
from typing import NamedTuple

from acq.report.methods import estimation, preparation
from acq.report.methods.procedure import Procedure, together
from acq.report.methods.wording import sentence


class Paragraph(NamedTuple):
    files: list[str]
    text: str


def paragraphs(procedures: Iterable[tuple[str, Procedure]], software: str) -> list[Paragraph]:
    """Each procedure comes with the name of its file."""
    found, waiting = [], list(procedures)
    while waiting:
        method = waiting[0][1].method
        files, alike = zip(*(each for each in waiting if each[1].method == method), strict=True)
        waiting = [each for each in waiting if each[1].method != method]
        found.append(Paragraph(list(dict.fromkeys(files)), _text(together(alike), software)))
    return found


def _text(done: Procedure, software: str) -> str:
    parts = [
        *estimation.model(done, software),
        *preparation.signals(done.method),
        *preparation.selection(done),
        *(estimation.single_trials(done) if done.method.tracking else ()),
        *(estimation.averages(done) if done.averaged else ()),
        *estimation.other_model(done),
    ]
    return " ".join(map(sentence, parts))
