"""Opening text files in the encodings that editors and spreadsheets save."""

import codecs
import re
from functools import partial
from pathlib import Path
from typing import BinaryIO, TextIO

from hardware.platforms import local_code_page

#: Stands for bytes whose code page could not be told. Harmless, unless the text is needed.
UNREADABLE = "\ufffd"
UNREADABLE_CAUSE = "is in a code page that cannot be told; save the file as UTF-8"

_BLOCK = 1 << 20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def open_text(path: Path, encoding: str | None = None) -> TextIO:
    """Every kind of line end is read as a newline."""
    return path.open(encoding=encoding or encoding_of(path), errors="replace")


def encoding_of(path: Path, whole: bool = True) -> str:
    """Without `whole`, only the start of the file is looked at."""
    with path.open("rb") as file:
        start = file.read(4096)
        for mark, encoding in _BYTE_ORDER_MARKS:
            if start.startswith(mark):
                return encoding
        even, odd = start[::2].count(0), start[1::2].count(0)
        # UTF-16 without a byte-order mark has a zero in every other byte of ASCII text.
        if max(even, odd) > len(start) / 4 > 8 * min(even, odd):
            return "utf-16-le" if odd > even else "utf-16-be"
        file.seek(0)
        sample = _non_ascii_lines(file, whole)
    return _code_page(sample)


def _non_ascii_lines(file: BinaryIO, whole: bool) -> bytes:
    """The first lines that are not plain ASCII."""
    sample = b""
    for block in iter(partial(file.read, _BLOCK), b""):
        block += file.readline(_BLOCK)
        if not block.isascii():
            sample += b"".join(line for line in block.splitlines(True) if not line.isascii())
        if len(sample) > 1 << 16 or not whole:
            break
    return sample


def _code_page(sample: bytes) -> str:
    as_utf8 = sample.decode("utf-8", "replace")
    broken = as_utf8.count(UNREADABLE)
    if sum(not letter.isascii() for letter in as_utf8) >= 2 * broken:
        return "utf-8"
    if _looks_japanese(_decoded(sample, "cp932")):
        return "cp932"
    if (local := local_code_page()) and local not in ("cp932", "cp1252"):
        return local  # the file was most likely saved on this computer
    western = _decoded(sample, "cp1252")
    # Other scripts come out as runs of accented letters, which no Western word has.
    return "cp1252" if western and not re.search(r"[^\x00-\x7f]{3}", western) else "ascii"


def _looks_japanese(text: str) -> bool:
    """Kana and everyday kanji start with a byte that Western text uses only for punctuation."""
    wide = [letter.encode("cp932", "replace") for letter in text if not letter.isascii()]
    everyday = sum(len(code) == 2 and code[0] < 0x99 for code in wide)
    apostrophes = len(re.findall(rb"[A-Za-z][\x92\x96\x97][a-z]", text.encode("cp932", "replace")))
    return everyday - apostrophes > len(wide) / 4


def _decoded(sample: bytes, encoding: str) -> str:
    try:
        return sample.decode(encoding)
    except UnicodeDecodeError:
        return ""
