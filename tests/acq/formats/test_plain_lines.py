"""The quick way through a text table, against the csv module and `float`."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acq.errors import InputError
from acq.formats.progress import silent
from acq.formats.tables import spikes, text_table
from acq.formats.tables.plain_lines import PlainLines
from acq.formats.tables.text_table import TextTable

CELLS = st.sampled_from(["a", "pc1", "pc10", "a long name 1", "a long name 2", "é下", "", "1.5"])
ODD = st.text('a1,; \t"#\n', max_size=3)


@settings(max_examples=300)
@given(
    st.lists(st.lists(CELLS | CELLS.map('"{}"'.format) | ODD, min_size=2, max_size=2), max_size=4),
    st.sampled_from(",;\t "),
)
def test_lines_are_declined_or_else_split_as_the_csv_module_splits_them(rows, separator):
    text = "".join(f"7{separator}{separator.join(row)}\n" for row in rows)
    if plain := PlainLines.of(text, separator, 3):
        lines = text.splitlines()
        if separator == " ":
            lines = [" ".join(line.split()) for line in lines]
        wanted = list(csv.reader(lines, delimiter=separator, strict=True))
        assert [list(row) for row in zip(plain[0], plain[1], plain[2], strict=True)] == wanted


@pytest.mark.parametrize("line", ['1,"a"\n', "1 \t a \n", "1,\n"])
def test_usual_lines_are_not_declined(line):
    assert len(PlainLines.of(line * 3, line[1], 2)) == 3


@pytest.mark.parametrize(
    "line", ["#1,a\n", ",a\n", "1,a,b\n2\n", '1,"a,b"\n', '1,"a\n2,b"\n', "1,a"]
)
def test_comments_empty_rows_and_cells_that_run_on_are_declined(line):
    assert PlainLines.of("0,a\n" + line, ",", 2) is None


@pytest.mark.parametrize("mark", ".,")
def test_numbers_are_those_of_float_to_the_last_bit(mark):
    rng = np.random.default_rng(0)
    values = rng.normal(size=3000) * 10.0 ** rng.integers(-20, 25, 3000)
    cells = [form % value for value in values.tolist() for form in ("%r", "%.6f", "%d", " %.20E")]
    text = "".join(f"a;{cell}\n" for cell in cells).replace(".", mark)
    assert PlainLines.of(text, ";", 2).numbers(1, mark).tolist() == list(map(float, cells))


@pytest.mark.parametrize(
    ("cell", "mark"),
    [
        ("1,5", "."),
        ("1.5", ","),
        ("1.5", ""),
        ("", "."),
        ("true", "."),
        ("1 2", "."),
        ("1e999", ""),
    ],
)
def test_an_odd_number_is_left_to_the_careful_way(cell, mark):
    assert PlainLines.of(f"a;1\na;{cell}\n", ";", 2).numbers(1, mark) is None


def test_thinning_keeps_the_first_line_of_each_content_even_where_hashes_collide():
    rng = np.random.default_rng(0)
    rows = [f"a long name {a},{b}" for a, b in rng.integers(0, [1500, 2], (9000, 2))]
    firsts, kept = PlainLines.of("\n".join([*rows, ""]), ",", 2).distinct([0, 1])
    assert [rows[line] for line in firsts[kept]] == rows
    assert list(dict.fromkeys(rows[line] for line in firsts)) == list(dict.fromkeys(rows))
    assert len(set(rows)) < len(firsts) < 1.1 * len(set(rows))


def test_each_spike_of_a_long_table_has_its_owner_and_a_fault_its_line(tmp_path, monkeypatch):
    monkeypatch.setattr(text_table, "_CELLS_AT_ONCE", 150)
    rng, path = np.random.default_rng(0), tmp_path / "spikes.csv"
    times = np.sort(rng.uniform(0, 10, 1000)).tolist()
    owners = [(f"pc{rng.integers(1 + t * 3)}", rng.choice(["simple", "complex"])) for t in times]
    lines = [f'{time},"{cell}",{kind}' for time, (cell, kind) in zip(times, owners, strict=True)]

    def read():
        path.write_text("\n".join(["time,cell,kind", *lines, ""]))
        found = spikes.from_table(TextTable(path, ["time"], "spikes"), silent)
        time_s, codes = map(np.concatenate, zip(*found.pieces, strict=True))
        return time_s.tolist(), [(found.units[code].cell, found.units[code].kind) for code in codes]

    assert read() == (times, owners)
    lines[700] = "7.0,pc1,burst"
    with pytest.raises(InputError, match="line 702: kind is 'burst'"):
        read()
