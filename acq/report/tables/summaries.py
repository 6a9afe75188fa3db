"""The papers' summary tables."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

from acq.report.findings import MOTONEURONS, DataSet
from acq.report.population import Population, selected, terms_of
from acq.report.tables.table import ReportTable, Row, Spread, Value
from decoder.fitting.averages.groups import PREFERRED
from decoder.results import Fit


def summaries(populations: Sequence[Population]) -> list[ReportTable]:
    def rows(make: Callable[[Population], Iterator[Row]]) -> list[Row]:
        return [{**each.key, **row} for each in populations for row in make(each)]

    b, k = MOTONEURONS
    motor: Row = {"fits": "motoneurons", "b_over_m_of_means": b, "k_over_m_of_means": k}
    ratios = rows(_ratios)
    return [
        ReportTable(
            "selection",
            "Fits that pass each check",
            "After Tables 2 and 5 of Gomi et al. (1994). The last column counts the fits that go "
            "into the other summaries: those that fail none of the checks in the preset's "
            "selection.",
            rows(_selection),
        ),
        ReportTable(
            "coefficients",
            "Coefficients and lag",
            "Mean ± SD of the selected fits, after Tables 3 and 6 of Gomi et al. (1994). "
            "The RLS row has the cells whose global ensemble fit is selected. A ? marks a mean "
            "that includes unconfirmed values.",
            rows(_coefficients),
        ),
        ReportTable(
            "terms",
            "What each term contributes",
            "The selected fits, counted by the P of the textbook t-test, with the half-widths of "
            "both 95% intervals, the standardised coefficient (SRC), the variance inflation factor "
            "and the CD without the term. After Table 1 of Shidara et al. (1993), Takemura et al. "
            "(2001) and Mizukoshi et al. (2000), and Table 4 of Gomi et al. (1994). The t-test "
            "takes the residuals to be independent, so its P is too small.",
            rows(_terms),
        ),
        ReportTable(
            "models",
            "Which model is preferred",
            "V is velocity, P position, A acceleration, J jerk, H head velocity and S slide. "
            "Cp over the orders counts all fits, as in Gomi et al. (1994); the others count the "
            "selected ones.",
            rows(_models),
        ),
        ReportTable(
            "ratios",
            "Ratios of the coefficients",
            "The mean of the selected fits' ratios, as in Shidara et al. (1993), and the ratio of "
            "their means, as in Gomi et al. (1994), which a small M upsets less. The motoneurons' "
            "are from Keller (1973), as Shidara et al. give them.",
            [*ratios, motor] if ratios else [],
        ),
        ReportTable(
            "speeds",
            "CD around the preferred speed",
            "All local fits in the preferred direction, after Figure 5 of Takemura et al. (2001).",
            rows(_speeds),
        ),
    ]


def _selection(population: Population) -> Iterator[Row]:
    sets = population.by_stimulus() | {"all local": population.local()} | population.by_group()
    for name, data_sets in sets.items() if any(sets.values()) else ():
        row: dict[str, Value] = {"fits": name, "n": len(data_sets)}
        checks = [each.fit.checks or {} for each in data_sets]
        for test in dict.fromkeys(test for each in checks for test in each if test != "selected"):
            made = [passed for each in checks if (passed := each[test]) is not None]
            row[f"check_{test}"] = sum(made) if made else None
        yield row | {"selected": len(selected(data_sets))}


def _coefficients(population: Population) -> Iterator[Row]:
    for name, data_sets in population.selections():
        row: dict[str, Value] = {"fits": name, "n": len(data_sets)}
        row |= {term: Spread.of(d.value(term) for d in data_sets) for term in terms_of(data_sets)}
        for key in "lag_ms", "effective_lag_ms", "cd":
            row[key] = Spread.of(getattr(each.fit, key) for each in data_sets)
        yield row | {"unconfirmed": " ".join(_unconfirmed(data_sets))}


def _unconfirmed(data_sets: Sequence[DataSet]) -> list[str]:
    return list(dict.fromkeys(name for each in data_sets for name in each.fit.unconfirmed))


def _terms(population: Population) -> Iterator[Row]:
    for name, data_sets in _main_sets(population):
        for term in terms_of(data_sets):
            row = _term(name, term, [each.fit for each in data_sets])
            yield row | {"cd_without": Spread.of(d.cd_without.get(term) for d in data_sets)}
    third = [each.third_order for each in population.local() if each.third_order]
    if fits := [fit for fit in third if (fit.checks or {}).get("selected") is not False]:
        for term in fits[0].coefficients:
            yield _term("local, with jerk", term, fits)


def _term(name: str, term: str, fits: Sequence[Fit]) -> dict[str, Value]:
    found = [fit.coefficients[term] for fit in fits if term in fit.coefficients]
    ps = [each.p for each in found if each.p is not None]
    return {
        "fits": name,
        "term": term,
        "p_under_0.005": sum(p < 0.005 for p in ps),
        "p_to_0.05": sum(0.005 <= p <= 0.05 for p in ps),
        "p_over_0.05": sum(p > 0.05 for p in ps),
        "half_width": Spread.of(half_width(each.low, each.high) for each in found),
        "ols_half_width": Spread.of(half_width(each.ols_low, each.ols_high) for each in found),
        "src": Spread.of(each.src for each in found),
        "vif": Spread.of(each.vif for each in found),
    }


def _models(population: Population) -> Iterator[Row]:
    def tally(fits: str, method: str, winners: list[str | None]) -> Iterator[Row]:
        if counts := Counter(winner for winner in winners if winner):
            ranked = dict(counts.most_common())
            yield {"fits": fits, "method": method, "n": counts.total(), **ranked}

    for name, data_sets in ("local", population.local()), ("global", population.global_fits()):
        yield from tally(name, "Cp over the orders", [lowest(d.cp_of_orders) for d in data_sets])
    for name, data_sets in _main_sets(population):
        yield from tally(name, "Cp over all subsets", [lowest(d.cp_of_subsets) for d in data_sets])
        yield from tally(name, "forward selection", [d.forward for d in data_sets])


def _ratios(population: Population) -> Iterator[Row]:
    for name, data_sets in population.selections():
        m = Spread.of(each.value("acceleration") for each in data_sets).mean
        if m and name in ("local", "global", "global, RLS"):
            row: dict[str, Value] = {"fits": name, "n": len(data_sets)}
            for key, term in ("b_over_m", "velocity"), ("k_over_m", "position"):
                mean = Spread.of(each.value(term) for each in data_sets).mean
                row[key] = Spread.of(each.ratio(term) for each in data_sets)
                row[f"{key}_of_means"] = None if mean is None else mean / m
            if "acceleration" in _unconfirmed(data_sets):
                row["unconfirmed"] = " ".join(key for key in row if "_over_m" in key)
            yield row


def _speeds(population: Population) -> Iterator[Row]:
    by_octave = defaultdict(list)
    for cell in population.cells:
        best = cell.preferred_speed
        for each in population.of_cell(cell, "local"):
            if best and each.kind == PREFERRED and each.condition and each.condition.speed_deg_s:
                by_octave[round(math.log2(each.condition.speed_deg_s / best))].append(each.fit.cd)
    for octaves, cds in sorted(by_octave.items()):
        yield {"octaves_from_preferred": octaves, "n": len(cds), "cd": Spread.of(cds)}


def _main_sets(population: Population) -> Iterator[tuple[str, list[DataSet]]]:
    for name, data_sets in population.selections():
        if name in ("local", "global") or name.endswith("ward"):
            yield name, data_sets


def lowest(cp: dict[str, float]) -> str | None:
    return min(cp, key=cp.__getitem__, default=None)


def half_width(low: float | None, high: float | None) -> float | None:
    return None if low is None or high is None else (high - low) / 2
