"""Real neurons: do two halves agree, do shifted spikes show nothing, and is any time lost?

Give the folder of the recordings. Each is a MATLAB file with `time`, the eye's channels and
`spikes`, and may have a table of trials beside it.
"""

import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

import flocculus
from tests import neurons

SHIFTED_CELLS = 60  # of each recording, at least


def agreements(data: flocculus.Arrays, settings: dict) -> list[bool]:
    """For each cell and term: whether the halves differ by less than their joint 95% interval."""
    first, second = (
        neurons.rls_fits(flocculus.fit(data, exclude=ranges, **settings))
        for ranges in neurons.halves(data)
    )
    found = []
    for one, other in zip(first, second, strict=True):
        if any(fit.axis_deg is None for fit in (one, other)):
            continue
        sign = np.sign(np.cos(np.radians(one.axis_deg - other.axis_deg)))
        for term in "acceleration", "velocity", "position":
            a, b = one.coefficients[term], other.coefficients[term]
            if a.high is not None and b.high is not None:
                limit = np.hypot(a.high - a.value, b.high - b.value)
                found.append(abs(a.value - sign * b.value) <= limit)
    return found


def shares_lost(data: flocculus.Arrays, result: flocculus.Result) -> list[float]:
    lost = dict.fromkeys(data.spikes, 0.0)
    for fault in result.faults:
        for cell in [fault.cell] if fault.cell else lost:
            lost[cell] += ((fault.stop_s or data.time[-1]) - fault.start_s) / np.ptp(data.time)
    return list(lost.values())


def is_steady(data: flocculus.Arrays, cell: str) -> bool:
    """Whether no tenth of the recording has twice the spikes of another."""
    counts = np.histogram(data.spikes[cell], np.quantile(data.time, np.linspace(0, 1, 11)))[0]
    return bool(counts.max() < 2 * counts.min())


def measure(path: Path, figures: dict[str, list], verdicts: Counter) -> None:
    data, settings = neurons.load(path), neurons.SETTINGS.get(path.stem, {})
    result = flocculus.fit(data, **settings)
    whole = neurons.rls_fits(result)
    verdicts.update(each.verdict for each in result.progress)
    figures["halves"] += agreements(data, settings)
    copies = -(-SHIFTED_CELLS // len(data.spikes))
    control = neurons.shifted(data, copies, np.random.default_rng(0))
    for fit in neurons.rls_fits(flocculus.fit(control, **settings)):
        if (b := fit.coefficients["velocity"]).low is not None:
            figures["shifted"].append(b.low * b.high > 0)
    for cell, share in zip(data.spikes, shares_lost(data, result), strict=True):
        figures["lost"] += [share > 0.1] * is_steady(data, cell)
    for fit in whole:
        if (b := fit.coefficients["velocity"]).low is not None:
            batch = neurons.batch_regression(data, fit, path.stem.startswith("lip"))
            figures["batch"].append(b.low <= batch <= b.high)


def row(name: str, figures: dict[str, list], verdicts: Counter) -> str:
    keys = "halves", "shifted", "lost", "batch"
    counts = [f"{sum(figures[key])} of {len(figures[key])}" for key in keys]
    told = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
    return f"| {' | '.join([name, *counts, told])} |"


def main() -> None:
    kinds, everything, all_verdicts = defaultdict(list), defaultdict(list), Counter()
    for path in sorted(Path(sys.argv[1]).glob("*.mat")):
        kinds[path.stem.partition("-")[0]].append(path)
    print("| Cells | Halves agree | Shifted B excludes 0 | Steady cells that lose 10% | ", end="")
    print("Batch B within the interval | Verdicts |")
    for kind, paths in kinds.items():
        figures, verdicts = defaultdict(list), Counter()
        for path in paths:
            measure(path, figures, verdicts)
        print(row(kind, figures, verdicts), flush=True)
        all_verdicts += verdicts
        for key, values in figures.items():
            everything[key] += values
    print(row("All", everything, all_verdicts))


if __name__ == "__main__":
    main()
