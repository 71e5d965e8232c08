"""Tables in which a row is not a frame: it is a whole channel, or a stretch of the only one."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import zip_longest

import numpy as np

from streamspec.base import checks
from streamspec.recordings.request import Request
from streamspec.recordings.tables import dialect, numbers
from streamspec.recordings.tables.layout import MOST_COLUMNS, Layout

_WIDE = 128  # cells in a row, from which it may be a channel
_MOST_TURNED = 2**25  # characters, since the table is turned in memory
_COUNT = re.compile(r"npts|points|samples|values|\bn\s*=", re.IGNORECASE)
_PAIRS = 50  # of neighbouring rows; with fewer, chance could make them look joined


class Wrapped(ValueError):
    """Its rows hold one signal, whose values follow the `preamble`."""

    def __init__(self, preamble: Sequence[str], notes: Sequence[str]) -> None:
        super().__init__("its values wrap along the rows; save them in one column")
        self.preamble, self.notes = preamble, notes


def has_a_channel_in_each_row(head: Sequence[str], separator: str, request: Request) -> bool:
    """Raises `ValueError` if it is too wide to be read in any other way."""
    if request.layout in ("rows", "wrapped"):
        return request.layout == "rows"
    lines = [line for line in head if not dialect.is_remark(line)]
    width = len(dialect.split(lines[len(lines) // 2], separator)) if lines else 0
    is_whole = sum(map(len, head)) < 2**21  # or the head is not all of the file
    if not request.layout and width >= _WIDE and is_whole and width >= 8 * len(lines):
        return True
    if width > MOST_COLUMNS and request.layout:
        raise ValueError(f"it has {width:,} columns, and the limit is {MOST_COLUMNS:,}")
    return width > MOST_COLUMNS


def transposed(lines: Iterable[str], separator: str) -> tuple[list[str], list[str]]:
    """Its comments and titles; and the rest turned over, with tabs between the cells."""
    kept, size = [], 0
    for line in lines:
        kept.append(line)
        if (size := size + len(line) + 1) > _MOST_TURNED:
            raise ValueError(
                f"it has a channel in each row, and such a table may have {_MOST_TURNED >> 20} MiB "
                "at most; save it transposed, with a row for each frame"
            )
    rows = [[] if dialect.is_remark(line) else dialect.split(line, separator) for line in kept]
    longest = max(map(len, rows))
    is_row = [8 * len(row) > longest and len(row) > 2 for row in rows]
    above = [line for line, is_one in zip(kept, is_row, strict=True) if not is_one]
    rows = [row for row, is_one in zip(rows, is_row, strict=True) if is_one]
    if len(rows) > MOST_COLUMNS:
        raise ValueError(f"it has {len(rows):,} channels, and the limit is {checks.MAX_CHANNELS}")
    if separator != "\t":
        rows = [[cell.replace("\t", " ") for cell in row] for row in rows]
    return above, [*map("\t".join, zip_longest(*rows, fillvalue=""))]


def check_not_wrapped(layout: Layout, request: Request) -> None:
    """Raises `Wrapped` if it is, and `ValueError` if it seems so."""
    if request.layout == "wrapped":
        raise Wrapped(layout.preamble, [])
    if request.layout or not _reads_on(layout):
        return
    if any(_COUNT.search(line) and re.search(r"\d", line) for line in layout.preamble):
        note = "its values run on along the rows, so they are read as one channel; see --layout"
        raise Wrapped(layout.preamble, [note])
    raise ValueError(
        "each of its rows seems to go on from the end of the last; give --layout wrapped if it "
        "holds one channel, or --layout columns if each column is one"
    )


def _reads_on(layout: Layout) -> bool:
    """Whether a row's last value is to the next row's first as any neighbours are to each other,
    while it is not so to its own row's first, nor a value to the one under it. Channels side by
    side have no cause to be like that.
    """
    columns = [column for column in layout.columns if column.kind != "empty"]
    if len(columns) < 3 or any(column.kind != "number" for column in columns):
        return False
    point = (numbers.marks(columns[0].cells) or Counter(".")).most_common(1)[0][0]
    values = np.column_stack([numbers.parse(column.cells, point)[0] for column in columns])
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) <= _PAIRS or not (scale := np.abs(values).max()):
        return False
    values = values / scale
    along = np.abs(np.diff(values)).mean(axis=0)
    over = np.abs(values[1:, 0] - values[:-1, -1]).mean()
    back = np.abs(values[:, 0] - values[:, -1]).mean()
    # A mean of n such differences is good to about 1 / sqrt(n) of itself.
    usual, error = np.median(along), 1 / np.sqrt(len(values))
    down = np.abs(np.diff(values, axis=0)).mean()
    if not (along.all() and over and back and down):
        return False
    alike = np.abs(np.log(np.append(along, over) / usual)).max() < 0.05 + 4 * error
    return bool(alike and np.abs(np.log([back / over, down / over])).min() > 0.1 + 6 * error)
