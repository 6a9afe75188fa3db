"""From signals on the 1 ms grid to the two sides of the regression."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from decoder.settings import LONGEST_WINDOW_MS, Analysis, FitError
from decoder.signal import filters
from decoder.signal.composites import COMPOSITES, Ingredients
from decoder.terms import TERMS

_GIVEN = ("eye_pos", "eye_vel", "eye_acc")


def needed_signals(analysis: Analysis) -> dict[str, str]:
    """The recorded signals that the model needs besides the eye's, and what needs each."""
    needs = {"stim_vel": "the retinal-error model"} if analysis.model == "retinal_error" else {}
    for term in analysis.terms:
        signal = TERMS[term].signal
        if recorded := COMPOSITES[signal].needs if signal in COMPOSITES else signal:
            needs[recorded] = f"the {term} term"
    return needs


def derived(
    signals: Mapping[str, np.ndarray], analysis: Analysis, onset: int, goes_on: bool | None = None
) -> dict[str, np.ndarray]:
    """The signals through the kernel, with the eye's derivatives and the trace of each term.

    This much must be done before trials are averaged, since a masked trial leaves a step in the
    average. Positions that have to be integrated count from row `onset`.
    """
    _require(signals, analysis)
    terms = [TERMS[name] for name in analysis.terms]
    if made := [term.signal for term in terms if term.signal and term.signal in COMPOSITES]:
        eye = _chain([signals.get(name) for name in _GIVEN], 2, analysis, onset)
        given = Ingredients({**signals, "eye_pos": eye[0], "eye_vel": eye[1]}, analysis, goes_on)
        signals = {**signals, **{name: COMPOSITES[name].make(given) for name in made}}
    weights = filters.kernel(analysis.kernel_ms, analysis.hum_hz)
    smooth = {name: filters.centred(values, weights) for name, values in signals.items()}
    for term in terms:
        if term.differentiated and term.signal and term.trace:
            smooth[term.trace] = _slope(smooth[term.signal], analysis)
    chain = _chain([smooth.get(name) for name in _GIVEN], len(_GIVEN), analysis, onset)
    return smooth | dict(zip(_GIVEN, chain, strict=True))


def impulse_responses(
    variance: Mapping[str, np.ndarray], analysis: Analysis, size: int, also: tuple[str, ...] = ()
) -> Iterator[tuple[float, dict[str, np.ndarray]]]:
    """For each source of white noise: its variance, and `derived` of one impulse in it.

    The impulse is in the middle of `size` rows, and the signals `also` are still. The halves of
    velocity are linear only while the direction holds, so each direction gets half the variance.
    """
    halved = any(
        COMPOSITES[s].of_axis for t in analysis.terms if (s := TERMS[t].signal) in COMPOSITES
    )
    senses = (True, False) if halved else (None,)
    for name, variances in variance.items():
        for axis, each in enumerate(variances.tolist()):
            still = [*variance, *needed_signals(analysis), *also]
            impulse = {signal: np.zeros((size, 2)) for signal in still}
            impulse[name][size // 2, axis] = 1
            for goes_on in senses:
                yield each / len(senses), derived(impulse, analysis, 0, goes_on)


def along(
    signals: Mapping[str, np.ndarray], axis: np.ndarray, analysis: Analysis
) -> dict[str, np.ndarray]:
    """Signals projected on a unit vector. A term without a direction is left as it is."""
    plain = {TERMS[term].trace for term in analysis.terms if not TERMS[term].directed}
    return {
        name: pair[..., 0] if name in plain else axis[0] * pair[..., 0] + axis[1] * pair[..., 1]
        for name, pair in signals.items()
    }


def kinematics(signals: Mapping[str, np.ndarray], analysis: Analysis, onset: int) -> np.ndarray:
    """The model's terms, stacked on axis 1, from what `derived` gives.

    The slide's column is left at zero: see `slide`.
    """
    _require(signals, analysis)
    terms = [TERMS[name] for name in analysis.terms]
    depth = 1 + max(term.order or 0 for term in terms)
    chain = _chain([signals.get(name) for name in _GIVEN], depth, analysis, onset)
    if analysis.model == "retinal_error":
        stimulus = _chain([None, signals["stim_vel"]], depth, analysis, onset)
        chain[0] = chain[0] - chain[0][onset]  # a pattern has no position: only slip counts
        chain = [shown - followed for shown, followed in zip(stimulus, chain, strict=True)]
    blank = np.zeros_like(chain[0])
    columns = [
        signals[term.trace] if term.trace else blank if term.order is None else chain[term.order]
        for term in terms
    ]
    return _smooth(np.stack(columns, axis=1), analysis)


def firing(rate: np.ndarray, analysis: Analysis) -> np.ndarray:
    """Put a firing rate through all the filtering that the kinematics have had."""
    if analysis.match_analog_filter:
        rate = filters.causal(rate, filters.taps(analysis.analog_filter))
    rate = filters.centred(rate, filters.kernel(analysis.kernel_ms, analysis.hum_hz))
    return _smooth(rate, analysis)


def slide(rate: np.ndarray, analysis: Analysis) -> np.ndarray:
    """The slide term of a filtered rate. The sign makes its coefficient a time constant, in s."""
    return -_slope(rate, analysis)


def unfiltered(rate: np.ndarray, analysis: Analysis) -> np.ndarray:
    """A firing rate in bins that share no spikes, delayed as much as `firing` would delay it."""
    delay = filters.delay_ms(analysis.smoothing)
    if analysis.match_analog_filter:
        delay += filters.delay_ms(analysis.analog_filter)
    newest = round(delay - (analysis.bin_ms - 1) / 2)
    rows = np.arange(len(rate)) - newest
    taken = (rate[(rows - ago).clip(0, len(rate) - 1)] for ago in range(analysis.bin_ms))
    return sum(taken, np.zeros(rate.shape)) / analysis.bin_ms


def reach_ms(analysis: Analysis) -> tuple[int, int]:
    """How far back and ahead a filtered or differentiated value depends on its input."""
    derivatives = max(map(_derivatives_in, analysis.terms))
    each = analysis.derivative_points // 2 * analysis.derivative_step_ms
    ahead = derivatives * each + analysis.bin_ms // 2
    ahead += len(filters.kernel(analysis.kernel_ms, analysis.hum_hz)) // 2
    back = len(filters.taps(analysis.analog_filter)) + len(filters.taps(analysis.smoothing))
    return back + ahead, ahead


def _derivatives_in(name: str) -> int:
    """How many differentiations a term may need. A composite may be made from velocity."""
    term = TERMS[name]
    return term.order or (name == "slide") + term.differentiated + (term.signal in COMPOSITES)


def _require(signals: Mapping[str, np.ndarray], analysis: Analysis) -> None:
    for name, user in needed_signals(analysis).items():
        if name not in signals:
            raise FitError(f"{user} needs {name}, which is missing")


def _slope(values: np.ndarray, analysis: Analysis) -> np.ndarray:
    return filters.differentiate(values, analysis.derivative_points, analysis.derivative_step_ms)


def _smooth(values: np.ndarray, analysis: Analysis) -> np.ndarray:
    values = filters.causal(values, filters.taps(analysis.smoothing))
    return filters.centred(values, filters.boxcar(analysis.bin_ms))


def _chain(
    given: list[np.ndarray | None], depth: int, analysis: Analysis, onset: int
) -> list[np.ndarray]:
    """Position and its derivatives, `depth` arrays in all."""
    position, velocity = given[:2]
    if position is None:
        if velocity is None:
            raise FitError("the fit needs eye_pos or eye_vel")
        position = _integrate(velocity, onset)
    chain = [position]
    for order in range(1, depth):
        known = given[order] if order < len(given) else None
        chain.append(_slope(chain[-1], analysis) if known is None else known)
    return chain


def _integrate(velocity: np.ndarray, onset: int) -> np.ndarray:
    position = (np.cumsum(velocity, axis=0) - velocity / 2) / 1000  # the trapezoid rule
    return position - position[onset]


@dataclass(frozen=True)
class Window:
    """Which rows to fit. The window is fixed on the firing, and the kinematics slide past it."""

    firing_ms: range
    kinematics_ms: range

    @staticmethod
    def of(first_ms: int, last_ms: int, analysis: Analysis) -> "Window":
        rows = range(first_ms, last_ms + 1, analysis.bin_ms)
        if len(rows) < len(analysis.terms) + 3:
            raise FitError(f"the window, {first_ms} to {last_ms} ms, is too short to fit")
        if last_ms - first_ms > LONGEST_WINDOW_MS:
            raise FitError(
                f"the window, {first_ms} to {last_ms} ms, is over {LONGEST_WINDOW_MS} ms long"
            )
        early, late = analysis.lags_ms
        return Window(rows, range(first_ms + early, rows[-1] + late + 1, analysis.bin_ms))

    def under(self, analysis: Analysis) -> "Window":
        """The same firing, with another analysis's lags."""
        return Window.of(self.firing_ms[0], self.firing_ms[-1], analysis)

    @property
    def span_ms(self) -> tuple[int, int]:
        """The first and last millisecond that either side uses."""
        firing, movement = self.firing_ms, self.kinematics_ms
        return min(firing[0], movement[0]), max(firing[-1], movement[-1])

    def around(self, start_ms: int, analysis: Analysis, more_ms: int = 0) -> slice:
        """The rows that the filtered firing depends on. With many cells, the rest cost dear."""
        back, ahead = reach_ms(analysis)
        first, last = self.firing_ms[0] - back - more_ms, self.firing_ms[-1] + ahead + more_ms
        return slice(max(0, first - start_ms), last + 1 - start_ms)

    def firing(self, values: np.ndarray, start_ms: int) -> np.ndarray:
        """The firing's rows of an array whose first row is at `start_ms`."""
        return _rows(values, self.firing_ms, start_ms)

    def kinematics(self, values: np.ndarray, start_ms: int) -> np.ndarray:
        """The rows that the kinematics take at one lag or another."""
        return _rows(values, self.kinematics_ms, start_ms)

    def slide(
        self, rate: np.ndarray, start_ms: int, analysis: Analysis
    ) -> tuple[int, np.ndarray] | None:
        """The slide term's column and its rows, if the model has one."""
        if analysis.slide is None:
            return None
        return analysis.slide, self.firing(slide(rate, analysis), start_ms)


def _rows(values: np.ndarray, times: range, start_ms: int) -> np.ndarray:
    return values[times.start - start_ms : times.stop - start_ms : times.step]
