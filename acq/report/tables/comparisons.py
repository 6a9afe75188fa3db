"""Tests between areas, between ways of fitting, and between directions."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from statistics import fmean

from scipy import stats

from acq.report.findings import DataSet
from acq.report.population import MODELS, Population, direction, heading, selected, terms_of
from acq.report.tables.table import ReportTable, Row, Spread

Sample = tuple[str, Iterable[float | None]]
Pair = tuple[list[DataSet], list[DataSet]]


def comparisons(populations: Sequence[Population]) -> ReportTable:
    rows: list[Row] = []
    for a, b in combinations(populations, 2):
        if a.model == b.model:
            rows += _between_areas(a, b)
    for a, b in combinations(populations, 2):
        if a.area == b.area:
            for scope, ours, theirs in (
                ("local", a.local(), b.local()),
                ("global", a.global_fits(), b.global_fits()),
            ):
                samples = (MODELS[a.model], _cds(ours)), (MODELS[b.model], _cds(theirs))
                rows += _test({"between": "models", "area": a.area}, f"{scope} cd", *samples)
    for each in populations:
        samples = ("local", _cds(each.local())), ("global", _cds(each.global_fits()))
        rows += _test({"between": "scopes", **each.key}, "cd", *samples)
    for each in populations:
        rows += _between_directions(each)
    return ReportTable(
        "comparisons",
        "Comparisons",
        "Two-sided tests, with no correction for their number. Coefficients are those of the "
        "selected local fits, and CDs those of all fits. As in Takemura et al. (2001), the "
        "rank-sum test takes each fit to be independent, though a cell gives several. Directions "
        "are paired within each cell, over the speeds at which both fits are selected.",
        rows,
    )


def opposed(population: Population) -> dict[tuple[str, str], list[Pair]]:
    """For each two opposite directions, each cell's selected fits at the speeds that have both."""
    found: dict[tuple[str, str], list[Pair]] = {}
    for cell in population.cells:
        shown = {
            (angle, each.condition.speed_deg_s, each.condition.rise_s): each
            for each in selected(population.of_cell(cell, "local"))
            if each.condition and (angle := direction(each)) is not None
        }
        for angle in sorted({key[0] for key in shown if key[0] < 180}):
            ramps = [
                key[1:] for key in shown if key[0] == angle and (angle + 180, *key[1:]) in shown
            ]
            if not ramps:
                continue
            one, other = ([shown[a, *ramp] for ramp in ramps] for a in (angle, angle + 180))
            found.setdefault((heading(angle), heading(angle + 180)), []).append((one, other))
            if one[0].kind:
                pair = (one, other) if one[0].kind == "preferred" else (other, one)
                found.setdefault(("preferred", "anti-preferred"), []).append(pair)
    return found


def paired_means(pairs: Sequence[Pair], term: str) -> tuple[list[float], list[float]]:
    known = [pair for pair in pairs if pair[0][0].value(term) is not None]
    one, other = (
        [fmean(d.value(term) or 0 for d in pair[side]) for pair in known] for side in (0, 1)
    )
    return one, other


def _between_areas(a: Population, b: Population) -> Iterator[Row]:
    key = {"between": "areas", "model": a.model}
    ours, theirs = selected(a.local()), selected(b.local())
    for term in terms_of(ours):
        samples = (a.area, [d.value(term) for d in ours]), (b.area, [d.value(term) for d in theirs])
        yield from _test(key, term, *samples)
    yield from _test(key, "local cd", (a.area, _cds(a.local())), (b.area, _cds(b.local())))
    yield from _test(
        key, "global cd", (a.area, _cds(a.global_fits())), (b.area, _cds(b.global_fits()))
    )
    if a.model == a.cells[0].data_sets[0].fit.model:  # it is the same under every model
        speeds = ((each.area, [cell.preferred_speed for cell in each.cells]) for each in (a, b))
        yield from _test({"between": "areas"}, "preferred speed", *speeds)


def _between_directions(population: Population) -> Iterator[Row]:
    key = {"between": "directions", **population.key}
    for names, pairs in opposed(population).items():
        for term in terms_of([pair[0][0] for pair in pairs]):
            yield from _test(
                key, term, *zip(names, paired_means(pairs, term), strict=True), paired=True
            )


def _test(key: Row, quantity: str, *samples: Sample, paired: bool = False) -> Iterator[Row]:
    """One row, if each side has two values or more."""
    a, b = ([value for value in values if value is not None] for _, values in samples)
    if min(len(a), len(b)) < 2:
        return
    all_tied = a == b if paired else len({*a, *b}) == 1
    test = stats.wilcoxon if paired else stats.mannwhitneyu
    p = 1.0 if all_tied else float(test(a, b).pvalue)
    yield {
        "between": None,
        "area": None,
        "model": None,
        **key,
        "quantity": quantity,
        "first": samples[0][0],
        "first_n": len(a),
        "first_value": Spread.of(a),
        "second": samples[1][0],
        "second_n": len(b),
        "second_value": Spread.of(b),
        "test": "signed-rank" if paired else "rank-sum",
        "p": p,
    }


def _cds(data_sets: Sequence[DataSet]) -> list[float | None]:
    return [each.fit.cd for each in data_sets]
