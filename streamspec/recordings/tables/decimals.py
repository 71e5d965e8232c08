"""Each column's decimal mark."""

from collections.abc import Sequence

from streamspec.recordings.tables import numbers
from streamspec.recordings.tables.layout import DATED, Column, Layout


def marks(columns: Sequence[Column], layout: Layout, given: str | None) -> list[str]:
    """Each column's own evidence counts first, and then that of the whole table."""
    if given:
        return [given] * len(columns)
    proven = {c.position: numbers.marks(c.cells) for c in layout.columns if c.kind == "number"}
    shared = {point for counts in proven.values() for point in counts}

    def mark(column: Column) -> str:
        if own := proven.get(column.position):  # a cell with the other is then named as a fault
            return own.most_common(1)[0][0]
        if len(shared) == 1:
            return next(iter(shared))
        cells = [cell for cell in column.cells if numbers.is_number(cell)]
        point = "," if any("," in cell for cell in cells) else "."
        marked = [cell for cell in cells if point in cell]
        if not marked:
            return "," if layout.separator == ";" and not shared else "."
        # A mark between thousands would leave the smaller numbers without one.
        usual = (point == ",") == (layout.separator == ";")
        if (usual and point == ".") or (len(marked) == len(cells) and (usual or point == ".")):
            return point
        raise ValueError(
            f"in {column.name!r}, the decimal mark of {marked[0].strip()!r} is in doubt; "
            "give --decimal . or --decimal ,"
        )

    return [mark(column) if column.kind not in DATED else "." for column in columns]
