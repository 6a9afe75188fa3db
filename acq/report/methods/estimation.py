"""Sentences on the model, its estimators and their intervals. None has its full stop."""

from collections.abc import Iterator

from acq.report.methods.procedure import Procedure
from acq.report.methods.wording import counted, for_some, from_to, listed, signed
from decoder.fitting.averages import checks
from decoder.fitting.trial_blocks import MAX_BLOCKS
from decoder.settings import Analysis
from decoder.terms import TERMS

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


def model(done: Procedure, software: str) -> Iterator[str]:
    analysis = done.method.analysis
    terms = [
        f"C({term})·{term}(t + δ)"
        if TERMS[term].channel
        else f"{TERMS[term].symbol}·{_TERMS.get(term) or term.replace('_', ' ')}(t + δ)"
        for term in analysis.terms
        if term != "slide"
    ]
    slide = "" if analysis.slide is None else f" − {TERMS['slide'].symbol}·df/dt"
    yield (
        f"the firing rate f of {counted(done.cells, 'cell')} was fitted, using {software}, with "
        f"an inverse-dynamics model after Shidara et al. (1993): f(t) = {' + '.join(terms)}{slide} "
        f"+ bias, in terms of {_MOVEMENTS[analysis.model]}, which the firing leads by the lag δ"
    )
    if analysis.channels:
        names = (f"{n} (in {u})" if (u := analysis.units.get(n)) else n for n in analysis.channels)
        yield f"each C belongs to a recorded channel, taken as noiseless: {', '.join(names)}"
    if axes := [
        (_AXES.get(kind) or f"the {analysis.axis_deg:g}° axis (0° is right and 90° up)")
        + for_some(cells, done.cells)
        for kind, cells in done.axes.most_common()
    ]:
        yield f"movement was projected on {', and on '.join(axes)}"


def lags(done: Procedure) -> Iterator[str]:
    analysis = done.method.analysis
    text = f"the lag was {_lags(analysis)}"
    if done.widened:
        wider = from_to(analysis.widened().lags_ms)
        cells = counted(done.widened, "cell")
        text += f", and {wider} for {cells} whose lag lay near or beyond those limits"
    yield text
    if other := done.method.other_model:
        yield f"the fits were repeated with {_MOVEMENTS[other.model]}, the lag {_lags(other)}"


def single_trials(done: Procedure) -> Iterator[str]:
    analysis = done.method.analysis
    unit = "segment" if analysis.cuts == "seconds" else analysis.cuts[:-1]
    unbiased = "with a correction for the tracker's measured noise"
    if analysis.repeats:
        unbiased = f"with the mean of each condition's earlier {unit}s as the instrumental variable"
    yield (
        f"coefficients were estimated from single {unit}s by recursive least squares (RLS), "
        f"{unbiased}, after smoothing both sides with a Gaussian (SD 4 ms)"
    )
    if len(analysis.lags) > 1:
        yield "the lag that explained most variance was taken, interpolated between steps"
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
    if done.floored:
        floored = for_some(done.floored, done.cells)
        yield f"moments at which the predicted rate neared zero were left out{floored}"
    if done.surveyed:
        yield "trials that surveyed directions did not enter the fit"
    if done.has_intervals:
        yield (
            f"95% confidence intervals came from the disagreement between up to {MAX_BLOCKS} "
            f"blocks of consecutive {unit}s, allowing for correlation between blocks"
            + (" and for the uncertainty of the lag" if len(analysis.lags) > 1 else "")
        )
    if done.method.sine:
        yield (
            "sensitivity and phase came from sines fitted to the cycle averages of firing and eye "
            "velocity, with jackknife intervals"
        )


def averages(done: Procedure) -> Iterator[str]:
    analysis, recorded = done.method.analysis, bool(done.method.tracking)
    searched = ", at the lag with the highest coefficient of determination (CD)"
    yield (
        f"{'for comparison, ' * recorded}the averages were fitted by ordinary least squares, for "
        "each condition (local fits) and for all with equal weight (global fit)"
        + (searched if len(analysis.lags) > 1 else "")
    )
    if done.apart:
        yield (
            "where conditions began from different positions or came in blocks, each had its own "
            "baseline in the global fit"
        )
    if recorded and (done.floored or done.axes["estimated"]):
        yield _guards(analysis)
    if done.has_intervals:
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
