"""An archive's results as CSV or as lines of JSON."""

import csv
import json
import math
from collections.abc import Callable, Sequence
from typing import IO

from streamspec_services.archive.job import COLUMNS, Result, Row
from streamspec_services.output import files

Write = Callable[[Result], None]


def summary(file: IO[str], is_series: bool) -> Write:
    """A row for each spectrum, and one for each file that failed."""
    write = _rows(file, COLUMNS, is_series)
    return lambda result: write(result.rows + _failure(result))


def peaks(file: IO[str], is_series: bool) -> Write:
    columns = "file", "time", *files.PEAK_FIELDS, "largest_in", "error", *files.LATER_PEAK_FIELDS
    write = _rows(file, columns, is_series)
    return lambda result: write(result.peaks + _failure(result))


def json_lines(file: IO[str], is_series: bool) -> Write:
    def write(result: Result) -> None:
        failure = [json.dumps({"file": result.name, "error": result.error})] * bool(result.error)
        print(*result.lines, *failure, sep="\n", file=file, flush=True)

    return write


def _failure(result: Result) -> list[Row]:
    error = " ".join(result.error.split())
    return [{"file": result.name, "status": "error", "error": error}] if error else []


def _rows(file: IO[str], columns: Sequence[str], is_series: bool) -> Callable[[list[Row]], None]:
    writer, shown = (
        csv.writer(file, lineterminator="\n"),
        [c for c in columns if is_series or c != "time"],
    )
    writer.writerow(shown)

    def write(rows: list[Row]) -> None:
        writer.writerows([_cell(key, row.get(key)) for key in shown] for row in rows)
        file.flush()

    return write


def _cell(key: str, value: object) -> object:
    if isinstance(value, float):
        return (
            ""
            if math.isnan(value)
            else f"{value:.15g}"
            if key in ("start", "time")
            else f"{value:.9g}"
        )
    return files.as_text(value) if isinstance(value, str) else value
