"""The spikes in a Kilosort or Phy folder."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acq.errors import InputError
from acq.files.text import open_text
from acq.formats import quality
from acq.formats.channels import Source, SpikeList
from acq.formats.clock import pieces
from acq.formats.mapping import Mapping
from acq.formats.readers.interface import Reader
from acq.formats.tables.text_table import TextTable
from acq.formats.vectors import array_file
from hardware.layout import Unit

#: Where labels may be: a person's first, under new and old names, and then the sorter's own.
_LABELS = "cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv", "cluster_KSLabel.tsv"


def is_phy(path: Path) -> bool:
    return (path / "spike_times.npy").is_file()


def read(folder: Path, mapping: Mapping) -> Source:
    """The clusters that their labels recommend, or those that `--map spikes=` chooses."""
    rate_hz, samples = _rate(folder / "params.py"), array_file(folder / "spike_times.npy")
    curated = folder / "spike_clusters.npy"
    clusters = array_file(curated if curated.is_file() else folder / "spike_templates.npy")
    if len(clusters) != len(samples):
        raise InputError(f"{folder}: {len(samples)} spike times, but {len(clusters)} clusters")
    numbers = {int(each) for piece in pieces(clusters) for each in np.unique(piece)}
    present = list(map(str, sorted(numbers)))
    complex_ = _asked(folder, mapping, "complex", present)
    asked = _asked(folder, mapping, "spikes", present)
    rated = _labels(folder, [each for each in present if each in asked or each not in complex_])
    cells, notes = quality.choose(rated, asked)
    if not cells or len(complex_) > len(cells):
        raise InputError(
            f"{folder}: too few clusters are labelled as cells; choose from "
            f"{', '.join(present[:100])}, as in --map spikes={present[0] if present else 1}"
        )
    units = [Unit(name) for name in cells.values()]
    units += [Unit(unit.cell, "complex") for unit in units[: len(complex_)]]
    chosen = np.array([*cells, *complex_], int)
    order = np.argsort(chosen)

    def spikes() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for sample, cluster in zip(pieces(samples), pieces(clusters), strict=True):
            kept = np.isin(cluster, chosen)
            yield sample[kept] / rate_hz, order[np.searchsorted(chosen[order], cluster[kept])]

    return Source(folder, spikes=SpikeList(folder, units, spikes(), notes, sorted_at_hz=rate_hz))


def _rate(path: Path) -> float:
    """The file is Python, but it is only searched and never run."""
    with open_text(path) as file:
        found = re.search(r"^\s*sample_rate\s*=\s*(\d+\.?\d*(e\+?\d+)?)", file.read(1 << 20), re.M)
    if not found or not float(found[1]):
        raise InputError(f"{path}: no sample_rate, and the spike times are in samples")
    return float(found[1])


def _labels(folder: Path, clusters: list[str]) -> dict[str, quality.Quality]:
    """Until some cluster is called good, the next file is asked about those that have no label."""
    labels: dict[str, quality.Quality] = {}
    for path in (folder / name for name in _LABELS):
        if path.is_file() and "good" not in labels.values():
            table = TextTable(path, ["cluster_id"])
            key = "id" if "id" in table else "cluster_id"
            table.require([key])
            column = next((name for name in quality.COLUMNS if name in table), "group")
            for rows in table.chunks():
                rated = zip(rows.text(key), map(quality.of_label, rows.text(column)), strict=True)
                labels = {cluster: label for cluster, label in rated if label} | labels
    return {cluster: labels.get(cluster, "unsorted" if labels else "") for cluster in clusters}


def _asked(folder: Path, mapping: Mapping, role: str, present: list[str]) -> list[str]:
    names = mapping.listed(role)
    if unknown := [name for name in names if name not in present]:
        raise InputError(f"{folder}: no cluster {unknown[0]}; it has {', '.join(present[:100])}")
    if names:
        mapping.found("", role, mapping.sources[role])
    return list(dict.fromkeys(names))


READER = Reader(is_phy, lambda path, options: read(path, options.mapping))
