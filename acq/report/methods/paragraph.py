"""One paragraph for each way in which cells were analysed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from acq.report.methods import estimation, paradigms, preparation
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


def _text(procedure: Procedure, software: str) -> str:
    smooth = replace(procedure, cells=procedure.cells - procedure.only_bursting)
    parts = [
        *estimation.model(procedure, software),
        *preparation.signals(procedure.method),
        *preparation.selection(procedure),
        *(estimation.single_trials(smooth) if procedure.method.tracking and smooth.cells else ()),
        *(paradigms.joining(procedure) if smooth.cells else ()),
        *paradigms.within_saccades(procedure),
        *paradigms.cell_types(procedure),
        *(estimation.averages(procedure) if procedure.averaged else ()),
        *estimation.other_model(procedure),
    ]
    return " ".join(map(sentence, parts))
