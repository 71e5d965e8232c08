"""Parquet, through pyarrow. Its columns take the same roles as those of a table of text."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from streamspec.base.extras import require
from streamspec.numerics.linalg import Array
from streamspec.recordings.recording import Recording, parsing
from streamspec.recordings.request import Request
from streamspec.recordings.tables import dates, headings, layout, numbers
from streamspec.recordings.tables.assembly import assemble
from streamspec.recordings.tables.layout import Column, Layout
from streamspec.recordings.tables.plan import Parsed, Plan

_BATCH = 2**18  # cells
_SECONDS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def read(path: Path, request: Request) -> Recording:
    library = require("pyarrow.parquet", "parquet", "a Parquet file")
    with parsing():
        file = library.ParquetFile(path, buffer_size=2**20, pre_buffer=False)
    with contextlib.closing(file):
        if (width := file.metadata.num_columns) > layout.MOST_COLUMNS:
            raise ValueError(
                f"it has {width:,} columns, and the limit is {layout.MOST_COLUMNS:,}; "
                "if each row is a channel, save it transposed"
            )
        head = next(_batches(file, min(layout.HEAD_LINES, _BATCH // max(width, 1))), None)
        if head is None:
            raise ValueError("it holds no samples")
        preamble, found = _settings(file.schema_arrow.metadata or {}), _columns(head)
        if not any(column.kind == "number" for column in found):
            raise ValueError("it holds no column of numbers; lists of them are not read")
        return assemble(
            Layout("\t", preamble, found),
            lambda plan: _parse(file, plan, request),
            request,
            headings.stated_rate(preamble),
        )


def _batches(file: Any, rows: int) -> Iterator[Any]:
    """Tables with no structs, and with pandas' index first, as it is in that library's CSV."""
    import pyarrow

    with parsing():
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        for batch in file.iter_batches(rows, use_threads=False):
            table = pyarrow.Table.from_batches([batch])
            while any(map(pyarrow.types.is_struct, table.schema.types)):
                table = table.flatten()
            names = table.column_names
            yield table.select(sorted(range(len(names)), key=lambda k: names[k] not in index))


def _settings(metadata: dict[bytes, bytes]) -> list[str]:
    """Its own keys and a DataFrame's `attrs`, as the lines of a preamble."""
    found = {
        key.decode(errors="replace"): value[:300].decode(errors="replace")
        for key, value in metadata.items()
    }
    with contextlib.suppress(ValueError, TypeError, RecursionError):
        found |= json.loads(metadata.get(b"PANDAS_ATTRS", b"{}"))
    return [f"{key}: {value}" for key, value in found.items() if key.lower()[:6] != "pandas"]


def _columns(head: Any) -> list[Column]:
    from pyarrow import types

    labels = ["" if name.startswith("__index_level_") else name for name in head.column_names]
    stated = [field.metadata or {} for field in head.schema]
    units = [keys.get(b"unit", keys.get(b"units", b"")).decode(errors="replace") for keys in stated]
    found = []
    for k, heading in enumerate(headings.of(labels, units)):
        cells, stored = _cells(head[k]), head[k].type
        kind = "text" if types.is_nested(stored) else layout.kind_of(cells)
        if types.is_duration(stored):
            kind = "clock"
        found.append(Column(k, heading, kind, cells))
    return found


def _cells(array: Any) -> list[str]:
    """As text, for judging what they are."""
    from pyarrow import ArrowException, types

    if _is_numeric(array.type):
        values = _numbers(array).tolist()
        return [f"{value:.0f}" if value % 1 == 0 else f"{value:.17e}" for value in values]
    try:
        return [cell or "" for cell in array.cast("string").to_pylist()]
    except ArrowException:
        return ["" if types.is_null(array.type) else "other"] * len(array)


def _is_numeric(kind: Any) -> bool:
    from pyarrow import types

    tests = types.is_integer, types.is_floating, types.is_decimal, types.is_boolean
    return any(test(kind) for test in tests)


def _numbers(array: Any) -> Array:
    return np.asarray(array.cast("float64", safe=False).to_numpy(), float)


def _parse(file: Any, plan: Plan, request: Request) -> Parsed:
    parsed, done = Parsed(plan.spool()), 0
    for table in _batches(file, max(_BATCH // file.metadata.num_columns, 1)):
        pairs = zip(plan.wanted, plan.marks, strict=True)
        values = np.column_stack([_values(table[c.position], c, mark, done) for c, mark in pairs])
        kept = np.isfinite(values[:, : plan.timed]).any(axis=1) | (not plan.timed)
        if len(blank := np.flatnonzero(kept & np.isnan(values[:, plan.lead :]).all(axis=1))):
            rows = zip(*map(_cells, table.take(blank).columns), strict=True)
            events = blank[[*map(plan.is_event, rows)]]
            kept[events], parsed.events = False, parsed.events + len(events)
        parsed.spool.add(values[kept])
        request.progress((done := done + len(table)) / max(file.metadata.num_rows, 1))
    return parsed


def _values(array: Any, column: Column, mark: str, before: int) -> Array:
    from pyarrow import types

    if _is_numeric(array.type):
        return _numbers(array)
    if types.is_timestamp(array.type) or types.is_duration(array.type):
        seconds = _numbers(array.cast("int64")) / _SECONDS[array.type.unit]
        return np.column_stack([seconds, seconds])
    cells = _cells(array)
    values, bad = numbers.parse(cells, mark) if column.is_numeric else dates.parse(cells)
    if bad:
        what = "number" if column.is_numeric else "time"
        shown = cells[bad[0]][:40]
        raise ValueError(
            f"row {before + bad[0] + 1:,}: {shown!r} in {column.name!r} is not a {what}"
        )
    return values
