"""Excel's workbooks, through openpyxl. A sheet is read as the table of text that it would save."""

import contextlib
import datetime
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from streamspec.base.extras import require
from streamspec.recordings.formats import table
from streamspec.recordings.recording import Recording, parsing
from streamspec.recordings.request import Request
from streamspec.recordings.tables import dialect
from streamspec.recordings.tables.text import plain

_MOST_ROWS = 2**20  # as in Excel
_MOST_LOADED = 2**27  # bytes of the parts that openpyxl holds whole, such as the shared strings
_MOST_PACKED = 500  # times; sheets of numbers pack about tenfold
_GLANCE, _FEWEST = 200, 8  # rows that are looked at, and those of them with numbers in a table
_CHUNK = 2**16  # cells
_BREAKS = str.maketrans('\t\r\n"', "   '")


def read(path: Path, request: Request) -> Recording:
    """`select` may name a sheet, before any of its channels."""
    library = require("openpyxl", "excel", "an Excel workbook")
    _check_size(path)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(style|extension|header or footer|Print area)")
        with parsing():
            book = library.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with contextlib.closing(book):
            sheet, select, notes = _choose(book.worksheets, request.select)
            width = max(map(len, islice(_rows(sheet), _GLANCE)), default=0)
            own = replace(
                request, select=select, separator="\t" if width > 1 else request.separator
            )
            recording = table.of_lines(lambda progress: _chunks(sheet, width, progress), own)
    return replace(recording, notes=[*notes, *recording.notes])


def _check_size(path: Path) -> None:
    with parsing(), zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    for part in parts:
        if part.file_size > max(_MOST_PACKED * part.compress_size, 2**24):
            raise ValueError(f"a part of it unpacks over {_MOST_PACKED}-fold, which is the limit")
        is_loaded = part.filename.endswith(".xml") and "worksheets/" not in part.filename
        if is_loaded and part.file_size > _MOST_LOADED and "calcChain" not in part.filename:
            raise ValueError(f"it holds over {_MOST_LOADED >> 20} MiB of text; save it as CSV")


def _choose(sheets: Sequence[Any], select: Sequence[str]) -> tuple[Any, list[str], list[str]]:
    """The sheet, the rest of `select`, and notes."""
    named = [sheet for sheet in sheets if select and sheet.title == select[0]]
    if named and (len(sheets) > 1 or select[0] not in next(_rows(named[0]), [])):
        return named[0], [*select[1:]], []
    counts = [sum(map(_has_numbers, islice(_rows(sheet), _GLANCE))) for sheet in sheets]
    if not any(counts):
        raise ValueError(
            "it holds no rows of numbers; formulas count only once Excel has saved them"
        )
    least = min(max(_FEWEST, max(counts) // 4), max(counts))
    tables = [sheet for sheet, count in zip(sheets, counts, strict=True) if count >= least]
    if len(tables) > 1:
        listed = "".join(f"\n      {sheet.title!r}" for sheet in tables[:80])
        raise ValueError(f"it holds several tables; choose a sheet with --select:{listed}")
    notes = [f"of its sheets, {tables[0].title!r} is read"] * (len(sheets) > 1)
    return tables[0], [*select], notes


def _has_numbers(row: Sequence[str]) -> bool:
    cells = re.split(r"[,;]", row[0]) if len(row) == 1 else row
    kinds = [dialect.is_value(cell) for cell in cells if cell]
    return 2 * sum(kinds) > len(kinds) or sum(kinds) > 1  # a setting and its value is no row


def _rows(sheet: Any) -> Iterator[list[str]]:
    """With no empty cells at their ends."""
    with parsing():
        sheet.reset_dimensions()  # some writers state them wrongly
        for values in islice(sheet.iter_rows(values_only=True), _MOST_ROWS):
            cells = ["" if value is None else _text(value) for value in values]
            while cells and not cells[-1]:
                cells.pop()
            yield cells


def _chunks(sheet: Any, width: int, progress: Callable[[float], None]) -> table.Chunks:
    rows, done = _rows(sheet), 0
    while chunk := list(islice(rows, max(_CHUNK // max(width, 1), 1024))):
        progress((done := done + len(chunk)) / _MOST_ROWS)
        yield ["\t".join(row + [""] * (width - len(row))) for row in chunk]


def _text(value: object) -> str:
    if isinstance(value, float):  # 1.234 could be taken for a thousand and more
        text = repr(value)
        return text + "0" * (text[-4:-3] == "." and "e" not in text)
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} s"
    return plain(str(value)).translate(_BREAKS).strip()
