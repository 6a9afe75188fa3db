"""The decoder's verdict, as the page shows it."""

from collections.abc import Iterable

from msgspec import Struct

from decoder.notices import Notice
from decoder.results import Progress
from decoder.sentences import reason_and_others, sentence

_SHOWN = {
    "collecting": ("collecting", "Collecting"),
    "converged": ("converged", "Converged"),
    "does_not_fit": ("misfit", "Model does not fit"),
    "unreliable": ("unreliable", "Unreliable"),
}


class Banner(Struct, frozen=True):
    kind: str
    title: str
    detail: str
    reasons: tuple[str, ...] = ()


def banner(progress: Progress | None, ended: bool, notices: Iterable[Notice] = ()) -> Banner:
    kind, title = _SHOWN[progress.verdict if progress else "collecting"]
    reason = reason_and_others(progress, notices)[0] or "nothing has been fitted yet"
    detail, *remedies = reason.split("; ", 1)
    reasons = tuple(map(sentence, remedies))
    return Banner(
        kind, "Not converged" if ended and kind == "collecting" else title, detail, reasons
    )
