"""A table that can go both into the page and into a CSV file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, stdev

from acq.files.spreadsheet import write_csv
from decoder.estimates import Estimate


@dataclass(frozen=True)
class Spread:
    """Shown as mean ± SD, or as any other value ± its uncertainty, and saved as two columns."""

    mean: float | None
    sd: float | None

    @staticmethod
    def of(values: Iterable[float | None]) -> "Spread":
        known = [value for value in values if value is not None]
        return Spread(fmean(known) if known else None, stdev(known) if len(known) > 1 else None)


Value = str | int | float | bool | Spread | Estimate | None  # an Estimate is only for the page
Row = Mapping[str, Value]


@dataclass(frozen=True)
class ReportTable:
    name: str  # of the file
    title: str
    note: str
    rows: Sequence[Row]

    def save(self, path: Path) -> None:
        rows = [_flat(row) for row in self.rows]
        header = columns(rows)
        write_csv(path, header, ([row.get(name) for name in header] for row in rows))


def columns(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _flat(row: Row) -> Row:
    flat: dict[str, Value] = {}
    for name, value in row.items():
        if isinstance(value, Spread):
            flat |= {f"{name}_mean": value.mean, f"{name}_sd": value.sd}
        else:
            flat[name] = value
    return flat
