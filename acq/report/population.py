"""The data sets of many cells, grouped as the papers group them for their summaries."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from acq.report.findings import DataSet, Findings
from acq.report.tables.table import Value
from decoder.condition import DESIGNED
from decoder.fitting.averages.groups import ANTI_PREFERRED, KINDS, SHUTTER
from decoder.results import is_within_saccades

MODELS = {"eye": "eye movement", "retinal_error": "retinal error"}

_CARDINAL: dict[float, str] = {0: "rightward", 90: "upward", 180: "leftward", 270: "downward"}


@dataclass(frozen=True)
class Population:
    """The cells of one area under one model. Only smooth fits with numbers are data sets."""

    area: str
    model: str
    cells: Sequence[Findings]

    @property
    def key(self) -> dict[str, Value]:
        return {"area": self.area, "model": self.model}

    def of_cell(self, cell: Findings, scope: str, estimator: str = "ensemble") -> list[DataSet]:
        return [
            each
            for each in cell.data_sets
            if (each.fit.model, each.fit.scope, each.fit.estimator)
            == (self.model, scope, estimator)
            and each.fit.cd is not None
            and not is_within_saccades(each.fit)
            and not (each.condition and each.condition.survey)
        ]

    def local(self) -> list[DataSet]:
        return [each for cell in self.cells for each in self.of_cell(cell, "local")]

    def global_fits(self, estimator: str = "ensemble") -> list[DataSet]:
        """Each cell's global fit over all its conditions."""
        found = (each for cell in self.cells for each in self.of_cell(cell, "global", estimator))
        return [each for each in found if each.fit.condition is None]

    def by_stimulus(self) -> dict[str, list[DataSet]]:
        found = defaultdict(list)
        for each in sorted(self.local(), key=_order):
            found[stimulus(each)].append(each)
        return found

    def by_group(self) -> dict[str, list[DataSet]]:
        """The global fits. A group that is all of every cell's conditions is not given twice."""
        found = defaultdict(list, {"global": self.global_fits()})
        for cell in self.cells:
            for each in self.of_cell(cell, "global"):
                for group in each.groups:
                    found[f"global: {group}"].append(each)
        identities = {name: [id(each) for each in fits] for name, fits in found.items()}
        return {
            name: fits
            for name, fits in found.items()
            if name == "global" or identities[name] != identities["global"]
        }

    def selections(self) -> Iterator[tuple[str, list[DataSet]]]:
        """Named sets of the fits that count. None is empty."""
        local = self.local()
        sets = {"local": selected(local)}
        for test in "loose", "strict":
            sets[f"local, {test}"] = [d for d in local if (d.fit.checks or {}).get(test)]
        if list(map(id, sets["local, loose"])) == list(map(id, sets["local"])):
            del sets["local, loose"]
        if len({each.kind for each in local}) > 1:
            for kind in KINDS:
                sets[f"local: {kind}"] = [d for d in sets["local"] if d.kind == kind]
        if len(angles := sorted({a for d in local if (a := direction(d)) is not None})) > 1:
            for angle in angles:
                sets[f"local: {heading(angle)}"] = [
                    d for d in sets["local"] if direction(d) == angle
                ]
        sets |= {name: selected(found) for name, found in self.by_group().items()}
        passed = {each.fit.cell for each in sets["global"]}
        sets["global, RLS"] = [each for each in self.global_fits("rls") if each.fit.cell in passed]
        return ((name, found) for name, found in sets.items() if found)


def populations(cells: Sequence[Findings]) -> list[Population]:
    found: dict[tuple[str, str], list[Findings]] = defaultdict(list)
    for cell in cells:
        for model in dict.fromkeys(each.fit.model for each in cell.data_sets):
            found[cell.area, model].append(cell)
    return [Population(area, model, members) for (area, model), members in found.items()]


def selected(data_sets: Sequence[DataSet]) -> list[DataSet]:
    return [each for each in data_sets if each.selected]


def terms_of(data_sets: Sequence[DataSet]) -> list[str]:
    return list(dict.fromkeys(term for each in data_sets for term in each.fit.coefficients))


def direction(data_set: DataSet) -> float | None:
    """Of a local fit's ramp, unless the shutter or a designed schedule cut it short."""
    condition = data_set.condition
    return (
        condition.direction_deg if condition and data_set.kind not in (SHUTTER, DESIGNED) else None
    )


def heading(direction_deg: float) -> str:
    return _CARDINAL.get(direction_deg, f"{direction_deg:g}°")


def stimulus(data_set: DataSet) -> str:
    """A local fit's condition in words that are the same for cells that prefer other directions."""
    condition = data_set.condition
    assert condition
    if condition.shutter_s:
        return f"shutter at {1000 * condition.shutter_s:g} ms"
    if condition.pulses:
        return condition.waveform
    if condition.speed_deg_s is None:
        return condition.name
    return f"{data_set.kind or 'other directions'}, {condition.speed_deg_s:g}°/s"


def _order(data_set: DataSet) -> tuple[float, ...]:
    condition = data_set.condition
    assert condition
    speed = (condition.speed_deg_s or 0) * (-1 if data_set.kind == ANTI_PREFERRED else 1)
    return bool(condition.pulses), condition.shutter_s or 0, data_set.kind is None, speed
