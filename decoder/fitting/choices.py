"""Choosing an analysis from the first trials. It looks at the eye alone, never at the spikes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from decoder.fitting import lagged
from decoder.notices import Notice, note
from decoder.settings import WIDEST_KERNEL_MS, Analysis
from decoder.signal import cycles, filters, masks, noise, regressors
from decoder.signal.epochs import Epoch
from decoder.signal.head import HeadMovementCheck
from decoder.signal.noise import Noise
from decoder.terms import TERMS

KERNELS_MS = 0, 4, 6, 8, 10, 12, 16, 20, WIDEST_KERNEL_MS

_SPOILED_SHARE = 0.25  # if the papers' rule would reject more of the trials, they are masked
_REPEATED_SHARE, _FEWEST_TO_TELL = 1 / 8, 8
_ALIKE = 0.3  # the correlation of eye velocity between two trials that repeat each other
#: How much of a term may be noise. Without repeats, what that would do is taken off, and an error
#: of a third in the noise leaves 3%. With them, the average of 30 trials loses as much.
_NOISE_SHARE = {False: 0.1, True: 0.5}
_FEWEST_ROWS_SHARE = 0.4  # of those that the narrowest kernel leaves


@dataclass(frozen=True)
class Plan:
    """An analysis with nothing left to choose."""

    analysis: Analysis
    sine: bool = False
    spare_terms: tuple[str, ...] = ()  # which the movement may yet come to need
    noise: Noise = field(default_factory=Noise, compare=False)
    notes: tuple[Notice, ...] = field(default=(), compare=False)


def choose(asked: Analysis, cuts: Sequence[Epoch], rate_hz: float) -> Plan:
    """The cuts are all of one kind, and each has its sweep."""
    sweeps = [epoch.sweep for epoch in cuts if epoch.sweep]
    if not sweeps or not (asked.choose or not asked.repeats):
        return Plan(asked)
    kind, velocities = cuts[0].kind, [sweep.slow_velocity() for sweep in sweeps]
    sine = kind == "cycles"
    if kind == "trials" and ("repeats" in asked.choose or not asked.repeats):
        swinging = sum(bool(cycles.frequency_hz(*each)) for each in velocities)
        announced = sum(bool(epoch.condition.frequency_hz) for epoch in cuts)
        sine = 2 * swinging > len(sweeps) > 3 or 2 * announced > len(sweeps)
    fixating = all(epoch.condition.is_fixation for epoch in cuts)
    marked = kind == "trials" and not (sine or fixating)
    spoiled = sum(bool(masks.flaw_in_window(sweep, asked)) for sweep in sweeps)
    both_eyes = "eye_other_pos" in regressors.needed_signals(asked)
    measured_noise = noise.measure(sweeps, rate_hz, both_eyes)
    repeats = marked and _repeat(cuts, velocities)
    clean = repeats and "eye_vel" in sweeps[0].signals and not measured_noise.hum_hz
    head = HeadMovementCheck()
    for sweep in sweeps:
        head.add(sweep)
    found = {
        "terms": (*asked.terms, "head_velocity") if head.lacks_term(asked) else asked.terms,
        "repeats": repeats,
        "masking": not clean or spoiled > _SPOILED_SHARE * len(sweeps) + 1,
        "hum_hz": measured_noise.hum_hz,
        "position": asked.position if marked else "absolute",
    }
    chosen: dict[str, object] = {key: value for key, value in found.items() if key in asked.choose}
    analysis = asked.model_copy(update={**chosen, "cuts": kind, "choose": ()})
    if "kernel_ms" in asked.choose and (analysis.masking or not clean):
        analysis = analysis.model_copy(
            update={"kernel_ms": _kernel_ms(analysis, cuts, measured_noise)}
        )
    notes = [
        note("choice", text) for text in _notes(asked, analysis, sine, fixating, measured_noise)
    ]
    may_need_head = "head_vel" in sweeps[0].signals and "head_velocity" not in analysis.terms
    has_averages = kind == "trials" and not sine
    spare = may_need_head and "terms" in asked.choose and asked.model == "eye" and not has_averages
    return Plan(analysis, sine, ("head_velocity",) * spare, measured_noise, tuple(notes))


def _repeat(cuts: Sequence[Epoch], velocities: Sequence[tuple[np.ndarray, np.ndarray]]) -> bool:
    """Whether conditions come again, and the eye does the same when they do. In doubt, yes."""
    latest: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    shared = whole = 0.0
    pairs = rows = 0
    for epoch, (velocity, valid) in zip(cuts, velocities, strict=True):
        before, was_valid = latest.get(epoch.condition.name, (velocity[:0], valid[:0]))
        latest[epoch.condition.name] = velocity, valid
        if len(before) == len(velocity):
            both = valid & was_valid
            shared += float(np.vdot(velocity[both], before[both]))
            whole += float(np.vdot(velocity[both], velocity[both]))
            pairs, rows = pairs + 1, rows + int(both.sum())
    if len(cuts) < _FEWEST_TO_TELL:
        return True
    moves = pairs >= _FEWEST_TO_TELL // 2 and whole > rows  # at over 1°/s
    return pairs >= _REPEATED_SHARE * len(cuts) and not (moves and shared < _ALIKE * whole)


def _kernel_ms(analysis: Analysis, cuts: Sequence[Epoch], measured_noise: Noise) -> float:
    """The narrowest that leaves every term mostly movement.

    What counts is the movement that a term has to itself. If no kernel leaves enough of that, as
    in a sine, it is the term's whole movement; failing that too, the best kernel there is.
    """
    if not measured_noise.variance:
        return 12
    fallback: list[tuple[float, float]] = []
    most_rows = 0
    for kernel_ms in KERNELS_MS:
        tried = analysis.model_copy(update={"kernel_ms": kernel_ms, "masking": True})
        alone, whole, rows = _noise_shares(tried, cuts, measured_noise)
        most_rows = max(most_rows, rows)
        if rows < _FEWEST_ROWS_SHARE * most_rows:
            break
        limit = _NOISE_SHARE[analysis.repeats]
        if alone <= limit:
            return kernel_ms
        fallback.append((alone if alone < 0.5 else max(whole, limit) + 1, kernel_ms))
    return min(fallback)[1]


def _noise_shares(
    analysis: Analysis, cuts: Sequence[Epoch], measured_noise: Noise
) -> tuple[float, float, int]:
    """The largest share of noise in a term's own movement and in its whole, and the rows."""
    smoothing = np.ones(1) if analysis.repeats else filters.SMOOTHING
    moving = [analysis.terms.index(term) for term in analysis.driven]
    parts = []
    for epoch in cuts:
        trial = masks.masked(epoch, analysis)
        window, start = trial.sweep.window, trial.sweep.start_ms
        terms = filters.centred(regressors.kinematics(trial.signals, analysis, -start), smoothing)
        terms = window.firing(terms, start)[trial.usable(window)]
        if "position" in analysis.terms and not analysis.relative:
            terms[:, analysis.terms.index("position")] += trial.origin
        parts.append(terms[:, moving])
    terms = np.concatenate(parts)
    if len(terms) < 10:
        return 1, 1, 0
    terms -= terms.mean(axis=0)
    main = terms[:, analysis.driven.index(analysis.main_term)]
    line = np.linalg.eigh(main.T @ main)[1][:, 1]
    lines = np.array([line if TERMS[term].directed else (1, 0) for term in analysis.driven])
    along = np.vecdot(terms, lines)
    covariance = along.T @ along / len(along)
    noises = np.diag(measured_noise.covariance(analysis, smoothing)).reshape(-1, 2)[moving]
    noises = np.vecdot(noises, lines**2)
    with np.errstate(all="ignore"):
        alone = noises * np.diag(lagged.inverses(covariance[None])[0])
        shares = np.nan_to_num([alone, noises / np.diag(covariance)], nan=1).max(axis=1)
    return float(shares[0]), float(shares[1]), len(along)


def _notes(
    asked: Analysis, chosen: Analysis, sine: bool, fixating: bool, measured_noise: Noise
) -> list[str]:
    if chosen.repeats and not (chosen.masking or chosen.kernel_ms or chosen.hum_hz):
        return [
            "the trials are clean and repeated, so one with a flaw is rejected, as in the papers"
        ]
    notes = []
    if "cuts" in asked.choose and chosen.cuts == "seconds":
        notes.append("there are no trials and no sine, so the whole recording is fitted")
    elif sine:
        notes.append("the movement is a sine, so it is fitted cycle by cycle")
    elif fixating and not chosen.repeats:
        notes.append("the eye only fixates, so K is fitted to where it rests")
    elif not chosen.repeats and chosen.cuts == "trials":
        notes.append("the trials do not repeat, so they are fitted without averages")
    if chosen.masking:
        notes.append("saccades, blinks, gaps and clipping are masked")
    if measured_noise.variance:
        measured = f"the tracker's noise is {measured_noise.sd('eye_pos'):.2g}°"
        measured += (
            f" and {measured_noise.sd('eye_vel'):.2g}°/s"
            if "eye_vel" in measured_noise.variance
            else ""
        )
        notes.append(measured + ("" if chosen.repeats else ", and the fit is corrected for it"))
    if chosen.kernel_ms:
        notes.append(f"eye and firing are both smoothed, with an SD of {chosen.kernel_ms:g} ms")
    if chosen.hum_hz:
        notes.append(f"hum at {chosen.hum_hz:g} Hz is filtered out of both")
    return notes
