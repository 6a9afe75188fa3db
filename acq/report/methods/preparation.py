"""Sentences on how the signals became rows, and on what was left out. None has its full stop."""

from collections import Counter
from collections.abc import Iterator

from acq.report.methods.procedure import Method, Procedure
from acq.report.methods.wording import counted, for_some, from_to, listed, low_pass, signed
from decoder.results import FaultKind
from decoder.settings import Analysis
from decoder.signal import filters
from decoder.terms import TERMS

_SIGNALS = {"eye_pos": "position", "eye_vel": "velocity", "eye_acc": "acceleration"}
_REJECTIONS = {
    "saccade": "for a saccade or a blink",
    "gap": "for lost samples",
    "clipped": "for clipping",
    "duration": "as too short or too long",
    "unfinished": "as unfinished",
    "velocity": "for a faulty velocity channel",
    "no response": "because the eye did not respond",
    "error": "because they could not be decoded",
    "excluded": "by exclusion",
}
_LEFT_OUT: dict[FaultKind, str] = {
    "user": "excluded from the analysis",
    "spikes": "left out because spikes had dropped out or faded",
    "velocity": "left out because eye velocity disagreed with position",
    "response": "left out because the stimulus had stopped moving the eye",
}
_CHOICES = {
    "cuts": "segmentation",
    "masking": "masking",
    "kernel_ms": "smoothing",
    "hum_hz": "hum removal",
    "repeats": "the use of repeats",
    "position": "the origin of position",
    "terms": "the need for a head term",
}


def signals(method: Method) -> Iterator[str]:
    analysis, tracking = method.analysis, method.tracking
    given = [word for name, word in _SIGNALS.items() if name in method.given]
    if tracking:
        yield (
            f"eye {listed(given)}, sampled at {tracking.rate_hz:g} Hz, "
            f"{'were' if len(given) > 1 else 'was'} interpolated to 1 ms with a cubic spline, and "
            "spikes were counted in each millisecond"
        )
        if tracking.recalibrated:
            yield "the eye's calibration was replaced after the recording"
        if tracking.delay_ms:
            yield f"the tracker's delay of {signed(tracking.delay_ms)} ms was taken out"
    else:
        yield f"the data were averages of firing rate and of eye {listed(given)}, on a 1 ms grid"
    if "position" not in given:
        yield "position was integrated from velocity"
    if derived := _derived(method):
        yield (
            f"{listed(derived)} came from {analysis.derivative_points}-point central differences "
            f"with a step of {analysis.derivative_step_ms} ms"
        )
    yield from _analog_filter(method)
    if steps := list(_smoothing(analysis)):
        yield f"firing and movement were both {listed(steps)}"


def selection(procedure: Procedure) -> Iterator[str]:
    analysis, method = procedure.method.analysis, procedure.method
    if procedure.joined:
        yield "successive recordings of the same cells were joined"
    yield _cuts(method)
    if not method.tracking:
        return
    flaws = "saccades, blinks, lost samples and clipping"
    if analysis.masking:
        yield f"{flaws} were masked, with margins, in firing and movement alike"
    else:
        yield f"{analysis.cuts} with {flaws.replace(' and ', ' or ')} near the window were rejected"
    if procedure.paused:
        paused = for_some(procedure.paused, procedure.cells)
        yield f"the {analysis.complex_pause_ms} ms after each complex spike were masked{paused}"
    spans = Counter(fault.kind for fault in procedure.left_out)
    for kind, treatment in _LEFT_OUT.items():
        if count := spans[kind]:
            own = sum(bool(fault.cell) for fault in procedure.left_out if fault.kind == kind)
            whose = "" if not own or procedure.cells == 1 else f" ({own} of them for a single cell)"
            verb = "was" if count == 1 else "were"
            yield f"{counted(count, 'span')} of time{whose} {verb} {treatment}"
    yield _tally(procedure)
    if method.chosen:
        chosen = listed(words for key, words in _CHOICES.items() if key in method.chosen)
        yield f"the software decided on {chosen} from the movement alone, blind to the spikes"


def _derived(method: Method) -> list[str]:
    """The derivatives that the model needs, on the way to its terms, and that nothing gave."""
    terms, names = method.analysis.terms, [*_SIGNALS.values(), "jerk"]
    highest = max(TERMS[term].order or 0 for term in terms)
    given = {_SIGNALS[name] for name in method.given}
    derived = [name for name in names[1 : highest + 1] if name not in given]
    return derived + ["df/dt"] * ("slide" in terms)


def _analog_filter(method: Method) -> Iterator[str]:
    analog = method.analysis.analog_filter
    known = bool(method.tracking and method.tracking.filter_is_known)
    if analog.kind == "none":
        return
    if method.analysis.match_analog_filter:
        yield (
            f"the eye signal {'had' if known else 'was assumed to have'} passed through "
            f"{low_pass(analog)}, so the firing was passed through its digital equivalent"
        )
    elif known:
        yield (
            f"the eye signal had passed through {low_pass(analog)} and the firing was not filtered "
            f"to match, which lengthens the lag by {filters.delay_ms(analog):.1f} ms"
        )


def _smoothing(analysis: Analysis) -> Iterator[str]:
    if analysis.kernel_ms:
        yield f"smoothed with a raised cosine (SD {analysis.kernel_ms:g} ms)"
    if analysis.hum_hz:
        yield f"averaged over one period of the {analysis.hum_hz:g} Hz mains"
    if analysis.smoothing.kind != "none":
        yield f"passed forwards through {low_pass(analysis.smoothing)}"
    if analysis.bin_ms > 1:
        yield f"averaged in bins of {analysis.bin_ms} ms"


def _cuts(method: Method) -> str:
    analysis = method.analysis
    if method.tracking and analysis.cuts == "seconds":
        return "the recording was fitted as a whole, in consecutive segments of 1 s"
    if method.tracking and analysis.cuts == "cycles":
        return "the recording was cut into cycles of the sinusoidal stimulus"
    if analysis.window_ms:
        return f"firing was fitted {from_to(analysis.window_ms)} after stimulus onset"
    if not method.tracking:
        return "firing was fitted over all the time for which every lag had data"
    start, margin = analysis.window_start_ms, analysis.window_margin_ms
    return (
        f"firing was fitted from {abs(start)} ms {'before' if start < 0 else 'after'} the "
        f"stimulus began to {abs(margin)} ms {'after' if margin < 0 else 'before'} it ended"
    )


def _tally(procedure: Procedure) -> str:
    analysis = procedure.method.analysis
    time = f"{procedure.usable_seconds:,.0f} s of {procedure.seconds:,.0f} s"
    if analysis.cuts == "seconds":
        return f"in all, {time} could be used"
    accepted = procedure.presented - procedure.rejected.total()
    text = f"of {counted(procedure.presented, analysis.cuts[:-1])}, {accepted:,} could be used"
    text += f" ({time})" if analysis.masking else ""
    reasons = [
        _REJECTIONS.get(why, f"as aborted, for {why}") + f" ({count:,})"
        for why, count in procedure.rejected.most_common()
    ]
    return f"{text}; the rest were rejected {listed(reasons)}" if reasons else text
