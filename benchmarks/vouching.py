"""How often the verdict vouches for a quantity, and how often that quantity's interval is wrong.

`known` has the faults with which the checks were developed, and sound recordings. The others are
blind trials: their kinds of tracker, cell and experiment were written without sight of the decoder.
"""

import argparse
from collections.abc import Callable, Iterable
from functools import partial
from importlib import import_module

import numpy as np

from acq.diagnostics.simulation import analyse
from decoder.results import Result
from tests import synthetic
from tests.days import events_of

NAMES = {"acceleration": "M", "velocity": "B", "position": "K", "lag": "Lag"}

Case = Callable[[int, int], tuple[Result, dict[str, float]]]


def known_case(seed: int, cells: int, **options: object) -> tuple[Result, dict[str, float]]:
    return analyse(*synthetic.record(seed, cells, **options)).result(), synthetic.TRUTH


def known() -> dict[str, Case]:
    faults = {"sound": {}}
    faults |= {each.__name__: {"tracker": each} for each in synthetic.TRACKERS}
    faults |= {each.__name__: {"cell": each} for each in synthetic.CELLS}
    instruments = {
        "no instrument": {},
        "stimulus": {"channels": ["stim_h_vel"]},
        "other eye": {"channels": ["other_eye_h"]},
        "repeats": {"repeated": True},
    }
    return {
        f"{fault.replace('_', ' ')}, {instrument}": partial(known_case, **first, **second)
        for fault, first in faults.items()
        for instrument, second in instruments.items()
        if not ("cell" in first and "channels" in second)
    }


def blind_case(simulate: Callable, seed: int, cells: int) -> tuple[Result, dict[str, float]]:
    made = simulate(seed, cells)
    return analyse(*events_of(made)).result(), made.truth


def blind(name: str) -> dict[str, Case]:
    kinds = import_module(f"benchmarks.blind.{name}").KINDS
    return {kind: partial(blind_case, simulate) for kind, simulate in kinds.items()}


def scores(result: Result, truth: dict[str, float]) -> Iterable[list[float]]:
    """For each cell: whether each quantity is vouched for, whether it misses, and three more."""
    fits = [fit for fit in result.fits if fit.estimator == "rls"]
    for fit, progress in zip(fits, result.progress, strict=True):
        ends = {name: (each.low, each.high) for name, each in fit.coefficients.items()}
        ends["lag"] = fit.lag_low_ms, fit.lag_high_ms
        # The truth is of rightward movement, and a fit is along the cell's own axis.
        rightward = np.cos(np.radians(fit.axis_deg or 0))
        true = {name: value / rightward for name, value in truth.items()} | {"lag": truth["lag_ms"]}
        misses = [None not in ends[n] and not ends[n][0] <= true[n] <= ends[n][1] for n in NAMES]
        effective_ms = true["lag"] + 1000 * true["acceleration"] / true["velocity"]
        low, high = fit.effective_lag_low_ms, fit.effective_lag_high_ms
        yield [
            *(name in progress.reliable for name in NAMES),
            *misses,
            "velocity" in progress.reliable and low is not None and not low <= effective_ms <= high,
            bool(fit.warnings or progress.warnings or result.warnings),
            np.nan if progress.precision is None else progress.precision,
        ]


def row(name: str, case: Case, seeds: range, cells: int) -> str:
    table = np.array([each for seed in seeds for each in scores(*case(seed, cells))], float)
    vouched, misses = table[:, :4], table[:, 4:8]
    shares = zip(100 * vouched.mean(axis=0), 100 * (vouched * misses).mean(axis=0), strict=True)
    cells_of_row = [f"{share:.0f}; {wrong:.0f}" for share, wrong in shares]
    rest = (f"{100 * each:.0f}" for each in (*table[:, 8:10].mean(axis=0), np.median(table[:, 10])))
    return f"| {' | '.join([name, *cells_of_row, *rest])} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", help="known, or the name of a module in benchmarks/blind")
    parser.add_argument("names", nargs="*", help="only the cases with one of these in their name")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cells", type=int, default=25)
    asked = parser.parse_args()
    seeds = range(asked.first_seed, asked.first_seed + asked.seeds)
    print("% of cells in which a quantity is vouched for; % in which it is also wrong.")
    print(f"| Case | {' | '.join(NAMES.values())} | Effective lag wrong | Warned | B ±% |")
    for name, case in (known() if asked.set == "known" else blind(asked.set)).items():
        if not asked.names or any(part in name for part in asked.names):
            print(row(name, case, seeds, asked.cells), flush=True)


if __name__ == "__main__":
    main()
