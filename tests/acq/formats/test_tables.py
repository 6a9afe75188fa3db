import csv
import io
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flocculus
from acq.errors import InputError
from acq.formats import units
from acq.formats.importing.importer import ImportRequest, import_files
from acq.formats.mapping import Mapping
from acq.formats.tables import text_table

TIME = 10 + np.arange(600) / 500
EYE = np.random.default_rng(0).normal(0, 5, (600, 2)).round(3)
EYE[100:110] = np.nan
SPIKES = (10 + np.sort(np.random.default_rng(1).choice(11_999, 40, replace=False)) / 1e4).round(4)

forms = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t "),
        "comma": st.booleans(),
        "encoding": st.sampled_from(
            ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp932"]
        ),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
        "title": st.sampled_from(["", "Eye position over time, monkey 3\n\n", "Time,12\nGain;2\n"]),
        "blank": st.sampled_from(["", "\n", "  \n"]),
        "missing": st.sampled_from(["", "NaN", "NA", "#N/A"]),
        "time": st.sampled_from(["time", "time (s)", "time (ms)", "time_ms", "time [ms]", "row"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "reverse": st.booleans(),
        "ended": st.booleans(),
    }
)


def save(path, columns, form):
    """Write `columns`, of which the first is time in seconds, in one of the forms."""

    def cell(value):
        if isinstance(value, str):
            return value
        text = form["missing"] if np.isnan(value) else f"{value:.10g}"
        return text.replace(".", ",") if form["comma"] else text

    (_, time), *rest = columns.items()
    in_ms = "ms" in form["time"] or form["time"] == "row"
    rows = [[form["case"](name) for name in (form["time"].replace("row", "time"), *dict(rest))]]
    rows += [["ms", *[""] * len(rest)]] * (form["time"] == "row")
    values = zip(np.array(time) * (1000 if in_ms else 1), *dict(rest).values(), strict=True)
    rows += [list(map(cell, row)) for row in values]
    out = io.StringIO()
    writer = csv.writer(
        out, delimiter=form["separator"], quoting=form["quoting"], lineterminator="\n"
    )
    for number, row in enumerate(rows):
        writer.writerow(row[::-1] if form["reverse"] else row)
        out.write(form["blank"] * (number % 7 == 2))
    text = form["title"] + out.getvalue()
    text = text if form["ended"] else text.removesuffix("\n")
    path.write_bytes(text.replace("\n", form["line_end"]).encode(form["encoding"]))
    return path


@settings(max_examples=100)
@given(forms, st.permutations(range(40)), st.sampled_from([64, 1 << 15]))
def test_every_form_of_the_tables_gives_one_result(tmp_path_factory, form, order, cells):
    folder = tmp_path_factory.mktemp("form")
    name = "下 20" if form["encoding"] == "cp932" else "bas é"
    signals = {"time": TIME, "eye_h": EYE[:, 0], "notes": ["ok"] * 600, "eye_v": EYE[:, 1]}
    trials = {"time": [10.7005, 10.3], "condition": [name, "up"], "speed": [20.5, np.nan]}
    request = ImportRequest(
        signals=save(folder / "signals.txt", signals, form),
        spikes=save(folder / "spikes.CSV", {"time": SPIKES[list(order)]}, form),
        trials=save(folder / "trials", trials, form),
    )
    with mock.patch.object(text_table, "_CELLS_AT_ONCE", cells):
        import_files(request, folder / "a.floc")
    data = flocculus.load(folder / "a.floc")
    assert data.rate_hz == 500
    np.testing.assert_allclose(data.time, TIME, atol=1e-9, rtol=0)
    np.testing.assert_array_equal(np.column_stack(list(data.signals.values())), EYE)
    np.testing.assert_allclose(data.spikes["cell1"], SPIKES, atol=1e-9, rtol=0)
    assert list(data.trials["condition"]) == ["up", name]
    np.testing.assert_array_equal(data.trials["speed"], [np.nan, 20.5])
    np.testing.assert_allclose([data.gaps["start"], data.gaps["stop"]], [[10.2], [10.22]])


def signals_text(header="time,eye_h,eye_v", step=0.002, count=5000, more=""):
    return header + "\n" + "".join(f"{i * step:.4f},1.500,2.500{more}\n" for i in range(count))


GOOD = {
    "signals": signals_text(),
    "spikes": "time\n" + "".join(f"{i / 10}\n" for i in range(100)),
    "trials": "time,condition\n1,a\n2,a\n",
}


def run(folder, map_=(), unit=(), rate=None, **texts):
    paths = {}
    for role, text in (GOOD | texts).items():
        paths[role] = folder / f"{role}.csv"
        paths[role].write_bytes(text if isinstance(text, bytes) else text.encode())
    request = ImportRequest(**paths, mapping=Mapping.parse(map_, unit), rate_hz=rate)
    return import_files(request, folder / "a.floc")


MISREADS = {
    "steps by 2.*milliseconds, add --unit time=ms": {"signals": signals_text(step=2)},
    "as seconds is under 30 Hz": {"signals": signals_text(step=0.05)},
    "--rate says 1000 Hz, but the timestamps say 500": {"rate": 1000},
    "title says 1000 Hz": {"signals": "Sampling rate: 1 kHz\n" + GOOD["signals"]},
    "in V, not deg.*--unit eye_h=": {"signals": signals_text("time,eye_h (V),eye_v (V)")},
    "is in s, but --unit says ms": {
        "signals": signals_text("time (s),eye_h,eye_v"),
        "unit": ["time=ms"],
    },
    "line 5002: 2 values under 3 headings; is the file truncated": {
        "signals": GOOD["signals"] + "10.0,1"
    },
    "line 5001: the file ends in the middle of '2.'": {"signals": GOOD["signals"][:-4]},
    "line 5002: time does not rise": {"signals": GOOD["signals"] + "9.998,1,1\n"},
    "line 5002: eye_h is 'x', not a number": {"signals": GOOD["signals"] + "10,x,1\n"},
    "span 11.6 days": {"signals": GOOD["signals"] + "1e6,1,1\n"},
    "line 2: 6 values under 3.*decimal comma": {"signals": GOOD["signals"].replace(".", ",")},
    "no column eye_h; it has time, x, y.*--map eye_h=": {"signals": signals_text("time,x,y")},
    "columns 2 and 4 could both be eye_h": {
        "signals": signals_text("time,eye_h,eye_v,Eye_H", more=",1")
    },
    "eye_h is empty in every row": {"signals": GOOD["signals"].replace("1.500,2.500", ",")},
    "line 3: eye_v is 'x'": {
        "signals": signals_text(count=30_000).replace("0.0020,1.500,2.500", "0.002,1,x", 1)
    },
    "line 4: 2 values under 3": {
        "signals": signals_text(count=30_000).replace("0.0040,1.500,", "0.004,", 1)
    },
    "no header": {"signals": signals_text("")},
    "save the sheet as CSV": {"signals": b"PK\3\4 and so on"},
    "over 100,000 characters": {"signals": "x" * 200_000},
    "it has no HH; choose from": {"map_": ["head_h_vel=HH"]},
    "unknown name eyeh; did you mean eye_h": {"map_": ["eyeh=x"]},
    "speed=rad/s does not apply": {"unit": ["speed=rad/s"]},
    "not a unit of eye_h": {"unit": ["eye_h=ms"]},
    "spikes.csv.*milliseconds, add --unit spikes=ms": {"spikes": "time\n100\n5000\n9000\n"},
    "spikes.csv.*one clock": {"spikes": "time\n50\n60\n"},
    "faster than cells fire": {"unit": ["spikes=ms"]},
    "the cell is silent": {"spikes": "time\n"},
    "line 3: kind is 'mossy'": {"spikes": "time,kind\n1,SS\n2,mossy\n"},
    "line 3: some spikes name their cell": {"spikes": "time,cell\n1,a\n2,\n"},
    "line 2: cell is in a code page": {"spikes": "time,cell\n1,клетка\n".encode("cp1251")},
    "trials.csv.*add --unit trials=ms": {"trials": "time,condition\n1000,a\n8000,a\n"},
    "line 2: duration is 250.*duration=ms": {"trials": "time,condition,duration\n1,a,250\n"},
    "line 3: condition 'a' has direction 90.0 here, but 0.0": {
        "trials": "time,condition,direction\n1,a,0\n2,a,90\n"
    },
    "line 3: condition 'a' has duration": {"trials": "time,condition,duration\n1,a,.2\n2,a,.4\n"},
    "look like radians": {"trials": "time,condition,direction\n1,a,0\n2,b,1.571\n"},
    "line 3: a second trial at 1 s": {"trials": "time,condition\n1,a\n1,a\n"},
    "1,200 could mark decimals or thousands": {"trials": 'time,condition,speed\n1,a,"1,200"\n'},
    "line 2: speed is '1,200', but.*is a point": {"trials": "time;condition;speed\n1.5;a;1,200\n"},
    "line 3: speed is '1.200', but.*is a comma": {
        "trials": "time;condition;speed\n1,5;a;2\n2;b;1.200\n"
    },
    "line 2.*quotation mark is never closed": {"trials": 'time,condition\n1,"a\n2,a\n3,a\n'},
}


@pytest.mark.parametrize("message", MISREADS)
def test_what_could_be_misread_is_named(tmp_path, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, **MISREADS[message])
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv"}


def test_options_map_names_and_units(tmp_path):
    done = run(
        tmp_path,
        map_=["time=T", "eye_h=Hor. eye", "eye_v=y", "spikes.time=stamp", "condition=type"],
        unit=["signals.time=ms", "spikes=1/30000s", "eye_h=-2deg/V", "eye_v=rad", "duration=ms"],
        signals=signals_text("T,Hor. eye (mV),y", step=2),
        spikes="stamp\n30000\n45000\n",
        trials="time,type,duration\n1,a,300\n",
    )
    data = flocculus.load(done.out)
    assert (data.rate_hz, list(data.spikes["cell1"])) == (500, [1, 1.5])
    assert data.signals["eye_h"][0] == pytest.approx(-0.003)
    assert data.signals["eye_v"][0] == pytest.approx(np.degrees(2.5))
    assert list(data.trials["duration"]) == [0.3]


def test_what_is_only_odd_gets_a_note(tmp_path):
    done = run(
        tmp_path,
        signals=signals_text("time,eye_h,eye_v,head_h_vel", more=","),
        spikes="1\n1\n2\n11\n",
        trials="time,condition,duration\n1,up,1\n1.5,Up,1\n8,up,1\n12,up,1\n",
    )
    assert (done.channels, done.gaps, done.spikes, done.trials) == (["eye_h", "eye_v"], 0, 3, 3)
    for part in "head_h_vel is empty", "1 of 4 spikes", "1 of 4 trials", "same time", "'Up'":
        assert part in "\n".join(done.warnings)
    assert any("after the last" in warning for warning in done.warnings)


def test_with_a_rate_the_table_needs_no_times_and_an_empty_row_is_a_lost_sample(tmp_path):
    done = run(tmp_path, signals="eye_h,eye_v\n" + "1,2\n" * 1000 + ",\n" + "1,2\n" * 999, rate=200)
    assert (done.duration_s, done.gaps) == (10, 1)


def test_a_table_beyond_the_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(text_table, "LARGEST_BYTES", 1000)
    with pytest.raises(InputError, match="the limit for a table"):
        run(tmp_path)


def test_real_gaze_tables_agree_with_numpy(public_data, tmp_path):
    for path in sorted((public_data / "gaze").glob("*.csv")):
        expected = np.genfromtxt(path, delimiter=",", skip_header=1)
        import_files(ImportRequest(path), out := tmp_path / f"{path.stem}.floc")
        data = flocculus.load(out)
        assert (data.rate_hz, data.time[0], list(data.signals)) == (500, 0, ["eye_h", "eye_v"])
        np.testing.assert_array_equal(np.transpose(list(data.signals.values())), expected[:, 1:3])


@pytest.mark.parametrize(
    ("unit", "name", "size"),
    [
        ("µs", "time", 1e-6),
        ("°/s", "speed", 1),
        ("deg s-1", "speed", 1),
        ("degrees_per_second", "speed", 1),
        ("deg/s²", "eye_acc", 1),
        ("deg/sec/sec", "eye_acc", 1),
        ("spikes/ms", "rate", 1000),
        ("deg/s", "eye_h", None),
    ],
)
def test_units_are_known_by_their_usual_spellings(unit, name, size):
    assert units.size(unit, name) == size
