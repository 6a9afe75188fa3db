"""The papers' designs, run on simulated cells, with our figures beside theirs.

This checks the analysis, and is not a replication: the cells were built to behave as the papers
describe, so agreement shows only that the analysis finds what was put in.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from statistics import fmean
from typing import Any

import numpy as np

from acq.config.presets import find
from acq.config.request import AnalysisRequest
from acq.diagnostics.simulation import configure, simulate
from acq.files.toml import read_toml
from acq.report.findings import DataSet, Findings, findings
from acq.report.population import Population, direction, selected
from acq.report.reading import of_events
from acq.report.tables.summaries import lowest
from decoder.cells import tuning

Cells = list[dict[str, Any]]
Line = tuple[str, str, str]  # what, ours, theirs


def varied(cell: dict[str, Any], count: int, rng: np.random.Generator) -> Cells:
    """Copies of a cell, each with its own gain and its own mix of terms."""
    cells = []
    for number in range(count):
        gain = rng.lognormal(0, 0.3)
        terms = ("acceleration", "velocity", "position")
        scaled = {term: cell[term] * gain * rng.lognormal(0, 0.2) for term in terms}
        cells.append(cell | scaled | {"name": f"{cell['name']} {number}"})
    return cells


def shipped(rig: str) -> dict[str, dict[str, Any]]:
    return {cell["name"]: cell for cell in read_toml(find("rigs", rig))["device"]["cells"]}


def purkinje(count: int, rng: np.random.Generator) -> Cells:
    return varied(shipped("simulated")["pc1"], count, rng)


def run(
    preset: str, rig: str, cells: Cells, protocol: str, trials: int, **more: Any
) -> list[Findings]:
    table = read_toml(find("protocols", protocol)) | {"trials": trials} | more
    if table.get("start") != "continuous":
        table["blank_ms"] = 300, 400  # the pause has no bearing on the fit, and takes time
    events = simulate(configure(rig, device={"cells": cells}, protocol=table))
    return [findings(models) for models in of_events(*events, AnalysisRequest(preset)).cells]


def share(data_sets: Sequence[DataSet], holds: Callable[[DataSet], object]) -> str:
    count = sum(bool(holds(each)) for each in data_sets)
    return f"{count / len(data_sets):.0%} of {len(data_sets)}" if data_sets else "none"


def mean(data_sets: Sequence[DataSet], *terms: str) -> str:
    return ", ".join(f"{fmean(each.value(term) for each in data_sets):.3g}" for term in terms)


def shidara() -> list[Line]:
    cells = purkinje(23, np.random.default_rng(1))
    found = run("shidara1993", "simulated", cells, "speeds", 72, speeds_deg_s=[160])
    local = Population("all", "eye", found).local()
    good, terms = selected(local), ("acceleration", "velocity", "position")
    without = ", ".join(f"{fmean(d.cd_without[term] for d in good):.2f}" for term in terms)
    ratios = ", ".join(f"{fmean(d.ratio(term) for d in good):.0f}" for term in terms[1:])
    return [
        ("CD over 0.7", share(local, lambda d: d.selected), "83% of 23"),
        ("mean CD", f"{fmean(d.fit.cd for d in good):.2f}", "0.82"),
        ("CD without M, B, K", without, "0.73, 0.55, 0.71"),
        ("M, B, K", mean(good, *terms), "0.061, 2.9, -12.6"),
        ("B/M, K/M", ratios, "72, -295"),
        ("lag, ms", f"{fmean(d.fit.lag_ms for d in good):.1f}", "7.1"),
        ("latency, ms", f"{fmean(c.latency_ms for c in found):.0f}", "51 (one cell)"),
    ]


def gomi() -> list[Line]:
    rng, found = np.random.default_rng(2), []
    for protocol, cells, conditions in ("both-ways", 16, 10), ("speeds", 12, 5), ("shutter", 2, 6):
        found += run("gomi1994", "simulated", purkinje(cells, rng), protocol, 105 * conditions)
    local = Population("all", "eye", found).local()
    good = selected(local)
    theirs = {"binomial": 75, "autocorrelation": 90, "cd": 72, "lag": 75, "loose": 47, "strict": 38}
    lines = [
        (f"pass {test}", share(local, lambda d, test=test: d.fit.checks[test]), f"{n}% of 232")
        for test, n in theirs.items()
    ]
    third = [each for each in local if each.third_order.checks["loose"]]
    needless = share(third, lambda d: d.third_order.coefficients["jerk"].p > 0.05)
    return [
        *lines,
        (
            "Cp prefers second order",
            share(local, lambda d: lowest(d.cp_of_orders) == "VPA"),
            "72% of 232",
        ),
        ("jerk has P over 0.05", needless, "79% of 113"),
        ("M, B, K", mean(good, "acceleration", "velocity", "position"), "0.0694, 2.76, -12.2"),
        ("lag, ms", f"{fmean(d.fit.lag_ms for d in good):.1f}", "7.5"),
    ]


def takemura() -> list[Line]:
    rng, kinds = np.random.default_rng(3), shipped("simulated-areas")
    cells = purkinje(20, rng) + varied(kinds["mst"], 35, rng) + varied(kinds["dlpn"], 32, rng)
    found = run("takemura2001", "simulated-areas", cells, "speeds", 225, delay_ms=(150, 300))
    theirs = {  # % with a CD of 0.7 or more: local and global from the eye, then from the retina
        ("pc1", "Purkinje"): [(85, 85), (89, 35)],
        ("mst", "MST"): [(57, 31), (75, 23)],
        ("dlpn", "DLPN"): [(55, 31), (71, 25)],
    }
    lines = []
    for (prefix, area), by_model in theirs.items():
        members = [cell for cell in found if cell.name.startswith(prefix)]
        for model, shares in zip(("eye", "retinal_error"), by_model, strict=True):
            population = Population(area, model, members)
            sets = {"local": population.local(), "global": population.global_fits()}
            for (scope, fits), percent in zip(sets.items(), shares, strict=True):
                what = f"{area}, {model.replace('_', ' ')}, {scope}: CD ≥ 0.7"
                lines.append((what, share(fits, lambda d: d.fit.cd >= 0.7), f"{percent}%"))
    return lines


def mizukoshi() -> list[Line]:
    cells = varied(shipped("simulated-optokinetic")["pc1"], 69, np.random.default_rng(4))
    found = run("mizukoshi2000", "simulated-optokinetic", cells, "optokinetic", 150)
    good, lines = selected(Population("all", "eye", found).local()), []
    for angle, name, b, cd, types in (
        (90, "upward", "6.6", "0.70", "32, 16, 3, 1"),
        (270, "downward", "4.9", "0.72", "31, 16, 5, 0"),
    ):
        fits = [each for each in good if direction(each) == angle]
        counts = Counter(each.forward for each in fits)
        lines += [
            (f"{name}: selected", f"{len(fits)} of 69", "52 of 69"),
            (f"{name}: B", mean(fits, "velocity"), b),
            (f"{name}: mean CD", f"{fmean(d.fit.cd for d in fits):.2f}", cd),
            (
                f"{name}: VPA, VP, VA, V",
                ", ".join(str(counts[k]) for k in ("VPA", "VP", "VA", "V")),
                types,
            ),
        ]
    for kind, theirs in ("simple", "-22.1"), ("complex", "1.3"):
        ours = fmean(tuning.modulation(getattr(cell, kind), 90) for cell in found)
        lines.append((f"vertical modulation, {kind}", f"{ours:.1f}", theirs))
    return lines


def main() -> None:
    papers = {
        "shidara1993": shidara,
        "gomi1994": gomi,
        "takemura2001": takemura,
        "mizukoshi2000": mizukoshi,
    }
    print(__doc__)
    with ProcessPoolExecutor() as pool:
        futures = {name: pool.submit(paper) for name, paper in papers.items()}
        for name, future in futures.items():
            print(f"{name:46}{'simulated':24}published")
            for what, ours, theirs in future.result():
                print(f"  {what:44}{ours:24}{theirs}")


if __name__ == "__main__":
    main()
