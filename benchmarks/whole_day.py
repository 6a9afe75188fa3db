"""Each kind of oculomotor cell through a day of paradigms, with no setting given.

The generator was written without sight of the decoder, and shares no code with it.
"""

import argparse
from collections import Counter

import numpy as np

from benchmarks.blind.whole_day import CELL_KINDS, PARADIGMS
from decoder.fitting.global_fit import half_width
from decoder.results import Result
from tests.days import along_the_right, fit_day, main_term


def main_coefficients(result: Result, kind: str, truth: dict[str, float]) -> np.ndarray:
    """For each cell: its error as a share of the truth, and whether its interval covers."""
    term, true = main_term(kind), truth[CELL_KINDS[kind].main]
    found = [each.coefficients.get(term) for each in along_the_right(result)]
    return np.array(
        [
            (each.value / true - 1, each.low <= true <= each.high)
            if each and each.low is not None
            else (np.nan, False)
            for each in found
        ]
    )


def accuracy(kind: str, seeds: range, cells: int, seconds: int) -> str:
    scores, names, converged = [], Counter[str | None](), []
    for seed in seeds:
        order = np.random.default_rng(seed).permutation(list(PARADIGMS)).tolist()
        result, truth = fit_day(seed, cells, kind, order, seconds)
        scores.append(main_coefficients(result, kind, truth))
        names.update(each.cell_type.name for each in result.progress)
        converged += [each.verdict == "converged" for each in result.progress]
    error, covers = np.concatenate(scores).T
    right, unnamed = names.pop(kind, 0), names.pop(None, 0)
    shares = np.mean(converged), np.nanmean(error), covers.mean()
    numbers = [f"{100 * each:.1f}" for each in shares] + [right, unnamed, names.total()]
    return f"| {kind} | {main_term(kind)} | {' | '.join(map(str, numbers))} |"


def against_parts(kind: str, seed: int, cells: int, seconds: int) -> str:
    """The median half-width of each term in a whole day, over that in its best paradigm alone."""
    order = np.random.default_rng(seed).permutation(list(PARADIGMS)).tolist()
    terms = "velocity", "position", "head_velocity"

    def widths(paradigms: list[str]) -> np.ndarray:
        fits = along_the_right(fit_day(seed, cells, kind, paradigms, seconds)[0])
        table = [
            [
                half_width(fit.coefficients[term])
                if term in fit.coefficients and term not in fit.undetermined
                else np.inf
                for term in terms
            ]
            for fit in fits
        ]
        return np.median(table, axis=0)

    # In the VOR alone B takes in the head's term, so it is another quantity.
    parts = [np.where([each == "vor", 0, 0], np.inf, widths([each])) for each in order]
    best = np.min(parts, axis=0)
    return f"| {kind} | {' | '.join(f'{each:.2f}' for each in widths(order) / best)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(CELL_KINDS))
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cells", type=int, default=50)
    parser.add_argument("--seconds", type=int, default=90, help="of each paradigm")
    parser.add_argument("--parts", action="store_true", help="compare a day with its best part")
    asked = parser.parse_args()
    seeds = range(asked.first_seed, asked.first_seed + asked.seeds)
    if asked.parts:
        print("| Cell | B | K | H |")
    else:
        print("| Cell | Term | Converged % | Bias % | Coverage % | Right | Unnamed | Wrong |")
    for kind in asked.kinds:
        if asked.parts:
            print(against_parts(kind, seeds[0], asked.cells, asked.seconds), flush=True)
        else:
            print(accuracy(kind, seeds, asked.cells, asked.seconds), flush=True)


if __name__ == "__main__":
    main()
