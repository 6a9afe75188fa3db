"""Which rows of a trial can be used. Rejecting a trial is only the case in which none can."""

from dataclasses import dataclass, replace

import numpy as np

from decoder.condition import Condition
from decoder.settings import Analysis
from decoder.signal import filters, regressors
from decoder.signal.epochs import MARGIN_MS, Epoch, grid_of
from decoder.signal.regressors import Window
from decoder.signal.sweep import FLAWS, Sweep
from decoder.thresholds import SACCADE_MARGIN_MS

BRIEF_MS = 500  # a window that is over by then belongs to a ramp that a saccade has started
_CENTRING_MS = 30  # and a saccade that is over this long before such a ramp is taken for that one
_ORIGIN_MS = 30
_FEWEST_MS = 20


@dataclass(frozen=True)
class MaskedTrial:
    """An accepted trial, ready for both estimators. Arrays have the rows of its sweep."""

    span_us: tuple[int, int]
    condition: Condition
    sweep: Sweep
    signals: dict[str, np.ndarray]  # as `regressors.derived` gives them; position is from `origin`
    origin: np.ndarray  # where the eye started, horizontally and vertically
    valid: np.ndarray  # the rows that no flaw reaches
    missing: dict[int, np.ndarray]  # for some units, further rows that are of no use
    paradigm: str | None = None

    def usable(self, window: Window) -> np.ndarray:
        """Whether each row of firing can be used. It does not depend on the lags."""
        return usable_firing(self.valid, window, self.sweep.start_ms)

    def of_units(self, kept: range) -> "MaskedTrial":
        """With only these columns of the spike counts, numbered afresh."""
        counts = self.sweep.counts[:, kept.start : kept.stop]
        if counts.shape == self.sweep.counts.shape:
            return self
        missing = {kept.index(unit): rows for unit, rows in self.missing.items() if unit in kept}
        return replace(self, sweep=replace(self.sweep, counts=counts), missing=missing)


def usable_firing(valid: np.ndarray, window: Window, start_ms: int) -> np.ndarray:
    return ~window.firing(filters.spread(~valid, SACCADE_MARGIN_MS, SACCADE_MARGIN_MS), start_ms)


def usable(valid: np.ndarray, window: Window, start_ms: int) -> np.ndarray:
    """Whether each row of firing is valid, and so is the movement at every lag."""
    first, last = window.span_ms
    spoiled = filters.spread(~valid, last - window.firing_ms[-1], window.firing_ms[0] - first)
    return ~window.firing(spoiled, start_ms)


def beyond_reach(flawed: np.ndarray, analysis: Analysis) -> np.ndarray:
    """The rows to which the filters and derivatives carry nothing of the `flawed` ones."""
    reach = regressors.reach_ms(analysis)[1] + MARGIN_MS
    return ~filters.spread(flawed, reach, reach + _ringing_ms(analysis))


def rejection(sweep: Sweep, analysis: Analysis) -> str | None:
    """Why nothing of a trial can be used, if that is so."""
    if not analysis.masking:
        return flaw_in_window(sweep, analysis)
    rows = usable_firing(beyond_reach(~sweep.clean, analysis), sweep.window, sweep.start_ms)
    if rows.all() or rows.sum() * analysis.bin_ms >= _FEWEST_MS:
        return None
    return max(FLAWS, key=lambda name: np.count_nonzero(sweep.flaws & FLAWS[name]))


def flaw_in_window(sweep: Sweep, analysis: Analysis) -> str | None:
    """The papers' rule: a flaw anywhere that the fit would see spoils the whole trial."""
    grid, (early, late) = grid_of(sweep.window, analysis), sweep.window.span_ms
    kernel = len(filters.kernel(analysis.kernel_ms, analysis.hum_hz)) // 2
    early -= MARGIN_MS + _ringing_ms(analysis)
    if sweep.window.firing_ms[-1] <= BRIEF_MS:
        early = max(early, min(sweep.window.firing_ms[0], 0) - _CENTRING_MS)
    everywhere = sweep.rows(grid.start, grid[-1])
    near = sweep.rows(early - kernel, late + kernel + MARGIN_MS // 2)
    for name, bit in FLAWS.items():
        if (sweep.flaws[near if name in ("saccade", "clipped") else everywhere] & bit).any():
            return name
    return None


def masked(
    epoch: Epoch, analysis: Analysis, missing: dict[int, np.ndarray] | None = None
) -> MaskedTrial:
    """For a trial that has no `rejection`."""
    sweep = epoch.sweep
    assert sweep
    flawless = sweep.clean
    valid = beyond_reach(~flawless, analysis)
    if not analysis.masking:
        first, last = sweep.window.span_ms
        valid[sweep.rows(min(first, 0) - MARGIN_MS, last + MARGIN_MS)] = True
        flawless = valid
    onset = -sweep.start_ms
    signals = regressors.derived(sweep.signals, analysis, onset)
    opening = onset + np.flatnonzero(flawless[onset:])[:_ORIGIN_MS]
    origin = sweep.signals["eye_pos"][opening if len(opening) else [onset]].mean(axis=0)
    signals["eye_pos"] = signals["eye_pos"] - origin
    return MaskedTrial(
        epoch.span_us, epoch.condition, sweep, signals, origin, valid, missing or {}, epoch.paradigm
    )


def pauses(complex_counts: np.ndarray, analysis: Analysis) -> np.ndarray:
    """The rows in which simple spikes are held back by a complex spike."""
    return filters.spread(complex_counts > 0, 0, analysis.complex_pause_ms)


def _ringing_ms(analysis: Analysis) -> int:
    return round(5 * filters.delay_ms(analysis.smoothing))
