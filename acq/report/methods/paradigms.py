"""Sentences on several paradigms, on saccades and on cell types. None has its full stop."""

from collections.abc import Iterator

from acq.report.methods.procedure import Procedure
from acq.report.methods.wording import counted, for_some, from_to, listed
from decoder.terms import TERMS
from decoder.thresholds import (
    NEGLIGIBLE_SHARE,
    POSITION_CELL_S,
    SACCADE_EDGE_DEG_S,
    SACCADE_LAGS_MS,
    SMALLEST_FITTED_SACCADE_DEG,
)


def joining(procedure: Procedure) -> Iterator[str]:
    cuts = procedure.method.analysis.cuts
    used = f"{procedure.whole_s:,.0f} s could be used"
    whole = f"the whole recording, in consecutive segments of 1 s ({used})"
    others = [whole] * bool(procedure.whole_s)
    others += [f"{counted(procedure.joined_cycles, 'cycle')} of sines"] * bool(
        procedure.joined_cycles
    )
    if others:
        rest = ", and to ".join(others)
        yield f"besides the {cuts} that are counted above, RLS was also applied to {rest}"
        for term in sorted(procedure.added_terms):
            added = f"{TERMS[term].symbol}·{term.replace('_', ' ')}(t + δ)"
            yield f"there the model also had the term {added}"
        yield (
            "each reported coefficient came from the fit that gave it the narrowest interval, or "
            "was the inverse-variance mean of fits that shared no data; fits that disagreed, or "
            "departed from the model, were not joined"
        )
    if procedure.paradigms:
        yield f"each of these paradigms was also fitted alone: {listed(procedure.paradigms)}"


def within_saccades(procedure: Procedure) -> Iterator[str]:
    if not procedure.bursting:
        return
    yield (
        f"for {counted(procedure.bursting, 'cell')} that burst, M, B, K and a bias were fitted "
        f"within the saccades of over {SMALLEST_FITTED_SACCADE_DEG:g}° in the on direction "
        f"(one of eight), while the eye moved at over {SACCADE_EDGE_DEG_S:g}°/s, with smoothed "
        "copies of the regressors as instrumental variables"
    )
    yield "the smoothing and the masking of saccades that are described above did not apply to it"
    yield (
        f"that fit had its own lag, which was searched {from_to(SACCADE_LAGS_MS)} with a further "
        "term for the burst's onset and end, and its intervals came from a jackknife over blocks "
        "of saccades"
    )
    if procedure.only_bursting:
        yield (
            f"it is the reported fit for {counted(procedure.only_bursting, 'cell')} that fired "
            "mainly in saccades"
        )


def cell_types(procedure: Procedure) -> Iterator[str]:
    if procedure.named:
        some = for_some(procedure.named, procedure.cells)
        yield (
            f"a cell type was assigned{some}, from the firing in "
            "saccades and the reliable coefficients: a cell mainly followed position if B/K was "
            f"under {POSITION_CELL_S:g} s, and a sensitivity counted as absent if its interval "
            f"lay below {NEGLIGIBLE_SHARE:.0%} of the main one"
        )
