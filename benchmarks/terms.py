"""The bias and the coverage of the terms beyond M, B and K, with and without repeated trials."""

import argparse

import numpy as np

from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import analyse
from tests import own_terms


def rows(kind: str, repeated: bool, seeds: range, cells: int, seconds: int) -> list[str]:
    truth, fits = own_terms.KINDS[kind], []
    request = AnalysisRequest(changes=own_terms.settings(truth))
    for seed in seeds:
        result = analyse(*own_terms.record(truth, seed, cells, seconds, repeated), request).result()
        fits += [fit for fit in result.fits if fit.estimator == "rls"]
    lines = []
    for term, true in truth.items():
        found = [fit.coefficients[term] for fit in fits if term not in fit.undetermined]
        table = np.array([(each.value, each.low, each.high) for each in found], float).reshape(
            -1, 3
        )
        value, low, high = table[np.isfinite(table).all(axis=1)].T
        shares = [len(value) / len(fits)]
        if len(value):
            covered, half = (low <= true) & (true <= high), np.median(high - low) / 2
            shares += [value.mean() / true - 1, covered.mean(), half / abs(true)]
        figures = " | ".join(f"{100 * share:z.1f}" for share in shares)
        lines.append(f"| {kind} | {'yes' if repeated else 'no'} | {term} | {figures} |")
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(own_terms.KINDS))
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cells", type=int, default=25)
    parser.add_argument("--seconds", type=int, default=200)
    asked = parser.parse_args()
    seeds = range(asked.first_seed, asked.first_seed + asked.seeds)
    print("| Cell | Repeats | Term | Determined, % | Bias, % | Coverage, % | Median ±, % |")
    for kind in asked.kinds:
        for repeated in False, True:
            lines = rows(kind, repeated, seeds, asked.cells, asked.seconds)
            print(*lines, sep="\n", flush=True)


if __name__ == "__main__":
    main()
