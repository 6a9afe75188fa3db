"""Days of several paradigms, from a generator that was written without sight of the decoder."""

from acq.diagnostics.simulation import analyse
from acq.events import Trial
from benchmarks.blind.whole_day import CELL_KINDS, simulate
from decoder.condition import Condition
from decoder.fitting.global_fit import along
from tests.synthetic import as_events


def events_of(made, marked=True):
    keys = "time", "condition", "direction", "speed", "duration"
    rows = zip(*(made.trials[key] for key in keys), strict=True) if made.trials and marked else ()
    trials = [Trial(round(1e6 * onset), Condition(*kind)) for onset, *kind in rows]
    return as_events(made.signals, made.spikes, trials)


def fit_day(seed, cells, kind, paradigms, seconds, marked=True):
    made = simulate(seed, cells, kind, paradigms, seconds)
    return analyse(*events_of(made, marked)).result(), made.truth


def main_term(kind):
    return CELL_KINDS[kind].main.removeprefix("saccadic_")


def along_the_right(result):
    """Each cell's RLS fit, with rightward movement as positive."""
    return [along(fit, 0) or fit for fit in result.fits if fit.estimator == "rls"]
