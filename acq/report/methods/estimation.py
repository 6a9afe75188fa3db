"""Sentences on the model, its estimators and their intervals. None has its full stop."""

from collections.abc import Iterator

from acq.report.methods.procedure import Procedure
from acq.report.methods.wording import counted, for_some, from_to, listed, signed
from decoder.fitting.averages import checks
from decoder.fitting.trial_blocks import MAX_BLOCKS
from decoder.settings import Analysis
from decoder.signal.filters import SMOOTHING_SD_MS
from decoder.terms import TERMS
from decoder.thresholds import CHECK_LEVEL, FIRST_STAGE_F, RECORDING_PARTS

_MOVEMENTS = {
    "eye": "the eye's movement",
    "retinal_error": "the retinal error (the stimulus's movement less the eye's)",
}
_TERMS = {"velocity_on": "max(velocity, 0)", "velocity_off": "min(velocity, 0)"}
_AXES = {
    "estimated": "an axis that was estimated with the coefficients",
    "shown": "the stimulus direction nearest to the cell's preferred one",
    "moved": "the main line of the eye's movement",
}
_FAILED = {
    "depends-on-smoothing": "depended on the smoothing",
    "depends-on-time": "changed over time",
    "model-departure": "departed from the model",
}


def model(procedure: Procedure, software: str) -> Iterator[str]:
    analysis = procedure.method.analysis
    terms = [
        f"C({term})·{term}(t + δ)"
        if TERMS[term].channel
        else f"{TERMS[term].symbol}·{_TERMS.get(term) or term.replace('_', ' ')}(t + δ)"
        for term in analysis.terms
        if term != "slide"
    ]
    slide = "" if analysis.slide is None else f" − {TERMS['slide'].symbol}·df/dt"
    yield (
        f"the firing rate f of {counted(procedure.cells, 'cell')} was fitted, using {software}, "
        f"with an inverse-dynamics model after Shidara et al. (1993): "
        f"f(t) = {' + '.join(terms)}{slide} + bias, in terms of {_MOVEMENTS[analysis.model]}, "
        "which the firing leads by the lag δ"
    )
    if analysis.channels:
        names = (f"{n} (in {u})" if (u := analysis.units.get(n)) else n for n in analysis.channels)
        yield f"each C belongs to a recorded channel, taken as noiseless: {', '.join(names)}"
    if axes := [
        (_AXES.get(kind) or f"the {analysis.axis_deg:g}° axis (0° is right and 90° up)")
        + for_some(cells, procedure.cells)
        for kind, cells in procedure.axes.most_common()
    ]:
        yield f"movement was projected on {', and on '.join(axes)}"


def other_model(procedure: Procedure) -> Iterator[str]:
    if other := procedure.method.other_model:
        yield f"the fits were repeated with {_MOVEMENTS[other.model]}, the lag {_lags(other)}"


def single_trials(procedure: Procedure) -> Iterator[str]:
    analysis = procedure.method.analysis
    unit = "segment" if analysis.cuts == "seconds" else analysis.cuts[:-1]
    yield (
        f"coefficients were estimated from single {unit}s by recursive least squares (RLS), after "
        f"smoothing both sides with a Gaussian (SD {SMOOTHING_SD_MS:g} ms)"
    )
    yield from _instruments(procedure, unit)
    yield from _search(procedure)
    if analysis.relative:
        yield (
            f"position was counted from its mean over the first 30 ms of each {unit}, and that "
            "starting position was a separate regressor"
        )
    if analysis.baseline_trials:
        yield (
            f"to remove slow drift, each {unit} was compared with a running mean of about the "
            f"{analysis.baseline_trials} before it"
        )
    if analysis.forgetting < 1:
        yield f"earlier {unit}s were discounted by a factor of {analysis.forgetting:g} for each"
    if procedure.floored:
        floored = for_some(procedure.floored, procedure.cells)
        yield f"moments at which the predicted rate neared zero were left out{floored}"
    if procedure.surveyed:
        yield "trials that surveyed directions did not enter the fit"
    if procedure.has_intervals:
        yield (
            f"95% confidence intervals came from a jackknife over up to {MAX_BLOCKS} blocks of "
            f"consecutive {unit}s"
        )
        if len(analysis.lags) > 1:
            yield (
                "the lag's interval held every lag that a score test did not reject and that "
                "fitted about as well, and the coefficients' intervals allowed for all those lags"
            )
        yield from _checks(procedure)
    if procedure.method.sine or procedure.has_sines:
        yield (
            "sensitivity and phase came from sines fitted to the cycle averages of firing and eye "
            f"velocity, {'and of head velocity where the head turned, ' * procedure.turned}"
            "with jackknife intervals"
        )


def _search(procedure: Procedure) -> Iterator[str]:
    analysis = procedure.method.analysis
    if len(analysis.lags) == 1:
        yield f"the lag was {_lags(analysis)}"
    elif procedure.searches:
        ranges = (
            f"{from_to((lags[0], lags[-1]))} in steps of {lags.step} ms"
            + for_some(cells, procedure.cells)
            for lags, cells in procedure.searches.most_common()
        )
        yield (
            f"the lag was searched {listed(ranges)}, and the peak of the explained variance was "
            "interpolated between steps"
        )
    if {"acceleration", "velocity"} <= set(analysis.terms) and not procedure.method.sine:
        yield "the effective lag was δ + M/B"


def _instruments(procedure: Procedure, unit: str) -> Iterator[str]:
    repeats = procedure.method.analysis.repeats
    if repeats:
        yield f"the instrumental variable was the mean of each condition's earlier {unit}s"
    for source, cells in procedure.instruments.most_common() if not repeats else ():
        yield (
            f"the eye's movement as forecast from the {source}, by ridge regression on earlier "
            f"{unit}s, was the instrumental variable{for_some(cells, procedure.cells)}"
        )
    if not repeats and (others := procedure.cells - procedure.instruments.total()):
        yield (
            "the fit had a correction for the tracker's measured noise, and used the least "
            f"smoothing that agreed with smoother fits{for_some(others, procedure.cells)}"
        )
        if sds := sorted(procedure.smoothings_ms):
            span = f"{sds[0]:g}" + f" to {sds[-1]:g}" * (len(sds) > 1)
            yield f"the whole smoothing then had an SD of {span} ms"
    if procedure.unconfirmed:
        yield (
            f"M and the lag are unconfirmed{for_some(procedure.unconfirmed, procedure.cells)}, "
            f"for want of a strong instrument (first-stage F > {FIRST_STAGE_F:g}), and may reflect "
            "the tracker's noise"
        )


def _checks(procedure: Procedure) -> Iterator[str]:
    yield (
        f"each fit was tested at P < {CHECK_LEVEL:g} for dependence on the smoothing, for "
        f"differences between {RECORDING_PARTS} consecutive parts of the recording, and against a "
        "richer model with a free filter of velocity, saturation, asymmetry and any unused "
        "channels, whose gain was found by cross-validation"
    )
    yield (
        "where a test failed, the intervals were widened to hold both answers, or the coefficient "
        "was not counted as reliable"
    )
    found = procedure.failed_checks
    if failed := [
        f"{counted(found[code], 'cell')} {_FAILED[code]}" for code in _FAILED if found[code]
    ]:
        yield f"by these tests, {listed(failed)}"


def averages(procedure: Procedure) -> Iterator[str]:
    analysis, recorded = procedure.method.analysis, bool(procedure.method.tracking)
    searched = ", at the lag with the highest coefficient of determination (CD)"
    yield (
        f"{'for comparison, ' * recorded}the averages were fitted by ordinary least squares, for "
        "each condition (local fits) and for all with equal weight (global fit)"
        + (searched if len(analysis.lags) > 1 else "")
    )
    if len(analysis.lags) > 1 or not recorded:
        text = f"their lag was {_lags(analysis)}"
        if procedure.widened:
            wider, cells = from_to(analysis.widened().lags_ms), counted(procedure.widened, "cell")
            text += f", and {wider} for {cells} whose lag lay near or beyond those limits"
        yield text
    if procedure.apart:
        yield (
            "where conditions began from different positions or came in blocks, each had its own "
            "baseline in the global fit"
        )
    if recorded and (procedure.floored or procedure.axes["estimated"]):
        yield _guards(analysis)
    if procedure.has_intervals:
        yield "their intervals came from the same jackknife"
    elif not recorded:
        yield (
            "intervals and t-tests were those of least squares, which take bins to be independent "
            "and so overstate the precision"
        )
    if criteria := list(_criteria(analysis)):
        yield f"summaries across cells took the fits that had, where testable, {listed(criteria)}"
    if recorded and analysis.min_modulation:
        yield f"they left out cells modulated by under {analysis.min_modulation:g} spikes/s"


def _guards(analysis: Analysis) -> str:
    if analysis.guard_ensemble:
        return (
            "these fits left out the same rates near zero as RLS, and took its axis where the "
            "nearest stimulus direction lay outside that axis's interval"
        )
    return "these fits kept rates near zero, and did not estimate the axis"


def _lags(analysis: Analysis) -> str:
    if len(analysis.lags) == 1:
        return f"fixed at {signed(analysis.lags_ms[0])} ms"
    return f"searched {from_to(analysis.lags_ms)} in steps of {analysis.bin_ms} ms"


def _criteria(analysis: Analysis) -> Iterator[str]:
    words = {
        "binomial": "spike counts consistent with binomial draws from the fitted rate",
        "autocorrelation": (
            f"a residual autocorrelation within ±{checks.MOST_AUTOCORRELATION:g} beyond "
            f"{analysis.autocorrelation_beyond_ms} ms"
        ),
        "cd": f"a CD of at least {analysis.min_cd:g}",
        "lag": (
            f"a fall in CD of {checks.LAG_FALL:g} within {checks.LAG_REACH_MS} ms on both sides "
            "of the best lag"
        ),
        "vif": f"variance inflation factors under {checks.MOST_VIF:g}",
        "even_residuals": "residuals of even size",
        "unclipped": "firing that never lay flat at zero",
        "trials": f"at least {analysis.min_trials} trials in each condition",
    }
    return (words[name] for name in analysis.selection if name != "lag" or len(analysis.lags) > 1)
