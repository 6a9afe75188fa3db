"""Opening a table. A workbook's sheet or a gzipped table is first copied out as plain text."""

import gzip
import io
import shutil
import tempfile
import warnings
import weakref
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from acq.errors import InputError
from acq.formats.libraries import need, reading
from acq.formats.mapping import Mapping, option, plain
from acq.formats.tables.dialect import HEAD_LINES
from acq.formats.tables.table import Heading
from acq.formats.tables.text_table import TextTable

LARGEST_UNPACKED_BYTES = 2 << 30
_MOST_ROWS, _MOST_COLUMNS = 1 << 20, 1 << 10
_LARGEST_GZIP_RATIO = 200
_ZIP, _OLD = b"PK\3\4", b"\xd0\xcf\x11\xe0"

_Sheets = dict[str, Callable[[], Iterator[Sequence[object]]]]


def is_workbook(path: Path) -> bool:
    """Some programs write plain text under the suffix `.xls`."""
    if not (path.suffix.lower() in (".xlsx", ".xlsm", ".xls") and path.is_file()):
        return False
    with path.open("rb") as file:
        return file.read(4) in (_ZIP, _OLD)


def open_table(
    path: Path, expected: Collection[str], kind: str = "", mapping: Mapping | None = None
) -> TextTable:
    """A text table, or a workbook's sheet: the one asked for, named `kind`, or with the columns."""
    mapping = mapping or Mapping()
    if not (is_workbook(path) or _is_gzipped(path)):
        return TextTable(path, expected, kind, mapping)
    folder = Path(tempfile.mkdtemp(prefix="flocculus-"))
    try:
        if is_workbook(path):
            with ExitStack() as stack, reading(path, "a workbook"), warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions
                sheets = _sheets(path, stack)
                name = _choose(path, sheets, expected, kind, mapping)
                _copy(path := Path(f"{path} ({name})"), sheets[name](), folder / "text")
        else:
            _unpack(path, folder / "text")
        table = TextTable(path, expected, kind, mapping, folder / "text")
    except BaseException:
        shutil.rmtree(folder)
        raise
    weakref.finalize(table, shutil.rmtree, folder)
    return table


def _is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _unpack(path: Path, out: Path) -> None:
    with reading(path, "a gzip file"), gzip.open(path) as packed, out.open("wb") as file:
        while block := packed.read(1 << 20):
            file.write(block)
            if file.tell() > _LARGEST_GZIP_RATIO * path.stat().st_size + (1 << 26):
                raise InputError(
                    f"{path}: it unpacks to over {_LARGEST_GZIP_RATIO} times its size, which "
                    "measurements do not; if it is a table, unpack it yourself"
                )


def has_sheet(path: Path, kind: str, mapping: Mapping) -> bool:
    with ExitStack() as stack, reading(path, "a workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if zipfile.is_zipfile(path):  # to open it whole may take as long as to read it
            need("openpyxl", "formats", path)
            from openpyxl.reader.excel import ExcelReader

            _check_size(path)
            reader = ExcelReader(stack.enter_context(path.open("rb")), read_only=True)
            reader.read_manifest()
            reader.read_workbook()
            names = [sheet.name for sheet in reader.parser.sheets]
        else:
            names = list(_sheets(path, stack))
    return f"{kind}.sheet" in mapping.sources or kind in map(plain, names)


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as packed:
        if sum(part.file_size for part in packed.infolist()) > LARGEST_UNPACKED_BYTES:
            raise InputError(f"{path}: over {LARGEST_UNPACKED_BYTES >> 30} GB unpacked, the limit")


def _sheets(path: Path, stack: ExitStack) -> _Sheets:
    file = stack.enter_context(path.open("rb"))
    if file.read(4) == _OLD:
        need("xlrd", "formats", path)
        import xlrd

        old = xlrd.open_workbook(path, logfile=io.StringIO())
        return {each.name: partial(_old_rows, each) for each in old.sheets()}
    need("openpyxl", "formats", path)
    import openpyxl

    _check_size(path)
    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    stack.callback(book.close)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers state too few rows, and the rest would be lost
    return {each.title: partial(each.iter_rows, values_only=True) for each in book.worksheets}


def _old_rows(sheet: Any) -> Iterator[Sequence[object]]:
    import xlrd

    for row in sheet.get_rows():  # an error's value is its code, which would pass for a number
        yield ["#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value for cell in row]


def _choose(
    path: Path, sheets: _Sheets, expected: Collection[str], kind: str, mapping: Mapping
) -> str:
    key = f"{kind}.sheet" if kind in ("signals", "spikes", "trials") else "sheet"
    for spelling in [
        name for name in (mapping.sources.get(key), mapping.sources.get("sheet")) if name
    ][:1]:
        if not (named := [name for name in sheets if plain(name) == plain(spelling)]):
            raise InputError(f"{path}: no sheet {spelling}; it has {', '.join(sheets)}")
        mapping.found(kind, "sheet", spelling)
        return named[0]
    if named := [name for name in sheets if plain(name) == kind]:
        return named[0]
    scores = {}
    for name, rows in sheets.items():
        cells = {
            cell for row in islice(rows(), HEAD_LINES) for cell in row if cell not in (None, "")
        }
        headings = [Heading(cell) for cell in cells if isinstance(cell, str)]
        wanted = (mapping.spellings(kind, each) for each in expected)
        found = sum(
            any(h.unit_as(s) is not None for h in headings for s in each) for each in wanted
        )
        scores[name] = found, bool(cells)
    best = [name for name in scores if scores[name] == max(scores.values())]
    if len(best) > 1 and any(scores[best[0]]):
        raise InputError(
            f"{path}: the table could be on sheet {' or '.join(best)}; choose, as in "
            f"{option('--map', key, best[0])}"
        )
    return best[0]


def _copy(path: Path, rows: Iterator[Sequence[object]], out: Path) -> None:
    """A line for each row, so that a message's line is the sheet's row."""
    head = list(islice(rows, 2 * HEAD_LINES))
    filled = (i for row in head for i, cell in enumerate(row, 1) if cell not in (None, ""))
    if (width := max(filled, default=1)) > _MOST_COLUMNS:
        raise InputError(f"{path}: has {width:,} columns, and the limit is {_MOST_COLUMNS:,}")
    with out.open("w", encoding="utf-8") as file:
        for row in islice(chain(head, rows), _MOST_ROWS):
            cells = [*map(_text, row[:width]), *[""] * (width - len(row))]
            file.write("\t".join(cells) + "\n")


def _text(cell: object) -> str:
    if isinstance(cell, int | float):
        return str(cell).removesuffix(".0")
    text = " ".join(str(cell or "").replace('"', '""').split())
    return f'"{text}"' if '"' in text else text
